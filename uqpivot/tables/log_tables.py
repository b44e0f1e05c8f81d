"""A table in a log, and its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .log_blocks import LogBlock, row_keys
from .log_rows import Cell, cells_of, cut_like, is_run_together, is_value, texts_of
from .log_titles import column_titles, columns_named, split_header
from .table import NO_VALUE, check_place
from .text import decimal_marks, read_number, tidy


@dataclass(frozen=True)
class Column:
    title: list[str]  # one entry for each line of the header
    cells: list[str]
    rows: list[int]


class LogTable:
    """The blocks are parts of one table, which was too wide for the page."""

    def __init__(self, lines: Sequence[str], blocks: list[LogBlock], source: str) -> None:
        self._lines, self.blocks, self._source = lines, blocks, source
        start, self.end = blocks[0].rows[0] + 1, blocks[-1].rows[-1] + 1
        self.where = f"{source}, line {start}: the table"
        self.span = f"lines {start} to {self.end}" if self.end > start else f"line {start}"
        self.rows = [lines[place] for place in blocks[0].rows]
        self.width = len(texts_of(self.rows[0]))

    @property
    def follows_a_row(self) -> bool:
        """Whether its header does so at once, with no empty line."""
        header = self.blocks[0].header
        return bool(header and header[0] and re.search(r"\d", self._lines[header[0] - 1]))

    @property
    def heading(self) -> list[str]:
        return [self._lines[place] for block in self.blocks for place in block.heading]

    @cached_property
    def keys(self) -> list[str]:
        return row_keys(self.rows)

    @cached_property
    def columns(self) -> list[Column]:
        first, *others = map(self._columns_of, self.blocks)
        for other in others:
            known = [(each.title, each.cells) for each in first]
            first += [each for each in other if (each.title, each.cells) not in known]
        return first

    def has_column(self, name: str) -> bool:
        models = ((each, cells_of(self._lines[each.rows[0]])) for each in self.blocks)
        return any(columns_named(name, self._titles(block, row)) for block, row in models)

    def check_one_entry_a_line(self) -> None:
        """Nastran prints elements side by side, so that a column has only some of them."""
        first, titles = self.columns[0], [each.title for each in self.columns]
        for place, column in enumerate(self.columns[2:], 2):
            if first.title and titles[place:] == titles[:-place] and column.cells != first.cells:
                raise ValueError(
                    f"{self.where} has several entries in each line, as its titles repeat from "
                    f"column {place} on. A column has only some of them, so leave out reduce."
                )

    def numbers(self, which: str | int | None, decimal: str | None) -> NDArray[Any]:
        """A column, or for None (rows, columns)."""
        if which is None:
            return np.column_stack([self._numbers(each, decimal) for each in self.columns])
        return self._numbers(self.columns[self._place(which)], decimal)

    def _place(self, which: str | int) -> int:
        if isinstance(which, int):
            return check_place(which, len(self.columns), self.where)
        found = columns_named(which, [each.title for each in self.columns])
        if len(found) == 1:
            return found[0]
        titles = ", ".join(
            f"{place} {' '.join(self.columns[place].title) or '(no title)'}"
            for place in (found or range(len(self.columns)))[:20]
        )
        fault = f"several columns {which!r}:" if found else f"no column {which!r}. It has"
        raise ValueError(f"{self.where} has {fault} {titles}. Give one's whole name or its place.")

    def _numbers(self, column: Column, decimal: str | None) -> NDArray[Any]:
        parts = [tidy(cell).split() for cell in column.cells]
        commas = [part for own in parts for part in own if "," in part]
        marks = {decimal} if decimal else decimal_marks(commas) if commas else {"."}
        values = []
        for row, own in zip(column.rows, parts, strict=True):
            try:
                numbers = [np.nan if NO_VALUE.fullmatch(p) else read_number(p, marks) for p in own]
            except ValueError as error:
                raise ValueError(f"{self._source}, line {row + 1}: {error}.") from None
            values.append(complex(*numbers) if len(own) == 2 else numbers[0] if own else np.nan)
        return np.array(values)

    def _columns_of(self, block: LogBlock) -> list[Column]:
        rows = [texts_of(self._lines[place]) for place in block.rows]
        width = max(map(_width, rows))
        # Words after the numbers are a column only if the header has a title for them.
        header = self._lines[block.header[-1]] if block.header else ""
        if len(rows[0]) > width and split_header(header, len(rows[0])):
            width = len(rows[0])
        whole = [len(row) >= width and not _is_merged(row) for row in rows]
        model = cells_of(self._lines[block.rows[whole.index(True)]])[:width] if any(whole) else []
        texts = [
            row[:width] if is_whole else self._cut(place, model)
            for place, row, is_whole in zip(block.rows, rows, whole, strict=True)
        ]
        return [
            Column(title, list(cells), block.rows)
            for title, *cells in zip(self._titles(block, model), *texts, strict=True)
        ]

    def _titles(self, block: LogBlock, row: list[Cell]) -> list[list[str]]:
        return column_titles([self._lines[place] for place in block.header], row)

    def _cut(self, place: int, model: list[Cell]) -> list[str]:
        if model and (texts := cut_like(self._lines[place], model)):
            return texts
        raise ValueError(
            f"{self._source}, line {place + 1}: the row lacks cells, or its numbers run together, "
            "and the other rows do not show where its columns are. Have the program print wider "
            "fields, or give a pattern."
        )


def _width(row: list[str]) -> int:
    """The number of cells up to the last value."""
    return next(count for count in range(len(row), 0, -1) if is_value(row[count - 1]))


def _is_merged(row: list[str]) -> bool:
    return any(cell.count(".") > 1 and is_run_together(cell) for cell in row)
