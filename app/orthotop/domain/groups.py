"""What a named group of the mesh file selects."""

import re
import unicodedata

import numpy as np

from orthotop.base.arrays import Mask
from orthotop.base.errors import Entry, EntryError, Warn, dotted
from orthotop.base.routing import look_up
from orthotop.case.section import suggestion
from orthotop.domain.domain import Candidates, Domain
from orthotop.geometry.meshes.volume_mesh import Group

# Where groups of several dimensions have one name or number, the first of these counts.
_PREFERENCE = {"nodes": (0, 1, 2, 3), "surface": (2, 0, 1, 3), "cells": (3, 2, 1, 0)}
NOUNS = {0: "nodes", 1: "edge nodes", 2: "facets", 3: "cells"}
MAX_NAMES_SHOWN = 20


def in_group(domain: Domain, kind: str, name: str, entry: Entry, warn: Warn) -> Mask:
    """Return which of the part's `kind` of candidates a group selects. Collective.

    Any group gives its vertices. A group of nodes gives the boundary facets that have all their
    corners in it, and one of cells their boundary facets. A group of nodes or of facets gives the
    cells that touch it.
    """
    candidates: Candidates = getattr(domain, kind)
    inside = np.zeros(len(candidates.indices), dtype=bool)
    for group in _named(domain, kind, name, entry, warn):
        if (kind, group.dimension) in (("surface", 2), ("cells", 3)):
            inside |= are_members(domain, candidates, group)
        elif (kind, group.dimension) == ("surface", 3):
            inside |= are_members(domain, domain.cells, group)[
                domain.facet_sides(candidates.indices)[0]
            ]
        else:
            nodes = Group(group.names, 0, np.unique(group.members)[:, None])
            at_corners = are_members(domain, domain.nodes, nodes)[candidates.corners]
            inside |= at_corners.any(axis=1) if kind == "cells" else at_corners.all(axis=1)
    return inside


def are_members(domain: Domain, candidates: Candidates, group: Group) -> Mask:
    """Return which candidates have just the corners of one of the group's members. Collective."""
    if candidates.corners.shape[1] != group.members.shape[1]:
        return np.zeros(len(candidates.indices), dtype=bool)
    wanted = domain.vertex_numbers[candidates.corners]
    return look_up(wanted, group.members, np.zeros(len(group.members)), domain.comm)[1]


def _named(domain: Domain, kind: str, name: str, entry: Entry, warn: Warn) -> list[Group]:
    groups = domain.origin.groups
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
    hint = f"write several as [{name}]" if "," in name else suggestion(name, names)
    if len(names) > MAX_NAMES_SHOWN and hint.startswith("choose"):
        hint = f"'check' lists the {len(names)} that it has"
    return f"the mesh has no group '{name}'; {hint}"


def _folded(name: str) -> str:
    """Even out spaces, letter case, accents that macOS stores apart, and a program's 57.0."""
    name = unicodedata.normalize("NFKC", "".join(name.split())).casefold()
    return re.sub(r"^(\d+)\.0$", r"\1", name)
