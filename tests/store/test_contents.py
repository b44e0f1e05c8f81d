import itertools
from dataclasses import asdict

import h5py
import numpy as np
import pytest

from uqpivot.outputs import Value
from uqpivot.store import Fit, Runs, State, Store, events, files, hdf


def everything(contents):
    columns = {name: getattr(contents.runs, name) for name in Runs.COLUMNS}
    rest = {key: value for key, value in asdict(contents).items() if key != "runs"}
    return columns | rest | {"errors": contents.runs.errors, "odd": contents.runs.misshapen}


def test_memory_journal_and_file_hold_the_same(store, finish):
    surrogate = {
        "coefficients": np.eye(3),
        "error": 0.25,
        "mean": np.asarray(2.0),
        "note": "",
        "basis/kind": "größe",
        "basis/flags": np.array([True, False]),
        "basis/none": np.empty((0, 2), int),
        "basis/strided": np.arange(12).reshape(3, 4).T[::2],
    }
    fit = Fit(2, 3, np.nan, store.contents.settings.recipe, {"prior": np.ones(2)}, ["doubt"])
    with store.writing():
        finish(store, 3, [[1, 2], [3, 4]])
        finish(store, 5, [[5, 6], [7, 8]])
        finish(store, 6, 1.0)
        store.record(events.finished([1], [], ["bad \0 \udcff byte é"], [np.nan]))
        store.record(events.fitted(fit, surrogate, ends_round=True), events.started(20, 0.1))
        store.record(
            events.configured(names=["λ", "β"]), events.stopped("budget", "Spent.", 5, [1])
        )
        from_journal = Store(store.path).read()
    from_file = Store(store.path).read()

    assert [path.name for path in store.path.parent.iterdir()] == ["study.h5"]
    np.testing.assert_equal(everything(from_journal), everything(store.contents))
    np.testing.assert_equal(everything(from_file), everything(store.contents))
    np.testing.assert_equal(from_file.surrogate, surrogate)
    assert from_file.runs.ids(State.DONE).tolist() == [3, 5]
    assert from_file.runs.errors[1] == r"bad \x00 \udcff byte é"


def test_the_file_is_plain_numbers_and_text(store, finish):
    with store.writing():
        finish(store, 2)
    with h5py.File(store.path) as file:
        names = []
        file.visit(names.append)
        kinds = {file[name].dtype.kind for name in names if isinstance(file[name], h5py.Dataset)}
        assert kinds <= set("bifS")
        assert file.attrs["format_version"] == 3
        assert file["runs/values"][2] == 2.5
        assert list(file["names"].asstr()) == ["a", "b"]


@pytest.mark.parametrize("arrival", list(itertools.permutations(range(3))))
def test_the_odd_shape_fails_whenever_it_arrives(store, finish, arrival):
    values = [[1.0, 2.0, 3.0], [4.0, 5.0], [6.0, 7.0]]
    for run in arrival:
        with store.writing():
            finish(store, run, values[run])
    runs = Store(store.path).read().runs
    assert runs.values[runs.ids(State.DONE)].tolist() == values[1:]
    assert runs.errors == {0: "The result has shape (3,); the other runs have (2,)."}
    assert np.isnan(runs.values[0]).all()


def test_total_writing_is_linear_in_the_data(store, finish, monkeypatch):
    sizes, write = [], hdf.write
    monkeypatch.setattr(files, "SMALL_BYTES", 0)
    monkeypatch.setattr(hdf, "write", lambda p, c: write(p, c) or sizes.append(p.stat().st_size))
    for _ in range(200):
        with store.writing() as contents:
            store.record(events.added(contents.runs, np.zeros((1, 2))))
            finish(store, len(contents.runs) - 1, np.ones(500))
    assert len(sizes) > 3
    # A rewrite after each of the 200 would come to 100 times the last size.
    assert sum(sizes) < 7 * sizes[-1]
    assert Store(store.path).read().runs.count(State.DONE) == 200


def test_a_fit_is_current_for_its_own_runs_and_not_for_as_many_others(store, finish):
    with store.writing() as contents:
        for run in (0, 1):
            finish(store, run)
        fit = Fit(2, 1, 0.1, contents.settings.recipe, {"fingerprint": contents.fingerprint}, [])
        store.record(events.fitted(fit, {"mean": np.asarray(1.0)}, ends_round=True))
        assert Store(store.path).read().fit_is_current  # from the journal
    assert Store(store.path).read().fit_is_current  # from the file
    with store.writing() as contents:
        store.record(events.requeued([1]))
        finish(store, 2)
        assert (len(contents.runs.counted), contents.fit_is_current) == (2, False)


def test_the_fingerprint_follows_every_number_of_a_run_that_counts():
    def fingerprint(point=0.0, value=1.0, step=2.0, slope=3.0, held_out=False, pending=0.0):
        runs = Runs.empty(1)
        runs.append({"points": np.array([[point], [pending]]), "held_out": [held_out, False]})
        runs.finish(0, {"y": Value(np.array([value, 0]), np.array([0, step]))}, "", 0.1)
        runs.gradients[0] = {"y": np.array([[slope, 0]])}
        return runs.fingerprint()

    changed = [fingerprint(**{key: 9}) for key in ("point", "value", "step", "slope", "held_out")]
    assert len({fingerprint(), *changed}) == 6
    assert fingerprint(pending=9) == fingerprint()
