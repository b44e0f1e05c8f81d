import errno
import os
import shutil

import h5py
import numpy as np
import pytest

from uqpivot.store import DamagedStoreError, Settings, State, Store, events


def done(path):
    runs = Store(path).read().runs
    ids = runs.ids(State.DONE)
    np.testing.assert_array_equal(runs.values[ids], ids + 0.5)
    return ids.tolist()


def test_a_journal_torn_anywhere_keeps_every_whole_entry(journalled):
    store, ends = journalled
    whole = store.journal.read_bytes()
    for length in sorted({*range(0, len(whole), 23), *ends, *(end - 1 for end in ends)}):
        store.journal.write_bytes(whole[:length])
        assert done(store.path) == list(range(sum(end <= length for end in ends)))


@pytest.mark.parametrize("tail", [b"", bytes(500), b"\x89UQJ" + b"\xff" * 50])
def test_writing_goes_on_after_a_torn_entry(journalled, finish, tail):
    store, _ = journalled
    store.journal.write_bytes(store.journal.read_bytes()[:-5] + tail)
    with store.writing():
        finish(store, 7)
        assert done(store.path) == [0, 1, 2, 7]
    assert done(store.path) == [0, 1, 2, 7]


def test_damage_in_mid_journal_costs_that_entry_alone(journalled):
    store, ends = journalled
    data = bytearray(store.journal.read_bytes())
    data[ends[1] - 2] ^= 1  # a bit of run 1's value
    store.journal.write_bytes(data)
    with pytest.warns(RuntimeWarning, match="1 of the entries"), store.writing():
        pass
    assert done(store.path) == [0, 2, 3]
    assert store.path.with_name("study.h5.journal.damaged").read_bytes() == data


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_changed_byte_of_the_journal_costs_one_entry_at_most(journalled):
    store, ends = journalled
    whole, rng = store.journal.read_bytes(), np.random.default_rng(0)
    for place in [*range(ends[0], ends[0] + 16), *rng.integers(len(whole), size=100)]:
        changed = bytearray(whole)
        changed[place] ^= rng.integers(1, 256)
        store.journal.write_bytes(changed)
        hit = sum(end <= place for end in ends)
        assert done(store.path) == [run for run in range(4) if run != hit]


def test_a_journal_that_is_folded_in_already_is_not_applied_twice(journalled):
    store, _ = journalled
    journal = store.journal.read_bytes()
    with store.writing():
        pass
    store.journal.write_bytes(journal)
    assert Store(store.path).read().runs.attempts[:5].tolist() == [1, 1, 1, 1, 0]


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_store_is_neither_read_nor_replaced(store, share):
    data = store.path.read_bytes()
    store.path.write_bytes(cut := data[: int(share * len(data))])
    again = Store(store.path)
    again.create(store.contents.settings)
    with pytest.raises(DamagedStoreError, match="damaged"), again.writing():
        pass
    assert store.path.read_bytes() == cut


def test_a_flipped_bit_never_changes_a_number_silently(store, finish):
    with store.writing():
        finish(store, 4)
    data, refused = store.path.read_bytes(), 0
    places = [data.index(np.float64(4.5).tobytes()) + 3, data.index(b'"seed"') + 8]
    for place in [*places, *np.random.default_rng(0).integers(len(data), size=60)]:
        store.path.write_bytes(data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :])
        try:
            contents = Store(store.path).read()
        except DamagedStoreError:
            refused += 1
            continue
        assert contents.settings == store.contents.settings
        np.testing.assert_array_equal(contents.runs.values, store.contents.runs.values)
        np.testing.assert_array_equal(contents.runs.points, store.contents.runs.points)
    assert refused >= 2


def test_other_files_and_newer_formats_are_refused(store, tmp_path):
    h5py.File(tmp_path / "other.h5", "w").close()
    with pytest.raises(DamagedStoreError, match="not a study's store"):
        Store(tmp_path / "other.h5").read()
    with h5py.File(store.path, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(DamagedStoreError, match=r"format 4.*Upgrade"):
        Store(store.path).read()


def test_a_journal_is_never_dropped_or_given_to_another_study(journalled, tmp_path):
    store, _ = journalled
    other = Store(tmp_path / "other.h5")
    other.create(Settings(["a", "b"], {}, seed=0))
    shutil.copy(store.journal, other.journal)
    with pytest.raises(DamagedStoreError, match="another study"):
        other.read()
    store.path.unlink()
    with pytest.raises(DamagedStoreError, match="its journal"):
        store.create(other.contents.settings)


def test_a_write_that_fails_takes_no_effect(store, finish, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.warns(RuntimeWarning, match="Nothing is lost"), store.writing() as contents:  # noqa: PT031
        finish(store, 0)
        monkeypatch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match="No space"):
            store.record(events.added(contents.runs, np.ones((1, 2))), events.requeued([0]))
    assert done(store.path) == [0]
    assert len(store.read().runs) == 10
    assert sorted(path.suffix for path in store.path.parent.iterdir()) == [".h5", ".journal"]
