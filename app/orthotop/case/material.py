"""The `material` section: moduli and their bounds, the Poisson rule and the material axes."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from orthotop.base.arrays import Floats
from orthotop.base.errors import EntryError
from orthotop.case.moduli import LEVELS, ShearModuli, YoungModuli, check_order
from orthotop.case.poisson import Poisson, Ratios, check_repairable
from orthotop.case.section import CaseSection, Undecidable, deferred_field
from orthotop.case.values import POSITIVE, Direction, MassDensity, Point, Stress
from orthotop.material.bounds import Bounds
from orthotop.material.poisson import PAIRS, PoissonRule


class CylindricalAxes(CaseSection):
    center: Point
    axis: Direction


class Axes(CaseSection):
    first: Direction | None = None
    second: Direction | None = None
    cylindrical: CylindricalAxes | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.given("first", "second", "cylindrical") not in (
            ["first", "second"],
            ["cylindrical"],
        ):
            raise EntryError("give 'first' and 'second', or 'cylindrical'")
        if self.first and self.second:
            lengths = np.linalg.norm(self.first) * np.linalg.norm(self.second)
            angle = np.degrees(np.arccos(np.clip(np.dot(self.first, self.second) / lengths, -1, 1)))
            if abs(angle - 90) > 1:
                raise EntryError(f"must be at 90° to 'first', not at {angle:.4g}°", "second")
        return self


class Material(CaseSection):
    """The solid and its bounds. With a deck, E and nu are absent until `completed_by` adds them.

    Attributes:
        nu: Short for `poisson.nu`, to which it is moved. Always None.
        density: Of the solid, in t/mm³.
        strength: The von Mises stress that the solid may reach, in MPa.
    """

    E: YoungModuli = deferred_field()
    G: ShearModuli | None = None
    nu: Ratios | None = None
    poisson: Poisson = Field(default_factory=Poisson)
    axes: Axes | None = None
    density: Annotated[MassDensity, POSITIVE] | None = None
    strength: Annotated[Stress, POSITIVE] | None = None

    @classmethod
    def expand_short_forms(cls, data: dict[str, Any]) -> dict[str, Any]:
        poisson = data.get("poisson", {})
        if "nu" not in data or not isinstance(poisson, dict):
            return data
        if poisson.get("nu") is not None:
            raise EntryError("is given twice, here and as poisson.nu; remove one", "nu")
        return data | {"nu": None, "poisson": poisson | {"nu": data["nu"]}}

    @property
    def is_complete(self) -> bool:
        return bool(self.given("E") and self.poisson.given("nu"))

    def completed_by(self, other: Mapping[str, Any]) -> dict[str, Any]:
        """Return the entries of this material, and of another one where this gives none."""
        own = self.model_dump(mode="json", exclude_none=True, exclude_unset=True)
        theirs = self.expand_short_forms(dict(other))
        if self.given("E"):
            theirs = {key: value for key, value in theirs.items() if key not in ("G", "axes")}
        poisson = {} if self.poisson.given("nu") else theirs.get("poisson", {})
        return theirs | own | {"poisson": poisson | own.get("poisson", {})}

    @model_serializer(mode="wrap")
    def _written(self, write: SerializerFunctionWrapHandler) -> Any:
        """Leave out a density that came from the deck, which supplies it again when read."""
        entries = write(self)
        if "density" not in self.model_fields_set:
            entries.pop("density", None)
        return entries

    @model_validator(mode="after")
    def _complete(self) -> Self:
        with suppress(Undecidable):  # so that the case's own checks still see the other entries
            if self.is_complete:
                self._complete_shear()
        return self

    def _complete_shear(self) -> None:
        if self.poisson.rule == "fixed":
            check_repairable(self.E, self.poisson)
        self.fill("G", ShearModuli())
        assert self.G is not None
        if self.E.is_single and self.G.max:
            self.G.fill("start", self.G.max)
            self.G.fill("min", self.G.max)
        defaults = [level for level in LEVELS if getattr(self.G, level) is None]
        for level in defaults:
            self.G.fill(level, tuple(self.default_shear(level).tolist()))
        note = f" (without a value, {' and '.join(defaults)} follow from E)" if defaults else ""
        check_order(self.G, "G", note=note)

    def default_shear(self, level: str) -> Floats:
        """Return G_ij = sqrt(E_i E_j) / (2 (1 + nu_ij)) at 'start', 'min' or 'max'."""
        young = getattr(self.E, level)
        means = np.sqrt([young[i] * young[j] for i, j in PAIRS])
        return np.asarray(means / (2 * (1 + np.array(self.poisson.ratios))))

    def bounds(self, isotropic: bool) -> Bounds:
        """Return the range of the moduli. An isotropic one follows from E and nu alone."""
        poisson = self.poisson
        start, least, most = (
            np.concatenate(
                [
                    getattr(self.E, level),
                    self.default_shear(level) if isotropic else getattr(self.G, level),
                ]
            )
            for level in LEVELS
        )
        if isotropic:
            return Bounds(start, least, most, PoissonRule("major", poisson.ratios))
        coefficients = (poisson.kappa,) * 3 if poisson.rule == "sum" else poisson.ratios
        margin = poisson.margin if poisson.rule == "fixed" else None
        return Bounds(start, least, most, PoissonRule(poisson.rule, coefficients), margin)
