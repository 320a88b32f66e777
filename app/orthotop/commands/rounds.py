"""A run under limits: design, make, check and correct, until the checked part meets them.

The checked part decides. The folder holds the best one so far. Everything is collective.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from orthotop.base.warning_log import WarningLog, failure, note
from orthotop.base.wording import under_load_case
from orthotop.commands.finishing import UNFINISHED, Finisher
from orthotop.commands.part import PartOutcome, finish_part
from orthotop.optimization.limits.formulation import ConstrainedFormulation
from orthotop.optimization.loop import State
from orthotop.optimization.updates.continuation import Continuation
from orthotop.part.verdict.holding import remedy
from orthotop.report.wording import counted

MOST_ROUNDS, MOST_FAILURES = 6, 2

NEAR_BY_DEFAULT, NEAR = 0.9, {"displacement": 0.97}
"""A part with a lower utilisation of every limit is too heavy. A displacement is easier to hit."""

CLOSE = 0.95
"""Where a part of this share of the best one's mass has missed, no round tries between them."""

Round = Mapping[str, Any]


@dataclass(frozen=True)
class RoundResult:
    """A round's part, and the warnings about it, which are given only if it is the one."""

    part: PartOutcome
    warnings: tuple[str, ...]


class DesignRounds:
    """`solve` takes the compliances so far, and iterates to the end of a round."""

    def __init__(
        self,
        finisher: Finisher,
        update: Continuation,
        formulation: ConstrainedFormulation,
        solve: Callable[[tuple[float, ...]], State],
    ) -> None:
        self._finisher, self._update, self._formulation, self._solve = (
            finisher,
            update,
            formulation,
            solve,
        )
        self._best: RoundResult | None = None  # unless an earlier job made it

    def run(self, state: State) -> tuple[State, PartOutcome | None]:
        """Go on from the end of a round. Return the last state, and its part if it has one."""
        formulation, update, warn = self._formulation, self._update, self._finisher.warn
        while state.status != "interrupted":
            kept = self._best if formulation.controller.is_over else None
            result = kept or self._make_and_check(state)
            if result.part.is_interrupted:
                return state, self._with_records(result, warn)
            if formulation.controller.is_over:
                return state, self._concluded(result)
            record = _record(len(formulation.records) + 1, state, result.part)
            formulation.end_round(record, update.variables)
            self._finisher.job.say(_verdict(record, result))
            if is_best := formulation.best_round == record["round"]:
                self._best = result
            if not self._is_last(result.part):
                if is_best and record["usage"] is not None:
                    self._publish_so_far(state, result)
                checked, iteration = result.part.feedback, len(state.history)
                update.next_round(formulation.next_round(checked, update.intermediate, iteration))
            elif is_best:
                return state, self._concluded(result)
            else:
                self._finisher.job.say(f"Going back to round {formulation.best_round}")
                update.go_back(*formulation.back_to_best())
            del kept, result  # its mesh makes room for the next
            state = self._solve(state.history)
        return state, None

    def _make_and_check(self, state: State) -> RoundResult:
        finisher, log = self._finisher, WarningLog(None)
        if not self._formulation.records:
            finisher.keep_design(state)
        job, constraints = replace(finisher.job, warn=log), finisher.constraints
        part = finish_part(finisher.pipeline, state, constraints, job, True, lambda _: None)
        return RoundResult(part, tuple(log.texts))

    def _is_last(self, part: PartOutcome) -> bool:
        if len(self._formulation.records) >= MOST_ROUNDS or not self._update.can_move:
            return True
        if part.has_failed:  # a slightly different design may do
            return sum(each["usage"] is None for each in self._formulation.records) >= MOST_FAILURES
        assert part.figures is not None
        missed, met = self._formulation.controller.bracket
        if met and missed > CLOSE * met:
            return True
        if not part.figures["meets_limits"]:
            is_futile = all(each.peak <= 1 for each in part.feedback)
            return is_futile or self._formulation.controller.is_saturated
        limits = part.figures["limits"]
        is_near = any(each["usage"] >= NEAR.get(each["kind"], NEAR_BY_DEFAULT) for each in limits)
        return is_near or not self._formulation.controller.has_active_constraint

    def _with_records(self, result: RoundResult, warn: WarningLog) -> PartOutcome:
        """Give a result's warnings, and return its part with the record of all rounds."""
        warn(*result.warnings)
        if not (result.part.figures and result.part.feedback):
            return result.part
        record = {"round": self._formulation.best_round, "rounds": self._formulation.records}
        return replace(result.part, figures=result.part.figures | record)

    def _concluded(self, result: RoundResult) -> PartOutcome:
        part = self._with_records(result, self._finisher.warn)
        self._finisher.warn(*self._final_warnings(part.figures) if part.figures else ())
        return part

    def _publish_so_far(self, state: State, result: RoundResult) -> None:
        if not (finisher := self._finisher).folder:
            return
        log = WarningLog(None)
        log(*finisher.warn.texts, UNFINISHED)
        part = replace(self._with_records(result, log), is_interrupted=True)
        quiet = replace(finisher, job=replace(finisher.job, warn=log), warn=log, first=-1)
        quiet.finish(state, ready=part)

    def _final_warnings(self, figures: Mapping[str, Any]) -> Iterator[str]:
        formulation, count = self._formulation, counted(len(self._formulation.records), "round")
        worst = max((each["usage"] for each in figures["limits"]), default=None)
        pairs = zip(self._finisher.constraints, figures["limits"], strict=False)
        if missed := [n.kind for n, each in pairs if not n.shapes_design and each["usage"] > 1]:
            yield failure(
                f"The design doesn't know of the {missed[0].replace('_', ' ')}, so no round can "
                f"raise it. {remedy(missed[0], self._finisher.problem.case)}"
            )
        elif worst is not None and worst > 1:
            more = (
                "widen the design space" if formulation.minimises_mass else "raise optimizer.budget"
            )
            yield failure(
                f"No part of {count} met the limits, and this one comes nearest. Ease them, or "
                f"{more}. A peak of stress in a kept region, or at a sharp corner of the design "
                "space, needs a change there."
            )
        elif (
            figures["meets_limits"]
            and (worst or 0) < NEAR_BY_DEFAULT
            and formulation.minimises_mass
        ):
            cause = (
                f"{count} found no lighter one that meets them"
                if formulation.controller.has_active_constraint
                else "it is as thin as part.min_thickness and the kept regions let it be"
            )
            yield note(
                f"The part uses only {worst:.0%} of its limits: {cause}. A finer mesh and a lower "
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


def _verdict(record: Round, result: RoundResult) -> str:
    if record["usage"] is None or not (figures := result.part.figures):
        return (
            f"Round {record['round']} failed. {' '.join(result.warnings[-1:]).partition('. ')[0]}"
        )
    worst = max(figures["limits"], key=lambda each: each["usage"])
    size = f"{record['mass_g']:.4g} g" if record["mass_g"] else f"{record['volume'] / 1e3:.4g} cm³"
    under = under_load_case(worst["load_case"], len(figures["load_cases"]))
    verb = {True: "meets", False: "misses", None: "may miss"}[figures["meets_limits"]]
    return (
        f"Round {record['round']}: the part of {size} {verb} "
        f"its limits, and uses {record['usage']:.1%} of that on the {worst['subject']}{under}"
    )
