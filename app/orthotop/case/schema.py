"""The case file as a whole."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from orthotop.base.errors import Entry, EntryError
from orthotop.case.budget import Budget, MassBudget
from orthotop.case.conditions import Keep, Load, LoadCase, PointMass, Support, SupportList
from orthotop.case.limits import Limits
from orthotop.case.material import Material
from orthotop.case.mesh import Mesh
from orthotop.case.methods import METHODS
from orthotop.case.moduli import LEVELS
from orthotop.case.part import PartRules
from orthotop.case.section import CaseSection, Undecidable
from orthotop.case.source import CaseSource
from orthotop.case.values import (
    NOT_NEGATIVE,
    ONE_IF_EQUAL,
    POSITIVE,
    Integer,
    Length,
    Number,
    choice,
    one_or_list,
)

FORMAT_VERSION = 1
DEFAULT_K = (20.0,) * 6
MAX_PENALTY = 6  # beyond it, the moduli of thin cells no longer tell their densities
NO_SUPPORTS = "nothing holds the part: it is free to move in x, y and z and to turn; add a support"


def _option_text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_option_text, value))
    if isinstance(value, dict):
        raise EntryError("a PETSc option takes a word, a number, a list or no value")
    return "" if value is None else str(value)


def _exponent(penalty: float) -> float:
    if not 1 <= penalty <= MAX_PENALTY:
        raise EntryError(f"must lie between 1 and {MAX_PENALTY}, not {penalty:g}; 3 is usual")
    return penalty


class Optimizer(CaseSection):
    """`"tolerance" in model_fields_set` tells whether the case gave one."""

    method: Annotated[str, choice(METHODS)] = "complementary"
    k: Annotated[tuple[Annotated[Number, POSITIVE], ...], one_or_list(6), ONE_IF_EQUAL] = DEFAULT_K
    tolerance: Annotated[Number, NOT_NEGATIVE] = 0.01
    patience: Annotated[Integer, POSITIVE] = 2
    max_iterations: Annotated[Integer, NOT_NEGATIVE] = 100
    budget: Budget | None = None
    limits: Limits | None = None
    penalty: Annotated[Number, AfterValidator(_exponent)] | None = None
    filter_radius: Annotated[Length, NOT_NEGATIVE] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        kind = METHODS[self.method]
        if "tolerance" not in self.model_fields_set:
            object.__setattr__(self, "tolerance", kind.tolerance)
        if kind.penalized and not kind.makes_part:
            self.fill("penalty", 1.0)
        return self


class Solver(CaseSection):
    petsc_options: dict[str, Annotated[str, BeforeValidator(_option_text, Any)]] = Field(
        default_factory=dict
    )


class Case(CaseSection):
    """A checked case, in mm, N and MPa, with its defaults filled in. Made by `load_case`."""

    format_version: Integer = FORMAT_VERSION
    mesh: Mesh
    material: Material = Field(default_factory=Material)
    supports: SupportList | None = None
    masses: list[PointMass] | None = None
    loads: list[Load] | None = None
    load_cases: Annotated[list[LoadCase], Field(min_length=1)] | None = None
    keep: list[Keep] = Field(default_factory=list)
    optimizer: Optimizer = Field(default_factory=Optimizer)
    part: PartRules | None = None
    solver: Solver = Field(default_factory=Solver)

    _source: CaseSource = PrivateAttr(default_factory=lambda: CaseSource(Path("case")))

    @model_validator(mode="wrap")
    @classmethod
    def _check_version(cls, data: Any, validate: Any) -> Any:
        """Comes first, because a newer file's unknown keys are not the user's mistakes."""
        version = data.get("format_version") if isinstance(data, dict) else None
        if version is not None and str(version) != str(FORMAT_VERSION):
            raise EntryError(
                f"this orthotop reads version {FORMAT_VERSION}, not {version}; upgrade it",
                "format_version",
            )
        return validate(data)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for check in (_check_supports, _check_load_cases, _check_budget, *_MATERIAL_CHECKS):
            with suppress(Undecidable):
                if check not in _MATERIAL_CHECKS or not _waits_for_a_deck(self):
                    check(self)
        return self


def source_of(case: Case) -> CaseSource:
    """Return where the entries of a case came from."""
    return case._source


def loads_of(case: Case) -> Iterator[tuple[Entry, Load]]:
    """Yield the loads of all load cases, with their entries."""
    yield from ((("loads", n), load) for n, load in enumerate(case.loads or ()))
    for index, load_case in enumerate(case.load_cases or ()):
        for n, load in enumerate(load_case.loads):
            yield ("load_cases", index, "loads", n), load


def supports_in(case: Case) -> Iterator[tuple[Entry, Support]]:
    """Yield the shared supports and those of single load cases, with their entries."""
    yield from ((("supports", n), each) for n, each in enumerate(case.supports or ()))
    for index, load_case in enumerate(case.load_cases or ()):
        for n, support in enumerate(load_case.supports or ()):
            yield ("load_cases", index, "supports", n), support


def masses_in(case: Case) -> Iterator[tuple[Entry, PointMass]]:
    yield from ((("masses", n), each) for n, each in enumerate(case.masses or ()))


def loaded_regions(case: Case) -> Iterator[tuple[Entry, Load | PointMass | Support]]:
    """Yield what a part must hold all of: loads, masses, and supports that act as spread loads."""
    yield from ((entry, load) for entry, load in loads_of(case) if not load.is_body_force)
    yield from masses_in(case)
    yield from ((entry, support) for entry, support in supports_in(case) if support.is_spread)


def part_kind(case: Case) -> Literal["solid", "walls"] | None:
    """Return the kind of part that a run ends in, if any. A pitch builds moduli as walls."""
    kind = METHODS[case.optimizer.method]
    if kind.takes_pitch:
        return "walls" if kind.makes_part or (case.part and case.part.pitch) else None
    return "solid" if kind.makes_part else None


def oriented_features(case: Case) -> str | None:
    """Return what follows the material axes in the design or its part, in words, if anything."""
    if part_kind(case) == "walls":
        return "walls"
    return None if METHODS[case.optimizer.method].isotropic else "moduli"


def limits_of(case: Case) -> Iterator[tuple[Entry, Limits]]:
    """Yield the limits of all load cases, and then those of single ones, with their entries."""
    if case.optimizer.limits:
        yield ("optimizer", "limits"), case.optimizer.limits
    for index, load_case in enumerate(case.load_cases or ()):
        if load_case.limits:
            yield ("load_cases", index, "limits"), load_case.limits


def seeks_limits(case: Case) -> bool:
    """Return whether limits shape the design. Any other part is only judged by them."""
    return METHODS[case.optimizer.method].takes_limits and any(limits_of(case))


def check_material(case: Case) -> None:
    """Refuse a material that lacks what the method needs, once a deck's has been added."""
    for check in _MATERIAL_CHECKS:
        check(case)


def _waits_for_a_deck(case: Case) -> bool:
    material = case.material
    lacks_density = isinstance(case.optimizer.budget, MassBudget) and material.density is None
    return case.mesh.format in ("deck", "nastran") and (lacks_density or not material.is_complete)


def _check_supports(case: Case) -> None:
    if case.load_cases and all(each.supports for each in case.load_cases):
        return
    if not case.supports and (
        case.supports is not None or case.mesh.format not in ("deck", "nastran")
    ):
        raise EntryError(NO_SUPPORTS, "supports")


def _check_load_cases(case: Case) -> None:
    if (load_cases := case.load_cases) is None:
        return
    if case.loads is not None:
        raise EntryError("give 'loads' or 'load_cases', not both", "load_cases")
    if not any(load_case.weight for load_case in load_cases):
        raise EntryError("at least one weight must be above 0", "load_cases")
    names: set[str | None] = set()
    for index, load_case in enumerate(load_cases):
        load_case.fill("name", f"case {index + 1}")
        if load_case.name in names:
            raise EntryError("an earlier load case has this name", "load_cases", index, "name")
        names.add(load_case.name)


def _check_budget(case: Case) -> None:
    method = case.optimizer.method
    if METHODS[method].budgeted and case.optimizer.budget is None and not seeks_limits(case):
        other = ", or else optimizer.limits" * METHODS[method].takes_limits
        raise EntryError(
            f"missing; method '{method}' needs the material_use that it may spend, such as 0.25"
            + other,
            *("optimizer", "budget"),
        )


def _check_young(case: Case) -> None:
    if not case.material.given("E"):
        raise EntryError("missing; give the Young modulus, such as 70 GPa", "material", "E")
    young, method = case.material.E, case.optimizer.method
    kind = METHODS[method]
    if young.is_single and not kind.penalized and (kind.budgeted or case.optimizer.max_iterations):
        solid = max(young.max)
        others = " or ".join(f"'{name}'" for name, other in METHODS.items() if other.penalized)
        raise EntryError(
            f"method '{method}' varies the moduli, so it needs their range, such as {{start: "
            f"{solid / 2:g}, min: {solid / 10:g}, max: {solid:g}}}; one value is enough for "
            f"method {others} with a budget, and to analyse with optimizer: {{max_iterations: 0}}",
            *("material", "E"),
        )
    for level in ("max",) if kind.penalized else LEVELS:
        _check_isotropic(method, getattr(young, level), "E", level)


def _check_poisson(case: Case) -> None:
    material = case.material
    if not material.poisson.given("nu"):
        entry = ("poisson", "nu") if "poisson" in material.model_fields_set else ("nu",)
        raise EntryError("missing; give the Poisson ratio, such as 0.33", "material", *entry)
    method = case.optimizer.method
    if material.poisson.rule not in (rules := METHODS[method].rules):
        raise EntryError(
            f"method '{method}' needs rule {' or '.join(map(repr, rules))}, under which "
            f"any moduli are admissible; try {material.poisson.major_rule_option}",
            *("material", "poisson", "rule"),
        )
    _check_isotropic(method, material.poisson.ratios, "poisson", "nu")


def _check_isotropic(method: str, values: tuple[float, ...], *entry: str) -> None:
    if METHODS[method].isotropic and len(set(values)) > 1:
        raise EntryError(
            f"method '{method}' takes one value, not three different ones; "
            "give one, or choose 'complementary' or 'direct'",
            *("material", *entry),
        )


def _check_density(case: Case) -> None:
    is_mass = isinstance(case.optimizer.budget, MassBudget)
    if is_mass and case.material.density is None and METHODS[case.optimizer.method].budgeted:
        raise EntryError(
            "missing; a budget that is a mass needs it, such as 7.85 g/cm3", "material", "density"
        )


def _check_strength(case: Case) -> None:
    has_factor = any(limits.safety_factor for _, limits in limits_of(case))
    if has_factor and case.material.strength is None and part_kind(case):
        raise EntryError(
            "missing; a safety_factor needs it, such as 880 MPa", "material", "strength"
        )


_MATERIAL_CHECKS = (_check_young, _check_poisson, _check_density, _check_strength)
