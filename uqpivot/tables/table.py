"""A table with a header, and the numbers in its columns."""

import re
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import FloatArray
from .text import decimal_marks, fold, is_number, read_number, tidy

# What stands for the cells of a workbook that hold no value.
ERROR_CELL = "#ERROR!"
UNCALCULATED = "=(not calculated)"
# How people and spreadsheets say that a run has no value.
NO_VALUE = re.compile(
    r"n/?a|none|null|fail(?:ed|ure)?|error|crash(?:ed)?|-+|\*{3,}|#[a-z/0]+[!?]?|[+-]?1\.#\w+"
    r"|-?nan\(\w*\)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(\[(?![\d,\s]*\])[^\]]*\]|\([^)]*\))\s*$")
_ARGUMENT = re.compile(r"\w(?:\([^()]*\)|\s*\[[^\[\]]*\])$")
_SAMPLE_ROWS = 200


class Exact(str):
    """A number that was stored as one. It needs no decimal mark, and proves none for text."""


@dataclass
class Table:
    """Cells as text. `lines` gives each row's line in the file, and `remarks` are for the user."""

    source: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str
    decimal: str | None
    remarks: list[str] = field(default_factory=list)

    def find(self, name: str, others: Container[str] = ()) -> int | None:
        """The column of this name. Case, spacing and a unit count only if they must."""
        for form, columns in self._columns_by_form:
            found = [
                column
                for column in columns.get(form(name), [])
                if (title := self.header[column]) == name
                or not (title in others or _other_argument(title, name))
            ]
            if len(found) > 1:
                places = " and ".join(str(column + 1) for column in found)
                titles = " and ".join(repr(self.header[column]) for column in found)
                raise ValueError(
                    f"{self.source}: columns {places} are both named {name!r}, as {titles}."
                )
            if found:
                return found[0]
        return None

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, columns: Sequence[int]) -> FloatArray:
        """(rows, columns), with NaN where a cell is empty or says that there is no value."""
        values = np.empty((len(self.rows), len(columns)))
        for place, column in enumerate(columns):
            values[:, place] = self._column(column)
        return values

    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.source}, row {self.lines[row]}"
        return place if column is None else f"{place}, column {self.header[column] or column + 1!r}"

    @cached_property
    def _columns_by_form(self) -> list[tuple[Callable[[str], str], dict[str, list[int]]]]:
        forms: list[tuple[Callable[[str], str], dict[str, list[int]]]]
        forms = [(str, {}), (fold, {}), (bare, {})]
        for form, columns in forms:
            for column, title in enumerate(self.header):
                columns.setdefault(form(title), []).append(column)
        return forms

    def _column(self, column: int) -> list[float]:
        cells = self.cells(column)
        if self.separator == "," and self.decimal != "," and "_" not in "".join(cells):
            try:
                return [float(cell) for cell in cells]
            except ValueError:
                pass
        typed = {row: tidy(cell) for row, cell in enumerate(cells) if not isinstance(cell, Exact)}
        values = [float(cell) if isinstance(cell, Exact) else np.nan for cell in cells]
        marks = self._marks_for(list(typed.values())) if typed else set()
        for row, cell in typed.items():
            if cell == UNCALCULATED:
                raise ValueError(
                    f"{self.where(row, column)} is a formula that was never calculated. Open the "
                    "workbook in a spreadsheet program, recalculate it and save it."
                )
            try:
                if cell and not NO_VALUE.fullmatch(cell):
                    values[row] = read_number(cell, marks)
            except ValueError as error:
                raise ValueError(f"{self.where(row, column)}: {error}.") from None
        return values

    def _marks_for(self, cells: list[str]) -> set[str]:
        """The decimal marks by which to read a 1,234 or a 1.234 in this column."""
        if self.decimal:
            return {self.decimal}
        if own := decimal_marks(cells):
            return own
        # Other columns can confirm a decimal mark. They cannot prove that one groups digits, as
        # results are often pasted beside inputs that came from elsewhere.
        used = {mark for mark in ".," if any(mark in cell for cell in cells)}
        usual = self._marks or (set() if self.separator == ";" else {"."})
        return used if used == usual else set()

    @cached_property
    def _marks(self) -> set[str]:
        cells = (cell for row in self.rows[:_SAMPLE_ROWS] for cell in row)
        return decimal_marks(tidy(cell) for cell in cells if not isinstance(cell, Exact))


def bare(title: str) -> str:
    """A column's title without its unit, its case and its spacing."""
    return fold(_UNIT.sub("", title).rstrip() or title)


def is_numeric(cell: str) -> bool:
    """Whether a cell was meant to hold a number, though it may not be readable as one."""
    return cell in (ERROR_CELL, UNCALCULATED) or cell[:1].isdigit() or is_number(cell)


def check_place(place: int, count: int, source: str) -> int:
    """A column's place from the start, given one that may count from the end."""
    if not -count <= place < count:
        raise ValueError(
            f"{source} has {count} columns, so no column {place}. Places count from 0, and -1 is "
            "the last."
        )
    return place % count


def _other_argument(title: str, name: str) -> bool:
    """v(in) is not v(out) in another unit, nor is rms[P] rms[Rho]."""
    own, other = (fold(each).replace("_", "") for each in (title, name))
    return bool(_ARGUMENT.search(title) and _ARGUMENT.search(name)) and own != other
