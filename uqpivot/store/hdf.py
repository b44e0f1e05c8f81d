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

from ..outputs import Mesh, Record, Value
from . import records
from .contents import Contents, Fit, Settings
from .errors import DamagedStoreError
from .journal import to_json
from .runs import Runs, State
from .vetting import vet

FORMAT = "uqpivot study"
VERSION = 3
_PROGRESS = ("goal", "stop", "suspects", "regions")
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
    slopes = {run: {k: Value(v) for k, v in each.items()} for run, each in runs.gradients.items()}
    _put_records(group.create_group("gradients"), slopes)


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
    runs = Runs({name: group[name][()] for name in Runs.COLUMNS})
    runs.errors = {int(run): error for run, error in _json(group["errors"]).items()}
    runs.misshapen = {int(run): np.asarray(value[0]) for run, value in group["misshapen"].items()}
    runs.records = _get_records(_group(group, "outputs"), meshes)
    for run, each in _get_records(group.get("gradients", {}), {}).items():
        runs.gradients[run] = {name: own.values for name, own in each.items()}
    if len({len(getattr(runs, name)) for name in Runs.COLUMNS} | {len(group["points"])}) > 1:
        raise ValueError("the columns of the runs differ in length")
    if not all(map(runs.has_result, runs.ids(State.DONE).tolist())):
        raise ValueError("a finished run has no result")
    return runs


def _put_fits(file: h5py.File, contents: Contents) -> None:
    history = file.create_group("history")
    for name in ("runs", "terms", "error"):
        _put(history, name, [getattr(fit, name) for fit in contents.history])
    _put(history, "fits", to_json([asdict(fit) for fit in contents.history]))
    if contents.fit is not None:
        _put(file, "fit", to_json(asdict(contents.fit)))
        group = file.create_group("surrogate")
        for name, value in contents.surrogate.items():
            _put(group, name, value)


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


def _get_contents(file: h5py.File) -> Contents:
    progress, fitted = _json(file["progress"]), "fit" in file
    meshes = {digest: Mesh.from_arrays(own) for digest, own in _group(file, "meshes").items()}
    return Contents(
        identity=file.attrs["identity"].decode(),
        settings=Settings(**_json(file["settings"])),
        runs=_get_runs(file["runs"], meshes),
        sequence=int(file.attrs["sequence"]),
        history=[Fit(**fit) for fit in _json(file["history/fits"])],
        fit=Fit(**_json(file["fit"])) if fitted else None,
        surrogate=_get_arrays(file["surrogate"]) if fitted else {},
        outdated=bool(file.attrs["format_version"] < VERSION),
        meshes=meshes,
        fields={key: _get_arrays(own) for key, own in file.get("fields", {}).items()},
        **{key: progress[key] for key in _PROGRESS if key in progress},
    )
