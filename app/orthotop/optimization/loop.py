"""Solve, judge, update: the iteration that every method shares."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from orthotop.base.arrays import Floats
from orthotop.base.interruption import Interruption
from orthotop.elasticity.model import Analysis
from orthotop.material.cells import Materials
from orthotop.optimization.problem import Problem
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.updates.base import Assessment, Update


@dataclass(frozen=True)
class State:
    """A design just after its solve.

    Attributes:
        history: The compliance of every solve so far, in N·mm.
        design: The material model's variables, shape (cells, variables).
        smooth: The field that they are a projection of, or else they themselves.
        status: Why the run ends here, or None if it goes on.
        seconds: Spent on this design's update and solve.
    """

    history: tuple[float, ...]
    design: Floats
    smooth: Floats
    materials: Materials
    analysis: Analysis
    assessment: Assessment
    status: str | None
    seconds: float

    @property
    def iteration(self) -> int:
        """The number of updates so far."""
        return len(self.history) - 1


def iterate(
    problem: Problem,
    update: Update,
    interruption: Interruption,
    history: tuple[float, ...] = (),
) -> Iterator[State]:
    """Yield the state after each solve, up to the first that has a status. Collective.

    Args:
        history: The compliances before that of the update's present design, in a resumed run.
    """
    model = problem.model

    def is_last(compliance: float) -> bool:
        return update.status((*history, compliance)) is not None

    stopwatch = interruption.stopwatch
    start = time.perf_counter()
    while True:
        with stopwatch.phase("update"):
            design, materials = update.design, update.materials()
        analysis = model.analyse(materials, is_last)
        history = (*history, analysis.compliance)
        with stopwatch.phase("update"):
            assessment = update.assess(SolvedDesign(problem, design, analysis))
        status, seconds = update.status(history), time.perf_counter() - start
        if not status and interruption.is_due(seconds, model.nodes.comm):
            status = "interrupted"
        yield State(
            history, design, update.smooth, materials, analysis, assessment, status, seconds
        )
        if status:
            return
        start = time.perf_counter()
        with stopwatch.phase("update"):
            update.advance(analysis.energy, history)
        del design, materials, analysis, assessment  # they make room for the next
