"""A result, and the positions of its values, from a file that a solver wrote."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import real_array
from ..errors import unknown_choice
from .delimited import read_headless, read_table
from .excerpts import with_excerpt
from .json_values import json_value, parse_json
from .log_marks import VECTOR
from .log_tables import LogTable
from .logs import Log
from .reductions import reduced, row_of
from .summaries import without_summaries
from .table import Table, check_place
from .text import decode
from .workbooks import is_workbook, read_workbook

_NOT_A_NUMBER = re.compile(r"[^\d\s.,;eEdD+-]")
_LONE_PAIRS = re.compile(r"(?:\s*+[+-]?\d++,\d++(?![^\n]))++\s*")  # one number in a line, or two
_FOR_NASTRAN = (
    " Any table of Nastran's is in its .op2 file too: read that with pyNastran's read_op2, in a "
    "Python function or in a script that follows the solver."
)


@dataclass(frozen=True)
class ResultFile:
    """Where in a file the numbers are. The fields mean what those of `Result` do."""

    file: str
    format: str
    key: str | None
    pattern: str | None
    row: int | None
    decimal: str | None
    positions: str | int | None
    table: str | None
    column: str | int | None
    reduce: str | None
    sheet: str | None
    which: str | int | None
    lines_read: list[int] = field(default_factory=list)  # counted from 1, after `read`

    def read(self, path: Path) -> list[Any]:
        """The values, and then their positions if those are asked for."""
        if self.format == "hdf5":
            from .datasets import read_dataset

            return self._picked([read_dataset(path, key) for key in self._keys])
        data = path.read_bytes()
        if is_workbook(data) and self.format != "json" and not (self.pattern or self.table):
            sheet = read_workbook(data, self.file, self._names, self.decimal, self.sheet)
            return self._picked(self._from_table(sheet))
        text = decode(data, self.file)
        readers = {"text": self._from_log, "json": self._from_json}
        try:
            if self.sheet is not None:
                raise ValueError(f"{self.file} is text, so it has no sheet {self.sheet!r}.")
            return self._picked(readers.get(self.format, self._from_delimited)(text))
        except ValueError as error:
            pattern = re.sub(r"\\.", " ", self.pattern or "")
            sought = self.table or pattern or " ".join(self._names)
            advice = _FOR_NASTRAN * (path.suffix.lower() == ".f06")
            raise ValueError(with_excerpt(f"{error}{advice}", text, sought)) from None

    @property
    def _wanted(self) -> list[str | int | None]:
        own = self.key if self.column is None else self.column
        return [own] if self.positions is None else [own, self.positions]

    @property
    def _keys(self) -> list[str | None]:
        return [each for each in self._wanted if not isinstance(each, int)]

    @property
    def _names(self) -> list[str]:
        return [key for key in self._keys if key]

    def _picked(self, parts: list[Any]) -> list[Any]:
        value, *positions = parts
        if positions:
            return self._curve(np.squeeze(value), np.squeeze(positions[0]))
        if isinstance(value, dict):
            if self.row is None and self.reduce is None:
                return parts
            raise ValueError(f"{self.file} has the keys {', '.join(value)}. Name one as key.")
        if self.row is not None:
            value = row_of(value, self.row, self.file)
        if self.reduce is not None:
            value = reduced(value, self.reduce, self.file)
        return [np.squeeze(value)]

    def _curve(self, values: NDArray[Any], steps: NDArray[Any]) -> list[Any]:
        if values.ndim != 1 or steps.shape != values.shape:
            raise ValueError(
                f"{self.file} has positions of shape {steps.shape} and values of shape "
                f"{values.shape}, where a curve has one value at each position."
            )
        # A circuit simulator may print its frequencies as complex numbers.
        return [values, real_array(np.real_if_close(steps), "positions")]

    def _from_json(self, text: str) -> list[Any]:
        item = parse_json(text, self.file)
        return [json_value(item, key, self.file) for key in self._keys]

    def _from_log(self, text: str) -> list[Any]:
        log = Log(text, self.file, self.decimal)
        if self.table is None and self.column is None:
            found = [log.numbers(self.key, self.pattern)]
            found += [log.numbers(key, None) for key in self._keys[1:]]
            self.lines_read.extend(each + 1 for each in log.lines_read)
            return found
        return self._from_printed_table(log)

    def _from_printed_table(self, log: Log) -> list[Any]:
        reduces_rows = self.reduce is not None and self.row is None
        readings = log.tables(self.table, self._wanted[0], self.which, reduces_rows)
        table, *rivals = readings.values()
        self._check_one_column(len(table.columns), table.where)
        if reduces_rows:
            table.check_one_entry_a_line()
        self.lines_read.extend(each + 1 for each in table.blocks[0].rows)
        found, *others = (
            [each.numbers(column, self.decimal) for column in self._wanted]
            for each in (table, *rivals)
        )
        values = [self._picked(each)[0] for each in (found, *others)] if rivals else []
        if not all(np.array_equal(each, values[0], equal_nan=True) for each in values):
            shown = "; ".join(map(_reading, readings, readings.values(), values))
            raise ValueError(
                f"{table.where} can be read in several ways: {shown}. Choose one with which, or "
                "give more words of its heading as table."
            )
        return found

    def _from_delimited(self, text: str) -> list[Any]:
        text = re.sub(r'(?m)^""$', "nan", text)  # pandas, for a missing value in a single column
        if self._wanted == [None] and not _NOT_A_NUMBER.search(text):
            in_doubt = self.decimal is None and _LONE_PAIRS.fullmatch(text)
            if self.reduce is None or in_doubt:  # A reduction must see the empty cells.
                return self._from_log(text)
        try:
            table = None if self._names else read_headless(text, self.file, self.decimal)
            return self._from_table(table or read_table(text, self.file, self._names, self.decimal))
        except ValueError:
            if not VECTOR.search(text):
                raise
            return self._from_printed_table(Log(text, self.file, self.decimal))

    def _from_table(self, table: Table) -> list[Any]:
        if self.reduce is not None:
            table = without_summaries(table, None, [])
        if not table.rows:
            raise ValueError(f"{table.source} has a header and no rows.")
        self._check_one_column(sum(map(bool, table.header)), table.source)
        self.lines_read.extend(table.lines)
        return [table.numbers(_columns(table, which)) for which in self._wanted]

    def _check_one_column(self, count: int, source: str) -> None:
        if count > 1 and self.reduce and self.row is None and self._wanted == [None]:
            raise ValueError(
                f"{source} has {count} columns, and their {self.reduce} would mix them. Give a "
                "column."
            )


def _reading(which: Any, table: LogTable, values: NDArray[Any]) -> str:
    found = f"{values.item():g}" if values.size == 1 else f"{values.size} values"
    return f"{found} from {table.span} (which = {json.dumps(which)})"


def _columns(table: Table, which: str | int | None) -> list[int]:
    if isinstance(which, int):
        # A separator at the end of each line makes no further column.
        count = len(table.header)
        while count and not (table.header[count - 1] or any(table.cells(count - 1))):
            count -= 1
        return [check_place(which, count, table.source)]
    if not which:
        return list(range(len(table.header)))
    if (column := table.find(which)) is None:
        raise ValueError(f"{table.source}: {unknown_choice('column', which, table.header[:40])}")
    return [column]
