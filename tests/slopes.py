"""The derivatives of limits against finite differences, on however many ranks there are."""

import numpy as np
from mpi4py import MPI

from helpers import set_up
from orthotop.optimization.constraints import constraints_of
from orthotop.optimization.limits.norms import Norms
from orthotop.solver.options import petsc_options


def slopes_and_differences(case, options):
    """Return a row for each variable, of both for each limit in each load case."""
    with petsc_options(options):
        problem, _ = set_up(case)
        space, demands = problem.space, constraints_of(problem, print)
        norms, count = Norms(problem, demands), len(demands)

        def noise(seed, columns):  # which is the same on any ranks
            waves = np.random.default_rng(seed).normal(size=(3, columns))
            return (1 + np.sin(problem.domain.cells.points @ waves)) / 2

        def measure(design):
            problem.model.analyse(space.materials(design))
            return norms.measure(design, 1 + noise(1, count), [8] * count)

        # Some walls are thinner than the least, and some cells are less than half there.
        design = space.with_kept(0.03 + 0.7 * noise(2, space.start.shape[1]) ** 2)
        found, slopes = measure(design), []
        for weights in np.eye(count):
            own = norms.slopes(design, found, weights.tolist())
            weight = np.reshape(own.density, (-1, 1)) * space.material.density_slopes(design)
            slopes.append((own.whole + weight) * space.volumes[:, None])
        rows = []
        for column in np.eye(design.shape[1]):
            step = 1e-5 * design * noise(3, 1) * ~space.kept[:, None] * column
            ahead, behind = ([np.log(n.value) for n in measure(design + s)] for s in (step, -step))
            exact = MPI.COMM_WORLD.allreduce((np.array(slopes) * step).sum(axis=(1, 2)))
            rows.append([exact.tolist(), (np.subtract(ahead, behind) / 2).tolist()])
        problem.destroy()
    return rows, sorted({each.kind for each in demands})
