"""The source that works out one output of an exported file, and that output's error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ...basis import Space
from ...derived import Node
from ...outputs.layout import Output
from ...responses import Response
from ...responses.low_rank import LowRank
from ...responses.protocol import UNBOUNDED
from ...statistics.intervals import error_sizes
from .pieces import Piece, pieces_of
from .source import Tables, literal


@dataclass(frozen=True, eq=False)
class Exported:
    output: Output
    response: Response
    pieces: list[Piece]
    distance: float  # as a piece's
    expression: Node | None = None  # if the file has this in the place of the pieces

    @classmethod
    def of(cls, output: Output, response: Response, space: Space) -> "Exported":
        pieces = pieces_of(response, space)
        return cls(output, response, pieces, max((each.distance for each in pieces), default=0))

    @property
    def error(self) -> float:
        """As `Surrogate.expansion_error`."""
        return self.response.error + self.distance

    @property
    def typical_miss(self) -> float:
        """The root mean square error in the output's unit, over all places that have a value."""
        squares = self.response.gather(
            lambda leaf: (
                error_sizes(leaf)[0] ** 2 + self.distance * leaf.statistics.moments()[1] ** 2
            )
        )
        return float(np.sqrt(np.nanmean(squares)))

    @property
    def missing(self) -> int:
        return self.output.size - sum(len(each.places) for each in self.pieces)

    def at(self, x: FloatArray) -> FloatArray:
        """What its pieces give at physical points, as (points, places)."""
        whole = np.full((x.shape[1], self.output.size), np.nan)
        for each in self.pieces:
            whole[:, each.places] = each.at(x)
        return whole

    def lines(self, tables: Tables) -> Iterator[str]:
        """Those of `predict`."""
        name, size = literal(self.output.name), self.output.size
        is_whole = len(self.pieces) == 1 and not self.missing
        if not is_whole:
            yield f"whole = missing(z, {size})"
        for piece in self.pieces:
            yield from _piece_lines(piece, name, tables)
            if not is_whole:
                yield f"whole[..., {index(piece.places)}] = values"
        shape = literal(self.output.shape)
        yield f"results[{name}] = shaped({'values' if is_whole else 'whole'}, {shape})"


def _piece_lines(piece: Piece, name: str, tables: Tables) -> Iterator[str]:
    leaf, exponents = piece.leaf, piece.polynomial.basis.exponents
    each = "mode" if isinstance(leaf, LowRank) else "place"
    columns = f"a coefficient for each {each}" if leaf.size > 1 else "its coefficient"
    terms = tables.add(
        "TERMS",
        f"For {name}, a row for each term: its degree in each of the INPUTS, and {columns}.",
        np.hstack([exponents, piece.polynomial.coefficients]),
        exponents.shape[1],
    )
    yield f"values = series(z, RECURRENCES, {terms})"
    if isinstance(leaf, LowRank):
        modes = tables.add(
            "MODES",
            f"For {name}, a row for each place: a constant, and the value of each mode.",
            np.vstack([leaf.modes.centre, leaf.modes.vectors]).T,
        )
        yield f"values = {modes}[:, 0] + values @ {modes}[:, 1:].T"
    if plateaus := leaf.plateaus:
        for row in zip(plateaus.levels, plateaus.lower, plateaus.upper, strict=True):
            level, lower, upper = map(literal, row)
            yield f"values[({lower} <= values) & (values <= {upper})] = {level}  # a plateau"
    if leaf.bounds != UNBOUNDED:
        yield f"values = values.clip{literal(tuple(leaf.bounds))}"


def index(places: IntArray) -> str:
    """Rising places, as slices."""
    steps = np.unique(np.diff(places))
    if len(steps) == 1 and steps[0] > 1:  # as for one component of a field of vectors
        return f"{places[0]}:{places[-1] + 1}:{steps[0]}"
    stretches = np.split(places, 1 + np.flatnonzero(np.diff(places) > 1))
    slices = ", ".join(f"{each[0]}:{each[-1] + 1}" for each in stretches)
    return slices if len(stretches) == 1 else f"np.r_[{slices}]"
