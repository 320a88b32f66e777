"""Voxelising a part: its cubes, the groups of its faces and solids, and warnings of lost detail."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, distinct, format_point
from orthotop.base.fitting import steps_onto_planes
from orthotop.geometry import triangles as tri
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.cad.grid.cubes import GridFrame, add_thin_walls, remove_fragments, thin_walls
from orthotop.geometry.cad.grid.steps import facets_of, samples_on
from orthotop.geometry.cad.part import CadPart
from orthotop.geometry.cell_kinds import HEXAHEDRON
from orthotop.geometry.errors import MeshError
from orthotop.geometry.meshes.volume_mesh import Group, Stairs, VolumeMesh
from orthotop.geometry.rays import NUDGE, Crossings
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.surfaces.shells import outer_shells

DEFAULT_CUBES = 50_000
ROUND_SIZES = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
CHORD = 0.01  # of a cube
EMPTY_SHARE = 100  # the box round the part may have this many times the most cubes

CREASE = 0.1
"""A point moves onto a second face if the normals' spread across the first is over this share."""

LOST_DISTANCE = 1.5
"""In cubes. A point of the surface is no further from a facet's centre, even at a sharp corner."""


def grid_of(part: CadPart, size: float | None, most: int) -> VolumeMesh:
    """Return hexahedra in mm, numbered along x first, then y, then z.

    Args:
        size: A cube's side in mm. Default: a round one that gives about `DEFAULT_CUBES`.
        most: Refuse a size that would give more cubes than this.
    """
    size = size or _round_size(math.cbrt(part.volume / DEFAULT_CUBES))
    _check_count(part.volume, size, most)
    surface = part.surface(CHORD * size)
    _check_count(float(np.ptp(surface.points, axis=0).prod()) / EMPTY_SHARE, size, most)
    frame = GridFrame.around(surface.points[surface.triangles], size)
    scaled = Surface(frame.in_cubes(surface.points), surface.triangles)
    corners, normals = scaled.points[scaled.triangles], tri.normals_of(surface)
    rays = [Crossings.of(corners, axis, frame.shape) for axis in range(3)]
    inside, (middles, thicknesses) = rays[0].enclosed(), thin_walls(rays, normals)
    add_thin_walls(inside, middles)
    _check_pieces(remove_fragments(inside), surface, frame)

    strides = np.cumprod([1, frame.shape[0] + 1, frame.shape[1] + 1])
    cubes = np.argwhere(inside.T)[:, ::-1]
    cells = (cubes @ strides)[:, None] + HEXAHEDRON.points.astype(int) @ strides
    keys = distinct(cells)
    cells = np.searchsorted(keys, cells)
    points = keys[:, None] // strides % np.add(frame.shape, 1) - 0.5

    tree = SurfaceTree(scaled)
    outlines, feet, under = facets_of(inside, rays, tree)
    facets, faces = np.searchsorted(keys, outlines @ strides), surface.faces[under]
    outer = distinct(facets)
    steps = steps_onto_planes(
        points[outer], np.searchsorted(outer, facets), feet, normals[under], CREASE
    )
    places = tree.nearest(points[outer] + steps.clip(-1, 1))[2]
    stairs = Stairs(
        facets, frame.in_mm(feet - NUDGE), normals[under], faces, outer, frame.in_mm(places)
    )
    groups = [Group((str(n),), 2, facets[faces == n]) for n in np.unique(surface.faces)]
    groups += _solids(part.solids(CHORD * size), frame, cubes, cells)
    warnings = (
        *_thin_wall_warning(frame, middles, thicknesses),
        *_lost_features_warning(frame, corners, outlines.mean(axis=1) - 0.5),
        *_lost_holes_warning(part.faces, np.setdiff1d(surface.faces, faces)),
    )
    return VolumeMesh(
        HEXAHEDRON,
        frame.in_mm(points),
        cells,
        tuple(groups),
        warnings=warnings,
        settings={"size": size},
        stairs=stairs,
    )


def _round_size(size: float) -> float:
    sizes = ROUND_SIZES * 10.0 ** math.floor(math.log10(size))
    return float(f"{sizes[np.abs(np.log(sizes / size)).argmin()]:.3g}")


def _check_count(volume: float, size: float, most: int) -> None:
    if size < (least := math.cbrt(volume / max(most, 1))):
        raise MeshError(
            f"a mesh.size of {size:g} mm gives more cubes than the limit here, {most:.2g}; raise "
            f"the size well above {least:.2g} mm, or check mesh.unit"
        )


def _check_pieces(pieces: list[Floats], surface: tri.FacedSurface, frame: GridFrame) -> None:
    if not pieces:
        raise MeshError(f"no cube of {frame.size:g} mm has its centre in it; lower mesh.size")
    if len(pieces) > (bodies := len(outer_shells(surface))):
        raise MeshError(
            f"in cubes of {frame.size:g} mm it falls into {len(pieces)} pieces, one of them round "
            f"{format_point(frame.in_mm(pieces[bodies]))} mm; lower mesh.size to the thickness of "
            "its thinnest member, or remove mesh.cells"
        )


def _solids(
    solids: Mapping[int, Surface], frame: GridFrame, cubes: GlobalIndices, cells: GlobalIndices
) -> Iterator[Group]:
    """A cube belongs to the solid that has its centre, or else to the nearest."""
    numbers = np.zeros(len(cubes), dtype=int)
    surfaces = {n: Surface(frame.in_cubes(s.points), s.triangles) for n, s in solids.items()}
    for number, own in surfaces.items():
        inside = Crossings.of(own.points[own.triangles], 0, frame.shape).enclosed()
        numbers[inside[tuple(cubes.T)]] = number
    gaps = [
        SurfaceTree(own).nearest(cubes[numbers == 0].astype(float))[0] for own in surfaces.values()
    ]
    numbers[numbers == 0] = np.array(list(surfaces))[np.argmin(gaps, axis=0)]
    for number in solids:
        yield Group((str(number),), 3, cells if len(solids) == 1 else cells[numbers == number])


def _thin_wall_warning(frame: GridFrame, middles: Floats, thicknesses: Floats) -> Iterator[str]:
    if len(middles):
        thinnest = frame.size * thicknesses.min()
        yield (
            f"about {len(middles) * frame.size**2:.3g} mm² of its walls are thinner than a cube, "
            f"down to {thinnest:.2g} mm near "
            f"{format_point(frame.in_mm(middles[thicknesses.argmin()]).round(1))} mm. They are a "
            "whole cube thick in the design, and so too stiff. Lower mesh.size to half of that."
        )


def _lost_features_warning(frame: GridFrame, corners: Floats, centers: Floats) -> Iterator[str]:
    samples = samples_on(corners)
    gaps = KDTree(centers).query(samples)[0]
    if gaps.max() > LOST_DISTANCE:
        place = format_point(frame.in_mm(samples[gaps.argmax()]).round(1))
        yield (
            f"cubes of {frame.size:g} mm miss a slot, a hole or a tip near {place} mm: its surface "
            f"is {frame.size * gaps.max():.2g} mm from theirs. A slot that they fill is solid in "
            "the design. Lower mesh.size below its width, or remove mesh.cells."
        )


def _lost_holes_warning(faces: Mapping[int, CadFace], lost: GlobalIndices) -> Iterator[str]:
    holes = [n for n in lost.tolist() if n in faces and faces[n].is_hole]
    if holes := [n for n in holes if (faces[n].angle or 0) > 170]:
        yield (
            f"the cubes fill the holes of face(s) {', '.join(map(str, holes[:10]))}. Lower "
            "mesh.size to a third of their diameter, if they matter."
        )
