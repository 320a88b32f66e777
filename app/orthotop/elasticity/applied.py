"""Loads and load cases as they are written, each in its own entry."""

from collections.abc import Sequence
from dataclasses import dataclass

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import Entry
from orthotop.elasticity.body_forces import BodyForce, Inertia
from orthotop.elasticity.masses import PointMasses
from orthotop.elasticity.supports import Supports

DECK: Entry = ("mesh", "file")


@dataclass(frozen=True)
class AppliedLoad:
    """One entry of the case, or one step of the deck.

    Attributes:
        forces: Nodal, in N, with the weight of point masses but without that of the cells.
        remote: Unknowns outside the mesh, and the force in N or the moment in N·mm on each. They
            are the same on every rank. In an `AppliedCase`, they have been added to `forces`.
        solid_weight: The nodal forces of `body` on the whole solid, in an `AppliedCase`.
    """

    entry: Entry
    forces: Floats
    is_pointed: bool = False
    has_deck_forces: bool = False
    remote: tuple[GlobalIndices, Floats] | None = None
    body: Sequence[BodyForce] = ()
    solid_weight: Floats | float = 0.0

    @property
    def on_solid(self) -> Floats:
        """All its nodal forces, if the part is solid."""
        return self.forces + self.solid_weight


@dataclass(frozen=True)
class AppliedCase:
    """`inertia` is there if a load has body forces."""

    name: str
    weight: float
    entry: Entry
    loads: Sequence[AppliedLoad]
    supports: Supports
    inertia: Inertia | None = None
    masses: PointMasses | None = None
