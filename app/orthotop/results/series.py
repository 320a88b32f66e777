"""The design as it goes through the iterations."""

from pathlib import Path

from orthotop.loop import State
from orthotop.parallel import on_root
from orthotop.problem import Problem
from orthotop.results.fields import design_fields
from orthotop.results.xdmf import write_xdmf


class Series:
    """Saves every so many designs, and the last. With `every` None, it saves none. Collective."""

    def __init__(
        self, out: Path, problem: Problem, every: int | None, first_iteration: int
    ) -> None:
        self._folder, self._problem, self._every = out / "series", problem, every

    def offer(self, state: State) -> None:
        if self._every and (state.status or state.iteration % self._every == 0):
            part = self._problem.part
            on_root(part.comm, lambda: self._folder.mkdir(exist_ok=True))
            fields = design_fields(self._problem, state)
            write_xdmf(self._folder / f"{state.iteration}.xdmf", part, fields)
