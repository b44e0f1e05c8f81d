"""A table on a sheet of a workbook: .xlsx, .xlsm, .xls or .ods."""

import io
import struct
import zlib
from collections.abc import Callable, Sequence
from typing import Any
from xml.parsers.expat import ExpatError
from zipfile import BadZipFile

from ..errors import listed, unknown_choice
from .headers import Row, has_value, possible_headers, table_below
from .survey import TooLargeError
from .survey_binary import survey_binary
from .survey_zipped import survey_zipped
from .table import Exact, Table
from .text import fold, format_number, without_invisible

_ZIPPED, _BINARY = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (BadZipFile, EOFError, LookupError, ExpatError, RuntimeError, struct.error, zlib.error)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIPPED, _BINARY))


def read_workbook(
    data: bytes,
    source: str,
    names: Sequence[str],
    decimal: str | None = None,
    sheet: str | None = None,
    suits: Callable[[Table], bool] | None = None,
) -> Table:
    """The table on the named sheet, or else on the only one that `suits`.

    By default a table suits if it has a column for each of `names`.
    """
    sheets = _sheets(data, source)
    if sheet is not None:
        spelled = sheet if sheet in sheets else {fold(n): n for n in sheets}.get(fold(sheet))
        if spelled is None:
            raise ValueError(f"{source}: {unknown_choice('sheet', sheet, sheets)}")
        sheets = {spelled: sheets[spelled]}
    tables, matches = {}, {}
    for name, rows in sheets.items():
        if found := _header(rows, names):
            matches[name], header = found
            tables[name] = table_below(header, rows, f"{source}, sheet {name!r}", "", decimal)
    if not tables:
        wanted = f"a header row that names {', '.join(names[:12])}" if names else "a table"
        raise ValueError(f"{source} needs {wanted}, but has none on {_quoted(list(sheets))}.")
    suits = suits or (lambda table: all(table.find(each) is not None for each in names))
    suitable = [name for name, table in tables.items() if table.rows and suits(table)]
    if len(suitable) > 1:
        raise ValueError(
            f"{source} has such a table on {_quoted(suitable)}. Name one as the sheet "
            "(--sheet for a command, sheet for a result)."
        )
    # If none suits, the caller can best say what the nearest one lacks.
    return tables[suitable[0] if suitable else max(matches, key=matches.__getitem__)]


def _header(rows: list[Row], names: Sequence[str]) -> tuple[int, Row] | None:
    """The number of names that it has, and the header."""
    if rows and not names and all(has_value(cell) for cell in rows[0][1] if cell):
        return 0, (0, [""] * len(rows[0][1]))
    best = max(possible_headers(rows, names, ""), key=lambda each: each[0], default=None)
    return best and (best[0][0], best[1])


def _sheets(data: bytes, source: str) -> dict[str, list[Row]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        is_zipped = data.startswith(_ZIPPED)
        marks = (survey_zipped if is_zipped else survey_binary)(data).marks
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {
            name: _rows(
                book.get_sheet_by_name(name).to_python(skip_empty_area=False),
                marks[name if is_zipped else str(place)],
            )
            for place, name in enumerate(book.sheet_names, 1)
        }
    except TooLargeError as error:
        raise ValueError(
            f"{source} is too large: {error}. Copy the table to a new workbook, or save it as CSV."
        ) from None
    except (CalamineError, OSError, ValueError, *_DAMAGE) as error:
        raise ValueError(
            f"{source} is damaged, has a password or is no workbook ({error}). Save it again as "
            ".xlsx or .ods, or save the sheet as CSV."
        ) from None


def _rows(values: list[list[Any]], marks: dict[tuple[int, int], str]) -> list[Row]:
    """The rows that are not empty, from the first column in use to the last."""
    cells = {
        (row, column): text
        for row, own in enumerate(values)
        for column, value in enumerate(own)
        if value != "" and (text := _text(value))
    } | marks
    used = {column for _, column in cells}
    columns = range(min(used, default=0), max(used, default=0) + 1)
    return [
        (row + 1, [cells.get((row, column), "") for column in columns])
        for row in sorted({row for row, _ in cells})
    ]


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(format_number(value, whole=abs(value) < 1e15))
    return without_invisible(str(value)).strip()


def _quoted(sheets: list[str]) -> str:
    return f"the sheet{'s' * (len(sheets) > 1)} {listed(list(map(repr, sheets)))}"
