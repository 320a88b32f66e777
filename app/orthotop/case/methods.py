"""Every method, by the name that a case file gives it, and what it asks of a case."""

from collections.abc import Collection
from dataclasses import dataclass

from orthotop.case.part import OF_SOLID, OF_WALLS
from orthotop.material.poisson import EXPONENTS, RULES


@dataclass(frozen=True)
class MethodKind:
    """A material model, an update and a design space, by their names in `optimization.tables`.

    Attributes:
        rules: The Poisson rules that it can work with.
        tolerance: Its default.
        yardstick: The method that a comparison always sets beside it.
    """

    material: str
    update: str
    space: str = "filtered"
    rules: Collection[str] = tuple(RULES)
    tolerance: float = 0.01
    yardstick: str | None = None

    @property
    def isotropic(self) -> bool:
        """Whether its solid is, so that E and nu describe it."""
        return self.material != "six moduli"

    @property
    def budgeted(self) -> bool:
        """Whether it takes `budget`. The others take `k`."""
        return self.update not in ("complementary", "direct")

    @property
    def penalized(self) -> bool:
        """Whether it varies a density of the solid."""
        return self.material in ("density", "walls")

    @property
    def makes_part(self) -> bool:
        """Whether it ends in a part, and so takes `part`, and sets its own filter and penalty."""
        return self.space != "filtered"

    @property
    def takes_limits(self) -> bool:
        """Whether it can design for `limits`, and then do without a budget."""
        return self.update in ("solid and void", "graded walls")

    @property
    def takes_pitch(self) -> bool:
        """Whether its designs can be built as walls."""
        return self.material != "density"


METHODS = {
    "complementary": MethodKind("six moduli", "complementary"),
    "direct": MethodKind("six moduli", "direct"),
    "isotropic-complementary": MethodKind("Young modulus", "complementary"),
    "isotropic-direct": MethodKind("Young modulus", "direct"),
    "optimality": MethodKind("six moduli", "criteria", rules=tuple(EXPONENTS), tolerance=1e-3),
    "simp": MethodKind("density", "criteria", tolerance=1e-3),
    "solid": MethodKind("density", "solid and void", "solid", tolerance=1e-3),
    "lattice": MethodKind("walls", "graded walls", "walls", tolerance=1e-3, yardstick="infill"),
    "infill": MethodKind("walls", "uniform walls", "walls", tolerance=1e-3),
}


@dataclass(frozen=True)
class PartRow:
    """What a kind of part adds to a case.

    Attributes:
        keys: Those of `part` that only this kind obeys.
        method: The one that designs for it.
        lacking: Why a method without it ignores those keys.
        implied_limits: The responses that it must keep wherever the case has any limit.
        checked_limits: The factors that `safety_factor` holds for too, though only in the check.
    """

    keys: tuple[str, ...]
    method: str
    lacking: str
    implied_limits: tuple[str, ...] = ()
    checked_limits: tuple[str, ...] = ()


PARTS = {
    "walls": PartRow(OF_WALLS, "lattice", "makes no walls", ("buckling_factor",)),
    "solid": PartRow(OF_SOLID, "solid", "doesn't keep that rule", (), ("buckling_factor",)),
}
"""By the names that `schema.part_kind` gives."""
