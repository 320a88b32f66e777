"""Triangles for a face that OpenCASCADE fails on, within the very nodes that its neighbours have.

The face is filled in the plane of its surface's parameters.
"""

from contextlib import suppress

import numpy as np
from OCP.BRepAdaptor import BRepAdaptor_Surface

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import norms, unit
from orthotop.geometry.cad.brep import topology as top
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import library
from orthotop.geometry.meshers.gmsh_session import gmsh_session

MOST_STEPS = 256  # along one parameter


def filled_face(face: top.Shape, loops: list[Floats], chord: float) -> tuple[Floats, GlobalIndices]:
    """Return new points inside a face, and triangles of its loops' points followed by those.

    Args:
        loops: The parameters of the points round the face, which lies to their left.
    """
    surface, outline = BRepAdaptor_Surface(face), np.vstack(loops)
    lower, upper = outline.min(axis=0), outline.max(axis=0)
    if top.kind_of(face) != "plane":
        steps = (upper - lower) / [_steps(surface, lower, upper, axis, chord) for axis in (0, 1)]
        with suppress(MeshError):
            inner, triangles = _by_gmsh([(loop - lower) / steps for loop in loops])
            return _places(surface, lower + inner * steps), triangles
    # Clipping ears keeps every side, even where coarse loops cross each other.
    return np.zeros((0, 3)), np.asarray(library("manifold3d").triangulate(loops), dtype=np.int64)


def _places(surface: top.Shape, parameters: Floats) -> Floats:
    return np.array([surface.Value(u, v).Coord() for u, v in parameters.tolist()]).reshape(-1, 3)


def _steps(surface: top.Shape, lower: Floats, upper: Floats, axis: int, chord: float) -> int:
    """Return into how many steps a parameter's range must be divided for chords to stay near."""
    count = 4
    while count < MOST_STEPS:
        shares = np.stack(np.meshgrid(np.linspace(0, 1, 2 * count + 1), np.linspace(0, 1, 5)), -1)
        parameters = lower + (upper - lower) * shares[..., :: -1 if axis else 1]
        lines = _places(surface, parameters.reshape(-1, 2)).reshape(5, -1, 3)
        along, halfway = unit(np.diff(lines[:, ::2], axis=1)), lines[:, 1::2] - lines[:, :-1:2]
        if norms(np.cross(halfway, along)).max() <= chord / 2:
            break
        count *= 2
    return count


def _by_gmsh(loops: list[Floats]) -> tuple[Floats, GlobalIndices]:
    """Fill plane loops with triangles of size 1, and leave their sides whole."""
    with gmsh_session() as gmsh:
        geo, rims = gmsh.model.geo, []
        for loop in loops:
            points = [geo.addPoint(x, y, 0) for x, y in loop.tolist()]
            lines = [geo.addLine(*ends) for ends in zip(points, np.roll(points, -1), strict=True)]
            for line in lines:
                geo.mesh.setTransfiniteCurve(line, 2)
            rims.append((np.ptp(loop, axis=0).prod(), geo.addCurveLoop(lines)))
        geo.addPlaneSurface([rim for _, rim in sorted(rims, reverse=True)])
        geo.synchronize()
        gmsh.option.setNumber("Mesh.Algorithm", 5)  # Delaunay, since a front stalls at long sides
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.mesh.generate(2)
        outer = gmsh.model.mesh.getNodes(0)[0]
        inner, places, _ = gmsh.model.mesh.getNodes(2)
        tags, corners = np.append(outer, inner), gmsh.model.mesh.getElementsByType(2)[1]
    if not len(corners) or not np.isin(corners, tags).all():
        raise MeshError("gmsh left the face empty, or split a side")
    order = np.argsort(tags)
    triangles = order[np.searchsorted(tags[order], corners)].reshape(-1, 3)
    inside = places.reshape(-1, 3)[:, :2]
    flat = np.vstack([*loops, inside])[triangles]
    is_clockwise = np.linalg.det(flat[:, 1:] - flat[:, :1]).sum() < 0
    return inside, triangles[:, ::-1] if is_clockwise else triangles
