"""What the multigrid preconditioner needs to know of the mesh. Everything is collective."""

import numpy as np
from petsc4py import PETSc

from orthotop.arrays import Floats
from orthotop.elasticity.rigid import rigid_modes
from orthotop.elasticity.spaces import Nodes
from orthotop.geometry.part import Part


def attach_rigid_modes(matrix: PETSc.Mat, points: Floats, part: Part) -> None:
    """Tell GAMG which motions of the owned `points` cost no energy, as orthonormal vectors."""
    vectors: list[PETSc.Vec] = []
    for mode in rigid_modes(points - (part.lower + part.upper) / 2):
        vector = matrix.createVecRight()
        vector.array[:] = np.ravel(mode)
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector)
    space = PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm)
    matrix.setNearNullSpace(space)
    for thing in (space, *vectors):
        thing.destroy()


class LinearLevel:
    """The linear displacements within the quadratic ones, as a level for GAMG to start from.

    On its own, GAMG coarsens quadratic elements badly.
    """

    def __init__(self, nodes: Nodes) -> None:
        self._part = nodes.part
        self._interpolation = _interpolation(nodes)
        self._matrix: PETSc.Mat | None = None

    def install(self, preconditioner: PETSc.PC) -> None:
        """Smooth on the quadratic level, and leave the linear one to a cycle of GAMG."""
        preconditioner.setType("mg")
        preconditioner.setMGLevels(2)
        smoother = preconditioner.getMGSmoother(1)
        smoother.setTolerances(max_it=1)
        smoother.getPC().setType("pbjacobi")
        preconditioner.getMGCoarseSolve().getPC().setType("gamg")
        preconditioner.setMGInterpolation(1, self._interpolation)

    def refresh(self, preconditioner: PETSc.PC, fine: PETSc.Mat) -> None:
        """Follow new values in the matrix."""
        is_new = self._matrix is None
        self._matrix = fine.ptap(self._interpolation, result=self._matrix)
        if is_new:
            vertices = self._part.nodes
            attach_rigid_modes(self._matrix, vertices.points[: vertices.owned], self._part)
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        preconditioner.getMGCoarseSolve().setOperators(self._matrix)

    def destroy(self) -> None:
        self._interpolation.destroy()
        if self._matrix is not None:
            self._matrix.destroy()


def _interpolation(nodes: Nodes) -> PETSc.Mat:
    """Return the matrix that gives each owned node the mean of the vertices it lies between."""
    part = nodes.part
    vertices = part.mesh.topology.index_map(0)
    numbers = np.empty(len(nodes.points), dtype=np.int64)
    numbers[nodes.of_vertex] = vertices.local_to_global(part.nodes.indices)
    parents = np.full((len(nodes.points), part.kind.corners), -1)
    parents[nodes.of_vertex, 0] = numbers[nodes.of_vertex]
    for corners, middle in nodes.between_vertices():
        parents[middle, : corners.shape[1]] = numbers[corners]
    parents = np.sort(parents[: nodes.owned], axis=1).repeat(3, axis=0)
    counts = np.count_nonzero(parents >= 0, axis=1)
    columns = (3 * parents + (np.arange(len(parents)) % 3)[:, None])[parents >= 0]
    starts = np.append(0, counts.cumsum())
    rows = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), (1 / counts).repeat(counts)
    sizes = (3 * nodes.owned, None), (3 * vertices.size_local, None)
    return PETSc.Mat().createAIJ(sizes, bsize=3, csr=rows, comm=nodes.comm)
