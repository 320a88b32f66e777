"""What the picture shows, gathered on rank 0. That is the boundary alone, never the cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, Mask
from orthotop.base.parallel import largest
from orthotop.domain.faces import faces_of, polygons
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.loading import AppliedCase

MAX_LOAD_CASES = 6
NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class LoadPicture:
    """A load case: the facets that it covers, and for each load its nodes and their forces."""

    name: str
    facets: Mask
    forces: list[tuple[Floats, Floats]]


@dataclass(frozen=True)
class Scene:
    """Boundary facets, and what acts on them.

    Attributes:
        polygons: Shape (facets, corners, 3), anticlockwise from outside.
        face: For each facet, an index into `face_names`, or -1.
        held_points: Held nodes that belong to no wholly held facet.
    """

    polygons: Floats
    face: GlobalIndices
    face_names: list[str]
    kept: Mask
    held: Mask
    held_points: Floats
    load_cases: list[LoadPicture]


class SceneBuilder:
    """Collects a scene piece by piece. Everything is collective."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.faces = nodes, faces_of(nodes.domain)
        self._cells, sides = nodes.domain.facet_sides(nodes.domain.surface.indices)
        dofmap = nodes.space.dofmap
        closures = np.array(
            [dofmap.dof_layout.entity_closure_dofs(2, n) for n in range(nodes.domain.kind.facets)]
        )
        self._facet_nodes = dofmap.list[self._cells[:, None], closures[sides]]
        self._kept, self._held = np.zeros((2, len(sides)), dtype=bool)
        self._held_points = np.zeros((0, 3))
        self._load_cases: list[LoadPicture] = []

    def add_kept(self, cells: LocalIndices) -> None:
        self._kept |= np.isin(self._cells, cells)

    def add_supports(self, held: Mask) -> None:
        nodes = self.nodes
        self._held = np.asarray(held[self._facet_nodes].all(axis=1).any(axis=1))
        alone = held.any(axis=1) & ~nodes.marked(self._facet_nodes[self._held])
        self._held_points = nodes.points[: nodes.owned][alone[: nodes.owned]]

    def add_load_case(self, load_case: AppliedCase) -> None:
        if len(self._load_cases) == MAX_LOAD_CASES:
            return
        nodes, corners = self.nodes, self.nodes.domain.surface.corners.shape[1]
        facets, forces = np.zeros_like(self._held), []
        for load in load_case.loads:
            sizes = np.linalg.norm(load.forces, axis=1)
            loaded = sizes > NEGLIGIBLE * largest(sizes, nodes.comm)
            # A quadratic facet may carry its load on its corners only, or on its other nodes only.
            at_corners, between = np.split(loaded[self._facet_nodes], [corners], axis=1)
            facets |= at_corners.all(axis=1) | (between.all(axis=1) & bool(between.shape[1]))
            own = np.flatnonzero(loaded[: nodes.owned])
            forces.append((self._joined(nodes.points[own]), self._joined(load.forces[own])))
        self._load_cases.append(LoadPicture(load_case.name, self._joined(facets), forces))

    def gathered(self) -> Scene | None:
        """Return the scene on rank 0, and None elsewhere."""
        face = np.full(len(self._held), -1)
        sizes = [self.nodes.comm.allreduce(int(each.facets.sum())) for each in self.faces]
        for index in np.argsort(sizes, kind="stable")[::-1]:  # small groups over large ones
            face[self.faces[index].facets] = index
        scene = Scene(
            self._joined(polygons(self.nodes.domain)),
            self._joined(face),
            [each.group.names[0] for each in self.faces],
            self._joined(self._kept),
            self._joined(self._held),
            self._joined(self._held_points),
            self._load_cases,
        )
        return scene if self.nodes.comm.rank == 0 else None

    def _joined(self, rows: npt.NDArray[Any]) -> npt.NDArray[Any]:
        return np.concatenate(self.nodes.comm.gather(rows) or [rows[:0]])
