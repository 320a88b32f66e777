"""The part specification: what a case asks of any part, gathered on rank 0. All is collective."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orthotop.base.arrays import Mask
from orthotop.base.errors import dotted, silent
from orthotop.base.parallel import bounds_of
from orthotop.base.routing import look_up
from orthotop.case.conditions import Load, Placed, Support
from orthotop.case.mesh import Mesh
from orthotop.case.places import places_in
from orthotop.case.regions import leaves_of, names_of
from orthotop.case.schema import Case, loaded_regions, supports_in
from orthotop.domain.building import body_fitted, build_domain
from orthotop.domain.coverage import area_of
from orthotop.domain.domain import Domain
from orthotop.domain.elements import basix_order
from orthotop.domain.gathering import Gatherer
from orthotop.domain.groups import in_group
from orthotop.domain.selection import faults_of, select
from orthotop.elasticity.keeping import kept_cells
from orthotop.formats.cad.reader import cad_surface
from orthotop.optimization.problem import Problem
from orthotop.part.conditions.deck.carrying import CarriedDeck
from orthotop.part.conditions.deck.sets import DeckSets
from orthotop.part.conditions.deck.uses import used_deck
from orthotop.part.conditions.design_mesh import CadFaces, DesignMesh
from orthotop.part.conditions.selections import NamedSelection, Role
from orthotop.part.job import Job

MANY_BRICKS = 30_000


@dataclass(frozen=True)
class Specification:
    """The design-space mesh, and where the supports, loads and joints act on it.

    Attributes:
        selections: One for each support, load and mass of the case.
        deck: If the case uses one.
    """

    design_mesh: DesignMesh
    selections: Sequence[NamedSelection]
    deck: CarriedDeck | None = None


def specification_of(case: Case, gatherer: Gatherer, chord: float, job: Job) -> Specification:
    """`chord` is how far the triangles of a CAD file's faces may be from those, in mm."""
    faces = _cad_faces(case.mesh, gatherer, chord, job) if case.mesh.is_cad else None
    mesh = replace(design_mesh_of(gatherer), cad_faces=faces)
    used, unit = used_deck(case, gatherer), gatherer.domain.origin.unit
    deck = job.alone(lambda: CarriedDeck(used, DeckSets(mesh), unit)) if used else None
    return Specification(mesh, list(_supports_and_loads(case, gatherer)), deck)


def space_mesh(problem: Problem, length: float) -> Domain:
    """Return a mesh of the design space that has its true faces: the design's own, if that does.

    A large box gets bricks of a `length` in mm, to save memory, unless a region is too small.
    """
    case, box = problem.case, problem.case.mesh.box
    has_nodes = any(placed.kind == "nodes" for _, placed, _ in _placed(case))
    if box and math.prod(box.divisions) > MANY_BRICKS and not has_nodes:
        counts = np.minimum(np.ceil(np.divide(box.size, length) - 1e-9), box.divisions)
        coarser = box.model_copy(update={"divisions": tuple(counts.astype(int).tolist())})
        settings = case.mesh.model_copy(update={"box": coarser, "order": 1})
        domain = build_domain(settings, problem.domain.comm, silent)[0]
        if not faults_of(domain, places_in(case)):
            return domain
    return body_fitted(problem.domain, case.mesh)


def design_mesh_of(gatherer: Gatherer) -> DesignMesh:
    domain, geometry = gatherer.domain, gatherer.domain.mesh.geometry
    numbers = np.asarray(geometry.input_global_indices)
    cells = numbers[geometry.dofmaps[0][:, np.argsort(basix_order(domain.kind))]]
    inside_out = domain.signed_volumes < 0
    cells[inside_out] = cells[inside_out][:, domain.kind.mirrored]
    used, firsts = np.unique(gatherer.joined(numbers), return_index=True)
    facets = gatherer.facets()
    cells, facets = (np.searchsorted(used, rows) for rows in (gatherer.on_cells(cells), facets))
    return DesignMesh(domain.kind, gatherer.joined(geometry.x)[firsts], cells, facets, used)


def kept_selections(case: Case, gatherer: Gatherer) -> Iterator[NamedSelection]:
    """Yield one for each entry of `keep`.

    A part's mesh must know another material's cells, and those of later entries that overrule it.
    """
    has_material = False
    for index, keep in enumerate(case.keep):
        role: Role = "void" if keep.moduli == "min" else "kept"
        selection = _selection(gatherer, f"keep.{index}", keep, role)
        if keep.thickness is not None:
            cells = gatherer.on_cells(kept_cells(gatherer.domain, case, index, silent))
            layer = (selection, keep.thickness) if keep.thickness else None
            selection = NamedSelection(selection.name, role, True, cells, layer=layer)
        has_material |= keep.material is not None
        yield replace(selection, is_tagged=has_material and role == "kept", material=keep.material)


def _cad_faces(settings: Mesh, gatherer: Gatherer, chord: float, job: Job) -> CadFaces | None:
    numbers = gatherer.on_facets(_face_numbers(gatherer.domain))
    surface = job.alone(lambda: cad_surface(Path(settings.file or ""), settings.unit, chord))
    return CadFaces(surface.points[surface.triangles], surface.faces, numbers) if surface else None


def _face_numbers(domain: Domain) -> np.ndarray:
    faces = [group for group in domain.origin.groups if group.dimension == 2]
    members = np.vstack([np.zeros((0, 3), np.int64), *(face.members for face in faces)])
    numbers = np.repeat([float(f.names[-1]) for f in faces], [len(f.members) for f in faces])
    wanted = domain.vertex_numbers[domain.surface.corners]
    sums, found, _ = look_up(wanted, members, numbers, domain.comm)
    return np.where(found, sums, -1).astype(np.int64)


def _placed(case: Case) -> Iterator[tuple[str, Placed, Role]]:
    yield from ((dotted(at), each, "held") for at, each in supports_in(case) if not each.is_spread)
    yield from ((dotted(entry), each, "loaded") for entry, each in loaded_regions(case))


def _supports_and_loads(case: Case, gatherer: Gatherer) -> Iterator[NamedSelection]:
    for name, placed, role in _placed(case):
        selection = _selection(gatherer, name, placed, role)
        if isinstance(placed, Load) and placed.tangential:  # which only nodes can take
            selection = replace(selection, chosen=np.zeros_like(selection.chosen), region=None)
        if isinstance(placed, Support) and placed.is_spread:
            selection = replace(selection, held_mean=placed.mean_directions)
        elif isinstance(placed, Support):
            moves = placed.displacement
            selection = replace(selection, held_axes=tuple(moves.components()) if moves else None)
        yield selection


def _selection(gatherer: Gatherer, name: str, placed: Placed, role: Role) -> NamedSelection:
    domain, on_cells = gatherer.domain, placed.kind == "cells"

    def gathered(chosen: Mask) -> Mask:
        if placed.kind == "nodes":
            return gatherer.on_facets(chosen[domain.surface.corners].all(axis=1))
        return gatherer.on_cells(chosen) if on_cells else gatherer.on_facets(chosen)

    groups = {
        group: gathered(in_group(domain, placed.kind, group, (), silent))
        for leaf in leaves_of(placed.region)
        for group in names_of(leaf)
    }
    found = select(domain, placed, (), silent)
    chosen = np.isin(getattr(domain, placed.kind).indices, found.local)
    selection = NamedSelection(name, role, on_cells, gathered(chosen), placed.region, groups)
    if exact := found.exact:
        area, (lower, upper) = (
            area_of(domain, exact),
            bounds_of(exact.quadrature.points, domain.comm),
        )
        selection = replace(selection, area=area, width=area / float(np.linalg.norm(upper - lower)))
    if placed.kind == "nodes":
        return replace(selection, single_nodes=gatherer.vertices(chosen))
    return selection
