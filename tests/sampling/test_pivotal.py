from collections import defaultdict

import numpy as np
import pytest

from uqpivot.sampling.frame import Frame
from uqpivot.sampling.methods import SAMPLERS
from uqpivot.sampling.pivotal import SPLITS, pivotal_sample
from uqpivot.sampling.probabilities import inclusion_probabilities
from uqpivot.sampling.splitting import split_in_half
from uqpivot.sampling.tall import as_tall


def tournament_law(p, rows):
    """{(rows taken, row going up, its mass): probability}, playing every duel of the tree."""
    if len(rows) == 1:
        return {(frozenset(), rows[0], p[rows[0]]): 1.0}
    law, half = defaultdict(float), len(rows) // 2
    for (left, i, a), chance_left in tournament_law(p, rows[:half]).items():
        for (right, j, b), chance_right in tournament_law(p, rows[half:]).items():
            taken, chance = left | right, chance_left * chance_right
            if a + b <= 1:
                law[taken, i, a + b] += chance * a / (a + b)
                law[taken, j, a + b] += chance * b / (a + b)
            else:
                law[taken | {j}, i, a + b - 1] += chance * (1 - a) / (2 - a - b)
                law[taken | {i}, j, a + b - 1] += chance * (1 - b) / (2 - a - b)
    return law


@pytest.mark.parametrize("split", SPLITS)
def test_sets_follow_the_law_of_the_full_tournament(split, follows):
    p = np.array([5, 2, 3, 14, 9, 1, 4, 7, 3]) / 16
    law = defaultdict(float)
    for (taken, last, _), chance in tournament_law(p, list(range(9))).items():
        law[taken | {last}] += chance
    rng, line = np.random.default_rng(0), np.arange(9.0)[None]

    def draws(points):
        return [frozenset(pivotal_sample(p, points, rng, split=split)) for _ in range(2000)]

    assert follows(draws(line), law)
    assert not follows(draws(line * 4 % 9), law)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [("pivotal", {"split": "pca"}), ("pivotal", {"split": "coordinate"}), ("bernoulli", {})],
)
def test_marginals_are_the_capped_scores(method, options, leverage_of):
    rng = np.random.default_rng(1)
    matrix = rng.standard_t(1.5, (40, 3))
    frame, p = Frame(as_tall(matrix)), inclusion_probabilities(leverage_of(matrix), 12)
    counts, trials = np.zeros(40), 2000
    for _ in range(trials):
        indices, weights = SAMPLERS[method](frame, 12, rng, **options)
        assert np.allclose(weights * p[indices], 1)
        counts[indices] += 1
    allowed = 4.5 * np.sqrt(p * (1 - p) / trials)
    assert np.any(p == 1)
    assert np.all(np.abs(counts / trials - p) <= allowed)
    assert not np.all(np.abs(counts / trials - np.minimum(1, 4 * frame.scores)) <= allowed)


@pytest.mark.parametrize("split", SPLITS)
def test_the_size_is_exact_whatever_the_rounding(split):
    rng = np.random.default_rng(2)
    for _ in range(300):
        count = rng.integers(1, 200)
        size = rng.integers(1, count + 1)
        p = inclusion_probabilities(rng.random(count) ** rng.choice([0, 1, 30]), size)
        points = rng.integers(rng.choice([1, 3, 1000]), size=(rng.integers(1, 5), count))
        assert len(set(pivotal_sample(p, points, rng, split=split))) == size


def test_each_cell_of_a_grid_gets_its_one_point():
    points = np.indices((32, 32)).reshape(2, -1)
    p, rng = np.full(1024, 1 / 16), np.random.default_rng(3)
    cells = points[:, pivotal_sample(p, points, rng, split="coordinate")] // 4
    assert np.unique(cells, axis=1).shape == (2, 64)


def test_a_split_is_at_the_median_of_the_principal_direction():
    points = np.random.default_rng(4).standard_normal((101, 3)) @ [[3, 2, 1], [0, 1, 0], [0, 0, 1]]
    direction = np.linalg.svd(points - points.mean(axis=0))[2][0]
    order = np.arange(101)
    split_in_half(points.astype(np.float32), order, np.empty(101), -1)
    assert set(order[:50]) == set(np.argsort(points @ direction * np.sign(direction[0]))[:50])


@pytest.mark.parametrize("split", SPLITS)
def test_units_do_not_matter(split):
    points, p = np.random.default_rng(5).random((2, 500)), np.full(500, 0.1)
    plain, scaled = (
        pivotal_sample(p, each, np.random.default_rng(6), split=split)
        for each in (points, points * [[1e9], [1e-9]] + [[3e9], [0]])
    )
    np.testing.assert_array_equal(plain, scaled)
