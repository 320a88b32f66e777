"""What walls are measured against: a periodic block, CalculiX, a slicer, and the STL file alone."""

import itertools
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import igl
import numpy as np
import trimesh
from mpi4py import MPI

from orthotop.elasticity.unit_cells import brick_matrices
from orthotop.material.cells import Materials
from orthotop.material.failure import equivalent_stress
from orthotop.solver.grid.stiffness import BrickGrid
from orthotop.solver.grid.system import GridSystem

PAIRS = (0, 1), (0, 2), (1, 2)
HEXAHEDRON = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


def periodic_moduli(thicknesses: np.ndarray, solid: Materials, cubes: int) -> np.ndarray:
    """Return E1 to G23 of an endless block of walls, from solves on whole cubes.

    The block is symmetric about the walls' middles and midway between them. So an eighth of a pitch
    cubed, whose faces move as mirrors or as their opposites, is the periodic solution.
    """
    places = np.indices((cubes,) * 3).reshape(3, -1).T.astype(np.int32)
    places = places[np.any(places + 0.5 < np.multiply(thicknesses, cubes), axis=1)]
    spacing = np.full(3, 1 / cubes)
    grid = BrickGrid(places, spacing, MPI.COMM_SELF)
    matrix = np.tensordot(np.ravel(solid.stiffness), brick_matrices(spacing, MPI.COMM_SELF), 1)
    points, on_faces = grid.indices * spacing, grid.indices % cubes == 0

    def stiffness(held: np.ndarray, strains: list[np.ndarray]) -> np.ndarray:
        solver = GridSystem(grid, matrix[None], [np.ones(len(places))], held.copy("C"), print)
        moves = [points @ strain for strain in strains]
        moves = [u + solver.solve([-solver.apply_stiffness(u)])[0][0] for u in moves]
        found = np.array([[np.vdot(u, solver.apply_stiffness(v)) for u in moves] for v in moves])
        solver.destroy()
        return found

    normal = stiffness(on_faces, [np.diag(row) for row in np.eye(3)])
    shears = []
    for i, j in PAIRS:
        held = on_faces[:, [j, i, 3 - i - j]][:, np.argsort([i, j, 3 - i - j])]
        held[:, 3 - i - j] |= on_faces[:, i] | on_faces[:, j]
        strain = np.outer(np.eye(3)[i], np.eye(3)[j])
        shears.append(stiffness(held, [(strain + strain.T) / 2])[0, 0])
    return np.append(1 / np.diag(np.linalg.inv(normal)), shears)


def inside(mesh: trimesh.Trimesh, points: np.ndarray) -> np.ndarray:
    arrays = np.array(mesh.vertices), np.array(mesh.faces), np.ascontiguousarray(points, float)
    return igl.fast_winding_number(*arrays) > 0.5


def unmirrored(mesh: trimesh.Trimesh, point: np.ndarray, normal: np.ndarray) -> float:
    """Return the volume that only a part or only its mirror image has, over the part's."""
    points = np.random.default_rng(0).uniform(*mesh.bounds, (40_000, 3))
    points, normal = points[inside(mesh, points)], np.divide(normal, np.linalg.norm(normal))
    return 2 * np.mean(~inside(mesh, points - 2 * np.outer((points - point) @ normal, normal)))


def depths(mesh: trimesh.Trimesh, count: int, opposite: float = -1) -> np.ndarray:
    """Return the solid's thickness along the normal, at random places of a surface.

    Args:
        opposite: The least cosine of the far face. Near a slanted edge, any body is thin.
    """
    points, faces = trimesh.sample.sample_surface(mesh, count, seed=1)
    arrays, inwards = (np.array(mesh.vertices), np.array(mesh.faces)), -mesh.face_normals[faces]
    tree = igl.AABB()
    tree.init(*arrays)
    behind, lengths, _ = tree.intersect_ray_first(*arrays, points + 1e-4 * inwards, inwards)
    return lengths[np.sum(mesh.face_normals[behind] * inwards, axis=1) >= opposite] + 1e-4


def calculix_compliance(
    stl: Path, young: float, nu: float, force: np.ndarray, size: float, folder: Path
) -> float:
    """Solve plane walls on bricks with incompatible modes, whose faces are those of the STL file.

    The part is clamped at its least x, and `force` is spread evenly over its face at the largest.
    """
    mesh = trimesh.load_mesh(stl)
    planes = [_planes(column, size) for column in mesh.vertices.T]
    cells = np.indices([len(each) - 1 for each in planes]).reshape(3, -1).T

    def places(indices: np.ndarray) -> np.ndarray:
        return np.stack([planes[n][indices[..., n]] for n in range(3)], axis=-1)

    cells = cells[inside(mesh, (places(cells) + places(cells + 1)) / 2)]
    nodes, bricks = np.unique((cells[:, None] + HEXAHEDRON).reshape(-1, 3), 0, 1, axis=0)
    bricks, is_last = bricks.reshape(-1, 8), cells[:, 0] == len(planes[0]) - 2
    areas = (places(cells + 1) - places(cells))[is_last, 1:].prod(axis=1)
    shares = (
        np.bincount(bricks[is_last][:, [1, 2, 5, 6]].ravel(), areas.repeat(4)) / 4 / areas.sum()
    )
    lines = [
        "*NODE",
        *(f"{n},{x:.6f},{y:.6f},{z:.6f}" for n, (x, y, z) in enumerate(places(nodes), 1)),
    ]
    lines += ["*ELEMENT,TYPE=C3D8I,ELSET=ALL"]
    lines += [",".join(map(str, (n, *brick))) for n, brick in enumerate(bricks + 1, 1)]
    lines += ["*MATERIAL,NAME=SOLID", "*ELASTIC", f"{young},{nu}"]
    lines += ["*SOLID SECTION,ELSET=ALL,MATERIAL=SOLID", "*STEP", "*STATIC", "*BOUNDARY"]
    lines += [*(f"{n + 1},1,3" for n in np.flatnonzero(nodes[:, 0] == 0)), "*CLOAD"]
    loaded = itertools.product(np.flatnonzero(shares), range(3))
    lines += [f"{n + 1},{axis + 1},{shares[n] * force[axis]:.8e}" for n, axis in loaded]
    lines += ["*EL PRINT,ELSET=ALL,TOTALS=ONLY", "ELSE", "*END STEP", ""]
    (folder / "walls.inp").write_text("\n".join(lines))
    subprocess.run(["ccx", "walls"], cwd=folder, check=True, capture_output=True)
    return float((folder / "walls.dat").read_text().split()[-1])


def _planes(coordinates: np.ndarray, size: float) -> np.ndarray:
    """Return the distinct coordinates, with as many between them as a size needs."""
    values = np.unique(coordinates)
    groups = np.split(values, np.flatnonzero(np.diff(values) > 0.02) + 1)
    marks = [group.mean() for group in groups]
    steps = [np.linspace(a, b, int((b - a) / size) + 2)[1:] for a, b in itertools.pairwise(marks)]
    return np.concatenate([marks[:1], *steps])


def sliced(path: Path, layer: float = 0.2) -> tuple[float, str]:
    """Return the volume that PrusaSlicer lays in mm³, and what it says of the mesh."""

    def slicer(*options: str) -> str:
        command = ["prusa-slicer", "--datadir", str(path.parent / "slicer"), *options, str(path)]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    code = path.with_suffix(".gcode")
    solid = "--fill-density", "100%", "--fill-pattern", "rectilinear", "--skirts", "0"
    slicer("-g", *solid, "--layer-height", str(layer), "-o", str(code))
    laid = re.search(r"filament used \[cm3\] = ([\d.]+)", code.read_text())
    return 1000 * float(laid[1]), slicer("--info")


@dataclass(frozen=True)
class Reference:
    """What CalculiX finds for the first step of a deck. `stresses` are von Mises' at `points`."""

    compliance: float
    buckling_factor: float
    frequencies: list[float]
    points: np.ndarray
    stresses: np.ndarray


def calculix_reference(deck: Path) -> Reference:
    """Solve an exported deck, and its first step again as *BUCKLE and as *FREQUENCY.

    CalculiX looks for buckling factors above 1.
    """
    model, step, *_ = re.split(r"(?m)^(?=\*STEP)", deck.read_text())
    bare = step[: step.index("*NODE FILE")] + "*NODE FILE\n*EL FILE\n*EL PRINT, ELSET=EALL\n"
    procedures = "*BUCKLE\n2, 0.001", "*FREQUENCY\n6"
    later = [bare.replace("*STATIC", each) + "*END STEP\n" for each in procedures]
    later[1] = re.sub(r"\*CLOAD[^*]*", "", later[1])
    deck.with_name("modes.inp").write_text("".join([model, step, *later]))
    subprocess.run(["ccx", "modes"], cwd=deck.parent, check=True, capture_output=True)
    printed, fields = (deck.with_name(f"modes.{end}").read_text() for end in ("dat", "frd"))
    static, buckled, vibrating = re.split(r"B U C K L I N G   F|E I G E N V A L U E   O", printed)

    def block(title: str) -> dict[int, list[float]]:
        rows = re.findall(r"(?m)^ -1(.{10})(.+)", fields.partition(title)[2].partition("\n -3")[0])
        return {int(node): [float(x) for x in re.findall(".{12}", row)] for node, row in rows}

    places, tensors = block("    2C"), block(" -4  STRESS")
    return Reference(
        float(re.search(r"total internal energy.*\s+(\S+)", static)[1]),
        min(x for x in map(float, re.findall(r"(?m)^ +\d +(\S+)$", buckled)) if x > 0),
        [float(x) for x in re.findall(r"(?m)^ +\d +\S+ +\S+ +(\S+) +\S+$", vibrating)[:6]],
        np.array([places[node] for node in tensors]),
        equivalent_stress(np.array(list(tensors.values()))),
    )
