"""The case file as a whole."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from orthotop.case.conditions import Keep, Load, LoadCase, Support
from orthotop.case.material import LEVELS, Material
from orthotop.case.mesh import Mesh
from orthotop.case.section import Section
from orthotop.case.source import Source
from orthotop.case.values import (
    NOT_NEGATIVE,
    POSITIVE,
    SHORTENED,
    Number,
    Whole,
    choice,
    one_or,
)
from orthotop.errors import EntryError
from orthotop.methods.table import METHODS

FORMAT_VERSION = 1
NO_SUPPORTS = "nothing holds the part: it is free to move in x, y and z and to turn; add a support"


def _option_text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_option_text, value))
    if isinstance(value, dict):
        raise EntryError("a PETSc option takes a word, a number, a list or no value")
    return "" if value is None else str(value)


class Optimizer(Section):
    method: Annotated[str, choice(METHODS)] = "complementary"
    k: Annotated[tuple[Annotated[Number, POSITIVE], ...], one_or(6), SHORTENED] = (20.0,) * 6
    tolerance: Annotated[Number, NOT_NEGATIVE] = 0.01
    patience: Annotated[Whole, POSITIVE] = 2
    max_iterations: Annotated[Whole, NOT_NEGATIVE] = 100


class Solver(Section):
    petsc_options: dict[str, Annotated[str, BeforeValidator(_option_text, Any)]] = Field(
        default_factory=dict
    )


class Case(Section):
    """A checked case, in mm, N and MPa, with its defaults filled in. Made by `load_case`."""

    format_version: Whole = FORMAT_VERSION
    mesh: Mesh
    material: Material
    supports: list[Support] | None = None
    loads: list[Load] | None = None
    load_cases: Annotated[list[LoadCase], Field(min_length=1)] | None = None
    keep: list[Keep] = Field(default_factory=list)
    optimizer: Optimizer = Field(default_factory=Optimizer)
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
        if METHODS[self.optimizer.method].isotropic:
            _check_isotropic(self.material, self.optimizer.method)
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


def _check_isotropic(material: Material, method: str) -> None:
    entries = {("E", level): getattr(material.E, level) for level in LEVELS}
    for entry, values in (entries | {("poisson", "nu"): material.poisson.ratios}).items():
        if len(set(values)) > 1:
            raise EntryError(
                f"method '{method}' takes one value, not three different ones; "
                "give one, or choose 'complementary' or 'direct'",
                "material",
                *entry,
            )
