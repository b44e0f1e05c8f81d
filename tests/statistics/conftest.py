import warnings

import numpy as np
import pytest
from uqpivot_workflows.benchmarks.closed_forms import Counted, with_predictor

import uqpivot


@pytest.fixture(scope="session")
def general():
    """A surrogate with a function of z as its predictor, beside a polynomial fit of this order."""

    def general(dist, function, order=2, error=1e-6, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", uqpivot.AccuracyWarning)
            design = uqpivot.design(dist, order, 200, method="uniform", rng=0, **options)
            z = design.basis.space.to_standard(design.samples)
            polynomial = uqpivot.fit(design, np.asarray(function(z)))
        return with_predictor(polynomial, Counted(function), error)

    return general
