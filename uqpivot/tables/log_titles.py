"""The names of a printed table's columns."""

import re
from collections.abc import Sequence

from .log_rows import Cell
from .table import bare
from .text import is_number

_LISTED = re.compile(r"\s\(([^()]*,[^()]*)\)")  # as in "displacements (vx,vy,vz) for set TIP"
_PHRASE = re.compile(r"[^\s|;]+(?: [^\s|;]+)*")
_WORD_AND_UNIT = re.compile(r"[^\s|;]+(?: [(\[][^\s)\]]*[)\]])?")
_SPACED_OUT = re.compile(r"\s*(?:[A-Z] ){4}")
_SEPARATED = re.compile(r"[^,]+")
_CUT_TITLE = 15  # ngspice prints no more characters of a name


def split_header(line: str, count: int) -> list[str] | None:
    """The titles in a line, if it has one for each of `count` columns."""
    for pattern in (_PHRASE, _WORD_AND_UNIT, _SEPARATED):
        titles = [each.strip(", ") for each in pattern.findall(line.lstrip("#% "))]
        if len(titles) == count and not any(map(is_number, titles)):
            return titles
    return None


def has_titles(line: str, count: int) -> bool:
    return bool(_LISTED.search(line) or split_header(line, count))


def column_titles(header: Sequence[str], row: Sequence[Cell]) -> list[list[str]]:
    """For each cell of the row, what stands above it in the header's lines, from the top."""
    if header and (listed := _LISTED.search(header[-1])):
        names = [[name.strip()] for name in listed[1].split(",")]
        if len(names) <= len(row):  # The number of the node is not listed.
            return [[] for _ in row[len(names) :]] + names
    titles: list[list[str]] = [[] for _ in row]
    for place, line in enumerate(header):
        if place == 0 and len(header) > 1 and _SPACED_OUT.match(line):
            continue
        is_heading = len(_PHRASE.findall(line)) == 1 and place == 0
        if split := split_header(line, len(row)):
            for own, title in zip(titles, split, strict=True):
                own.append(title)
        elif not is_heading:
            for phrase in _PHRASE.finditer(line):
                for column in _columns_below(*phrase.span(), row):
                    titles[column].append(phrase[0])
    return titles


def columns_named(name: str, titles: Sequence[Sequence[str]]) -> list[int]:
    """The columns that fit a name best: by the whole title, or else by one line of it."""
    wanted = _key(name)
    tests = (
        lambda own: " ".join(own) == name,
        lambda own: _key("".join(own)) == wanted,
        lambda own: wanted in map(_key, own),
        lambda own: wanted in (_key(bare(each)) for each in own),
        lambda own: any(len(each) == _CUT_TITLE and _is_start(each, name) for each in own),
    )
    found = ([column for column, own in enumerate(titles) if own and fits(own)] for fits in tests)
    return next(filter(None, found), [])


def _columns_below(start: int, end: int, row: Sequence[Cell]) -> list[int]:
    return [column for column, cell in enumerate(row) if start < cell.end and cell.start < end]


def _is_start(title: str, name: str) -> bool:
    return title.count("(") > title.count(")") and _key(name).startswith(_key(title))


def _key(title: str) -> str:
    return re.sub(r"[\s_]", "", title.casefold()).strip("()[].")
