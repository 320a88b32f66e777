"""The pyMOTO half of peer.py, which runs it in an environment of its own.

    python pymoto_cantilever.py FOLDER helmholtz|cone

Reads FOLDER/problem.npz, and writes FOLDER/pymoto.npz.
"""

import sys
from pathlib import Path

import numpy as np
import pymoto as pym


def helmholtz(x: pym.Signal, domain: pym.VoxelDomain, radius: float) -> pym.Signal:
    """Return the solution of y - r² ∇²y = x, from pyMOTO's own elements."""
    ones = pym.Signal(state=np.ones(domain.nel))
    with pym.Network():  # the matrix is constant, so it stays out of the loop
        diffusion = pym.AssemblePoisson(domain, material_property=radius**2 / 12)(ones).state
        matrix = (diffusion + pym.AssembleMass(domain)(ones).state).tocsr()
    shares = np.full(8, np.prod(domain.element_size) / 8)
    solver = pym.solvers.CG(preconditioner=pym.solvers.DampedJacobi(), tol=1e-9)
    right = pym.NodalOperation(domain, shares)(x)
    y = pym.LinSolve(symmetric=True, solver=solver)(pym.Signal(state=matrix), right)
    return pym.ElementAverage(domain)(y)


def main(folder: Path, kind: str) -> None:
    given = np.load(folder / "problem.npz")
    domain = pym.VoxelDomain(*given["divisions"].tolist(), *given["brick"].tolist())
    nodes = domain.nodes  # by grid index, as are the given arrays
    held = domain.get_dofnumber(nodes[0].ravel(), ndof=3).ravel()
    forces = np.zeros((domain.nnodes, 3))
    forces[nodes] = given["forces"]
    radius, young = float(given["radius"]), float(given["young"])

    x = pym.Signal("x", state=np.full(domain.nel, given["budget"]))
    with pym.Network() as network:
        if kind == "helmholtz":
            density = helmholtz(x, domain, radius)
        else:
            density = pym.FilterConv(domain, radius, relative_units=False)(x)
        scale = pym.MathExpression(f"1e-3 + (1 - 1e-3) * inp0^{given['penalty']:g}")(density)
        stiffness = pym.AssembleStiffness(
            domain, bc=held, e_modulus=young, poisson_ratio=float(given["nu"])
        )(scale)
        solver = pym.solvers.CG(preconditioner=pym.solvers.GeometricMultigrid(domain))
        load = pym.Signal(state=forces.ravel())
        u = pym.LinSolve(symmetric=True, solver=solver)(stiffness, load)
        work = pym.EinSum("i,i->")(u, load)

    # pyMOTO's optimality criteria, under orthotop's stopping rule.
    criteria = pym.OC(x, work, network, move=0.2, l1l2tol=1e-9, verbosity=0)
    history = [work.state / 2]
    while len(history) < 3 or np.abs(np.diff(np.log(history[-3:]))).max() > given["tolerance"]:
        criteria.x = criteria.step()[0]
        network.response()
        history.append(work.state / 2)
    densities = density.state[domain.elements]
    np.savez(folder / "pymoto.npz", history=history, densities=densities)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
