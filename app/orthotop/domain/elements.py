"""The finite element of each kind of cell, and the mesh made of them."""

import functools
from collections.abc import Callable
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, distinct
from orthotop.base.sharing import Sharing
from orthotop.geometry.cell_kinds import HEXAHEDRON20, CellKind


@functools.cache
def scalar_element(kind: CellKind) -> Any:
    """Return the UFL element whose degrees of freedom are the values at a cell's nodes."""
    if kind != HEXAHEDRON20:
        return basix.ufl.element("Lagrange", kind.shape, kind.degree)
    # Basix's serendipity element has means along the edges, where meshes have values at nodes.
    cell = basix.CellType.hexahedron
    variants = basix.LagrangeVariant.legendre, basix.DPCVariant.legendre
    span = basix.create_element(basix.ElementFamily.serendipity, cell, 2, *variants).wcoeffs
    full = basix.create_element(basix.ElementFamily.P, cell, 2)
    points = [*full.x[:2], [np.zeros((0, 3))] * 6, [np.zeros((0, 3))]]
    weights = [*full.M[:2], [np.zeros((0, 1, 0, 1))] * 6, [np.zeros((0, 1, 0, 1))]]
    mapping, space = basix.MapType.identity, basix.SobolevSpace.H1
    return basix.ufl.custom_element(cell, [], span, points, weights, 0, mapping, space, False, 1, 2)


def vector_element(kind: CellKind) -> Any:
    return basix.ufl.blocked_element(scalar_element(kind), shape=(3,))


def basix_order(kind: CellKind) -> GlobalIndices:
    """Return the columns of a cell in VTK's order that give it in DOLFINx's."""
    return kind.positions_of(scalar_element(kind).basix_element.points)


def quadrature_degree(kind: CellKind) -> int:
    """Return the degree of the full rule for a displacement on this kind, as in CalculiX.

    That is 1 or 4 points in a tetrahedron, and 8 or 27 in a hexahedron.
    """
    return 2 * kind.degree - (2 if kind.shape == "tetrahedron" else 0)


def create_mesh(
    kind: CellKind, points: Floats, cells: GlobalIndices, owners: LocalIndices, comm: MPI.Comm
) -> dolfinx.mesh.Mesh:
    """Send each of this rank's cells, given in VTK's order, to its owner. Collective."""

    def partition(*_: Any) -> Any:
        return dolfinx.cpp.graph.AdjacencyList_int32(owners.reshape(-1, 1))

    ordered = cells[:, basix_order(kind)]
    # No limit on the cells at a facet, so that `check_faces` can say where there are too many.
    return dolfinx.mesh.create_mesh(comm, ordered, vector_element(kind), points, partition, None)


def create_prepartitioned_mesh(
    kind: CellKind,
    cells: GlobalIndices,
    numbers: GlobalIndices,
    positions: Callable[[GlobalIndices], Floats],
    comm: MPI.Comm,
) -> dolfinx.mesh.Mesh:
    """Make a mesh of linear cells that are on their ranks and in a good order. Collective.

    That saves `create_mesh` its search for neighbours, which takes most of its time and memory.

    Args:
        cells: The numbers of their points, in DOLFINx's order.
        numbers: Of the cells, among those of all ranks.
        positions: Gives those of some points, in mm.
    """
    used = distinct(cells)
    sharing = Sharing(used, comm)
    is_ghost, owners = np.ones(len(used), dtype=bool), np.zeros(len(used))
    is_ghost[sharing.order[sharing.owned]], owners[sharing.owned] = False, comm.rank
    sharing.add_up(owners)
    order, owned = np.argsort(is_ghost, kind="stable"), len(sharing.owned)
    shared = sharing.places[order]
    ghosts = sharing.numbers(shared[:owned])[shared[owned:]]
    cpp, element = dolfinx.cpp, vector_element(kind)
    points = cpp.common.IndexMap(comm, owned, ghosts, owners[shared[owned:]].astype(np.int32), 1201)
    local = np.argsort(order).astype(np.int32)[np.searchsorted(used, cells)]
    shape = dolfinx.fem.coordinate_element(scalar_element(kind).basix_element)._cpp_object
    topology = cpp.mesh.Topology(
        cpp.mesh.to_type(kind.shape),
        points,
        cpp.common.IndexMap(comm, len(cells)),
        cpp.graph.AdjacencyList_int32(local),
        numbers,
    )
    places = np.ascontiguousarray(positions(used[order]))
    geometry = cpp.mesh.Geometry_float64(points, local, shape, places, used[order])
    return dolfinx.mesh.Mesh(cpp.mesh.Mesh_float64(comm, topology, geometry), ufl.Mesh(element))
