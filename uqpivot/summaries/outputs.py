"""The main statistics of each output, from the arrays that are stored with a fit."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..inputs.named import NamedInputs
from ..outputs import Layout, Output
from ..outputs.layout import with_unit
from .digits import error_in_words, percent, with_interval, with_spread

PERCENTILES = (1, 5, 50, 95, 99)  # those that are stored with a fit
LEVEL = 0.95  # of the stored intervals
PROVISIONAL = "These statistics are rough for now. Accurate ones follow when the study stops."
BRACKETS = "In brackets are 95% intervals, which allow for the surrogate's error."
SHOWN: tuple[str | int, ...] = "mean", "std", 5, 95
_MOST_LEADING = 3
_NIL = 1e-7  # of a range; an end this near to 0 is shown as that
_USABLE = 1e-4  # of the standard deviation; a narrower interval adds only useless digits


@dataclass(frozen=True, eq=False)
class OutputSummary:
    """Of one output. Its places are flattened, and come last."""

    output: Output
    error: float  # NaN if it is not known
    mean: FloatArray
    std: FloatArray
    percentiles: FloatArray  # (levels, places). Version 0.1 stored none, and then they are NaN
    errors: FloatArray  # of each place, likewise
    first: FloatArray  # (inputs, places)
    total: FloatArray
    findings: list[str]
    intervals: FloatArray  # (ends, mean and std and each percentile, places); NaN if not found
    noise: FloatArray
    shapley: FloatArray  # (inputs, places); NaN unless the inputs are dependent
    rms_errors: FloatArray  # of a prediction, in the output's unit
    mesh_errors: FloatArray  # NaN if they were not measured
    extrapolated: FloatArray  # (value and both ends, mean and std, places); likewise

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
        ends = np.array([np.nanmin(values), np.nanmax(values)])
        ends[np.abs(ends) < _NIL * np.ptp(ends)] = 0
        texts = (f"{end:.{digits}g}" if digits else with_spread(float(end), spread) for end in ends)
        return with_unit(" to ".join(dict.fromkeys(texts)), self.output.unit)

    def stated(self, statistic: str | int) -> str:
        """The mean, the std or a percentile. One number has any interval on a second line."""
        row = ("mean", "std", *PERCENTILES).index(statistic)
        values = np.vstack([self.mean, self.std, self.percentiles])[row]
        plain = self.in_words(values, digits=4 if statistic == "std" else None)
        if self.output.size > 1 or not np.isfinite(self.intervals[:, row]).all() or not self.std[0]:
            return plain
        if np.ptp(self.intervals[:, row]) < _USABLE * self.std[0]:
            return plain
        value = 0.0 if abs(values[0]) < 1e-9 * self.std[0] else values[0]
        digits = int(np.clip(6 + np.log10(abs(value) / self.std[0] + 1e-9), 6, 15))
        low, high = self.intervals[:, row, 0] if value or self.error > 1e-16 else (0, 0)
        figure, bracket, rest = with_interval(value, low, high, digits).partition(" (")
        return f"{with_unit(figure, self.output.unit)}\n({rest}" if bracket else plain

    @cached_property
    def has_shapley(self) -> bool:
        return bool(np.isfinite(pooled_indices(self.shapley, self.std)).all())

    @property
    def shares(self) -> FloatArray:
        """What ranks the inputs."""
        return pooled_indices(self.shapley if self.has_shapley else self.total, self.std)

    @property
    def share_name(self) -> str:
        return "Shapley effects" if self.has_shapley else "total Sobol indices"

    @property
    def uncertainty(self) -> dict[str, FloatArray | None]:
        """As `Surrogate.uncertainty`."""
        noise = self.noise if self.noise.any() else None
        surrogate = None if np.isnan(self.rms_errors).all() else self.rms_errors
        mesh = None if np.isnan(self.mesh_errors).all() else self.mesh_errors
        return {"inputs": self.std, "surrogate": surrogate, "noise": noise, "mesh": mesh}

    def uncertainty_cells(self) -> list[str]:
        """Of a curve or a field, the root mean squares over its places."""

        def cell(sizes: FloatArray | None) -> str:
            if sizes is None or not len(known := sizes[np.isfinite(sizes)]):
                return "not measured"
            size = np.hypot.reduce(known) / np.sqrt(len(known))
            return with_unit(f"{size:.2g}", self.output.unit)

        return list(map(cell, self.uncertainty.values()))

    def meets(self, general: float | None) -> bool | None:
        """Whether its error is within its tolerance; None if it has none."""
        tolerance = self.output.tolerance(general)
        return None if tolerance is None else bool(self.error <= tolerance)

    def leading_inputs(self, names: Sequence[str]) -> str:
        """With their shares."""
        total = self.shares
        order = np.argsort(-total, kind="stable")[:_MOST_LEADING]
        return ", ".join(f"{names[i]} {percent(total[i])}" for i in order if total[i] >= 0.01)


def output_summaries(
    arrays: Mapping[str, Any], layout: Layout, inputs: NamedInputs
) -> list[OutputSummary]:
    names, columns = inputs.names, inputs.columns
    count, size = len(layout.outputs), math.prod(layout.shape)
    errors = arrays.get("errors", [arrays["error"] if count == 1 else np.nan] * count)
    findings = json.loads(arrays.get("output_findings", "null")) or [[]] * count
    rows = {"mean": 1, "std": 1, "percentiles": len(PERCENTILES), "output_error": 1}
    rows |= {"sobol_first": len(names), "sobol_total": len(names)}
    rows |= {"intervals": 4 + 2 * len(PERCENTILES), "noise_std": 1}
    rows |= {"shapley": len(names), "rms_error": 1, "mesh_error": 1, "extrapolated": 6}
    flat = [
        np.reshape(arrays[key], (-1, size)) if key in arrays else np.full((length, size), np.nan)
        for key, length in rows.items()
    ]
    found = []
    for output, at, error, told in zip(
        layout.outputs, layout.places, errors, findings, strict=True
    ):
        (mean,), (std,), percentiles, (own,), first, total, ends = (e[:, at] for e in flat[:7])
        (noise,), shapley, (missed,), (mesh,), limit = (each[:, at] for each in flat[7:])
        if "rms_error" not in arrays:  # before version 0.3
            missed = std * np.sqrt(np.where(np.isnan(own), error, own))
        more = ends.reshape(2, -1, len(mean)), np.nan_to_num(noise), shapley, missed, mesh
        named = [re.sub(r"\{(\d+)\}", lambda match: columns[int(match[1])], each) for each in told]
        named += [noise_in_words(more[1], std, output.unit)] if more[1].any() else []
        found.append(
            OutputSummary(
                output,
                float(error),
                mean,
                std,
                percentiles,
                own,
                first,
                total,
                named,
                *more,
                limit.reshape(3, 2, -1),
            )
        )
    return found


def statistics_table(
    outputs: Sequence[OutputSummary], layout: Layout, names: list[str]
) -> list[list[Any]]:
    """A header, and a row for each number of the result. `names` are those of the inputs."""
    titles, rows = layout.columns(names), {}
    for each, places in zip(outputs, layout.places, strict=True):
        output, axis = each.output, each.output.axis
        parts = each.mean, each.std, each.first, each.total, each.errors, each.percentiles
        for own, (place, numbers) in enumerate(
            zip(range(len(titles))[places], np.vstack(parts).T.tolist(), strict=True)
        ):
            where = ["", ""] if axis is None else [axis[own], output.axis_unit]
            rows[place] = [titles[place], *numbers, output.unit, *where]
    indices = [f"sobol_{kind}_{name}" for kind in ("first", "total") for name in names]
    header = ["output", "mean", "std", *indices, "error", *(f"percentile_{q}" for q in PERCENTILES)]
    return [[*header, "unit", "position", "position_unit"], *map(rows.__getitem__, sorted(rows))]


def uncertainty_rows(outputs: Sequence[OutputSummary]) -> list[list[str]]:
    """A heading, and the standard deviation that each cause gives each output."""
    heading = ["Uncertainty", "from the inputs", "surrogate's error", "noise", "mesh error"]
    return [heading, *([each.output.name, *each.uncertainty_cells()] for each in outputs)]


def has_intervals(outputs: Sequence[OutputSummary]) -> bool:
    return any("\n" in each.stated(key) for each in outputs for key in SHOWN)


def named_findings(outputs: Sequence[OutputSummary]) -> list[str]:
    """What the fit says of the outputs, each under its name if there are several."""
    return [
        f"{each.output.name}: {sentence}" if len(outputs) > 1 else sentence
        for each in outputs
        for sentence in each.findings
    ]


def noise_in_words(noise: FloatArray, std: FloatArray, unit: str) -> str:
    """From the standard deviations of the noise and of the mean response, at each place."""
    own, response = (float(np.hypot.reduce(each) / np.sqrt(len(each))) for each in (noise, std))
    total = np.hypot(own, response)
    return (
        f"The solver has noise of its own, with a standard deviation of "
        f"{with_unit(f'{own:.2g}', unit)}{' on average' * (len(noise) > 1)}. Values and "
        f"statistics are those of its mean response, whose standard deviation is {response:.3g}. "
        f"That of single runs is {total:.3g}, and with_noise in Python has their other statistics."
    )


def output_rows(outputs: Sequence[OutputSummary]) -> list[list[str]]:
    """A heading, and the main figures of each output. Those of a curve or a field are ranges."""
    return [["Output", "Mean", "Standard deviation", "5%", "95%", "Error"]] + [
        [
            each.output.name + (f" ({each.output.size} values)" if each.output.size > 1 else ""),
            *(each.stated(key) for key in SHOWN),
            error_in_words(each.error),
        ]
        for each in outputs
    ]


def pooled_indices(indices: ArrayLike, std: ArrayLike) -> FloatArray:
    """Shares of the variance of all places together, from indices (inputs, ...) of each."""
    spreads = np.nan_to_num(np.ravel(std))
    if not spreads.any():
        return np.full(np.shape(indices)[0], np.nan)
    variances = (spreads[spreads > 0] / spreads.max()) ** 2
    return np.reshape(indices, (-1, len(spreads)))[:, spreads > 0] @ variances / variances.sum()
