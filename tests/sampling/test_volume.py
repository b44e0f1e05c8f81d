from itertools import combinations, combinations_with_replacement
from math import factorial, prod

import numpy as np
import pytest

from uqpivot.sampling.frame import Frame
from uqpivot.sampling.independent import leverage
from uqpivot.sampling.tall import as_tall
from uqpivot.sampling.volume import ALGORITHMS, leveraged_volume, volume

pytestmark = pytest.mark.slow

REAL = np.array([[1.0, 0], [1, 0.3], [1, 1], [-0.5, 2], [0.2, 0.4]])
COMPLEX = REAL + 1j * np.array([[0, 1.0], [0.5, -1], [0, 0], [1, 0.5], [0, -0.3]])
TRIALS = 800


def squared_volume(rows):
    return abs(np.linalg.det(rows.conj().T @ rows))


def volume_law(matrix, size):
    return {s: squared_volume(matrix[list(s)]) for s in combinations(range(len(matrix)), size)}


def leveraged_law(matrix, size, q):
    """Of the multiset: the law of a sequence, times the number of its orders."""
    return {
        s: squared_volume((matrix / np.sqrt(q)[:, None])[list(s)])
        * prod(q[list(s)])
        / prod(factorial(s.count(row)) for row in set(s))
        for s in combinations_with_replacement(range(len(matrix)), size)
    }


def draws(sampler, matrix, size, trials=TRIALS, **options):
    frame, rng = Frame(as_tall(matrix)), np.random.default_rng(0)
    return [sampler(frame, size, rng, **options) for _ in range(trials)]


def sets(drawn):
    return [tuple(sorted(indices)) for indices, _ in drawn]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("matrix", "size"), [(REAL, 3), (COMPLEX, 2)], ids=["real", "complex"])
def test_volume_follows_the_enumerated_law(algorithm, matrix, size, follows):
    drawn, law = sets(draws(volume, matrix, size, algorithm=algorithm)), volume_law(matrix, size)
    assert follows(drawn, law)
    assert not follows(drawn, {s: np.sqrt(odds) for s, odds in law.items()})


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("q", [None, np.array([5.0, 1, 1, 1, 4])], ids=["leverage", "own q"])
def test_leveraged_volume_follows_the_enumerated_law(algorithm, q, follows, leverage_of):
    drawn = draws(leveraged_volume, COMPLEX, 3, algorithm=algorithm, q=q)
    shares = leverage_of(COMPLEX) / 2 if q is None else q / q.sum()
    assert follows(sets(drawn), leveraged_law(COMPLEX, 3, shares))
    assert not follows(sets(drawn), leveraged_law(COMPLEX, 3, np.full(5, 0.2)))
    indices, weights = drawn[0]
    np.testing.assert_allclose(weights, 1 / (3 * shares[indices]))


def test_volume_has_its_known_marginals(leverage_of):
    matrix = np.random.default_rng(1).standard_t(2, (30, 6))
    shares = np.bincount(np.ravel(sets(draws(volume, matrix, 10))), minlength=30) / TRIALS
    exact = 1 - (1 - leverage_of(matrix)) * (30 - 10) / (30 - 6)
    allowed = 4.5 * np.sqrt(exact * (1 - exact) / TRIALS)
    assert np.all(np.abs(shares - exact) < allowed)
    assert not np.all(np.abs(shares - leverage_of(matrix) * 10 / 6) < allowed)


@pytest.mark.parametrize(
    ("sampler", "options", "unbiased"),
    [
        (volume, {}, True),
        (leveraged_volume, {}, True),
        (leveraged_volume, {"q": np.linspace(1, 9, 40)}, True),
        (leverage, {}, False),
    ],
)
def test_the_mean_fit_is_the_best_fit(sampler, options, unbiased, weighted_fit):
    x = np.linspace(-1, 1, 40)
    matrix, values = np.vander(x, 2), np.exp(2 * x)
    fits = [weighted_fit(matrix, values, *d) for d in draws(sampler, matrix, 4, 2000, **options)]
    bias = np.mean(fits, axis=0) - np.linalg.lstsq(matrix, values)[0]
    assert np.all(np.abs(bias) < 4 * np.std(fits, axis=0) / np.sqrt(2000)) == unbiased


def test_only_the_leveraged_form_escapes_the_lower_bound(weighted_fit):
    """The example of Derezinski, Warmuth and Hsu, Theorem 1, in which the faint rows hold 1/3."""
    width, copies = 4, 2000
    matrix = np.vstack([np.eye(width), np.tile(np.eye(width), (copies, 1)) / np.sqrt(2 * copies)])
    values = (np.arange(len(matrix)) < width).astype(float)
    best = np.linalg.lstsq(matrix, values)[1][0]

    def median_loss(sampler):
        fits = [weighted_fit(matrix, values, *d) for d in draws(sampler, matrix, 200, 31)]
        return np.median([np.sum((matrix @ fit - values) ** 2) for fit in fits]) / best

    assert median_loss(volume) > 1.4
    assert median_loss(leveraged_volume) < 1.05
