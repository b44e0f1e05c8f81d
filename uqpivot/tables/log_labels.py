"""The numbers after a label in a log.

An exact label wins. One that only ends in the key, or adds a bracket to it, must be the only such.
"""

import re

from .text import is_number

_SPACE = r"[^\S\n]*"
_OWN_START = re.compile(r"^|[,;|:>\]]|\d |\s\s")
_BRACKET = rf"{_SPACE}(?:\[[^\]\d\n][^\]\n]*\]|\([^)\d\n][^)\n]*\))"
# After = or : comes the value, whatever it is. Without them, only what starts like one.
_VALUE = (
    rf"(?:[:=]{_SPACE}(?=\S)|(?<=\s)(?=[\[+\-\u2212.]*\d|\*\*\*"
    r"|[+-]?(?i:nan|inf|infinity|n/a)\b|(?:non)?uniform\s))(?=(.*))"
)
_SPACED_EXPONENT = re.compile(
    r"(?<=[\d.])(?: ?[eE] | [eE]| ?[x*\u00d7] ?10(?:\^|\*\*))([+-]?\d+)\b"
)
_WITH_SUFFIX = re.compile(r"(.*[\d.])([A-CF-Za-cf-z\u00b5\u03bc°][\w/^]*)")
_SCALES = {"f": -15, "p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "k": 3, "meg": 6}
_SCALE_OR_UNIT = re.compile(
    r"[mgtKMGTP]|mil|(?:[fpnu\u00b5\u03bcmkMG]|(?i:meg))(?:[sVAFHWv]|(?i:hz|ohms?)|\u03a9)"
)


def last_labelled(text: str, label: str, source: str) -> re.Match[str]:
    """The last, as an iteration ends with its result. Its second group is the rest of the line."""
    name = r"\s+".join(map(re.escape, label.rstrip(" :=").split()))
    # In CL/CD or 2*drag the key is a part of another quantity.
    pattern = rf"(?<!\w)(?<![\w)][/*^]){name}(?!\w)({_BRACKET})?{_SPACE}{_VALUE}"
    ranked: dict[tuple[bool, bool, bool], dict[str, re.Match[str]]] = {}
    for match in re.finditer(pattern, text, re.IGNORECASE):
        before = _OWN_START.split(text[text.rfind("\n", 0, match.start()) + 1 : match.start()])[-1]
        whole = " ".join((before + match[0]).rstrip(" \t:=").split())
        rank = bool(before.strip()), bool(match[1]), not re.match(name, match[0])
        ranked.setdefault(rank, {})[re.sub(r"\b\d+\b", "", whole)] = match
    if not ranked:
        raise ValueError(
            f"{source} has no number after {label!r}. A key is the label just before a number; "
            "for numbers below a heading, give table and column."
        )
    readings = ranked[min(ranked)]
    if any(min(ranked)[:2]):
        readings = {
            k: v
            for rank, own in ranked.items()
            if rank[0] == min(ranked)[0]
            for k, v in own.items()
        }
    last = max(readings.values(), key=lambda each: each.start())
    if any(min(ranked)[:2]) and len({tuple(each[2].split()[:1]) for each in readings.values()}) > 1:
        shown = "; ".join(f"{k!r} with {v[2].split()[0]}" for k, v in [*readings.items()][:6])
        line = text.count("\n", 0, last.start()) + 1
        raise ValueError(
            f"{source}, line {line}: no label is just {label!r}, and several fit: {shown}. Give "
            "the whole label as key."
        )
    return last


def with_whole_exponents(rest: str) -> str:
    """As of 1.260 e 6, or 2 x 10^3."""
    return _SPACED_EXPONENT.sub(r"e\1", rest)


def leading_numbers(words: list[str], where: str) -> list[str]:
    """A unit may touch the first, and so may a scale of SPICE."""
    count = next((place for place, word in enumerate(words) if not is_number(word)), len(words))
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
