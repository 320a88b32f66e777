"""The true surface under the boundary of a grid that was cut from a CAD or STL part."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices
from orthotop.base.routing import look_up
from orthotop.geometry.meshes.volume_mesh import Stairs


@dataclass(frozen=True)
class TrueSurface:
    """The arrays of `Stairs`, with a row for each boundary facet of this rank.

    Attributes:
        shares: Of each facet's area, which add up to that of the true surface.
        places: For each vertex. One inside the part stays where it is.
    """

    feet: Floats
    normals: Floats
    faces: GlobalIndices
    shares: Floats
    places: Floats


def true_surface(
    stairs: Stairs, corners: LocalIndices, numbers: GlobalIndices, points: Floats, comm: MPI.Comm
) -> TrueSurface:
    """Take this rank's boundary facets, and its vertices' numbers and positions. Collective."""
    known = np.column_stack([stairs.feet, stairs.normals, stairs.faces])
    found = np.column_stack([look_up(numbers[corners], stairs.facets, v, comm)[0] for v in known.T])
    feet, normals = found[:, :3], found[:, 3:6]
    axes = np.ptp(points[corners], axis=1).argmin(axis=1)
    shares = np.abs(normals[np.arange(len(axes)), axes])
    outer, places = np.unique(corners), points.copy()
    for axis, column in enumerate(stairs.places.T):
        places[outer, axis] = look_up(numbers[outer, None], stairs.points[:, None], column, comm)[0]
    return TrueSurface(feet, normals, found[:, 6].astype(np.int64), shares, places)
