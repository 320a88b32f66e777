"""Well-shaped cells of one size in place of those that the cuts have left, by MMG."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import unit
from orthotop.part.errors import PartError, Tick
from orthotop.part.solid.guides import FREE, Guides, fitted
from orthotop.part.solid.mesh import TaggedMesh, boundary_of, matches, neighbours_of

FINEST, SAG = 0.3, 0.03
"""The shortest edge that a bend asks for, and how far an edge may be from a curved surface, as
shares of the size."""

CORNER = np.cos(np.radians(50))
VOLUME_GAP = 0.1


def remeshed(mesh: TaggedMesh, guides: Guides, size: float, pins: Floats, tick: Tick) -> TaggedMesh:
    """Return the same body with the same tags, its boundary's points on the guides.

    Args:
        pins: Points of the mesh that stay.

    Raises:
        PartError: MMG failed, or its mesh is not that body.
    """
    edges, sides = neighbours_of(mesh.skin)
    tags = mesh.skin_tags[sides // 3]
    surfaces = guides.of_tag[tags]
    seams = edges[(tags[:, 0] != tags[:, 1]) & (surfaces != FREE).all(axis=1)]
    options = {"hmax": size, "hmin": FINEST * size, "hausd": SAG * size, "hgrad": 1.6}
    cells = len(mesh.cells) + 20 * mesh.volumes.sum() / size**3
    task = {
        **{key: getattr(mesh, key) for key in TaggedMesh.__dataclass_fields__},
        "ridges": edges[surfaces[:, 0] != surfaces[:, 1]],
        "corners": _corners(mesh.points, seams),
        "pins": points_at(mesh.points, pins, 0.02 * size),
        "options": json.dumps(options),
        "seconds": 30 + 1e-3 * cells,
    }
    new = _run_mmg(task, tick)
    _check_likeness(new, mesh)
    return fitted(new, guides)


def points_at(points: Floats, places: Floats, reach: float) -> GlobalIndices:
    """Return the points that lie at any of some places."""
    gaps, nearest = KDTree(points).query(places)
    return np.unique(nearest[gaps <= reach]).astype(np.int64)


def _corners(points: Floats, seams: GlobalIndices) -> GlobalIndices:
    """Return where the seams turn sharply. MMG itself finds where they branch."""
    ends, others = seams.ravel(), seams[:, ::-1].ravel()
    bends = np.zeros_like(points)
    np.add.at(bends, ends, unit(points[others] - points[ends]))
    is_plain = np.bincount(ends, minlength=len(points)) == 2
    return np.flatnonzero(is_plain & (1 - np.sum(bends**2, axis=1) / 2 < CORNER))


def _run_mmg(task: dict[str, object], tick: Tick) -> TaggedMesh:
    command = sys.executable, "-P", str(Path(__file__).with_name("mmg.py"))
    with tempfile.TemporaryDirectory() as name, (Path(name) / "log").open("w+b") as log:
        np.savez(Path(name, "task.npz"), **task)  # type: ignore[arg-type]
        # In a session of its own, so that Ctrl-C reaches only the run, which then ends it.
        child = subprocess.Popen(
            command, cwd=name, stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=0
        )
        try:
            while not _has_ended(child):
                tick()
        finally:
            child.kill()
            child.wait()
        if child.returncode:
            tick()  # a batch system signals every process of a job
            cause = Path(name, "log").read_text(errors="replace").strip().splitlines()[-1:]
            raise PartError(f"MMG failed ({''.join(cause) or f'status {child.returncode}'})")
        with np.load(Path(name, "mesh.npz")) as file:
            points = file["points"]
            cells, cell_tags, triangles, tags = (
                file[key].astype(np.int64) for key in ("cells", "cell_tags", "skin", "skin_tags")
            )
    skin = boundary_of(cells)
    known = matches(skin, triangles)
    mesh = TaggedMesh(points, cells, cell_tags, skin, np.where(known < 0, -1, tags[known]))
    return mesh.only(np.ones(len(cells), dtype=bool), -1)  # without unused points


def _has_ended(child: subprocess.Popen[bytes]) -> bool:
    try:
        child.wait(0.2)
    except subprocess.TimeoutExpired:
        return False
    return True


def _check_likeness(new: TaggedMesh, old: TaggedMesh) -> None:
    def holes(mesh: TaggedMesh) -> int:
        return 2 * len(np.unique(mesh.skin)) - len(mesh.skin)

    if not np.array_equal(np.unique(new.skin_tags), np.unique(old.skin_tags)):
        raise PartError("MMG lost a face")
    if new.volumes.min() <= 0 or holes(new) != holes(old):
        raise PartError("MMG left a broken mesh")
    if abs(new.volumes.sum() / old.volumes.sum() - 1) > VOLUME_GAP:
        raise PartError("MMG changed the shape")
