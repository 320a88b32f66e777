"""Print slopes through the manufacturing rules, and finite differences, for each case file."""

import json
import sys
from pathlib import Path

import numpy as np

import orthotop
from orthotop.optimization import filter as filtering
from orthotop.optimization.formulation import compliance_sensitivities
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.updates import density_fields
from orthotop.solver.options import petsc_options

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import set_up

filtering.TOLERANCE = 1e-13
density_fields.MIN_DERIVATIVE = 0.0  # which is added to the true slope on purpose


def pairs_of(path):
    """Return pairs of a slope and a difference: of the compliance, and of the volume."""
    problem, _ = set_up(orthotop.load_case(path))
    space, method = problem.space, problem.case.optimizer.method

    def noise(seed):  # which is the same on any ranks
        waves = np.random.default_rng(seed).normal(size=(3, space.start.shape[1])) / 5
        return (1 + np.sin(problem.domain.cells.points @ waves + seed)) / 2

    def responses(values, progress):
        shape = density_fields.DensityFields(space, values, progress) if method == "solid" else None
        design = shape.eroded if shape else space.with_kept(space.filter(values))
        analysis = problem.model.analyse(space.materials(design))
        solved = SolvedDesign(problem, design, analysis)
        by_design = compliance_sensitivities(solved).total(solved)
        if shape:
            slopes = shape.chain_rule(by_design, 0.0), shape.chain_rule(0.0, 1.0)
            return (analysis.compliance, space.mean(shape.intermediate[:, 0])), slopes
        return (analysis.compliance,), (space.filter(by_design * ~space.kept[:, None]),)

    pairs, volume = [], problem.domain.volume()
    for seed, progress in enumerate((0.0, 1.0)):
        values = space.material.max * (0.35 + 0.55 * noise(seed))
        step = 1e-6 * space.material.max * (noise(seed + 2) - 0.3)
        ahead, behind = (responses(values + each, progress)[0] for each in (step, -step))
        slopes = responses(values, progress)[1]
        for slope, a, b, scale in zip(slopes, ahead, behind, (volume, 1), strict=False):
            pairs.append([scale * space.mean((slope * step).sum(axis=1)), (a - b) / 2])
    problem.destroy()
    return pairs, problem.domain.comm


with petsc_options({"ksp_rtol": "1e-13"}):
    found = [pairs_of(path) for path in sys.argv[1:]]
if found[0][1].rank == 0:
    print(json.dumps([pairs for pairs, _ in found]))
