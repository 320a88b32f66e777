"""Sparse Cholesky, the fallback where multigrid fails. That is mostly in thin parts."""

import numpy as np
from petsc4py import PETSc

from orthotop.domain.capacity import memory_of_a_rank

STEPS_PER_UNKNOWN, STEP_RANGE = 1e-3, (300, 10_000)
MEMORY_SHARE = 0.6
BYTES_PER_ROW = 4000  # while it is copied
_MUMPS_MEMORY_LIMIT = 23  # among the controls of MUMPS


def break_even_steps(matrix: PETSc.Mat) -> int:
    """Return the steps of CG that cost about as much as factorising a bulky part of this size."""
    return int(np.clip(matrix.size[0] * STEPS_PER_UNKNOWN, *STEP_RANGE))


def has_room_for(matrix: PETSc.Mat) -> bool:
    """Return whether a matrix of this size could be assembled for PETSc at all. Collective."""
    comm = matrix.comm.tompi4py()
    return bool(matrix.size[0] / comm.size * BYTES_PER_ROW <= MEMORY_SHARE * memory_of_a_rank(comm))


def sparse_cholesky() -> str:
    """Return the quickest package for one rank's factors."""
    return next((n for n in ("cholmod", "mumps") if PETSc.Sys.hasExternalPackage(n)), "petsc")


def use_cholesky(pc: PETSc.PC) -> None:
    """Make `pc` factorise its matrix, and fail if that would exhaust the memory. Collective."""
    pc.setType("cholesky")
    if PETSc.Sys.hasExternalPackage("mumps"):
        megabytes = MEMORY_SHARE * memory_of_a_rank(pc.comm.tompi4py()) / 1e6
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        pc.getFactorMatrix().setMumpsIcntl(_MUMPS_MEMORY_LIMIT, max(1, int(megabytes)))
