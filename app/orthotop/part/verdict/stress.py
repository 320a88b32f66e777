"""The peak stress of one load case, outside its singular zone, and where to refine for it.

Everything is collective.
"""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, GlobalIndices, Mask, distinct
from orthotop.base.parallel import all_rows
from orthotop.base.vectors import norms
from orthotop.material.failure import equivalent_stress
from orthotop.part.findings import Peak
from orthotop.part.kinds import Discretisation, Solution
from orthotop.part.verdict.singularities import CORNER, NODE, SingularEdges

RIVALS = 0.8
"""A stress above this share of the peak might turn out to be the peak, on a finer mesh."""

SMEARING = 3
"""Cells of size h give a singular edge about the stress that it truly has h / 3 away."""


@dataclass(frozen=True)
class HotSpots:
    """The places that have the peak or might, on all ranks. Lengths are in mm.

    Attributes:
        stresses, bounds: What the stress is there on this mesh, and what it might be, in MPa.
        cell_sizes: Of the mesh there.
        radii: Of the singular zone, if the place is on its border or next to it; else infinite.
    """

    edges: SingularEdges
    points: Floats
    stresses: Floats
    bounds: Floats
    cell_sizes: Floats
    radii: Floats


@dataclass(frozen=True)
class StressPeaks:
    """In MPa.

    Attributes:
        nodal: The equivalent stress at each of this rank's nodes.
        judged: Of the nodes outside the zone, and of its border.
        excluded: Of the nodes in the zone.
        at_corners, at_nodes: Of those at the user's sharp corners, and at single nodes.
    """

    nodal: Floats
    judged: Peak
    excluded: Peak | None
    at_corners: Peak | None
    at_nodes: Peak | None
    hot_spots: HotSpots


def stress_peaks(
    solution: Solution, mesh: Discretisation, edges: SingularEdges, comm: MPI.Comm
) -> StressPeaks:
    """The border lies between nodes, so its stress is interpolated as a power of the distance."""
    points, stress = mesh.points, equivalent_stress(solution.stress)
    inside = edges.contains(points) & solution.has_stress
    outside = solution.has_stress & ~inside
    pairs = _neighbours(mesh, inside)
    pairs = pairs[inside[pairs[:, 0]] & outside[pairs[:, 1]]]
    pairs = np.column_stack(np.divmod(distinct(pairs @ (len(points), 1)), max(len(points), 1)))
    distances, segments = edges.distances(points[pairs.ravel()])
    near, far = distances.reshape(-1, 2).T
    along = ((1 - near) / (far - near).clip(1e-12)).clip(0, 1)
    weights = np.column_stack([1 - along, along])[..., None]
    places = np.vstack([points[outside], np.sum(weights * points[pairs], axis=1)])
    near = np.maximum(near, (far - near) / (2 * SMEARING)).clip(1e-6, 1)
    share = np.log(far) / np.log(far / near).clip(1e-12)
    on_border = stress[pairs[:, 0]] ** share * stress[pairs[:, 1]] ** (1 - share)
    values = np.append(stress[outside], on_border)
    judged = peak_of(values, places, comm) or peak_of(stress, points, comm)
    assert judged is not None

    sizes = np.zeros(len(points))
    around = _neighbours(mesh, inside | (outside & (stress >= RIVALS * judged.value)))
    np.maximum.at(sizes, around[:, 0], 2 * norms(np.subtract(*points[around.T])))
    sizes = np.append(sizes[outside], sizes[pairs[:, 0]])
    radii = np.full(len(points), np.inf)
    radii[pairs[:, 1]] = on_edges = edges.radii[segments[::2]]
    radii = np.append(radii[outside], on_edges)
    bounds = values * np.sqrt((sizes / (SMEARING * radii)).clip(1))
    is_hot = bounds >= RIVALS * judged.value
    hot = (all_rows(each[is_hot], comm) for each in (places, values, bounds, sizes, radii))

    causes = edges.causes[edges.distances(points[inside])[1]]
    chosen = np.ones(len(causes), dtype=bool), causes == CORNER, causes == NODE
    excluded, corners, nodes = (peak_of(stress[inside][n], points[inside][n], comm) for n in chosen)
    return StressPeaks(stress, judged, excluded, corners, nodes, HotSpots(edges, *hot))


def peak_of(values: Floats, points: Floats, comm: MPI.Comm) -> Peak | None:
    """Return the largest of all ranks' values, with its point."""
    own = [(float(values.max()), tuple(points[values.argmax()].tolist()))] if len(values) else []
    found = comm.allreduce(own)
    return Peak(*max(found)) if found else None


def _neighbours(mesh: Discretisation, among: Mask) -> GlobalIndices:
    """Return the pairs of neighbouring nodes of each cell at some nodes, both ways round."""
    cells = mesh.cell_nodes[among[mesh.cell_nodes].any(axis=1)]
    pairs = cells[:, mesh.cell_edges].reshape(-1, 2).astype(np.int64)
    return np.vstack([pairs, pairs[:, ::-1]])
