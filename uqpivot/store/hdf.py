"""The HDF5 layout, as docs/store.md describes it."""

import functools
import io
import json
import math
import os
import platform
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..outputs import Mesh, Record, RunResult, Value
from ..outputs.values import as_record, plain_result
from . import records
from .contents import Contents, Edition, Fit, Lineage, Settings
from .errors import DamagedStoreError
from .journal import to_json
from .runs import Runs, State, UnusedResult
from .vetting import vet

FORMAT = "uqpivot study"
VERSION = 3
_PROGRESS = ("goal", "stop", "suspects", "regions")
_GRADIENTS = ("gradients", "spare_gradients")
_PACKAGES = ("uqpivot", "chaospy", "numpy", "scipy", "numba", "h5py")


class _Sink(io.FileIO):
    """A file that keeps a failed write from HDF5, which does not recover from a full disk."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


def write(path: Path, contents: Contents) -> None:
    """Write a whole file, and flush it to disk."""
    with _Sink(path, "w+") as sink:
        try:
            # The oldest layout of HDF5 in which all of the file's structure is checksummed.
            with h5py.File(sink, "w", libver=("v110", "v110")) as file:
                _put_contents(file, contents)
        finally:
            if sink.failure is not None:
                raise sink.failure
        os.fsync(sink.fileno())


def read(path: Path) -> Contents:
    # Opened by Python, so that a missing or forbidden file is not mistaken for a damaged one.
    with open(path, "rb") as stream:
        try:
            with h5py.File(stream, "r") as file:
                _check_format(file, path)
                vet(file, os.fstat(stream.fileno()).st_size)
                return _get_contents(file)
        except DamagedStoreError:
            raise
        except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
            raise DamagedStoreError(
                f"{path} is damaged, or is not a study's store ({error}). It was left as it is. "
                "Restore it from a copy, or move it away to start anew."
            ) from error


def _check_format(file: h5py.File, path: Path) -> None:
    if "format" not in file.attrs or file.attrs["format"] != FORMAT.encode():
        raise DamagedStoreError(f"{path} is an HDF5 file, but not a study's store.")
    if (version := file.attrs["format_version"]) > VERSION:
        raise DamagedStoreError(
            f"{path} has format {version}, and this uqpivot reads up to {VERSION}. Upgrade uqpivot."
        )


@functools.cache
def _versions() -> dict[str, str]:
    from importlib import metadata

    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions


def _put(group: h5py.Group, name: str, value: Any) -> None:
    """Write a dataset with a checksum. Text has a fixed length, or the checksum would miss it."""
    array = np.asarray(value)
    if array.dtype.kind == "U":
        array = np.char.encode(np.atleast_1d(array), "utf-8")
        array = array.astype(h5py.string_dtype("utf-8", max(array.itemsize, 1)))
    if array.ndim == 0:
        group.attrs[name] = array
    else:
        group.create_dataset(name, data=array, fletcher32=array.size > 0)


def _group(parent: h5py.Group, name: str) -> Any:
    """One that format 1 lacks."""
    return parent[name] if parent.file.attrs["format_version"] > 1 else {}


def _has_lineage(group: h5py.Group) -> bool:
    return bool(group.file.attrs["format_version"] > 2)


def _json(dataset: h5py.Dataset) -> Any:
    return json.loads(dataset[0])


def _put_runs(group: h5py.Group, runs: Runs) -> None:
    for name in Runs.COLUMNS:
        _put(group, name, getattr(runs, name))
    _put(group, "errors", to_json(runs.errors))
    misshapen = group.create_group("misshapen")
    for run, value in runs.misshapen.items():
        _put(misshapen, str(run), value[np.newaxis])
    _put_records(group.create_group("outputs"), runs.records)
    for name in _GRADIENTS:
        given = getattr(runs, name).items()
        slopes = {run: {k: Value(v) for k, v in each.items()} for run, each in given}
        _put_records(group.create_group(name), slopes)
    _put(group, "aside", to_json({"excluded": runs.excluded, "outside": runs.outside}))
    _put_results(group.create_group("shelved"), runs.shelved)
    _put_results(group.create_group("unused"), {n: e.result for n, e in enumerate(runs.unused)})
    _put(group, "unused_causes", to_json([[e.run, e.cause, e.source] for e in runs.unused]))
    group.attrs["edition"] = runs.edition


def _put_results(group: h5py.Group, given: dict[int, RunResult]) -> None:
    _put_records(group, {key: as_record(each) for key, each in given.items()})


def _get_results(group: h5py.Group, meshes: dict[str, Mesh]) -> dict[int, RunResult]:
    return {key: plain_result(each) for key, each in _get_records(group, meshes).items()}


def _put_records(group: h5py.Group, given: dict[int, Record]) -> None:
    outputs: dict[str, dict[int, Value]] = {}
    for run in sorted(given):
        for name, value in given[run].items():
            outputs.setdefault(name, {})[run] = value
    for number, (name, values) in enumerate(outputs.items()):
        entries, numbers = records.pack(list(values.values()))
        shapes = {each["shape"] for each in entries}
        if len(shapes) == 1 and numbers.size == len(entries) * math.prod(shape := shapes.pop()):
            numbers = numbers.reshape(-1, *shape)
        own = group.create_group(str(number))
        _put(own, "name", name)
        _put(own, "ids", list(values))
        _put(own, "values", numbers)
        _put(own, "entries", to_json(entries))


def _get_records(group: h5py.Group, meshes: dict[str, Mesh]) -> dict[int, Record]:
    found: dict[int, Record] = {}
    for own in (group[str(number)] for number in range(len(group))):
        values = records.unpack(_json(own["entries"]), own["values"][()].ravel(), meshes)
        name = own["name"][0].decode()
        for run, value in zip(own["ids"][()].tolist(), values, strict=True):
            found.setdefault(run, {})[name] = value
    return found


def _get_runs(group: h5py.Group, meshes: dict[str, Mesh]) -> Runs:
    has_lineage = _has_lineage(group)
    names = [name for name in Runs.COLUMNS if has_lineage or name not in ("solvers", "editions")]
    runs = Runs({name: group[name][()] for name in names})
    runs.errors = {int(run): error for run, error in _json(group["errors"]).items()}
    runs.misshapen = {int(run): np.asarray(value[0]) for run, value in group["misshapen"].items()}
    runs.records = _get_records(_group(group, "outputs"), meshes)
    for kind in _GRADIENTS:
        for run, each in _get_records(group.get(kind, {}), {}).items():
            getattr(runs, kind)[run] = {name: own.values for name, own in each.items()}
    if has_lineage:
        runs.edition, runs.shelved = (
            int(group.attrs["edition"]),
            _get_results(group["shelved"], meshes),
        )
        aside = _json(group["aside"])
        runs.excluded, runs.outside = (
            {int(run): text for run, text in aside[kind].items()}
            for kind in ("excluded", "outside")
        )
        unused, causes = _get_results(group["unused"], meshes), _json(group["unused_causes"])
        runs.unused = [UnusedResult(r, c, unused[n], own) for n, (r, c, own) in enumerate(causes)]
    if len({len(getattr(runs, name)) for name in Runs.COLUMNS} | {len(group["points"])}) > 1:
        raise ValueError("the columns of the runs differ in length")
    if not all(map(runs.has_result, runs.ids(State.DONE).tolist())):
        raise ValueError("a finished run has no result")
    return runs


def _put_fits(file: h5py.Group, contents: Contents | Edition) -> None:
    history = file.create_group("history")
    for name in ("runs", "terms", "error"):
        _put(history, name, [getattr(fit, name) for fit in contents.history])
    _put(history, "fits", to_json([asdict(fit) for fit in contents.history]))
    if contents.fit is not None:
        _put(file, "fit", to_json(asdict(contents.fit)))
        group = file.create_group("surrogate")
        for name, value in contents.surrogate.items():
            _put(group, name, value)


def _get_fits(group: h5py.Group) -> dict[str, Any]:
    history = [Fit(**fit) for fit in _json(group["history/fits"])]
    if "fit" not in group:
        return {"history": history, "fit": None, "surrogate": {}}
    fit = Fit(**_json(group["fit"]))
    return {"history": history, "fit": fit, "surrogate": _get_arrays(group["surrogate"])}


def _put_edition(group: h5py.Group, edition: Edition) -> None:
    _put(group, "settings", to_json(asdict(edition.settings)))
    _put(group, "progress", to_json({"stop": edition.stop, "renamed": edition.renamed}))
    _put(group, "ids", edition.ids)
    _put(group, "points", edition.points)
    _put_fits(group, edition)


def _get_edition(group: h5py.Group) -> Edition:
    own = {name: group[name][()] for name in ("ids", "points")} | _json(group["progress"])
    return Edition(settings=Settings(**_json(group["settings"])), **own, **_get_fits(group))


def _get_arrays(group: h5py.Group) -> dict[str, Any]:
    arrays: dict[str, Any] = {name: np.asarray(value) for name, value in group.attrs.items()}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            arrays[name] = item[0].decode() if item.dtype.kind == "S" else item[()]

    group.visititems(collect)
    return arrays


def _put_contents(file: h5py.File, contents: Contents) -> None:
    file.attrs.update(
        format=np.bytes_(FORMAT),
        format_version=VERSION,
        identity=np.bytes_(contents.identity),
        sequence=contents.sequence,
    )
    _put(file, "names", contents.settings.names)
    _put(file, "settings", to_json(asdict(contents.settings)))
    _put(file, "progress", to_json({key: getattr(contents, key) for key in _PROGRESS}))
    _put(file, "versions", to_json(_versions()))
    _put_runs(file.create_group("runs"), contents.runs)
    meshes = file.create_group("meshes")
    for digest, mesh in contents.meshes.items():
        for name, array in mesh.to_arrays().items():
            _put(meshes, f"{digest}/{name}", array)
    for key, arrays in contents.fields.items():
        group = file.create_group(f"fields/{key}")
        for name, value in arrays.items():
            _put(group, name, value)
    _put_fits(file, contents)
    _put(file, "lineage", to_json(asdict(contents.lineage)))
    for number, edition in contents.editions.items():
        _put_edition(file.create_group(f"editions/{number}"), edition)


def _get_contents(file: h5py.File) -> Contents:
    progress = _json(file["progress"])
    meshes = {digest: Mesh.from_arrays(own) for digest, own in _group(file, "meshes").items()}
    return Contents(
        identity=file.attrs["identity"].decode(),
        settings=Settings(**_json(file["settings"])),
        runs=_get_runs(file["runs"], meshes),
        sequence=int(file.attrs["sequence"]),
        **_get_fits(file),
        lineage=Lineage(**_json(file["lineage"])) if _has_lineage(file) else Lineage(),
        editions={int(key): _get_edition(own) for key, own in file.get("editions", {}).items()},
        outdated=bool(file.attrs["format_version"] < VERSION),
        meshes=meshes,
        fields={key: _get_arrays(own) for key, own in file.get("fields", {}).items()},
        **{key: progress[key] for key in _PROGRESS if key in progress},
    )
