"""A program that meshes one STEP or STL file with gmsh.

It reads task.json in its working folder, and writes mesh.msh and report.json there. It imports
nothing of orthotop, so it runs wherever it lies.
"""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt
from scipy.sparse import coo_array, csgraph

DEFAULT_CELLS = 20_000
CELLS_PER_CUBE = 4.5  # tetrahedra in a cube whose side is the target size
CELLS_PER_CIRCLE = 12
SHARP_ANGLE = math.radians(40)  # the triangles of an STL file make one face up to this crease

INSTALL_GMSH = "meshing a CAD file needs gmsh; install it with 'pip install gmsh'"
INSTALL_LIBRARIES = "gmsh lacks a system library ({}). On Debian or Ubuntu: sudo apt install {}"
LIBRARIES = Path(__file__).with_name("libraries.txt")  # one line, which scripts/common.sh reads too
UNITE = "unite bodies that touch, lower mesh.size if a wall is thin, or export the part as STEP"


class RefusalError(Exception):
    """The file can't be meshed as asked."""


def main() -> dict[str, Any]:
    task = json.loads(Path("task.json").read_text())
    try:
        import gmsh
    except ImportError:
        return {"missing": INSTALL_GMSH}
    except OSError as error:
        return {"missing": INSTALL_LIBRARIES.format(error, LIBRARIES.read_text().strip())}
    gmsh.initialize(readConfigFiles=False)
    try:
        return mesh(gmsh, **task)
    except RefusalError as error:
        return {"refusal": str(error)}
    except Exception as error:  # gmsh raises nothing more specific
        if "PLC Error" in str(error) or "overlapping" in str(error):
            return {"refusal": f"its surfaces touch or cross ({error}); {UNITE}"}
        return {
            "refusal": f"gmsh can't mesh it ({error}); try another mesh.size, or repair the part"
        }


def mesh(
    gmsh: Any, source: str, scale: float, size: float | None, order: int, most: int
) -> dict[str, Any]:
    is_stl = source.endswith(".stl")
    volume = (open_stl if is_stl else open_step)(gmsh, source) * scale**3
    size = size or float(f"{(CELLS_PER_CUBE * volume / DEFAULT_CELLS) ** (1 / 3):.2g}")
    if (expected := CELLS_PER_CUBE * volume / size**3) > most:
        raise RefusalError(
            f"a mesh.size of {size:g} mm gives about {expected:.2g} cells in {volume:.3g} mm³, "
            f"and the limit here is {most:.2g}; raise the size, or check mesh.unit"
        )
    options = {
        "Mesh.MeshSizeMax": size / scale,
        "Mesh.MeshSizeMin": size / scale / 4,
        # gmsh takes the creases of an STL file for curvature.
        "Mesh.MeshSizeFromCurvature": 0 if is_stl else CELLS_PER_CIRCLE,
        "Mesh.Binary": 1,
    }
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    if is_stl:
        resolve_bends(gmsh.model, size / scale)
    for dimension, tag in gmsh.model.getEntities(2) + gmsh.model.getEntities(3):
        gmsh.model.addPhysicalGroup(dimension, [tag], tag)
    gmsh.model.mesh.generate(3)
    if any(
        not len(gmsh.model.mesh.getElementTypes(3, tag)) for _, tag in gmsh.model.getEntities(3)
    ):
        raise RefusalError("gmsh left a volume empty; try another mesh.size, or repair the part")
    warnings = []
    if order == 2:
        gmsh.model.mesh.setOrder(2)
        if count := straighten_tangled_cells(gmsh):
            warnings.append(
                f"{count} cells are too coarse for the curved surface, and keep straight edges. "
                "Lower mesh.size if the shape matters there."
            )
    gmsh.write("mesh.msh")
    return {"size": size, "volume": volume, "warnings": warnings}


def open_step(gmsh: Any, source: str) -> float:
    """Load the solids in mm, joined where they touch, and return their volume."""
    occ = gmsh.model.occ
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    solids = [shape for shape in occ.importShapes(source) if shape[0] == 3]
    if not solids:
        raise RefusalError("it has surfaces only; export the part as a solid")
    if len(solids) > 1:
        occ.fragment(solids, [])
    occ.synchronize()
    return sum(abs(occ.getMass(3, tag)) for _, tag in gmsh.model.getEntities(3))


def open_stl(gmsh: Any, source: str) -> float:
    """Load closed surfaces, make a volume of each body, and return their volume."""
    model = gmsh.model
    gmsh.option.setNumber("Mesh.StlRemoveBadTriangles", 1)  # of duplicates, keep one
    try:
        gmsh.merge(source)
    except Exception:  # gmsh raises nothing more specific
        raise RefusalError("it is truncated, or not an STL file; export the part again") from None
    tags, nodes = model.mesh.getElementsByType(2)
    check_watertight(nodes.reshape(-1, 3))
    model.mesh.reverseElements(tags[facing_the_other_way(nodes.reshape(-1, 3))])
    model.mesh.classifySurfaces(SHARP_ANGLE, True, True, math.pi)
    shells = closed_shells(model)
    corners = [triangles_of(model, shell) for shell in shells]
    # A shell inside an odd number of others is a cavity.
    around = [
        [
            n
            for n, other in enumerate(corners)
            if other is not own and encloses(other, own[0].mean(0))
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
    volumes = [abs(np.linalg.det(own - own[0, 0]).sum()) / 6 for own in corners]
    return float(sum(v * (-1) ** len(outer) for v, outer in zip(volumes, around, strict=True)))


def resolve_bends(model: Any, size: float) -> None:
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


def check_watertight(triangles: npt.NDArray[Any]) -> None:
    if not len(triangles):
        raise RefusalError("it has no triangles; export the part again")
    edges = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    if faulty := np.count_nonzero(np.unique(edges, axis=0, return_counts=True)[1] != 2):
        raise RefusalError(
            f"it is not watertight, or is truncated: {faulty} edges don't join exactly two "
            "triangles; close the surface, unite bodies that touch, or export the part as STEP"
        )


def closed_shells(model: Any) -> list[list[int]]:
    """Return the faces, sorted into those that hang together."""
    shells: list[tuple[list[int], set[int]]] = []
    for _, face in model.getEntities(2):
        faces, nodes = [face], set(model.mesh.getElementsByType(2, face)[1].tolist())
        for shell in [shell for shell in shells if not nodes.isdisjoint(shell[1])]:
            shells.remove(shell)
            faces, nodes = shell[0] + faces, shell[1] | nodes
        shells.append((faces, nodes))
    return [faces for faces, _ in shells]


def triangles_of(model: Any, faces: list[int]) -> npt.NDArray[Any]:
    """Return the corners of the faces' triangles, shape (triangles, 3, 3)."""
    corners = [model.mesh.getNodesByElementType(2, face, False)[1] for face in faces]
    return np.concatenate(corners).reshape(-1, 3, 3)


def facing_the_other_way(nodes: npt.NDArray[Any]) -> npt.NDArray[np.bool_]:
    """Return which triangles of closed shells to flip, for each shell to face one way."""
    count = len(nodes)
    edges = nodes[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    one, other = np.lexsort(np.sort(edges, axis=1).T).reshape(-1, 2).T
    # Each triangle is there twice, as it is and flipped. Neighbours that agree are linked.
    clash = count * (edges[one, 0] == edges[other, 0])
    links = np.hstack(
        [[one // 3, other // 3 + clash], [one // 3 + count, other // 3 + count - clash]]
    )
    graph = coo_array((np.ones(links.shape[1]), links), shape=(2 * count, 2 * count))
    sides = csgraph.connected_components(graph, directed=False)[1]
    return np.asarray(sides[:count] > sides[count:])


def encloses(triangles: npt.NDArray[Any], point: npt.NDArray[Any]) -> bool:
    """Return whether a ray from the point crosses the surface an odd number of times."""
    ray = np.array([0.5377, 0.3188, 0.7806])  # along no edge that a CAD program would draw
    a, b, c = (triangles - point).transpose(1, 0, 2)
    sides = np.sign([np.cross(a, b) @ ray, np.cross(b, c) @ ray, np.cross(c, a) @ ray])
    ahead = np.sign(np.linalg.det(triangles - point))
    return bool(np.count_nonzero(np.all(sides == ahead, axis=0) & (ahead != 0)) % 2)


def straighten_tangled_cells(gmsh: Any) -> int:
    """Straighten the edges of tangled cells, and return how many cells that took."""
    grid, straightened = gmsh.model.mesh, set[Any]()
    tags, nodes = grid.getElementsByType(11)
    nodes = nodes.reshape(-1, 10)
    edges = (0, 1), (1, 2), (0, 2), (0, 3), (2, 3), (1, 3)
    while (
        tangled := set(np.flatnonzero(grid.getElementQualities(tags, "minSJ") <= 0)) - straightened
    ):
        straightened |= tangled
        for cell in nodes[sorted(tangled)]:
            for middle, ends in zip(cell[4:], edges, strict=True):
                grid.setNode(middle, np.mean([grid.getNode(cell[n])[0] for n in ends], axis=0), [])
    return len(straightened)


if __name__ == "__main__":
    Path("report.json").write_text(json.dumps(main()))
