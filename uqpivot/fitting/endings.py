"""Curves that end at their own times: one fit of the end, and one of the curve up to it.

That competes with fits of stretches of the axis, which are better where a curve would have gone on
smoothly, had the run not been stopped. The values that neither was fitted to decide.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..arrays import BoolArray, FloatArray
from ..models.curves.stretched import Stretched
from ..outputs import Output
from ..responses import Response, Single
from ..responses.low_rank import MOST_UNREDUCED
from ..responses.single import linear_fit
from ..statistics.output_law import few_points
from ..uncertainty import CrossValidation
from .parts import Part

_FEWEST_RUNS, _FEWEST_ENDS = 8, 4
_FEWEST_SHARES, _MOST_SHARES = 16, 200
_POINTS = 2**12
_UNFORESEEN = 0.5  # the relative error of an end that the inputs do not decide, such as a crash


@dataclass(frozen=True, eq=False)
class Ending:
    """Three parts with the same runs."""

    whole: Part  # in which each curve keeps its last value
    known: BoolArray  # of those values
    end: Part

    @classmethod
    def of(
        cls, output: Output, values: FloatArray, dropped: BoolArray | bool = False
    ) -> "Ending | None":
        """None unless the curves start together, have no gaps, and end in several places."""
        if output.is_short or output.mesh or len(output.shape) > 1 or output.size > MOST_UNREDUCED:
            return None
        known = np.isfinite(flat := values.reshape(len(values), -1))
        rows = np.flatnonzero(known[:, 1:].any(axis=1) & np.logical_not(dropped))
        known, lengths = known[rows], known[rows].sum(axis=1)
        is_whole = np.array_equal(known, np.arange(output.size) < lengths[:, None])
        if not is_whole or len(rows) < _FEWEST_RUNS or len(set(lengths)) < _FEWEST_ENDS:
            return None
        held = np.where(known, flat[rows], flat[rows, lengths - 1, None])
        return cls(
            Part(output, np.arange(output.size), rows, held.reshape(-1, *values.shape[1:])),
            known,
            Part(output.end, np.arange(1), rows, _axis(output)[lengths - 1]),
        )

    @cached_property
    def curve(self) -> Part:
        """Over the share of its own length."""
        return self._stretched(np.clip(self.known.sum(axis=1).max(), _FEWEST_SHARES, _MOST_SHARES))

    def like(self, part: Part) -> Part | None:
        """Its own counterpart of the `end` or the `curve` of other runs."""
        if part.name == self.end.name:
            return self.end
        return self._stretched(len(part.places)) if part.name == self.curve.name else None

    def _stretched(self, places: int) -> Part:
        output, lengths = self.whole.output, self.known.sum(axis=1)
        axis, held = _axis(output), self.whole.values.reshape(self.known.shape)
        shares = np.linspace(0, 1, places)
        curves = [
            PchipInterpolator((axis[:n] - axis[0]) / (axis[n - 1] - axis[0]), each[:n])(shares)
            for each, n in zip(held, lengths, strict=True)
        ]
        stretched = Output(f"{output.name} to its end", shares.shape, output.table, shares)
        return Part(stretched, np.arange(len(shares)), self.whole.rows, np.array(curves))

    def joined(self, end: Single, curve: Single) -> Single | None:
        """From the fits of the two parts, with the error at the values that the runs have."""
        of_end, of_curve = end.error_model.cross_validation, curve.error_model.cross_validation
        if of_end is None or of_curve is None or not end.error < _UNFORESEEN:
            return None
        axis, held = _axis(self.whole.output), self.whole.values.reshape(self.known.shape)
        predictor, ends = Stretched(end.function, curve.function, axis), self.end.values[:, None]
        shapes = self.curve.values - of_curve.residuals
        residuals, of_shapes = (
            (held - predictor.joined(each, shapes)) * self.known
            for each in (ends - of_end.residuals, ends)
        )
        # Errors lie where those of the part do that adds more to them.
        is_end = _size(residuals) > np.sqrt(2) * _size(of_shapes)
        known, checked = (end.error_model, of_end) if is_end else (curve.error_model, of_curve)
        runs = CrossValidation.of_residuals(residuals, checked.weights, checked.points)
        means = np.sum(held * self.known, axis=0) / np.maximum(self.known.sum(axis=0), 1)
        missed = _size(residuals * np.sqrt(len(runs) * runs.shares())[:, None])
        error = (missed / (_size((held - means)[self.known]) or 1)) ** 2
        runs = replace(runs, rows=self.whole.rows)
        model = replace(known, relative=error, cross_validation=runs, place_shares=None)
        z = few_points(end.space, _POINTS)
        return Single(
            linear_fit(end.space, z, predictor(z)),
            predictor,
            end=end.within((float(axis.min()), float(axis.max()))),
            shape=self.whole.values.shape[1:],
            error_model=model,
        )

    def is_better(self, fit: Single, stretches: Response, z: FloatArray) -> bool:
        """At the values that the runs have. `z` are its runs."""
        held = self.whole.values.reshape(self.known.shape)
        own, other = (self._misses(each, held, z) for each in (fit, stretches))
        shared = self.known & np.isfinite(other)
        return not shared.any() or _size(own[shared]) < _size(other[shared])

    def _misses(self, fit: Response, held: FloatArray, z: FloatArray) -> FloatArray:
        """Each with its run left out, or of a run that the fit never had."""

        def left_out(leaf: Single, misses: FloatArray) -> FloatArray:
            if (runs := leaf.error_model.cross_validation) and runs.rows is not None:
                _, here, there = np.intersect1d(self.whole.rows, runs.rows, return_indices=True)
                misses[here] = runs.residuals[there]
            return misses

        return fit.gather(left_out, held - fit(z))


def _axis(output: Output) -> FloatArray:
    return np.arange(float(output.size)) if output.axis is None else output.axis


def _size(values: FloatArray) -> float:
    return float(np.hypot.reduce(values.ravel()))
