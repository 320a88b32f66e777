"""CG among the displacements that meet the wide equations of some links. Collective."""

from petsc4py import PETSc

from orthotop.solver.linked_stiffness import LinkedStiffness
from orthotop.solver.links import Links
from orthotop.solver.stiffness import Stiffness


class Projected:
    """Q K Q and Q M⁻¹ Q for PETSc, where Q projects. Only the preconditioner M feels the springs.

    Attributes:
        operator: Q K Q. Its vectors must have been projected already, as all of CG's have.
    """

    def __init__(self, stiffness: LinkedStiffness, matrix: PETSc.Mat) -> None:
        self._stiffness, self._matrix = stiffness, matrix
        self.operator = PETSc.Mat().createPython(matrix.getSizes(), self, matrix.comm)
        self.operator.setUp()

    def around(self, inner: PETSc.PC) -> PETSc.PC:
        """Return a preconditioner for `operator`, from one for the matrix."""
        pc = PETSc.PC().createPython(_Around(inner, self._stiffness.links), self._matrix.comm)
        pc.setOperators(self.operator)
        return pc

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, image: PETSc.Vec) -> None:
        self._matrix.mult(vector, image)
        with image as values:
            values -= self._stiffness.springs * vector.array_r
            self._stiffness.links.project(values)


class _Around:
    def __init__(self, inner: PETSc.PC, links: Links) -> None:
        self._inner, self._links = inner, links

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self._inner.apply(residual, correction)
        with correction as values:
            self._links.project(values)


def projected(stiffness: Stiffness, matrix: PETSc.Mat) -> Projected | None:
    """Return the projection that a stiffness needs, if any."""
    if isinstance(stiffness, LinkedStiffness) and stiffness.links.wide.shape[0]:
        return Projected(stiffness, matrix)
    return None
