"""The paper's designs as walls: the lightest that are as stiff, cell by cell. Collective.

Each cell's walls store no more energy than its moduli do, under its verified stresses. Those stay
in equilibrium, so the walls are at least as stiff as the design, unless that beats its own solid.
"""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.parallel import total
from orthotop.material.bounds import Bounds
from orthotop.material.models.walls import Walls, density_of
from orthotop.material.poisson import PoissonRule
from orthotop.optimization import verification
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.part.job import Job

BEYOND = 1.001
"""A cell whose solid would store more than this times its energy asks too much."""


@dataclass(frozen=True)
class Fit:
    """Attributes:
    compliance: The design's verified one, in N·mm.
    beyond_the_solid: The share of the volume that is stiffer than the solid.
    """

    thicknesses: Floats
    compliance: float
    beyond_the_solid: float


def solid_of(problem: Problem) -> Bounds:
    """Return the isotropic solid of the largest E.max."""
    material = problem.case.material
    young, nu = max(material.E.max), material.poisson.ratios[0]
    moduli = np.repeat([young, young / (2 * (1 + nu))], 3)
    return Bounds(moduli, moduli, moduli, PoissonRule("fixed", (nu,) * 3))


def fitted(problem: Problem, state: State, job: Job) -> Fit:
    space, solid, analysis = problem.space, solid_of(problem), state.analysis
    if not verification.is_quadratic(problem):
        verification.check_room(problem)
        job.need(verification.COST * state.seconds)
        job.say("Solving the design on quadratic elements, for the stresses that its walls carry")
        analysis = verification.verified_analysis(problem, state.materials, job.warn)
    factors, energy = np.array(analysis.energy_factors), analysis.energy.sum(axis=1)
    thicknesses = Walls(solid).lightest(factors, energy)
    in_solid = np.ravel(solid.solid.flexibility) @ factors
    asks_more = in_solid > BEYOND * energy
    for section in space.sections:
        asks_more[section.cells] = False
    share, excess = space.mean(asks_more.astype(float)), (in_solid - energy) * asks_more
    if share > 0:
        worst = job.comm.allreduce(
            max(
                zip(excess.tolist(), problem.domain.cells.points.tolist(), strict=True),
                default=(0,),
            ),
            max,
        )
        loss = float(total(excess @ space.volumes, job.comm)) / analysis.compliance
        job.warn(
            f"In {100 * share:.3g}% of the volume, most of all near {format_point(worst[1])} mm, "
            "the design asks for more stiffness than its solid has. The part is solid there, which "
            f"adds up to {100 * loss:.2g}% to its compliance. The walls fill "
            f"{space.mean(density_of(thicknesses)):.0%} of the design space."
        )
    return Fit(thicknesses, analysis.compliance, share)
