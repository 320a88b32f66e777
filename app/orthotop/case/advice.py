"""Warnings about entries of a valid case that have no effect, or are hardly meant."""

from collections.abc import Iterator

import numpy as np

from orthotop.base.warning_log import failure, note
from orthotop.case.budget import MassBudget
from orthotop.case.material import Material
from orthotop.case.methods import METHODS, PARTS
from orthotop.case.moduli import LEVELS
from orthotop.case.schema import DEFAULT_K, Case, limits_of, part_kind
from orthotop.case.units import DENSITY, to_text

ROUNDING = 1e-3  # a G typed to four digits still counts as the isotropic one
STIFFEST, STRONGEST, DENSITIES = 1e7, 0.2, (1e-11, 2.5e-8)  # MPa, a share of E, and t/mm³
PITCH_REMEDY = "Give part.pitch to build it as walls."


def unused_entries(case: Case) -> Iterator[str]:
    """Yield a warning for each value that the run ignores, or that no material has."""
    if case.mesh.size is not None and not case.mesh.is_cad:
        yield "mesh.size is ignored: it is for a CAD file, and this mesh has its cells."
    yield from _of_the_optimizer(case)
    yield from _of_the_limits(case)
    if case.material.is_complete:
        yield from _of_the_material(case)
        yield from _unlikely_values(case.material)


def _of_the_optimizer(case: Case) -> Iterator[str]:
    settings, kind = case.optimizer, METHODS[case.optimizer.method]
    method = f"method '{settings.method}'"
    if kind.budgeted and settings.k != DEFAULT_K:
        yield f"optimizer.k is ignored: {method} chooses its own steps."
    if settings.budget is not None and not kind.budgeted:
        *others, last = (f"'{name}'" for name, other in METHODS.items() if other.budgeted)
        names = f"{', '.join(others)} and {last}"
        yield f"optimizer.budget is ignored: {method} keeps to none. {names} do."
    ignored = [("min_thickness", "makes no part", "solid", True)] * (not part_kind(case))
    for name, row in PARTS.items():
        if name != part_kind(case):
            ignored += [(key, row.lacking, row.method, "pitch" in row.keys) for key in row.keys]
    for key, reason, other, needs_pitch in ignored:
        if case.part and case.part.given(key):
            remedy = PITCH_REMEDY if needs_pitch and kind.takes_pitch else f"'{other}' does."
            yield f"part.{key} is ignored: {method} {reason}. {remedy}"
    for key in settings.given("penalty", "filter_radius") if kind.makes_part else ():
        yield f"optimizer.{key} is ignored: {method} sets its own, to suit part.min_thickness."
    if settings.penalty is not None and not kind.penalized:
        yield f"optimizer.penalty is ignored: {method} has no density to penalise. 'simp' has."
    if isinstance(settings.budget, MassBudget) and kind.budgeted and not kind.penalized:
        yield (
            f"optimizer.budget is a mass, but {method} has no density: its material_use is held "
            "to that mass's share of the solid part, and what is built may weigh more."
        )
    has_range = case.material.is_complete and not case.material.E.is_single
    for index, keep in enumerate(case.keep):
        if keep.moduli == "min" and not (has_range or kind.penalized):
            yield f"keep.{index}.moduli is ignored: with one value for E, these cells are solid."
        if kind.penalized and has_range and keep.moduli != "max":
            density = (
                "0, a void" if keep.moduli == "min" else "1" if kind.makes_part else "the budget"
            )
            yield (
                f"material.E.{keep.moduli} is ignored: under {method}, the cells of keep.{index} "
                f"have a density of {density}."
            )


def _of_the_limits(case: Case) -> Iterator[str]:
    method, remedy = case.optimizer.method, "'solid' and 'lattice' design for limits."
    for _, limits in limits_of(case):
        if not part_kind(case):
            yield failure(f"The limits are not judged: method '{method}' makes no part. {remedy}")
        elif not METHODS[method].takes_limits:
            yield note(f"The limits only judge the part of method '{method}'. {remedy}")
        if limits.safety_factor and limits.safety_factor < 1:
            yield (
                f"A safety factor of {limits.safety_factor:g} is below 1, so a part that meets it "
                "may not hold."
            )


def _unlikely_values(material: Material) -> Iterator[str]:
    """These give figures that look harmless, such as a large safety factor."""
    young, bare = max(material.E.max), "Check the unit: a bare number is in MPa."
    if young > STIFFEST:
        yield f"material.E, {young:g} MPa, is far above that of diamond. {bare}"
    if material.strength and material.strength > STRONGEST * young:
        yield (
            f"material.strength, {material.strength:g} MPa, would take a strain of "
            f"{material.strength / young:.3g} at an E of {young:g} MPa. {bare}"
        )
    if material.density and not DENSITIES[0] < material.density < DENSITIES[1]:
        density = to_text(material.density, DENSITY)
        yield f"material.density, {density}, is no solid's. Check its unit."


def _of_the_material(case: Case) -> Iterator[str]:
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
    if not (follows_nu["max"] and (follows_nu["start"] or METHODS[method].penalized)):
        yield f"material.G is ignored: method '{method}' uses G = E / (2 (1 + nu))."
