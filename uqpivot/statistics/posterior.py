"""Samples of a posterior, by sequential Monte Carlo in the inputs' normal scores.

    p_b(t) ~ phi(t) L(t)^b

The power b rises from 0 to 1 in steps that each keep half of the sample's worth. After each the
points are resampled, and moved by emcee. The weights thus share the points out between separate
modes, which chains alone would not do. Independent populations show how well that went.
"""

from dataclasses import dataclass

import emcee
import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import brentq

from ..arrays import FloatArray, Seed
from ..basis import Space
from ..basis.conditional import effective_size, resampled
from ..errors import warn
from .cubature import all_points, at_scores
from .tails import Number

_POPULATION = 2048
_FIRST_DRAW = 8  # times the population; draws from the prior are cheap, and find narrow modes
_MOST_STAGES, _MOST_CYCLES, _LAST_CYCLES = 80, 4, 12
_FORGOTTEN = 0.5  # the correlation with where the points started, at which they have moved enough
_ACCEPTANCE = 0.3
_DISAGREEMENT = 0.3  # between two populations' means, in posterior standard deviations
_MOST_SUMMED, _FEWEST_WEIGHTED = 2**17, 200


@dataclass(frozen=True, eq=False)
class PosteriorSample:
    z: FloatArray  # standardised points
    shift: float  # the length of its mean in the prior's normal scores; 0 if those are not used


def sample_posterior(
    space: Space, log_likelihood: Number, rng: Seed, size: int = _POPULATION, populations: int = 2
) -> PosteriorSample:
    generator, size = np.random.default_rng(rng), max(size, 4 * space.dimensions)
    if every := all_points(space, _MOST_SUMMED if space.samples is None else np.inf):
        logs = log_likelihood(every[0])
        weights = every[1] * np.exp(logs - logs.max())
        if space.samples is not None and (worth := effective_size(weights)) < _FEWEST_WEIGHTED:
            warn(
                f"Only about {worth:.0f} of the inputs' samples agree with the measurements, so "
                "the posterior is rough. Give the inputs a distribution, or more samples."
            )
        return PosteriorSample(every[0][:, resampled(weights, populations * size, generator)], 0.0)

    def of_scores(t: FloatArray) -> FloatArray:
        return log_likelihood(at_scores(space, t.T))

    found = [_tempered(of_scores, space.dimensions, size, generator) for _ in range(populations)]
    scores, means = np.vstack(found), np.mean(found, axis=1)
    if (gap := np.max(np.ptp(means, axis=0) / scores.std(axis=0))) > _DISAGREEMENT:
        warn(
            f"The posterior could not be sampled accurately: two samples differ by {gap:.1f} of "
            "its standard deviation. It is very narrow and curved, or has many separate parts."
        )
    return PosteriorSample(at_scores(space, scores.T), float(np.linalg.norm(means.mean(axis=0))))


def _tempered(
    log_likelihood: Number, inputs: int, size: int, rng: np.random.Generator
) -> FloatArray:
    """As (points, inputs), like all scores here."""
    scores: FloatArray = rng.standard_normal((_FIRST_DRAW * size, inputs))
    power = 0.0
    mover = _Mover(log_likelihood, rng, 2.38 / np.sqrt(2 * inputs))
    for _ in range(_MOST_STAGES):
        logs = log_likelihood(scores)
        logs, left = logs - logs.max(), 1 - power
        rise = _rise(logs, left, size / 2)
        power = 1.0 if rise == left else power + rise
        scores = scores[resampled(np.exp(rise * logs), size, rng)]
        scores = mover.moved(scores, power, _LAST_CYCLES if power == 1 else _MOST_CYCLES)
        if power == 1:
            return scores
    warn("The posterior is too narrow to be sampled, and is given too wide. Check each std.")
    return scores


def _rise(logs: FloatArray, most: float, worth: float) -> float:
    """That of the power, after which the weighted points are worth so many."""

    def surplus(exponent: float) -> float:
        return effective_size(np.exp(np.exp(exponent) * logs)) - worth

    return (
        most if surplus(np.log(most)) >= 0 else float(np.exp(brentq(surplus, -700, np.log(most))))
    )


@dataclass
class _Mover:
    """The two steps adapt, and are kept from stage to stage."""

    log_likelihood: Number
    rng: np.random.Generator
    stride: float  # of a difference between two points
    step: float = 0.7  # towards a fresh draw from the normal law that fits the points

    def moved(self, scores: FloatArray, power: float, cycles: int) -> FloatArray:
        def log_density(t: FloatArray) -> FloatArray:
            return power * self.log_likelihood(t) - np.sum(t * t, axis=1) / 2

        stream = np.random.RandomState(self.rng.integers(2**32)).get_state()
        state = emcee.State(scores, log_density(scores), random_state=stream)

        def accepted_of(move: emcee.moves.Move) -> float:
            nonlocal state
            sampler = emcee.EnsembleSampler(*scores.shape, log_density, moves=move, vectorize=True)
            old = state.log_prob
            state = sampler.run_mcmc(state, 1, store=False, skip_initial_state_check=True)
            return float(np.mean(state.log_prob != old))

        for _ in range(cycles):
            share = accepted_of(emcee.moves.MHMove(self._autoregression))
            self.step = min(self.step * np.exp(2 * (share - _ACCEPTANCE)), 1)
            share = accepted_of(emcee.moves.DEMove(sigma=0.3, gamma0=self.stride))
            self.stride = min(self.stride * np.exp(2 * (share - _ACCEPTANCE)), 1)
            accepted_of(emcee.moves.DEMove(gamma0=1))  # a whole difference leads to another mode
            before, after = (each - each.mean(axis=0) for each in (scores, state.coords))
            if np.all(np.sum(before * after, axis=0) < _FORGOTTEN * np.sum(before**2, axis=0)):
                break
        return state.coords

    def _autoregression(
        self, scores: FloatArray, random: np.random.RandomState
    ) -> tuple[FloatArray, FloatArray]:
        """Proposals that leave that normal law as it is, and the logarithms of their ratios."""
        centre = scores.mean(axis=0)
        root = np.linalg.qr(scores - centre, "r") / np.sqrt(len(scores))
        root += 1e-14 * np.diag(np.where(np.diag(root) < 0, -1, 1))
        old = solve_triangular(root, (scores - centre).T, trans="T").T
        new = np.sqrt(1 - self.step**2) * old + self.step * random.standard_normal(old.shape)
        return centre + new @ root, np.sum(new**2 - old**2, axis=1) / 2
