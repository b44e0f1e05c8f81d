import json
import math

import chaospy
import numpoly
import numpy as np
import pytest

from uqpivot.basis import make_basis, make_space, plain_order
from uqpivot.basis.indices import count_truncated


def cube(dimensions):
    return chaospy.Iid(chaospy.Uniform(-1, 1), dimensions)


def terms(dist, order):
    return [tuple(row) for row in make_basis(make_space(dist), order).exponents.tolist()]


def test_terms_are_graded_with_the_first_input_first():
    assert terms(cube(2), 2) == [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    assert terms(cube(3), 6)[:20] == terms(cube(3), 3)


@pytest.mark.parametrize("norm", [0, 0.5, 0.75, 1, 2, np.inf])
@pytest.mark.parametrize("degree", [4, 7, [5, 2, 3], [3, 0, 1]], ids=str)
def test_truncations_are_those_of_chaospy(degree, norm):
    theirs = numpoly.glexindex(np.add(degree, 1), dimensions=3, cross_truncation=norm)
    order = {"degree": degree, "cross_truncation": norm}
    ours = terms(cube(3), json.loads(json.dumps(plain_order(order, 3), allow_nan=False)))
    assert sorted(ours) == sorted(map(tuple, theirs.tolist()))
    assert count_truncated(np.broadcast_to(degree, 3), norm, [99] * 3) == (len(ours), True)


@pytest.mark.parametrize(
    ("dimensions", "degree", "options"),
    [
        (1, 5, {}),
        (2, 12, {"normed": True}),
        (3, 4, {"cross_truncation": 0.5, "graded": False}),
        (12, 2, {}),
    ],
)
def test_a_chaospy_expansion_gives_its_own_terms(dimensions, degree, options):
    expansion = chaospy.generate_expansion(degree, cube(dimensions), **options)
    order = {"degree": degree, "cross_truncation": options.get("cross_truncation", 1)}
    assert sorted(terms(cube(dimensions), expansion)) == sorted(terms(cube(dimensions), order))


def test_multi_indices_keep_their_order_and_gain_the_constant():
    assert terms(cube(2), [[0, 3], [1, 0]]) == [(0, 0), (0, 3), (1, 0)]
    assert terms(cube(1), np.array([2, 0, 5])) == [(0,), (2,), (5,)]


def test_a_discrete_input_stops_at_the_degree_that_matches_its_values():
    found = terms(chaospy.J(chaospy.DiscreteUniform(0, 1), chaospy.Uniform()), 3)
    assert sorted(found) == [(0, 0), (0, 1), (0, 2), (0, 3), (1, 0), (1, 1), (1, 2)]


@pytest.mark.parametrize(("dimensions", "degree"), [(20, 5), (50, 10), (50, 200)])
def test_a_basis_too_large_is_refused_with_its_size(dimensions, degree):
    with pytest.raises(ValueError, match=f"gives {math.comb(dimensions + degree, degree)} terms"):
        terms(cube(dimensions), degree)


@pytest.mark.slow
def test_a_basis_too_large_to_count_is_refused_too():
    with pytest.raises(ValueError, match=r"more than \d+ terms"):
        terms(cube(50), {"degree": list(range(40, 90)), "cross_truncation": 0.9})


@pytest.mark.parametrize(
    ("order", "error", "message"),
    [
        (-1, ValueError, "whole numbers"),
        (2.5, ValueError, "whole numbers"),
        (10**12, ValueError, "whole numbers"),
        ([300, 1], ValueError, "Input x1 cannot take degree 300.* 200"),
        ("3", TypeError, "a total degree"),
        (None, TypeError, "a total degree"),
        (True, TypeError, "a total degree"),
        ([], TypeError, "a total degree"),
        ([1, 2, 3], ValueError, r"shape \(3,\).*\(2,\)"),
        ([[0, 1], [0, 1]], ValueError, r"\[0, 1\] twice"),
        ({"degree": 3, "truncation": 0.5}, ValueError, "Did you mean 'cross_truncation'"),
        ({"degree": 3, "cross_truncation": -1}, ValueError, "from 0"),
        (chaospy.monomial(0, 2, dimensions=3), ValueError, "q2, but there are 2 inputs"),
        (chaospy.variable(2) * 0 + chaospy.variable(), ValueError, "leading monomial"),
    ],
    ids=repr,
)
def test_a_bad_order_is_explained(order, error, message):
    with pytest.raises(error, match=message):
        terms(cube(2), order)
