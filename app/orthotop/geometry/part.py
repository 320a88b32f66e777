"""The meshed part, and the things in it that a region can select."""

import math
from dataclasses import dataclass
from functools import cached_property

import dolfinx
import numpy as np
from mpi4py import MPI

from orthotop.arrays import Floats, LocalIndices, format_point
from orthotop.case.schema import Mesh
from orthotop.geometry.box import CELLS_PER_BRICK, box_mesh
from orthotop.geometry.capacity import check_capacity
from orthotop.parallel import reduced

TOLERANCE = 1e-6
"""Points this close to a region count as inside it, as a share of the part's diagonal."""


@dataclass(frozen=True)
class Candidates:
    """The vertices, boundary facets or cells of one rank.

    Attributes:
        noun: What `points` are, for messages.
        indices: Their local indices in the mesh, the owned ones first.
        points: Their positions or centroids in mm, shape (len(indices), 3).
        owned: How many of them this rank owns. Only vertices have ghosts.
    """

    noun: str
    indices: LocalIndices
    points: Floats
    owned: int


class Part:
    """A mesh in mm, without ghost cells. Making it is collective."""

    def __init__(self, mesh: dolfinx.mesh.Mesh) -> None:
        self.mesh = mesh
        self.comm: MPI.Comm = mesh.comm
        self.lower = reduced(mesh.geometry.x.min(axis=0, initial=np.inf), MPI.MIN, self.comm)
        self.upper = reduced(mesh.geometry.x.max(axis=0, initial=-np.inf), MPI.MAX, self.comm)
        self.diagonal = float(np.linalg.norm(self.upper - self.lower))
        self.tolerance = TOLERANCE * self.diagonal

    @property
    def cell_count(self) -> int:
        """The number of cells on all ranks."""
        return int(self.mesh.topology.index_map(3).size_global)

    @property
    def extent(self) -> str:
        return f"{format_point(self.lower)} to {format_point(self.upper)} mm"

    @property
    def cell_vertices(self) -> LocalIndices:
        """The vertices of each cell, shape (cells, corners)."""
        topology = self.mesh.topology
        corners = dolfinx.cpp.mesh.cell_num_vertices(topology.cell_type)
        return np.asarray(topology.connectivity(3, 0).array).reshape(-1, corners)

    @cached_property
    def nodes(self) -> Candidates:
        index_map = self.mesh.topology.index_map(0)
        points = self.at_vertices(self.mesh.geometry.dofmaps[0])
        indices = np.arange(len(points), dtype=np.int32)
        return Candidates("node", indices, self.mesh.geometry.x[points], index_map.size_local)

    @cached_property
    def surface(self) -> Candidates:
        """Collective on first use."""
        self.mesh.topology.create_connectivity(2, 3)
        facets = dolfinx.mesh.exterior_facet_indices(self.mesh.topology)
        points = dolfinx.mesh.compute_midpoints(self.mesh, 2, facets).reshape(-1, 3)
        return Candidates("boundary facet's centroid", facets, points, len(facets))

    @cached_property
    def cells(self) -> Candidates:
        points = self.nodes.points[self.cell_vertices].mean(axis=1)
        indices = np.arange(len(points), dtype=np.int32)
        return Candidates("cell's centroid", indices, points, len(points))

    def at_vertices(self, cell_nodes: LocalIndices) -> LocalIndices:
        """Return the node at each vertex, from a map of cells to nodes with the corners first."""
        index_map = self.mesh.topology.index_map(0)
        nodes = np.empty(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
        nodes[self.cell_vertices] = cell_nodes[:, : self.cell_vertices.shape[1]]
        return nodes


def build_part(settings: Mesh, comm: MPI.Comm) -> Part:
    """Return the part that a case's `mesh` section describes. Collective."""
    box = settings.box
    cells = CELLS_PER_BRICK * math.prod(box.divisions)
    check_capacity(cells, settings.order, ("mesh", "box", "divisions"), comm)
    return Part(box_mesh(box.size, box.divisions, comm))
