"""The fields of a design, under the names that its files use."""

import numpy as np
from dolfinx import fem

from orthotop.loop import State
from orthotop.material import hooke
from orthotop.problem import Problem
from orthotop.results.names import H_VARIABLES, POISSON_RATIOS, of_load_case

__all__ = ["H_VARIABLES", "POISSON_RATIOS", "design_fields"]


def design_fields(problem: Problem, state: State) -> dict[str, fem.Function]:
    """Return the fields of the state that the model analysed last. Collective."""
    model, rule = problem.model, problem.space.palette.rule
    moduli = list(state.moduli.T)
    stresses = (hooke.stress(list(strain.T), moduli, rule) for strain in model.strains())
    columns = {
        **dict(zip(hooke.MODULI, moduli, strict=True)),
        **dict(zip(POISSON_RATIOS, rule.ratios(moduli), strict=True)),
        "energy_density": state.analysis.energy.sum(axis=1),
        "von_mises": np.max([hooke.von_mises(stress) for stress in stresses], axis=0),
        **dict(zip(H_VARIABLES, state.assessment.h.T, strict=True)),
    }
    fields = {name: model.cells.function(name, values) for name, values in columns.items()}
    for index, displacement in enumerate(model.displacements):
        displacement.name = of_load_case("displacement", index)
        fields[displacement.name] = displacement
    return fields
