"""Sobol indices of any predictor, by symmetric pick-freeze estimators.

a and b are independent points, and a_i is a with input i taken from b. With the differences
D_i = y(a) - y(a_i) and E_i = y(b_i) - y(b), the partial variances are

    first_i = E[D_i E_i] / 2        second_ij = -E[D_i E_j]        total_i = E[D_i^2 + E_i^2] / 4

The last is Jansen's estimator. No mean is needed, an idle input gets exactly 0, and a small index
has a small error. All inputs share a and b, and each drops out once its own indices are known.
Where the output varies along a few directions, each input is sampled again with a rule of its
own, which turns the other inputs to those directions and so leaves an integral in few dimensions.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .control import Control, better
from .cubature import (
    BLOCK_VALUES,
    REPLICATES,
    Rule,
    Scramblings,
    all_points,
    blocks,
    cube_points,
    standard_error,
)
from .integrand import Integrand
from .moments import Function
from .sobol import membership

_SECONDS = 3.5
_ROUGH_SECONDS = 0.02
_FIRST_POINTS = 1024
_LOPSIDED = 0.25  # in normal scores; a smaller shift gains less than its weights cost
_WIDENING = 0.3  # the power of a rule's scales that is used: two points' weights multiply
_MOST_OWN_RULES = 40


def indices(integrand: Integrand, control: Control, std: FloatArray, pairs: bool) -> FloatArray:
    """The indices and their standard errors, as (2, rows, inputs, outputs).

    The rows are the first-order and the total indices, or with `pairs` the second-order ones.
    """
    inputs, outputs = len(integrand.space.members), integrand.outputs
    variance = np.where(std > 0, (std / integrand.unit) ** 2, np.nan)
    if inputs == 1:
        whole = np.full((1 if pairs else 2, 1, outputs), float(not pairs)) + 0 * variance
        return np.array([whole, 0 * whole])
    most = min(integrand.affordable(_SECONDS), 16 * BLOCK_VALUES / (outputs * inputs))
    if every := all_points(integrand.space, most):
        exact = _summed(integrand, integrand.values(every[0]), pairs) / variance
        return np.clip([exact, 0 * exact], 0, 1)

    rows, shift = inputs if pairs else 2, _shift(integrand)
    found, chunks = np.empty((2, rows, inputs, outputs)), blocks(outputs, rows * inputs)
    for columns in chunks:
        sampler = _Sampler(integrand, control, variance, shift, pairs, columns)
        found[..., columns] = sampler.indices(_SECONDS / len(chunks))
    integrand.warn_if_rough("Sobol indices", np.where(std == 0, 0, found[1]))
    return _consistent(found, pairs)


def rough_indices(integrand: Integrand) -> FloatArray | None:
    """First-order and total indices, (2, inputs, outputs), unless even a few points take long."""
    inputs = np.arange(len(integrand.space.members))
    if (points := min(_ROUGH_SECONDS / integrand.cost / (2 * len(inputs) + 2), _FIRST_POINTS)) < 8:
        return None
    u = cube_points(2 * integrand.space.dimensions, points)
    sums = _sums([integrand], Rule.plain(integrand.space), u, inputs, False, slice(None))[0]
    # The variance, about 1, lies between the sums of the first-order and of the total variances.
    lowest, highest = np.maximum(sums, 0).sum(axis=1) / u.shape[1]
    variance = np.where(highest > 0, np.clip(1, np.minimum(lowest, highest), highest), np.nan)
    return _consistent((sums / u.shape[1] / variance)[None], False)[0]


@dataclass(frozen=True, eq=False)
class _Sampler:
    """For some columns of the outputs. Results are (2, rows, inputs, columns), as in `indices`."""

    integrand: Integrand
    control: Control
    variance: FloatArray
    shift: FloatArray
    pairs: bool
    columns: slice

    def indices(self, seconds: float) -> FloatArray:
        integrand, shared = self.integrand, self.integrand.axis_rule
        members = integrand.space.members
        every = np.arange(len(members))
        if self.pairs or not integrand.is_oblique:
            return self._sampled(shared, every, seconds)
        found = self._sampled(shared, every, seconds / 10)
        errors = self._errors(found)
        worst = np.argsort(-errors, kind="stable")[:_MOST_OWN_RULES]
        worst = worst[integrand.deserved(errors[worst], seconds) > 0]
        for among in worst[:, None]:
            share = errors[among[0]] / errors[worst].sum()
            rule = integrand.turned_rule(np.flatnonzero(members[among[0]]))
            own = self._sampled(rule, among, seconds * share)
            found[:, :, among] = np.where(own[1] < found[1][:, among], own, found[:, :, among])
        return found

    def _sampled(self, rule: Rule, among: IntArray, seconds: float) -> FloatArray:
        """The results of the inputs `among`."""
        shift = self.shift if rule.rotation is None else rule.rotation.T @ self.shift
        rule = replace(rule, shift=shift, scale=rule.scale**_WIDENING)
        integrand, exact = self.integrand, self._exact[self._place(among)]
        functions: list[Function] = [integrand, self.control]
        sums, counts = np.zeros((REPLICATES, 2, *exact.shape)), np.zeros((*exact.shape[:2], 1))
        replicates, active, spent = Scramblings(2 * len(shift)), np.arange(len(among)), 0
        first = min(_FIRST_POINTS, integrand.affordable(seconds) / (2 * len(among) + 2))
        while True:
            place, cost = self._place(active), 2 * len(active) + 2
            for replicate, u in replicates.doubled(first, cost * integrand.width):
                new = _sums(functions, rule, u, among[active], self.pairs, self.columns)
                sums[replicate][place] += new
                spent += cost * u.shape[1]
            counts[place] = replicates.size / REPLICATES
            estimates = sums / counts
            estimates[:, 1] = estimates[:, 0] - estimates[:, 1] + exact
            errors = standard_error(estimates)
            errors[1] += self.control.leak[self.columns]
            found = np.array(better(estimates.mean(axis=0), errors)) / self.variance[self.columns]

            # The inputs with the largest errors go on, as many as can be afforded.
            pooled = self._errors(found)
            active = active[np.argsort(-pooled[active], kind="stable")]
            needed = spent + (2 * np.arange(1, len(active) + 1) + 2) * replicates.size
            active = active[needed <= integrand.deserved(pooled[active], seconds)]
            if len(active) <= self.pairs:
                return found

    def _errors(self, found: FloatArray) -> FloatArray:
        """The largest standard error of each input."""
        return self.integrand.pooled(np.nan_to_num(found[1]), self.columns).max(axis=0)

    def _place(self, among: IntArray) -> tuple[Any, ...]:
        return (..., *np.ix_(among if self.pairs else np.arange(2), among), slice(None))

    @cached_property
    def _exact(self) -> FloatArray:
        """The control's own partial variances."""
        exponents, squares = (
            self.integrand.space.by_input(self.control.basis.exponents),
            self.control.coefficients[1:, self.columns] ** 2,
        )
        kinds = ["second"] if self.pairs else ["first", "total"]
        exact = np.vstack([membership(exponents, kind) @ squares for kind in kinds])
        return exact.reshape(-1, exponents.shape[1], squares.shape[1])


def swapped(a: FloatArray, b: FloatArray, members: BoolArray) -> FloatArray:
    """(variables, a and b, unchanged and then with each input from the other, points)."""
    z = np.repeat(np.stack([a, b], axis=1)[:, :, None], len(members) + 1, axis=2)
    inputs, variables = np.nonzero(members)
    z[variables, 0, inputs + 1], z[variables, 1, inputs + 1] = b[variables], a[variables]
    return z


def _sums(
    functions: list[Function],
    rule: Rule,
    u: FloatArray,
    active: IntArray,
    pairs: bool,
    columns: slice,
) -> FloatArray:
    """Over these points of a cube in twice the inputs, as (functions, rows, active, outputs)."""
    (a, factors_a), (b, factors_b) = rule.points(u[0::2]), rule.points(u[1::2])
    places, members = np.arange(1, len(active) + 1), rule.space.members
    z = swapped(a, b, members[active])
    weights_a, weights_b = factors_a.prod(axis=0), factors_b.prod(axis=0)
    factors_a, factors_b = (
        np.multiply.reduceat(each, members.argmax(axis=1)) for each in (factors_a, factors_b)
    )
    found = []
    for function in functions:
        y = function(z.reshape(len(z), -1))[:, columns].reshape(*z.shape[1:], -1)
        d, e = y[0, 0] - y[0, 1:], y[1, 1:] - y[1, 0]
        weighted = d * (weights_a * weights_b)[:, None]
        if pairs:
            products = (weighted.transpose(2, 0, 1) @ e.transpose(2, 1, 0)).transpose(1, 2, 0)
            products[places - 1, places - 1] = 0
            found.append(-(products + products.transpose(1, 0, 2)) / 2)
            continue
        total = np.einsum("in,ino,ino->io", weights_a * factors_b[active], d, d)
        total += np.einsum("in,ino,ino->io", weights_b * factors_a[active], e, e)
        found.append(np.array([np.einsum("ino,ino->io", weighted, e) / 2, total / 4]))
    return np.array(found)


def _shift(integrand: Integrand) -> FloatArray:
    """The scores halfway to where the variance lies: sampling there tames a heavy tail."""
    u = cube_points(integrand.space.dimensions, np.clip(0.03 / integrand.cost, 256, 8192))
    z, weights = integrand.rule.weighted_points(u)
    masses = weights * np.sum(integrand.values(z) ** 2, axis=1)
    shift = np.nan_to_num(integrand.rule.scores(u)[0] @ masses / (masses.sum() or 1)) / 2
    return shift * (np.linalg.norm(shift) > _LOPSIDED)


def _summed(integrand: Integrand, values: FloatArray, pairs: bool) -> FloatArray:
    """The partial variances from the values at every point of discrete inputs."""
    masses = [law.cells()[1] for law in integrand.space.laws]
    grid, inputs = values.reshape(*map(len, masses), -1), range(len(masses))

    def mean(array: FloatArray, over: set[int]) -> FloatArray:
        for axis in over:
            array = np.expand_dims(np.tensordot(masses[axis], array, (0, axis)), axis)
        return array

    def square(array: FloatArray) -> FloatArray:
        varying = {axis for axis in inputs if array.shape[axis] > 1}
        return mean(array**2, varying).ravel()

    def interaction(*among: int) -> FloatArray:
        effect = mean(grid, set(inputs) - set(among))
        for axis in among:
            effect = effect - mean(effect, {axis})
        return square(effect)

    if pairs:
        return np.array([[interaction(i, j) * (i != j) for i in inputs] for j in inputs])
    totals = [square(grid - mean(grid, {axis})) for axis in inputs]
    return np.array([list(map(interaction, inputs)), totals])


def _consistent(found: FloatArray, pairs: bool) -> FloatArray:
    """Within 0 and 1, and with no total index below its first-order one."""
    np.clip(found, 0, 1, out=found)
    if not pairs:
        found[0, 1] = np.maximum(*found[0])
    return found
