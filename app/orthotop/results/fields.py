"""The fields of a design, under the names that its files use."""

import numpy as np
from dolfinx import fem

from orthotop.base.arrays import Floats
from orthotop.base.parallel import largest
from orthotop.case.methods import METHODS
from orthotop.formats.stored.names import H_VARIABLES, POISSON_RATIOS, of_load_case
from orthotop.material import failure, hooke
from orthotop.material.cells import Materials
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem

_UNSTRAINED = 1e-9
"""Below this share of the largest energy density, a strain may be the solver's noise."""


def design_fields(problem: Problem, state: State) -> dict[str, fem.Function]:
    """Return the fields of the state that the model analysed last. Collective."""
    model, materials = problem.model, state.materials
    strains = list(model.strains())
    stresses = (hooke.stress_of_strain(strain, materials.stiffness) for strain in strains)
    columns = {
        **dict(zip(hooke.MODULI, materials.moduli.T, strict=True)),
        **dict(zip(POISSON_RATIOS, materials.poisson_ratios, strict=True)),
        "energy_density": state.analysis.energy.sum(axis=1),
        "von_mises": np.max([failure.equivalent_stress(stress) for stress in stresses], axis=0),
        "relative_stiffness": _relative_stiffness(problem, materials, strains),
        **dict(zip(H_VARIABLES, state.assessment.h.T, strict=True)),
    }
    if METHODS[problem.case.optimizer.method].penalized:
        columns["density"] = materials.density
    columns |= dict(zip(problem.space.material.field_names, state.design.T, strict=False))
    fields = {name: model.cells.function(name, values) for name, values in columns.items()}
    for index, displacement in enumerate(model.displacements):
        displacement.name = of_load_case("displacement", index)
        fields[displacement.name] = displacement
    return fields


def _relative_stiffness(problem: Problem, materials: Materials, strains: list[Floats]) -> Floats:
    """Return each cell's energy over the solid's, at its mean strains. Collective.

    A cell with next to no strain gets the mean of its moduli over the solid's.
    """
    bounds = problem.space.material.bounds

    def energy(of: Materials) -> Floats:
        terms = (
            loading.weight * sigma * eps
            for loading, strain in zip(problem.model.loadings, strains, strict=True)
            for sigma, eps in zip(hooke.times(of.stiffness, list(strain.T)), strain.T, strict=True)
        )
        return sum(terms, np.zeros(len(materials.moduli)))

    own, solid = energy(materials), energy(bounds.solid)
    noise = _UNSTRAINED * largest(solid, problem.domain.comm) + np.finfo(float).tiny
    unstrained = (materials.moduli / bounds.max).mean(axis=1)
    return np.asarray((own + noise * unstrained) / (solid + noise))
