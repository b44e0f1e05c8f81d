"""What a program prints around its numbers, and is no part of them. Lines keep their places."""

import re

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_NEW_PAGE = re.compile(r"^1[ \w].*[^\W\d].*\bPAGE +\d+ *$", re.MULTILINE)
_CONTROLS = {"1": "\f", "0": " ", "+": " "}
_NUMBER = r"[+-]?(?:\d[\d.]*+|\.\d++|nan|inf)(?:[eE][+-]?\d++)?"
_VECTOR = re.compile(rf"\(( *+{_NUMBER}(?: ++{_NUMBER})++ *+)\)")
_VECTOR_TITLES = re.compile(r"\((\w+(?: \w+){2,})\)")
_COUNTED_LIST = re.compile(r"(?:(?<=>)\s*|^ *)(\d+)\s*\((?=\s*[(\d+.-])", re.MULTILINE)


def without_colours(text: str) -> str:
    return _COLOURS.sub("", text)


def plain(text: str) -> str:
    """Without Fortran's carriage control, and OpenFOAM's lengths of lists and parentheses."""
    if _NEW_PAGE.search(text):
        text = re.sub(r"(?m)^[10+]", lambda match: _CONTROLS[match[0]], text)
    if "(" not in text:
        return text
    text = _COUNTED_LIST.sub(_without_length, text)
    text, count = _VECTOR.subn(r" \1 ", text)
    if count:
        text = _VECTOR.sub(r" \1 ", text)  # as of a force and its moment together
        text = re.sub(r"(?m)^#.*", lambda line: _VECTOR_TITLES.sub(r" \1 ", line[0]), text)
    return text


def _without_length(match: re.Match[str]) -> str:
    """A row may start with a time and a vector too."""
    is_list = match.string[match.start() - 1 : match.start()] == ">" or "\n" in match[0]
    return re.sub(r"\d", " ", match[0]) if is_list else match[0]
