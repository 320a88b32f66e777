"""The torsion case as a plain DOLFINx program, for speed.py to measure orthotop against.

    mpirun -n 2 python benchmarks/baseline.py --out DIR [--divisions 40] [--updates 20]

It uses nothing of orthotop. It assembles through dolfinx.fem.petsc, and keeps one KSP with CG and
GAMG, as `LinearProblem` does, so that GAMG keeps its interpolation from design to design. It writes
the design and a summary.json into DIR.
"""

import argparse
import itertools
import json
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

# isort: split
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc
from petsc4py import PETSc

COMM = MPI.COMM_WORLD
SIZE, FORCE, NU, K, MARGIN = 100.0, 1e4, 0.33, 20.0, 0.05
START = np.repeat([200e3, 75.19e3], 3)
LOWER, UPPER = np.repeat([50e3, 7.519e3], 3), np.repeat([500e3, 187.97e3], 3)

OPTIONS = {
    "ksp_type": "cg",
    "pc_type": "gamg",
    "ksp_rtol": "1e-8",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_pc_type": "jacobi",
}

seconds: dict[str, float] = defaultdict(float)


@contextmanager
def phase(name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[name] += time.perf_counter() - start


def box(n: int) -> dolfinx.mesh.Mesh:
    """Five tetrahedra a brick: one on the corners of even index sum, and one at each other."""
    points, cells = np.zeros((0, 3)), np.zeros((0, 4), dtype=np.int64)
    if COMM.rank == 0:
        points = np.indices((n + 1,) * 3).reshape(3, -1).T * (SIZE / n)
        strides = np.array([(n + 1) ** 2, n + 1, 1])
        bricks = np.indices((n,) * 3).reshape(3, -1).T
        corners = np.array(list(itertools.product((0, 1), repeat=3)))
        for parity in (0, 1):
            is_even = (corners.sum(axis=1) + parity) % 2 == 0
            tips = [[c, *(c ^ np.eye(3, dtype=int))] for c in corners[~is_even]]
            firsts = bricks[bricks.sum(axis=1) % 2 == parity] @ strides
            steps = np.array([corners[is_even], *tips]) @ strides
            cells = np.vstack([cells, (firsts[:, None, None] + steps).reshape(-1, 4)])
    element = basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,))
    return dolfinx.mesh.create_mesh(COMM, cells, element, points)


def ring(points: Any, height: float) -> Any:
    radius = np.hypot(points[:, 0] - SIZE / 2, points[:, 1] - SIZE / 2)
    return np.isclose(points[:, 2], height) & (radius > 26 - 1e-4) & (radius < 35 + 1e-4)


def twisting_forces(points: Any) -> Any:
    loaded = ring(points, SIZE)
    turn = np.cross([0, 0, 1], points[loaded] - SIZE / 2)
    forces = np.zeros_like(points)
    forces[loaded] = turn / np.linalg.norm(turn, axis=1, keepdims=True)
    return forces * FORCE / COMM.allreduce(int(loaded.sum()))


def strain(u: Any) -> Any:
    g = ufl.grad(u)
    shear = [g[i, j] + g[j, i] for i, j in ((0, 1), (0, 2), (1, 2))]
    return ufl.as_vector([g[0, 0], g[1, 1], g[2, 2], *shear])


def stress(u: Any, m: Any) -> Any:
    s12, s13, s23 = -NU / m[0], -NU / m[0], -NU / m[1]
    s = ufl.as_matrix([[1 / m[0], s12, s13], [s12, 1 / m[1], s23], [s13, s23, 1 / m[2]]])
    e = strain(u)
    normal = ufl.inv(s) * ufl.as_vector([e[0], e[1], e[2]])
    return ufl.as_vector([*(normal[a] for a in range(3)), *(m[a] * e[a] for a in range(3, 6))])


def rigid_modes(space: fem.FunctionSpace) -> PETSc.NullSpace:
    points = space.tabulate_dof_coordinates()
    modes = [la.vector(space.dofmap.index_map, 3) for _ in range(6)]
    for n, axis in enumerate(np.eye(3)):
        modes[n].array[:] = np.tile(axis, len(points))
        modes[n + 3].array[:] = np.cross(axis, points).ravel()
    la.orthonormalize(modes)
    return PETSc.NullSpace().create(vectors=[mode.petsc_vec.copy() for mode in modes], comm=COMM)


def mean(values: Any, weights: Any) -> Any:
    return COMM.allreduce((values * weights).sum(axis=0)) / COMM.allreduce(weights.sum(axis=0))


def chi(e: Any) -> Any:
    e1, e2, e3 = e.T
    return 1 - NU**2 * (e2 / e1 + e3 / e2 + e3 / e1) - 2 * NU**3 * e3 / e1


def repaired(e: Any, is_busy: Any) -> Any:
    """Bisect for the least step towards equal moduli that brings chi up to the margin."""
    ratio = np.where(is_busy, e.max(axis=1), e.min(axis=1))[:, None] / e
    low, high = np.zeros((len(e), 1)), np.ones((len(e), 1))
    for _ in range(40):
        middle = (low + high) / 2
        is_enough = (chi(e * ratio**middle) >= MARGIN)[:, None]
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return e * ratio**high


def update(m: Any, frozen: Any, psi: Any, volumes: Any) -> None:
    h, weights = psi / m, volumes[:, None] * ~frozen
    deviation = h - mean(h, weights)
    alpha = np.where(frozen, 0, deviation / np.sqrt(mean(deviation**2, weights)) / K)
    moved = np.divide(m, 1 - alpha, out=np.full_like(m, np.inf), where=alpha < 1)
    m[:] = np.clip(moved, LOWER, UPPER)
    frozen |= m != moved
    density, bad = psi.sum(axis=1), chi(m[:, :3]) < MARGIN
    m[bad, :3] = repaired(m[bad, :3], density[bad] > mean(density, volumes))


def solve(ksp: PETSc.KSP, forces: PETSc.Vec, u: fem.Function) -> None:
    ksp.solve(forces, u.x.petsc_vec)
    if ksp.getConvergedReason() <= 0:
        raise RuntimeError(f"the solve failed, with reason {ksp.getConvergedReason()}")
    u.x.scatter_forward()


def run(out: Path, divisions: int, updates: int) -> list[float]:
    with phase("setup"):
        for key, value in OPTIONS.items():
            PETSc.Options()[key] = value
        mesh = box(divisions)
        space = fem.functionspace(mesh, ("Lagrange", 1, (3,)))
        scalars, sixes = (fem.functionspace(mesh, ("DG", 0, shape)) for shape in ((), (6,)))
        u, moduli = fem.Function(space, name="displacement"), fem.Function(sixes)
        m = moduli.x.array.reshape(-1, 6)
        m[:], frozen = START, np.zeros(m.shape, dtype=bool)
        volumes = fem.assemble_vector(fem.form(ufl.TestFunction(scalars) * ufl.dx)).array
        trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
        stiffness = fem.form(ufl.inner(stress(trial, moduli), strain(test)) * ufl.dx)
        terms = ufl.elem_mult(stress(u, moduli), strain(u)) / 2
        energy = fem.form(ufl.inner(terms, ufl.TestFunction(sixes)) * ufl.dx)
        points = space.tabulate_dof_coordinates()
        held = np.flatnonzero(ring(points, 0)).astype(np.int32)
        supports = [fem.dirichletbc(np.zeros(3), held, space)]
        matrix = petsc.create_matrix(stiffness)
        forces = matrix.createVecLeft()
        forces.array[:] = twisting_forces(points[: space.dofmap.index_map.size_local]).ravel()
        matrix.setNearNullSpace(rigid_modes(space))
        ksp = PETSc.KSP().create(COMM)
        ksp.setOperators(matrix)
        ksp.setFromOptions()
    history = []
    for iteration in range(updates + 1):
        with phase("assembly"):
            matrix.zeroEntries()
            petsc.assemble_matrix(matrix, stiffness, supports)
            matrix.assemble()
            matrix.setOption(PETSc.Mat.Option.SPD, True)
        with phase("solve"):
            solve(ksp, forces, u)
        with phase("update"):
            integrals = fem.assemble_vector(energy).array.reshape(-1, 6)
            history.append(COMM.allreduce(float(integrals.sum())))
            if iteration < updates:
                update(m, frozen, integrals / volumes[:, None], volumes)
    with phase("output"), dolfinx.io.XDMFFile(COMM, out / "design.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_function(u)
        for column, name in enumerate(("E1", "E2", "E3", "G12", "G13", "G23")):
            field = fem.Function(scalars, name=name)
            field.x.array[:] = m[:, column]
            file.write_function(field)
    return history


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--divisions", type=int, default=40)
    parser.add_argument("--updates", type=int, default=20)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    history = run(arguments.out, arguments.divisions, arguments.updates)
    peak = re.findall(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())[0]
    memory = COMM.allreduce(int(peak) * 1024 / 1e6)
    if COMM.rank == 0:
        summary = {"history": history, "seconds": seconds, "peak_memory_mb": memory}
        (arguments.out / "summary.json").write_text(json.dumps(summary))


if __name__ == "__main__":
    main()
