"""Refusing a mesh that would give a wrong answer or none. Every check is collective."""

import numpy as np
from dolfinx import la
from mpi4py import MPI

from orthotop.base.arrays import Floats, GlobalIndices, Mask, format_point
from orthotop.base.parallel import agreed
from orthotop.base.routing import fetch, look_up
from orthotop.domain.domain import Domain
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.errors import MeshError
from orthotop.geometry.meshes.tetrahedra import FLAT

_MARKS = 2**20  # so that sums of marks are exact in a double


def check_arrays(data: MeshData, comm: MPI.Comm) -> None:
    """Refuse what DOLFINx must not be given."""
    count = comm.allreduce(len(data.points))
    with agreed(comm):
        if not np.all(np.abs(data.points) < 1e30):
            raise MeshError("a coordinate is not a usable number; export the mesh again")
        for rows in (data.cells, *(group.members for group in data.groups)):
            if rows.size and not 0 <= rows.min() <= rows.max() < count:
                raise MeshError("an element uses a node that doesn't exist; is the file truncated?")
    collapsed = (np.diff(np.sort(data.cells, axis=1)) == 0).any(axis=1)
    _refuse(
        fetch(data.points, data.cells[collapsed, 0], comm),
        "list a node twice, so they have zero volume or are collapsed",
        "mesh with proper tetrahedra or hexahedra",
        comm,
        unit="",
    )
    corners = data.cells[:, : data.kind.corners]
    repeated = look_up(corners, corners, np.ones(len(corners)), comm)[0] > 1
    places = fetch(data.points, corners[repeated, 0], comm)
    _refuse(places, "overlap a copy of themselves", "remove the duplicates", comm, unit="")
    if data.kind.degree == 2:
        _refuse(
            fetch(data.points, data.cells[_with_stray_middles(data, comm), 0], comm),
            "disagree with a neighbour on which node is in the middle of an edge",
            "check the order of their nodes, merge those that coincide, or mesh the part again",
            comm,
            unit="",
        )


def _with_stray_middles(data: MeshData, comm: MPI.Comm) -> Mask:
    """Return the cells where edges and middle nodes don't pair off, on which DOLFINx crashes."""

    def is_mixed(keys: GlobalIndices, values: GlobalIndices) -> Mask:
        """Rows with equal keys must have equal values. Each is summed with a count beside it."""
        rows, marks = keys.reshape(-1, keys.shape[2]), values.ravel() % _MARKS + _MARKS**2.0
        sums = look_up(rows, rows, marks, comm)[0]
        return np.asarray(sums % marks != 0).reshape(values.shape).any(axis=1)

    kind, cells = data.kind, data.cells
    edges = [parents for parents in kind.parents if len(parents) == 2]
    ends = cells[:, edges]
    middles = cells[:, kind.corners : kind.corners + len(edges)]
    roles = np.hstack([np.zeros_like(cells[:, : kind.corners]), 1 + ends.sum(axis=2)])
    return is_mixed(ends, middles) | is_mixed(cells[:, : roles.shape[1], None], roles)


def check_cells(domain: Domain) -> None:
    """Refuse flat and tangled cells. One that is only inside out is as good as any."""
    shares = domain.volume_shares()
    extents = np.ptp(domain.nodes.points[domain.cell_vertices], axis=1).max(axis=1, initial=0)
    flat = np.abs(shares).sum(axis=1) <= FLAT * extents**3
    _refuse(domain.cells.points[flat], "have zero volume", "mesh the part again", domain.comm)
    tangled = shares.min(axis=1) * shares.max(axis=1) <= 0
    _refuse(
        domain.cells.points[tangled],
        "are tangled: their Jacobian changes its sign",
        "mesh more finely there, or check the order of their nodes",
        domain.comm,
    )


def check_faces(domain: Domain) -> None:
    """Refuse cells that lie on top of others."""
    topology = domain.mesh.topology
    topology.create_connectivity(2, 3)
    cells_at = la.vector(topology.index_map(2))
    cells_at.array[:] = np.diff(topology.connectivity(2, 3).offsets)
    cells_at.scatter_reverse(la.InsertMode.add)
    cells_at.scatter_forward()
    _refuse(
        domain.cells.points[(cells_at.array[domain.cell_facets] > 2).any(axis=1)],
        "share a face with more than one other, so some overlap",
        "mesh the part again",
        domain.comm,
    )


def _refuse(places: Floats, fault: str, remedy: str, comm: MPI.Comm, unit: str = " mm") -> None:
    if count := comm.allreduce(len(places)):
        first = comm.allreduce(min(map(tuple, places), default=(np.inf,)), MPI.MIN)
        raise MeshError(
            f"{count:,} cell(s) {fault}, the first at {format_point(first)}{unit}; {remedy}"
        )
