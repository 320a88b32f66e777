"""Projected CG, among the displacements that meet the wide equations of `mpc.py`. Collective."""

from petsc4py import PETSc

from orthotop.solver.cg import Shell
from orthotop.solver.condensed import CondensedStiffness
from orthotop.solver.stiffness import Stiffness


class ProjectedOperator:
    """Q K Q and Q B Q for PETSc, where Q projects. Only the preconditioner B feels the springs.

    Attributes:
        operator: Q K Q. Its vectors must have been projected already, as all of CG's have.
    """

    def __init__(self, stiffness: CondensedStiffness, matrix: PETSc.Mat) -> None:
        self._stiffness, self._matrix = stiffness, matrix
        self.operator = Shell(self._multiply).as_matrix(matrix.getSizes()[0], matrix.comm)

    def preconditioner(self, inner: PETSc.PC) -> PETSc.PC:
        """Return one for `operator`, from one for the matrix."""

        def apply(residual: PETSc.Vec, correction: PETSc.Vec) -> None:
            inner.apply(residual, correction)
            with correction as values:
                self._stiffness.mpc.project_owned(values)

        return Shell(apply).as_preconditioner(self.operator)

    def _multiply(self, vector: PETSc.Vec, image: PETSc.Vec) -> None:
        self._matrix.mult(vector, image)
        with image as values:
            values -= self._stiffness.springs * vector.array_r
            self._stiffness.mpc.project_owned(values)


def projected(stiffness: Stiffness, matrix: PETSc.Mat) -> ProjectedOperator | None:
    """Return the projection that a stiffness needs, if any."""
    if isinstance(stiffness, CondensedStiffness) and stiffness.mpc.wide.shape[0]:
        return ProjectedOperator(stiffness, matrix)
    return None
