"""The sensitivities of every response in the table, on however many ranks there are."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from helpers import set_up
from orthotop.case.methods import PARTS
from orthotop.elasticity.squares import Squares
from orthotop.optimization.constraints import Constraint, constraints_of
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.responses.sensitivities import sensitivities
from orthotop.optimization.tables import RESPONSES
from orthotop.solver.options import petsc_options


def with_every_response(constraints):
    """Add one of each kind that the case lacks, unless only another kind of part has it."""
    known = {each.kind for each in constraints}
    known |= {kind for part in PARTS.values() for kind in part.implied_limits}
    more = [Constraint(kind, (), kind, 0, 2.0) for kind in RESPONSES if kind not in known]
    return constraints + more


def sensitivities_and_differences(case, options):
    """Return a row for each variable, of both for each constraint; and the constraints' kinds."""
    with petsc_options(options):
        problem, _ = set_up(case)
        space, squares = problem.space, Squares(problem.model)

        def noise(seed, columns):  # which is the same on any ranks
            waves = np.random.default_rng(seed).normal(size=(3, columns))
            return (1 + np.sin(problem.domain.cells.points @ waves)) / 2

        constraints = with_every_response(constraints_of(problem, print))
        scalings = 1 + noise(1, len(constraints)).T
        constraints = [replace(n, scaling=s) for n, s in zip(constraints, scalings, strict=True)]

        def evaluate(design):
            analysis = problem.model.analyse(space.materials(design))
            solved = SolvedDesign(problem, design, analysis, squares)
            return solved, [RESPONSES[each.kind](solved, each) for each in constraints]

        # Some walls are thinner than the least, and some cells are less than half there.
        design = space.with_kept(0.03 + 0.7 * noise(2, space.start.shape[1]) ** 2)
        solved, responses = evaluate(design)
        found = [sensitivities(solved, [(3.0, each)]).total(solved) / 3 for each in responses]
        rows = []
        for column in np.eye(design.shape[1]):
            step = 1e-5 * design * noise(3, 1) * ~space.kept[:, None] * column
            ahead, behind = ([n.value for n in evaluate(design + s)[1]] for s in (step, -step))
            exact = MPI.COMM_WORLD.allreduce((np.array(found) * step).sum(axis=2) @ space.volumes)
            rows.append([exact.tolist(), (np.subtract(ahead, behind) / 2).tolist()])
        problem.destroy()
    return rows, {each.kind for each in constraints}
