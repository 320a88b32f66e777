"""Block CG on several right-hand sides, against solving each alone."""

import numpy as np
import pytest

from helpers import ON_RANKS, launch
from linear_problems import Bar
from orthotop.solver import direct, linear

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("everything_is_large")]


@pytest.fixture
def attempts(monkeypatch):
    """The solves of one load case by PETSc's own CG."""
    calls, attempt = [], linear.LinearSolver._solve_exactly
    monkeypatch.setattr(
        linear.LinearSolver, "_solve_exactly", lambda *a: calls.append(1) or attempt(*a)
    )
    return calls


@pytest.mark.parametrize("order", [1, 2])
def test_they_need_fewer_steps_for_the_same_answers(order, attempts):
    bar = Bar(order)
    loads = bar.loads(5)
    in_blocks, steps = bar.solved(loads)
    assert not attempts
    alone = [bar.solved([load]) for load in loads]
    assert max(bar.errors(in_blocks, [u for (u,), _ in alone])) < 1e-8
    assert steps < sum(own for _, own in alone)


def test_loads_may_be_alike_absent_or_of_any_size(attempts):
    bar = Bar(2)
    one, other = bar.loads(2)
    found, _ = bar.solved([one, -1e-25 * one, 0 * one, 1e25 * other])
    assert not attempts
    (u,), (v,) = (bar.solved([load])[0] for load in (one, other))
    assert max(bar.errors([found[0], -1e25 * found[1], found[3] / 1e25], [u, u, v])) < 1e-8
    assert not found[2].any()


@pytest.mark.parametrize(("tolerance", "share"), [(0, 1.0), (1e-4, 0.6)])
def test_a_later_design_starts_from_the_earlier_answers(tolerance, share, attempts):
    bar = Bar(2)
    loads, recents = bar.loads(3), bar.recents(3)
    first = bar.solved(loads, recents)[1]
    bar.stiffen(1.2)
    found, steps = bar.solved(loads, recents, tolerance)
    assert not attempts
    assert steps < share * first
    assert max(bar.errors(found, bar.solved(loads)[0])) < 3 * tolerance + 1e-8


def test_cholesky_takes_over_where_the_steps_run_out(monkeypatch, attempts):
    bar = Bar(1)
    expected = bar.solved(loads := bar.loads(3))[0]
    monkeypatch.setattr(direct, "STEP_RANGE", (3, 3))
    hasty = Bar(1)
    assert max(bar.errors(hasty.solved(loads)[0], expected)) < 1e-8
    assert hasty.solver.strategy.preconditioner == "cholesky"
    assert len(attempts) == 3  # no second try by multigrid


def test_ranks_change_nothing():
    done = launch(3, ON_RANKS / "solve_blocks.py")
    assert done.returncode == 0, done.stderr
    bar = Bar(2)
    loads = bar.loads(4)
    expected = [load @ u for load, u in zip(loads, bar.solved(loads)[0], strict=True)]
    assert np.array(done.stdout.split(), float) == pytest.approx(expected, rel=1e-9)
