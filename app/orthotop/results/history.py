"""The lines of history.csv."""

from orthotop.loop import State
from orthotop.results.names import H_VARIABLES

COLUMNS = (
    "iteration",
    "compliance",
    *(f"std_{name}" for name in H_VARIABLES),
    "frozen_share",
    "solver_iterations",
    "seconds",
)
HEADER = ",".join(COLUMNS) + "\n"


def history_line(state: State) -> str:
    """Return the row of one solve. It holds numbers alone, so nothing needs quoting."""
    row = (
        state.iteration,
        state.analysis.compliance,
        *state.assessment.spread.tolist(),
        state.assessment.frozen_share,
        state.analysis.solver_iterations,
        round(state.seconds, 4),
    )
    return ",".join(map(str, row)) + "\n"
