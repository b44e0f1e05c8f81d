"""A table in a log, found by the words above it, and its columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .headings import has_words, words_of
from .log_blocks import LogBlock, find_blocks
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
        self._lines, self._blocks, self._source = lines, blocks, source
        self.where = f"{source}, line {blocks[0].rows[0] + 1}: the table"
        self.end = blocks[-1].rows[-1] + 1

    @property
    def heading(self) -> list[str]:
        return [self._lines[place] for block in self._blocks for place in block.heading]

    @cached_property
    def columns(self) -> list[Column]:
        first, *others = map(self._columns_of, self._blocks)
        for other in others:
            known = [(each.title, each.cells) for each in first]
            first += [each for each in other if (each.title, each.cells) not in known]
        return first

    def has_column(self, name: str) -> bool:
        models = ((each, cells_of(self._lines[each.rows[0]])) for each in self._blocks)
        return any(columns_named(name, self._titles(block, row)) for block, row in models)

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


def find_table(
    lines: Sequence[str], source: str, words: str | None, column: str | int | None
) -> LogTable:
    """The last table under these words. With none, the only table or the last with the column."""
    tables = [LogTable(lines, blocks, source) for blocks in _side_by_side(lines)]
    if words is None:
        found = tables if len(tables) == 1 else []
        if isinstance(column, str) and not found:
            found = [table for table in tables if table.has_column(column)]
        if not found:
            named = f", and none with a column {column!r}" * isinstance(column, str)
            raise ValueError(
                f"{source} has {len(tables)} tables of numbers{named}. Give words of the heading "
                "above the one that is meant as table."
            )
        return found[-1]
    wanted = words_of(words)
    # Words in one line are a surer sign than words that are spread over several.
    for in_one_line in (True, False):
        for table in reversed(tables):
            headings = table.heading if in_one_line else ["\n".join(table.heading)]
            if any(has_words(heading, wanted) for heading in headings):
                _check_not_cut_off(lines, tables[-1].end, table, wanted, source)
                return table
    raise ValueError(
        f"{source} has no table of numbers below the words {words!r}. Give words of its heading "
        "or its header line as table."
    )


def _check_not_cut_off(
    lines: Sequence[str], end: int, table: LogTable, wanted: list[str | float], source: str
) -> None:
    """If the log ends with the heading of a further table, an earlier step's must not stand in."""
    headings = {tuple(w for w in words_of(line) if isinstance(w, str)) for line in table.heading}
    for place, line in enumerate(lines[end:], end + 1):
        words = tuple(word for word in words_of(line) if isinstance(word, str))
        if words in headings and has_words(line, wanted):
            raise ValueError(
                f"{source}, line {place}: the last such heading has no rows below it. See whether "
                "the program stopped early."
            )


def _side_by_side(lines: Sequence[str]) -> list[list[LogBlock]]:
    groups: list[list[LogBlock]] = []
    for block in find_blocks(lines):
        if groups and _has_more_columns(groups[-1], block, lines):
            groups[-1].append(block)
        else:
            groups.append([block])
    return groups


def _has_more_columns(group: list[LogBlock], block: LogBlock, lines: Sequence[str]) -> bool:
    """It has no heading of its own, the same first column, and other titles after that."""
    first = group[0]
    if not (first.header and block.header) or len(block.rows) != len(first.rows):
        return False
    own = {lines[place].strip() for place in block.heading[:-1]}
    titles = [lines[each.header[-1]].split() for each in (*group, block)]
    return (
        own <= {lines[place].strip() for place in first.heading}
        and titles[-1] not in titles[:-1]
        and titles[-1][0] == titles[0][0]
        and all(
            split_header(lines[each.header[-1]], len(cells_of(lines[each.rows[0]])))
            for each in (first, block)
        )
        and all(
            texts_of(lines[one])[0] == texts_of(lines[other])[0]
            for one, other in zip(first.rows, block.rows, strict=True)
        )
    )


def _width(row: list[str]) -> int:
    """The number of cells up to the last value."""
    return next(count for count in range(len(row), 0, -1) if is_value(row[count - 1]))


def _is_merged(row: list[str]) -> bool:
    return any(cell.count(".") > 1 and is_run_together(cell) for cell in row)
