"""A closed surface as a grid of partly solid cubes, across the ranks. Everything is collective."""

from collections.abc import Iterator

import numpy as np
import numpy.typing as npt
from mpi4py import MPI
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices
from orthotop.base.parallel import share, total
from orthotop.geometry.surface import Surface
from orthotop.solver.grid.brick import CORNERS
from orthotop.solver.grid.stiffness import BrickGrid
from orthotop.solver.kernels.library import library

LEAST_SHARE = 0.01
"""A cube with less solid is left out."""

_WINDOW, _CHUNK = 1_000_000, 100_000  # cubes that are measured at once, and points that are sampled
_PRODUCTS = np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])  # their places among the kernel's integrals


class Cubes:
    """They fill the surface's bounding box exactly, so their sides are at most `side`, in mm.

    Attributes:
        shares: Of solid, in each of this rank's cubes.
        solids: The volume, centroid and covariance of that solid, as `CutBricks` takes them.
        points: The places of the nodes in mm.
    """

    def __init__(self, surface: Surface, side: float, comm: MPI.Comm) -> None:
        self.comm, self.origin = comm, surface.points.min(axis=0)
        size = np.ptp(surface.points, axis=0)
        self.shape = np.ceil(size / side - 1e-6).astype(np.int64)
        self.spacing: Floats = size / self.shape
        # The ranks take slabs across the longest side, with as many cubes in each.
        counts = np.zeros(self.shape.max())
        own = share(len(counts), comm)
        for first, integrals in self._windows(surface, own) if comm.size > 1 else ():
            shares = integrals[..., 0]
            counts[first : first + len(shares)] = np.count_nonzero(shares >= LEAST_SHARE, (1, 2))
        if comm.size > 1:
            sums = np.cumsum(total(counts, comm))
            own = range(
                *np.searchsorted(sums, np.add(comm.rank, (0, 1)) * sums[-1] / comm.size, "right")
            )
            own = range(own.start * (comm.rank > 0), own.stop)
        places, values = [np.zeros((0, 3), dtype=np.int32)], [np.zeros(0)]
        solids = [np.zeros((0, 13), dtype=np.float32)]
        for first, integrals in self._windows(surface, own):
            found = np.argwhere(integrals[..., 0] >= LEAST_SHARE).astype(np.int32)
            kept = integrals[tuple(found.T)]
            values.append(kept[:, 0].clip(max=1))
            solids.append(self._solids(kept))
            found[:, 0] += first
            places.append(np.roll(found, self.shape.argmax(), axis=1))
        indices = np.vstack(places)
        order = np.argsort(keys := self._key(indices))
        self.indices, self.shares = indices[order], np.concatenate(values)[order]
        self._keys, self.solids = keys[order], np.vstack(solids)[order]
        self.grid = BrickGrid(self.indices, self.spacing, comm)
        self.points: Floats = self.origin + self.grid.indices * self.spacing
        self._node_order = np.argsort(keys := self._key(self.grid.indices))
        self._node_keys = keys[self._node_order]

    @property
    def centers(self) -> Floats:
        return np.asarray(self.origin + (self.indices + 0.5) * self.spacing)

    def at_nodes(self, values: Floats) -> Floats:
        """Return the sum of a value over the cubes at each node."""
        sums = np.zeros(len(self.points))
        for corner in self.grid.corners.T:
            sums[corner] += values
        self.grid.sharing.add_up(sums)
        return sums

    def nearest_nodes(self, points: Floats) -> GlobalIndices:
        """Return the grid's node nearest to each point, or -1 if this rank lacks it."""
        found = self._find(self._node_keys, np.rint((points - self.origin) / self.spacing))
        return np.append(self._node_order, -1)[found]

    def sampling(
        self, points: Floats, reach: Floats | float = 0.25
    ) -> tuple[sparse.csr_array, Floats]:
        """Return this rank's share of an interpolation at points, and how much solid is at each.

        The cubes within a `reach` of each, in sides, count as far as they are solid. Where there
        are none, the row is empty.
        """
        places = (points - self.origin) / self.spacing
        near = np.floor(places[:, None] + (2 * CORNERS - 1) * np.reshape(reach, (-1, 1, 1)))
        cubes = np.sort(self._find(self._keys, near), axis=1)
        rows, columns = np.nonzero((cubes >= 0) & (np.diff(cubes, axis=1, prepend=-1) > 0))
        cubes = cubes[rows, columns]
        solid = total(np.bincount(rows, self.shares[cubes], len(points)), self.comm)
        within = (places[rows] - self.indices[cubes])[:, None]
        weights = np.where(CORNERS, within, 1 - within).prod(axis=2)
        weights *= (self.shares[cubes] / solid[rows])[:, None]
        entries = weights.ravel(), (rows.repeat(8), self.grid.corners[cubes].ravel())
        return sparse.csr_array(entries, (len(points), len(self.points))), solid

    def sample(self, nodal: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Return the columns of a nodal array at points, and how much solid is at each."""
        parts = map(self.sampling, np.array_split(points, len(points) // _CHUNK + 1))
        values, solid = zip(*((matrix @ nodal, own) for matrix, own in parts), strict=True)
        return total(np.vstack(values), self.comm), np.concatenate(solid)

    def _windows(self, surface: Surface, planes: range) -> Iterator[tuple[int, Floats]]:
        """Yield a first plane and the integrals from there, with the longest side's axis first."""
        turn, kernels = -self.shape.argmax(), library("coverage", self.comm)
        points = np.roll((surface.points - self.origin) / self.spacing, turn, axis=1).copy()
        _, rows, layers = np.roll(self.shape, turn).tolist()
        along, count = points[surface.triangles, 0], max(1, _WINDOW // (rows * layers))
        lows, highs = along.min(axis=1), along.max(axis=1)
        for first in planes[::count]:
            steps = np.zeros((min(count, planes.stop - first), rows, layers, 10))
            near = surface.triangles[(highs > first) & (lows < first + count)].astype(np.int32)
            kernels.integrate(len(near), near, points, first, *steps.shape[:3], steps)
            yield first, steps

    def _solids(self, integrals: Floats) -> npt.NDArray[np.float32]:
        axes, sides = np.roll(np.arange(3), self.shape.argmax()), self.spacing
        means = integrals / integrals[:, :1]
        centroids = means[:, 1 + axes] * sides
        squares = means[:, _PRODUCTS[np.ix_(axes, axes)]] * np.outer(sides, sides)
        covariances = squares - centroids[:, None] * centroids[:, :, None]
        columns = integrals[:, :1] * sides.prod(), centroids, covariances.reshape(-1, 9)
        return np.hstack(columns, dtype=np.float32)

    def _key(self, indices: LocalIndices | Floats) -> GlobalIndices:
        strides = np.cumprod([1, *(self.shape[:2] + 1)])
        return np.asarray(indices.astype(np.int64) @ strides)

    def _find(self, keys: GlobalIndices, indices: Floats) -> GlobalIndices:
        wanted = np.where(
            ((indices >= 0) & (indices <= self.shape)).all(-1), self._key(indices), -1
        )
        found = np.searchsorted(keys, wanted)
        return np.where(np.append(keys, -2)[found] == wanted, found, -1)
