"""Building the design domain from the `mesh` section of a case."""

import math
from collections.abc import Iterator
from pathlib import Path

import dolfinx
import numpy as np
from mpi4py import MPI

from orthotop.base.errors import EntryError, Warn
from orthotop.base.routing import Route, fetch
from orthotop.case.mesh import Mesh
from orthotop.domain import mesh_checks
from orthotop.domain.box import CELLS_PER_BRICK, box_mesh
from orthotop.domain.capacity import capacities
from orthotop.domain.domain import Domain, Origin
from orthotop.domain.elements import basix_order, create_mesh, create_prepartitioned_mesh
from orthotop.domain.partition import owners_of
from orthotop.domain.reading import read_mesh
from orthotop.formats.deck_setup.linearize import without_middle_nodes
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.cell_kinds import HEXAHEDRON, TETRA
from orthotop.geometry.errors import MeshError
from orthotop.geometry.meshes.tetrahedra import VOLUME_GAP

BODY_FITTED_CUBES = 12_000  # of about five tetrahedra each


def build_domain(settings: Mesh, comm: MPI.Comm, warn: Warn) -> tuple[Domain, Mesh]:
    """Return the part, and the settings with the defaults that depend on the file. Collective."""
    if (box := settings.box) is not None:
        order, kind = settings.order or 1, HEXAHEDRON if box.cells == "hexahedra" else TETRA
        count = CELLS_PER_BRICK[kind.shape] * math.prod(box.divisions)
        for limit in capacities(kind.at_order(order), comm):
            limit.check(count, ("mesh", "box", "divisions"))
        mesh = box_mesh(box.size, box.divisions, comm, kind)
        return Domain(mesh, order, kind, Origin(divisions=tuple(box.divisions))), settings
    path = Path(settings.file or "")
    try:
        data = read_mesh(path, settings, comm)
        settings = settings.model_copy(
            update={"order": settings.order or data.kind.degree, **data.settings}
        )
        domain = domain_of(data, settings, comm)
    except MeshError as error:
        raise EntryError(f"{error.where or path}: {error.message}", "mesh", "file") from None
    for text in (*data.warnings, *_mesh_warnings(data, settings, domain)):
        warn(text)
    return domain, settings


def body_fitted(domain: Domain, settings: Mesh) -> Domain:
    """Return a mesh that has the part's true faces: this one, unless it is a grid. Collective."""
    if not domain.origin.stairs:
        return domain
    size = max(1.5 * (settings.size or 0), math.cbrt(domain.volume() / BODY_FITTED_CUBES))
    tetrahedra = settings.model_copy(update={"cells": None, "size": size, "order": 1})
    return build_domain(tetrahedra, domain.comm, lambda _: None)[0]


def _cubes_of(data: MeshData, comm: MPI.Comm) -> dolfinx.mesh.Mesh:
    """Distribute a grid's cubes from rank 0. They need no checks and no reordering."""
    route = Route(owners_of(data.points[data.cells[:, 0]], comm), comm)
    cells = route.send(data.cells)[:, basix_order(data.kind)]
    numbers = route.send(np.arange(len(data.cells)))
    return create_prepartitioned_mesh(
        data.kind, cells, numbers, lambda n: fetch(data.points, n, comm), comm
    )


def _mesh_warnings(data: MeshData, settings: Mesh, domain: Domain) -> Iterator[str]:
    if data.split_note:
        advice = " Linear tetrahedra are much too stiff in bending: set mesh.order to 2."
        yield data.split_note + (advice if settings.order == 1 else "")
    if data.unit_note and settings.unit is None:
        yield f"The mesh file speaks of {data.unit_note}, but is read in mm. Give mesh.unit."
    if data.volume:
        gap = domain.volume() / data.volume - 1
        if abs(gap) > VOLUME_GAP:
            can_curve = settings.order == 1 and data.kind.shape == "tetrahedron"
            remedy = "Lower mesh.size" + (", or set mesh.order to 2" if can_curve else "")
            yield f"The mesh's volume differs from the part's by {gap:+.1%}. {remedy}."


def domain_of(data: MeshData, settings: Mesh, comm: MPI.Comm) -> Domain:
    order = settings.order or 1
    for limit in capacities(data.kind.at_order(order), comm):
        limit.check(comm.allreduce(len(data.cells)), ("mesh", "file"))
    if data.stairs:
        origin = Origin(data.groups, faces=data.faces, stairs=data.stairs)
        return Domain(_cubes_of(data, comm), order, data.kind, origin)
    mesh_checks.check_arrays(data, comm)
    if order < data.kind.degree:
        data = without_middle_nodes(data)
    unit = 1.0 if settings.is_cad else settings.unit or 1.0
    points = data.points * unit
    owners = owners_of(fetch(points, data.cells[:, 0], comm), comm)
    mesh = create_mesh(data.kind, points, data.cells, owners, comm)
    domain = Domain(mesh, order, data.kind, Origin(data.groups, data.deck, unit, faces=data.faces))
    mesh_checks.check_cells(domain)
    mesh_checks.check_faces(domain)
    return domain
