"""The Poisson rule of a material, and what each rule asks of the moduli."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from orthotop.base.errors import EntryError
from orthotop.case.moduli import YoungModuli
from orthotop.case.section import CaseSection
from orthotop.case.values import ONE_IF_EQUAL, POSITIVE, Number, choice, one_or_list
from orthotop.material.poisson import RULES
from orthotop.material.repair import chi

DEFAULT_MARGIN = 0.05
_TRY_MAJOR = "or use 'rule: major', which takes one nu and needs no repair"

Ratios = Annotated[tuple[Number, ...], one_or_list(3), ONE_IF_EQUAL]


class Poisson(CaseSection):
    rule: Annotated[str, choice(RULES)] = "major"
    nu: Ratios | None = None
    kappa: Number | None = None
    margin: Annotated[Number, POSITIVE] | None = None

    @property
    def ratios(self) -> tuple[float, ...]:
        """nu12, nu13 and nu23."""
        assert self.nu is not None
        return self.nu

    @property
    def major_rule_option(self) -> str:
        """The option that changes the rule to 'major', for a message."""
        if len(set(self.ratios)) == 1:
            return "'--set material.poisson.rule=major'"
        mean = min(np.mean(self.ratios), 0.49)
        return f"'--set material.poisson.rule=major --set material.poisson.nu={mean:.2g}'"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.rule == "sum" and self.kappa is not None:
            if not -2 < self.kappa < 1:
                raise EntryError(f"must lie between -2 and 1, not {self.kappa:g}", "kappa")
            self.fill("nu", (self.kappa / 2,) * 3)
        if self.nu is None:
            return self
        if len(set(self.nu)) > 1 and self.rule != "fixed":
            raise EntryError(f"rule '{self.rule}' takes one nu; only 'fixed' takes three", "nu")
        if len(set(self.nu)) == 1 and not -1 < self.nu[0] < 0.5:
            raise EntryError(f"must lie between -1 and 0.5, not {self.nu[0]:g}", "nu")
        if self.rule == "sum":
            self.fill("kappa", 2 * self.nu[0])
        if self.rule == "fixed":
            self.fill("margin", DEFAULT_MARGIN)
        return self


def check_repairable(young: YoungModuli, poisson: Poisson) -> None:
    """Refuse bounds within which the repair of `fixed` may find no positive definite material."""
    nu, margin = poisson.ratios, poisson.margin
    if young.is_single and chi(young.max, nu) > 0:  # nothing will change, so nothing is repaired
        return
    if min(nu) < 0:
        raise EntryError(f"rule 'fixed' needs nu >= 0; change it, {_TRY_MAJOR}", "poisson", "nu")
    for level in ("min", "max"):
        if len(set(getattr(young, level))) > 1:
            message = f"under rule 'fixed' the three E share their bounds; give one, {_TRY_MAJOR}"
            raise EntryError(message, "E", level)
    if (best := chi([1, 1, 1], nu)) <= margin:
        raise EntryError(
            f"with this nu, three equal moduli have chi = {best:.3g}, which must be above the "
            f"margin of {margin:g}; lower nu or the margin, {_TRY_MAJOR}",
            "poisson",
        )
    if (initial := chi(young.start, nu)) < margin:
        raise EntryError(
            f"these moduli have chi = {initial:.3g}, below the margin of {margin:g}; "
            f"bring them closer together, {_TRY_MAJOR}",
            "E",
            "start",
        )
