"""What a part promises, tested from the files of its result with trimesh, libigl and manifold3d."""

import json
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import h5py
import igl
import igl.predicates
import manifold3d
import numpy as np
import trimesh

import orthotop
from orthotop.formats.cad.reader import cad_surface
from orthotop.geometry.cell_kinds import KINDS
from orthotop.geometry.meshes.subdivision import subdivide

TRUE = 0.02  # mm


def faults_of(folder: Path) -> Iterator[str]:
    """Yield each promise that the part in a result folder breaks."""
    part, summary = (
        trimesh.load(folder / "part.stl"),
        json.loads((folder / "summary.json").read_text()),
    )
    points, triangles = np.array(part.vertices), np.array(part.faces)
    if not (part.is_watertight and part.is_winding_consistent):
        yield "not watertight"
    solid = manifold3d.Manifold(manifold3d.Mesh64(points, triangles.astype(np.uint64)))
    if (pieces := sum(piece.volume() > 0 for piece in solid.decompose())) != 1:
        yield f"{pieces} pieces"
    if igl.predicates.find_self_intersections(points, triangles)[0]:
        yield "crosses itself"
    with h5py.File(folder / "design.h5") as file:
        kind = KINDS[file.attrs["cell_type"]]
        arrays = {
            name: rows[()] for group in ("mesh", "cell_data") for name, rows in file[group].items()
        }
        is_loaded = file["point_data/loaded"][()] > 0
    space = subdivide(kind, arrays["points"], arrays["cells"])
    if abs(excess := part.volume / (summary["material_use"] * space.volumes.sum()) - 1) > 0.02:
        yield f"{excess:+.1%} of its budget"
    if abs(part.volume / summary["part"]["volume"] - 1) > 1e-5:
        yield "not the reported volume"
    case = orthotop.load_case(folder / "case.yaml")
    outline = space.points, space.skin
    if case.mesh.is_cad:
        model = cad_surface(Path(case.mesh.file), case.mesh.unit, 0.001)
        outline = model.points, model.triangles
    allowed = TRUE if case.mesh.is_cad or kind.degree == 1 else 2 * TRUE
    if (beyond := distances(part.triangles_center, *outline).max()) > allowed:
        yield f"{beyond:.2g} mm outside the design space"
    centers = arrays["points"][arrays["cells"][:, : kind.corners]].mean(axis=1)
    is_void = arrays["E1"] < 0.01 * arrays["E1"].max()
    if (distances(centers[(arrays["kept"] > 0) & is_void], points, triangles) < -TRUE).any():
        yield "fills a kept void"
    kept = centers[(arrays["kept"] > 0) & ~is_void]
    facets = space.skin[(space.from_corners @ is_loaded)[space.skin].min(axis=1) > 1 - 1e-9]
    loaded = space.points[facets].mean(axis=1)
    for name, wanted in (("kept region", kept), ("loaded face", loaded)):
        wanted = wanted[distances(wanted, *outline) < 1e-6]
        if (gap := distances(wanted, points, triangles).max(initial=0)) > TRUE:
            yield f"misses a {name} by {gap:.2g} mm"


def distances(places: np.ndarray, points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Return those from a closed surface, negative inside it."""
    if not len(places):
        return np.zeros(0)
    gaps = np.sqrt(igl.point_mesh_squared_distance(places, points, triangles)[0])
    return np.where(igl.fast_winding_number(points, triangles, places) > 0.5, -gaps, gaps)


def calculix_stresses(deck: Path) -> tuple[np.ndarray, list[np.ndarray]]:
    """Run an exported deck, and return its nodes and their von Mises stresses in each step."""
    subprocess.run(["ccx", deck.stem], cwd=deck.parent, capture_output=True, check=True)
    return stresses_in(deck.with_suffix(".frd"))


def stresses_in(results: Path) -> tuple[np.ndarray, list[np.ndarray]]:
    text, stresses = results.read_text(), []
    for block in text.split(" -4  STRESS")[1:]:
        xx, yy, zz, *shear = _rows(block).T
        squares = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2 + 6 * np.sum(np.square(shear), 0)
        stresses.append(np.sqrt(squares / 2))
    return _rows(text.partition("    2C")[2]), stresses


def _rows(text: str) -> np.ndarray:
    lines = re.findall(r"^ -1.{10}(.*)$", text.partition("\n -3")[0], re.MULTILINE)
    return np.array([[float(line[n : n + 12]) for n in range(0, len(line), 12)] for line in lines])
