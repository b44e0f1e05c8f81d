"""Three ways to draw a set of rows with probability proportional to its squared volume."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..arrays import FloatArray, IntArray
from .frame import Proposer
from .tall import Matrix, Tall, gram, squared_norms

_PROPOSALS = 256
_ROWS_AT_ONCE = 2048


def projection_dpp(propose: Proposer, rank: int, rng: np.random.Generator) -> NDArray[Any]:
    """The labels of one draw of the projection determinantal process, by rejection.

    A proposal is accepted with the share of its squared length that lies outside the span of the
    rows taken so far. That takes about `rank * log(rank)` proposals, however many rows there are.
    """
    spanned: Matrix = np.empty((0, rank))
    labels = [propose(1, rng)[0][:0]]
    while len(spanned) < rank:
        proposed, rows = propose(max(_PROPOSALS, rank), rng)
        thresholds = (1 - rng.random(len(rows))) * squared_norms(rows)
        outside = rows - (rows @ spanned.conj().T) @ spanned
        accepted, directions = _accept_in_turn(outside, thresholds, rank - len(spanned))
        labels.append(proposed[accepted])
        spanned = np.vstack([spanned, *directions])
    return np.concatenate(labels)


def _accept_in_turn(
    outside: Matrix, thresholds: FloatArray, most: int
) -> tuple[list[int], list[Matrix]]:
    accepted: list[int] = []
    directions = np.empty((most, outside.shape[1]), dtype=outside.dtype)
    for index in np.flatnonzero(squared_norms(outside) > thresholds):
        new = directions[: len(accepted)]
        row = outside[index] - (new @ outside[index].conj()).conj() @ new
        length = np.vdot(row, row).real
        if length > thresholds[index]:
            directions[len(accepted)] = row / np.sqrt(length)
            accepted.append(int(index))
            if len(accepted) == most:
                break
    return accepted, list(directions[: len(accepted)])


def reverse_iterative(tall: Tall, size: int, rng: np.random.Generator) -> IntArray:
    """Start from all rows and drop one at a time, in proportion to one minus its leverage.

    The columns must be independent and well scaled. The row to drop is found by rejection, so a
    step costs O(d^2).
    """
    kept = np.ones(tall.count, dtype=bool)
    while (left := np.flatnonzero(kept)).size > size:
        # The inverse is made afresh as the rows halve, before rounding errors can grow.
        products = sum(gram(tall.take(part)) for part in _in_parts(left))
        goal = max(size, (len(left) + tall.width) // 2)
        _drop_rows(tall, kept, linalg.inv(products), goal, rng)
    return left


def _in_parts(indices: IntArray) -> list[IntArray]:
    return np.array_split(indices, -(-len(indices) // _ROWS_AT_ONCE))


def _drop_rows(
    tall: Tall, kept: NDArray[np.bool_], inverse: Matrix, goal: int, rng: np.random.Generator
) -> None:
    count = kept.sum()
    while count > goal:
        proposed = rng.choice(np.flatnonzero(kept), min(_ROWS_AT_ONCE, 2 * count))
        chances = rng.random(len(proposed))
        for index, row, chance in zip(proposed, tall.take(proposed), chances, strict=True):
            if not kept[index]:
                continue
            image = inverse @ row.conj()
            freedom = 1 - (row @ image).real
            if chance < freedom:
                inverse += np.outer(image / freedom, image.conj())
                kept[index], count = False, count - 1
                if count == goal:
                    return


def determinantal_rejection(
    propose: Proposer,
    rows_of: Callable[[NDArray[Any]], Matrix],
    rank: int,
    size: int,
    rng: np.random.Generator,
) -> NDArray[Any]:
    """Leveraged volume sampling by way of `4 rank^2` independent proposals, thinned to `size`."""
    count = max(size, 4 * rank**2)
    while True:
        labels = _proposals(propose, count, rng)
        tall = Tall(count, rank, partial(_unit_rows, rows_of, labels))
        products = sum(gram(block) for _, block in tall.blocks()) * (rank / count)
        if rng.random() < np.exp(np.linalg.slogdet(products)[1]):
            return labels[reverse_iterative(tall, size, rng)]


def _proposals(propose: Proposer, count: int, rng: np.random.Generator) -> NDArray[Any]:
    parts: list[NDArray[Any]] = []
    while sum(map(len, parts)) < count:
        parts.append(propose(min(count, _ROWS_AT_ONCE), rng)[0])
    return np.concatenate(parts)[:count]


def _unit_rows(
    rows_of: Callable[[NDArray[Any]], Matrix], labels: NDArray[Any], rows: slice | IntArray
) -> Matrix:
    block = rows_of(labels[rows])
    return block / np.sqrt(squared_norms(block))[:, None]
