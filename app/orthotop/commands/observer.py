"""How a run tells its caller what is going on."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orthotop.optimization.loop import State
    from orthotop.optimization.problem import Problem


class Observer:
    """Is called on rank 0 alone. This one logs the warnings and ignores the rest."""

    def started(self, problem: Problem, iteration: int) -> None:
        """The problem is set up, and this iteration is solved next: 0 unless the run resumes."""

    def solved(self, state: State) -> None:
        """One more design has been analysed."""

    def working(self, step: str) -> None:
        """The design is done, and this is the next step with its part."""

    def warned(self, text: str) -> None:
        """There is something that the user should know."""
        logging.getLogger("orthotop").warning("warning: %s", text)
