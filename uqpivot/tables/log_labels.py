"""The numbers after a label in a log.

An exact label wins. One that only ends in the key, or adds a bracket to it, must be the only such.
"""

import re
from itertools import takewhile

from .table import NO_VALUE
from .text import is_number

_SPACE = r"[^\S\n]*"
_OWN_START = re.compile(r"[,;|:>\]]|\d |(?<![/\s])\s\s+")
_BRACKET = rf"{_SPACE}(?:\[[^\]\d\n][^\]\n]*\]|\([^)\d\n][^)\n]*\))"
# After = or : comes the value, whatever it is. Without them, a number or what stands for one.
_VALUE = (
    rf"(?:={_SPACE}|:{_SPACE}(?=\S)|(?=\*\*+{_SPACE}$|-\d*\.\d)|(?<=\s)(?=[\[+\-\u2212.]*\d|\*\*\*"
    rf"|[+-]?(?:nan|inf|infinity)\b|(?:##+|(?!-)(?:{NO_VALUE.pattern})){_SPACE}$|(?:non)?uniform\s))"
)
_SPACED_EXPONENT = re.compile(
    r"(?<=[\d.])(?:[eE] | [eE]| e | E (?=[+-])| ?[x*\u00d7] ?10(?:\^|\*\*))([+-]?\d{1,3})(?![\w.])"
)
_GOES_ON = re.compile(
    r"E \d\d?( |$)|[x*\u00d7\u00b7] ?10|10\^|[+-] ?[\d.]+[ij]\b|([pnuk]|(?i:meg))$"
)
_WITH_SUFFIX = re.compile(r"(.*?[\d.])([A-CF-Za-cf-z\u00b5\u03bc°][\w/^]*)")
_SCALES = {"f": -15, "p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "k": 3, "meg": 6}
_SCALE_OR_UNIT = re.compile(
    r"[amgtxKMGTPUX]|mil|[pnumkKMR]\d+"
    r"|(?:[fpnu\u00b5\u03bcmkKMG]|(?i:meg))(?:[sSVAFHWv\u03a9\u2126]|(?i:hz|sec|ohms?))"
)


def last_labelled(text: str, label: str, source: str) -> re.Match[str]:
    """The last, as an iteration ends with its result. Its second group is the rest of the line."""
    name = r"\s+".join(map(re.escape, label.rstrip(" :=").split()))
    # In CL/CD or 2*drag the key is a part of another quantity.
    pattern = rf"(?<!\w)(?<![\w)][/*^]){name}(?!\w)({_BRACKET})?{_SPACE}{_VALUE}(?=(.*))"
    # The key itself, the key with a unit, and longer labels; each by the whole label.
    ranked: dict[int, dict[str, re.Match[str]]] = {}
    for match in re.finditer(pattern, text, re.IGNORECASE | re.MULTILINE):
        before = _OWN_START.split(text[text.rfind("\n", 0, match.start()) + 1 : match.start()])[-1]
        whole = " ".join(re.sub(r"\b\d+\b", "", before + match[0]).rstrip(" \t:=").split())
        is_longer = before.strip() or (match[1] or "").startswith("(")
        ranked.setdefault(2 if is_longer else bool(match[1]), {})[whole] = match
    if not ranked:
        raise ValueError(
            f"{source} has no number after {label!r}. A key is the label just before a number; "
            "for numbers below a heading, give table and column."
        )
    best = ranked[min(ranked)]
    readings = {k: v for k, v in best.items() if re.match(name, v[0])} or best
    last = max(readings.values(), key=lambda each: each.start())
    values = {whole: re.split(r",?\s", match[2].strip())[0] for whole, match in readings.items()}
    if len(set(values.values())) > 1:
        shown = "; ".join(f"{whole!r} with {value}" for whole, value in [*values.items()][:6])
        line = text.count("\n", 0, last.start()) + 1
        raise ValueError(
            f"{source}, line {line}: no label is just {label!r}, and several fit: {shown}. Give "
            "the whole label as key."
        )
    return last


def is_number_or_stars(word: str) -> bool:
    """Stars are a number that was too wide for its field."""
    return is_number(word) or (len(word) > 1 and not word.strip("*"))


def with_whole_exponents(rest: str) -> str:
    """As of 1.260 e 6, or 2 x 10^3."""
    return _SPACED_EXPONENT.sub(r"e\1", rest)


def leading_numbers(words: list[str], where: str) -> list[str]:
    """A unit may touch the first, and so may a scale of SPICE."""
    count = len(list(takewhile(is_number_or_stars, words)))
    while count > 1 and not is_number(words[count - 1]):  # Stars at the end frame a line.
        count -= 1
    if count and _GOES_ON.match(" ".join(words[count:])):
        raise ValueError(
            f"{where}: the number may go on, in {' '.join(words[count - 1 : count + 2])!r}. Have "
            "the program print plain numbers, or give a pattern."
        )
    if count or not (match := _WITH_SUFFIX.fullmatch(words[0])) or not is_number(match[1]):
        return words[: count or 1]
    digits, suffix = match.groups()
    scale = _SCALES.get(suffix.lower() if len(suffix) > 1 else suffix)
    if scale and re.fullmatch(r"[+-]?[\d.]+", digits):
        return [f"{digits}e{scale}"]
    if scale or _SCALE_OR_UNIT.fullmatch(suffix):
        raise ValueError(
            f"{where}: in {words[0]!r}, {suffix!r} may be a scale or a unit. Have the program "
            "print plain numbers. If it is always this unit, give a pattern that ends in "
            f"([-\\d.]+){suffix}."
        )
    return [digits]
