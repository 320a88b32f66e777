"""The material models, the responses and the updates. `case.methods` pairs them up by name."""

from collections.abc import Callable
from functools import partial

from orthotop.base.arrays import Floats
from orthotop.case.methods import METHODS
from orthotop.case.schema import Case, Optimizer
from orthotop.elasticity.model import Analysis
from orthotop.material.bounds import Bounds
from orthotop.material.models.base import MaterialModel
from orthotop.material.models.isotropic import Density, YoungModulus
from orthotop.material.models.six_moduli import SixModuli
from orthotop.material.models.walls import Walls
from orthotop.optimization import responses
from orthotop.optimization.aim import Aim
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates import homogenization
from orthotop.optimization.updates.base import Update
from orthotop.optimization.updates.budgeted import Budgeted
from orthotop.optimization.updates.graded_walls import GradedWalls, UniformWalls
from orthotop.optimization.updates.solid import PENALTY, VOID, SolidAndVoid


def _density(bounds: Bounds, settings: Optimizer) -> Density:
    if METHODS[settings.method].makes_part:
        return Density(bounds, PENALTY, 1.0, VOID)  # a cell that is kept as it starts is solid
    assert settings.budget is not None
    return Density(bounds, settings.penalty or 1.0, settings.budget)


MATERIAL_MODELS: dict[str, Callable[[Bounds, Optimizer], MaterialModel]] = {
    "six moduli": lambda bounds, _: SixModuli(bounds),
    "Young modulus": lambda bounds, _: YoungModulus(bounds),
    "density": _density,
    "walls": lambda bounds, _: Walls(bounds),
}

RESPONSES: dict[str, Callable[[DesignSpace, Floats, Analysis], responses.Response]] = {
    "compliance": responses.compliance,
    "material use": responses.material_use,
}

UPDATES: dict[str, Callable[..., Update]] = {
    "complementary": partial(homogenization.Homogenization, homogenization.COMPLEMENTARY),
    "direct": partial(homogenization.Homogenization, homogenization.DIRECT),
    "criteria": Budgeted,
    "solid and void": SolidAndVoid,
    "graded walls": GradedWalls,
    "uniform walls": UniformWalls,
}


def material_model_of(case: Case) -> MaterialModel:
    kind = METHODS[case.optimizer.method]
    return MATERIAL_MODELS[kind.material](case.material.bounds(kind.isotropic), case.optimizer)


def start_update(space: DesignSpace, settings: Optimizer, aim: Aim | None = None) -> Update:
    """Return the method's update, at its starting design. Collective.

    Args:
        aim: In place of the budget, for a method that takes limits.

    Raises:
        EntryError: No design is within the budget.
    """
    update = UPDATES[METHODS[settings.method].update]
    return update(space, settings, aim) if aim else update(space, settings)
