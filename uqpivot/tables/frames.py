"""pandas' data frames. They are known by their methods, so pandas is imported only to make one."""

from collections.abc import Sequence
from typing import Any

from .text import fold


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "to_numpy")


def text_labels(labels: Any) -> list[str]:
    """The labels of an axis, if all are text."""
    found = list(labels)
    return found if all(isinstance(each, str) for each in found) else []


def labelled_rows(given: Any, names: Sequence[str], count: int) -> Any:
    """A frame's values by label, along the axis that has the names; or else (count, runs).

    Labels that are all foreign say nothing of the order, so they serve only where the inputs have
    no names but x1, x2 and so on.
    """
    wanted = set(map(fold, names))
    for frame in (given, given.T) if hasattr(given, "index") else (given,):
        labels = [each for each in frame.columns if isinstance(each, str)]
        if wanted & set(map(fold, labels)):
            if len(set(labels)) < len(labels):
                raise ValueError(f"The data frame has the same label twice, among {labels}.")
            return {label: frame[label].to_numpy() for label in labels}
    if not (labels := text_labels(given.columns)) or len(given) == count != len(labels):
        return given.to_numpy()
    if len(labels) == count and wanted == {f"x{place + 1}" for place in range(count)}:
        return given.to_numpy().T
    return {label: given[label].to_numpy() for label in labels}


def check_aligned(samples: Any, evals: Any) -> None:
    """Rows are paired by their places, which is wrong if one of the two has been sorted."""
    if not all(hasattr(getattr(each, "index", None), "equals") for each in (samples, evals)):
        return
    if not evals.index.equals(samples.index) and set(evals.index) == set(samples.index):
        raise ValueError(
            "`samples` and `evals` have the same index in different orders. Pass "
            "evals.loc[samples.index]."
        )


def make_frame(
    rows: Sequence[Sequence[Any]],
    columns: Sequence[str],
    index: Any = None,
    name: str | None = None,
) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas: install it.") from error
    return pandas.DataFrame(list(rows), index, list(columns)).rename_axis(name)
