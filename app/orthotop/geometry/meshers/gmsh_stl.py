"""gmsh's own way with a sound STL file: it maps each face to a plane, and meshes it there.

Call these through `isolated`: they take over the standard output, and may end the process.
"""

import math
import os
import re
import threading
from pathlib import Path
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.errors import MeshError
from orthotop.geometry.meshers.gmsh_session import (
    CELLS_PER_CIRCLE,
    corners_of,
    generate,
    gmsh_session,
)
from orthotop.geometry.meshes.volume_mesh import VolumeMesh
from orthotop.geometry.surfaces.segmentation import SHARP_ANGLE
from orthotop.geometry.triangles import edges, facing_the_other_way

REPEATS = 50
"""gmsh has tried so often in a row to split the same triangles: it will never stop."""
SECONDS_PER_PAIR = 6e-7
"""Of faces, as measured on lattices. It decides who numbers a file's faces, so it must stay."""


def classification_time_limit(triangles: int) -> int:
    """Return the time that gmsh's faces are worth: ten times what an ordinary part needs."""
    return 12 + triangles // 2000


def gmsh_faces(data: bytes) -> tuple[Floats, GlobalIndices]:
    """Return the corners of the file's triangles, and the face that gmsh puts each in."""
    with gmsh_session() as gmsh:
        model = _classified(gmsh, data)
        model.mesh.createGeometry()
        return corners_of(model, [face for _, face in model.getEntities(2)])


def gmsh_mesh(data: bytes, scale: float, size: float, order: int) -> VolumeMesh:
    with gmsh_session() as gmsh:
        model = _classified(gmsh, data)
        _add_volumes(model)
        _resolve_bends(model, size / scale)
        return generate(gmsh, size, order, scale)


def _classified(gmsh: Any, data: bytes) -> Any:
    """Load the triangles, sort them into faces, and return gmsh's model."""
    Path("part.stl").write_bytes(data)  # on its own, since gmsh runs scripts beside a file
    gmsh.option.setNumber("Mesh.StlRemoveBadTriangles", 1)  # of duplicates, keep one
    gmsh.merge("part.stl")
    grid = gmsh.model.mesh
    tags, nodes = grid.getElementsByType(2)
    triangles = nodes.reshape(-1, 3).astype(np.int64)
    if not len(triangles) or np.any(edges(triangles)[1] != 2):
        raise MeshError("some edges don't join exactly two triangles")
    grid.reverseElements(tags[facing_the_other_way(triangles, np.zeros(len(triangles)))])
    output, inlet = os.pipe()
    os.dup2(inlet, 1)
    most = math.sqrt(classification_time_limit(len(triangles)) / SECONDS_PER_PAIR)
    threading.Thread(target=_exit_if_hopeless, args=(output, most), daemon=True).start()
    gmsh.option.setNumber("General.Terminal", 1)
    grid.classifySurfaces(SHARP_ANGLE, True, True, math.pi)
    gmsh.option.setNumber("General.Terminal", 0)
    return gmsh.model


def _exit_if_hopeless(output: int, most_faces: float) -> None:
    """Follow gmsh's messages, and end the process as a crash if it would not finish.

    gmsh splits a patch until its pieces map to a plane. Where the split returns the patch whole,
    it tries again for ever, one level deeper. After that, its time grows with the square of the
    faces that it has found. Unlike a time limit, both signs depend on the file alone.
    """
    repeats, expected = 0, None
    for line in os.fdopen(output, "rb"):
        if found := re.search(rb"Level (\d+) partition with (\d+) triangles", line):
            level, triangles = map(int, found.groups())
            repeats = repeats + 1 if (level, triangles) == expected else 0
            expected = level + 1, triangles
        faces = re.search(rb"Found (\d+) model surfaces", line)
        if repeats == REPEATS or (faces and int(faces[1]) > most_faces):
            log = os.dup(2)
            os.dup2(1, 2)  # gmsh goes on warning, and only the last line is reported
            os.write(log, b"\ngmsh can't divide the surface into faces\n")
            os._exit(1)


def _add_volumes(model: Any) -> None:
    """Make a volume of each body. A shell inside an odd number of others is a cavity."""
    shells = _closed_shells(model)
    corners = [corners_of(model, shell)[0] for shell in shells]
    around = [
        [
            n
            for n, other in enumerate(corners)
            if other is not own and _encloses(other, own[0].mean(0))
        ]
        for own in corners
    ]
    model.mesh.createGeometry()
    loops = [model.geo.addSurfaceLoop(shell) for shell in shells]
    for body, outer in enumerate(around):
        if len(outer) % 2 == 0:
            holes = [n for n, them in enumerate(around) if sorted(them) == sorted([*outer, body])]
            model.geo.addVolume([loops[n] for n in (body, *holes)])
    model.geo.synchronize()


def _resolve_bends(model: Any, size: float) -> None:
    """Give a bent curve of an STL file, such as the rim of a small hole, enough cells."""
    for _, curve in model.getEntities(1):
        ends = model.mesh.getNodesByElementType(1, curve, False)[1].reshape(-1, 2, 3)
        steps = ends[:, 1] - ends[:, 0]
        lengths = np.linalg.norm(steps, axis=1)
        turns = np.cross(steps[1:], steps[:-1]) / (lengths[1:] * lengths[:-1])[:, None]
        # Summed as vectors, so that the zigzag of a seam between triangles cancels.
        wanted = float(np.linalg.norm(turns.sum(axis=0))) / (2 * math.pi) * CELLS_PER_CIRCLE
        if wanted > max(1, lengths.sum() / size):
            model.mesh.setTransfiniteCurve(curve, math.ceil(wanted) + 1)


def _closed_shells(model: Any) -> list[list[int]]:
    """Return the faces, sorted into those that hang together."""
    shells: list[tuple[list[int], set[int]]] = []
    for _, face in model.getEntities(2):
        faces, nodes = [face], set(model.mesh.getElementsByType(2, face)[1].tolist())
        for shell in [shell for shell in shells if not nodes.isdisjoint(shell[1])]:
            shells.remove(shell)
            faces, nodes = shell[0] + faces, shell[1] | nodes
        shells.append((faces, nodes))
    return [faces for faces, _ in shells]


def _encloses(triangles: Floats, point: Floats) -> bool:
    """Return whether a ray from the point crosses the surface an odd number of times."""
    ray = np.array([0.5377, 0.3188, 0.7806])  # along no edge that a CAD program would draw
    a, b, c = (triangles - point).transpose(1, 0, 2)
    sides = np.sign([np.cross(a, b) @ ray, np.cross(b, c) @ ray, np.cross(c, a) @ ray])
    ahead = np.sign(np.linalg.det(triangles - point))
    return bool(np.count_nonzero(np.all(sides == ahead, axis=0) & (ahead != 0)) % 2)
