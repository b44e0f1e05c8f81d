"""From the keys that results came with to the names of outputs."""

import difflib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .declarations import Declarations
from .values import WHOLE, OutputError, Record, Value, is_piece

PATIENCE = 5  # runs, in which a declared output must come at least once


def with_names(records: Sequence[Record], declared: Declarations) -> tuple[list[Record], str]:
    """The records under their outputs' names, and a stem if nobody has named them.

    A record that cannot be cut into outputs by itself keeps the key `WHOLE`.
    """
    named, names, stem = [], declared.names, ""
    for record in records:
        if all(map(is_piece, record)):
            values = list(record.values())
            if len(names) == len(values):
                record = dict(zip(names, values, strict=True))
            elif len(names) > 1:
                record = {WHOLE: Value(np.concatenate([each.values.ravel() for each in values]))}
            else:
                stem = declared.stem
                record = {f"{stem}_part_{n + 1}": each for n, each in enumerate(values)}
        named.append(record)
    if all(WHOLE in record for record in named):
        named = [_cut(record[WHOLE], declared) for record in named]
    return named, stem


def mismatch(shape: tuple[int, ...], names: list[str]) -> OutputError:
    numbers = f"{shape[0]} numbers" if shape else "one number"
    return OutputError(
        f"The outputs are {', '.join(names)}, but a result has "
        f"{f'the shape {shape}' if len(shape) > 1 else numbers}. Give one name for each number or "
        "for each row, or let the solver name its results."
    )


def with_complex_parts(records: list[Record]) -> list[Record]:
    """A stray complex value among real ones, as from the root of a negative number, is missing."""
    kinds: dict[str, list[bool]] = {}
    for record in records:
        for name, value in record.items():
            if not value.is_missing:
                kinds.setdefault(name, []).append(value.values.dtype.kind == "c")
    parted = {name for name, each in kinds.items() if 2 * sum(each) > len(each)}

    def split(name: str, value: Value) -> Record:
        numbers = value.values
        if name in parted:
            imaginary = np.where(np.isfinite(numbers), numbers.imag, np.nan)
            if numbers.ndim == 2 and 2 in numbers.shape and value.positions is None:
                imaginary = _with_positions(numbers, imaginary)
            parts = {"real": numbers.real, "imag": imaginary}
            return {f"{name}_{part}": replace(value, values=v) for part, v in parts.items()}
        if numbers.dtype.kind == "c":
            value = replace(value, values=np.where(numbers.imag == 0, numbers.real, np.nan))
        return {name: value}

    return [{k: v for item in r.items() for k, v in split(*item).items()} for r in records]


def check_declared(records: Sequence[Record], declared: Declarations) -> None:
    """That each declared output is one of the solver's."""
    given = list(dict.fromkeys(name for record in records for name in record if name != WHOLE))
    sources = {name[:-5] for name in given if name.endswith(("_real", "_imag"))}
    spare = [name for name in given if name not in declared.names]
    for name in declared.names:
        if name in given or name in sources or declared.of(name).get("ignore"):
            continue
        folded = {each.casefold(): each for each in spare}
        near = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.75)
        is_overdue = len(records) >= PATIENCE and name not in declared.awaited
        if near or len(declared.names) >= len(given) == len(spare) or is_overdue:
            hint = f" Did you mean {folded[near[0]]!r}?" if near else ""
            raise OutputError(
                f"The output {name!r} is declared, but the results have {', '.join(given[:20])}."
                f"{hint} Correct the name, or take it out."
            )


def _with_positions(table: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """The positions of a complex curve belong to both of its parts."""
    first = np.s_[0] if len(table) == 2 else np.s_[:, 0]
    if not table[first].imag.any() and np.all(np.diff(table[first].real) > 0):
        imaginary[first] = table[first].real
    return imaginary


def _cut(value: Value, declared: Declarations) -> Record:
    names, numbers = declared.names, value.values
    if len(names) < 2:
        return {declared.stem: value}
    axes = [declared.of(name).get("axis") for name in names]
    sizes = [1 if axis is None else len(axis) for axis in axes]
    if numbers.size == len(names):
        parts = list(numbers.ravel())
    elif numbers.ndim > 1 and len(names) in (len(numbers), numbers.shape[-1]):
        parts = list(numbers if len(numbers) == len(names) else np.moveaxis(numbers, -1, 0))
    elif numbers.ndim == 2 and all(axes) and len(names) + 1 in numbers.shape:
        positions, *curves = numbers if len(numbers) == len(names) + 1 else numbers.T
        return {n: Value(c, positions.real) for n, c in zip(names, curves, strict=True)}
    elif numbers.shape == (sum(sizes),):
        parts = [np.squeeze(each) for each in np.split(numbers, np.cumsum(sizes)[:-1])]
    else:
        raise mismatch(numbers.shape, names)
    return {name: Value(np.asarray(part)) for name, part in zip(names, parts, strict=True)}
