"""A large field's proper orthogonal decomposition, by Sirovich's method of snapshots.

The modes are the leading right singular vectors of the centred runs.
"""

import numpy as np

from ..arrays import FloatArray
from ..models.training import centred
from ..statistics.cubature import blocks
from ..statistics.low_rank import Modes

_MOST_MODES = 128
_NEGLIGIBLE = 1e-13  # of the variance; the snapshots' products resolve no less


def decomposed(values: FloatArray) -> tuple[Modes, FloatArray]:
    """The modes of (runs, places), and each run's amplitudes."""
    centre, rest = centred(values, np.ones(len(values)))
    unit = max(rest.max(), -rest.min()) or 1.0
    rest /= unit
    wide = len(rest) <= rest.shape[1]
    squares, found = np.linalg.eigh(rest @ rest.T if wide else rest.T @ rest)
    count = int(np.clip(np.sum(squares > _NEGLIGIBLE * squares.sum()), 1, _MOST_MODES))
    vectors = found[:, ::-1][:, :count].T
    if wide:
        vectors = vectors @ rest
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300
    amplitudes = rest @ vectors.T
    for block in blocks(rest.shape[1], len(rest)):
        rest[:, block] -= amplitudes @ vectors[:, block]
    dropped = np.einsum("ij,ij->j", rest, rest) / len(rest)
    return Modes(centre, np.multiply(vectors, unit, order="C"), dropped), amplitudes
