"""What each rule asks of the design space and the kept regions, before any design.

Each function keeps cells solid or void as its rule needs, and notes what that was, or where the
rule can't be kept at all. For rank 0 alone.
"""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Mask
from orthotop.base.errors import EntryError
from orthotop.case.regions import Plane
from orthotop.geometry.symmetry import Isometry, SymmetryGroup
from orthotop.optimization.rules.draw import Draw
from orthotop.optimization.rules.overhang import Overhang
from orthotop.optimization.rules.passive import Room

LEAST_OVERLAP = 0.05
"""Of the design space with its mirror image."""

JOINT = 1.5
"""In least thicknesses of a member. Two slopes that meet in less than this make only a hinge."""

NOTABLE = 0.002
"""A smaller share of the design space is the mesh's own unevenness."""


def check_overlap(room: Room, planes: Sequence[Plane]) -> None:
    """Raise an `EntryError` for a plane that doesn't go through the design space."""
    for index, plane in enumerate(planes):
        has_image = room.mesh.locate(Isometry.reflection(plane)(room.mesh.centers))[1]
        if (share := room.mesh.share(has_image)) < LEAST_OVERLAP:
            raise EntryError(
                f"only {share:.0%} of the design space has its mirror image in it; the plane must "
                "go through the middle of the part. To model half a part, give the cut face a "
                "support with 'slide: true' instead",
                *("part", "symmetry", index),
            )


def mirror_kept(room: Room, motions: SymmetryGroup) -> Mask:
    """Keep the images of the kept cells as those are. Return the cells that this makes void."""
    mesh, was_open = room.mesh, room.open
    images = [mesh.locate(motion(mesh.centers)) for motion in motions[1:]]
    is_alone = ~np.all([is_held for _, is_held in images], axis=0)
    kept, start = room.kept.copy(), room.start.copy()
    faces_void, is_at_odds = np.zeros((2, len(kept)), dtype=bool)
    for nearest, is_held in images:
        is_image = is_held & kept[nearest]
        is_at_odds |= is_image & kept & (start[nearest] != start).any(axis=1)
        faces_void |= is_image & ~was_open[nearest]
        new = is_image & ~room.kept & was_open[nearest]
        room.start[new], room.kept[new] = start[nearest[new]], True
    for name, cells in room.regions.items():
        is_free = np.any([is_held & ~kept[nearest] for nearest, is_held in images], axis=0)
        if mesh.share(cells & is_free) > 0.5 * mesh.share(cells):
            room.notes.append(f"part.symmetry keeps the mirror image of {name} too.")
    if mesh.share(is_at_odds) > NOTABLE:
        room.blame("symmetry", is_at_odds, "cells that mirror each other are kept differently.")
    _without_image(room, is_alone, faces_void)
    return was_open & ~room.open


def _without_image(room: Room, is_alone: Mask, faces_void: Mask) -> None:
    mesh, subject = room.mesh, "The design space breaks part.symmetry:"
    is_alone = is_alone & room.open
    if not room.has_void:
        if mesh.share(is_alone) > NOTABLE:
            room.notes.append(
                f"{subject} {room.amount(is_alone)}, has no mirror image. This method can't leave "
                "cells empty, so only the rest is symmetric."
            )
        return
    room.blame("symmetry", is_alone & room.solid, "the design space has no room for the image.")
    needed = room.needed(is_alone | faces_void)
    if mesh.share(barred := room.bar((is_alone | faces_void) & ~needed) & is_alone) > NOTABLE:
        room.notes.append(f"{subject} {room.amount(barred)}, has no mirror image, and stays empty.")
    if mesh.share(needed) > NOTABLE:
        room.notes.append(
            f"{subject} {room.amount(needed)}, has no room for its mirror image. The part needs "
            "some of that to reach its loads and supports, so it won't be symmetric there."
        )


def support_kept(room: Room, rule: Overhang) -> None:
    """Give the kept cells keels, and leave empty what the build plate can't support."""
    room.blame(
        "overhang",
        rule.out_of_reach(room.open) & room.solid,
        "the design space has no room for a support there. Print it on a scaffold, or turn the "
        "direction.",
    )
    keels = room.fill(rule.keels(room.solid))
    _note_added(room, keels, "part.overhang", "to give a steep underside to")
    rule.prop(rule.out_of_reach(room.open) & room.solid, room.open)
    needed = room.needed(rule.out_of_reach(room.open), JOINT * room.thickness)
    rule.prop(needed, room.open)
    _note_unusable(
        room,
        "The design space breaks part.overhang:",
        "can't be built up from the plate",
        room.bar(rule.out_of_reach(room.open) & ~needed),
        needed,
    )


def release_kept(room: Room, rule: Draw) -> None:
    """Fill in between the kept cells, and leave each line one stretch of the design space."""
    _note_added(room, room.fill(rule.fillings(room.solid)), "part.draw", "to fill the gaps along")
    undercut, stuck = rule.undercut(room.open, room.solid)
    room.blame(
        "draw",
        stuck,
        "a hole or a gap in the design space lies between kept cells. Drill it afterwards, or give "
        "the mould a core.",
    )
    needed = room.needed(undercut)
    subject, fault = "The design space breaks part.draw:", "lies behind a hole or a gap"
    _note_unusable(room, subject, fault, room.bar(undercut & ~needed), needed)


def _note_added(room: Room, cells: Mask, key: str, purpose: str) -> None:
    if room.mesh.share(cells) > NOTABLE:
        names = room.named(room.mesh.around(cells)) or "the kept cells"
        room.notes.append(
            f"{key} keeps {room.amount(cells)}, solid {purpose} {names}, which would break it. "
            "That counts towards the budget."
        )


def _note_unusable(room: Room, subject: str, fault: str, barred: Mask, needed: Mask) -> None:
    if room.mesh.share(barred) > NOTABLE:
        room.notes.append(f"{subject} {room.amount(barred)}, {fault}, and stays empty.")
    if needed.any():
        room.notes.append(
            f"{subject} {room.amount(needed)}, {fault}. The part needs some of that to reach its "
            "loads and supports, so it will break the rule there."
        )
