"""Where the tables in a log begin and end."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .log_rows import NUMBERS_ONLY, cells_of, cut_like, is_value, texts_of
from .log_titles import has_titles, split_header
from .summaries import is_summary_word
from .text import parse_number

# How a heading leads up to the number that says which table follows.
COUNTER = r"(?:time|set|step|increment|iteration|mode|(?:sub)?case)(?:\s+(?:no|number))?"
_HEADING_LINES = 6
_RULE = re.compile(r"[-=_+*#~|:.\s]*")
_MESSAGE = re.compile(r"\W*(warning|note|info|error)\b", re.IGNORECASE)
_PAGE_MARK = re.compile(
    r"\bpage\W{0,3}\s*\d+(?: of \d+)?|^\s*- \d+ -\s*$|[(-]\s*cont(?:inued|'?d)\b[.)]*",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\d+:\d\d:\d\d")


@dataclass
class LogBlock:
    """Places of lines: the text above the rows, that text's last paragraph, and the rows."""

    heading: list[int]
    header: list[int]
    rows: list[int]


def find_tables(lines: Sequence[str]) -> list[list[LogBlock]]:
    """Each in its groups of columns, and joined wherever it is sure to go on."""
    blocks, starts = list[LogBlock](), set[tuple[str, ...]]()
    for block in _pieces(lines):
        # What starts like an earlier table is the next step's, and no page of the last one.
        start = *(lines[each] for each in block.header[-1:]), *row_keys([lines[block.rows[0]]])
        is_next_step = start in starts and _is_new_page(blocks[-1], block, lines)
        if blocks and not is_next_step and _continues(blocks[-1], block, lines):
            blocks[-1].rows += block.rows
        else:
            blocks.append(block)
            starts.add(start)
    groups: list[list[LogBlock]] = []
    for block in blocks:
        if groups and _has_more_columns(groups[-1], block, lines):
            groups[-1].append(block)
        else:
            groups.append([block])
    return groups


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
    if _PAGE_MARK.search(line):
        return False
    if _RULE.fullmatch(line):
        return "***" in line and not line.strip("* ")  # `plain` has made dashes of the rules
    kinds = _kinds(line)
    if not any(kinds) or _is_remark(line):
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


def is_message(line: str) -> bool:
    return _is_remark(line) or bool(_MESSAGE.match(line) or _PAGE_MARK.search(line))


def _is_remark(line: str) -> bool:
    return "=" in line or ": " in line or line.lstrip().startswith(("#", "%"))


def _kinds(line: str) -> list[bool]:
    """Which cells are values. In a header, "Error" and "-" are none."""
    texts = [cell.text for cell in cells_of(line)]
    has_number = re.search(r"\d|nan|inf", line, re.IGNORECASE)
    return [bool(has_number) and is_value(text) for text in texts]


def _continues(table: LogBlock, block: LogBlock, lines: Sequence[str]) -> bool:
    first, last, new = (cells_of(lines[r]) for r in (table.rows[0], table.rows[-1], block.rows[0]))
    between = {steady(lines[each]) for each in block.heading if not _MESSAGE.match(lines[each])}
    between.discard("")
    if len(new) not in (len(first), len(last)):
        # Rows may leave out what they share with the one before. A single one may be a total.
        is_short = len(block.rows) > 1 and len(new) < len(first)
        is_part = is_short and (
            new[0].start > first[0].end or all(cut_like(lines[row], first) for row in block.rows)
        )
        if not is_part or (between and not _is_new_page(table, block, lines)):
            return False
    header = {steady(lines[each]) for each in block.header}
    if not between and not header & {steady(lines[each]) for each in table.header}:
        return True
    if _is_interrupted(table, block, lines):
        return True
    above = {steady(lines[each]) for each in table.heading}
    titles = {steady(lines[each]) for each in table.heading[-2:]} - {""}
    if len(titles) == 2 and titles <= between and _is_new_page(table, block, lines):
        # The first page may lack the banner of the others.
        between = {each for each in between if opening(each) in map(opening, above)}
    if not between <= above or new[0].text == first[0].text:
        return False
    # The same header again starts a new table, unless the page is new or the rows count on.
    if _is_new_page(table, block, lines):
        old, own = (row_keys([lines[r] for r in e.rows[: len(block.rows)]]) for e in (table, block))
        return len(set(own)) < len(own) or set(old).isdisjoint(own)
    before, after = parse_number(last[0].text, "."), parse_number(new[0].text, ".")
    if before is None or after is None or len(table.rows) == 1:
        return False
    return after == before + 1 or (after > before and len(between) == 1)


def _is_new_page(table: LogBlock, block: LogBlock, lines: Sequence[str]) -> bool:
    gap = lines[table.rows[-1] : block.rows[0] + 1]
    return any("\f" in line or _PAGE_MARK.search(line) for line in gap)


def _is_interrupted(table: LogBlock, block: LogBlock, lines: Sequence[str]) -> bool:
    """By a message: the first column keeps its stride, below text that is like no heading above."""
    if len(table.rows) < 2 or not table.header:
        return False
    rows = [cells_of(lines[place]) for place in (*table.rows[-2:], block.rows[0])]
    a, b, c = (parse_number(row[0].text, ".") for row in rows)
    if a is None or b is None or c is None or a >= b or abs(a - 2 * b + c) > 1e-3 * (b - a):
        return False
    is_spacious = block.rows[0] > table.rows[-1] + 2
    if is_spacious and block.header and has_titles(lines[block.header[-1]], len(rows[2])):
        return False
    header = lines[table.header[-1]]
    return bool(split_header(header, len(rows[0]))) and not any(
        opening(lines[new]) == opening(lines[old]) for new in block.heading for old in table.heading
    )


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


def row_keys(rows: Sequence[str]) -> list[str]:
    """Each whole row's first cell, with the second if that counts, as an element's points do."""
    texts = list(map(texts_of, rows))
    return [
        " ".join(cells[:2]) if len(cells) > 2 and cells[1].isdecimal() else cells[0]
        for cells in texts
        if len(cells) == len(texts[0]) and any(map(is_value, cells[1:] or cells))
    ]


def opening(line: str) -> list[str]:
    return re.findall(r"[^\W\d]+", line.casefold())[:1]


def steady(line: str) -> str:
    """Without what changes from page to page."""
    return " ".join(_CLOCK.sub("", _PAGE_MARK.sub("", line)).split())
