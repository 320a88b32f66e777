"""What a named group of the mesh file selects."""

import numpy as np

from orthotop.arrays import Mask
from orthotop.case.section import suggestion
from orthotop.errors import Entry, EntryError, Warn, dotted
from orthotop.geometry.part import Candidates, Part
from orthotop.meshes.data import Group
from orthotop.routing import look_up

# Where groups of several dimensions have one name or number, the first of these counts.
_PREFERENCE = {"nodes": (0, 1, 2, 3), "surface": (2, 0, 1, 3), "cells": (3, 2, 1, 0)}
NOUNS = {0: "nodes", 1: "edge nodes", 2: "facets", 3: "cells"}
MAX_NAMES_SHOWN = 20


def in_group(part: Part, kind: str, name: str, entry: Entry, warn: Warn) -> Mask:
    """Return which of the part's `kind` of candidates a group selects. Collective.

    Any group gives its vertices. A group of nodes gives the boundary facets that have all their
    corners in it, and one of cells their boundary facets. A group of nodes or of facets gives the
    cells that touch it.
    """
    candidates: Candidates = getattr(part, kind)
    inside = np.zeros(len(candidates.indices), dtype=bool)
    for group in _named(part, kind, name, entry, warn):
        if (kind, group.dimension) in (("surface", 2), ("cells", 3)):
            inside |= are_members(part, candidates, group)
        elif (kind, group.dimension) == ("surface", 3):
            inside |= are_members(part, part.cells, group)[part.facet_sides(candidates.indices)[0]]
        else:
            nodes = Group(group.names, 0, np.unique(group.members)[:, None])
            at_corners = are_members(part, part.nodes, nodes)[candidates.corners]
            inside |= at_corners.any(axis=1) if kind == "cells" else at_corners.all(axis=1)
    return inside


def are_members(part: Part, candidates: Candidates, group: Group) -> Mask:
    """Return which candidates have just the corners of one of the group's members. Collective."""
    if candidates.corners.shape[1] != group.members.shape[1]:
        return np.zeros(len(candidates.indices), dtype=bool)
    wanted = part.vertex_numbers[candidates.corners]
    return look_up(wanted, group.members, np.zeros(len(group.members)), part.comm)[1]


def _named(part: Part, kind: str, name: str, entry: Entry, warn: Warn) -> list[Group]:
    groups = part.origin.groups
    found = [group for group in groups if name in group.names] or [
        group for group in groups if _folded(name) in map(_folded, group.names)
    ]
    if not found:
        raise EntryError(_unknown(name, groups), *entry)
    dimensions = sorted({group.dimension for group in found}, key=_PREFERENCE[kind].index)
    # A CAD part's volume 1 beside its face 1 is no surprise; a point 1 beside a face 1 is.
    if kind == "nodes" and name.isdigit() and len(set(dimensions) - {3}) > 1:
        warn(
            f"{dotted(entry)}: several groups have the number {name}, and that of "
            f"{NOUNS[dimensions[0]]} is used. Give the groups names to choose another."
        )
    return [group for group in found if group.dimension == dimensions[0]]


def _unknown(name: str, groups: tuple[Group, ...]) -> str:
    names = list(dict.fromkeys(group.names[0] for group in groups))
    if not names:
        return "this mesh has no groups; use a geometric region"
    hint = suggestion(name, names)
    if len(names) > MAX_NAMES_SHOWN and hint.startswith("choose"):
        hint = f"'check' lists the {len(names)} that it has"
    return f"the mesh has no group '{name}'; {hint}"


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()
