"""A run under limits: design, make, check and correct, until the checked part meets them.

The checked part decides. The folder holds the best one so far. Everything is collective.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from orthotop.base.warning_log import WarningLog
from orthotop.commands.finishing import UNFINISHED, Finisher
from orthotop.commands.part import PartOutcome, finish_part
from orthotop.optimization.limits.aim import LimitsAim
from orthotop.optimization.loop import State
from orthotop.optimization.updates.staged import Staged
from orthotop.report.wording import counted

MOST_ROUNDS, MOST_FAILURES = 6, 2

NEAR = {"safety_factor": 0.9, "buckling_factor": 0.9, "displacement": 0.97}
"""A part that uses less of every limit is too heavy. A displacement is easier to hit."""

CLOSE = 0.95
"""Where a part of this share of the best one's mass has missed, no round tries between them."""

_OWN = ("budget", "predicted")  # what a round's record has that the summary doesn't

Round = Mapping[str, Any]


@dataclass(frozen=True)
class Trial:
    """A round's part, and the warnings about it, which are given only if it is the one."""

    part: PartOutcome
    warnings: tuple[str, ...]


class Rounds:
    """`solve` takes the compliances so far, and iterates to the end of a round."""

    def __init__(
        self,
        finisher: Finisher,
        update: Staged,
        aim: LimitsAim,
        solve: Callable[[tuple[float, ...]], State],
    ) -> None:
        self._finisher, self._update, self._aim, self._solve = finisher, update, aim, solve
        self._best: Trial | None = None  # unless an earlier job made it

    def run(self, state: State) -> tuple[State, PartOutcome | None]:
        """Go on from the end of a round. Return the last state, and its part if it has one."""
        aim, update, warn = self._aim, self._update, self._finisher.warn
        while state.status != "interrupted":
            trial = self._best if aim.course.is_over and self._best else self._try(state)
            if trial.part.is_interrupted:
                return state, self._told(trial, warn)
            if aim.course.is_over:
                return state, self._concluded(trial)
            record = _record(len(self._rounds) + 1, state, trial.part)
            self._rounds.append(
                record | {"budget": aim.course.budget, "predicted": aim.course.usages}
            )
            self._finisher.job.say(_verdict(record, trial))
            if is_best := self._best_round is self._rounds[-1]:
                self._best, aim.best = trial, update.variables
            if not self._is_last(trial.part):
                if is_best and record["usage"] is not None:
                    self._publish_so_far(state, trial)
                aim.correct(trial.part.feedback, update.whole, len(state.history))
                update.reopen()
            elif is_best:
                return state, self._concluded(trial)
            else:
                self._finisher.job.say(f"Going back to round {self._best_round['round']}")
                aim.end(self._best_round)
                update.go_back(aim.best)
            del trial  # its mesh makes room for the next
            state = self._solve(state.history)
        return state, None

    @property
    def _rounds(self) -> list[dict[str, Any]]:
        return self._aim.course.rounds

    @property
    def _best_round(self) -> Round:
        """The lightest or stiffest that meets the limits, or else the one that comes nearest."""
        prize = "volume" if self._aim.is_free else "compliance"

        def rank(each: Round) -> tuple[float, float]:
            return (
                (float("inf"), 0) if each["usage"] is None else (max(each["usage"], 1), each[prize])
            )

        return min(self._rounds, key=rank)

    def _try(self, state: State) -> Trial:
        finisher, log = self._finisher, WarningLog(None)
        if not self._rounds:
            finisher.keep_design(state)
        job = replace(finisher.job, warn=log)
        part = finish_part(finisher.pipeline, state, finisher.demands, job, True, lambda _: None)
        return Trial(part, tuple(log.texts))

    def _is_last(self, part: PartOutcome) -> bool:
        if len(self._rounds) >= MOST_ROUNDS or not self._update.can_move:
            return True
        if part.has_failed:  # a slightly different design may do
            return sum(each["usage"] is None for each in self._rounds) >= MOST_FAILURES
        assert part.figures is not None
        missed, met = self._aim.course.bracket
        if met and missed > CLOSE * met:
            return True
        if not part.figures["meets_limits"]:
            return self._aim.course.is_spent
        is_near = any(each["usage"] >= NEAR[each["kind"]] for each in part.figures["limits"])
        return is_near or not self._aim.course.is_pressed

    def _told(self, trial: Trial, warn: WarningLog) -> PartOutcome:
        """Give a trial's warnings, and return its part with the record of all rounds."""
        warn(*trial.warnings)
        if not (trial.part.figures and trial.part.feedback):
            return trial.part
        rounds = [{k: v for k, v in each.items() if k not in _OWN} for each in self._rounds]
        record = {"round": self._best_round["round"], "rounds": rounds}
        return replace(trial.part, figures=trial.part.figures | record)

    def _concluded(self, trial: Trial) -> PartOutcome:
        part = self._told(trial, self._finisher.warn)
        self._finisher.warn(*self._doubts(part.figures) if part.figures else ())
        return part

    def _publish_so_far(self, state: State, trial: Trial) -> None:
        if not (finisher := self._finisher).folder:
            return
        log = WarningLog(None)
        log(*finisher.warn.texts, UNFINISHED)
        part = replace(self._told(trial, log), is_interrupted=True)
        quiet = replace(finisher, job=replace(finisher.job, warn=log), warn=log, first=-1)
        quiet.finish(state, ready=part)

    def _doubts(self, figures: Mapping[str, Any]) -> Iterator[str]:
        aim, count = self._aim, counted(len(self._rounds), "round")
        usage = max((each["usage"] for each in figures["limits"]), default=None)
        if usage is not None and usage > 1:
            more = "widen the design space" if aim.is_free else "raise optimizer.budget"
            yield (
                f"No part of {count} met the limits, and this one comes nearest. Ease them, or "
                f"{more}. A peak of stress in a kept region, or at a sharp corner of the design "
                "space, needs a change there."
            )
        elif usage is not None and usage < min(NEAR.values()) and aim.is_free:
            cause = (
                f"{count} found no lighter one that meets them"
                if aim.course.is_pressed
                else "it is as thin as part.min_thickness and the kept regions let it be"
            )
            yield (
                f"The part uses only {usage:.0%} of its limits: {cause}. A finer mesh and a lower "
                "part.min_thickness may give a lighter one."
            )


def _record(number: int, state: State, part: PartOutcome) -> dict[str, Any]:
    figures = part.figures or {}
    limits = sorted(figures.get("limits") or (), key=lambda each: each["usage"])
    return {
        "round": number,
        "iteration": state.iteration,
        **{key: figures.get(key) for key in ("volume", "mass_g", "compliance", "meets_limits")},
        "usage": limits[-1]["usage"] if limits else None,
        "values": {each["column"]: each["value"] for each in limits},  # the worst comes last
    }


def _verdict(record: Round, trial: Trial) -> str:
    if record["usage"] is None or not (figures := trial.part.figures):
        return f"Round {record['round']} failed. {' '.join(trial.warnings[-1:]).partition('. ')[0]}"
    worst = max(figures["limits"], key=lambda each: each["usage"])
    size = f"{record['mass_g']:.4g} g" if record["mass_g"] else f"{record['volume'] / 1e3:.4g} cm³"
    under = f" under {worst['load_case']!r}" * (len(figures["load_cases"]) > 1)
    return (
        f"Round {record['round']}: the part of {size} {'meets' if worst['is_met'] else 'misses'} "
        f"its limits, and uses {record['usage']:.1%} of that on the {worst['subject']}{under}"
    )
