"""The results of many runs, as one regular array for each output."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from . import curves
from .common_mesh import NoCellsError, on_common_mesh
from .declarations import Declarations
from .layout import Layout, Output
from .meshes import Mesh
from .naming import check_declared, mismatch, with_complex_parts, with_names
from .values import WHOLE, OutputError, RunResult, Value, as_record

_CONVINCING = 3  # runs of one length, which cannot all have ended early just there


@dataclass(frozen=True, eq=False)
class ResultTable:
    layout: Layout
    values: list[FloatArray]  # for each output, (runs, ...), with NaN where a run has none
    # By the places of the outputs that have any: (runs, inputs, numbers), likewise.
    gradients: dict[int, FloatArray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values[0])

    def __getitem__(self, rows: BoolArray | IntArray) -> "ResultTable":
        if rows.dtype == bool and rows.all():  # a large field is not copied
            return self
        gradients = {place: each[rows] for place, each in self.gradients.items()}
        return ResultTable(self.layout, [each[rows] for each in self.values], gradients)

    def whole(self) -> FloatArray:
        """A new array of all outputs, (runs, ...)."""
        flat = np.empty((len(self), math.prod(self.layout.shape)))
        for values, place in zip(self.values, self.layout.places, strict=True):
            flat[:, place] = values.reshape(len(self), -1)
        return flat.reshape(len(self), *self.layout.shape)


def tabulate(
    results: FloatArray | Sequence[RunResult],
    declared: Declarations,
    ids: Sequence[int] | None = None,
    *,
    lenient: bool = False,
) -> ResultTable:
    """Raises OutputError, with the runs' `ids`. `lenient` passes over names that do not fit."""
    placed = any("axis" in each or "mesh" in each for each in declared.tables.values())
    ignoring = any("ignore" in each for each in declared.tables.values())
    if isinstance(results, np.ndarray) and not placed:
        table = _unmarked(_of_array(results, declared, lenient))
        if not ignoring:
            return table
        columns = list(zip(table.layout.outputs, table.values, strict=True))
        return _of_columns([each for each in columns if "ignore" not in each[0].table], "")
    ids = range(len(results)) if ids is None else ids
    records, stem = with_names([as_record(each) for each in results], declared)
    records = with_complex_parts(records)
    check_declared(records, declared)
    columns = []
    for name in dict.fromkeys(name for record in records for name in record if name != WHOLE):
        if "ignore" not in declared.of(name):
            given = {n: r[name] for n, r in enumerate(records) if name in r}
            if marks := declared.of(name).get("missing"):  # before a curve is interpolated
                given = {n: replace(v, values=_blanked(v.values, marks)) for n, v in given.items()}
            present = {row: value for row, value in given.items() if not value.is_missing}
            columns.append(_Column(name, present, ids, declared).tabulated())
    table = _of_columns(columns, stem)
    for row, record in enumerate(records):
        if WHOLE in record:
            _fill(table, row, record[WHOLE].values, ids[row])
    return _unmarked(table)


def _unmarked(table: ResultTable) -> ResultTable:
    """With NaN for the values that were declared to mark a failure."""
    pairs = zip(table.layout.outputs, table.values, strict=True)
    return replace(table, values=[_blanked(v, each.table.get("missing")) for each, v in pairs])


def _blanked(values: FloatArray, marks: list[float] | None) -> FloatArray:
    if not marks:
        return values
    # A program may hold its mark in single precision.
    is_marked = np.any([np.isclose(values, each, 1e-7, 0) for each in marks], axis=0)
    return np.where(is_marked, np.nan, values)


def _of_array(values: FloatArray, declared: Declarations, lenient: bool) -> ResultTable:
    layout = Layout.of_unnamed(values.shape[1:], declared)
    if len(declared.names) > 1 and layout.names != declared.names and not lenient:
        raise mismatch(layout.shape, declared.names)
    flat, outputs = values.reshape(len(values), -1), zip(layout.outputs, layout.places, strict=True)
    return ResultTable(layout, [flat[:, at].reshape(-1, *each.shape) for each, at in outputs])


def _of_columns(columns: list[tuple[Output, FloatArray]], stem: str) -> ResultTable:
    if not columns:
        raise OutputError("Every output is ignored, so nothing is left to fit.")
    return ResultTable(Layout.of_named([c[0] for c in columns], stem), [c[1] for c in columns])


def _fill(table: ResultTable, row: int, numbers: FloatArray, run: int) -> None:
    """A result without names, among others that have them."""
    layout = table.layout
    if numbers.size != math.prod(layout.shape):
        raise OutputError(
            f"Run {run} has {numbers.size} numbers without names, and the other runs have "
            f"{math.prod(layout.shape)}, in {', '.join(layout.names[:20])}. If the solver has "
            "changed, exclude the runs of the other one."
        )
    for values, place in zip(table.values, layout.places, strict=True):
        values[row] = numbers.ravel()[place].reshape(values.shape[1:])


@dataclass(frozen=True)
class _Column:
    name: str
    present: dict[int, Value]  # by row
    ids: Sequence[int]
    declared: Declarations
    moves: bool = False

    def tabulated(self) -> tuple[Output, FloatArray]:
        table, axis = self.declared.of(self.name), self._axis()
        if axis is not None:
            return Output(self.name, axis.shape, table, axis), self._curves(axis)
        if (alike := self._on_one_mesh()) is not self:
            return alike.tabulated()
        mesh, on_cells = self._mesh()
        given = list(self.present.values())
        if curves.steps_differ(given):
            raise curves.needs_axis(self.name, given)
        shape = next(iter(Counter(each.values.shape for each in given).most_common(1)), [()])[0]
        found = np.full((len(self.ids), *shape), np.nan)
        for row, value in self.present.items():
            if value.values.shape == shape or value.values.size == 1 == math.prod(shape):
                found[row] = value.values.reshape(shape)
        mesh = mesh if given else None
        return Output(self.name, shape, table, None, mesh, on_cells, self.moves), found

    def _axis(self) -> FloatArray | None:
        """The declared one, or else the steps that all runs share."""
        if "axis" in (table := self.declared.of(self.name)):
            return np.array(table["axis"])
        steps = [each.positions for each in self.present.values() if each.positions is not None]
        if not steps:
            return None
        # Runs from a table have no steps, and are taken to have those of all the others.
        is_alike = all(each.values.shape == steps[0].shape for each in self.present.values())
        if not is_alike or not all(np.array_equal(s, steps[0]) for s in steps):
            raise curves.needs_axis(self.name, list(self.present.values()))
        return np.unique(steps[0])

    def _curves(self, axis: FloatArray) -> FloatArray:
        found = np.full((len(self.ids), len(axis)), np.nan)
        for row, value in self.present.items():
            try:
                found[row] = curves.on_axis(value, axis)
            except OutputError as error:
                raise OutputError(f"{self.name} in run {self.ids[row]}: {error}.") from None
        given = list(self.present.values())
        sizes = [each.values.size for each in given if not curves.own_steps(each)]
        if len(sizes) >= _CONVINCING and min(sizes) == max(sizes) != len(axis):
            raise OutputError(
                f"{self.name} has {sizes[0]} values in every run, and its axis has {len(axis)} "
                "places. Give an axis with one place for each value."
            )
        steps = curves.own_steps(given[0]) if given else None
        if steps and len(given) >= _CONVINCING and np.isnan(found).all():
            raise OutputError(
                f"The axis of {self.name} runs from {axis[0]:g} to {axis[-1]:g}, and no run "
                f"reaches it: the first runs from {steps[0][0]:g} to {steps[0][-1]:g}. Check the "
                "axis and its unit."
            )
        return found

    def _on_one_mesh(self) -> "_Column":
        declared = self.declared.meshes.get(self.declared.of(self.name).get("mesh", ""))
        try:
            brought, moves = on_common_mesh(self.present, declared, self.declared.levels)
        except NoCellsError as error:
            row, cause = error.args
            raise OutputError(
                f"The mesh of {self.name} in run {self.ids[row]} is another one: {cause}. Have the "
                "solver write its cells too."
            ) from None
        return replace(self, present=self.present | brought, moves=moves) if brought else self

    def _mesh(self) -> tuple[Mesh | None, bool]:
        """The declared one, or else that of the first run; and whether values are on its cells."""
        own = {row: value for row, value in self.present.items() if value.mesh is not None}
        mesh = self.declared.meshes.get(self.declared.of(self.name).get("mesh", ""))
        source, first = "the declared one", next(iter(own.values()), None)
        if mesh is None and first is not None:
            mesh, source = first.mesh, f"that of run {self.ids[next(iter(own))]}"
        if mesh is None or not self.present:
            return None, False
        length = next(iter(self.present.values())).values.shape[:1]
        on_cells = first.on_cells if first else length == (mesh.size(True),) != (mesh.size(False),)
        for row, value in self.present.items():
            difference = mesh.difference(value.mesh, on_cells) if value.mesh else ""
            if not difference and value.values.shape[:1] != (mesh.size(on_cells),):
                difference = (
                    f"its values have the shape {value.values.shape}, for {mesh.size(False)} "
                    f"points and {mesh.size(True)} cells"
                )
            if difference:
                raise OutputError(
                    f"The mesh of {self.name} in run {self.ids[row]} is not {source}: {difference}."
                    f" Declare a mesh for {self.name}, to which each run's is then interpolated, "
                    "or ignore = true to go on without it."
                )
        return mesh, on_cells
