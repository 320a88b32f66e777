"""The meshed design space, and the things in it that a region can select."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import basix
import dolfinx
import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, format_point
from orthotop.base.parallel import bounds_of, total
from orthotop.domain.elements import quadrature_degree, scalar_element
from orthotop.domain.stairs import TrueSurface, true_surface
from orthotop.formats.deck_data import Deck
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.cell_kinds import HEXAHEDRON, TETRA, CellKind
from orthotop.geometry.meshes.volume_mesh import Group, Stairs
from orthotop.geometry.shapes import TOLERANCE

CHUNK = 4000  # cells that fit in the processor's cache


@dataclass(frozen=True)
class Candidates:
    """The vertices, boundary facets or cells of one rank.

    Attributes:
        noun: What `points` are, for messages.
        indices: Their local indices in the mesh, the owned ones first.
        corners: The vertices of each, shape (len(indices), corners).
        points: The means of those, in mm, shape (len(indices), 3).
        owned: How many of them this rank owns. Only vertices have ghosts.
    """

    noun: str
    indices: LocalIndices
    corners: LocalIndices
    points: Floats
    owned: int


@dataclass(frozen=True)
class Origin:
    """What a mesh file brings beside its cells, or a box its `divisions`.

    `unit` is that of the file's numbers, in mm. `faces` are those of a CAD part, by number, and
    `stairs` is there if its cells are a grid's cubes.
    """

    groups: tuple[Group, ...] = ()
    deck: Deck | None = None
    unit: float = 1.0
    divisions: tuple[int, ...] | None = None
    faces: Mapping[int, CadFace] = field(default_factory=dict)
    stairs: Stairs | None = None


class Domain:
    """A mesh in mm, without ghost cells. Making it is collective.

    Attributes:
        kind: Of the mesh's cells.
        displacement_kind: Whose nodes carry the displacement; it may have more.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        order: int = 1,
        kind: CellKind = TETRA,
        origin: Origin | None = None,
    ) -> None:
        self.mesh, self.kind, self.origin = mesh, kind, origin or Origin()
        self.displacement_kind = kind.at_order(order)
        self.comm: MPI.Comm = mesh.comm
        self.lower, self.upper = bounds_of(mesh.geometry.x, self.comm)
        self.diagonal = float(np.linalg.norm(self.upper - self.lower))
        self.tolerance = TOLERANCE * self.diagonal

    @property
    def cell_count(self) -> int:
        """The number of cells on all ranks."""
        return int(self.mesh.topology.index_map(3).size_global)

    @property
    def extent(self) -> str:
        return self.format_extent(self.lower, self.upper)

    def format_extent(self, lower: Floats, upper: Floats) -> str:
        return f"{format_point(lower, self.diagonal)} to {format_point(upper, self.diagonal)} mm"

    def volume(self) -> float:
        """Return the volume on all ranks, in mm³. Collective."""
        return float(total(np.abs(self.signed_volumes).sum(), self.comm))

    @property
    def cell_vertices(self) -> LocalIndices:
        """The vertices of each cell, shape (cells, corners)."""
        vertices = self.mesh.topology.connectivity(3, 0).array
        return np.asarray(vertices).reshape(-1, self.kind.corners)

    @property
    def cell_facets(self) -> LocalIndices:
        """The facets of each cell, shape (cells, facets), once the mesh has made its facets."""
        return np.asarray(self.mesh.topology.connectivity(3, 2).array).reshape(-1, self.kind.facets)

    @cached_property
    def vertex_numbers(self) -> GlobalIndices:
        """The index that each vertex has among the points of the mesh file."""
        geometry = self.mesh.geometry
        return np.asarray(geometry.input_global_indices[self.at_vertices(geometry.dofmaps[0])])

    @cached_property
    def nodes(self) -> Candidates:
        points, order = self.mesh.geometry.x, self.at_vertices(self.mesh.geometry.dofmaps[0])
        indices = np.arange(len(order), dtype=np.int32)
        points = points[: len(order)] if np.array_equal(order, indices) else points[order]
        owned = self.mesh.topology.index_map(0).size_local
        return Candidates("node", indices, indices[:, None], points, owned)

    @cached_property
    def surface(self) -> Candidates:
        """Collective on first use."""
        topology = self.mesh.topology
        topology.create_connectivity(2, 3)
        facets = dolfinx.mesh.exterior_facet_indices(topology)
        width = 3 if self.kind.shape == "tetrahedron" else 4
        corners = topology.connectivity(2, 0).array.reshape(-1, width)[facets]
        return self._candidates("boundary facet's centroid", facets, corners)

    @cached_property
    def true_surface(self) -> TrueSurface | None:
        """The CAD surface under `surface`, if the mesh is a grid. Collective on first use."""
        if self.origin.stairs is None:
            return None
        return true_surface(
            self.origin.stairs,
            self.surface.corners,
            self.vertex_numbers,
            self.nodes.points,
            self.comm,
        )

    @cached_property
    def cells(self) -> Candidates:
        corners = self.cell_vertices
        return self._candidates("cell's centroid", np.arange(len(corners), dtype=np.int32), corners)

    @cached_property
    def signed_volumes(self) -> Floats:
        """Of the cells, in mm³; negative where a cell is inside out."""
        if self.kind == HEXAHEDRON and (self.origin.divisions or self.origin.stairs):
            first = self.cell_vertices[:1]  # a rank may have none
            sides = np.ptp(self.nodes.points[first], axis=1)
            return np.asarray(sides.prod(axis=1).repeat(len(self.cell_vertices)))
        return np.asarray(self.volume_shares().sum(axis=1))

    def volume_shares(self) -> Floats:
        """Return the weighted Jacobians at the quadrature points, shape (cells, points)."""
        degree = quadrature_degree(self.displacement_kind)
        points, weights = basix.make_quadrature(self.mesh.basix_cell(), degree)
        gradients = scalar_element(self.kind).basix_element.tabulate(1, points)[1:, :, :, 0]
        geometry, gradients = self.mesh.geometry, gradients.reshape(-1, self.kind.nodes)
        cells = geometry.dofmaps[0]  # which is a copy
        shares = np.empty((len(cells), len(weights)))
        for start in range(0, len(shares), CHUNK):
            nodes = cells[start : start + CHUNK].T
            x, y, z = (
                (gradients @ axis[nodes]).reshape(3, len(weights), -1) for axis in geometry.x.T
            )
            jacobians = sum(x[a] * (y[a - 2] * z[a - 1] - y[a - 1] * z[a - 2]) for a in range(3))
            shares[start : start + CHUNK] = np.transpose(jacobians) * weights
        return shares

    def facet_sides(self, facets: LocalIndices) -> tuple[LocalIndices, LocalIndices]:
        """Return the cell of each boundary facet, and which of that cell's facets it is."""
        to_cells = self.mesh.topology.connectivity(2, 3)
        cells = to_cells.array[to_cells.offsets[facets]]
        own_facets = self.cell_facets[cells]
        return cells, (own_facets == facets[:, None]).argmax(axis=1).astype(np.int32)

    def at_vertices(self, cell_nodes: LocalIndices) -> LocalIndices:
        """Return the node at each vertex, from a map of cells to nodes with the corners first."""
        index_map = self.mesh.topology.index_map(0)
        nodes = np.empty(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
        nodes[self.cell_vertices] = cell_nodes[:, : self.kind.corners]
        return nodes

    def at_points(self, cell_nodes: LocalIndices) -> LocalIndices:
        """Return the node at each point of the mesh, mid-side points included."""
        nodes = np.empty(len(self.mesh.geometry.x), dtype=np.int32)
        nodes[self.mesh.geometry.dofmaps[0]] = cell_nodes[:, : self.kind.nodes]
        return nodes

    def _candidates(self, noun: str, indices: LocalIndices, corners: LocalIndices) -> Candidates:
        means = sum(self.nodes.points.take(each, axis=0) for each in corners.T) / corners.shape[1]
        return Candidates(noun, indices, corners, np.asarray(means), len(indices))
