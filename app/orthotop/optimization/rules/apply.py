"""From the rules of a case to a design space that keeps them. Everything is collective."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Warn, silent
from orthotop.base.parallel import agreed
from orthotop.case.methods import METHODS
from orthotop.case.part import PartRules
from orthotop.case.rules import rules_of
from orthotop.case.schema import Case
from orthotop.domain.domain import Domain
from orthotop.domain.layers import cells_near
from orthotop.domain.selection import select
from orthotop.elasticity.from_deck.materials import cell_axes
from orthotop.elasticity.keeping import kept_cells
from orthotop.elasticity.model import ElasticModel
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.optimization.filter import unfiltered
from orthotop.optimization.load_pads import load_pads
from orthotop.optimization.rules import draw, overhang
from orthotop.optimization.rules.cells import GatheredCells
from orthotop.optimization.rules.chain import FilterChain, RuleFilter
from orthotop.optimization.rules.material_axes import (
    axis_permutation,
    check_planes,
    has_axes,
    variable_permutation,
)
from orthotop.optimization.rules.passive import PassiveCells
from orthotop.optimization.rules.symmetry import (
    Orbits,
    SymmetricFilter,
    SymmetryProjection,
    check_overlap,
    mirror_kept,
)
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.thickness import Thickness

SHAPE_RULES = overhang, draw
"""The rules that filter the field of `solid`. Each module has `filters` and `design_space_warning`.

The last one's filter acts first: what draw fills in may overhang, while a line stays whole in
printing.
"""


def with_rules(
    space: DesignSpace, domain: Domain, case: Case, model: ElasticModel | None, warn: Warn
) -> DesignSpace:
    """Return the space with the cells that its rules keep, and with their operators.

    Raises:
        EntryError: A plane of symmetry suits neither the design space nor the material.
    """
    rules, mesh = rules_of(case), GatheredCells(domain)
    assert rules is not None
    passive = _passive_cells(space, mesh, domain, case, model)
    symmetry = SymmetryGroup.of(rules.symmetry or (), mesh.middle, mesh.diagonal)
    axes = _deck_axes(domain, case, mesh) if rules.symmetry and has_axes(case) else None
    orbits, shaping, mirrored_void = None, list[RuleFilter](), passive.kept & False
    with agreed(domain.comm):
        if mesh.is_root and rules.symmetry:
            orbits = _orbits(space, case, rules, passive, symmetry, axes)
            mirrored_void = mirror_kept(passive, symmetry)
        if mesh.is_root:
            shaping = [
                each for rule in SHAPE_RULES for each in rule.filters(rules, passive, symmetry)
            ]
    of_faces = [text for rule in SHAPE_RULES if (text := rule.design_space_warning(rules, passive))]
    for text in domain.comm.bcast(of_faces + passive.warnings):
        warn(text)
    start, kept = mesh.scattered(passive.start), mesh.scattered(passive.kept)
    space = replace(space, start=start, kept=kept, ruled=kept & ~space.kept)
    if rules.symmetry:
        unmirrored = mesh.scattered(mirrored_void)
        space = replace(space, symmetric=SymmetryProjection(mesh, orbits), unmirrored=unmirrored)
    if domain.comm.bcast(bool(shaping)):
        space = replace(
            space, shaping=FilterChain(mesh, shaping[::-1], passive.kept, passive.start[:, 0])
        )
    return space


def with_symmetric_filter(space: DesignSpace) -> DesignSpace:
    """Return the space with a filter that gives symmetric fields, if it has a symmetry."""
    if not isinstance(space.symmetric, SymmetryProjection):
        return space
    if space.filter is unfiltered:
        return replace(space, filter=space.symmetric)
    erosion = space.erosion if isinstance(space.erosion, float) else space.symmetric(space.erosion)
    return replace(space, filter=SymmetricFilter(space.filter, space.symmetric), erosion=erosion)


def _orbits(
    space: DesignSpace,
    case: Case,
    rules: PartRules,
    passive: PassiveCells,
    symmetry: SymmetryGroup,
    axes: Floats | None,
) -> Orbits:
    planes, variables = rules.symmetry or (), space.start.shape[1]
    check_overlap(passive, planes)
    orders = [np.arange(3)] * len(symmetry)
    if has_axes(case):
        check_planes(case, planes, space.material, passive.mesh, axes)
        orders = [axis_permutation(case, isometry, passive.mesh, axes) for isometry in symmetry]
    return Orbits(
        passive.mesh, symmetry, [variable_permutation(order, variables) for order in orders]
    )


def _passive_cells(
    space: DesignSpace, mesh: GatheredCells, domain: Domain, case: Case, model: ElasticModel | None
) -> PassiveCells:
    regions = {
        f"kept region {n + 1}": kept_cells(domain, case, n, silent) for n in range(len(case.keep))
    }
    named = np.any([space.kept & False, *regions.values()], axis=0)
    regions["the deck's other materials"] = space.is_other & ~named
    loaded = load_pads(domain, case, model, 0, silent)
    regions["the cells at the loads"] = space.kept & ~named & ~space.is_other
    return PassiveCells(
        mesh,
        mesh.on_cells(space.start),
        mesh.on_cells(space.kept),
        {name: mesh.on_cells(cells) for name, cells in regions.items()},
        mesh.on_cells(loaded),
        [mesh.on_cells(cells) for cells in _support_cells(domain, case, model)],
        METHODS[case.optimizer.method].penalized,
        Thickness.of(domain, case).least,
    )


def _support_cells(domain: Domain, case: Case, model: ElasticModel | None) -> Iterator[Mask]:
    """Yield the cells at each support. A deck's are known only through the `model`."""
    lists = [case.supports, *(each.supports for each in case.load_cases or ())]
    supports = [support for each in lists for support in each or ()]
    for support in supports:
        chosen = select(domain, support, (), silent)
        if support.kind == "surface":
            yield cells_near(domain, chosen.owned, 0)
        elif support.kind == "nodes":
            yield np.isin(domain.cell_vertices, chosen.local).any(axis=1)
        else:
            yield np.isin(domain.cells.indices, chosen.owned)
    if model and not supports:
        yield model.held.any(axis=1)[model.nodes.space.dofmap.list].any(axis=1)


def _deck_axes(domain: Domain, case: Case, mesh: GatheredCells) -> Floats | None:
    """Return the axes of each cell, if they aren't those that the case gives."""
    if case.material.axes or METHODS[case.optimizer.method].isotropic:
        return None
    axes = cell_axes(domain, case, silent)
    return None if axes is None else mesh.on_cells(axes)
