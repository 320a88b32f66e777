"""What a deck holds besides its mesh, whichever program it was written for.

Every number is in the deck's own consistent units. A node is an index into
the mesh's points, and a facet or a cell is the row of its corners. A node's six freedoms are the
displacements along x, y and z and then the rotations about them; only a reference node has those.

Like a group's members, the rows of a step's tables and the cells of `DeckSection` and of `BodyLoad`
are each on one rank. Every rank has all the rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Vector3
from orthotop.geometry.meshes.splitting import Split

POUND_FORCE = 4.4482216152605
DENSEST = 23e-9
"""No solid has a higher density, in t/mm³."""


@dataclass(frozen=True)
class Values:
    """A number, or a row of numbers, for each row of node indices."""

    rows: GlobalIndices
    values: Floats

    @classmethod
    def none(cls, corners: int = 1, *shape: int) -> Self:
        return cls(np.zeros((0, corners), np.int64), np.zeros((0, *shape)))

    def emptied(self) -> Self:
        return replace(self, rows=self.rows[:0].copy(), values=self.values[:0].copy())

    def with_new_nodes(self, split: Split) -> Self:
        """Return these values at nodes, interpolated to the nodes that a split has added."""
        nodes, values = split.interpolated(self.rows[:, 0], self.values)
        return replace(self, rows=nodes[:, None], values=values)


@dataclass(frozen=True)
class Units:
    """A system of units: its length in mm, its force in N and its time in s."""

    name: str
    length: float
    force: float
    time: float = 1.0

    @property
    def stress(self) -> float:
        """In MPa."""
        return self.force / self.length**2

    @property
    def mass(self) -> float:
        """In t."""
        return self.force * self.time**2 / self.length

    @property
    def density(self) -> float:
        """In t/mm³."""
        return self.force * self.time**2 / self.length**4


@dataclass(frozen=True)
class DeckMaterial:
    """A linear elastic material.

    Attributes:
        constants: E and nu, or E1, E2, E3, nu12, nu13, nu23, G12, G13 and G23.
        fault: Why it can't be used, with the file and the line. Then it may have no constants.
        yields: The stress at which it turns plastic, and the place in the deck that says so.
    """

    name: str
    constants: tuple[float, ...] = ()
    density: float | None = None
    fault: str | None = None
    yields: tuple[float, str] | None = None

    @property
    def engineering_constants(self) -> Floats:
        """All nine, also of an isotropic material."""
        if len(self.constants) != 2:
            return np.array(self.constants)
        young, nu = self.constants
        return np.repeat([young, nu, young / (2 + 2 * nu)], 3)

    @property
    def is_stable(self) -> bool:
        """Whether every strain takes a finite amount of energy."""
        if len(self.constants) == 2:
            return self.constants[0] > 0 and -1 < self.constants[1] < 0.5
        young, nu, shear = self.engineering_constants.reshape(3, 3)
        if min(*young, *shear) <= 0:
            return False
        flexibility = np.diag(1 / young)
        flexibility[[1, 2, 2], [0, 0, 1]] = -nu / young[[0, 0, 1]]
        return bool(np.linalg.eigvalsh(flexibility).min() > 0)


@dataclass(frozen=True)
class DeckSection:
    """Cells of one material.

    Attributes:
        axes: The material's axes as rows, shape (cells, 3, 3), unless they are x, y and z.
    """

    material: DeckMaterial
    cells: GlobalIndices
    axes: Floats | None = None

    def emptied(self) -> Self:
        axes = None if self.axes is None else self.axes[:0].copy()
        return replace(self, cells=self.cells[:0].copy(), axes=axes)


@dataclass(frozen=True)
class BodyLoad:
    """A force per volume of density × (acceleration + speed² × the distance from an axis).

    Attributes:
        cells: Where it acts, or None for everywhere.
        spin: The angular velocity in radians per unit of time, about an axis through `center`.
    """

    cells: GlobalIndices | None = None
    acceleration: Vector3 = (0.0, 0.0, 0.0)
    spin: Vector3 = (0.0, 0.0, 0.0)
    center: Vector3 = (0.0, 0.0, 0.0)

    def emptied(self) -> Self:
        return replace(self, cells=None if self.cells is None else self.cells[:0].copy())


@dataclass(frozen=True)
class DeckStep:
    """Everything that acts in one step of a deck. A row appears in a table at most once.

    Attributes:
        held: For each of the six freedoms, the nodes that are held and their values, along the
            node's own axes if `Deck.node_axes` gives it some. NaN holds a node where the step
            before left it.
        forces: Likewise the forces and moments, but always along x, y and z.
        pressures: Facets and the pressure on each, which pushes into the part. On a facet inside
            the part it pushes along the right-hand normal of the corners, so that facet may
            appear twice.
        tractions: Facets and the force per area on each, shape (facets, 3).
        weight: Of its compliance in the sum over the steps.
    """

    name: str
    held: tuple[Values, ...]
    forces: tuple[Values, ...]
    pressures: Values
    tractions: Values = field(default_factory=lambda: Values.none(3, 3))
    body_loads: tuple[BodyLoad, ...] = ()
    weight: float = 1.0

    def emptied(self) -> "DeckStep":
        held, forces = (tuple(part.emptied() for part in six) for six in (self.held, self.forces))
        body_loads = tuple(load.emptied() for load in self.body_loads)
        on_facets = self.pressures.emptied(), self.tractions.emptied()
        return DeckStep(self.name, held, forces, *on_facets, body_loads, self.weight)


@dataclass(frozen=True)
class DeckEquations:
    """Sums of coefficient × freedom that are zero, with an item in each array for each term.

    Attributes:
        numbers: The equation of each term, counted from 0 and in order. An equation's first term
            is the one that the deck would eliminate.
        freedoms: From 0 to 5, along x, y and z whatever the node's own axes.
    """

    numbers: GlobalIndices
    nodes: GlobalIndices
    freedoms: GlobalIndices
    coefficients: Floats


@dataclass(frozen=True)
class Coupling:
    """Nodes that are joined to a reference node, which may belong to a cell or to none.

    Attributes:
        kind: Under 'rigid' the nodes follow the reference node. Under 'distributing' that follows
            the rigid motion which fits theirs best, so it spreads a load and stiffens nothing.
        weights: Of each node in that fit.
        freedoms: Those of the nodes that follow, under 'rigid', or those of the reference node
            that follow, under 'distributing'.
        facets: The surface that the nodes make up, if the deck gives one.
        axes: What `freedoms` are along at each node that follows, unless that is x, y and z.
    """

    name: str
    kind: Literal["rigid", "distributing"]
    reference: int
    nodes: GlobalIndices
    freedoms: tuple[int, ...]
    weights: Floats | None = None
    facets: GlobalIndices | None = None
    axes: Floats | None = None


@dataclass(frozen=True)
class Tie:
    """Nodes that follow the nearest point of some facets, if it is within a distance.

    Attributes:
        facets: The surface that the nodes make up, if the deck gives one.
        tolerance: How far a node may lie off the master. None for `reach`.
        adjusts: Whether the nodes are moved onto the master.
        reach: How far it may lie beside the master. None for a share of the size of its facets.
        equations: What `formats.deck_setup` makes of it.
    """

    name: str
    nodes: GlobalIndices
    master: GlobalIndices
    facets: GlobalIndices | None = None
    tolerance: float | None = None
    adjusts: bool = False
    reach: float | None = None
    equations: DeckEquations | None = None


@dataclass(frozen=True)
class DeckMasses:
    """Point masses on nodes. Their weight under the deck's own body loads is in its forces.

    Attributes:
        offset: From the node to the centre of gravity, if there is just one node.
        inertia: Likewise the tensor of rotary inertia about that centre, along x, y and z.
    """

    name: str
    nodes: GlobalIndices
    amounts: Floats
    offset: Vector3 = (0.0, 0.0, 0.0)
    inertia: Floats | None = None

    @property
    def turns(self) -> bool:
        """Whether its node's rotation matters."""
        return any(self.offset) or self.inertia is not None

    @property
    def is_physical(self) -> bool:
        """Whether no mass is negative, and no principal moment by more than rounding explains."""
        moments = np.linalg.eigvalsh(self.inertia) if self.inertia is not None else np.zeros(1)
        return bool(self.amounts.min() >= 0 and moments.min() >= -1e-3 * moments.max())

    def weight(self, load: BodyLoad, points: Floats) -> Floats:
        """Return the force and the moment on each node, which lies at one of these points."""
        spin = np.array(load.spin)
        outward = -np.cross(spin, np.cross(spin, points + self.offset - load.center))
        forces = self.amounts[:, None] * (outward + load.acceleration)
        moments = np.cross(self.offset, forces)
        if self.inertia is not None:
            moments -= np.cross(spin, self.inertia @ spin)
        return np.hstack([forces, moments])


@dataclass(frozen=True)
class Deck:
    """The materials, joints, masses, supports and loads of a deck.

    Attributes:
        faults: Why its 'supports' or its 'loads' can't be used, if they can't.
        warnings: For the user of its 'supports' or its 'loads', or of 'order 1' or 'order 2'.
        units: If it declares them. `formats.deck_setup` settles them.
        sections: A cell is in at most one.
        node_axes: The nodes that have axes of their own, and those as rows, shape (nodes, 3, 3).
        places: Of each node that a joint uses. `formats.deck_setup` fills this in, and the next.
        loose_nodes: Those of them that belong to no cell.
    """

    steps: tuple[DeckStep, ...]
    faults: Mapping[str, str]
    warnings: Mapping[str, tuple[str, ...]]
    units: Units | None = None
    sections: tuple[DeckSection, ...] = ()
    node_axes: Values = field(default_factory=lambda: Values.none(1, 3, 3))
    equations: DeckEquations | None = None
    couplings: tuple[Coupling, ...] = ()
    ties: tuple[Tie, ...] = ()
    places: Mapping[int, Vector3] = field(default_factory=dict)
    loose_nodes: tuple[int, ...] = ()
    masses: tuple[DeckMasses, ...] = ()

    def emptied(self) -> Self:
        """Return the share of a rank that has none of the mesh."""
        return replace(
            self,
            steps=tuple(step.emptied() for step in self.steps),
            sections=tuple(section.emptied() for section in self.sections),
        )
