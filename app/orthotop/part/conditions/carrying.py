"""Carrying a case to a tagged mesh: each of its regions becomes a group of that mesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.base.errors import dotted
from orthotop.case.conditions import Keep, LoadCase, Placed
from orthotop.case.mesh import Mesh
from orthotop.case.regions import Shape
from orthotop.case.schema import Case, loaded_regions
from orthotop.domain.building import domain_of
from orthotop.domain.spaces import Nodes
from orthotop.formats.deck_setup.preparation import prepare_deck
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.cell_kinds import TETRA10
from orthotop.geometry.meshes.quadratic import CurvedMesh
from orthotop.geometry.meshes.remeshing import points_at
from orthotop.geometry.meshes.tagged import TaggedMesh
from orthotop.geometry.meshes.volume_mesh import Group
from orthotop.part.conditions.selections import Marker, NamedSelection
from orthotop.part.conditions.tagging import TaggedDomain
from orthotop.part.errors import PartError
from orthotop.part.job import Job

P = TypeVar("P", bound=Placed)

_KINDS = {0: "nodes", 2: "surface", 3: "cells"}


@dataclass(frozen=True)
class Host:
    """A distributed mesh, and the case as it is stated on that.

    Attributes:
        is_layer: Whether it has only the cells that the supports, loads and joints touch.
    """

    nodes: Nodes
    case: Case
    is_layer: bool = False


def carried_to(
    mesh: CurvedMesh | None,
    domain: TaggedDomain | None,
    size: float,
    case: Case,
    job: Job,
    is_layer: bool = False,
) -> Host:
    """Distribute the mesh that rank 0 has, which has a domain's tags. Collective.

    Args:
        size: Of its cells, in mm.

    Raises:
        PartError: The case's conditions can't be stated on it.
    """

    def stated() -> tuple[MeshData, Case]:
        assert mesh is not None and domain is not None
        groups = tuple(_group(marker, mesh.straight, size) for marker in domain.markers)
        own = _restated(case, [marker.selection for marker in domain.markers], groups)
        cells, carried = mesh.cells, domain.deck
        if is_layer:
            members = np.concatenate([group.members.ravel() for group in groups])
            cells = cells[np.isin(cells, members).any(axis=1)]
        deck, points = carried.on(mesh, domain.markers) if carried else (None, mesh.points)
        settings = Mesh.model_construct(order=2, unit=carried.unit if carried else None)
        data = prepare_deck(MeshData(TETRA10, points, cells, groups, deck), 2, settings.unit)
        return data, own.model_copy(update={"mesh": settings})

    whole = job.alone(stated)
    empty, restated = job.comm.bcast(whole and (whole[0].emptied(), whole[1]))
    nodes = Nodes(domain_of(whole[0] if whole else empty, restated.mesh, job.comm))
    return Host(nodes, restated, is_layer)


def _single_nodes(marker: Marker, mesh: TaggedMesh, size: float) -> GlobalIndices:
    """Return the vertices that a marker has beside those of its triangles."""
    own = points_at(mesh.points, marker.single_nodes, 0.1 * size)
    if (
        len(marker.single_nodes) and marker.selection.role == "held"
    ):  # such as a line, which has more nodes now
        return np.union1d(own, np.flatnonzero(marker.selection.encloses(mesh.points)))
    return own


def _group(marker: Marker, mesh: TaggedMesh, size: float) -> Group:
    """Return what is left of a selection. Nodes that make up a surface count as that surface."""
    names = (marker.selection.name,)
    if marker.selection.on_cells:
        return Group(names, 3, mesh.cells[np.isin(mesh.cell_tags, marker.tags)])
    triangles = mesh.skin[np.isin(mesh.skin_tags, marker.tags)]
    if not len(single_nodes := _single_nodes(marker, mesh, size)):
        return Group(names, 2, triangles)
    return Group(names, 0, np.union1d(single_nodes, triangles)[:, None])


def _restated(case: Case, selections: Sequence[NamedSelection], groups: Sequence[Group]) -> Case:
    """Return the case on the groups that have members. A support that has none is left out."""
    kinds = {group.names[0]: _KINDS[group.dimension] for group in groups if len(group.members)}

    def moved(entry: P, name: str) -> P:
        region = {entry.kind: None, kinds[name]: Shape.model_construct(group=name)}
        return entry.model_copy(update=region)

    def left(entries: Sequence[P], key: str) -> list[P]:
        names = [f"{key}.{index}" for index in range(len(entries))]
        return [moved(*pair) for pair in zip(entries, names, strict=True) if pair[1] in kinds]

    def conditions(owner: Case | LoadCase, prefix: str) -> dict[str, Any]:
        supports = owner.supports and left(owner.supports, f"{prefix}supports")
        if owner.supports and not supports:
            raise PartError(f"it reaches none of {prefix}supports; keep a layer at one of them")
        loads = [
            load if load.is_body_force else moved(load, f"{prefix}loads.{index}")
            for index, load in enumerate(owner.loads or ())
        ]
        return {"supports": supports, "loads": owner.loads and loads}

    for name in (dotted(entry) for entry, _ in loaded_regions(case)):
        if name not in kinds:
            raise PartError(f"nothing is left of the region of {name}; is it kept as a void?")
    update = conditions(case, "")
    update["masses"] = case.masses and left(case.masses, "masses")
    update["keep"] = [
        Keep.model_construct(
            cells=Shape.model_construct(group=selection.name), material=selection.material
        )
        for selection in selections
        if selection.role == "kept" and selection.name in kinds
    ]
    update["load_cases"] = case.load_cases and [
        each.model_copy(update=conditions(each, f"load_cases.{number}."))
        for number, each in enumerate(case.load_cases)
    ]
    return case.model_copy(update=update)
