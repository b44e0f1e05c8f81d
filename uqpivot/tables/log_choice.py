"""Which table of a log some words mean. Where that is in doubt, there is a second reading."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .headings import closed_up, has_words, words_of
from .log_blocks import LogBlock, find_blocks, opening, steady
from .log_rows import cells_of, texts_of
from .log_tables import LogTable
from .log_titles import split_header
from .text import parse_number

_MODE = re.compile(r"\s*eigenvalue\s*number\s+\d+\s*")


def find_readings(
    lines: Sequence[str], source: str, words: str | None, column: str | int | None, which: Any
) -> list[LogTable]:
    """The last table under these words, unless `which` says otherwise. Then any rival."""
    tables = [LogTable(lines, blocks, source) for blocks in _side_by_side(lines)]
    found = _fitting(tables, lines, source, words, column)
    if which not in (None, "all"):
        if not -len(found) <= (place := {"first": 0, "last": -1}.get(which, which)) < len(found):
            raise ValueError(f"{source} has {len(found)} such tables, so none at which = {which}.")
        return [found[place]]
    last, pieces = found[-1], _pieces_with(found[-1], tables, lines)
    starts = ", ".join(str(each.blocks[0].rows[0] + 1) for each in pieces[:8])
    if which == "all":
        return [_joined(sorted({*found, *pieces}, key=tables.index), lines, source, "")]
    if len(pieces) > 1:
        remark = (
            f"the rows from lines {starts} may be one table or several. Give which = "
            '"all" to join them, or "last" for the last below those words'
        )
        return [last, _joined(pieces, lines, source, remark)]
    modes = [n for n, line in enumerate(lines[: last.end]) if _MODE.fullmatch(closed_up(line))]
    steps = [each for each in found if modes and each.end <= modes[0]]
    if steps and steps[-1] is not last and "eigenvalue" not in closed_up(words or ""):
        start = steps[-1].blocks[0].rows[0] + 1
        remark = (
            f"the last such table is of a mode, and that from line {start} "
            f'is not. Give which = {found.index(steps[-1])} for that one, or "last" for the mode'
        )
        return [last, LogTable(lines, steps[-1].blocks, source, remark)]
    return [last]


def _fitting(
    tables: list[LogTable],
    lines: Sequence[str],
    source: str,
    words: str | None,
    column: str | int | None,
) -> list[LogTable]:
    """Without words, the only table or those with the column."""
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
        return found
    wanted = words_of(words)
    # Words in one line are a surer sign than words that are spread over several.
    for headings in (lambda each: each.heading, lambda each: ["\n".join(each.heading)]):
        if found := [t for t in tables if any(has_words(each, wanted) for each in headings(t))]:
            _check_not_cut_off(lines, tables[-1].end, found[-1], wanted, source)
            return found
    raise ValueError(
        f"{source} has no table of numbers below the words {words!r}. Give words of its heading "
        "or its header line as table."
    )


def _pieces_with(table: LogTable, tables: list[LogTable], lines: Sequence[str]) -> list[LogTable]:
    """It, and its neighbours that may be of one table with it."""
    first = last = tables.index(table)
    while last + 1 < len(tables) and _may_go_on(tables[first : last + 2], table, lines):
        last += 1
    for start in reversed(range(first)):
        pieces = tables[start : last + 1]
        if not _have_own_keys(pieces, lines):
            break
        first = start if _may_go_on(pieces, table, lines) else first
    pieces = tables[first : last + 1]
    is_by_step = all(
        len(e.blocks[0].rows) == 1 and _is_headed_like(e, table, lines) for e in pieces
    )
    return [table] if is_by_step else pieces


def _may_go_on(pieces: list[LogTable], table: LogTable, lines: Sequence[str]) -> bool:
    return (
        _is_headed_like(pieces[0], table, lines)
        and _have_own_keys(pieces, lines)
        and all(_is_headed_like(e, table, lines) or _lacks_heading(e, table, lines) for e in pieces)
    )


def _is_headed_like(piece: LogTable, table: LogTable, lines: Sequence[str]) -> bool:
    """It ends with the same header, and no line is that of another time, set or case."""
    own, others = ([text for line in e.heading if (text := steady(line))] for e in (piece, table))
    if not own or not others or own[-1] != others[-1]:
        return piece is table
    return not any(
        opening(line) == opening(other) and line not in others and other not in own
        for line in own[-3:]
        for other in others[-3:]
    )


def _lacks_heading(piece: LogTable, table: LogTable, lines: Sequence[str]) -> bool:
    """The text above it titles no columns, or lies between rows as a message does."""
    block, titles = piece.blocks[0], [e for e in table.heading[-2:] if steady(e)]
    if not block.header:
        return True
    header, width = lines[block.header[-1]], len(texts_of(lines[block.rows[0]]))
    if any(opening(header) == opening(each) for each in titles) or re.search(r"\(\w+,", header):
        return False
    is_wedged = len(block.heading) == 1 and any(map(str.isdigit, lines[block.header[0] - 1]))
    return is_wedged or not split_header(header, width)


def _have_own_keys(pieces: list[LogTable], lines: Sequence[str]) -> bool:
    """Whether they are of one width, and their first columns go on without starting again."""
    rows = [[texts_of(lines[row]) for row in each.blocks[0].rows] for each in pieces]
    if any(len(each.blocks) > 1 for each in pieces) or len({len(own[0]) for own in rows}) > 1:
        return False
    keys = [[row[0] for row in own] for own in rows]
    if sum(len(set(own)) for own in keys) > len({key for own in keys for key in own}):
        return False
    numbers = [parse_number(key, ".") for own in keys for key in own]
    fractions = [each for each in numbers if each is not None and each % 1]
    known = [each for each in numbers if each is not None]
    return not fractions or known in (sorted(known), sorted(known)[::-1])


def _joined(pieces: list[LogTable], lines: Sequence[str], source: str, remark: str) -> LogTable:
    if any(len(each.blocks) > 1 for each in pieces[1:]):
        raise ValueError(f"{pieces[1].where} is in groups of columns, and cannot be joined.")
    rows = [row for each in pieces for row in each.blocks[0].rows]
    first, *others = pieces[0].blocks
    return LogTable(lines, [replace(first, rows=rows), *others], source, remark)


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
