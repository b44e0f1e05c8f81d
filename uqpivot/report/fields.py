"""Outputs on a mesh: maps of them, and files for ParaView."""

import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.tri import Triangulation

from ..arrays import FloatArray, IntArray
from ..errors import unknown_choice
from ..outputs import Mesh
from ..outputs.cells import linear_kind
from ..outputs.mesh_files import write_mesh_file
from ..outputs.meshes import Fields
from ..summaries.outputs import PERCENTILES, OutputSummary
from .drawing import axes_for, label, legible, quantity
from .mean_shape import mean_shape
from .subject import Subject, subject_of

# The corners of each face, by meshio's name for a cell. Cells of higher order begin with these.
_FACES: dict[str, list[tuple[int, ...]]] = {
    "triangle": [(0, 1, 2)],
    "quad": [(0, 1, 2, 3)],
    "tetra": [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)],
    "hexahedron": [
        (0, 1, 2, 3),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
}
_STATISTICS = ("mean", "std", "error")
_MOST_SLENDER = 15  # a thinner shape is stretched, and its axis says by how much


def write_fields(source: Any, path: str | os.PathLike[str]) -> list[Path]:
    """Write the statistics of the outputs on a mesh, as .vtu, .xdmf or .vtk, and return the files.

    Each field has its mean, standard deviation, percentiles, errors and Sobol indices. Fields on a
    further mesh go to a file of their own, which is numbered. A mesh that moves has its mean shape,
    and the array point_scatter.
    """
    subject, target, groups = subject_of(source), Path(path), dict[str, tuple[Mesh, Fields]]()
    for summary in _on_meshes(subject):
        output, arrays = summary.output, dict[str, FloatArray]()
        unit = f"[{output.unit}]" * bool(output.unit)
        arrays |= {f"mean{unit}": summary.mean, f"std{unit}": summary.std, "error": summary.errors}
        arrays[f"rms_error{unit}"] = _typical_miss(summary)
        arrays |= {f"percentile_{q}{unit}": summary.percentile(q) for q in PERCENTILES}
        for kind, indices in (("first", summary.first), ("total", summary.total)):
            arrays |= {f"sobol_{kind}_{n}": v for n, v in zip(subject.names, indices, strict=True)}
        assert output.mesh
        if output.mesh.digest not in groups:
            mesh, scatter = mean_shape(subject, output)
            own = {} if scatter is None else {"point_scatter": (scatter, False)}
            groups[output.mesh.digest] = mesh, own
        groups[output.mesh.digest][1].update(
            (f"{output.name}_{key}", (values.reshape(output.shape), output.on_cells))
            for key, values in arrays.items()
        )
    paths = [
        target.with_stem(f"{target.stem}_{n + 1}") if n else target for n in range(len(groups))
    ]
    for each in paths:
        # An XDMF file has its numbers beside it, under the name that the store is likely to have.
        if each.suffix.lower() == ".xdmf" and _is_store(each.with_suffix(".h5")):
            raise ValueError(
                f"{each.name} would keep its numbers in {each.stem}.h5, which is a study's store. "
                "Choose another name, or end it in .vtu."
            )
    for each, (mesh, fields) in zip(paths, groups.values(), strict=True):
        write_mesh_file(each, mesh, fields)
    return paths


def plot_mesh(
    source: Any, ax: Axes | None = None, *, output: str | None = None, statistic: str = "mean"
) -> Axes:
    """A map of a field: its "mean", "std" or "error", or the total Sobol index of a named input.

    A solid is seen from its thinnest side. Of a vector, the statistic's length is shown. A mesh
    that moves is drawn in its mean shape, and "point_scatter" maps how far its points stray.
    """
    subject, ax = subject_of(source), axes_for(ax)
    fields = {each.output.name: each for each in _on_meshes(subject)}
    if output is not None and output not in fields:
        raise ValueError(unknown_choice("field", output, fields))
    summary = fields[output or next(iter(fields))]
    (mesh, scatter), on_cells = mean_shape(subject, summary.output), summary.output.on_cells
    if statistic == "point_scatter" and scatter is not None:
        values, title, on_cells = scatter, "scatter of the points", False
    else:
        values, title = _mapped(summary, statistic, subject.names)
    depth = 2 - int(np.argmin(np.ptp(mesh.points, axis=0)[::-1]))  # z, if it is as thin
    across = [axis for axis in range(3) if axis != depth]
    (x, y), (corners, cells) = mesh.points[:, across].T, _triangles(mesh, depth)
    style: dict[str, Any] = {
        "rasterized": True,
        "cmap": "viridis" if statistic == "mean" else "magma_r",
    }
    style |= {"vmin": 0, "vmax": 1} if title.startswith("total index") else {}
    drawn: Any
    if not len(corners):
        marks = np.concatenate([nodes[:, 0] for _, nodes in mesh.cells]) if on_cells else ...
        drawn = ax.scatter(x[marks], y[marks], 8, values, **style)
    elif on_cells:
        drawn = ax.tripcolor(Triangulation(x, y, corners), facecolors=values[cells], **style)
    else:
        drawn = ax.tripcolor(Triangulation(x, y, corners), values, shading="gouraud", **style)
    width, height = np.ptp(x), np.ptp(y)
    ax.set(xlabel="xyz"[across[0]], ylabel="xyz"[across[1]], xmargin=0, ymargin=0)
    ratio = width / height if width and height else 1.0
    stretch = ratio / np.clip(ratio, 1 / _MOST_SLENDER, _MOST_SLENDER)
    ax.set_aspect(stretch if width and height else "auto")
    if stretch != 1:
        thin, factor = (ax.yaxis, stretch) if stretch > 1 else (ax.xaxis, 1 / stretch)
        thin.set_label_text(f"{thin.get_label_text()}, \u00d7{factor:.2g}")
    if not 1 / 5 < ratio < 5:
        (ax.yaxis if ratio > 1 else ax.xaxis).set_major_locator(MaxNLocator(1))
    bar = ax.figure.colorbar(
        drawn, ax=ax, label=title, location="bottom" if width > 2 * height else "right"
    )
    bar.locator, bar.formatter = MaxNLocator(4), ScalarFormatter(useOffset=False)
    bar.formatter.set_powerlimits((-3, 5))
    return legible(ax)


def is_mapped(summary: OutputSummary) -> bool:
    """Whether it is on a mesh that is more than a line."""
    mesh = summary.output.mesh
    return mesh is not None and int(np.count_nonzero(np.ptp(mesh.points, axis=0))) > 1


def _on_meshes(subject: Subject) -> list[OutputSummary]:
    if not (found := [each for each in subject.summaries if each.output.mesh is not None]):
        raise ValueError(
            f"None of the outputs ({', '.join(subject.layout.names[:20])}) is on a mesh. Declare "
            "the mesh of one, or read it from a mesh file."
        )
    return found


def _typical_miss(summary: OutputSummary) -> FloatArray:
    return np.sqrt(summary.errors) * summary.std


def _mapped(summary: OutputSummary, statistic: str, names: list[str]) -> tuple[FloatArray, str]:
    """A value for each point or cell, and what it is."""
    output = summary.output
    shape = output.shape[0], -1
    if statistic in _STATISTICS:
        place = _STATISTICS.index(statistic)
        values = (summary.mean, summary.std, _typical_miss(summary))[place].reshape(shape)
        values = values[:, 0] if values.shape[1] == 1 else np.linalg.norm(values, axis=1)
        title = ("mean", "std", "typical error")[place]
        title = f"|{title}|" if len(output.shape) > 1 else title
        return values, f"{title} of {quantity(output.name, output.unit)}"
    if statistic not in names:
        raise ValueError(unknown_choice("statistic", statistic, [*_STATISTICS, *names]))
    variances = ((summary.std / np.nanmax(summary.std)) ** 2).reshape(shape)
    caused = np.nan_to_num(summary.total[names.index(statistic)]).reshape(shape) * variances
    with np.errstate(invalid="ignore"):
        return caused.sum(axis=1) / variances.sum(axis=1), f"total index of {label(statistic)}"


def _triangles(mesh: Mesh, depth: int) -> tuple[IntArray, IntArray]:
    """Those of the cells' faces with each one's cell, the farthest first: the painter's order."""
    corners, cells, start = [np.zeros((0, 3), int)], [np.zeros(0, int)], 0
    for kind, block in mesh.cells:
        for face in _faces(kind, block.shape[1]):
            for last in range(2, len(face)):
                corners.append(block[:, [face[0], face[last - 1], face[last]]])
                cells.append(start + np.arange(len(block)))
        start += len(block)
    every = np.vstack(corners)
    order = np.argsort(mesh.points[every, depth].sum(axis=1), kind="stable")
    return every[order], np.concatenate(cells)[order]


def _faces(kind: str, nodes: int) -> list[tuple[int, ...]]:
    try:
        shape = linear_kind(kind)
    except ValueError:
        return []
    return [tuple(range(nodes))] if shape == "polygon" else _FACES.get(shape, [])


def _is_store(path: Path) -> bool:
    if not path.is_file() or not h5py.is_hdf5(path):
        return False
    with open(path, "rb") as stream, h5py.File(stream, "r") as file:
        return "format" in file.attrs
