"""The lines of history.csv."""

from collections.abc import Iterable

from orthotop.formats.stored.names import H_VARIABLES
from orthotop.optimization.loop import State

COLUMNS = (
    "iteration",
    "compliance",
    *(f"std_{name}" for name in H_VARIABLES),
    "frozen_share",
    "solver_iterations",
    "seconds",
)


def history_header(state: State) -> str:
    """Return the first line. Under limits, there are more columns than `COLUMNS`."""
    return ",".join((*COLUMNS, *state.assessment.readings)) + "\n"


def history_line(state: State) -> str:
    """Return the row of one solve. It holds numbers alone, so nothing needs quoting."""
    row = (
        state.iteration,
        state.analysis.compliance,
        *state.assessment.spread.tolist(),
        state.assessment.frozen_share,
        state.analysis.solver_iterations,
        round(state.seconds, 4),
        *state.assessment.readings.values(),
    )
    return ",".join(map(str, row)) + "\n"


def total_seconds(lines: Iterable[str]) -> float:
    """Return the sum of the `seconds` in these rows."""
    return sum(float(line.split(",")[COLUMNS.index("seconds")]) for line in lines)
