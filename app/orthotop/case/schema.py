"""The case file as a whole."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from orthotop.base.errors import EntryError
from orthotop.case.budget import Budget, MassBudget
from orthotop.case.conditions import Keep, Load, LoadCase, Support
from orthotop.case.material import LEVELS, Material
from orthotop.case.mesh import Mesh
from orthotop.case.methods import METHODS
from orthotop.case.part import PartRules
from orthotop.case.section import Section
from orthotop.case.source import Source
from orthotop.case.values import (
    NOT_NEGATIVE,
    POSITIVE,
    SHORTENED,
    Length,
    Number,
    Whole,
    choice,
    one_or,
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


class Optimizer(Section):
    """`"tolerance" in model_fields_set` tells whether the case gave one."""

    method: Annotated[str, choice(METHODS)] = "complementary"
    k: Annotated[tuple[Annotated[Number, POSITIVE], ...], one_or(6), SHORTENED] = DEFAULT_K
    tolerance: Annotated[Number, NOT_NEGATIVE] = 0.01
    patience: Annotated[Whole, POSITIVE] = 2
    max_iterations: Annotated[Whole, NOT_NEGATIVE] = 100
    budget: Budget | None = None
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


class Solver(Section):
    petsc_options: dict[str, Annotated[str, BeforeValidator(_option_text, Any)]] = Field(
        default_factory=dict
    )


class Case(Section):
    """A checked case, in mm, N and MPa, with its defaults filled in. Made by `load_case`."""

    format_version: Whole = FORMAT_VERSION
    mesh: Mesh
    material: Material = Field(default_factory=Material)
    supports: list[Support] | None = None
    loads: list[Load] | None = None
    load_cases: Annotated[list[LoadCase], Field(min_length=1)] | None = None
    keep: list[Keep] = Field(default_factory=list)
    optimizer: Optimizer = Field(default_factory=Optimizer)
    part: PartRules | None = None
    solver: Solver = Field(default_factory=Solver)

    _source: Source = PrivateAttr(default_factory=lambda: Source(Path("case")))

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
        if not self.supports and (self.supports is not None or self.mesh.format != "deck"):
            raise EntryError(NO_SUPPORTS, "supports")
        if self.load_cases is not None:
            _check_load_cases(self.load_cases, self.loads)
        check_method(self, may_lack_material=self.mesh.format in ("deck", "nastran"))
        return self


def source_of(case: Case) -> Source:
    """Return where the entries of a case came from."""
    return case._source


def _check_load_cases(load_cases: list[LoadCase], loads: list[Load] | None) -> None:
    if loads is not None:
        raise EntryError("give 'loads' or 'load_cases', not both", "load_cases")
    if not any(load_case.weight for load_case in load_cases):
        raise EntryError("at least one weight must be above 0", "load_cases")
    names: set[str | None] = set()
    for index, load_case in enumerate(load_cases):
        load_case.fill("name", f"case {index + 1}")
        if load_case.name in names:
            raise EntryError("an earlier load case has this name", "load_cases", index, "name")
        names.add(load_case.name)


def check_method(case: Case, may_lack_material: bool = False) -> None:
    """Refuse a case that lacks what its method needs."""
    method = case.optimizer.method
    if case.material.is_complete or not may_lack_material:
        _check_material(case.material, case.optimizer)
    if METHODS[method].budgeted and case.optimizer.budget is None:
        raise EntryError(
            f"missing; method '{method}' needs the material_use that it may spend, such as 0.25",
            *("optimizer", "budget"),
        )
    is_mass = isinstance(case.optimizer.budget, MassBudget)
    if is_mass and case.material.density is None and not may_lack_material:
        raise EntryError(
            "missing; a budget that is a mass needs it, such as 7.85 g/cm3", "material", "density"
        )


def _check_material(material: Material, settings: Optimizer) -> None:
    method, kind = settings.method, METHODS[settings.method]
    if not material.given("E"):
        raise EntryError("missing; give the Young modulus, such as 70 GPa", "material", "E")
    if not material.poisson.given("nu"):
        entry = ("poisson", "nu") if "poisson" in material.model_fields_set else ("nu",)
        raise EntryError("missing; give the Poisson ratio, such as 0.33", "material", *entry)
    if material.E.is_single and not kind.penalized and settings.max_iterations:
        solid = max(material.E.max)
        others = " or ".join(f"'{name}'" for name, other in METHODS.items() if other.penalized)
        raise EntryError(
            f"method '{method}' varies the moduli, so it needs their range, such as {{start: "
            f"{solid / 2:g}, min: {solid / 10:g}, max: {solid:g}}}; one value is enough for "
            f"method {others} with a budget, and for an analysis with optimizer.max_iterations: 0",
            *("material", "E"),
        )
    if material.poisson.rule not in kind.rules:
        raise EntryError(
            f"method '{method}' needs rule {' or '.join(map(repr, kind.rules))}, under which "
            "any moduli are admissible; try '--set material.poisson.rule=major'",
            *("material", "poisson", "rule"),
        )
    if kind.isotropic:
        _check_isotropic(material, method, ("max",) if kind.penalized else LEVELS)


def _check_isotropic(material: Material, method: str, levels: tuple[str, ...]) -> None:
    entries = {("E", level): getattr(material.E, level) for level in levels}
    for entry, values in (entries | {("poisson", "nu"): material.poisson.ratios}).items():
        if len(set(values)) > 1:
            raise EntryError(
                f"method '{method}' takes one value, not three different ones; "
                "give one, or choose 'complementary' or 'direct'",
                "material",
                *entry,
            )
