"""Making a part of walls and checking it, for `commands.part`. Everything is collective."""

from dataclasses import dataclass
from typing import Any

from orthotop.geometry.surface import Surface
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.part.figures import doubts_about, figures_of
from orthotop.part.findings import Findings
from orthotop.part.job import Job
from orthotop.part.walls.check.checking import check_walls
from orthotop.part.walls.figures import doubts_about_walls, with_walls
from orthotop.part.walls.making import WallPart, make_walls
from orthotop.part.walls.ordering import Order, order_of


@dataclass(frozen=True)
class MadeWalls:
    """Only rank 0 has the part."""

    problem: Problem
    order: Order
    part: WallPart | None

    @classmethod
    def of(cls, problem: Problem, state: State, job: Job) -> "MadeWalls":
        order = order_of(problem, state, job)
        job.need(0)
        job.say("Building the walls")
        return cls(problem, order, job.alone(lambda: make_walls(order, job.tick, job.note)))

    @property
    def surface(self) -> Surface | None:
        return self.part.surface if self.part else None

    def figures(self, job: Job, findings: Findings | None = None, side: float | None = None) -> Any:
        """Return the `part` of summary.json."""
        figures = None
        if part := self.part:
            volume = part.surface.volume
            figures = figures_of(volume, self.order.mass_of(volume), findings)
            figures = with_walls(figures, self.order, part, findings, side)
        return job.comm.bcast(figures)

    def check(self, job: Job) -> tuple[dict[str, Any], Findings | None]:
        check = check_walls(self.problem, self.order, self.part, job)
        figures = self.figures(job, check.findings, check.side)
        for text in (*doubts_about(figures), *doubts_about_walls(figures, self.problem)):
            job.warn(text)
        return figures, check.findings
