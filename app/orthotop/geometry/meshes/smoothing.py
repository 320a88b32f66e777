"""Smoothing over about one original cell, however the cells' size varies."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from orthotop.base.arrays import Floats, Mask
from orthotop.geometry.meshes.subdivision import EDGES, SubdividedMesh

_TOLERANCE = 1e-6


class HelmholtzSmoother:
    """Solves y / r² - ∇²y = x / r² on linear elements, where r is a share of the local cell size.

    This is the filter of Lazarov and Sigmund (2011), with lumped masses. Unlike a mean over
    neighbours, it leaves a linear field as it is, so the mesh doesn't show.
    """

    def __init__(self, mesh: SubdividedMesh) -> None:
        faces = _face_normals(mesh)
        # By its largest face, the size of a flat cell is its width and not its thickness.
        sizes = np.sqrt(np.max([np.linalg.norm(face, axis=1) for face in faces], axis=0))
        # The floor keeps a flat tetrahedron, from a warped cell, from spoiling the matrix.
        volumes = np.maximum(np.abs(mesh.volumes), 1e-4 * sizes**3)
        self._mesh, self._laplacian = mesh, _laplacian(mesh, faces, volumes)
        self._weights = volumes / (sizes * 2**mesh.halvings) ** 2
        self._masses = mesh.lumped(self._weights)

    def smoothed(self, on_cells: Floats, radius: float) -> Floats:
        """Return a field on the points, from values on the tetrahedra.

        It is solved twice, since once would leave kinks where the values jump.
        """
        field = self._mesh.lumped(self._weights * on_cells) / self._masses
        masses = self._masses / radius**2
        matrix = self._laplacian + sparse.diags_array(masses)
        for _ in range(2):
            field = _solve(matrix, masses * field, field)
        return field

    def decay(self, chosen: Mask, radius: float) -> Floats:
        """Return the y that is 1 at some points, and solves the equation with x = 0 elsewhere."""
        decay = chosen.astype(float)
        rows = (self._laplacian + sparse.diags_array(self._masses / radius**2))[~chosen]
        decay[~chosen] = _solve(rows[:, ~chosen], -rows @ decay, decay[~chosen]).clip(0, 1)
        return decay


def _solve(matrix: sparse.csr_array, right: Floats, guess: Floats) -> Floats:
    jacobi = sparse.diags_array(1 / matrix.diagonal())
    return np.asarray(cg(matrix, right, guess, rtol=_TOLERANCE, maxiter=2000, M=jacobi)[0])


def _face_normals(mesh: SubdividedMesh) -> list[Floats]:
    """Return, for each corner, the normal of the opposite face times twice its area."""
    a, b, c = (mesh.points[mesh.cells[:, n]] - mesh.points[mesh.cells[:, 0]] for n in (1, 2, 3))
    faces = [np.cross(b, c), np.cross(c, a), np.cross(a, b)]
    return [-faces[0] - faces[1] - faces[2], *faces]


def _laplacian(mesh: SubdividedMesh, faces: list[Floats], volumes: Floats) -> sparse.csr_array:
    shape = (len(mesh.points),) * 2
    links = sparse.csr_array(shape)
    for i, j in EDGES:
        weights = np.einsum("ij,ij->i", faces[i], faces[j]) / (36 * volumes)
        links += sparse.csr_array((weights, (mesh.cells[:, i], mesh.cells[:, j])), shape=shape)
    links += links.T
    return links - sparse.diags_array(links.sum(axis=1))
