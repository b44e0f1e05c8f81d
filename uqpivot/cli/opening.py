"""From the path on the command line to a study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..store import BusyStoreError, Store, events
from ..study import Study, upkeep_of
from .terminal import note

if TYPE_CHECKING:
    from .study_file import StudyFile


def study_file_at(path: Path) -> "StudyFile | None":
    """What the file says, or None if it is a store."""
    if path.suffix.lower() in (".h5", ".hdf5"):
        return None
    with open(path, "rb") as file:
        if file.read(4) == b"\x89HDF":
            return None
    from .study_file import read_study_file

    return read_study_file(path)


def store_of(path: Path, store: Path | None = None) -> Path:
    """For a command that takes the study as it is stored. It notes where the file differs."""
    if (spec := study_file_at(path)) is None:
        return path
    note_differences(path, spec, store := store or store_for(path, spec))
    return store


def measured_in(path: Path) -> dict[str, Any] | None:
    spec = study_file_at(path)
    return spec.measured if spec else None


def note_differences(path: Path, spec: "StudyFile", store: Path) -> None:
    from .differences import differences

    for each in differences(path, spec, Store(store)) if store.exists() else ():
        note(f"Note: {each}")


@contextmanager
def opened_study(
    path: Path,
    spec: "StudyFile | None",
    store: Path | None,
    *,
    revise: bool = False,
    prepare: Callable[[Study], None] | None = None,
) -> Iterator[Study]:
    """The study as its file describes it, created if need be; without a file, as it is stored.

    A stored study is given to `prepare` before its outputs are declared anew.
    """
    if spec is None:
        yield Study.open(path)
        return
    from .differences import file_digest
    from .inputs import blaming_file, declared_outputs, stated_inputs

    store = store or store_for(path, spec)
    is_new = not store.exists()
    with blaming_file(path):
        opened = partial(Study, store, stated_inputs(path, spec), **spec.settings, revise=revise)
        if prepare and not is_new:
            prepare(opened())
        study = opened(outputs=declared_outputs(path, spec))
    own, said = upkeep_of(study).store, file_digest(path, spec)
    if (contents := own.read()).lineage.study_file != said and not contents.outdated:
        with suppress(BusyStoreError, OSError), own.writing(wait=False):
            own.record(events.noted(study_file=said))
    try:
        yield study
    except Exception:
        # An empty store would only stand in the way of mending the inputs.
        if is_new:
            with suppress(BusyStoreError, OSError):
                Store(store).remove_if_empty()
        raise


def store_for(path: Path, spec: "StudyFile") -> Path:
    if spec.store is not None:
        return path.parent / Path(spec.store).expanduser()
    # Called from another folder, a study must not start over while its store lies beside it.
    beside = path.with_suffix(".h5")
    here = Path(beside.name)
    return beside if beside.exists() and not here.exists() else here
