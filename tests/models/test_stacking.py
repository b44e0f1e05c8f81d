"""Stacking against its closed forms."""

import numpy as np
import pytest

from uqpivot.models import TrainingSet
from uqpivot.models.stacking import stack

RUNS = TrainingSet(None, np.zeros((1, 4)), np.arange(4.0)[:, None], np.ones(4))
FIRST, SECOND = np.eye(4)[:2, :, None]  # orthogonal residuals


@pytest.mark.parametrize("cautious", [False, True])
def test_unrelated_models_count_by_the_inverse_of_their_errors(cautious):
    shares, error, _ = stack([FIRST, 2 * SECOND], np.ones(4), RUNS, cautious=cautious)
    assert shares == pytest.approx([0.8, 0.2])
    assert error == pytest.approx(0.8)


def test_an_error_that_no_residual_shows_counts_like_one_that_they_do():
    shares = stack([FIRST, SECOND], np.ones(4), RUNS, np.diag([0, 3.0]), cautious=False)[0]
    assert shares == pytest.approx([0.8, 0.2])


def test_only_a_cautious_stack_averages_near_rivals():
    rivals = [FIRST, 1.1 * FIRST]
    assert stack(rivals, np.ones(4), RUNS, cautious=False)[0] == pytest.approx([1, 0])
    second = (2 - 1.1) / (2 + 2 * 1.1**2 - 2 * 1.1)
    assert stack(rivals, np.ones(4), RUNS, cautious=True)[0] == pytest.approx([1 - second, second])


def test_a_model_with_a_tiny_share_gets_none():
    residuals = np.diag(np.sqrt([1.0, 3.0, 1e4, 0]))[:3, :, None]
    assert stack(residuals, np.ones(4), RUNS, cautious=False)[0] == pytest.approx([0.75, 0.25, 0])
