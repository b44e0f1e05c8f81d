"""Where the tables in a log begin and end."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .log_rows import NUMBERS_ONLY, cells_of, cut_like, is_value
from .log_titles import split_header
from .summaries import is_summary_word
from .text import parse_number

WIDEST_NUMBER = 16  # stars; more are a rule
_HEADING_LINES = 6
_RULE = re.compile(r"[-=_+*#~|:.\s]*")
_MESSAGE = re.compile(r"\W*(warning|note|info|error)\b", re.IGNORECASE)
_PAGE_NUMBER = re.compile(r"\bpage\s*\d+", re.IGNORECASE)


@dataclass
class LogBlock:
    """Places of lines: the text above the rows, that text's last paragraph, and the rows."""

    heading: list[int]
    header: list[int]
    rows: list[int]


def find_blocks(lines: Sequence[str]) -> list[LogBlock]:
    """The tables, each joined over its page breaks."""
    blocks: list[LogBlock] = []
    for block in _pieces(lines):
        if blocks and _continues(blocks[-1], block, lines):
            blocks[-1].rows += block.rows
        else:
            blocks.append(block)
    return blocks


def _pieces(lines: Sequence[str]) -> Iterator[LogBlock]:
    text: list[int] = []
    rows: list[int] = []
    for place, line in enumerate(lines):
        if _is_row(lines, place, text, rows):
            rows.append(place)
            continue
        if rows:
            yield _block(text, rows)
            text, rows = [], []
        if not _RULE.fullmatch(line):
            text.append(place)
    if rows:
        yield _block(text, rows)


def _block(text: list[int], rows: list[int]) -> LogBlock:
    heading = text[-_HEADING_LINES:]
    start = len(heading) - 1
    while start > 0 and heading[start - 1] == heading[start] - 1:
        start -= 1
    return LogBlock(heading, heading[start:], rows)


def _is_row(lines: Sequence[str], place: int, text: list[int], rows: list[int]) -> bool:
    line = lines[place]
    if NUMBERS_ONLY.fullmatch(line):
        return True
    if _PAGE_NUMBER.search(line):
        return False
    if _RULE.fullmatch(line):
        return _is_overflow(lines, place)
    kinds = _kinds(line)
    if not any(kinds) or "=" in line or ": " in line or line.lstrip().startswith(("#", "%")):
        return False
    if kinds[0] and 2 * sum(kinds) > len(kinds):
        return True
    # A row that is half words must look like its neighbour, or stand among numbered rows.
    below = lines[place + 1] if place + 1 < len(lines) else ""
    if rows and kinds[0] and NUMBERS_ONLY.fullmatch(below):
        return True
    other = _kinds(lines[rows[-1]] if rows else below)
    if len(other) != len(kinds) or other[0] != kinds[0] or not any(other):
        return False
    if rows:
        return not is_summary_word(cells_of(line)[0].text)
    return bool(text and split_header(lines[text[-1]], len(kinds)))


def _kinds(line: str) -> list[bool]:
    """Which cells are values. In a header, "Error" and "-" are none."""
    texts = [cell.text for cell in cells_of(line)]
    has_number = re.search(r"\d|nan|inf", line, re.IGNORECASE)
    return [bool(has_number) and is_value(text) for text in texts]


def _is_overflow(lines: Sequence[str], place: int) -> bool:
    """Stars in the place of each number of the row beside them were too wide, and are no rule."""
    line = lines[place].rstrip()
    if not (stars := line.split()) or set("".join(stars)) != {"*"} or len(stars[0]) < 3:
        return False
    above, below = (
        lines[n].rstrip() if 0 <= n < len(lines) else "" for n in (place - 1, place + 1)
    )
    is_row = [_kinds(other) == [True] * len(stars) for other in (above, below)]
    is_narrow = max(map(len, stars)) <= WIDEST_NUMBER
    return (is_row[0] and (is_narrow or len(above) == len(line))) or (
        is_row[1] and len(below) == len(line)
    )


def _continues(table: LogBlock, block: LogBlock, lines: Sequence[str]) -> bool:
    first, last, new = (cells_of(lines[r]) for r in (table.rows[0], table.rows[-1], block.rows[0]))
    between = {steady(lines[each]) for each in block.heading if not _MESSAGE.match(lines[each])}
    between.discard("")
    if len(new) not in (len(first), len(last)):
        # Rows may leave out what they share with the one before. A single one may be a total.
        is_part = len(block.rows) > 1 and all(cut_like(lines[row], first) for row in block.rows)
        if not is_part or (between and not _is_new_page(table, block, lines)):
            return False
    header = {steady(lines[each]) for each in block.header}
    if not between and not header & {steady(lines[each]) for each in table.header}:
        return True
    if _is_interrupted(table, block, lines):
        return True
    above = {steady(lines[each]) for each in table.heading}
    if not between <= above or new[0].text == first[0].text:
        return False
    # The same header again starts a new table, unless the page is new or the rows count on.
    if _is_new_page(table, block, lines):
        return True
    before, after = parse_number(last[0].text, "."), parse_number(new[0].text, ".")
    if before is None or after is None or len(table.rows) == 1:
        return False
    return after == before + 1 or (after > before and len(between) == 1)


def _is_new_page(table: LogBlock, block: LogBlock, lines: Sequence[str]) -> bool:
    gap = lines[table.rows[-1] : block.rows[0] + 1]
    return any("\f" in line or _PAGE_NUMBER.search(line) for line in gap)


def _is_interrupted(table: LogBlock, block: LogBlock, lines: Sequence[str]) -> bool:
    """By a message: the first column keeps its stride, below text that is like no heading above."""
    if len(table.rows) < 2 or not table.header:
        return False
    rows = [cells_of(lines[place]) for place in (*table.rows[-2:], block.rows[0])]
    a, b, c = (parse_number(row[0].text, ".") for row in rows)
    if a is None or b is None or c is None or a >= b or abs(a - 2 * b + c) > 1e-3 * (b - a):
        return False
    header = lines[table.header[-1]]
    return bool(split_header(header, len(rows[0]))) and not any(
        opening(lines[new]) == opening(lines[old]) for new in block.heading for old in table.heading
    )


def opening(line: str) -> list[str]:
    return re.findall(r"[^\W\d]+", line.casefold())[:1]


def steady(line: str) -> str:
    """Without what changes from page to page."""
    return " ".join(_PAGE_NUMBER.sub("", line).split())
