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

Reader = Callable[[Path], tuple[Mesh, Fields]]

_PIECE = re.compile(rb"<Piece\b[^>]*\bNumberOfCells\s*=\s*[\"']\s*(\d+)")
_CELL_COUNT = re.compile(rb"^CELL_TYPES +(\d+)", re.MULTILINE | re.IGNORECASE)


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
        return _READERS.get(path.suffix.lower(), _by_meshio)(path)
    except Exception as error:
        cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        raise ValueError(f"{path.name} cannot be read as a mesh ({cause.rstrip('.: ')}).") from None


def _by_meshio(path: Path) -> tuple[Mesh, Fields]:
    import meshio  # late, since it takes a while

    formats = meshio.extension_to_filetypes.get(path.suffix.lower(), [])
    # Not by meshio.read, which ends the process when a file is damaged.
    readers = [getattr(meshio, name).read for name in formats if hasattr(meshio, name)]
    if not (readers := readers + [_last_step] * ("xdmf" in formats)):
        raise ValueError(f"meshio knows no format by the suffix {path.suffix!r}")
    for read in readers[:-1]:
        with suppress(Exception):
            return Mesh.of(found := read(str(path))), fields_of(found)
    return Mesh.of(found := readers[-1](str(path))), fields_of(found)


def _last_step(path: str) -> Any:
    import meshio

    with meshio.xdmf.TimeSeriesReader(path) as series:
        points, cells = series.read_points_cells()
        return meshio.Mesh(points, cells, *series.read_data(series.num_steps - 1)[1:])


def _of_vtk(path: Path) -> tuple[Mesh, Fields]:
    """meshio keeps only the last of several pieces, and skips cells that it does not know."""
    data = path.read_bytes()
    declared = [int(each) for each in _PIECE.findall(data) or _CELL_COUNT.findall(data)]
    cause = "it has several pieces, or ghost cells"
    if len(declared) < 2 and b"vtkGhostType" not in data:
        try:
            mesh, fields = _by_meshio(path)
            if declared in ([], [mesh.size(True)]):
                return mesh, fields
            cause = f"meshio knows only {mesh.size(True)} of its {declared[0]} cells"
        except Exception as error:
            cause = f"meshio fails on it with {type(error).__name__} {error}".rstrip()
    return read_with_vtk(path, cause)


_READERS: dict[str, Reader] = {
    **dict.fromkeys((".vtu", ".vtk"), _of_vtk),
    **dict.fromkeys(
        (".pvtu", ".pvd", ".vtm", ".vtp", ".pvtp", ".vti", ".vtr", ".vts"), read_with_vtk
    ),
    **dict.fromkeys((".xdmf", ".xmf", ".med", ".ply"), _by_meshio),
    **dict.fromkeys((".exo", ".e", ".ex2"), read_exodus),
    ".msh": read_gmsh,
}
READ_SUFFIXES = tuple(_READERS)
