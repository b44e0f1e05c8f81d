"""The runs that the others contradict.

A wrong run bends a fit towards itself, and hides behind others. So the worst few are left out
together, and the fit is made again. Each is then judged by

    t = |value - prediction| / max(that prediction's error, the typical error)

in which the errors count the less suspect ones too, as in Rosner's test for several outliers.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import gathered
from ..outputs import RunSet
from ..responses import Leaf, Response, SideBySide, Single
from ..summaries.outliers import Outlier
from ..surrogate import NamedResponse
from ..threads import one_blas_thread
from .least_squares import Underdetermined
from .marks import marked_runs
from .outputs import table_parts
from .parts import Part
from .refits import AtOrder, Refitter

FEWEST_EXAMINED = 12  # runs
_SUSPECTS, _ROUNDS, _NEIGHBOURS = 4, 3, 6
_MARGIN = 1.65  # of t, over the largest that normal errors would give
_ISOLATION = 1 / 3  # on a run's own variance. In full, it would put every lone run above suspicion
_END, _AT_AN_END = 0.002, 4.0  # a probability, and a further factor on the margin beyond it
_ALIKE, _CLOSE = 0.25, 0.35  # of a run's own miss, and of the typical distance between two runs
_SLIGHT = 0.01  # of the standard deviation, by which a run may be off without a warning
_ROUNDING = 1e-6  # of the values' spread; an iterative solver stops there


def find_outliers(fit: NamedResponse, runs: RunSet, refitter: Refitter) -> tuple[Outlier, ...]:
    """`fit` was made of the `runs` that are not held out, and the `refitter` fits as it was."""
    training, checks, found = runs[~runs.held_out], runs[runs.held_out], dict[Any, Outlier]()
    table = replace(training.table, gradients={})
    every = table_parts(table, cheap=isinstance(refitter, AtOrder))
    with one_blas_thread(), gathered(), np.errstate(all="ignore"):
        for number, (parts, response) in enumerate(zip(every, fit.outputs().values(), strict=True)):
            is_derived = parts[0].output.is_derived  # a wrong run shows in what it comes from
            for part, leaf in () if is_derived else _with_leaves(parts, response):
                search = _Examination(part, training, refitter, leaf)
                own = checks.table.values[number].reshape(len(checks), part.output.size)
                for each in search.marks() or [
                    *search.contradicted(),
                    *search.refuted(checks, own),
                ]:
                    found.setdefault((each.run, each.output), each)
    return tuple(sorted(found.values(), key=lambda each: each.run))


def _with_leaves(parts: list[Part], response: Response) -> Iterator[tuple[Part, Leaf]]:
    """A part may have too few runs for a leaf, and those of a curve with its own end have none."""
    members = response.members if isinstance(response, SideBySide) else ()
    fits = {tuple(each.places[[0, -1]]): each.response for each in members}
    for part in (each for each in parts if len(each.rows) >= FEWEST_EXAMINED):
        leaf = fits.get(tuple(part.places[[0, -1]]), response)
        if isinstance(leaf, Leaf) and leaf.size == len(part.places) and leaf.fitted.end is None:
            yield part, leaf


class _Refit(NamedTuple):
    """Without some suspects."""

    fit: Single
    sizes: FloatArray  # of what it misses at each run, when it has not seen that
    expected: FloatArray  # (suspects, places)
    error: float  # typical, in the output's unit


class _Examination:
    def __init__(self, part: Part, runs: RunSet, refitter: Refitter, leaf: Leaf) -> None:
        self._runs, self._refitter, self._leaf = runs, refitter, leaf
        self._checked = checked = leaf.fitted.error_model.cross_validation
        if checked is not None and checked.rows is not None:  # near twins were left out
            part = part.without(~np.isin(np.arange(len(runs)), checked.rows))
        self._part, self._values = part, part.values.reshape(len(part.rows), -1)
        self._z = leaf.space.to_standard(runs.samples[:, part.rows])
        self._least_error = _ROUNDING * np.hypot.reduce(np.ptp(self._values, axis=0))
        self._least_error += 1e-13 * np.abs(self._values).max()
        self._largest = float(np.sqrt(2 * np.log(len(part.rows))))  # of so many normal errors

    def marks(self) -> list[Outlier]:
        if not len(marked := np.flatnonzero(marked_runs(self._values, self._part.output))):
            return []
        try:
            expected = self._without(marked, afresh=True).expected
        except Underdetermined:
            expected = np.tile(np.delete(self._values, marked, 0).mean(axis=0), (len(marked), 1))
        return [
            replace(each, is_mark=True, is_slight=False)
            for each in self._described(marked, expected)
        ]

    def contradicted(self) -> list[Outlier]:
        if self._checked is None or len(self._checked) != len(self._values):
            return []
        sizes = np.hypot.reduce(self._checked.residuals, axis=1, initial=0) * self._part.unit
        ranked, count = self._ranked(sizes, self._leaf.fitted)
        suspects, found = ranked[: min(_SUSPECTS, len(sizes) // 5) * bool(count)], None
        for _ in range(_ROUNDS):
            if not len(suspects):
                break
            try:
                refit = self._without(suspects)
            except Underdetermined:
                break
            guilty = self._judged(refit, suspects)
            found = suspects[guilty], refit.expected[guilty], refit.sizes[suspects[guilty]]
            ranked, count = self._ranked(refit.sizes, refit.fit)
            following = ranked[: max(count, len(guilty))]
            suspects = following[:0] if set(following) == set(suspects) else following
        if not found or not len(found[0]):
            return []
        rows, expected, misses = found
        upheld = self._refitter.upholds(
            self._part, self._runs, rows, misses, self._largest + _MARGIN
        )
        return self._described(rows[upheld], expected[upheld])

    def refuted(self, checks: RunSet, values: FloatArray) -> list[Outlier]:
        """The validation runs, with these values, that the fit misses by far."""
        if self._checked is None or not len(checks):
            return []
        z, values = self._leaf.space.to_standard(checks.samples), values[:, self._part.places]
        expected, typical = self._leaf(z), self._typical(self._leaf.fitted, self._part)
        errors = typical * np.maximum(self._leaf.fitted.error_model.profile(z), 1)
        far = (
            np.hypot.reduce(values - expected, axis=1, initial=0)
            > (self._largest + 2 * _MARGIN) * errors
        )
        # Where several are off, it is the fit that has missed something.
        rows = np.flatnonzero(far & (far.sum() <= max(len(far) // 8, 1)))
        return [_outlier(self._part, checks.ids[row], values[row], expected[row]) for row in rows]

    def _ranked(self, sizes: FloatArray, fit: Single) -> tuple[IntArray, int]:
        """The most suspect first, and how many of them stand out."""
        if not np.isfinite(sizes).all() or sizes.max() <= self._least_error * self._largest:
            return np.zeros(0, int), 0
        scores = sizes / self._refitter.variances(self._part, self._runs, fit) ** _ISOLATION
        _, alike, counts = np.unique(self._values[:, 0], return_inverse=True, return_counts=True)
        is_shared = (counts[alike] > 2) & (self._values.shape[1] == 1)  # a plateau is no accident
        ranked = np.argsort(-np.nan_to_num(scores), kind="stable")
        ranked = ranked[~is_shared[ranked]][: max(_SUSPECTS + 1, len(sizes) // 10)]
        return ranked, _standing_out(scores[ranked], np.delete(scores, ranked), self._largest)

    def _without(self, suspects: IntArray, *, afresh: bool = False) -> _Refit:
        dropped: BoolArray = np.isin(np.arange(len(self._runs)), self._part.rows[suspects])
        rest, sizes = self._part.without(dropped), np.empty(len(self._values))
        fit = self._refitter.fit(rest, self._runs, afresh=afresh)
        checked = fit.error_model.cross_validation
        if checked is None or len(checked) != len(rest.rows):
            raise Underdetermined("The other runs are too few to be checked.")
        expected = fit(self._z[:, suspects])
        if rest.reduction:
            expected = rest.reduction[0].centre + expected @ rest.reduction[0].vectors
        expected = expected.clip(*self._part.output.bounds)
        sizes[~dropped[self._part.rows]] = (
            np.hypot.reduce(checked.residuals, axis=1, initial=0) * rest.unit
        )
        sizes[suspects] = np.hypot.reduce(self._values[suspects] - expected, axis=1, initial=0)
        return _Refit(fit, sizes, expected, self._typical(fit, rest))

    def _typical(self, fit: Single, part: Part) -> float:
        checked = fit.error_model.cross_validation
        assert checked is not None
        weighted = np.sqrt(checked.shares())[:, None] * checked.residuals
        return max(float(np.hypot.reduce(weighted, axis=None)) * part.unit, self._least_error)

    def _judged(self, refit: _Refit, suspects: IntArray) -> IntArray:
        """The places, among the suspects, of the outliers."""
        profile, count = refit.fit.error_model.profile(self._z[:, suspects]), len(refit.sizes)
        ratios = np.nan_to_num(refit.sizes[suspects] / (refit.error * np.maximum(profile, 1)))
        ratios = np.where(self._is_probe(suspects), ratios / _AT_AN_END, ratios)
        order = np.argsort(-ratios, kind="stable")
        others = np.ones(count - len(suspects))
        guilty = order[: _standing_out(ratios[order], others, self._largest + _MARGIN)]
        return guilty[~self._is_borne_out(refit, suspects, guilty)]

    def _is_probe(self, rows: IntArray) -> BoolArray:
        """A run that we put at the very end of a range, to find what happens only there."""
        ends = self._leaf.space.quantiles(np.tile([_END, 1 - _END], (len(self._z), 1)))
        is_beyond = (self._z[:, rows] < ends[:, :1]) | (self._z[:, rows] > ends[:, 1:])
        return is_beyond.any(axis=0) & ~self._runs.imported[self._part.rows[rows]]

    def _is_borne_out(self, refit: _Refit, suspects: IntArray, chosen: IntArray) -> BoolArray:
        """Whether a near run is off in the same way, so that the two have met a feature."""
        checked, rows = refit.fit.error_model.cross_validation, suspects[chosen]
        if checked is None or self._part.reduction or not len(rows):
            return np.zeros(len(rows), bool)
        misses = np.empty_like(self._values)
        misses[np.delete(np.arange(len(misses)), suspects)] = checked.residuals
        misses[suspects] = self._values[suspects] - refit.expected
        z = self._z.T / (self._z.std(axis=1) + 1e-300)
        distances, nearest = KDTree(z).query(z[rows], range(2, 2 + _NEIGHBOURS))
        is_close, sizes = distances < _CLOSE * np.sqrt(2 * z.shape[1]), refit.sizes[rows, None]
        alike = np.sum(misses[rows] / sizes * (misses[nearest[:, 0]] / sizes), axis=1) > _ALIKE
        # Just beyond a jump, it is the others on that side that have its value.
        gaps = np.hypot.reduce(self._values[nearest] - self._values[rows, None], axis=2, initial=0)
        is_leap = sizes > np.hypot.reduce(self._values.std(axis=0), initial=0)
        return (alike & is_close[:, 0]) | np.any(is_leap & is_close & (gaps < _ALIKE * sizes), 1)

    def _described(self, rows: IntArray, expected: FloatArray) -> list[Outlier]:
        ids = self._runs.ids[self._part.rows[rows]]
        return [
            _outlier(self._part, *each)
            for each in zip(ids, self._values[rows], expected, strict=True)
        ]


def _standing_out(falling: FloatArray, others: FloatArray, factor: float) -> int:
    """The most of the first whose last is so many times the root mean square of all after it."""
    every = np.r_[falling, others]
    for count in range(len(falling), 0, -1):
        if every[count - 1] > factor * np.hypot.reduce(every[count:]) / np.sqrt(len(every) - count):
            return count
    return 0


def _outlier(part: Part, run: int, values: FloatArray, expected: FloatArray) -> Outlier:
    output, worst = part.output, int(np.abs(values - expected).argmax())
    where = output.where(part.places[worst]) if output.size > 1 else ""
    value, wanted = float(values[worst]), float(expected[worst])
    slight = is_slight(value - wanted, part.values.reshape(len(part.rows), -1)[:, worst])
    return Outlier(int(run), output.name, value, wanted, output.unit, where, is_slight=slight)


def is_slight(miss: float, values: FloatArray) -> bool:
    return bool(abs(miss) < _SLIGHT * np.subtract(*np.nanpercentile(values, [84, 16])) / 2)
