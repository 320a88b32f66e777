"""The case, restated for the part's mesh: each region becomes a group of that mesh."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.case.conditions import Keep, LoadCase, Placed
from orthotop.case.regions import Shape
from orthotop.case.schema import Case
from orthotop.formats.mesh_data import Group
from orthotop.geometry.meshes.remeshing import points_at
from orthotop.geometry.meshes.tagged import TaggedMesh
from orthotop.part.errors import PartError
from orthotop.part.solid.areas import Area
from orthotop.part.solid.stock import Mark

P = TypeVar("P", bound=Placed)

_KINDS = {0: "nodes", 2: "surface", 3: "cells"}


def pinned(mark: Mark, mesh: TaggedMesh, size: float) -> GlobalIndices:
    """Return the vertices that a mark has beside those of its triangles."""
    own = points_at(mesh.points, mark.pins, 0.1 * size)
    if len(mark.pins) and mark.area.role == "held":  # such as a line, which has more nodes now
        return np.union1d(own, np.flatnonzero(mark.area.encloses(mesh.points)))
    return own


def group_of(mark: Mark, mesh: TaggedMesh, size: float) -> Group:
    """Return what is left of an area. Nodes that make up a surface count as that surface."""
    names = (mark.area.name,)
    if mark.area.on_cells:
        return Group(names, 3, mesh.cells[np.isin(mesh.cell_tags, mark.tags)])
    triangles = mesh.skin[np.isin(mesh.skin_tags, mark.tags)]
    if not len(pins := pinned(mark, mesh, size)):
        return Group(names, 2, triangles)
    return Group(names, 0, np.union1d(pins, triangles)[:, None])


def restated(case: Case, areas: Sequence[Area], groups: Sequence[Group]) -> Case:
    """Return the case on the groups that have members. A support that has none is left out."""
    if fault := next((area.fault for area in areas if area.fault), None):
        raise PartError(fault)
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
        loads = list(owner.loads or ())
        for index, load in enumerate(loads):
            if (name := f"{prefix}loads.{index}") in kinds:
                loads[index] = moved(load, name)
            elif not load.is_body_force:
                raise PartError(f"nothing is left of the region of {name}; is it kept as a void?")
        return {"supports": supports, "loads": owner.loads and loads}

    update = conditions(case, "")
    update["keep"] = [
        Keep.model_construct(cells=Shape.model_construct(group=area.name), material=area.material)
        for area in areas
        if area.role == "kept" and area.name in kinds
    ]
    update["load_cases"] = case.load_cases and [
        each.model_copy(update=conditions(each, f"load_cases.{number}."))
        for number, each in enumerate(case.load_cases)
    ]
    return case.model_copy(update=update)
