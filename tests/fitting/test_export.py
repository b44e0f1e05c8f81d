import warnings

import chaospy
import numpy as np
import pytest
from chaospy import Iid, J, Normal, Uniform

import uqpivot
from uqpivot import AccuracyWarning

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::DeprecationWarning"),
]


def bump(x):
    return 1 / (1 + 2 * (x[0] - 2) ** 2 + 2 * (x[1] - 1) ** 2)


def exported(surrogate):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        polynomial = surrogate.to_chaospy()
    return polynomial, [str(each.message) for each in caught if each.category is AccuracyWarning]


def test_chaospy_takes_the_export_as_its_own(fitted):
    dist = J(Normal(1.5, 0.2), Uniform(0.1, 0.2))
    times = np.array([1.0, 5.0, 10.0])
    surrogate = fitted(dist, lambda x: x[0][:, None] * np.exp(-np.outer(x[1], times)), 4, 40)
    polynomial = surrogate.to_chaospy()
    np.testing.assert_allclose(polynomial(1.4, 0.17), surrogate(1.4, 0.17))
    np.testing.assert_allclose(chaospy.E(polynomial, dist), surrogate.mean)
    np.testing.assert_allclose(chaospy.Std(polynomial, dist), surrogate.std)
    np.testing.assert_allclose(chaospy.Sens_m(polynomial, dist), surrogate.sobol_first, atol=1e-8)


@pytest.mark.parametrize("place", [0, 2, 10])
def test_more_than_ten_inputs(fitted, place):
    dist = J(*(Uniform(-1, 1) if index == place else Uniform() for index in range(11)))
    surrogate = fitted(dist, lambda x: np.c_[x.sum(axis=0), x[2]], 2, 156)
    polynomial = surrogate.to_chaospy()
    assert (surrogate.mean[0], surrogate.variance[0]) == pytest.approx((5, 7 / 6))
    assert chaospy.E(polynomial, dist) == pytest.approx([5, 0 if place == 2 else 0.5], abs=1e-9)
    assert chaospy.Var(polynomial, dist)[0] == pytest.approx(7 / 6)


def test_inputs_without_effect_keep_their_names(fitted):
    dist = J(*(Uniform(index, index + 1) for index in range(12)))
    assert chaospy.E(fitted(dist, lambda x: x[2], 1, 40).to_chaospy(), dist) == pytest.approx(2.5)


def test_correlated_normal_inputs_give_a_polynomial(fitted):
    dist = chaospy.MvNormal([1, 2, 0], [[1, 0.5, 0.2], [0.5, 2, -0.3], [0.2, -0.3, 1]])
    polynomial = fitted(dist, lambda x: x[0] * x[1] + x[2] ** 2, 2, 30).to_chaospy()
    assert polynomial(2.0, 3.0, 4.0) == pytest.approx(22)
    assert chaospy.E(polynomial, dist) == pytest.approx(3.5)


@pytest.mark.parametrize(("order", "announced"), [(4, False), (6, False), (12, True), (15, True)])
def test_a_high_degree_is_right_or_announced(fitted, order, announced):
    dist = J(Uniform(1, 3), Uniform(0, 2))
    surrogate = fitted(dist, bump, order, 400)
    polynomial, messages = exported(surrogate)
    assert bool(messages) == announced
    assert (chaospy.Std(polynomial, dist) == pytest.approx(surrogate.std, rel=1e-6)) != announced
    assert all("to_standard_chaospy()" in message for message in messages)


def test_the_standardised_export_stays_right_at_a_high_degree(fitted):
    surrogate = fitted(J(Uniform(1, 3), Uniform(0, 2)), bump, 15, 400)
    polynomial, dist = surrogate.to_standard_chaospy()
    assert surrogate.std == pytest.approx(0.1918, abs=5e-5)
    assert chaospy.Std(polynomial, dist) == pytest.approx(surrogate.std, rel=1e-9)
    assert polynomial(*surrogate.to_standard(2.5, 0.3)) == pytest.approx(surrogate(2.5, 0.3))


@pytest.mark.parametrize(
    "marginal",
    [
        Normal(210e9, 1e10),
        Uniform(1e5, 2e5),
        chaospy.Beta(0.5, 1.5),
        chaospy.Triangle(0, 0.3, 1),
        chaospy.Trunc(Normal(), -1, 1),
        chaospy.TruncNormal(-1, 2),
        chaospy.Weibull(2),
        chaospy.DiscreteUniform(0, 9),
        chaospy.Laplace(),
    ],
    ids=str,
)
@pytest.mark.parametrize("order", [2, 7])
def test_a_wrong_chaospy_std_is_never_unannounced(marginal, order):
    dist = J(marginal, Uniform())
    design = uqpivot.design(dist, [order, 1], 60, rng=0)
    scaled = (design.samples[0] - design.samples[0].mean()) / design.samples[0].std()
    surrogate = uqpivot.fit(design, (scaled + 0.5) ** order + design.samples[1])
    polynomial, messages = exported(surrogate)
    assert messages or chaospy.Std(polynomial, dist) == pytest.approx(surrogate.std, rel=1e-6)
    polynomial, standard = surrogate.to_standard_chaospy()
    assert chaospy.E(polynomial, standard) == pytest.approx(
        surrogate.mean, abs=1e-8 * surrogate.std
    )
    assert chaospy.Std(polynomial, standard) == pytest.approx(surrogate.std, rel=1e-8)


@pytest.mark.parametrize(
    "dist",
    [J(chaospy.LogNormal(0, 0.3), chaospy.Gamma(4)), chaospy.Clayton(Iid(Normal(), 2), theta=1)],
    ids=str,
)
def test_no_polynomial_in_physical_variables(fitted, dist):
    surrogate = fitted(dist, lambda x: x.sum(axis=0), 3, 50)
    with pytest.raises(ValueError, match=r"no polynomial.*to_standard_chaospy\(\)"):
        surrogate.to_chaospy()
    polynomial, standard = surrogate.to_standard_chaospy()
    np.testing.assert_allclose(chaospy.Sens_m(polynomial, standard).sum(), 1, atol=0.1)
    values = polynomial(*standard.sample(4096, rule="sobol"))
    assert (values.mean(), values.std()) == pytest.approx(
        (surrogate.mean, surrogate.std), abs=0.02 * surrogate.std
    )


def test_even_the_standardised_export_is_checked(fitted):
    surrogate = fitted(Uniform(-1, 1), lambda x: np.sin(25 * x[0]), 33, 150)
    with pytest.warns(AccuracyWarning, match="Even in standardised variables"):
        surrogate.to_standard_chaospy()
