"""One solid from closed shells, which may overlap, touch, or lie inside each other."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import Warn
from orthotop.base.vectors import unit
from orthotop.geometry import triangles as tri
from orthotop.geometry.cell_kinds import has_repeats
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import library
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.surfaces.self_contact import warn_of_sheets
from orthotop.geometry.triangles import shell_numbers

ROUND_OFF = 1e-5
"""Faces this near each other touch, as a share of the diagonal."""
SLIVER = 4e-7
"""A few roundings in single precision, in which slicers keep their meshes. Likewise a share."""


def united(surface: Surface, warn: Warn) -> Surface:
    """Return the boundary of the solid, facing outwards."""
    shells = sorted(_shells(surface, warn), key=lambda shell: -abs(shell.volume))
    if not shells:
        raise MeshError(
            "it is not watertight, or encloses no volume; close the surface, or export the part "
            "as STEP"
        )
    is_inward = [shell.volume * shells[0].volume < 0 for shell in shells]
    shells = [s if s.volume > 0 else Surface(s.points, s.triangles[:, ::-1]) for s in shells]
    return combined(shells, _cavities(shells, is_inward, warn), warn, tidy=False)


def combined(shells: list[Surface], cavities: list[bool], warn: Warn, tidy: bool = True) -> Surface:
    """Add each solid in turn, or cut it out where `cavities` says so. All face outwards.

    Args:
        tidy: Leave no slivers where faces meet but for round-off. An STL file's shells keep
            theirs, since the numbers of its faces count them.
    """
    if len(shells) == 1:
        return shells[0]
    solid = library("manifold3d").Manifold()
    shells = _with_gaps_closed(shells, cavities, warn, tidy)
    for is_cavity, run in itertools.groupby(zip(cavities, shells, strict=True), lambda x: x[0]):
        together = _union([shell for _, shell in run])
        solid = solid - together if is_cavity else solid + together
    if solid.is_empty():
        raise MeshError("nothing is left when its bodies are combined; export the part as one body")
    if tidy:
        solid = solid.simplify(SLIVER * tri.diagonal_of(np.reshape(solid.bounding_box(), (2, 3))))
    mesh = solid.to_mesh64()
    points, triangles = tri.welded(np.asarray(mesh.vert_properties)[mesh.tri_verts])
    return Surface(points, triangles[~has_repeats(triangles)])


def outer_shells(surface: tri.FacedSurface) -> list[tri.FacedSurface]:
    """Return the outside of each body, in the order of their lowest faces."""
    labels = shell_numbers(surface)
    in_order = dict.fromkeys(labels[np.argsort(surface.faces, kind="stable")].tolist())
    shells = (
        tri.FacedSurface(surface.points, surface.triangles[own], faces=surface.faces[own])
        for own in (labels == label for label in in_order)
    )
    return [shell for shell in shells if shell.volume > 0]


def _shells(surface: Surface, warn: Warn) -> Iterator[Surface]:
    """Yield the closed shells that have a volume."""
    labels = shell_numbers(surface)
    order, thinnest = np.argsort(labels, kind="stable"), 1e-6 * tri.diagonal_of(surface.points)
    is_flat = np.ones(len(labels), dtype=bool)
    for rows in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        shell = Surface(*tri.compacted(surface.points, surface.triangles[rows]))
        if abs(shell.volume) > thinnest * tri.areas(shell.points[shell.triangles]).sum():
            is_flat[rows] = False
            yield shell
    warn_of_sheets(Surface(surface.points, surface.triangles[is_flat]), surface, warn)


def _cavities(shells: list[Surface], is_inward: list[bool], warn: Warn) -> list[bool]:
    """Return which shells, from the largest down, are cavities in those before them."""
    reach = ROUND_OFF * tri.diagonal_of(shells[0].points)
    lower, upper = _bounds(shells)
    places = [np.vstack([s.points, s.points[s.triangles].mean(axis=1)]) for s in shells]
    cavities = [False] * len(shells)
    for outer, shell in enumerate(shells):
        fits = ((lower >= lower[outer] - reach) & (upper <= upper[outer] + reach)).all(axis=1)
        if not (inner := [n for n in np.flatnonzero(fits).tolist() if n > outer]):
            continue
        tree, asked = SurfaceTree(shell), np.vstack([places[n] for n in inner])
        touches = tree.nearest(asked)[0] <= reach
        is_outside = ~tree.contains(asked) & ~touches
        stops = np.cumsum([len(places[n]) for n in inner])
        for n, rows in zip(inner, np.split(np.arange(len(asked)), stops), strict=False):
            if not is_outside[rows].any() and (is_inward[n] or not touches[rows].any()):
                cavities[n] = not cavities[outer]
    if doubtful := sum(c and not inward for c, inward in zip(cavities, is_inward, strict=True)):
        warn(
            f"{doubtful} shell(s) lie wholly inside another and are taken as cavities, though they "
            "face outwards. If they are solid, unite the bodies before the export."
        )
    return cavities


def _with_gaps_closed(
    shells: list[Surface], cavities: list[bool], warn: Warn, tidy: bool
) -> list[Surface]:
    """Sink faces into the shell that they lie on, where round-off may have left a gap."""
    reach, moved = ROUND_OFF * tri.diagonal_of(shells[0].points), list(shells)
    (lower, upper), gap = _bounds(shells), 0.0
    for base in np.flatnonzero(np.logical_not(cavities)):
        is_near = ((lower <= upper[base] + reach) & (upper >= lower[base] - reach)).all(axis=1)
        if not (others := [n for n in np.flatnonzero(is_near) if n != base and not cavities[n]]):
            continue
        tree, normals = SurfaceTree(shells[base]), tri.normals_of(shells[base])
        for n in others:
            points, triangles = shells[n].points, shells[n].triangles
            own = unit(tri.area_vectors(points[triangles]))
            gaps, under, _ = tree.nearest(points[triangles].mean(axis=1))
            widest = np.maximum(gaps, tree.nearest(points)[0][triangles].max(axis=1))
            lies_on = (widest <= reach) & (np.sum(own * normals[under], axis=1) < -0.999)
            if np.any(widest[lies_on] > 1e-6 * reach):
                gap = max(gap, widest[lies_on].max())
                depth = widest[lies_on].max() if tidy else reach
                steps = np.zeros_like(points)
                steps[triangles[lies_on]] = 2 * depth * own[lies_on, None]
                moved[n] = Surface(moved[n].points + steps, triangles)
    if gap:
        warn(f"bodies that touch but for {gap:.2g} mm were joined.")
    return moved


def _bounds(shells: list[Surface]) -> list[Floats]:
    return [np.array([end(shell.points, axis=0) for shell in shells]) for end in (np.min, np.max)]


def _union(shells: list[Surface]) -> Any:
    manifold = library("manifold3d")
    meshes = [
        manifold.Mesh64(s.points, np.ascontiguousarray(s.triangles, np.uint64)) for s in shells
    ]
    return manifold.Manifold.batch_boolean([*map(manifold.Manifold, meshes)], manifold.OpType.Add)
