"""Numbers in what a program prints."""

import re
from typing import Any

import numpy as np

from ..arrays import FloatArray
from .headings import closed_up
from .log_blocks import WIDEST_NUMBER, find_blocks
from .log_choice import find_readings
from .log_labels import last_labelled, leading_numbers, with_whole_exponents
from .log_marks import plain, without_colours
from .log_tables import LogTable
from .text import decimal_marks, is_number, read_number, tidy

# How a heading leads up to the number that says which table follows.
_COUNTER = r"(?:time|set|step|increment|iteration|mode|(?:sub)?case)(?:\s+(?:no|number))?"
_HEADING = re.compile(
    rf"\b(?:at|for)\b(?:.*\b{_COUNTER})?[\s.#:=]*$"
    rf"|^\W*(?:load\s+)?(?:{_COUNTER}|eigenvalue\s*number)[\s.#]*$"
)
_HEADING_LINES = 3
_FOAM_LIST = re.compile(r"nonuniform\s+List<\w+>\s*\(?([^;()]*)")


class Log:
    def __init__(self, text: str, source: str, decimal: str | None) -> None:
        self._given, self._source, self._decimal = without_colours(text), source, decimal
        self._text = plain(self._given)
        self.lines_read = list[int]()  # their places

    def tables(self, words: str | None, column: str | int | None, which: Any) -> list[LogTable]:
        """The one that is meant, and any other reading of the same words."""
        return find_readings(self._text.split("\n"), self._source, words, column, which)

    def numbers(self, label: str | None, pattern: str | None) -> FloatArray:
        if pattern is not None:
            rows = [self._last_match(pattern)]
        else:
            rows = self._only_numbers() if label is None else self._after(label)
        cells = [cell for row in rows for cell in row]
        usual = set() if "," in "".join(cells) else {"."}
        marks = {self._decimal} if self._decimal else decimal_marks(cells) or usual
        try:
            values = np.array([np.nan if _is_stars(c) else read_number(c, marks) for c in cells])
        except ValueError as error:
            raise ValueError(f"{self._source}: {error}.") from None
        # Rows of unequal length are one long array, wrapped over lines.
        is_matrix = len(rows) > 1 and len({len(row) for row in rows}) == 1
        return values.reshape(len(rows), -1) if is_matrix else values

    def _words(self, line: str) -> list[str]:
        """A comma separates words, unless it can be a decimal mark."""
        words: list[str] = []
        for word in re.split(r"[\s;\[\]]+|,(?=\s|$)", tidy(line)):
            words += [word] if self._decimal != "." and is_number(word) else word.split(",")
        return [word for word in words if word]

    def _last_match(self, pattern: str) -> list[str]:
        matches = list(re.finditer(pattern, self._given, re.MULTILINE))
        if not matches:
            raise ValueError(f"Nothing in {self._source} matches the pattern {pattern!r}.")
        self.lines_read.append(self._given.count("\n", 0, matches[-1].start()))
        groups = matches[-1].groups("") or (matches[-1].group(),)
        return [word for group in groups for word in self._words(group)]

    def _after(self, label: str) -> list[list[str]]:
        match = last_labelled(self._text, label, self._source)
        self._check_is_no_heading(label, match.start(2))
        self.lines_read.append(line := self._text.count("\n", 0, match.start()))
        if listed := _FOAM_LIST.match(self._text, match.start(2)):
            rows = [self._words(each) for each in listed[1].splitlines()]
            rows = rows if len(rows) > 1 else [self._words(e) for e in re.split(r"  +", listed[1])]
            self.lines_read += range(line + 1, line + listed[0].count("\n"))
            return [each for each in rows if each]
        rest = with_whole_exponents(match[2].removeprefix("uniform "))
        return [leading_numbers(self._words(rest) or [rest], f"{self._source}, line {line + 1}")]

    def _check_is_no_heading(self, label: str, number_start: int) -> None:
        before = self._text[self._text.rfind("\n", 0, number_start) + 1 : number_start]
        if not _HEADING.search(closed_up(before)):
            return
        line = self._text.count("\n", 0, number_start)
        blocks = find_blocks(self._text.split("\n"))
        if any(line in block.heading[-_HEADING_LINES:] for block in blocks):
            raise ValueError(
                f"{self._source}, line {line + 1}: the number after {label!r} belongs to the "
                "heading of a table. To read the table, give words of the heading as table, and a "
                "column. To read that number itself, give a pattern."
            )

    def _only_numbers(self) -> list[list[str]]:
        """The one block of lines that hold only numbers, or else the file's one `name = number`."""
        every = enumerate(self._text.split("\n"))
        lines = {n: line for n, line in every if line.strip()[:1] not in ("", "#")}
        rows = {n: words for n, e in lines.items() if (words := self._words(e.strip("(); \t")))}
        order = list(rows)
        places = [
            k for k, n in enumerate(order) if _is_numbers(rows[n], rows[order[k - 1]] * bool(k))
        ]
        if places and places[-1] - places[0] == len(places) - 1:
            self.lines_read += [order[place] for place in places]
            return self._unambiguous([rows[order[place]] for place in places])
        only = "".join(lines.values()) * (len(lines) == 1)
        if labelled := re.fullmatch(r"([^:=]+)[:=][^:=]+", only):
            return self._after(labelled[1].strip())
        found = "numbers in several places" if places else "no line that holds only numbers"
        raise ValueError(
            f"{self._source} has {found}. Say where the result is, with a key or a pattern, "
            "or with table and column."
        )

    def _unambiguous(self, rows: list[list[str]]) -> list[list[str]]:
        lone_pairs = (len(row) == 1 and re.fullmatch(r"[+-]?\d+,\d+", row[0]) for row in rows)
        if self._decimal is None and all(lone_pairs):
            raise ValueError(
                f"{self._source}: {rows[0][0]!r} may be one number or two. Give the result's "
                "decimal mark."
            )
        return rows


def _is_stars(word: str) -> bool:
    """A number that was too wide for its field."""
    return len(word) > 2 and set(word) == {"*"}


def _is_numbers(row: list[str], above: list[str]) -> bool:
    """Stars alone are a rule, unless they go on with the rows above."""
    if all(map(_is_stars, row)):
        return len(row) == len(above) and is_number(above[0]) and len(row[0]) <= WIDEST_NUMBER
    return all(is_number(word) or _is_stars(word) for word in row)
