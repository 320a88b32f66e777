"""Every method, by the name that a case file gives it, and what it asks of a case."""

from collections.abc import Collection
from dataclasses import dataclass

from orthotop.material.poisson import EXPONENTS, RULES


@dataclass(frozen=True)
class MethodKind:
    """A material model and an update, by their names in `optimization.tables`.

    Attributes:
        rules: The Poisson rules that it can work with.
        tolerance: Its default.
    """

    material: str
    update: str
    rules: Collection[str] = tuple(RULES)
    tolerance: float = 0.01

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
        return self.update in ("solid and void", "graded walls", "uniform walls")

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
    "optimality": MethodKind("six moduli", "criteria", tuple(EXPONENTS), tolerance=1e-3),
    "simp": MethodKind("density", "criteria", tolerance=1e-3),
    "solid": MethodKind("density", "solid and void", tolerance=1e-3),
    "lattice": MethodKind("walls", "graded walls", tolerance=1e-3),
    "infill": MethodKind("walls", "uniform walls", tolerance=1e-3),
}
