"""The fields of a design, under the names that its files use."""

import numpy as np
from dolfinx import fem

from orthotop.arrays import Floats
from orthotop.loop import State
from orthotop.material import hooke
from orthotop.material.poisson import Scalar
from orthotop.parallel import largest
from orthotop.problem import Problem
from orthotop.results.names import H_VARIABLES, POISSON_RATIOS, of_load_case

_UNSTRAINED = 1e-9
"""Below this share of the largest energy density, a strain may be the solver's noise."""


def design_fields(problem: Problem, state: State) -> dict[str, fem.Function]:
    """Return the fields of the state that the model analysed last. Collective."""
    model, rule = problem.model, problem.space.palette.rule
    moduli = list(state.moduli.T)
    strains = [list(strain.T) for strain in model.strains()]
    stresses = (hooke.stress(strain, moduli, rule) for strain in strains)
    columns = {
        **dict(zip(hooke.MODULI, moduli, strict=True)),
        **dict(zip(POISSON_RATIOS, rule.ratios(moduli), strict=True)),
        "energy_density": state.analysis.energy.sum(axis=1),
        "von_mises": np.max([hooke.von_mises(stress) for stress in stresses], axis=0),
        "relative_stiffness": _relative_stiffness(problem, state.moduli, strains),
        **dict(zip(H_VARIABLES, state.assessment.h.T, strict=True)),
    }
    fields = {name: model.cells.function(name, values) for name, values in columns.items()}
    for index, displacement in enumerate(model.displacements):
        displacement.name = of_load_case("displacement", index)
        fields[displacement.name] = displacement
    return fields


def _relative_stiffness(problem: Problem, moduli: Floats, strains: list[list[Floats]]) -> Floats:
    """Return each cell's energy over the solid's, at its mean strains. Collective.

    A cell with next to no strain gets the mean of its moduli over the solid's.
    """
    palette = problem.space.palette

    def energy(material: list[Scalar]) -> Floats:
        terms = (
            loading.weight * sigma * eps
            for loading, strain in zip(problem.model.loadings, strains, strict=True)
            for sigma, eps in zip(hooke.stress(strain, material, palette.rule), strain, strict=True)
        )
        return sum(terms, np.zeros(len(moduli)))

    own, solid = energy(list(moduli.T)), energy(list(palette.max))
    noise = _UNSTRAINED * largest(solid, problem.part.comm) + np.finfo(float).tiny
    return np.asarray((own + noise * (moduli / palette.max).mean(axis=1)) / (solid + noise))
