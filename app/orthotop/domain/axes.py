"""The material axes of each cell."""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import Warn
from orthotop.base.vectors import about_axis, unit
from orthotop.case.material import Axes
from orthotop.domain.domain import Domain


def frame_of(axes: Axes | None) -> Floats:
    """Return three unit vectors as rows: the axes, or fixed ones whose third is the cylinder's."""
    if axes is None:
        return np.eye(3)
    if axes.cylindrical is None:
        assert axes.first is not None and axes.second is not None
        first, third = unit(axes.first), unit(np.cross(axes.first, axes.second))
    else:
        third = unit(axes.cylindrical.axis)
        first = unit(np.cross(third, np.eye(3)[np.abs(third).argmin()]))
    return np.array([first, np.cross(third, first), third])


def material_axes(domain: Domain, axes: Axes, warn: Warn) -> Floats:
    """Return unit vectors along the axes 1, 2 and 3 as rows, shape (cells, 3, 3). Collective.

    A cell has one set of axes, that of its centroid.
    """
    centroids = domain.cells.points
    first, _, third = frame_of(axes)
    if axes.cylindrical is not None:
        radial = about_axis(centroids, axes.cylindrical.center, third)[1]
        on_axis = np.linalg.norm(radial, axis=1) <= domain.tolerance
        radial[on_axis] = np.cross(third, np.eye(3)[np.abs(third).argmin()])
        if count := domain.comm.allreduce(int(on_axis.sum())):
            warn(
                f"material.axes: {count} cells are centred on the cylinder's axis, where no "
                "direction is the radial one, so they got an arbitrary one. Change the mesh "
                "if the middle of the part matters."
            )
        first = unit(radial)
    rows = [np.broadcast_to(row, centroids.shape) for row in (first, np.cross(third, first), third)]
    return np.stack(rows, axis=1)
