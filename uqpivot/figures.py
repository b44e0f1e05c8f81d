"""Figures that the terminal, the notebook and the report all show in the same way."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import FloatArray
from .errors import input_name
from .outputs import Layout, Output
from .outputs.layout import with_unit

PERCENTILES = (1, 5, 50, 95, 99)  # those that are stored with a fit
PROVISIONAL = "These statistics are rough for now. Accurate ones follow when the study stops."
_MOST_LEADING = 3


def default_names(inputs: int) -> list[str]:
    return [input_name(number) for number in range(inputs)]


@dataclass(frozen=True, eq=False)
class OutputFigures:
    """Those of one output. Its places are flattened, and come last."""

    output: Output
    error: float  # NaN if it is not known
    mean: FloatArray
    std: FloatArray
    percentiles: FloatArray  # (levels, places). Version 0.1 stored none, and then they are NaN
    errors: FloatArray  # of each place, likewise
    first: FloatArray  # (inputs, places)
    total: FloatArray
    findings: list[str]

    def percentile(self, level: int) -> FloatArray:
        return self.percentiles[PERCENTILES.index(level)]

    @property
    def pooled(self) -> tuple[FloatArray, FloatArray]:
        """The first-order and total indices, as shares of the variance of all places together."""
        return pooled_indices(self.first, self.std), pooled_indices(self.total, self.std)

    def in_words(self, values: FloatArray, *, digits: int | None = None) -> str:
        """A value, or the range over the places, with the unit."""
        if not np.isfinite(values).any():
            return "unknown"
        spread = float(np.nanmax(self.std))
        ends = (np.nanmin(values), np.nanmax(values))
        texts = (f"{end:.{digits}g}" if digits else with_spread(float(end), spread) for end in ends)
        return with_unit(" to ".join(dict.fromkeys(texts)), self.output.unit)

    def meets(self, general: float | None) -> bool | None:
        """Whether its error is within its tolerance; None if it has none."""
        tolerance = self.output.tolerance(general)
        return None if tolerance is None else bool(self.error <= tolerance)

    def leading_inputs(self, names: Sequence[str]) -> str:
        """With their total indices."""
        total = self.pooled[1]
        order = np.argsort(-total, kind="stable")[:_MOST_LEADING]
        return ", ".join(f"{names[i]} {percent(total[i])}" for i in order if total[i] >= 0.01)


def output_figures(
    arrays: Mapping[str, Any], layout: Layout, names: Sequence[str]
) -> list[OutputFigures]:
    """From the arrays that are stored with a fit. `names` are those of the inputs."""
    count, size = len(layout.outputs), math.prod(layout.shape)
    errors = arrays.get("errors", [arrays["error"] if count == 1 else np.nan] * count)
    findings = json.loads(arrays.get("output_findings", "null")) or [[]] * count
    rows = {"mean": 1, "std": 1, "percentiles": len(PERCENTILES), "output_error": 1}
    rows |= {"sobol_first": len(names), "sobol_total": len(names)}
    flat = [
        np.reshape(arrays[key], (-1, size)) if key in arrays else np.full((length, size), np.nan)
        for key, length in rows.items()
    ]
    found = []
    for output, at, error, told in zip(
        layout.outputs, layout.places, errors, findings, strict=True
    ):
        (mean,), (std,), percentiles, (own,), first, total = (each[:, at] for each in flat)
        named = [re.sub(r"\{(\d+)\}", lambda match: names[int(match[1])], each) for each in told]
        found.append(
            OutputFigures(output, float(error), mean, std, percentiles, own, first, total, named)
        )
    return found


def named_findings(outputs: Sequence[OutputFigures]) -> list[str]:
    """What the fit says of the outputs, each under its name if there are several."""
    return [
        f"{each.output.name}: {sentence}" if len(outputs) > 1 else sentence
        for each in outputs
        for sentence in each.findings
    ]


def error_in_words(error: float) -> str:
    return "unknown" if math.isnan(error) else f"{error:.2g}"


def percent(share: float) -> str:
    if share < 1e-6:
        return "under 0.0001%"
    digits = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
    return f"{digits}%"


def output_rows(outputs: Sequence[OutputFigures]) -> list[list[str]]:
    """A heading, and the main figures of each output. Those of a curve or a field are ranges."""
    return [["Output", "Mean", "Standard deviation", "5%", "95%", "Error"]] + [
        [
            each.output.name + (f" ({each.output.size} values)" if each.output.size > 1 else ""),
            each.in_words(each.mean),
            each.in_words(each.std, digits=4),
            each.in_words(each.percentile(5)),
            each.in_words(each.percentile(95)),
            error_in_words(each.error),
        ]
        for each in outputs
    ]


def with_spread(value: float, spread: float) -> str:
    """A value with enough digits to show it on the scale of its spread, and no rounding noise."""
    if not spread > 0:
        return f"{value:.6g}"
    if abs(value) < 1e-9 * spread:
        return "0"
    return f"{value:.{int(np.clip(4 + np.log10(abs(value) / spread), 4, 15))}g}"


def pooled_indices(indices: ArrayLike, std: ArrayLike) -> FloatArray:
    """Shares of the variance of all places together, from indices (inputs, ...) of each."""
    spreads = np.nan_to_num(np.ravel(std))
    if not spreads.any():
        return np.full(np.shape(indices)[0], np.nan)
    variances = (spreads[spreads > 0] / spreads.max()) ** 2
    return np.reshape(indices, (-1, len(spreads)))[:, spreads > 0] @ variances / variances.sum()
