"""Tetrahedralising any closed surface: remesh it and fill it with gmsh, or else use fTetWild."""

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.geometry import triangles as tri
from orthotop.geometry.cell_kinds import TETRA, TETRA10
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import is_by_chance, isolated
from orthotop.geometry.meshers.gmsh_session import gmsh_session
from orthotop.geometry.meshers.tetwild import wild_tetrahedra
from orthotop.geometry.meshes.splitting import Split
from orthotop.geometry.meshes.tetrahedra import boundary_of, flatness, jacobians, volume_of
from orthotop.geometry.meshes.volume_mesh import Group, VolumeMesh
from orthotop.geometry.search import SurfaceTree, crossings
from orthotop.geometry.surface import Surface
from orthotop.geometry.surfaces.edits import ReferenceSurface
from orthotop.geometry.surfaces.remeshing import remeshed
from orthotop.geometry.surfaces.self_contact import without_point_contacts
from orthotop.geometry.triangles import shell_numbers

FLATTEST = 1e-8
ATTEMPTS = 3
_CROSSED = (
    "its surface passes through itself, so it was meshed by fTetWild. That is slow, and gives "
    "a slightly different mesh each time, so the run can't be resumed. Repair the file to avoid it."
)


def time_limit(surface: Surface, size: float) -> int:
    """Return the processor time after which gmsh counts as stuck, many times what it needs."""
    area = tri.areas(surface.points[surface.triangles]).sum()
    return 30 + int(0.005 * (surface.volume / size + area) / size**2)


def tetrahedralize(
    surface: tri.FacedSurface, numbers: GlobalIndices, size: float, order: int
) -> VolumeMesh:
    """Return the mesh. Each boundary facet is in the group that `numbers` gives its triangle."""
    # A chord loses about half the slack, over all the area.
    area = tri.areas(surface.points[surface.triangles]).sum()
    slack = min(size / 25, 0.04 * surface.volume / area)
    reference, warnings = ReferenceSurface(surface, slack), []
    if not (found := _within_remeshed(surface, reference, size)):
        found = isolated(wild_tetrahedra, surface, size, slack)
        warnings.append(_CROSSED)
    points, cells = tri.compacted(*found)
    facets = boundary_of(cells)[:, ::-1]  # inwards, as in the meshes of stored runs
    faces = numbers[reference.tree.nearest(points[facets].mean(axis=1))[1]]
    bodies = tri.components(len(points), cells[:, :3].ravel(), cells[:, 1:].ravel())
    in_order = dict.fromkeys(bodies[facets[np.argsort(faces, kind="stable"), 0]].tolist())
    bodies = bodies[cells[:, 0]]
    groups = [Group((str(n),), 2, facets[faces == n]) for n in np.unique(faces)]
    groups += [Group((str(n),), 3, cells[bodies == body]) for n, body in enumerate(in_order, 1)]
    if order == 2:
        points, cells = _curved(points, cells, facets, reference.tree)
    return VolumeMesh(TETRA.at_order(order), points, cells, tuple(groups), warnings=tuple(warnings))


def _within_remeshed(
    surface: tri.FacedSurface, reference: ReferenceSurface, size: float
) -> tuple[Floats, GlobalIndices] | None:
    """Where new triangles cross a thin wall or a slot, try again with less slack there."""
    centres = surface.points[surface.triangles].mean(axis=1)
    # The least step leaves a point on its plane as far as regions can tell, but may fail gmsh.
    steps = [
        4e-7 * tri.diagonal_of(surface.points),
        *reference.slack[0] * np.array([0.01, 0.1, 0.5]),
    ]
    unfilled = []
    for attempt in range(ATTEMPTS):
        boundary = without_point_contacts(
            remeshed(surface, reference, size), size, steps[bool(attempt) :]
        )
        if len(crossing := boundary.triangles[np.unique(crossings(boundary))]):
            is_near = SurfaceTree(Surface(boundary.points, crossing)).nearest(centres)[0] < size
            is_near[reference.tree.nearest(boundary.points[crossing].reshape(-1, 3))[1]] = True
            reference.slack[is_near] /= 8
            continue
        if found := _by_gmsh(boundary, size, perturbs=True):
            return found
        unfilled.append(boundary)
        reference.slack *= 0.7
    # gmsh perturbs the points a little. Of three in a line, it may then join the outer two, and the
    # cells round that edge are flat. Unperturbed is second, so that stored runs keep their meshes.
    for boundary in unfilled:
        if found := _by_gmsh(boundary, size, perturbs=False):
            return found
    return None


def _by_gmsh(boundary: Surface, size: float, perturbs: bool) -> tuple[Floats, GlobalIndices] | None:
    try:
        return isolated(_tetrahedra, boundary, size, perturbs, seconds=time_limit(boundary, size))
    except MeshError as error:
        if is_by_chance(error):
            raise
    return None


def _tetrahedra(boundary: Surface, size: float, perturbs: bool) -> tuple[Floats, GlobalIndices]:
    """Fill the triangles as they are."""
    sheets = tri.sheet_numbers(boundary.triangles) + 1
    with gmsh_session() as gmsh:
        model = gmsh.model
        for sheet in range(1, sheets.max() + 1):
            model.addDiscreteEntity(2, sheet)
        model.mesh.addNodes(2, 1, np.arange(len(boundary.points)) + 1, boundary.points.ravel())
        for sheet in range(1, sheets.max() + 1):
            model.mesh.addElementsByType(
                sheet, 2, [], boundary.triangles[sheets == sheet].ravel() + 1
            )
        model.mesh.reclassifyNodes()
        for body in _bodies(boundary):
            model.geo.addVolume([model.geo.addSurfaceLoop(np.unique(sheets[body]))])
        model.geo.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.option.setNumber("Mesh.AngleToleranceFacetOverlap", 1e-3)
        if not perturbs:
            gmsh.option.setNumber("Mesh.RandomFactor3D", 0)
        model.mesh.generate(3)
        tags, coordinates, _ = model.mesh.getNodes()
        cells = model.mesh.getElementsByType(4)[1].reshape(-1, 4).astype(np.int64)
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    volume = volume_of(VolumeMesh(TETRA, points, cells))
    if abs(volume / boundary.volume - 1) > 1e-4 or flatness(points, cells).min() <= FLATTEST:
        raise MeshError("gmsh left a part of it empty, or made flat cells")
    return points, cells


def _bodies(boundary: Surface) -> list[Mask]:
    """Return the triangles of each body, with those of its cavities."""
    numbers = shell_numbers(boundary)
    shells = [
        Surface(boundary.points, boundary.triangles[numbers == n]) for n in range(numbers.max() + 1)
    ]
    volumes = np.array([shell.volume for shell in shells])
    owners, cavities = np.arange(len(shells)), np.flatnonzero(volumes < 0)
    probes = np.array([shell.points[shell.triangles[0]].mean(axis=0) for shell in shells])
    outer = np.argsort(-volumes)[: len(shells) - len(cavities)]
    for n in outer if len(cavities) else ():
        is_inside = (
            SurfaceTree(shells[n]).contains(probes[cavities]) if n != outer[0] else slice(None)
        )
        owners[cavities[is_inside]] = n
    return [owners[numbers] == n for n in outer]


def _curved(
    points: Floats, cells: GlobalIndices, facets: GlobalIndices, tree: SurfaceTree
) -> tuple[Floats, GlobalIndices]:
    """Return quadratic cells that follow the surface, except where that would distort them."""
    split = Split(points, {"tetra10": np.hstack([cells, np.full((len(cells), 6), -1)])})
    straight, cells = split.points, split.cells
    keys = tri.edge_keys(cells[:, TETRA10.parents])
    outer = np.unique(cells[:, 4:][np.isin(keys, tri.edge_keys(tri.sides(facets)))])
    curved = straight.copy()
    curved[outer] = tree.nearest(straight[outer])[2]
    while len(bent := cells[(curved != straight).any(axis=1)[cells].any(axis=1)]):
        shares = jacobians(TETRA10, curved[bent], TETRA10.points)
        shares /= jacobians(TETRA, straight[bent[:, :4]], TETRA.points[:1])
        if not len(distorted := bent[shares.min(axis=1) < 0.3]):
            break
        curved[distorted] = straight[distorted]
    return curved, cells
