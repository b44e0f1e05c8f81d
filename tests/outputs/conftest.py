import chaospy
import pytest

from uqpivot import Study

SQUARE = chaospy.Iid(chaospy.Uniform(), 2)


@pytest.fixture
def square():
    return SQUARE


@pytest.fixture
def new_study(tmp_path):
    """Opens a study on the unit square, by default of order 2."""

    def new_study(name="study", dist=SQUARE, **settings):
        return Study(tmp_path / f"{name}.h5", dist, **{"order": 2, "seed": 0} | settings)

    return new_study


@pytest.fixture
def counted():
    """Wraps a solver, so that its `calls` are the points that it was run at."""

    def counted(solver):
        def wrapped(x):
            wrapped.calls.append(tuple(x))
            return solver(x)

        wrapped.calls = []
        return wrapped

    return counted
