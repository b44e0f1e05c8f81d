"""Text with {{arithmetic}} where a value goes. No code is run, and every other byte is kept."""

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..inputs.expressions import Expression, spelled_as
from ..tables.text import encoding_of, format_number, is_number

WIDEST = 20  # characters: CalculiX and Abaqus read no more of a number

_ESCAPE = r"""\s*(?P<quote>["'])(?P<braces>[{}]+)(?P=quote)\s*\}\}"""
_WHOLE = r"(?P<inside>[^{}]*)\}\}"
_BROKEN = r"(?P<open>[^{}\n]*)"
_BRACES = re.compile(rf"\{{\{{(?!\{{)(?:{_ESCAPE}|{_WHOLE}|{_BROKEN})")
_LITERAL = 'Two braces that are to stay are written {{"{{"}}.'


@dataclass(frozen=True)
class Placeholder:
    expression: Expression
    layout: str
    where: str  # for messages
    line: int

    def text(self, values: Mapping[str, Any]) -> str:
        try:
            value = self.expression(values)
        except ValueError as error:
            raise ValueError(f"{self.where}: {error}") from None
        if isinstance(value, str) or not self.layout:
            return value if isinstance(value, str) else deck_number(value)
        try:
            return format(value, self.layout)
        except ValueError as error:
            raise ValueError(f"{self.where}: {self.layout!r} is a bad format: {error}.") from None


class Template:
    """Raises ValueError for anything between double braces that it could not fill."""

    def __init__(self, text: str, source: str, encoding: str = "utf-8") -> None:
        self._text, self._source, self.encoding = text, source, encoding
        self._parsed: dict[tuple[str, ...], list[str | Placeholder]] = {}

    @classmethod
    def from_file(cls, path: Path) -> "Template":
        data = path.read_bytes()
        encoding = encoding_of(data)
        try:
            return cls(data.decode(encoding), str(path), encoding)
        except UnicodeDecodeError as error:
            raise ValueError(f"The template {path} cannot be read as text: {error}.") from None

    def placeholders(self, names: Iterable[str]) -> list[Placeholder]:
        return [each for each in self._parts(names) if isinstance(each, Placeholder)]

    def fill(self, values: Mapping[str, Any]) -> str:
        return "".join(p if isinstance(p, str) else p.text(values) for p in self._parts(values))

    def fill_script(self, values: Mapping[str, Any]) -> tuple[str, dict[str, str]]:
        """For a shell, with the variables that it needs.

        Text that a shell could take for code comes as a variable, which is safe within any quotes.
        """
        script, variables = "", dict[str, str]()
        for part in self._parts(values):
            text = part if isinstance(part, str) else part.text(values)
            name = "" if isinstance(part, str) else next(iter(part.expression.names), "")
            if isinstance(values.get(name), str) and shlex.quote(text) != text:
                variables[variable := f"UQPIVOT_TEXT_{list(values).index(name)}"] = text
                forms = {"": '"${}"', '"': "${}", "'": "'\"${}\"'"}
                text = forms[_open_quote(script)].format(f"{{{variable}}}")
            script += text
        return script, variables

    def _parts(self, names: Iterable[str]) -> list[str | Placeholder]:
        if (known := tuple(names)) not in self._parsed:
            parts, end, line = list[str | Placeholder](), 0, 1
            for match in _BRACES.finditer(self._text):
                line += self._text.count("\n", end, match.start())
                parts += [self._text[end : match.start()], _part(match, known, self._source, line)]
                end, line = match.end(), line + match[0].count("\n")
            self._parsed[known] = [*parts, self._text[end:]]
        return self._parsed[known]


def deck_number(value: float) -> str:
    """The shortest text that is this number, or else the nearest one that is not too wide."""
    if isinstance(value, bool):
        return str(value).lower()
    text, digits = format_number(value, isinstance(value, int)), 16
    while len(text) > WIDEST:
        text, digits = min(f"{value:.{digits - 1}e}", f"{value:#.{digits}g}", key=len), digits - 1
    return text


def as_written(
    placeholders: Iterable[Placeholder], values: Mapping[str, Any], names: Iterable[str]
) -> dict[str, float]:
    """For those of the `names` that are rounded, the values that a program reads.

    Of an input that is written several times, it is the coarsest.
    """
    found, free = dict[str, float](), set(names)
    for each in placeholders:
        if len(own := each.expression.names & free) != 1:
            continue
        if not (each.layout or each.expression.is_name):
            continue
        (name,) = own
        try:
            value = _inverse(each, values, name, float(each.text(values)))
        except (ValueError, ZeroDivisionError):  # it is written as no plain number, or is a step
            continue
        if abs(value - values[name]) > abs(found.get(name, values[name]) - values[name]):
            found[name] = value
    return found


def _inverse(part: Placeholder, values: Mapping[str, Any], name: str, target: float) -> float:
    """By the secant method, since rounding moves a value but little."""
    if part.expression.is_name:
        return target

    def at(x: float) -> float:
        return part.expression({**values, name: x})

    last, x = values[name] * (1 + 1e-6) + 1e-300, values[name]
    for _ in range(20):
        if abs(at(x) - target) <= 1e-14 * abs(target):
            return x
        last, x = x, x - (at(x) - target) * (x - last) / (at(x) - at(last))
    raise ValueError("No value gives this number.")


def _part(
    match: re.Match[str], names: tuple[str, ...], source: str, line: int
) -> str | Placeholder:
    where = f"{source}, line {line}"
    if match["braces"]:
        return match["braces"]
    if match["inside"] is None:
        words = re.findall(r"[^\W\d]\w*", match["open"])
        if any(spelled_as(each, names) for each in words):
            raise ValueError(f"{where}: {match[0][:60]} is not closed by }}}}. {_LITERAL}")
        return match[0]
    inside, _, layout = match["inside"].partition(":")
    if all(map(is_number, inside.split(","))) and not layout:  # as in C's {{1, 2}}
        return match[0]
    try:
        return Placeholder(Expression(inside, names), layout.rstrip(), where, line)
    except ValueError as error:
        raise ValueError(f"{where}: {error} {_LITERAL}") from None


def _open_quote(script: str) -> str:
    """The quote that a shell is within after this text, or ""."""
    quotes = [""]  # one for each $( that is open
    for token in re.findall(r"\\.|\$\(|[\"')]", script, re.DOTALL):
        if quotes[-1] == "'":
            quotes[-1] = "" if token.endswith("'") else "'"
        elif token == "$(":
            quotes.append("")
        elif token == ")" and not quotes[-1] and len(quotes) > 1:
            quotes.pop()
        elif token == '"' or (token == "'" and not quotes[-1]):
            quotes[-1] = "" if quotes[-1] else token
    return quotes[-1]
