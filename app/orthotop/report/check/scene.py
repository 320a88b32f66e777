"""What the picture shows, gathered on rank 0. That is the boundary alone, never the cells."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Entry
from orthotop.base.parallel import largest, rows_on_root
from orthotop.case.conditions import Load
from orthotop.case.mesh import Mesh
from orthotop.domain.faces import faces_of
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.applied import DECK, AppliedCase, AppliedLoad
from orthotop.elasticity.equation_matrix import EquationMatrix
from orthotop.elasticity.masses import PointMasses
from orthotop.elasticity.supports import Supports
from orthotop.report.check.conditions import (
    ROLES,
    Conditions,
    Symbols,
    body_symbols,
    force_symbols,
    mass_symbols,
    remote_symbols,
)
from orthotop.report.check.faces import Faces
from orthotop.report.symbols import spread_out

MAX_LOAD_CASES, MAX_MARKERS, MAX_MASSES = 30, 400, 50
NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Scene:
    faces: Faces
    conditions: list[Conditions]


class SceneBuilder:
    """Collects a scene piece by piece. Everything is collective, and `faces` is on rank 0."""

    def __init__(self, nodes: Nodes, settings: Mesh) -> None:
        self.nodes, self.groups = nodes, faces_of(nodes.domain)
        self.faces = Faces.gathered(nodes.domain, settings)
        self._cells = nodes.domain.facet_sides(nodes.domain.surface.indices)[0]
        self._facet_nodes = nodes.of_facets(nodes.domain.surface.indices)
        self._kept = np.zeros(len(self._cells), dtype=np.int64)
        self._supports: Supports | None = None
        self._masses: list[Symbols] = []
        self._load_cases: list[Conditions] = []

    def add_kept(self, cells: Mask, role: str) -> None:
        self._kept[cells[self._cells]] = ROLES.index(role)

    def add_supports(self, supports: Supports) -> None:
        """Set the supports that are shown if an error comes before any load case is added."""
        self._supports = supports

    def add_masses(self, masses: PointMasses) -> None:
        nodes = self.nodes
        self._kept[masses.carrying[self._facet_nodes].all(axis=1)] = ROLES.index("carries a mass")
        for group in masses.groups[:MAX_MASSES]:
            points = self._of_nodes(nodes.points, np.isin(nodes.numbers, group.numbers))
            self._masses.append(mass_symbols(points, group.center, 0.025 * nodes.domain.diagonal))

    def add_load_case(self, load_case: AppliedCase, written: Mapping[Entry, Load]) -> None:
        """Add a load case, given the case's loads by their entries."""
        if len(self._load_cases) == MAX_LOAD_CASES:
            return
        is_loaded, symbols = np.zeros(len(self._cells), dtype=bool), []
        for load in load_case.loads:
            sizes = np.linalg.norm(load.forces, axis=1)
            if load.body and load.entry != DECK:  # the masses' weight, which their symbols imply
                sizes[:] = 0
            loaded = sizes > NEGLIGIBLE * largest(sizes, self.nodes.comm)
            is_loaded |= self._loaded_facets(loaded)
            symbols += self._symbols(load, loaded, written.get(load.entry))
        name = load_case.name[:100]
        title = "Supports and loads" if load_case.entry == ("loads",) else f"Load case: {name}"
        self._load_cases.append(self._conditions(title, load_case.supports, is_loaded, symbols))

    def gathered(self) -> Scene | None:
        """Return the scene on rank 0, and None elsewhere."""
        conditions = self._load_cases
        if not conditions:
            alone = self._conditions("Supports and kept cells", self._supports, False, [])
            conditions = [alone] if alone.roles.any() or len(alone.markers) else []
        return None if self.faces is None else Scene(self.faces, conditions)

    def _loaded_facets(self, loaded: Mask) -> Mask:
        """Return the facets whose corners, or whose mid-side nodes, are all loaded."""
        corners = self.nodes.domain.surface.corners.shape[1]
        at_corners, between = np.split(loaded[self._facet_nodes], [corners], axis=1)
        return np.asarray(at_corners.all(axis=1) | (between.all(axis=1) & bool(between.shape[1])))

    def _symbols(self, load: AppliedLoad, loaded: Mask, written: Load | None) -> list[Symbols]:
        points = self._of_nodes(self.nodes.points, loaded)
        forces = self._of_nodes(load.forces, loaded)
        symbols = [force_symbols(points, forces)]
        if written and written.at and written.force and any(written.force):
            # The couple that makes up for the offset would only confuse.
            if written.spread != "bearing" and not written.given(
                "moment", "pressure", "tangential"
            ):
                symbols.clear()
            symbols.append(remote_symbols(points, written.at, written.force))
        for body in load.body:
            inside = slice(None) if body.cells is None else body.cells[self._cells]
            places = rows_on_root(self.nodes.domain.surface.points[inside], self.nodes.comm)
            if len(places):
                symbols.append(body_symbols(places, body))
        return symbols

    def _conditions(
        self, title: str, supports: Supports | None, is_loaded: Mask | bool, symbols: list[Symbols]
    ) -> Conditions:
        nodes, roles, markers = self.nodes, self._kept.copy(), np.zeros((0, 3))
        roles[is_loaded] = ROLES.index("loaded")
        if supports is not None:
            members = EquationMatrix(nodes, supports.joints).members
            is_joined = np.isin(np.arange(len(nodes.points)), members.local)
            is_touched = supports.touched(nodes).any(axis=1)
            for role, among in (
                ("rigid or joined", is_joined),
                ("slides, or is partly held", is_touched),
                ("held", supports.held.all(axis=1)),
            ):
                roles[among[self._facet_nodes].all(axis=1)] = ROLES.index(role)
            on_held_facets = self._facet_nodes[is_touched[self._facet_nodes].all(axis=1)]
            markers = self._of_nodes(nodes.points, is_touched & ~nodes.marked(on_held_facets))
        markers = markers[spread_out(markers, MAX_MARKERS)]
        return Conditions(title, rows_on_root(roles, nodes.comm), markers, symbols + self._masses)

    def _of_nodes(self, values: Floats, among: Mask) -> Floats:
        return rows_on_root(values[: self.nodes.owned][among[: self.nodes.owned]], self.nodes.comm)
