"""The formulation under limits: the lightest design, or the stiffest within its budget.

Each step lowers ln W + sum of w_i g_i at a given mass, where g_i is the response of constraint i.
The `Controller` sets the weights w_i and the mass. An erosion moves the peaks of stress, so the
constraints are evaluated on the intermediate design, in a second model, while the compliance W of
the eroded one keeps the members thick.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.statistics import weighted_mean
from orthotop.elasticity.adjoint import Adjoint
from orthotop.elasticity.model import Analysis
from orthotop.elasticity.squares import Squares
from orthotop.geometry.cell_kinds import TETRA
from orthotop.optimization.constraints import CheckedUtilisation, Constraint
from orthotop.optimization.formulation import Formulation, StepPlan, compliance_sensitivities
from orthotop.optimization.limits.controller import Controller
from orthotop.optimization.limits.correction import scaling_correction
from orthotop.optimization.limits.initial_scaling import corner_clearance, initial_scaling
from orthotop.optimization.limits.mass_column import mass_column
from orthotop.optimization.limits.tuning import tuning_of
from orthotop.optimization.problem import Problem
from orthotop.optimization.responses.base import Response, SolvedDesign
from orthotop.optimization.responses.sensitivities import TOLERANCE, Sensitivities, sensitivities
from orthotop.optimization.tables import RESPONSES

FIRST_SHARE, MARGIN = 0.6, 0.01
"""Shares of the free cells' volume: at the start, and the least that is left solid or void."""

DISPLACEMENT_POWER = 32.0

FACTOR_TARGET, DISPLACEMENT_TARGET = 0.96, 0.99
"""Utilisations a little below 1, since the next part never is quite as its design predicts."""

LATER_MOVE_SCALE = 0.5  # in later rounds, so that what the check found still holds

_CONTROLLER_KEYS = ("budget", "predicted")  # what a round's record has that the summary doesn't


class ConstrainedFormulation(Formulation):
    """Everything is collective, unless it says otherwise."""

    def __init__(self, problem: Problem, constraints: Sequence[Constraint]) -> None:
        budget, count = problem.case.optimizer.budget, len(constraints)
        self._constraints, self._tuning = constraints, tuning_of(problem.case)
        self._has_stress = any(each.kind == "safety_factor" for each in constraints)
        model = problem.model.twin() if self._tuning.is_eroded else problem.model
        problem.model.tolerance = model.tolerance = TOLERANCE
        self._problem, self._adjoint = replace(problem, model=model), Adjoint(model)
        self._squares = None if problem.domain.displacement_kind == TETRA else Squares(model)
        self._scaling, self._mass = initial_scaling(problem, constraints), mass_column(problem)
        self._best = np.zeros_like(problem.space.start)  # the variables of the best round
        targets = [DISPLACEMENT_TARGET if n.is_maximum else FACTOR_TARGET for n in constraints]
        weights = [1 / count if budget is None else 0.1] * count
        self._controller = Controller(
            float(budget or 1), None, *self._tuning.compliance_weights, targets[:], weights, targets
        )

    @property
    def controller(self) -> Controller:
        """To be read only."""
        return self._controller

    @property
    def minimises_mass(self) -> bool:
        return self._problem.case.optimizer.budget is None

    @property
    def records(self) -> list[dict[str, Any]]:
        """The rounds that are over, as the summary has them. Not collective."""
        rounds = self._controller.rounds
        return [{k: v for k, v in each.items() if k not in _CONTROLLER_KEYS} for each in rounds]

    @property
    def best_round(self) -> int:
        """The lightest or stiffest that meets the limits, or else the nearest; counted from 1."""
        objective = "volume" if self.minimises_mass else "compliance"

        def rank(each: Mapping[str, Any]) -> tuple[float, ...]:
            if (worst := each["usage"]) is None:
                return (np.inf,)
            return max(worst, 1), not each["meets_limits"], each[objective]

        return int(min(self._controller.rounds, key=rank)["round"])

    def begin(self, least: float, most: float) -> StepPlan:
        if self.minimises_mass:
            margin = MARGIN * (most - least)
            self._controller.bounds = least + margin, most - margin
            self._controller.budget = least + FIRST_SHARE * (most - least)
        return self._current_plan()

    def initial_densities(self, uniform: Floats) -> Floats:
        return uniform * corner_clearance(self._problem) if self._has_stress else uniform

    def sensitivities(self, solved: SolvedDesign, intermediate: Floats) -> Sensitivities:
        """Return W times those of the objective."""
        controller, compliance = self._controller, solved.analysis.compliance
        known = None if self._tuning.is_eroded else solved.analysis
        evaluated, responses, unpenalised = self._evaluate(intermediate, known)
        controller.utilisations = [each.peak for each in responses]
        controller.compliance = compliance
        controller.thinness = compliance / unpenalised / self._tuning.max_softening
        terms = zip((compliance * controller.step_weights()).tolist(), responses, strict=True)
        limits = sensitivities(evaluated, terms, self._adjoint)
        own = compliance_sensitivities(solved)
        return Sensitivities(own.design, own.density + limits.density, limits.design)

    def next_step(self, progress: float, iteration: int, multiplier: float) -> StepPlan:
        steps, volume = self._problem.case.optimizer.max_iterations, self._problem.domain.volume()
        self._controller.step(progress, iteration, multiplier * volume, steps)
        return self._current_plan()

    def has_converged(self, iteration: int, progress: float, by_compliance: bool) -> bool:
        return self._controller.has_converged(iteration, progress)

    def readings(self) -> Mapping[str, float]:
        controller, worst = self._controller, dict[str, tuple[float, float]]()
        for constraint, utilisation in zip(self._constraints, controller.utilisations, strict=True):
            own = utilisation, constraint.value(utilisation)
            worst[constraint.column] = max(worst.get(constraint.column, own), own)
        values = {name: value for name, (_, value) in worst.items()}
        number = len(controller.rounds) + (not controller.is_over)
        return {"round": number, **self._mass(controller.budget), **values}

    def end_round(self, record: Mapping[str, Any], variables: Floats) -> None:
        """Take what the check found in a round's part, and its variables. Not collective."""
        controller = self._controller
        own = zip(_CONTROLLER_KEYS, (controller.budget, controller.utilisations), strict=True)
        controller.rounds.append({**record, **dict(own)})
        if self.best_round == record["round"]:
            self._best = variables

    def next_round(
        self, checked: Sequence[CheckedUtilisation], intermediate: Floats, iteration: int
    ) -> StepPlan:
        """Rescale each constraint, cell by cell, to the utilisation that the part had."""
        controller, tuning = self._controller, self._tuning
        controller.next_round(iteration, [each.peak for each in checked], tuning.free_rounds)
        if checked:
            pairs = zip(self._evaluate(intermediate, None)[1], checked, strict=True)
            gain = 1.0 if controller.only_adds else tuning.local_gain
            changes = [scaling_correction(self._problem, *pair, gain) for pair in pairs]
            self._scaling = self._scaling * np.column_stack(changes)
        return self._current_plan()

    def back_to_best(self) -> tuple[Floats, StepPlan]:
        """Return the best round's variables and plan, for a last solve. Not collective."""
        controller = self._controller
        best = controller.rounds[self.best_round - 1]
        controller.budget, controller.utilisations = (best[key] for key in _CONTROLLER_KEYS)
        controller.is_over = True
        return self._best, self._current_plan()

    def state(self) -> tuple[Mapping[str, Floats], dict[str, Any]]:
        return {"factors": self._scaling, "best": self._best}, self._controller.state()

    def restore(self, arrays: Mapping[str, Floats], notes: Mapping[str, Any]) -> StepPlan:
        self._scaling, self._best = arrays["factors"], arrays["best"]
        self._controller = Controller.restored(notes)
        return self._current_plan()

    def destroy(self) -> None:
        self._problem.model.destroy()

    def _current_plan(self) -> StepPlan:
        return StepPlan(
            self._problem.case.optimizer.budget or self._controller.budget,
            budget_varies=self.minimises_mass,
            has_stress=self._has_stress,
            only_adds=self._controller.only_adds,
            move_scale=LATER_MOVE_SCALE if self._controller.rounds else 1,
            round_start=self._controller.round_start,
        )

    def _evaluate(
        self, design: Floats, analysis: Analysis | None
    ) -> tuple[SolvedDesign, list[Response], float]:
        """Solve a design if need be. Also return its responses, and its W without the penalty."""
        problem, space, tuning = self._problem, self._problem.space, self._tuning
        analysis = analysis or problem.model.analyse(space.materials(design), lambda _: False)
        # The penalty makes a grey cell softer than the cut cell that it stands for.
        shares = tuning.density(np.minimum(design.max(axis=1) / space.material.min_nonzero, 1))
        energies = analysis.energy.sum(axis=1) * space.volumes
        unpenalising = float(weighted_mean(shares**2, energies, space.comm))
        first, last = tuning.powers
        power = first * (last / first) ** self._controller.progress
        scaling = self._scaling * unpenalising if tuning.is_eroded else self._scaling
        solved = SolvedDesign(problem, design, analysis, self._squares)
        scaled = (
            replace(each, scaling=own, power=DISPLACEMENT_POWER if each.is_maximum else power)
            for each, own in zip(self._constraints, scaling.T, strict=True)
        )
        responses = [RESPONSES[each.kind](solved, each) for each in scaled]
        return solved, responses, analysis.compliance * unpenalising
