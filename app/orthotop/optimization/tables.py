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
from orthotop.optimization import responses
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates import homogenization
from orthotop.optimization.updates.base import Update
from orthotop.optimization.updates.budgeted import Budgeted


def _density(bounds: Bounds, settings: Optimizer) -> Density:
    assert settings.penalty is not None and settings.budget is not None
    return Density(bounds, settings.penalty, settings.budget)


MATERIAL_MODELS: dict[str, Callable[[Bounds, Optimizer], MaterialModel]] = {
    "six moduli": lambda bounds, _: SixModuli(bounds),
    "Young modulus": lambda bounds, _: YoungModulus(bounds),
    "density": _density,
}

RESPONSES: dict[str, Callable[[DesignSpace, Floats, Analysis], responses.Response]] = {
    "compliance": responses.compliance,
    "material use": responses.material_use,
}

UPDATES: dict[str, Callable[[DesignSpace, Optimizer], Update]] = {
    "complementary": partial(homogenization.Homogenization, homogenization.COMPLEMENTARY),
    "direct": partial(homogenization.Homogenization, homogenization.DIRECT),
    "criteria": Budgeted,
}


def material_model_of(case: Case) -> MaterialModel:
    kind = METHODS[case.optimizer.method]
    return MATERIAL_MODELS[kind.material](case.material.bounds(kind.isotropic), case.optimizer)


def start_update(space: DesignSpace, settings: Optimizer) -> Update:
    """Return the method's update, at its starting design. Collective.

    Raises:
        EntryError: No design is within the budget.
    """
    return UPDATES[METHODS[settings.method].update](space, settings)
