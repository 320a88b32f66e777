"""A program that remeshes once with MMG, which may crash or never end.

It reads task.npz in its working folder, and writes mesh.npz there. It imports nothing of orthotop,
so it runs wherever it lies.
"""

import json
import resource
from typing import Any

import numpy as np


def remesh(task: Any) -> dict[str, Any]:
    from mmgpy._mmgpy import MmgMesh3D

    def ints(name: str) -> Any:
        return np.ascontiguousarray(task[name], dtype=np.int32)

    def tags(name: str) -> Any:
        """MMG gives 0 to the triangles that it adds between cells of different tags."""
        return np.ascontiguousarray(task[name] + 1, dtype=np.int64)

    mesh = MmgMesh3D()
    counts = {"vertices": "points", "tetrahedra": "cells", "triangles": "skin", "edges": "ridges"}
    mesh.set_mesh_size(**{key: len(task[name]) for key, name in counts.items()})
    mesh.set_vertices(np.ascontiguousarray(task["points"]))
    mesh.set_tetrahedra(ints("cells"), tags("cell_tags"))
    mesh.set_triangles(ints("skin"), tags("skin_tags"))
    if count := len(task["ridges"]):
        mesh.set_edges(ints("ridges"))
        mesh.set_ridge_edges(np.arange(count, dtype=np.int32))
    mesh.set_corners(ints("corners"))
    mesh.set_required_vertices(ints("pins"))
    report = mesh.remesh(angle=0, verbose=-1, **json.loads(str(task["options"])))
    if report.get("return_code", 0) > 1:
        raise SystemExit("MMG gave up")
    cells, cell_tags = mesh.get_tetrahedra_with_refs()
    skin, skin_tags = mesh.get_triangles_with_refs()
    tagged = {"cell_tags": cell_tags - 1, "skin_tags": skin_tags - 1}
    return {"points": mesh.get_vertices(), "cells": cells, "skin": skin, **tagged}


if __name__ == "__main__":
    with np.load("task.npz") as file:
        seconds = int(file["seconds"])
        allowed = resource.getrlimit(resource.RLIMIT_CPU)[1]
        seconds = seconds if allowed == resource.RLIM_INFINITY else min(seconds, allowed)
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        np.savez("mesh.npz", **remesh(file))
