"""Which row of a file or a sheet is the header, and which rows below it hold values."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeAlias

from ..errors import listed
from .summaries import is_summary_word
from .table import NO_VALUE, Table, bare, is_numeric
from .text import is_number

Row: TypeAlias = tuple[int, list[str]]  # its line in the file, and its cells

_HEADER_ROWS = 200
_RULE = re.compile(r"[-=:+_\s]*")
_UNIT_WITH_ONE = re.compile(r"1(/[^\d\s]\S*)?")


def possible_headers(
    rows: Iterable[Row], names: Sequence[str], separator: str
) -> Iterator[tuple[tuple[int, bool, int], Row]]:
    """Each with a score, which is highest for the row that has most of `names`."""
    wanted = {bare(name) for name in names}
    for line, row in islice(rows, _HEADER_ROWS):
        row = _uncommented(row, separator, wanted)
        matches = len(wanted & {bare(cell) for cell in row})
        if matches or not (wanted or any(map(is_number, row))):
            yield (matches, separator != " " and len(row) > 1, sum(map(bool, row))), (line, row)


def table_below(
    header: Row, rows: Iterable[Row], source: str, separator: str, decimal: str | None
) -> Table:
    """Comments, rules, a row of units and repeats of the header are left out."""
    header_line, titles = header
    # Files from the tasks of a job array are often joined, each with its header.
    below = [(line, row) for line, row in rows if line > header_line and row != titles]
    kept = [(line, row) for line, row in below if not _is_remark(row)]
    remarks = []
    if commented := [str(line) for line, row in below if _is_commented_out(row, len(titles))]:
        remarks.append(f"{source}: rows that start with # were left out: {listed(commented)}.")
    if len(kept) > 1 and _are_units(kept[0][1], kept[1][1]):
        line, units = kept.pop(0)
        remarks += [f"{source}: row {line} was taken as units."] * ("1" in units)
    width = len(titles)
    for line, row in kept:
        beyond = any(cell and not is_summary_word(cell) for cell in row[width:])
        if beyond or (separator == " " and len(row) < width):
            raise ValueError(
                f"{source}, row {line} has {len(row)} cells, and the header in row {header_line} "
                f"has {width}. Cells are separated by {separator!r}; quote any that hold one."
            )
    width = max([width, *(len(row) for _, row in kept if any(row[width:]))])
    titles, *cells = (row[:width] + [""] * (width - len(row)) for _, row in [header, *kept])
    return Table(source, titles, cells, [line for line, _ in kept], separator, decimal, remarks)


def has_value(cell: str) -> bool:
    return is_numeric(cell) or (cell != "-" and bool(NO_VALUE.fullmatch(cell)))


def _are_units(row: list[str], below: list[str]) -> bool:
    values = [cell for cell in row if has_value(cell)]
    if not values:  # unless all columns hold labels
        return any(map(has_value, below))
    # 1 and 1/s are units too, if the row has words where the next has numbers.
    worded = (
        cell not in ("", "-") and not has_value(cell) and is_numeric(other)
        for cell, other in zip(row, below, strict=False)
    )
    return row[0] != "1" and all(map(_UNIT_WITH_ONE.fullmatch, values)) and any(worded)


def _uncommented(row: list[str], separator: str, wanted: set[str]) -> list[str]:
    """A header as numpy's savetxt writes it."""
    if not row[0].startswith(("#", "%")) or bare(row[0]) in wanted:
        return row
    first = row[0].lstrip("#% ")
    return row[1:] if separator == " " and not first else [first, *row[1:]]


def _is_commented_out(row: list[str], width: int) -> bool:
    """It may as well be a run whose name starts with #."""
    return _is_remark(row) and len(row) == width and any(map(is_number, row[1:]))


def _is_remark(row: list[str]) -> bool:
    comment = row[0].startswith("#") and not NO_VALUE.fullmatch(row[0])
    return comment or bool(_RULE.fullmatch("".join(row)))
