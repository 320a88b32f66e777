"""The mass that a run under limits shows in its history."""

from collections.abc import Callable

import numpy as np

from orthotop.base.parallel import total
from orthotop.case.units import GRAM
from orthotop.optimization.problem import Problem


def mass_column(problem: Problem) -> Callable[[float], dict[str, float]]:
    """Return a function from a material_use to its `mass_g`, or else its `volume`. Collective."""
    space, density = problem.space, problem.case.material.density or np.nan
    volume = problem.domain.volume()
    others = (
        np.sum(
            ((np.nan if each.density is None else each.density) - density)
            * space.volumes[each.cells]
        )
        for each in space.sections
    )
    extra = float(total(sum(others), space.comm))
    if np.isnan(density + extra):
        return lambda use: {"volume": use * volume}
    return lambda use: {"mass_g": (use * volume * density + extra) / GRAM}
