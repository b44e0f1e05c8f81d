"""Lines of a log that may be text, or rows with a name such as "initial" in place of a number."""

from collections.abc import Sequence

from .log_blocks import is_message
from .log_rows import NUMBERS_ONLY, Cell, cells_of, is_value
from .log_tables import LogTable
from .log_titles import has_titles
from .summaries import is_summary_word


def row_names(table: LogTable, tables: list[LogTable], lines: Sequence[str]) -> dict[int, str]:
    """For each line that is like the table's rows but for a name, its text to that name's end."""
    if len(table.blocks) > 1 or table.width < 2:
        return {}
    model = cells_of(table.rows[0])
    rows = {place for each in tables for block in each.blocks for place in block.rows}
    # With no other header, such a line above the rows is one, with numbers for titles.
    headers = [] if any(has_titles(each, len(model)) for each in table.heading) else table.heading
    return {
        place: name
        for place, line in enumerate(lines)
        if not (NUMBERS_ONLY.fullmatch(line) or is_message(line) or line in headers)
        and (name := _name_in(line, model[1:], place - 1 in rows or place + 1 in rows))
    }


def numbered(lines: Sequence[str], names: dict[int, str]) -> list[str]:
    """Each name becomes a number of its own, which shows where the first column starts again."""
    numbers = {name.strip(): str(-count) for count, name in enumerate(names.values(), 1)}
    return _renamed(lines, names, numbers)


def unnamed(lines: Sequence[str], names: dict[int, str]) -> list[str]:
    """Each name becomes a missing value."""
    return _renamed(lines, names, {name.strip(): "-" for name in names.values()})


def _renamed(lines: Sequence[str], names: dict[int, str], cells: dict[str, str]) -> list[str]:
    renamed = list(lines)
    for place, name in names.items():
        renamed[place] = cells[name.strip()].rjust(len(name)) + lines[place][len(name) :]
    return renamed


def _name_in(line: str, model: list[Cell], touches_a_row: bool) -> str | None:
    """None unless the line has words, and then cells like the model's."""
    cells = cells_of(line)
    name, own = cells[: -len(model)], cells[-len(model) :]
    if not name or any(is_value(each.text) or is_summary_word(each.text) for each in name):
        return None
    kinds = [[is_value(each.text) for each in row] for row in (own, model)]
    is_alike = kinds[0] == kinds[1] and any(kinds[0])
    if len(own) == 1:  # Many messages end with one number.
        is_in_place = own[0].start == model[0].start or own[0].end == model[0].end
    else:  # A long name shifts all cells alike.
        shifts = {one.end - other.end for one, other in zip(own, model, strict=True)}
        is_in_place = touches_a_row or len(shifts) == 1
    return line[: name[-1].end] if is_alike and is_in_place else None
