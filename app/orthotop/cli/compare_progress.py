"""What a comparison prints: a few lines for each method, and the table."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rich.text import Text

from orthotop.base.interruption import RESUMABLE
from orthotop.cli.progress import Progress
from orthotop.commands.observer import Observer
from orthotop.results.comparison import MethodOutcome, table_lines

if TYPE_CHECKING:
    from orthotop.commands.compare import Comparison
    from orthotop.optimization.loop import State
    from orthotop.optimization.problem import Problem


class CompareProgress(Progress):
    """A warning or an error that several methods share is printed for the first alone."""

    def __init__(self, case_file: Path, quiet: bool, is_root: bool) -> None:
        super().__init__(case_file, quiet or not is_root)
        self._is_root, self._method = is_root, ""
        self._said: set[str] = set()

    def turn_to(self, method: str) -> Observer:
        self._method, self._activity = method, "setting up"
        self._print(Text(f"\n{method}", "bold"))
        return self

    def started(self, problem: Problem, iteration: int) -> None:
        if iteration:
            self._print(f"  Resumed at iteration {iteration}.")

    def solved(self, state: State) -> None:
        step = f"iteration {state.iteration}: {state.history[-1]:#.6g} N·mm"
        self._activity = f"{step}; finishing" if state.status else step
        self._show_activity(self._activity)

    def warned(self, text: str) -> None:
        if self._is_new(text):
            super().warned(f"{self._method}: {text}")

    def warned_of_all(self, text: str) -> None:
        if self._is_new(text):
            super().warned(text)

    def heard(self, entry: MethodOutcome) -> None:
        for note in entry.notes:
            self.say(f"  {note}")
        if entry.statement:
            from orthotop.cli.part_lines import verdict_lines

            headline, *rows = verdict_lines(entry.statement)
            self._print(Text("  ") + headline)
            for row in rows:
                self._print(row)
        if entry.summary:
            first, last = entry.summary["history"][0], entry.summary["compliance"]
            if entry.summary["part"]:
                from orthotop.report.part_wording import about_the_part

                self.say("  " + " ".join(about_the_part(entry.summary)))
            else:
                self.say(f"  The compliance went from {first:.6g} to {last:.6g} N·mm.")
        if entry.error and self._is_new(entry.error):
            self._show_activity("")
            for line in entry.error.splitlines():
                print(f"error: {entry.method}: {line}", file=sys.stderr, flush=True)
        elif entry.error:
            self.say("  Failed for the same reason.")

    def concluded(self, comparison: Comparison, out: Path, status: int) -> None:
        entries, has_page = comparison.entries, comparison.has_page
        headings, *rows = table_lines(entries)
        self.say("")
        self._print(Text(headings, "bold"))
        for row in rows:
            self.say(row)
        self.say("Compliances are in N·mm, and the seconds are those of the iterations.")
        for sentence in comparison.outcome():
            self.say(sentence)
        if any(entry.summary for entry in entries):
            self.say(f"Results are in {out}{'; open report.html there in a browser' * has_page}.")
        if status == RESUMABLE:
            self.warned_of_all("The comparison was stopped early. Go on with --resume.")

    def _is_new(self, text: str) -> bool:
        is_new = self._is_root and text not in self._said
        self._said.add(text)
        return is_new
