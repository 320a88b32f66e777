"""What the picture shows, gathered on rank 0. That is the boundary alone, never the cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, Mask
from orthotop.base.parallel import largest
from orthotop.domain.faces import faces_of, polygons
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.applied import AppliedCase
from orthotop.report.check.faces import Faces
from orthotop.report.symbols import spread_out

ROLES = ("part", "kept", "loaded", "held")
MAX_LOAD_CASES, ARROWS_PER_LOAD, MAX_MARKERS = 30, 16, 400
NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class LoadPicture:
    """A load case: the facets that it covers, and for each load its nodes and their forces."""

    name: str
    facets: Mask
    forces: list[tuple[Floats, Floats]]


@dataclass(frozen=True)
class Conditions:
    """One load case, or the supports alone, as it is drawn.

    Attributes:
        roles: For each facet, an index into `ROLES`.
        markers: Held nodes that belong to no wholly held facet, shape (some, 3).
        arrows: Rows of a point and a unit vector.
        links: Rows of two points, which a dashed line joins.
    """

    title: str
    roles: GlobalIndices
    markers: Floats
    arrows: Floats
    links: Floats

    @property
    def shown_roles(self) -> list[str]:
        return [ROLES[role] for role in np.unique(self.roles) if role]


@dataclass(frozen=True)
class Scene:
    faces: Faces
    conditions: list[Conditions]


class SceneBuilder:
    """Collects a scene piece by piece. Everything is collective, and `faces` is on rank 0."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.groups = nodes, faces_of(nodes.domain)
        self.faces = self._faces()
        self._cells, sides = nodes.domain.facet_sides(nodes.domain.surface.indices)
        self._facet_nodes = nodes.of_facets(nodes.domain.surface.indices)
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
        kept, held = self._joined(self._kept), self._joined(self._held)
        markers = self._joined(self._held_points)
        if self.faces is None:
            return None
        markers, conditions = markers[spread_out(markers, MAX_MARKERS)], []
        unloaded = [LoadPicture("loads", np.zeros_like(held), [])]
        for each in self._load_cases or unloaded * bool(held.any() or kept.any() or len(markers)):
            title = (
                "Supports and loads" if each.name == "loads" else f"Load case: {each.name[:100]}"
            )
            roles = np.select([held, each.facets, kept], [3, 2, 1])
            arrows = np.vstack([np.zeros((0, 6)), *(_arrows(*load) for load in each.forces)])
            conditions.append(Conditions(title, roles, markers, arrows, np.zeros((0, 6))))
        return Scene(self.faces, conditions)

    def _faces(self) -> Faces | None:
        domain = self.nodes.domain
        corners = self._joined(polygons(domain))
        groups = [
            (each.group.names[0], np.flatnonzero(self._joined(each.facets))) for each in self.groups
        ]
        known = {str(number): face for number, face in domain.origin.faces.items()}
        return Faces(corners, groups, known) if domain.comm.rank == 0 else None

    def _joined(self, rows: npt.NDArray[Any]) -> npt.NDArray[Any]:
        return np.concatenate(self.nodes.comm.gather(rows) or [rows[:0]])


def _arrows(points: Floats, forces: Floats) -> Floats:
    """Choose some of the larger nodal forces."""
    sizes = np.linalg.norm(forces, axis=1)
    if not len(sizes):
        return np.zeros((0, 6))
    large = np.flatnonzero(sizes >= 0.5 * np.median(sizes[sizes >= 0.1 * sizes.max()]))
    chosen = large[spread_out(points[large], ARROWS_PER_LOAD)]
    return np.hstack([points[chosen], forces[chosen] / sizes[chosen, None]])
