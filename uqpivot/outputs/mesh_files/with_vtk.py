"""VTK's own readers, for files in pieces, in blocks or in steps, and for all kinds of cell."""

import importlib.util
import threading
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...arrays import FloatArray, IntArray
from ..meshes import Fields, Mesh, named_fields

# meshio's name for each of VTK's kinds, and the order of its nodes there if that is another.
_KINDS = {1: "vertex", 3: "line", 5: "triangle", 7: "polygon", 8: "quad", 9: "quad", 10: "tetra"}
_KINDS |= {11: "hexahedron", 12: "hexahedron", 13: "wedge", 14: "pyramid", 21: "line3"}
_KINDS |= {22: "triangle6", 23: "quad8", 24: "tetra10", 25: "hexahedron20", 26: "wedge15"}
_KINDS |= {27: "pyramid13", 28: "quad9", 29: "hexahedron27", 32: "wedge18"}
_KINDS |= {34: "triangle7", 68: "VTK_LAGRANGE_CURVE", 69: "VTK_LAGRANGE_TRIANGLE"}
_KINDS |= {70: "VTK_LAGRANGE_QUADRILATERAL", 71: "VTK_LAGRANGE_TETRAHEDRON"}
_KINDS |= {72: "VTK_LAGRANGE_HEXAHEDRON", 73: "VTK_LAGRANGE_WEDGE"}
_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6], 13: [0, 2, 1, 3, 5, 4]}
_READING = threading.Lock()


def read_with_vtk(path: Path, cause: str = "") -> tuple[Mesh, Fields]:
    """All its pieces and blocks as one mesh. An array is NaN on those that lack it."""
    if importlib.util.find_spec("vtkmodules") is None:
        raise ValueError(
            f"{cause or 'meshio does not read this format'}, so it needs VTK: pip install "
            '"uqpivot[vtk]"'
        )
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if not (grids := [_as_cells(each) for each in _blocks(path) if each.GetNumberOfPoints()]):
        raise ValueError("it has no points")
    points = [vtk_to_numpy(each.GetPoints().GetData()).astype(float) for each in grids]
    kinds = [np.array(list(map(e.GetCellType, range(e.GetNumberOfCells()))), int) for e in grids]
    are_known = set(np.concatenate(kinds).tolist()) <= _KINDS.keys()
    cells, first = list[tuple[str, IntArray]](), 0
    for grid, own in zip(grids, kinds, strict=True):
        ends = vtk_to_numpy(grid.GetCells().GetOffsetsArray())
        nodes = first + vtk_to_numpy(grid.GetCells().GetConnectivityArray()).astype(np.int64)
        # Of general polyhedra and the like, a corner stands for each cell.
        cells += (
            _cell_blocks(own, ends, nodes) if are_known else [("vertex", nodes[ends[:-1], None])]
        )
        first += grid.GetNumberOfPoints()
    on_points = _arrays([each.GetPointData() for each in grids], list(map(len, points)))
    on_cells = _arrays([each.GetCellData() for each in grids], list(map(len, kinds)))
    return Mesh(np.vstack(points), tuple(cells)), named_fields(on_points, on_cells)


def _as_cells(block: Any) -> Any:
    """As an unstructured grid, without the copies of other pieces' cells."""
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    converter = vtkAppendFilter()
    converter.AddInputData(block)
    converter.Update()
    grid = converter.GetOutput()
    grid.RemoveGhostCells()
    return grid


def _arrays(parts: list[Any], sizes: list[int]) -> dict[str, FloatArray]:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    joined: dict[str, FloatArray] = {}
    for part, (start, end) in zip(parts, pairwise(np.cumsum([0, *sizes])), strict=True):
        for array in filter(None, map(part.GetArray, range(part.GetNumberOfArrays()))):
            if (name := array.GetName()) not in joined:
                joined[name] = np.full((sum(sizes), array.GetNumberOfComponents()), np.nan)
            joined[name][start:end] = vtk_to_numpy(array).reshape(-1, joined[name].shape[1])
    return joined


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
