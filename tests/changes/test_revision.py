"""A study takes other inputs, keeps every run, and can go back."""

import chaospy
import numpy as np
import pytest

from uqpivot import AccuracyWarning, Study

pytestmark = pytest.mark.filterwarnings("ignore:The inputs were revised", "ignore:The solver has")

U = chaospy.Uniform
FIRST = {"a": U(0, 1), "b": U(0, 1), "k": 2, "core": ["air", "iron"], "twice": "2 * a"}


def solver(x):
    gain = {"air": 1, "iron": 2, "steel": 3}[x["core"]]
    return x["k"] * x["a"] + x["b"] ** 2 + gain + x.get("c", 0.5) + x["twice"]


def revised(changes, **more):
    inputs = {name: each for name, each in (FIRST | changes).items() if each is not None}
    return Study("s.h5", inputs, revise=True, **more)


@pytest.fixture
def study():
    (study := Study("s.h5", FIRST, order=2, seed=0)).run(solver, budget=20)
    return study


CHANGES = {
    "narrower": ({"a": U(0.5, 1)}, 20, 3 + 1 / 3 + 2),
    "wider": ({"b": U(0, 3)}, 20, 2 + 3 + 2),
    "another law": ({"a": chaospy.Normal(1, 0.1)}, 20, 4 + 1 / 3 + 2),
    "a constant varies": ({"k": U(1, 5)}, 20, 2.5 + 1 / 3 + 2),
    "a constant changes": ({"k": 4}, 0, 3 + 1 / 3 + 2),
    "a law becomes a constant": ({"b": 0.5}, 0, 2 + 0.25 + 2),
    "a new input": ({"c": {"distribution": U(0, 3), "was": 0.5}}, 20, 2 + 1 / 3 + 3),
    "a new constant": ({"c": {"value": 1.5, "was": 0.5}}, 0, 2 + 1 / 3 + 3),
    "a new label": ({"core": ["steel", "air", "iron"]}, 20, 2 + 1 / 3 + 2.5),
    "a label is fixed": ({"core": "iron"}, "iron", 2 + 1 / 3 + 2.5),
    "another formula": ({"twice": "4 * a"}, 0, 3 + 1 / 3 + 2),
    "a formula is set free": ({"twice": U(0, 2)}, 20, 2 + 1 / 3 + 2),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The runs cannot show", "ignore:The runs leave")
@pytest.mark.parametrize(("changes", "serving", "mean"), CHANGES.values(), ids=CHANGES)
def test_it_goes_on_with_the_runs_that_inform_and_back_to_the_old_study(
    study, changes, serving, mean
):
    serving = int(study.samples[2].sum()) if serving == "iron" else serving
    old = study.samples, study.evals, study.surrogate.coefficients, study.history, study.stop
    with pytest.raises(ValueError, match=r"(?s)other inputs.*revise"):
        Study("s.h5", FIRST | changes)
    with pytest.warns(UserWarning, match=f" {serving} of the 20 finished runs still serve"):
        new = revised(changes)
    assert len(new.ids) == serving
    back = revised({})
    np.testing.assert_equal(
        (back.samples, back.evals, back.surrogate.coefficients, back.history, back.stop), old
    )
    revised(changes).run(solver, budget=48)
    assert Study.open("s.h5").surrogate.mean == pytest.approx(mean)
    back = revised({})
    np.testing.assert_array_equal(back.samples[:, :20], old[0])
    assert back.surrogate.mean == pytest.approx(2 + 1 / 3 + 2)
    assert len(back.ids) + len(back.set_aside) == 48


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"c": U(0, 1)}, "c is new.*was = 0.5"),
        ({"b": None}, "b varied in the old runs.*as a constant"),
        ({"c": {"distribution": U(0, 1), "was": "half"}}, "was must be the one number"),
        ({"c": {"distribution": U(0, 1), "was": [1, 2]}}, "was must be the one number"),
    ],
)
def test_a_revision_that_leaves_a_point_unknown_changes_nothing(study, changes, cause):
    before = study.path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        revised(changes)
    assert study.path.read_bytes() == before


def test_a_wrong_was_shows_in_the_repeats_and_can_be_mended(study):
    def edited(x):
        return solver(x) + 0 * x["c"]

    with pytest.raises(RuntimeError, match="where it had"):
        revised({"c": {"distribution": U(0, 1), "was": 0.9}}).run(edited, budget=40)
    right = {"c": {"distribution": U(0, 1), "was": 0.5}}
    with pytest.raises(ValueError, match=r"which was 0.5"):
        Study("s.h5", FIRST | right)
    assert revised(right).run(edited, budget=40).mean == pytest.approx(2 + 1 / 3 + 2)
    assert len(Study("s.h5", FIRST | {"c": U(0, 1)}).ids) == 40  # `was` may go once it is known


def test_a_study_that_was_opened_before_reads_the_new_one_and_writes_nothing(study):
    revised({"a": U(0.5, 1)})
    assert study.surrogate.mean == pytest.approx(3 + 1 / 3 + 2)
    with pytest.raises(ValueError, match="Open the study again"):
        study.run(solver, budget=24)


def test_inputs_may_change_places_and_be_renamed_between_revisions():
    Study("s.h5", chaospy.J(U(0, 1), U(0, 2)), order=1, seed=0).run(
        lambda x: x[0] + 3 * x[1], budget=8
    )
    Study("s.h5", chaospy.J(U(0, 1), U(0, 1)), revise=True)
    Study("s.h5", {"a": U(0, 1), "b": U(0, 1)})
    study = Study("s.h5", {"b": U(0, 2), "a": U(0, 1)}, revise=True)
    assert study.surrogate(a=1, b=2) == pytest.approx(7)


def bent(x):
    return np.exp(x["a"]) * np.sin(2 * x["b"]) + x["a"] ** 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The runs cannot show")
@pytest.mark.parametrize("order", [None, 3])
def test_the_next_points_go_where_the_wider_law_is_not_covered(square, order):
    Study("s.h5", square, order=order, seed=0).run(bent, budget=32)
    study = Study("s.h5", square | {"a": U(0, 2)}, revise=True)
    assert np.mean(study.ask(12).samples[0] > 1) > 0.8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the others suggest")  # a run at a kink may look wrong
def test_a_wider_law_is_not_trusted_until_runs_have_been_there(square):
    def kinked(x):
        return x["a"] + np.sin(2 * np.pi * x["b"]) + 0.5 + 5 * max(x["a"] - 1.2, 0)

    Study("s.h5", square, seed=0).run(kinked, budget=32)
    study = Study("s.h5", square | {"a": U(0, 2)}, revise=True)
    with pytest.warns(AccuracyWarning, match="of input a lies beyond all the runs"):
        assert study.surrogate.error > 0.1
    assert study.run(kinked, budget=80, tolerance=1e-2).mean == pytest.approx(2.3, abs=0.03)


def true_error(fit, function, low, high):
    a, b = np.random.default_rng(0).uniform([low, 0], [high, 1], (2000, 2)).T
    truth = function({"a": a, "b": b})
    return np.mean((fit(a=a, b=b) - truth) ** 2) / truth.var()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_runs_beyond_a_narrower_range_help_and_a_jump_there_does_no_harm(square):
    def stepped(x):
        return bent(x) + 3 * (x["a"] + 0.2 * np.sin(9 * x["b"]) > 0.85)

    for function, high, gain in ((bent, 0.3, 30), (stepped, 0.6, 0.1)):
        Study(f"{high}.h5", square, seed=0).run(function, budget=40)
        study = Study(f"{high}.h5", square | {"a": U(0, high)}, revise=True)
        inside = study.samples[0] <= high
        alone = Study(f"alone{high}.h5", square | {"a": U(0, high)})
        alone.tell(None, study.evals[inside], samples=study.samples[:, inside])
        ours, theirs = (true_error(each.surrogate, function, 0, high) for each in (study, alone))
        assert gain * ours < theirs
        assert true_error(study.run(function, budget=56), function, 0, high) < 1e-5


def test_pending_and_failed_runs_out_of_range_are_neither_run_nor_charged(square, counted):
    study = Study("s.h5", square, order=1, seed=0)
    asked = study.ask(8)
    beyond = asked.ids[asked.samples[0] > 0.5].tolist()
    study = Study("s.h5", square | {"a": U(0, 0.5)}, revise=True)
    study.run(counted(lambda x: x["a"]), budget=8)
    assert (list(study.set_aside), counted.calls) == (beyond, 8)
    assert study.samples[0].max() <= 0.5
    study.tell(beyond[0], asked.samples[0, beyond[0]])  # it was under way elsewhere
    assert len(Study("s.h5", square, revise=True).ids) == 9


def test_validation_runs_of_an_earlier_law_join_the_fit_and_new_ones_are_made(square):
    Study("s.h5", square, order=1, seed=0, validation=4).run(lambda x: x["a"], budget=12)
    study = Study("s.h5", square | {"a": U(0, 1.2)}, revise=True)
    study.run(lambda x: x["a"], budget=24)
    held_out = study._store.read().run_set.held_out
    assert (held_out[:12].sum(), held_out[12:].sum()) == (0, 4)


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_gradients_follow_their_inputs_there_and_back():
    def sloped(x):
        return x["a"] + 2 * x["n"], {"a": 1.0, "n": 2.0}

    first = {"a": U(0, 1), "n": {"values": [1, 2, 3]}}
    Study("s.h5", first, order=1, seed=0).run(sloped, budget=8, gradients=True)
    fixed = Study(
        "s.h5", {"c": {"distribution": U(0, 1), "was": 0}, "a": U(0, 1), "n": 3}, revise=True
    )
    np.testing.assert_array_equal(fixed.gradients["y"][0], [np.nan, 1])
    np.testing.assert_array_equal(Study("s.h5", first, revise=True).gradients["y"], [[1, 2]] * 8)


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_a_field_may_gain_modes_and_another_field_sets_the_runs_aside():
    field = {"distribution": "Normal", "mean": 0, "std": 1, "points": np.linspace(0, 1, 30)}
    field |= {"kernel": "gaussian", "length": 0.5, "modes": 2}
    Study("s.h5", {"k": field}, order=1, seed=0).run(lambda x: x["k"][7], budget=8)
    more = Study("s.h5", {"k": field | {"modes": 3}}, revise=True)
    assert len(more.ids) == 8
    np.testing.assert_allclose(more.samples[2], 0, atol=1e-6)
    other = Study("s.h5", {"k": field | {"length": 0.1}}, revise=True)
    assert set(other.set_aside.values()) == {"k was another random field"}
    assert Study.open("s.h5").run(lambda x: x["k"][7], budget=16).mean == pytest.approx(0, abs=1e-9)


def test_told_rows_out_of_range_are_kept_and_named_and_serve_once_it_is_widened(square):
    (study := Study("s.h5", square, order=1, seed=0)).run(lambda x: x["a"], budget=8)
    with pytest.warns(
        AccuracyWarning, match=r"runs 9 and 10.*a has the value 1.2.*revised: run 10"
    ):
        study.tell(None, [0.5, 1.2, 90], samples={"a": [0.5, 1.2, 90], "b": [0.5] * 3})
    assert study.tell(None, [90], samples={"a": [90], "b": [0.5]}).known == 1
    assert (study.surrogate.mean, list(study.set_aside)) == (pytest.approx(0.5), [10])
    with pytest.raises(ValueError, match="Revise the inputs"):
        study.include(10)
    assert len(Study("s.h5", square | {"a": U(0, 100)}, revise=True).ids) == 11


@pytest.mark.filterwarnings("ignore::uqpivot.AccuracyWarning")
def test_a_told_value_between_listed_ones_keeps_its_value_until_it_is_listed():
    study = Study("s.h5", {"n": {"values": [4, 8, 12]}})
    study.tell(None, [4, 10], samples=[[4, 10]])
    assert (
        list(study.set_aside)
        == list(Study("s.h5", {"n": [4, 8, 16]}, revise=True).set_aside)
        == [1]
    )
    assert Study("s.h5", {"n": [4, 8, 10]}, revise=True).samples.tolist() == [[4, 10]]
