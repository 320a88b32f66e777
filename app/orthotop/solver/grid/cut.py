"""Partly solid bricks that bend as the solid in them does. Everything is collective.

A trilinear brick whose stiffness is in proportion to its solid smears a thin wall over its whole
width, and locks. A wall one brick thick is then up to five times too stiff in bending. Here the
strain is expanded about the centroid of the solid, whose volume is V and whose covariance is C:

    2 U = V (ε : D : ε + Σ C_kl ε_,k : D : ε_,l)

That is the finite cell method with integrals that are exact up to the second moments. The nine
second derivatives u_i,kk that a trilinear field lacks are incompatible modes, and are condensed
(Taylor, Beresford and Wilson 1976). They have no mean strain in the solid, so the patch test is
met. The term xyz costs only its normal strain (Belytschko and Bindeman 1993).

The mass has the same moments, so a nearly empty brick has no vibration of its own. The geometric
stiffness takes the mean gradient alone: with the twists, a sliver under compression would wrinkle,
as elements with incompatible modes do (Wriggers and Reese 1996).
"""

from collections.abc import Callable

import numpy as np
import numpy.typing as npt
from scipy import sparse

from orthotop.base.arrays import Floats, LocalIndices
from orthotop.solver.grid.stiffness import BrickGrid
from orthotop.solver.kernels.library import library

Singles = npt.NDArray[np.float32]


class CutBricks:
    """Its operators take and return nodal arrays of the grid, and know no supports.

    Args:
        solids: For each brick: the volume of its solid in mm³, the centroid from the brick's middle
            in mm, and the covariance in mm². Shape (bricks, 13).
        constants: The nine of D for each material in MPa, shape (materials, 9).
        which: Each brick's material.
    """

    def __init__(
        self, grid: BrickGrid, solids: Singles, constants: Floats, which: LocalIndices
    ) -> None:
        self._grid, self._kernels = grid, library("cut_bricks", grid.comm)
        self._bricks = len(solids), grid.corners, 1 / grid.spacing, solids
        self._law = which, np.ascontiguousarray(constants)
        self._bending = np.empty((len(solids), 45), dtype=np.float32)
        self._kernels.condense(len(solids), solids, *self._law, self._bending)

    def stiffness(self, u: Floats) -> Floats:
        """Return K u."""
        return self._applied(self._kernels.add_stiffness, u, *self._law, self._bending)

    def geometric_stiffness(self, stresses: Floats, u: Floats) -> Floats:
        """Return K_G u, whose energy is the integral of σ_ij u_k,i u_k,j / 2 in each brick."""
        return self._applied(self._kernels.add_geometric, u, stresses)

    def mass(self, densities: Floats, u: Floats) -> Floats:
        """Return M u, for each brick's density in t/mm³."""
        return self._applied(self._kernels.add_mass, u, densities)

    def mean_gradients(self, u: Floats) -> Floats:
        """Return u_i,k in each brick's solid, at [brick, k, i]."""
        gradients = np.empty((len(self._bending), 3, 3))
        self._kernels.mean_gradients(*self._bricks, np.ascontiguousarray(u), gradients)
        return gradients

    def stress_sums(self, u: Floats) -> Floats:
        """Return at each node the sum of its bricks' stresses in MPa, times their solid shares."""
        sums = np.zeros((len(u), 6))
        self._kernels.add_stresses(*self._bricks, *self._law, np.ascontiguousarray(u), sums)
        self._grid.sharing.add_up(sums)
        return sums

    def local_matrix(self) -> sparse.csr_array:
        """Return K of this rank's bricks. Not collective.

        Nodes that are three apart share no neighbour, so 81 products give all the columns.
        """
        grid, count = self._grid, len(self._grid.indices)
        colours = grid.indices % 3 @ (1, 3, 9)
        neighbours = np.full((count, 27), -1, dtype=np.int32)
        neighbours[grid.corners[:, :, None], colours[grid.corners][:, None]] = grid.corners[:, None]
        columns = np.zeros((27, 3, count, 3))
        for colour, axis in np.ndindex(27, 3):
            probe = np.outer(colours == colour, np.eye(3)[axis])
            self._kernels.add_stiffness(
                *self._bricks, *self._law, self._bending, probe, columns[colour, axis]
            )
        exists = neighbours >= 0
        blocks, starts = columns.transpose(2, 0, 3, 1)[exists], np.append(0, exists.sum(1).cumsum())
        return sparse.bsr_array((blocks, neighbours[exists], starts), (3 * count,) * 2).tocsr()

    def _applied(self, kernel: Callable[..., None], u: Floats, *data: np.ndarray) -> Floats:
        forces = np.zeros(u.shape)
        kernel(*self._bricks, *data, np.ascontiguousarray(u), forces)
        self._grid.sharing.add_up(forces)
        return forces
