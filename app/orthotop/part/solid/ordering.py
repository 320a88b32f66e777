"""From a problem and its design to the order for a part. Everything is collective."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from orthotop.base.arrays import Mask
from orthotop.base.errors import EntryError, dotted, silent
from orthotop.base.parallel import bounds_of
from orthotop.base.routing import look_up
from orthotop.case.conditions import Load, Placed, Support
from orthotop.case.mesh import Mesh
from orthotop.case.regions import leaves_of, names_of
from orthotop.case.schema import Case, loads_of
from orthotop.domain.building import body_fitted, build_domain
from orthotop.domain.coverage import area_of
from orthotop.domain.domain import Domain
from orthotop.domain.gathering import Gatherer
from orthotop.domain.groups import in_group
from orthotop.domain.selection import select
from orthotop.elasticity.keeping import kept_cells
from orthotop.formats.cad.reader import cad_surface
from orthotop.geometry.level_set import CellDesign
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.part.job import Job
from orthotop.part.rules.level_set import LevelSetRules
from orthotop.part.solid.areas import Area, Role
from orthotop.part.solid.blank import CHORD, Model
from orthotop.part.solid.deck.carrying import CarriedDeck
from orthotop.part.solid.deck.patches import Patches
from orthotop.part.solid.deck.uses import other_materials, used_deck
from orthotop.part.solid.gathering import gather_blank
from orthotop.part.solid.making import Order

MANY_BRICKS = 30_000
CELLS_PER_CUBE = {"tetrahedron": 5, "hexahedron": 1}


def order_of(problem: Problem, state: State | None, job: Job) -> Order:
    """Return the order on rank 0. That of the other ranks is empty.

    Args:
        state: Has the design. Default: the whole design space.
    """
    space = problem.space
    density = (state.materials if state else space.materials(space.full)).density
    design = Gatherer(problem.domain)
    # No shape of the case stands for the cells that a rule keeps, so the field must.
    kept = space.given
    is_cut_out = kept if space.unmirrored is None else kept | space.unmirrored
    counts = ~design.on_cells(is_cut_out & (density < 1e-6))
    sizes = np.cbrt(CELLS_PER_CUBE[problem.domain.kind.shape] * space.volumes)
    smooth = state.smooth[:, 0] if state else density
    arrays = problem.domain.cells.points, sizes, density, smooth, kept
    cells = CellDesign(*(design.on_cells(values)[counts] for values in arrays))
    volume = space.mean(density) * problem.domain.volume()
    case, thickness, rules = problem.case, problem.min_thickness, LevelSetRules.of(problem, design)
    if coarser := _coarser_box(case, thickness):
        with suppress(EntryError):  # a region is too small for it
            box = Gatherer(build_domain(coarser, job.comm, silent)[0])
            return replace(_order(case, box, cells, volume, thickness, job), rules=rules)
    blank = body_fitted(problem.domain, case.mesh)
    mesh = design if blank is problem.domain else Gatherer(blank)
    return replace(_order(case, mesh, cells, volume, thickness, job), rules=rules)


def _coarser_box(case: Case, thickness: float) -> Mesh | None:
    """Return a blank of fewer bricks, if a large box has several to a member. It saves memory."""
    box = case.mesh.box
    if box is None or math.prod(box.divisions) <= MANY_BRICKS:
        return None
    if any(placed.kind == "nodes" for _, placed, _ in _placed(case)):
        return None
    counts = np.minimum(np.ceil(np.divide(box.size, thickness) - 1e-9), box.divisions)
    coarser = box.model_copy(update={"divisions": tuple(counts.astype(int).tolist())})
    return case.mesh.model_copy(update={"box": coarser, "order": 1})


def _order(
    case: Case, mesh: Gatherer, design: CellDesign, volume: float, thickness: float, job: Job
) -> Order:
    """`mesh` has the blank, which need not be what the design was made on."""
    blank = gather_blank(mesh, _model(case.mesh, mesh, job) if case.mesh.is_cad else None)
    areas = [*_conditions(case, mesh), *_kept_regions(case, mesh), *other_materials(case, mesh)]
    used, unit = used_deck(case, mesh), mesh.domain.origin.unit
    deck = job.alone(lambda: CarriedDeck(used, Patches(blank), unit)) if used else None
    areas += deck.areas if deck else []
    return Order(blank, areas, design, volume, thickness, case.material.density, deck)


def _model(settings: Mesh, mesh: Gatherer, job: Job) -> Model | None:
    numbers = mesh.on_facets(_face_numbers(mesh.domain))
    surface = job.alone(lambda: cad_surface(Path(settings.file or ""), settings.unit, CHORD))
    return Model(surface.points[surface.triangles], surface.faces, numbers) if surface else None


def _face_numbers(domain: Domain) -> np.ndarray:
    faces = [group for group in domain.origin.groups if group.dimension == 2]
    members = np.vstack([np.zeros((0, 3), np.int64), *(face.members for face in faces)])
    numbers = np.repeat([float(f.names[-1]) for f in faces], [len(f.members) for f in faces])
    wanted = domain.vertex_numbers[domain.surface.corners]
    sums, found, _ = look_up(wanted, members, numbers, domain.comm)
    return np.where(found, sums, -1).astype(np.int64)


def _placed(case: Case) -> Iterator[tuple[str, Placed, Role]]:
    lists = {"supports": case.supports} | {
        f"load_cases.{n}.supports": each.supports for n, each in enumerate(case.load_cases or ())
    }
    for key, supports in lists.items():
        for index, support in enumerate(supports or ()):
            yield f"{key}.{index}", support, "held"
    for entry, load in loads_of(case):
        if not load.is_body_force:
            yield dotted(entry), load, "loaded"


def _conditions(case: Case, mesh: Gatherer) -> Iterator[Area]:
    for name, placed, role in _placed(case):
        area = _area(mesh, name, placed, role)
        if isinstance(placed, Load) and placed.tangential:  # which only nodes can take
            area = replace(area, chosen=np.zeros_like(area.chosen), region=None)
        if isinstance(placed, Support):
            moves = placed.displacement
            area = replace(area, held_axes=tuple(moves.components()) if moves else None)
        yield area


def _kept_regions(case: Case, mesh: Gatherer) -> Iterator[Area]:
    """The mesh must know another material's cells, and those of later entries that overrule it."""
    has_material = False
    for index, keep in enumerate(case.keep):
        area = _area(mesh, f"keep.{index}", keep, "void" if keep.moduli == "min" else "kept")
        if keep.thickness is not None:
            cells = mesh.on_cells(kept_cells(mesh.domain, case, index, silent))
            layer = (area, keep.thickness) if keep.thickness else None
            area = Area(area.name, area.role, True, cells, layer=layer)
        has_material |= keep.material is not None
        yield replace(area, is_tagged=has_material and area.role == "kept", material=keep.material)


def _area(mesh: Gatherer, name: str, placed: Placed, role: Role) -> Area:
    domain, on_cells = mesh.domain, placed.kind == "cells"

    def gathered(chosen: Mask) -> Mask:
        if placed.kind == "nodes":
            return mesh.on_facets(chosen[domain.surface.corners].all(axis=1))
        return mesh.on_cells(chosen) if on_cells else mesh.on_facets(chosen)

    groups = {
        group: gathered(in_group(domain, placed.kind, group, (), silent))
        for leaf in leaves_of(placed.region)
        for group in names_of(leaf)
    }
    selection = select(domain, placed, (), silent)
    chosen = np.isin(getattr(domain, placed.kind).indices, selection.local)
    area = Area(name, role, on_cells, gathered(chosen), placed.region, groups)
    if exact := selection.exact:
        size, (lower, upper) = (
            area_of(domain, exact),
            bounds_of(exact.quadrature.points, domain.comm),
        )
        area = replace(area, size=size, width=size / float(np.linalg.norm(upper - lower)))
    return replace(area, pins=mesh.vertices(chosen)) if placed.kind == "nodes" else area
