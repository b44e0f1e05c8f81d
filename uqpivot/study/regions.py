"""Where runs fail, and the share of the probability that lies there.

    P(failure) = E[Phi(margin(z))]

Later rounds avoid such a region, so the count of failures says little of its size. The margin is
that of a probit classifier on polynomials, which does not care how the points were chosen. It
competes with a box, and with failures at random, by its leave-one-out probabilities.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..arrays import BoolArray, FloatArray
from ..basis import Basis, Space
from ..basis.indices import total_degree
from ..errors import listed
from ..inputs.named import NamedInputs
from ..models.jump.boundary import DECAYS, Boundary, basis_for, separate
from ..statistics.output_law import sample_points
from ..summaries.digits import percent
from .boxes import Condition, box_in_words, failing_box, inside
from .failures import cluster_in_words

_SLACKS = 0.02, 0.3  # a sharp border, and one with stray failures or successes
_CONVINCING = 6.0  # in log-probability, over failures at random
_COST_OF_A_SIDE = 2.0  # a box is judged on the runs that chose it
_POINTS, _DRAWS = 2**14, 200
_ALIKE = 0.85  # the overlap at which a plane describes the region
_LEAST_PART = 0.15  # of the leading input's, for another to be named


@dataclass(frozen=True, eq=False)
class FailureSurvey:
    space: Space
    inputs: NamedInputs
    samples: FloatArray  # of the runs, (inputs, runs)
    failed: BoolArray

    def region(self, outputs: Sequence[str] = ()) -> dict[str, Any] | None:
        """JSON data on the region; None if the failures may well have struck at random.

        With `outputs`, a failure is a run that lacks these.
        """
        if self.failed.all() or not self.failed.any():
            return None
        points, z = self.samples.T, sample_points(self.space, _POINTS, 0)[:, :_POINTS]
        box = failing_box(points, self.failed)
        border = max(self._borders(box), key=lambda each: each.log_probability)
        if not box and border.log_probability < _at_one_rate(self.failed) + _CONVINCING:
            return None
        within = inside(box, points)
        of_box = sum(map(_at_one_rate, (self.failed[within], self.failed[~within])))
        if box and of_box - _COST_OF_A_SIDE * (len(box) - 1) > border.log_probability:
            shares, where = (
                self._of_box(box, z),
                box_in_words(box, points, self.failed, self.inputs),
            )
        else:
            shares, where = _of_border(border, z), self._in_words(border, z, box)
        low, share, high = map(float, np.sort(shares))
        size = (
            f"That region holds about {percent(share)} of the probability (between {percent(low)} "
            f"and {percent(high)}). "
        )
        message = cluster_in_words(self.failed, where, size, listed(outputs))
        found = {"outputs": list(outputs), "probability": share, "interval": [low, high]}
        return found | {"where": where, "message": message}

    def _borders(self, box: list[Condition]) -> list[Boundary]:
        space, bases = self.space, [basis_for(self.space)]
        if 0 < len(own := {each.input for each in box}) < space.dimensions:
            degrees = space.max_degrees * np.isin(np.arange(space.dimensions), list(own))
            bases.append(Basis(space, total_degree(degrees, 3)))
        z, sides = space.to_standard(self.samples), np.where(self.failed, 1.0, -1.0)
        return [separate(b, z, sides, *each) for b in bases for each in product(DECAYS, _SLACKS)]

    def _of_box(self, box: list[Condition], z: FloatArray) -> FloatArray:
        """Each side lies somewhere between the outermost failure and the next success."""
        x, points, shares = self.space.from_standard(z).T, self.samples.T, []
        rate, wide = self.failed[inside(box, points)].mean(), []
        for side in box:
            others = inside([each for each in box if each is not side], points) & ~self.failed
            along = side.sign * points[others, side.input]
            limit = (side.sign * x[:, side.input]).min()
            wide.append(side.sign * along[along < side.sign * side.edge].max(initial=limit))
        for reach in (0, 0.5, 1):
            edges = [e.edge + reach * (w - e.edge) for e, w in zip(box, wide, strict=True)]
            widened = [replace(each, edge=edge) for each, edge in zip(box, edges, strict=True)]
            shares.append(rate * inside(widened, x).mean())
        return np.maximum(shares, [0, 1 / len(x), 3 / len(x)])

    def _in_words(self, border: Boundary, z: FloatArray, box: list[Condition]) -> str:
        x, margins = self.space.from_standard(z), border.basis.combine(z, border.mean)
        region = margins > np.quantile(margins, 1 - max(float(np.mean(margins > 0)), 0.002))
        if plane := self._plane(x, margins, region):
            return plane
        if box and _overlap(region, inside(box, x.T)) > _ALIKE:
            return box_in_words(box, self.samples.T, self.failed, self.inputs)
        return self._surroundings(border, z, region)

    def _plane(self, x: FloatArray, margins: FloatArray, region: BoolArray) -> str:
        spreads = np.where(np.ptp(x, axis=1) > 0, x.std(axis=1), 1)
        centred = (x.T - x.mean(axis=1)) / spreads
        slopes = np.linalg.lstsq(centred, margins - margins.mean())[0]
        order = np.argsort(-np.abs(slopes), kind="stable")
        named = order[np.abs(slopes[order]) >= _LEAST_PART * np.abs(slopes).max()]
        factors = slopes[named] / spreads[named]
        sign, factors = np.sign(factors[0]), factors / (factors[0] or 1)
        factors = np.array([float(f"{each:.3g}") for each in factors])
        along = sign * factors @ x[named]
        edge = np.quantile(along, 1 - region.mean())
        if _overlap(region, along > edge) < _ALIKE or self.space.unordered[named].any():
            return ""
        terms = [
            f" {'-' if factor < 0 else '+'} {abs(factor):g} {self.inputs.columns[index]}"
            for factor, index in zip(factors[1:], named[1:], strict=True)
        ]
        digits = int(np.clip(3 + np.log10(abs(edge) / along.std() + 1e-300), 1, 15))
        relation = f"{'>' if sign > 0 else '<'} {sign * edge:.{digits}g}"
        return f"they lie about where {self.inputs.columns[named[0]]}{''.join(terms)} {relation}"

    def _surroundings(self, border: Boundary, z: FloatArray, region: BoolArray) -> str:
        """By the middle of the region, or if that is not in it, by the middle of the rest."""
        effects = (border.basis.exponents > 0).T @ border.mean**2
        order = np.argsort(-effects, kind="stable")[:4]
        named = np.sort(order[effects[order] >= _LEAST_PART * effects.max()])
        middle = z[:, region].mean(axis=1, keepdims=True)
        if not (is_in := border.basis.combine(middle, border.mean)[0] > 0):
            middle = z[:, ~region].mean(axis=1, keepdims=True)
        x = self.space.from_standard(middle)[:, 0]
        point = ", ".join(self.inputs.in_words(int(index), float(x[index]), 3) for index in named)
        return f"they lie in a curved region {'around' if is_in else 'away from'} {point}"


def _of_border(border: Boundary, z: FloatArray) -> FloatArray:
    """The share, and the ends of its 90% interval."""
    draws = np.random.default_rng(0).standard_normal((len(border.mean), _DRAWS))
    margins = border.basis.combine(z[:, : _POINTS // 4], border.mean[:, None] + border.root @ draws)
    shares = np.quantile(ndtr(margins / border.slack).mean(axis=0), [0.05, 0.5, 0.95])
    return np.maximum(shares, [0, 1 / _POINTS, 12 / _POINTS])


def _at_one_rate(failed: BoolArray) -> float:
    """The log-probability of each outcome given the others, if all have one chance."""
    counts = np.array([failed.sum(), len(failed) - failed.sum()])
    return float(counts @ np.log(np.maximum(counts - 0.5, 0.5) / max(len(failed), 1)))


def _overlap(first: BoolArray, second: BoolArray) -> float:
    return int(np.sum(first & second)) / max(int(np.sum(first | second)), 1)
