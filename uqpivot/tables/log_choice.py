"""Which table of a log some words mean. Where that is in doubt, there are further readings."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from .headings import closed_up, has_words, words_of
from .log_blocks import COUNTER, find_tables, opening, steady
from .log_named_rows import numbered, row_names, unnamed
from .log_tables import LogTable
from .log_titles import has_titles

_MODE = re.compile(r"\s*eigenvalue\s*number\s+\d+\s*")
_INSTANT = re.compile(rf"\b{COUNTER}[\s.#:=]*(-?\.?\d\S*)")
_ONE_NOUN = re.compile(r"\s*[^\W\d]+(?<!ing)(?<!ed):?\s*", re.IGNORECASE)
_PLACES = {"first": 0, "last": -1}


def find_readings(
    lines: Sequence[str],
    source: str,
    words: str | None,
    column: str | int | None,
    which: Any,
    needs_rows: bool,
) -> dict[Any, LogTable]:
    """Each by the `which` that chooses it. The first is the one that is asked for, or the last.

    `needs_rows` says that the result would hardly be asked of a single row, as a maximum is not.
    """
    tables = _tables_in(lines, source)
    found = _fitting(tables, lines, source, words, column)
    if which not in (None, "joined"):
        if not -len(found) <= (place := _PLACES.get(which, which)) < len(found):
            raise ValueError(f"{source} has {len(found)} such tables, so none at which = {which}.")
        return {which: found[place]}
    meant, *rivals = _of_one_instant(found, lines, words or "", column)
    readings: dict[Any, LogTable] = {
        "last" if each is found[-1] else found.index(each): each for each in (meant, *rivals)
    }
    may_span_steps = which == "joined" or (needs_rows and len(meant.rows) == 1)
    if joined := _joined(meant, tables, lines, source, may_span_steps):
        readings["joined"] = joined
    return {which: readings.get(which, meant)} if which else readings


def _joined(
    table: LogTable, tables: list[LogTable], lines: Sequence[str], source: str, spans_steps: bool
) -> LogTable | None:
    """The table with all that may be rows of it; None if it has them already."""
    own, pieces = table.blocks[0], _pieces_with(table, tables)
    if names := row_names(table, tables, lines):
        # Such a line also spoils the header or the count by which pages are joined.
        tables, top = _tables_in(numbered(lines, names), source), min(own.heading + own.rows)
        near = (each for each in tables if each.end > top and each.blocks[0].rows[0] < table.end)
        wholes = (_pieces_with(each, tables) for each in near)
        pieces = next((each for each in wholes if _holding(own.rows[-1], each)), pieces)
    (step,) = _holding(own.rows[-1], pieces)
    if _are_steps(pieces, step) and not (spans_steps and step.blocks[0].rows == own.rows):
        pieces = [step]
    rows = [row for each in pieces for row in each.blocks[0].rows]
    block = replace(pieces[0].blocks[0], rows=rows)
    return None if rows == own.rows else LogTable(unnamed(lines, names), [block], source)


def _holding(row: int, pieces: list[LogTable]) -> list[LogTable]:
    return [each for each in pieces if row in each.blocks[0].rows]


def _tables_in(lines: Sequence[str], source: str) -> list[LogTable]:
    return [LogTable(lines, blocks, source) for blocks in find_tables(lines)]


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


def _of_one_instant(
    found: list[LogTable], lines: Sequence[str], words: str, column: str | int | None
) -> list[LogTable]:
    """The one that is meant, and then those of other things that the words fit just as well."""
    if not (wanted := words_of(words)):
        return found[-1:]
    titles = {
        table: next((steady(e) for e in reversed(table.heading) if has_words(e, wanted)), "")
        for table in found
    }
    instant = _instant(titles[found[-1]])
    alike = [each for each in found if _instant(titles[each]) == instant]
    exact = [each for each in alike if words_of(titles[each]) == wanted]
    *earlier, meant = exact or alike
    by_title = {_letters(titles[each]): each for each in earlier}
    by_title.pop(_letters(titles[meant]), None)
    # CalculiX prints buckling modes under the heading of the static steps before them.
    modes = (n for n, line in enumerate(lines[: meant.end]) if _MODE.fullmatch(closed_up(line)))
    first_mode = next(modes, 0) if earlier and "eigenvalue" not in closed_up(words) else 0
    rivals = [each for each in earlier if each.end <= first_mode or each in by_title.values()]
    if isinstance(column, str):
        return [meant, *(each for each in rivals if each.has_column(column))]
    header = meant.heading[-1]
    return [meant, *(e for e in rivals if e.width == meant.width or e.heading[-1] == header)]


def _instant(title: str) -> list[str]:
    """The numbers by which it says which time, step or case it is of."""
    return _INSTANT.findall(closed_up(title))


def _letters(line: str) -> str:
    return " ".join(word for word in words_of(line) if isinstance(word, str))


def _pieces_with(table: LogTable, tables: list[LogTable]) -> list[LogTable]:
    """It, and those of its neighbours that nothing shows to be other tables."""
    place = tables.index(table)
    before = list(_going_on(table, reversed(tables[:place])))
    while before and not _is_headed_like(before[-1], table):
        before.pop()
    return [*before[::-1], table, *_going_on(table, tables[place + 1 :])]


def _are_steps(pieces: list[LogTable], table: LogTable) -> bool:
    """Each has the header and as many rows below it, which no key puts in a sequence."""
    is_even = len(pieces) > 1 and len({len(each.rows) for each in pieces}) == 1
    is_unkeyed = is_even and (len(table.rows) == 1 or not _are_keys(table.keys))
    return is_unkeyed and all(_is_headed_like(each, table) for each in pieces)


def _going_on(table: LogTable, neighbours: Iterable[LogTable]) -> Iterator[LogTable]:
    """Up to one that has other titles, or whose first column starts again."""
    seen = set[str]()
    for piece in neighbours:
        if len(piece.rows) == 1 and piece.width != table.width:
            continue  # such as a page's number
        if piece.width != table.width or len(piece.blocks) + len(table.blocks) > 2:
            return
        if not (_is_headed_like(piece, table) or _lacks_heading(piece, table)):
            return
        seen = seen or set(table.keys)
        if seen.intersection(piece.keys[:1]) and _are_keys(piece.keys):
            return
        seen.update(piece.keys)
        yield piece


def _are_keys(keys: list[str]) -> bool:
    """Whether a column numbers or names its rows, as results in no order do not."""
    if not all(re.fullmatch(r"[+-]?\d*\.\d*([eE][+-]?\d+)?", each) for each in keys):
        return True
    numbers = list(map(float, keys))
    return len(numbers) < 3 or numbers in (sorted(numbers), sorted(numbers, reverse=True))


def _is_headed_like(piece: LogTable, table: LogTable) -> bool:
    """It has the same header, and no line of another title."""
    own, others = ([text for line in e.heading if (text := steady(line))] for e in (piece, table))
    if not own or own[-1] not in others[-1:]:
        return piece is table
    return not any(
        opening(line) == opening(other) and _is_other_title(line, other)
        for line in own[-3:]
        if line not in others
        for other in others[-3:]
        if other not in own
    )


def _is_other_title(line: str, other: str) -> bool:
    return _instant(line) != _instant(other) or _letters(line) != _letters(other)


def _lacks_heading(piece: LogTable, table: LogTable) -> bool:
    """The text above it may be a message, as it titles neither the table nor the columns."""
    texts = list(filter(steady, piece.heading))
    if not texts or steady(texts[-1]) in map(steady, table.heading):
        return True
    is_title = _ONE_NOUN.fullmatch(texts[-1]) or any(
        opening(texts[-1]) == opening(each) for each in table.heading[-2:]
    )
    is_wedged = len(texts) == 1 and piece.follows_a_row
    return not is_title and not (has_titles(texts[-1], piece.width) and not is_wedged)


def _check_not_cut_off(
    lines: Sequence[str], end: int, table: LogTable, wanted: list[str | float], source: str
) -> None:
    """If the log ends with the heading of a further table, an earlier step's must not stand in."""
    headings = set(map(_letters, table.heading))
    for place, line in enumerate(lines[end:], end + 1):
        if _letters(line) in headings and has_words(line, wanted):
            raise ValueError(
                f"{source}, line {place}: the last such heading has no rows below it. See whether "
                "the program stopped early."
            )
