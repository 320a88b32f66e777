"""What a run prints: a line for each solve, the warnings, and a closing summary."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Self, TextIO, cast

from rich.console import Console
from rich.control import Control
from rich.segment import ControlType
from rich.text import Text

import orthotop
from orthotop.cli.terminal import SafeStdout, is_interactive
from orthotop.commands.observer import Observer

if TYPE_CHECKING:
    from orthotop.case.schema import Case
    from orthotop.optimization.loop import State
    from orthotop.optimization.problem import Problem
    from orthotop.results.result import Result

_WIDTHS = {"change": 8, "mass g": 8}
_OUTCOMES = {
    "converged": "Converged",
    "max_iterations": "Stopped unconverged",
    "interrupted": "Interrupted",
}
_BAR_WIDTH = 12
_ERASE_LINE = Control(ControlType.CARRIAGE_RETURN, (ControlType.ERASE_IN_LINE, 2))


class Progress(Observer):
    """Prints plain lines. A terminal also gets bars, and a last line that says what is going on.

    When `quiet`, only the warnings are printed.
    """

    def __init__(self, case_file: Path, quiet: bool) -> None:
        self._is_live = not quiet and is_interactive()
        self._console = Console(
            file=cast(TextIO, SafeStdout()),
            force_terminal=self._is_live,
            quiet=quiet,
            soft_wrap=True,
            highlight=False,
            markup=False,
        )
        self._has_titles, self._last_solve = False, ""
        self._activity = "setting up; a first run also compiles the forms"
        self._print(Text(f"orthotop {orthotop.__version__}: {case_file}", "bold"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._show_activity("")

    def say(self, line: str) -> None:
        self._activity = ""
        self._print(line)

    def started(self, problem: Problem, iteration: int) -> None:
        from orthotop.part.description import LAST_SOLVE
        from orthotop.report.wording import counted

        case = problem.case
        self._last_solve = LAST_SOLVE.get(case.optimizer.method, "")
        self._activity = f"solving iteration {iteration}"
        self._print(
            f"{problem.domain.cell_count:,} cells, {problem.dofs:,} degrees of freedom, "
            f"{counted(problem.domain.comm.size, 'rank')}; method {case.optimizer.method}, "
            f"Poisson rule {case.material.poisson.rule}"
            + (f"; resumed at iteration {iteration}\n" if iteration else "\n")
        )
        self._has_titles = False

    def solved(self, state: State) -> None:
        history, columns = state.history, _columns(state)
        widths = [max(len(title), _WIDTHS.get(title, 0)) for title in columns]
        if not self._has_titles:
            self._print(Text("  ".join(map(str.rjust, columns, widths)), "bold"))
        row, self._has_titles = Text("  ".join(map(str.rjust, columns.values(), widths))), True
        if self._is_live and not state.assessment.readings:
            row.append("  " + "━" * round(_BAR_WIDTH * min(history[-1] / history[0], 1)), "cyan")
        self._activity = "saving" if state.status else f"solving iteration {state.iteration + 1}"
        self._print(row)
        if self._last_solve and state.iteration and state.status not in (None, "interrupted"):
            self._print(Text(self._last_solve, "dim"))

    def working(self, step: str) -> None:
        self._activity, self._has_titles = "working on the part", False
        self._print(f"{step}.")

    def warned(self, text: str) -> None:
        self._show_activity("")
        print(f"warning: {text}", file=sys.stderr, flush=True)
        self._show_activity(self._activity)

    def finished(self, result: Result, case: Case, out: Path) -> None:
        from orthotop.cli.load_cases import load_case_lines
        from orthotop.cli.part_lines import part_lines, verdict_lines
        from orthotop.report.part_wording import is_as_given
        from orthotop.report.verdict import statement_of
        from orthotop.report.wording import counted

        self._activity = ""
        if statement := statement_of(vars(result), case):
            for line in ("", *verdict_lines(statement)):
                self._print(line)
        if result.part:
            self._print("\n" + "\n".join(part_lines(vars(result), out)))
        outcome = f"{_OUTCOMES[result.status]} after {counted(result.iterations, 'iteration')}"
        if result.part and result.status != "interrupted" and is_as_given(vars(result)):
            outcome = "Taken as it is,"
        self._print(
            Text(f"\n{outcome}", "bold"),
            f"in {result.seconds['total']:.1f} s, with {counted(len(result.warnings), 'warning')}.",
        )
        has_density = "density" in result.fields  # and a grey start, which is no yardstick
        start = "" if has_density else f", from {result.history[0]:.6g} at the start"
        label = "  predicted " if result.part else "  compliance"
        self._print(f"{label}    {result.compliance:.6g} N·mm{start}")
        if verified := result.verified_compliance:
            gap = verified / result.compliance - 1
            self._print(f"  verified      {verified:.6g} N·mm on quadratic elements ({gap:+.1%})")
        self._print(f"  material use  {result.material_use:.3f}")
        if not has_density:
            self._print(f"  solid needed  {result.solid_needed:.3f}")
            self._print(f"  unrealizable  {result.unrealizable_volume:.1%} of the volume")
        for line in load_case_lines(result.load_cases, bool(result.part)):
            self._print(line)
        report = "report.html there in a browser, or " * (out / "report.html").is_file()
        self._print(f"Results are in {out}; open {report}design.xdmf with ParaView.")

    def _print(self, *parts: Text | str) -> None:
        self._show_activity("")
        self._console.print(*parts, emoji=False)
        self._show_activity(self._activity)

    def _show_activity(self, activity: str) -> None:
        if self._is_live:
            self._console.control(_ERASE_LINE)
            self._console.print(Text(activity and f"{activity} ...", "dim"), end="")


def _columns(state: State) -> dict[str, str]:
    from orthotop.report.wording import column_name

    history, readings = state.history, state.assessment.readings
    columns = {"iteration": str(state.iteration), "compliance N·mm": f"{history[-1]:#.6g}"}
    for name, value in readings.items():
        unit = " mm" * ("displacement" in name) + " mm³" * (name == "volume")
        columns[column_name(name) + unit] = f"{value:{'g' if name == 'round' else '#.4g'}}"
    if not readings:
        columns["change"] = f"{history[-1] / history[-2] - 1:+.2%}" if state.iteration else ""
        columns["frozen"] = f"{state.assessment.frozen_share:.1%}"
        columns["solver steps"] = str(state.analysis.solver_iterations)
    return columns | {"seconds": f"{state.seconds:.2f}"}
