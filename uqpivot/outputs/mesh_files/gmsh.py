"""Gmsh's files. Each row of data names its node or its element, which meshio passes over."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ..meshes import Fields, Mesh, fields_of, named_fields

_DATA = re.compile(rb"\$(Node|Element)Data\s*?\n(.*?)\$End\1Data\s*", re.DOTALL)
_FORMAT = re.compile(rb"\$MeshFormat\s+([\d.]+) +(\d)")


def read_gmsh(path: Path) -> tuple[Mesh, Fields]:
    import meshio

    data = path.read_bytes()
    if not (head := _FORMAT.search(data[:4096])):  # Fluent's files have this suffix too
        return Mesh.of(found := meshio.ansys.read(str(path))), fields_of(found)
    version, is_binary = float(head[1]), head[2] != b"0"
    with tempfile.TemporaryDirectory() as folder:
        (bare := Path(folder, path.name)).write_bytes(_DATA.sub(b"", data))
        mesh = Mesh.of(found := meshio.gmsh.read(str(bare)))
    arrays: dict[bytes, dict[str, FloatArray]] = {b"Node": {}, b"Element": {}}
    steps, cells = dict[tuple[bytes, str], int](), found.cells
    tags = {
        kind: _binary_tags(data, kind, version, cells) if is_binary else _tags(data, kind, version)
        for kind in {each[1] for each in _DATA.finditer(data)}
    }
    for kind, body in (each.groups() for each in _DATA.finditer(data)):
        name, step, own, values = _rows(body, is_binary)
        if step > steps.get((kind, name), -1):  # one step may come in parts
            steps[kind, name] = step
            arrays[kind][name] = np.full((len(tags[kind]), values.shape[1]), np.nan)
        if step == steps[kind, name]:
            places = {tag: place for place, tag in enumerate(tags[kind])}
            arrays[kind][name][[places[tag] for tag in own]] = values
    return mesh, named_fields(arrays[b"Node"], arrays[b"Element"])


def _rows(body: bytes, is_binary: bool) -> tuple[str, int, list[int], FloatArray]:
    """The name, the step, and each row's tag and values."""
    groups = []
    for _ in ("texts", "reals", "integers"):
        count, body = body.split(b"\n", 1)
        *lines, body = body.split(b"\n", int(count))
        groups.append(lines)
    name, (step, width, rows) = groups[0][0].decode().strip().strip('"'), map(int, groups[2][:3])
    if is_binary:
        table = np.frombuffer(body, [("tag", "i4"), ("values", "f8", (width,))], rows)
        return name, step, table["tag"].tolist(), table["values"]
    numbers = np.array(body.split(), float).reshape(rows, 1 + width)
    return name, step, numbers[:, 0].astype(int).tolist(), numbers[:, 1:]


def _section(data: bytes, kind: bytes) -> bytes:
    start = data.index(b"\n", data.index(b"$" + kind + b"s")) + 1
    return data[start : data.index(b"$End" + kind + b"s", start)]


def _tags(data: bytes, kind: bytes, version: float) -> list[int]:
    """Of the nodes or the elements, in the file's order."""
    lines = (each.split() for each in _section(data, kind).splitlines()[1:] if each.strip())
    if version < 4:
        return [int(each[0]) for each in lines]
    tags = []
    for block in lines:
        tags += [int(next(lines)[0]) for _ in range(int(block[3]))]
        for _ in range(int(block[3]) if kind == b"Node" and version > 4 else 0):
            next(lines)  # the coordinates follow the tags
    return tags


def _binary_tags(data: bytes, kind: bytes, version: float, cells: list[Any]) -> list[int]:
    """`cells` are meshio's blocks, which give the number of nodes that an element has."""
    body, tags, start = _section(data, kind), list[int](), 32
    if version < 4:
        count, body = body.split(b"\n", 1)
        if kind == b"Node":  # meshio has seen to it that they count from 1
            return list(range(1, int(count) + 1))
        numbers, start = np.frombuffer(body, "i4", len(body) // 4), 0
        widths = np.repeat([e.data.shape[1] for e in cells], [len(e.data) for e in cells])
        while len(tags) < int(count):
            rows, stride = numbers[start + 1], 1 + numbers[start + 2] + widths[len(tags)]
            tags += numbers[start + 3 : start + 3 + rows * stride : stride].tolist()
            start += 3 + rows * stride
        return tags
    if version == 4:
        raise ValueError("its data are binary, in version 4.0. Write version 4.1 or 2.2")
    for block in range(int(np.frombuffer(body, "u8", 1)[0])):
        rows = int(np.frombuffer(body, "u8", 1, start + 12)[0])
        stride, size = (1, 4) if kind == b"Node" else (1 + cells[block].data.shape[1],) * 2
        tags += np.frombuffer(body, "u8", rows * stride, start + 20)[::stride].tolist()
        start += 20 + 8 * rows * size
    return tags
