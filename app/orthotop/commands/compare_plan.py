"""Which case each method gets. Imports neither MPI nor DOLFINx, so a typo is refused at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from orthotop.base.errors import InputError, dotted
from orthotop.case.files import load_case
from orthotop.case.methods import METHODS, MethodKind
from orthotop.case.part import OF_WALLS, PartRules
from orthotop.case.schema import Case, limits_of, source_of

_LEAST_DEMANDING = "complementary"  # takes any material, and needs no further key
_OWN_KEYS: dict[str, Callable[[MethodKind], bool]] = {
    "optimizer.k": lambda kind: not kind.budgeted,
    "optimizer.budget": lambda kind: kind.budgeted,
    "optimizer.penalty": lambda kind: kind.penalized and not kind.makes_part,
    "optimizer.filter_radius": lambda kind: not kind.makes_part,
    **{f"part.{key}": lambda kind: kind.takes_pitch for key in OF_WALLS},
}


@dataclass(frozen=True)
class Lender:
    """A method that finds its own `material_use`, which the budgeted ones may spend."""

    method: str
    material_use: float


@dataclass(frozen=True)
class Plan:
    """A case, and the methods that are to run on it in the order that the user gave."""

    path: Path
    overrides: Sequence[str]
    methods: Sequence[str]
    case: Case

    @property
    def order(self) -> list[str]:
        """The methods as they run: one that needs a budget waits for those that set it."""
        return sorted(self.methods, key=self.needs_budget)

    def case_for(self, method: str, lender: Lender | None) -> tuple[Case, list[str]]:
        """Return a method's own case, and a sentence for each way in which it differs.

        Raises:
            InputError: This method can't take the case.
        """
        changes, notes = [f"optimizer.method={method}", *self._others_keys(method)], []
        for change, note in self._adaptations(method, lender):
            changes += change
            notes.append(note)
        return load_case(self.path, [*self.overrides, *changes]), notes

    def needs_budget(self, method: str) -> bool:
        kind = METHODS[method]
        is_free = kind.takes_limits and any(limits_of(self.case))
        return kind.budgeted and self.case.optimizer.budget is None and not is_free

    def _others_keys(self, method: str) -> Iterator[str]:
        """Take out what is there for another method, and would only earn this one a warning."""
        for key, takes in _OWN_KEYS.items():
            if not takes(METHODS[method]) and any(takes(METHODS[m]) for m in self.methods):
                yield f"{key}=null"
        kind, makers = METHODS[method], [m for m in self.methods if METHODS[m].makes_part]
        if self._is_a_yardstick(kind):
            yield from (f"{dotted(entry)}=null" for entry, _ in limits_of(self.case))
        if makers and not kind.makes_part and not (kind.takes_pitch and self._rules.pitch):
            yield "part=null"

    def _is_a_yardstick(self, kind: MethodKind) -> bool:
        """Return whether the limits are there for another method."""
        return not kind.takes_limits and any(METHODS[m].takes_limits for m in self.methods)

    @property
    def _rules(self) -> PartRules:
        return self.case.part or PartRules()

    def _adaptations(self, method: str, lender: Lender | None) -> Iterator[tuple[list[str], str]]:
        kind, settings, rule = METHODS[method], self.case.optimizer, self.case.material.poisson.rule
        if self.needs_budget(method):
            if lender is None:
                raise InputError(
                    "it has no budget, since no other method came to a result; "
                    "give one with '--set optimizer.budget=0.5'"
                )
            # Rounded, so that a resumption on other ranks has the same budget.
            use = round(lender.material_use, 9)
            yield (
                [f"optimizer.budget={use}"],
                f"The budget is {use:.4g}, the material use of {lender.method}.",
            )
        if self._is_a_yardstick(kind) and any(limits_of(self.case)):
            yield [], "It is not held to the limits, since it can't design for them."
        is_loose = "tolerance" in settings.model_fields_set and settings.tolerance > kind.tolerance
        if kind.budgeted and is_loose and not self._has_tolerance_for_budgets:
            yield (
                ["optimizer.tolerance=null"],
                f"The tolerance is its own {kind.tolerance:g}, not {settings.tolerance:g}.",
            )
        if kind.makes_part and (thinnest := self._rules.min_thickness):
            yield from self._own_thickness(kind, thinnest)
        if rule not in kind.rules:
            yield (
                ["material.poisson.rule=major", "material.poisson.margin=null"],
                f"The Poisson rule is 'major', since the method can't work with '{rule}'. "
                "'--set material.poisson.rule=major' gives every method that rule.",
            )

    def _own_thickness(self, kind: MethodKind, thinnest: float) -> Iterator[tuple[list[str], str]]:
        """A wall is far thinner than a solid member, so one value can't serve both."""
        own, half = METHODS[self.case.optimizer.method], (self._rules.pitch or 0) / 2
        if not kind.takes_pitch and thinnest < half:
            yield (
                [f"part.min_thickness={half}"],
                f"Members are at least {half:g} mm thick, half the pitch, since the case's "
                f"{thinnest:g} mm is meant for walls.",
            )
        elif not half and own.makes_part and own.takes_pitch != kind.takes_pitch:
            yield (
                ["part.min_thickness=null"],
                f"part.min_thickness has its default, since the case's {thinnest:g} mm is meant "
                f"for {'walls' if own.takes_pitch else 'a solid shape'}.",
            )

    @property
    def _has_tolerance_for_budgets(self) -> bool:
        """A tolerance that suits a heuristic method would stop a budgeted one half way."""
        settings = self.case.optimizer
        is_set = ("optimizer", "tolerance") in source_of(self.case).overridden
        return settings.budget is not None and (is_set or METHODS[settings.method].budgeted)


def make_plan(path: Path, overrides: Sequence[str], methods: Sequence[str]) -> Plan:
    """Read the case, and refuse what no method could run."""
    try:
        case = load_case(path, overrides)
    except InputError:  # which may be the fault of the case's own method alone
        analysis = [f"optimizer.method={_LEAST_DEMANDING}", "optimizer.max_iterations=0"]
        case = load_case(path, [*overrides, *analysis])
    yardsticks = [own for m in methods if (own := METHODS[m].yardstick) and own not in methods]
    plan = Plan(path, overrides, [*methods, *yardsticks], case)
    if all(map(plan.needs_budget, methods)):
        raise InputError(
            f"{path}: optimizer.budget: missing; give one, such as '--set optimizer.budget=0.5', "
            f"or add a method such as '{_LEAST_DEMANDING}', whose material_use is then the budget"
        )
    return plan
