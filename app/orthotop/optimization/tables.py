"""The material models, responses, design spaces and updates, which `case.methods` combines."""

from collections.abc import Callable
from functools import partial

from orthotop.base.errors import Warn
from orthotop.case.methods import METHODS
from orthotop.case.schema import Case, Optimizer
from orthotop.domain.domain import Domain
from orthotop.elasticity.model import ElasticModel
from orthotop.material.bounds import Bounds
from orthotop.material.models.base import MaterialModel
from orthotop.material.models.isotropic import Density, YoungModulus
from orthotop.material.models.six_moduli import SixModuli
from orthotop.material.models.walls import Walls
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.filter import with_filter
from orthotop.optimization.formulation import Formulation
from orthotop.optimization.responses.base import Response, SolvedDesign
from orthotop.optimization.responses.compliance import compliance
from orthotop.optimization.responses.displacement import displacement
from orthotop.optimization.responses.stress import stress
from orthotop.optimization.responses.volume import volume
from orthotop.optimization.responses.wall_buckling import wall_buckling
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.thickness import Thickness, with_thickness_control
from orthotop.optimization.updates import homogenization
from orthotop.optimization.updates.base import Update
from orthotop.optimization.updates.budgeted import Budgeted
from orthotop.optimization.updates.graded_walls import GradedWalls, UniformWalls
from orthotop.optimization.updates.solid import PENALTY, VOID, SolidAndVoid
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.optimization.wall_space import with_walls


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

RESPONSES: dict[str, Callable[[SolvedDesign, Constraint], Response]] = {
    "compliance": compliance,
    "material_use": volume,
    "safety_factor": stress,
    "buckling_factor": wall_buckling,
    "displacement": displacement,
}
"""A constraint finds its response by its `kind`, which is its key in `limits`."""

SpaceStep = Callable[[DesignSpace, Domain, Case, ElasticModel | None, Warn], DesignSpace]

SPACES: dict[str, tuple[SpaceStep | None, SpaceStep | None]] = {
    "filtered": (with_filter, None),
    "solid": (with_thickness_control, None),
    "walls": (None, with_walls),
}
"""What completes a design space: before the manufacturing rules are applied, and after."""

MIN_THICKNESSES: dict[str, Callable[[Domain, Case], float]] = {
    "solid": lambda domain, case: Thickness.of(domain, case).least,
    "walls": lambda domain, case: WallSizes.of(domain, case).thinnest,
}
"""In mm, for each kind of part. Collective."""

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


def start_update(
    space: DesignSpace, settings: Optimizer, formulation: Formulation | None = None
) -> Update:
    """Return the method's update, at its starting design. Collective.

    Args:
        formulation: In place of the budget, for a method that takes limits.

    Raises:
        EntryError: No design is within the budget.
    """
    update = UPDATES[METHODS[settings.method].update]
    return update(space, settings, formulation) if formulation else update(space, settings)
