"""Which reader a mesh file needs."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..meshes import Fields, Mesh, fields_of
from .exodus import read_exodus
from .gmsh import read_gmsh
from .with_vtk import read_with_vtk
from .xdmf import read_xdmf

Reader = Callable[[Path], tuple[Mesh, Fields]]

_PIECE = re.compile(rb"<Piece\b[^>]*\bNumberOfCells\s*=\s*[\"']\s*(\d+)")
_CELL_COUNT = re.compile(rb"^CELL_TYPES +(\d+)", re.MULTILINE | re.IGNORECASE)
_POINT_DATA = re.compile(rb"<PointData\b[^>]*(?<!/)>.*?</PointData>", re.DOTALL)
_CELL_ARRAY = re.compile(rb"\nCELL_DATA +\d+\s+(?!POINT_DATA)[A-Z]")
_RAW = re.compile(rb"<AppendedData\s+encoding=\Wraw")
_MED_STEP = re.compile(r"(.+)\[\d+\] - \S+")


def mesh_of(given: Any) -> Mesh:
    """From a file too."""
    return (
        read_mesh_file(Path(given))[0] if isinstance(given, str | os.PathLike) else Mesh.of(given)
    )


def read_mesh_file(path: Path) -> tuple[Mesh, Fields]:
    """Of a series in time, the last step."""
    if not path.is_file():
        raise FileNotFoundError(f"The mesh file {path} does not exist.")
    try:
        mesh, fields = _READERS.get(path.suffix.lower(), _by_meshio)(path)
        for name, (values, on_cells) in fields.items():
            if len(values) != mesh.size(on_cells):
                places = f"{mesh.size(on_cells)} {'cells' if on_cells else 'points'}"
                raise ValueError(f"its array {name} has {len(values)} values, for {places}")
        return mesh, fields
    except Exception as error:
        cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        raise ValueError(f"{path.name} cannot be read as a mesh ({cause.rstrip('.: ')}).") from None


def _by_meshio(path: Path) -> tuple[Mesh, Fields]:
    import meshio  # late, since it takes a while

    formats = meshio.extension_to_filetypes.get(path.suffix.lower(), [])
    # Not by meshio.read, which ends the process when a file is damaged.
    if not (readers := [getattr(meshio, name).read for name in formats if hasattr(meshio, name)]):
        raise ValueError(f"meshio knows no format by the suffix {path.suffix!r}")
    for read in readers[:-1]:
        with suppress(Exception):
            return Mesh.of(found := read(str(path))), fields_of(found)
    return Mesh.of(found := readers[-1](str(path))), fields_of(found)


def _of_med(path: Path) -> tuple[Mesh, Fields]:
    """meshio names each step of T apart, in their order. T itself is then the last."""
    mesh, fields = _by_meshio(path)
    last = {step[1]: field for name, field in fields.items() if (step := _MED_STEP.fullmatch(name))}
    return mesh, last | fields


def _of_vtk(path: Path) -> tuple[Mesh, Fields]:
    """meshio keeps only the last of several pieces, and skips what it does not know."""
    data = path.read_bytes()
    declared = [int(each) for each in _PIECE.findall(data) or _CELL_COUNT.findall(data)]
    if len(declared) > 1 or b"vtkGhostType" in data:
        return read_with_vtk(path, "it has several pieces, or ghost cells")
    try:
        mesh, fields = _by_meshio(path)
        if declared not in ([], [mesh.size(True)]):
            cause = f"meshio knows only {mesh.size(True)} of its {declared[0]} cells"
        elif _lacks_arrays(data, fields) or (_RAW.search(data) and _swaps_raw_arrays(path)):
            cause = "meshio would skip or mix up its arrays"
        else:
            return mesh, fields
    except Exception as error:
        cause = f"meshio fails on it with {type(error).__name__} {error}".rstrip()
    return read_with_vtk(path, cause)


def _lacks_arrays(data: bytes, fields: Fields) -> bool:
    """It skips a damaged one on the points, and in old files all those on polygons."""
    if not any(on_cells for _, on_cells in fields.values()) and _CELL_ARRAY.search(data):
        return True
    declared = b"".join(_POINT_DATA.findall(data)).count(b"<DataArray")
    return sum(not on_cells for _, on_cells in fields.values()) < declared


def _swaps_raw_arrays(path: Path) -> bool:
    """meshio finds each array by its offset, while it replaces those, and so may find one twice."""
    from meshio.vtu._vtu import _parse_raw_binary

    head = _RAW.split(path.read_bytes(), maxsplit=1)[0]
    old = [int(each) for each in re.findall(rb"<DataArray[^>]*\soffset=\W(\d+)", head)]
    arrays = _parse_raw_binary(str(path)).iterfind(".//DataArray[@offset]")
    new = [
        offset
        for _, offset in sorted(zip(old, (int(e.get("offset")) for e in arrays), strict=True))
    ]
    return new != sorted(set(new))


_READERS: dict[str, Reader] = {
    **dict.fromkeys((".vtu", ".vtk"), _of_vtk),
    **dict.fromkeys(
        (".pvtu", ".pvd", ".vtm", ".vtp", ".pvtp", ".vti", ".vtr", ".vts"), read_with_vtk
    ),
    **dict.fromkeys((".pvti", ".pvtr", ".pvts"), read_with_vtk),
    **dict.fromkeys((".xdmf", ".xmf"), read_xdmf),
    **dict.fromkeys((".exo", ".e", ".ex2"), read_exodus),
    ".med": _of_med,
    ".msh": read_gmsh,
    ".ply": _by_meshio,
}
READ_SUFFIXES = tuple(_READERS)
