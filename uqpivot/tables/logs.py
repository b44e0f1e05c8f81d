"""Numbers in what a program prints."""

import re
from typing import Any

import numpy as np

from ..arrays import FloatArray
from .headings import closed_up
from .log_blocks import COUNTER, find_tables
from .log_choice import find_readings
from .log_labels import is_number_or_stars, last_labelled, leading_numbers, with_whole_exponents
from .log_marks import VECTOR, plain, without_colours
from .log_tables import LogTable
from .text import decimal_marks, is_number, read_number, tidy

_HEADING = re.compile(
    rf"\b(?:at|for)\b(?:.*\b{COUNTER})?[\s.#:=]*$"
    rf"|^\W*(?:load\s+)?(?:{COUNTER}|eigenvalue\s*number)[\s.#]*$"
)
_HEADING_LINES = 3
_OVERFLOW = re.compile(r"\*{3,}")
_TIME_AND_VECTOR = re.compile(r"^[\d.e+ \t-]*\d[ \t]+\([-\d]", re.MULTILINE)
_FOAM_LIST = re.compile(r"nonuniform\s+List<\w+>\s*\(?([^;()]*)")


class Log:
    def __init__(self, text: str, source: str, decimal: str | None) -> None:
        self._given, self._source, self._decimal = without_colours(text), source, decimal
        self._text = plain(self._given)
        self.lines_read = list[int]()  # their places

    def tables(
        self, words: str | None, column: str | int | None, which: Any, needs_rows: bool
    ) -> dict[Any, LogTable]:
        lines = self._text.split("\n")
        return find_readings(lines, self._source, words, column, which, needs_rows)

    def numbers(self, label: str | None, pattern: str | None) -> FloatArray:
        if pattern is not None:
            rows = [self._last_match(pattern)]
        else:
            rows = self._only_numbers() if label is None else self._after(label)
        cells = [cell for row in rows for cell in row]
        usual = set() if "," in "".join(cells) else {"."}
        marks = {self._decimal} if self._decimal else decimal_marks(cells) or usual
        try:
            values = np.array([read_number(c, marks) if set(c) != {"*"} else np.nan for c in cells])
        except ValueError as error:
            raise ValueError(f"{self._source}: {error}.") from None
        # Rows of unequal length are one long array, wrapped over lines.
        is_table = len(rows) > 1 or (not label and _TIME_AND_VECTOR.search(self._given))
        is_matrix = is_table and len({len(row) for row in rows}) == 1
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
        # A pattern for digits would pass over a later number that was printed as stars.
        later = self._given[matches[-1].end() :]
        zeros = _OVERFLOW.sub(lambda stars: "0." + "0" * (len(stars[0]) - 2), later)
        hidden = re.finditer(pattern, zeros, re.MULTILINE)
        if any(each[0].strip()[:1].isalpha() and each[0] not in later for each in hidden):
            return ["***"] * max(matches[-1].re.groups, 1)
        groups = matches[-1].groups("") or (matches[-1].group(),)
        return [word for group in groups for word in self._words(group)]

    def _after(self, label: str) -> list[list[str]]:
        match = last_labelled(self._text, label, self._source)
        self._check_is_no_heading(label, match.start(2))
        self.lines_read.append(line := self._text.count("\n", 0, match.start()))
        if listed := _FOAM_LIST.match(self._text, match.start(2)):
            if "\n" in listed[1].strip() and listed.end() == len(self._text):
                raise ValueError(f"{self._source} ends within the list after {label!r}.")
            rows = [self._words(each) for each in listed[1].splitlines()]
            rows = rows if len(rows) > 1 else [self._words(e) for e in re.split(r"  +", listed[1])]
            self.lines_read += range(line + 1, line + listed[0].count("\n"))
            return [each for each in rows if each]
        self._check_one_section(label, line)
        rest = with_whole_exponents(match[2].removeprefix("uniform "))
        return [leading_numbers(self._words(rest) or [rest], f"{self._source}, line {line + 1}")]

    def _check_one_section(self, label: str, line: int) -> None:
        """OpenFOAM prints a vector "Total" below "Sum of forces", and one below its moments."""
        lines = self._given.split("\n")
        start, bracket, _ = lines[line].partition("(")
        if not (bracket and start[:1].isspace() and VECTOR.match(lines[line], len(start))):
            return
        indent, section, sections = len(start) - len(start.lstrip()), "", dict[str, None]()
        for each in filter(str.strip, lines):
            section = each.strip() if each[:indent].strip() else section
            sections |= {re.sub(r"[\d.]+", "", section): None} if each.startswith(start) else {}
        if len(sections) > 1:
            raise ValueError(
                f"{self._source}, line {line + 1}: {label!r} stands below each of {list(sections)}."
                f" Give a pattern, such as '{next(iter(sections))}[^(]*\\((.*)\\)'."
            )

    def _check_is_no_heading(self, label: str, number_start: int) -> None:
        before = self._text[self._text.rfind("\n", 0, number_start) + 1 : number_start]
        if not _HEADING.search(closed_up(before)):
            return
        line = self._text.count("\n", 0, number_start)
        blocks = (each for table in find_tables(self._text.split("\n")) for each in table)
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
        places = [k for k, n in enumerate(order) if all(map(is_number_or_stars, rows[n]))]
        if places and places[-1] - places[0] == len(places) - 1:
            self.lines_read += [order[place] for place in places]
            self._check_no_row_is_left(rows, order[places[0]], order[places[-1]])
            return self._unambiguous([rows[order[place]] for place in places])
        only = "".join(lines.values()) * (len(lines) == 1)
        if labelled := re.fullmatch(r"([^:=]+)[:=][^:=]+", only):
            return self._after(labelled[1].strip())
        found = "numbers in several places" if places else "no line that holds only numbers"
        raise ValueError(
            f"{self._source} has {found}. Say where the result is, with a key or a pattern, "
            "or with table and column."
        )

    def _check_no_row_is_left(self, rows: dict[int, list[str]], first: int, last: int) -> None:
        """A row with a word in the place of a number, such as `diverged`, is no mere text."""
        for line in (first - 1, last + 1) if last > first else ():
            kinds = list(map(is_number_or_stars, rows.get(line, [])))
            if len(kinds) == len(rows[first]) and kinds[0] and 2 * sum(kinds) > len(kinds):
                raise ValueError(
                    f"{self._source}, line {line + 1} has a word among its numbers, and may be a "
                    "row of the result. Give a column or a pattern."
                )

    def _unambiguous(self, rows: list[list[str]]) -> list[list[str]]:
        lone_pairs = (len(row) == 1 and re.fullmatch(r"[+-]?\d+,\d+", row[0]) for row in rows)
        if self._decimal is None and all(lone_pairs):
            raise ValueError(
                f"{self._source}: {rows[0][0]!r} may be one number or two. Give the result's "
                "decimal mark."
            )
        return rows
