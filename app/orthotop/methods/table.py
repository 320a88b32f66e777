"""Every method, by the name that a case file gives it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from orthotop.methods import formulations as f
from orthotop.methods.base import DesignSpace, Method
from orthotop.methods.homogenization import Formula, Homogenization

if TYPE_CHECKING:
    from orthotop.case.schema import Optimizer


@dataclass(frozen=True)
class MethodKind:
    """How to start a method, and whether its material is isotropic."""

    start: Callable[[DesignSpace, Optimizer], Method]
    isotropic: bool


def _homogenization(h_variables: Formula, step: Formula, isotropic: bool = False) -> MethodKind:
    def start(space: DesignSpace, settings: Optimizer) -> Method:
        return Homogenization(space, settings.k, h_variables, step, isotropic)

    return MethodKind(start, isotropic)


METHODS = {
    "complementary": _homogenization(f.complementary_h, f.complementary_step),
    "direct": _homogenization(f.direct_h, f.direct_step),
    "isotropic-complementary": _homogenization(f.isotropic_h, f.complementary_step, isotropic=True),
    "isotropic-direct": _homogenization(f.isotropic_h, f.direct_step, isotropic=True),
}
