"""Compiled evaluation of a tensor-product basis.

Points go through in blocks that stay in cache. Each block gets a table of the one-dimensional
polynomials, and a term is the product of its rows of that table. Only factors of non-zero degree
are listed, so the cost does not grow with the inputs that a term leaves out.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..compiled import compiled

_BLOCK = 128

# What the table holds; an input's own number asks for the derivative in that input.
VALUES, SQUARES = -1, -2


class TermTable(NamedTuple):
    first_rows: IntArray  # (inputs + 1,): where each input's degree 0 is in the table
    centres: FloatArray  # the recurrences, row by row
    links: FloatArray
    first_factors: IntArray  # (terms + 1,): where each term's rows are in `factors`
    factors: IntArray


Layout = TermTable  # its name in the pickles of version 0.1


@compiled(fastmath={"contract"})
def _fill_table(
    z: FloatArray, start: int, count: int, terms: TermTable, mode: int, table: FloatArray
) -> None:
    for axis in range(len(z)):
        first, end = terms.first_rows[axis], terms.first_rows[axis + 1]
        points = z[axis, start : start + count]
        table[first] = 1.0
        for row in range(first, end - 1):
            centre, link, scale = terms.centres[row], terms.links[row], 1 / terms.links[row + 1]
            before, here, after = table[max(row - 1, first)], table[row], table[row + 1]
            for i in range(count):
                after[i] = ((points[i] - centre) * here[i] - link * before[i]) * scale
        if axis == mode:
            for i in range(count):
                value, slope, earlier = 1.0, 0.0, 0.0
                for row in range(first, end - 1):
                    rise = (points[i] - terms.centres[row]) * slope - terms.links[row] * earlier
                    earlier, slope = slope, (rise + value) / terms.links[row + 1]
                    value, table[row + 1, i] = table[row + 1, i], slope
    if mode == SQUARES:
        for row in range(len(table)):
            for i in range(count):
                table[row, i] *= table[row, i]


@compiled(inline="always")
def _product(table: FloatArray, rows: IntArray, out: FloatArray) -> None:
    out[:] = 1.0
    for row in rows:
        for i in range(_BLOCK):
            out[i] *= table[row, i]


@compiled(nogil=True)
def basis_matrix(z: FloatArray, terms: TermTable, mode: int) -> FloatArray:
    """Every term at every point, as (points, terms)."""
    size, columns = z.shape[1], len(terms.first_factors) - 1
    matrix = np.empty((size, columns))
    table, product = np.zeros((terms.first_rows[-1], _BLOCK)), np.empty(_BLOCK)
    for start in range(0, size, _BLOCK):
        count = min(_BLOCK, size - start)
        _fill_table(z, start, count, terms, mode, table)
        for term in range(columns):
            rows = terms.factors[terms.first_factors[term] : terms.first_factors[term + 1]]
            _product(table, rows, product)
            for i in range(count):
                matrix[start + i, term] = product[i]
    return matrix


@compiled(nogil=True, fastmath={"contract"})
def basis_sum(z: FloatArray, terms: TermTable, mode: int, coefficients: FloatArray) -> FloatArray:
    """One combination of the terms at every point, without forming the matrix."""
    size = z.shape[1]
    result = np.empty(size)
    table = np.zeros((terms.first_rows[-1], _BLOCK))
    product, total = np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, size, _BLOCK):
        count = min(_BLOCK, size - start)
        _fill_table(z, start, count, terms, mode, table)
        total[:] = 0.0
        for term in range(len(coefficients)):
            first, end = terms.first_factors[term], terms.first_factors[term + 1]
            coefficient = coefficients[term]
            if end - first == 2:
                left, right = terms.factors[first], terms.factors[first + 1]
                for i in range(_BLOCK):
                    total[i] += coefficient * table[left, i] * table[right, i]
            else:
                _product(table, terms.factors[first:end], product)
                for i in range(_BLOCK):
                    total[i] += coefficient * product[i]
        for i in range(count):
            result[start + i] = total[i]
    return result
