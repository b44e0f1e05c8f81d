"""What a program prints around its numbers, and is no part of them. Lines keep their places."""

import re

from .log_rows import is_value, texts_of

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_NEW_PAGE = re.compile(r"^1[ \w].*[^\W\d].*\bPAGE +\d+ *$", re.MULTILINE)
_CONTROL = re.compile(r"^1(?=.*\bPAGE +\d+ *$)|^[0+](?=  | ?[^\W\d]| \d{7}| ?$)", re.MULTILINE)
_SCALAR_POINTS = re.compile(r"^ +\d+ +[SEM] +[-\d].*", re.MULTILINE)
_SHORT_ZERO = re.compile(r"(?<= )0\.0(?: {9}(?= )| *$)", re.MULTILINE)
_NUMBER = r"[+-]?(?:\d[\d.]*+|\.\d++|nan|inf)(?:[eE][+-]?\d++)?"
VECTOR = re.compile(rf"(?<!\d,)(?<!\d, )\(( *+{_NUMBER}(?: ++{_NUMBER})++ *+)\)(?!, ?[-\d(])")
_VECTOR_TITLES = re.compile(r"\((\w+(?: \w+){2,})\)")
_FIELD = re.compile(r"\([^()]*\)(?!\S)|\S+")
_HEADER = re.compile(r"^#(.*)(?=\n([^#\n].*))", re.MULTILINE)
_LIST_LENGTH = re.compile(r"(List<\w+>\s*)\d+(?=\s*\()|^ *\d+(?= *\n\( *$)", re.MULTILINE)
_STARS = re.compile(r" *\*\*\*[ *]*")
_WIDEST_NUMBER = 16  # characters


def without_colours(text: str) -> str:
    return _COLOURS.sub("", text)


def plain(text: str) -> str:
    """Without Fortran's carriage control, rules of stars, and OpenFOAM's lengths and brackets."""
    if _NEW_PAGE.search(text):
        text = _CONTROL.sub(lambda match: "\f" if match[0] == "1" else " ", text)
        # Nastran lists six scalar points to a line, below titles that are those of grid points.
        text = _SCALAR_POINTS.sub("", text)
        text = _SHORT_ZERO.sub("0.000000E+00", text)  # which then ends where its column does
    text = _LIST_LENGTH.sub(r"\1", text)
    if VECTOR.search(text):
        text = _HEADER.sub(_with_components, text)
        text = VECTOR.sub(r" \1 ", VECTOR.sub(r" \1 ", text))  # A pair of vectors has brackets too.
    return "\n".join(_with_dashed_rules(text.split("\n"))) if "***" in text else text


def _with_components(header: re.Match[str]) -> str:
    """A title for each number of the row below, so that U becomes U_x, U_y and U_z."""
    titles, sizes = header[1].split(), [len(each.split()) for each in _FIELD.findall(header[2])]
    if len(titles) != len(sizes):
        line = _VECTOR_TITLES.sub(r" \1 ", header[0])
        # Titles between tabs do not stand above their numbers.
        return line if len(line[1:].split()) == sum(sizes) else line.partition("\t")[0]
    ends = ({1: [""], 3: ["_x", "_y", "_z"]}.get(n, [f"_{k}" for k in range(n)]) for n in sizes)
    return "# " + "  ".join(t + end for t, own in zip(titles, ends, strict=True) for end in own)


def _with_dashed_rules(lines: list[str]) -> list[str]:
    """The lines of stars that stay are rows whose numbers were too wide for their fields."""
    lines = ["", *lines, ""]
    rules = set[str]()
    for place, line in enumerate(lines):
        if not _STARS.fullmatch(line):
            continue
        above, below = (_is_like(line, lines[each]) for each in (place - 1, place + 1))
        # A first row is indented like its numbers, and a rule is not.
        is_row = (below or line not in rules) if above else (below and " " in line.rstrip())
        if not is_row:
            rules.add(line)
            lines[place] = line.replace("*", "-")
    return lines[1:-1]


def _is_like(stars: str, line: str) -> bool:
    """Whether the line is a row of values that is as long, or has as many."""
    cells, fields = texts_of(line), stars.split()
    is_as_many = len(cells) == len(fields) and max(map(len, fields)) <= _WIDEST_NUMBER
    is_as_long = len(line.rstrip()) == len(stars.rstrip())
    return (is_as_many or is_as_long) and all(map(is_value, cells)) and "--" not in line
