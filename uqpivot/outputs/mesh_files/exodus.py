"""Exodus II, from the variables of its netCDF file. meshio would give the first step in time."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..meshes import Fields, Mesh, named_fields

_SHAPES = {"SPH": "vertex", "CIR": "vertex", "BAR": "line", "BEA": "line", "TRU": "line"}
_SHAPES |= {"EDG": "line", "TRI": "triangle", "QUA": "quad", "SHE": "quad", "TET": "tetra"}
_SHAPES |= {"PYR": "pyramid", "WED": "wedge", "HEX": "hexahedron"}
_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6}
_CORNERS |= {"hexahedron": 8}
_UNWRITTEN = 9.96921e36  # netCDF's fill value


def read_exodus(path: Path) -> tuple[Mesh, Fields]:
    import h5py
    from scipy.io import netcdf_file

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            return _read(file, lambda name: file[name].attrs["elem_type"])
    with netcdf_file(path, mmap=False) as classic:
        return _read(classic.variables, lambda name: classic.variables[name].elem_type)


def _read(variables: Any, kind_of: Any) -> tuple[Mesh, Fields]:
    axes = [variables[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in variables]
    points = np.array(axes or variables["coord"][:], float).T
    blocks = sorted(int(m[1]) for m in map(re.compile(r"connect(\d+)").fullmatch, variables) if m)
    cells = [_block(kind_of(f"connect{n}"), variables[f"connect{n}"][:]) for n in blocks]

    def last(name: str, count: int) -> Any:
        """A block may lack a variable, and a step may be left unwritten."""
        found = variables[name][-1] if name in variables else np.full(count, np.nan)
        return np.where(np.isclose(found, _UNWRITTEN), np.nan, found).astype(float)

    on_points = {
        name: last("vals_nod_var", 0)[n]
        if "vals_nod_var" in variables
        else last(f"vals_nod_var{n + 1}", len(points))
        for n, name in enumerate(_names(variables, "name_nod_var"))
    }
    on_cells = {
        name: np.concatenate(
            [
                last(f"vals_elem_var{n + 1}eb{b}", len(e[1]))
                for b, e in zip(blocks, cells, strict=True)
            ]
        )
        for n, name in enumerate(_names(variables, "name_elem_var"))
    }
    mesh = Mesh(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), tuple(cells))
    return mesh, named_fields(_with_vectors(on_points), on_cells)


def _block(kind: Any, nodes: Any) -> tuple[str, Any]:
    """By its corners, since Exodus numbers the further nodes in its own way."""
    name = bytes(kind).decode() if isinstance(kind, bytes) else str(kind)
    if (shape := _SHAPES.get(name[:3].upper())) is None:
        raise ValueError(f"its cells of the kind {name} are not known")
    shape = "triangle" if shape == "quad" and nodes.shape[1] == 3 else shape
    return shape, np.array(nodes[:, : _CORNERS[shape]], np.int64) - 1


def _names(variables: Any, key: str) -> list[str]:
    rows = variables[key][:] if key in variables else []
    return [each.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for each in rows]


def _with_vectors(arrays: dict[str, Any]) -> dict[str, Any]:
    """DISPLX, DISPLY and DISPLZ are DISPL, and V_R and V_Z are V."""
    for ends in (("X", "Y", "Z"), ("_R", "_Z")):
        for stem in [name.removesuffix(ends[0]) for name in arrays if name.endswith(ends[0])]:
            if stem and all(stem + end in arrays for end in ends):
                arrays[stem] = np.column_stack([arrays.pop(stem + end) for end in ends])
    return arrays
