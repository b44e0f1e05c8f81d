"""VTK's own readers, for files in pieces, in blocks or in steps, and for all kinds of cell."""

import threading
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...arrays import IntArray
from ..meshes import Fields, Mesh, named_fields

# meshio's name for each of VTK's kinds, and the order of its nodes there if that is another.
_KINDS = {1: "vertex", 3: "line", 5: "triangle", 7: "polygon", 8: "quad", 9: "quad", 10: "tetra"}
_KINDS |= {11: "hexahedron", 12: "hexahedron", 13: "wedge", 14: "pyramid", 21: "line3"}
_KINDS |= {22: "triangle6", 23: "quad8", 24: "tetra10", 25: "hexahedron20", 26: "wedge15"}
_KINDS |= {27: "pyramid13", 28: "quad9", 29: "hexahedron27", 32: "wedge18"}
_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6], 13: [0, 2, 1, 3, 5, 4]}
_READING = threading.Lock()


def read_with_vtk(path: Path, cause: str = "") -> tuple[Mesh, Fields]:
    """Of several blocks, those of the highest dimension: a boundary's values are not a volume's."""
    try:
        from vtkmodules.util.numpy_support import vtk_to_numpy
        from vtkmodules.vtkFiltersCore import vtkAppendFilter
    except ImportError:
        raise ValueError(
            f"{cause or 'meshio does not read this format'}, so it needs VTK: pip install "
            '"uqpivot[vtk]"'
        ) from None
    blocks = [each for each in _blocks(path) if each.GetNumberOfPoints()]
    highest, joining = max(map(_dimension, blocks), default=0), vtkAppendFilter()
    for each in (each for each in blocks if _dimension(each) == highest):
        joining.AddInputData(each)
    if not blocks:
        raise ValueError("it has no points")
    joining.Update()
    grid = joining.GetOutput()
    grid.RemoveGhostCells()

    def arrays(data: Any) -> dict[str, Any]:
        found = filter(None, map(data.GetArray, range(data.GetNumberOfArrays())))
        return {each.GetName(): vtk_to_numpy(each).copy() for each in found}

    points = vtk_to_numpy(grid.GetPoints().GetData()).astype(float)
    fields = named_fields(arrays(grid.GetPointData()), arrays(grid.GetCellData()))
    kinds = np.array(list(map(grid.GetCellType, range(grid.GetNumberOfCells()))), int)
    cells = grid.GetCells()
    ends, nodes = (
        vtk_to_numpy(e).astype(np.int64)
        for e in (cells.GetOffsetsArray(), cells.GetConnectivityArray())
    )
    if set(kinds.tolist()) <= _KINDS.keys():
        return Mesh(points, tuple(_cell_blocks(kinds, ends, nodes))), fields
    # Of general polyhedra and the like, a corner stands for each cell.
    return Mesh(points, (("vertex", nodes[ends[:-1], None]),)), fields


def _blocks(path: Path) -> Iterator[Any]:
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkIOLegacy import vtkGenericDataObjectReader
    from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

    if path.suffix.lower() in (".pvd", ".vtm"):
        for file in _members(path):
            yield from _blocks(file)
        return
    if not path.is_file():
        raise ValueError(f"its part {path.name} is missing")
    reader: Any = vtkXMLGenericDataObjectReader()
    if path.suffix.lower() == ".vtk":
        reader = vtkGenericDataObjectReader()
        for kind in ("Scalars", "Vectors", "Normals", "Tensors", "Fields"):
            getattr(reader, f"ReadAll{kind}On")()
    # A reader goes on past a damaged or a missing piece, and only says so there.
    with _READING:
        usual, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
        vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
        vtkOutputWindow.SetInstance(window)
        try:
            reader.SetFileName(str(path))
            reader.Update()
        finally:
            vtkOutputWindow.SetInstance(usual)
    if said := window.GetOutput().strip():
        raise ValueError(f"VTK says: {said.splitlines()[:2][-1].rpartition('): ')[2]}")
    yield reader.GetOutput()


def _members(path: Path) -> list[Path]:
    """The files of a collection, and of one in time those of the last step."""
    entries = [e for e in ElementTree.parse(path).iter("DataSet") if e.get("file")]
    last = max((float(each.get("timestep") or 0) for each in entries), default=0)
    return [
        path.parent / e.attrib["file"] for e in entries if float(e.get("timestep") or 0) == last
    ]


def _dimension(block: Any) -> int:
    count = block.GetNumberOfCells()
    return max(
        (block.GetCell(n).GetCellDimension() for n in range(0, count, count // 64 + 1)), default=0
    )


def _cell_blocks(
    kinds: IntArray, ends: IntArray, nodes: IntArray
) -> Iterator[tuple[str, IntArray]]:
    """In the file's order."""
    changes = np.flatnonzero(np.diff(kinds) | np.diff(ends, 2)) + 1
    for first, last in pairwise([0, *changes.tolist(), len(kinds)] if len(kinds) else []):
        block = nodes[ends[first] : ends[last]].reshape(last - first, -1)
        yield (
            _KINDS[kinds[first]],
            np.ascontiguousarray(block[:, _ORDERS.get(kinds[first], slice(None))]),
        )
