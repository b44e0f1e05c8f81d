"""Each of SciPy's laws, as an input, has the mean and the standard deviation that SciPy gives."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import uqpivot
from uqpivot.inputs.reading import read_inputs

# SciPy takes seconds or more for the quantiles of these.
SLOW = {"dpareto_lognorm", "foldcauchy", "gausshyper", "genhyperbolic", "geninvgauss", "ksone"}
SLOW |= {"kstwo", "levy_stable", "norminvgauss", "studentized_range", "vonmises", "vonmises_line"}
SLOW |= {"argus", "exponnorm", "foldnorm", "irwinhall", "kappa4", "recipinvgauss"}
SLOW |= {"rel_breitwigner", "wald"}


def moments(law):
    """By the rule that the statistics use."""
    (coordinate,) = read_inputs({"x": law}).space().coordinates
    z, masses = coordinate.law.cells()
    x = coordinate.map.physical(z)
    return masses @ x, np.sqrt(masses @ (x - masses @ x) ** 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("families", [distdiscrete, distcont], ids=["discrete", "continuous"])
def test_every_family_with_a_variance(families):
    names = {name: shapes for name, shapes in families if isinstance(name, str)}
    misses = {}
    for name in names.keys() - SLOW:
        law = getattr(stats, name)(*names[name])
        if np.isfinite(std := law.std()):
            misses[name] = np.abs(np.subtract(moments(law), (law.mean(), std))).max() / std
    assert len(misses) > 15
    assert {name: miss for name, miss in misses.items() if not miss < 1e-4} == {}


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="this SciPy has no Binomial")
def test_a_cdf_that_interpolates_between_whole_numbers():
    x = np.arange(8.0)
    surrogate = uqpivot.fit_samples({"k": stats.Binomial(n=10, p=0.3)}, x[None], x, order=1)
    assert (surrogate.mean, surrogate.std) == pytest.approx((3, 2.1**0.5))
