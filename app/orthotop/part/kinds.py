"""What a kind of part supplies to the pipeline: it makes a part, and discretises it.

Every method here is collective.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, Mask
from orthotop.geometry.surface import Surface
from orthotop.material.cells import Materials
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.part.findings import Findings, PartSurface, Peak
from orthotop.part.job import Job

if TYPE_CHECKING:
    from orthotop.elasticity.eigenproblems import Stressed
    from orthotop.part.conditions.boundary import BoundaryConditions
    from orthotop.part.conditions.carrying import Host
    from orthotop.solver.eigen import Stiffening
    from orthotop.solver.system import BlockOperator, ConstrainedSystem


class PartKind(Protocol):
    """Makes the parts of one problem. What doesn't depend on the design is worked out once."""

    def prepare(self, job: Job, is_checked: bool) -> None:
        """Do that work now, and raise what would stop any part from being made, or checked."""

    def make(self, state: State, job: Job) -> Part | None:
        """Return the part of a design, or warn that it has none."""


class Part(Protocol):
    """One closed surface, which rank 0 has. Its volume is in mm³, and its mass in t."""

    surface: PartSurface | None
    volume: float
    mass: float | None

    def discretise(self, job: Job) -> Discretisation: ...

    def figures(self, findings: Findings | None) -> dict[str, Any]:
        """Return what this kind adds to the `part` of summary.json."""

    def warnings(self, figures: Mapping[str, Any]) -> Iterator[str]:
        """Yield those that this kind adds to a check's."""


class Discretisation(Protocol):
    """A part as finite elements. A nodal array has a row for each of this rank's `points`.

    Attributes:
        host: The mesh that the case is applied to: the part's own, or the design space's.
        surface: On rank 0 at least: what the fields are shown on.
        corners: On rank 0 at least: the user's sharp inner edges and where materials meet at the
            surface, as segments in mm, shape (segments, 2, 3).
        cell_nodes: The nodes of each of this rank's cells.
        cell_edges: The pairs of a cell's nodes that are next to each other.
        cells, dofs: On all ranks together.
        cell_size: In mm.
        solved: The mesh and its fields as they are stored, if they are.
    """

    host: Host
    points: Floats
    surface: Surface
    corners: Floats
    cell_nodes: LocalIndices
    cell_edges: GlobalIndices
    cells: int
    dofs: int
    cell_size: float
    solved: SolvedMesh | None

    def solve(self, conditions: Sequence[BoundaryConditions], job: Job) -> Iterator[Solution]:
        """Yield the static solution of each load case."""

    def on_surface(self, nodal: Floats) -> Floats:
        """Return the columns of a nodal array at the points of `surface`."""

    def modal_meshes(self, job: Job) -> ModalMeshes | None:
        """Return those for buckling and vibration, unless its own solutions have `operators`."""

    def refined(self, sizes: SizeField, job: Job) -> Discretisation | None:
        """Return one with finer cells, if it can be refined any further."""


@dataclass(frozen=True)
class SizeField:
    """The longest edges that the cells at some points are to have, in mm.

    A refinement serves the points of `ranks` 0, and then as many as it can afford, in order.
    """

    points: Floats
    sizes: Floats
    ranks: Floats


class ModalMesh(Protocol):
    """A mesh for buckling and vibration alone. It shows them on its discretisation's `surface`."""

    points: Floats
    has_displacement: Mask

    def operators(self, conditions: Sequence[BoundaryConditions], job: Job) -> Iterator[Operators]:
        """Yield those of each load case."""

    def on_surface(self, nodal: Floats) -> Floats: ...


@dataclass(frozen=True)
class ModalMeshes:
    """A mesh, and one with cells twice as long, by which its error is estimated.

    Attributes:
        unjudged: As in `Findings`. If there is any, the buckling factors may be too high.
    """

    fine: ModalMesh
    coarse: ModalMesh
    unjudged: Sequence[str]


@dataclass(frozen=True)
class Operators:
    """What buckling and vibration need of a load case. They last until the next one is solved.

    Attributes:
        stressed: Returns the part under that load.
        mass: Returns M in t, with the point masses; or None without a density.
        stiffened: Makes buckling quicker where the load is mostly tension.
        most_error: Of a `ModalMesh`: the factor by which a mode's stiffness can be too high.
    """

    system: ConstrainedSystem
    stressed: Callable[[], Stressed]
    mass: Callable[[], BlockOperator | None]
    stiffened: Stiffening | None = None
    most_error: Callable[[Floats], float] = lambda _: 1.0


@dataclass(frozen=True)
class Solution:
    """One load case on a discretisation, as nodal arrays.

    Attributes:
        displacement: In mm, shape (nodes, 3).
        stress: The tensor along x, y and z in MPa, shape (nodes, 6).
        compliance: The strain energy in N·mm.
        has_displacement, has_stress: The nodes that lie in the part enough for their values to be
            the part's.
        factors: Against failures that only this kind of part has, by their keys in the summary.
            A `buckling_factor` here counts if it is below that of the whole part.
    """

    displacement: Floats
    stress: Floats
    compliance: float
    has_displacement: Mask
    has_stress: Mask
    factors: Mapping[str, Peak | None] = field(default_factory=dict)
    operators: Operators | None = None


@dataclass(frozen=True)
class SolvedMesh:
    """A part's mesh as a problem whose design is solid everywhere, and each load case on it."""

    problem: Problem
    materials: Materials
    solutions: list[Solution]
