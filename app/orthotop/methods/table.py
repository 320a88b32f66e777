"""Every method, by the name that a case file gives it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from orthotop.material.poisson import EXPONENTS, RULES
from orthotop.methods import formulations as f
from orthotop.methods.base import DesignSpace, Method
from orthotop.methods.budgeted import Budgeted
from orthotop.methods.homogenization import Formula, Homogenization
from orthotop.methods.variables import Density, SixModuli

if TYPE_CHECKING:
    from orthotop.case.schema import Optimizer


@dataclass(frozen=True)
class MethodKind:
    """How to start a method, and what it asks of a case.

    Attributes:
        isotropic: Whether its material is.
        budgeted: Whether it takes `budget`. The others take `k`.
        penalized: Whether it varies a density of the solid, and takes `penalty`.
        rules: The Poisson rules that it can work with.
        tolerance: Its default.
    """

    start: Callable[[DesignSpace, Optimizer], Method]
    isotropic: bool
    budgeted: bool = False
    penalized: bool = False
    rules: Collection[str] = tuple(RULES)
    tolerance: float = 0.01


def _homogenization(h_variables: Formula, step: Formula, isotropic: bool = False) -> MethodKind:
    def start(space: DesignSpace, settings: Optimizer) -> Method:
        return Homogenization(space, settings.k, h_variables, step, isotropic)

    return MethodKind(start, isotropic)


def _optimality(space: DesignSpace, settings: Optimizer) -> Method:
    assert settings.budget is not None
    return Budgeted(space, SixModuli(space), settings.budget)


def _simp(space: DesignSpace, settings: Optimizer) -> Method:
    assert settings.budget is not None
    return Budgeted(space, Density(space, settings.budget), settings.budget)


METHODS = {
    "complementary": _homogenization(f.complementary_h, f.complementary_step),
    "direct": _homogenization(f.direct_h, f.direct_step),
    "isotropic-complementary": _homogenization(f.isotropic_h, f.complementary_step, isotropic=True),
    "isotropic-direct": _homogenization(f.isotropic_h, f.direct_step, isotropic=True),
    "optimality": MethodKind(
        _optimality, isotropic=False, budgeted=True, rules=tuple(EXPONENTS), tolerance=1e-3
    ),
    "simp": MethodKind(_simp, isotropic=True, budgeted=True, penalized=True, tolerance=1e-3),
}
