"""Warnings about entries of a valid case that have no effect."""

from collections.abc import Iterator

import numpy as np

from orthotop.case.material import LEVELS
from orthotop.case.schema import Case
from orthotop.methods.table import METHODS

ROUNDING = 1e-3  # a G typed to four digits still counts as the isotropic one


def unused_entries(case: Case) -> Iterator[str]:
    """Yield a warning for each value that the run ignores."""
    if case.mesh.size is not None and not case.mesh.is_cad:
        yield "mesh.size is ignored: it is for a STEP or STL file, and this mesh has its cells."
    material, method = case.material, case.optimizer.method
    poisson = material.poisson
    for key, rule in (("kappa", "sum"), ("margin", "fixed")):
        if poisson.given(key) and poisson.rule != rule:
            yield f"material.poisson.{key} is ignored: it belongs to rule '{rule}'."
    has_own_kappa = poisson.rule == "sum" and poisson.kappa != 2 * poisson.ratios[0]
    follows_nu = {
        level: np.allclose(getattr(material.G, level), material.default_shear(level), rtol=ROUNDING)
        for level in LEVELS
    }
    if not METHODS[method].isotropic:
        if has_own_kappa and not any(follows_nu.values()):
            yield "material.poisson.nu is ignored: kappa and G are given, and it only sets those."
        return
    if has_own_kappa:
        yield f"material.poisson.kappa is ignored: method '{method}' uses nu."
    if not (follows_nu["start"] and follows_nu["max"]):
        yield f"material.G is ignored: method '{method}' uses G = E / (2 (1 + nu))."
