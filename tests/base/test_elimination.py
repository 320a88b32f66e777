"""Sparse elimination against dense linear algebra."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space

from orthotop.base import elimination
from orthotop.base.elimination import ContradictionError, eliminate


@pytest.mark.parametrize("seed", range(20))
def test_it_leaves_open_what_the_equations_do(seed):
    """Some of them repeat others, their scales differ, and the last 8 unknowns are auxiliary."""
    random = np.random.default_rng(seed)
    rows = random.integers(-3, 4, (22, 38)) * (random.random((22, 38)) < 0.1)
    rows = np.vstack([rows, random.integers(-1, 2, (6, 22)) @ rows]).astype(float)
    solution, free = random.normal(size=(38, 2)), null_space(rows)[:30]
    rows *= 10.0 ** random.integers(-6, 7, (28, 1))
    solved = eliminate(sparse.csr_array(rows), rows @ solution, 30, leave_wide=False)

    assert len(solved.dependent) == 30 - np.linalg.matrix_rank(free, 1e-9)
    assert not solved.weights[:, solved.dependent].nnz
    assert solved.weights @ free == pytest.approx(free[solved.dependent], abs=1e-9)
    followed = solved.weights @ solution[:30] + solved.offsets
    assert followed == pytest.approx(solution[solved.dependent], abs=1e-9)


def test_a_long_chain_takes_few_rounds(monkeypatch):
    rounds, next_pivots = [], elimination._next_pivots
    monkeypatch.setattr(elimination, "_next_pivots", lambda *a: rounds.append(1) or next_pivots(*a))
    chain = sparse.csr_array(sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(5000, 5001)))
    solved = eliminate(chain, np.ones((5000, 1)), 5001, leave_wide=True)
    (free,) = set(solved.weights.indices)
    assert solved.offsets[:, 0] == pytest.approx(free - solved.dependent)
    assert len(rounds) < 40


def test_a_wide_equation_stays_in_terms_of_the_free_unknowns():
    rows = np.vstack([np.ones(200), np.eye(200)[0] - 2 * np.eye(200)[1]])
    solved = eliminate(sparse.csr_array(rows), np.array([[5.0], [0]]), 200, leave_wide=True)
    assert (len(solved.dependent), solved.wide.shape[0], solved.wide.nnz) == (1, 1, 199)
    assert solved.wide_values.item() == pytest.approx(5)


def test_equations_that_disagree_are_refused():
    rows = sparse.csr_array([[1.0, -1, 0], [0, 1, -1], [1, 0, -1]])
    with pytest.raises(ContradictionError):
        eliminate(rows, np.array([[0, 1.0], [0, 1], [0, 2.001]]), 3, leave_wide=True)
