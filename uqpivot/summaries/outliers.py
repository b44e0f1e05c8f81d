"""Runs that the others contradict, as they are stored and told."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import runs_in_words
from ..outputs.layout import with_unit


@dataclass(frozen=True)
class Outlier:
    """Its fields are part of the store's format. Of a curve or a field, it has the worst place."""

    run: int
    output: str
    value: float
    expected: float  # from the other runs
    unit: str = ""
    where: str = ""
    is_mark: bool = False  # a value that several runs have, far from the rest
    is_slight: bool = False  # too little off to change any statistic
    folder: str = ""

    @classmethod
    def all_in(cls, arrays: Mapping[str, Any]) -> list["Outlier"]:
        return [cls(**each) for each in json.loads(arrays.get("outliers", "[]"))]

    def in_words(self) -> str:
        # With digits enough to tell the two apart.
        digits = next(
            (n for n in range(4, 17) if f"{self.value:.{n - 1}g}" != f"{self.expected:.{n - 1}g}"),
            17,
        )
        value, expected = (
            with_unit(f"{v:.{digits}g}", self.unit) for v in (self.value, self.expected)
        )
        folder, where = (
            f" ({self.folder})" * bool(self.folder),
            f" at {self.where}" * bool(self.where),
        )
        has = f"Run {self.run}{folder} has {self.output} = {value}{where}"
        return f"{has}, where the others suggest {expected}."


def warnings_of(outliers: Sequence[Outlier], *, in_study: bool) -> Iterator[str]:
    """One for each output's marks of failure, and one for its other outliers that matter."""
    groups: dict[tuple[str, float | None], list[Outlier]] = {}
    for each in (each for each in outliers if not each.is_slight):
        groups.setdefault((each.output, each.value if each.is_mark else None), []).append(each)
    for (output, mark), own in groups.items():
        ids = [each.run for each in own]
        if mark is not None:
            yield (
                f"{output}: The value {mark:g} of {runs_in_words(ids)} lies far from the rest, and "
                "is likely a mark of failure. It stays in the fit, and spoils it if so. To treat "
                f"it as no result, declare {output} with missing = {mark:g}."
            )
            continue
        advice = "leave it out"
        if in_study:
            advice = f"use `uqpivot exclude STUDY {' '.join(map(str, ids))}` or `redo`"
        yield (
            f"{output}: {' '.join(each.in_words() for each in own[:3])}"
            + f" The others contradict {runs_in_words(ids[3:])} too." * (len(ids) > 3)
            + " Such a run went wrong, or met something that no other did. It stays in the fit. "
            f"If it went wrong, {advice}."
        )
