"""The parts of the results that each get a model of their own.

A part is a number, or places of a curve or a field, with all the runs that have a value there.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..basis import Space
from ..models import TrainingSet
from ..outputs import Output, RunSet
from ..responses.low_rank import MOST_UNREDUCED
from ..statistics.low_rank import Modes
from .modes import decomposed

_MOST_STRETCHES, _MOST_CHEAP_STRETCHES = 4, 64
_NEARLY_ALL = 0.9  # of the runs; for so few more, cutting a curve in two costs more than it gains
_MOST_PATTERNS = 500
LEVEL_MARK = "\t"  # which no output's name can hold


@dataclass(frozen=True, eq=False)
class Part:
    output: Output
    places: IntArray  # in the flattened output
    rows: IntArray  # the runs
    values: FloatArray  # (runs, ...)
    gradients: FloatArray | None = None  # (runs, inputs, places), in physical units
    modes: Modes | None = None  # of a large field, if they are not to be those of its own runs
    level: str = ""  # in a fit with levels: which, or the difference of which two

    @property
    def name(self) -> str:
        """That of its output, or of the one number of a short vector that it is."""
        return self.output.label(self.places[0]) if self.output.is_short else self.output.name

    @property
    def key(self) -> str:
        """What a study's notes know it by."""
        is_whole = self.output.is_short or len(self.places) == self.output.size
        own = self.name if is_whole else f"{self.name}[{self.places[0]}+{len(self.places)}]"
        return f"{self.level}{LEVEL_MARK}{own}" if self.level else own

    @cached_property
    def reduction(self) -> tuple[Modes, FloatArray] | None:
        """For a large field: its modes, and their amplitudes in each run."""
        if len(self.places) <= MOST_UNREDUCED:
            return None
        values = self.values.reshape(len(self.rows), -1)
        if (modes := self.modes) is None:
            return decomposed(values)
        return modes, (values - modes.centre) / modes.length @ (modes.vectors.T / modes.length)

    @property
    def targets(self) -> FloatArray:
        """What is fitted."""
        return self.reduction[1] if self.reduction else self.values

    @property
    def unit(self) -> float:
        """What a length among the targets is among the values."""
        return self.reduction[0].length if self.reduction else 1.0

    def with_gradients(self, gradients: FloatArray | None) -> "Part":
        """From those of the whole output in all runs."""
        if gradients is None:
            return self
        return replace(self, gradients=gradients[self.rows][:, :, self.places])

    def without(self, dropped: BoolArray) -> "Part":
        """`dropped` marks some of all runs."""
        if (kept := ~dropped[self.rows]).all():
            return self
        gradients = None if self.gradients is None else self.gradients[kept]
        return replace(self, rows=self.rows[kept], values=self.values[kept], gradients=gradients)

    def slopes(self, space: Space, samples: FloatArray) -> FloatArray | None:
        """The derivatives of the targets in z, (runs, inputs, targets), at this part's runs."""
        if (gradients := self.gradients) is None:
            return None
        if self.reduction:
            vectors = self.reduction[0].vectors
            unit = np.hypot.reduce(vectors[0])
            gradients = gradients / unit @ (vectors.T / unit)
        return space.standard_gradient(samples, gradients.swapaxes(0, 1)).swapaxes(0, 1)

    def training_set(self, space: Space, runs: RunSet) -> TrainingSet:
        given = space, runs.samples[:, self.rows], self.targets, runs.weights[self.rows]
        if self.reduction:
            return TrainingSet.of(*given, ordered=False)
        ordered = self.output.mesh is None and np.ptp(self.places) < len(self.places)
        return TrainingSet.of(*given, ordered=bool(ordered), bounds=self.output.bounds)


def parts_of(output: Output, values: FloatArray, *, cheap: bool) -> list[Part]:
    """Fits that are `cheap` may be many, so that every value is used."""
    flat = values.reshape(len(values), -1)
    known, shape = np.isfinite(flat), values.shape[1:]
    if output.is_short and output.size > 1:
        blocks = [(known[:, place], np.array([place])) for place in range(output.size)]
    elif known.all():
        return [Part(output, np.arange(output.size), np.arange(len(values)), values)]
    else:
        blocks = _complete_blocks(known, cheap)
    parts = []
    for present, places in blocks:
        own = shape if len(blocks) == 1 else () if output.is_short else (len(places),)
        rows = np.flatnonzero(present)
        parts.append(
            Part(output, places, rows, flat[np.ix_(rows, places)].reshape(len(rows), *own))
        )
    return parts


def _complete_blocks(known: BoolArray, cheap: bool) -> list[tuple[BoolArray, IntArray]]:
    """Places with the runs that have them all. Blocks are merged where that loses least."""
    patterns = np.packbits(known, axis=0).T
    _, firsts, kinds = np.unique(patterns, axis=0, return_index=True, return_inverse=True)
    counts = known[:, firsts].sum(axis=0)
    order = [kind for kind in np.lexsort((firsts, -counts)) if counts[kind]]
    groups = np.array_split(order, min(len(order), _MOST_PATTERNS)) if order else []
    places = [np.flatnonzero(np.isin(kinds.ravel(), group)) for group in groups]
    runs, fullest = [known[:, each].all(axis=1) for each in places], [counts[g[0]] for g in groups]
    while len(places) > 1:
        shared = np.array([np.sum(a & b) for a, b in pairwise(runs)])
        sizes, own = np.array(list(map(len, places))), np.sum(runs, axis=1)
        losses = sizes[:-1] * (own[:-1] - shared) + sizes[1:] * (own[1:] - shared)
        if len(places) <= (_MOST_CHEAP_STRETCHES if cheap else _MOST_STRETCHES):
            losses = np.where(shared >= _NEARLY_ALL * np.array(fullest[:-1]), losses, np.inf)
            if cheap or np.isinf(losses).all():
                break
        first = int(np.argmin(losses))
        places[first] = np.union1d(places[first], places.pop(first + 1))
        runs[first] = runs[first] & runs.pop(first + 1)
        del fullest[first + 1]
    blocks: list[tuple[Any, Any]] = list(zip(runs, places, strict=True))
    if len(unreached := np.flatnonzero(~known.any(axis=0))):
        blocks.append((known[:, unreached[0]], unreached))
    return blocks
