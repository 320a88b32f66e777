"""Sparse linear equations, solved for as many unknowns as they determine.

This is Gauss-Jordan elimination in rounds. Each round takes many pivots that don't meet, so a tie
needs about one, a rigid body about ten, and a chain the logarithm of its length.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices, Mask

WIDEST, FLATTEST = 150, 12
"""An equation is wide if it has more terms than the first, which elimination would couple all with
each other. So is a mean, whose weights add up to more than the second times their largest: solved
for one of them, it would magnify the others' errors that much."""

CANCELLED = 1e-11  # of the largest weight that an equation has had
AGREEMENT = 1e-6  # of the largest value, between equations that say the same


class ContradictionError(Exception):
    """Equation number `row` contradicts others."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


@dataclass(frozen=True)
class Elimination:
    """u[dependent] = weights @ u + offsets, and wide @ u = wide_values.

    Neither matrix has a term in a dependent unknown. The values have a column for each load case.
    """

    dependent: GlobalIndices
    weights: sparse.csr_array
    offsets: Floats
    wide: sparse.csr_array
    wide_values: Floats


def eliminate(
    matrix: sparse.csr_array, values: Floats, count: int, leave_wide: bool
) -> Elimination:
    """Return what matrix @ u = values says of the first `count` unknowns.

    The other unknowns are auxiliary: they take whatever values the equations need.

    Raises:
        ContradictionError: No u meets the equations.
    """
    matrix, values = _balanced(matrix, values, count)
    sizes, value_sizes = _row_maxima(matrix), np.abs(values).max(axis=0, initial=0)
    pivots = np.full(len(sizes), -1)
    while len(rows := (found := _next_pivots(matrix, pivots < 0, count, leave_wide))[0]):
        pivots[rows] = columns = found[1]
        factors = sparse.coo_array(matrix[:, columns] @ sparse.diags_array(1 / found[2]))
        # A row that has defined an auxiliary unknown is of no more use, and takes itself away.
        factors.data[(factors.row == rows[factors.col]) & (columns[factors.col] < count)] = 0
        np.maximum.at(sizes, factors.row, np.abs(factors.data) * sizes[rows][factors.col])
        values = values - factors @ values[rows]
        matrix = _without_round_off(matrix - factors.tocsr() @ matrix[rows], sizes)
    is_empty = np.diff(matrix.indptr) == 0
    if (is_false := is_empty & (np.abs(values) > AGREEMENT * value_sizes).any(axis=1)).any():
        raise ContradictionError(int(np.flatnonzero(is_false)[-1]))
    matrix, wide = matrix[:, :count], np.flatnonzero((pivots < 0) & ~is_empty)
    solved = np.flatnonzero((pivots >= 0) & (pivots < count))
    solved = solved[np.argsort(pivots[solved])]
    weights = sparse.coo_array(matrix[solved])
    is_pivot = weights.col == pivots[solved][weights.row]
    divisors = np.bincount(weights.row, weights.data * is_pivot, len(solved))
    weights.data *= ~is_pivot / -divisors[weights.row]
    weights.eliminate_zeros()
    offsets = values[solved] / divisors[:, None]
    return Elimination(pivots[solved], weights.tocsr(), offsets, matrix[wide], values[wide])


def _balanced(
    matrix: sparse.csr_array, values: Floats, count: int
) -> tuple[sparse.csr_array, Floats]:
    """Scale the equations and the auxiliary unknowns, whose units are arbitrary."""
    matrix = _without_round_off(matrix, _row_maxima(matrix) / 10)
    own, whole = _row_maxima(matrix[:, :count]), _row_maxima(matrix)
    rows = 1 / np.select([own > 0, whole > 0], [own, whole], 1)
    matrix = sparse.diags_array(rows) @ matrix
    columns = _row_maxima(sparse.csr_array(matrix.T))
    columns[(np.arange(len(columns)) < count) | (columns == 0)] = 1
    return sparse.csr_array(matrix @ sparse.diags_array(1 / columns)), values * rows[:, None]


def _next_pivots(
    matrix: sparse.csr_array, is_open: Mask, count: int, leave_wide: bool
) -> tuple[GlobalIndices, GlobalIndices, Floats]:
    """Return the rows, columns and weights of pivots, none of which is in another's row."""
    terms, lengths = sparse.coo_array(matrix), np.diff(matrix.indptr)
    has_auxiliary = np.bincount(terms.row[terms.col >= count], minlength=len(lengths)) > 0
    is_open = is_open & (lengths > 0)
    own = abs(matrix[:, :count])
    is_ready = is_open & (lengths <= WIDEST) & (own.sum(axis=1) <= FLATTEST * _row_maxima(own))
    if not is_ready.any():
        is_ready = is_open & (has_auxiliary | (not leave_wide))
    uses = np.bincount(terms.col, minlength=matrix.shape[1])
    row, column, weight = (each[is_ready[terms.row]] for each in (terms.row, terms.col, terms.data))

    # In each row: a large weight, on an auxiliary unknown if there is one, that few rows share.
    size = np.abs(weight) * ((column >= count) == has_auxiliary[row])
    best = np.zeros(len(lengths))
    np.maximum.at(best, row, size)
    fit = np.flatnonzero(size >= best[row] / 2)
    fit = fit[np.lexsort((-size[fit], uses[column[fit]], row[fit]))]
    chosen = fit[np.unique(row[fit], return_index=True)[1]]

    # Of rows that meet, the largest pivot goes first, which spreads a rigid body's free unknowns
    # far apart. Equal ones go in a scrambled order, or a chain would lose one link a round.
    rows = row[chosen].astype(np.int64)
    keys = rows * 2654435761 % 2**32, -np.round(4 * np.log2(size[chosen])), lengths[rows] > 1
    turn = np.full(len(lengths), len(rows))
    turn[rows[np.lexsort(keys)]] = np.arange(len(rows))
    first_use, first_pivot = np.full((2, len(uses)), len(rows))
    np.minimum.at(first_use, column, turn[row])
    np.minimum.at(first_pivot, column[chosen], turn[rows])
    must_wait = np.bincount(row[first_pivot[column] < turn[row]], minlength=len(lengths)) > 0
    chosen = chosen[(first_use[column[chosen]] == turn[rows]) & ~must_wait[rows]]
    return row[chosen].astype(np.int64), column[chosen].astype(np.int64), weight[chosen]


def _row_maxima(matrix: sparse.csr_array) -> Floats:
    terms, maxima = sparse.coo_array(matrix), np.zeros(matrix.shape[0])
    np.maximum.at(maxima, terms.row, np.abs(terms.data))
    return maxima


def _without_round_off(matrix: sparse.csr_array, sizes: Floats) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.data[np.abs(matrix.data) <= CANCELLED * sizes.repeat(np.diff(matrix.indptr))] = 0
    matrix.eliminate_zeros()
    return matrix
