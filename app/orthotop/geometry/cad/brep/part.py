"""The solids of a STEP, IGES or BREP file. OpenCASCADE runs in processes of its own."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.geometry.cad.brep.source import BrepFile, BrepModel
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.cad.face_fitting import describe_faces
from orthotop.geometry.cad.faceted import CORNER_GAP, FacetedPart
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import MesherCrashed, is_by_chance, isolated, library
from orthotop.geometry.meshers.from_surface import tetrahedralize, time_limit
from orthotop.geometry.meshers.gmsh_session import CELLS_PER_CIRCLE, generate, gmsh_session
from orthotop.geometry.meshes.tetrahedra import FLAT, flatness, volume_of
from orthotop.geometry.meshes.volume_mesh import Group, VolumeMesh
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.triangles import FacedSurface, areas

SECONDS_PER_FACE = 0.2
"""Many times what gmsh needs for a face, beside its cells."""


@dataclass(frozen=True)
class _Inspection:
    """What reading a file finds, in mm. The surface is coarse, and only a part needs it closed."""

    model: BrepModel
    volume: float
    surface: FacedSurface
    faces: dict[int, CadFace]
    warnings: list[str]


class BrepPart:
    """Solids with exact faces, in mm. See `part_of_brep`."""

    def __init__(self, source: BrepFile, scale: float, inspection: _Inspection) -> None:
        self._source, self._scale, self._model = source, scale, inspection.model
        self.volume = inspection.volume
        self.faces = inspection.faces
        self.warnings = inspection.warnings
        self.outline = inspection.surface
        self.area = float(areas(self.outline.points[self.outline.triangles]).sum())
        self._tessellations: dict[float, tuple[FacedSurface, dict[int, FacedSurface]]] = {}

    def mesh(self, size: float, order: int) -> VolumeMesh:
        """Return gmsh's mesh of the faces, or else one of their triangles."""
        task = self._source, self._model, self._scale, size, order
        seconds = time_limit(self.outline, size) + int(SECONDS_PER_FACE * len(self.faces))
        try:
            mesh = isolated(_mesh, *task, seconds=seconds)
            is_sound = flatness(mesh.points, mesh.cells).min() > FLAT
            if is_sound and abs(volume_of(mesh) / self.volume - 1) <= CORNER_GAP:
                return mesh
        except MeshError as error:
            if is_by_chance(error):
                raise
        chord = min(size, 2 * self.volume / self.area) / 200
        surface = self.surface(chord)
        return _with_solids(tetrahedralize(surface, surface.faces, size, order), self.solids(chord))

    def surface(self, chord: float) -> FacedSurface:
        return self._tessellated(chord)[0]

    def solids(self, chord: float) -> dict[int, FacedSurface]:
        """Return the surface of each solid, by the number that its group has."""
        return self._tessellated(chord)[1]

    def _tessellated(self, chord: float) -> tuple[FacedSurface, dict[int, FacedSurface]]:
        if chord not in self._tessellations:
            self._tessellations[chord] = isolated(_tessellate, self._model, self._scale, chord)
        return self._tessellations[chord]


def part_of_brep(source: BrepFile, scale: float, warnings: list[str]) -> BrepPart | FacetedPart:
    """Return a file's solids, healed. If its faces give none, their triangles may.

    Args:
        scale: From the imported coordinates to mm.
        warnings: Those of reading the file, which come first among the part's.
    """
    found: _Inspection | BrepFile | Floats | None = None
    if not source.has_tessellated_bodies:
        with suppress(MesherCrashed):  # the OpenCASCADE in gmsh is the older one
            found = isolated(_inspect, source, scale)
    if found is None and isinstance(found := isolated(_convert, source), BrepFile):
        # An exact body with a tessellated preview is numbered as gmsh reads it.
        source = source if source.has_tessellated_bodies else found
        found = isolated(_inspect, source, scale)
    if isinstance(found, _Inspection):
        return BrepPart(source, scale, replace(found, warnings=warnings + found.warnings))
    return _of_triangles(np.asarray(found) * scale, source, warnings)


def _of_triangles(corners: Floats, source: BrepFile, warnings: list[str]) -> FacetedPart:
    is_faceted = source.has_tessellated_bodies
    try:
        part = FacetedPart.of_triangles(corners)
    except MeshError as error:
        if is_faceted:
            raise
        raise MeshError(
            "it has surfaces only, or a solid with faces missing, and they can't be closed: "
            + error.message.partition("; ")[0].removeprefix("it is not watertight, or ")
            + "; export the part as a solid"
        ) from None
    cause = "it has triangles for faces" if is_faceted else "its faces can't be sewn to a solid"
    part.warnings[:0] = [*warnings, f"{cause}, so it is read as an STL file would be."]
    return part


def _with_solids(mesh: VolumeMesh, solids: dict[int, FacedSurface]) -> VolumeMesh:
    """Group the cells by the solid that has their centre, or else by the nearest."""
    centres, distances = mesh.points[mesh.cells[:, :4]].mean(axis=1), []
    for tree in map(SurfaceTree, solids.values()):
        distances.append(np.where(tree.contains(centres), 0, tree.nearest(centres)[0]))
    owners = np.array(list(solids))[np.argmin(distances, axis=0)]
    groups = [group for group in mesh.groups if group.dimension < 3]
    groups += [Group((str(n),), 3, mesh.cells[owners == n, :4]) for n in solids]
    return replace(mesh, groups=tuple(groups))


# What follows runs through `isolated`, and only there is OpenCASCADE imported.


def _inspect(source: BrepFile, scale: float) -> _Inspection | Floats:
    """Return the corners of triangles on the file's faces, if these can't be sewn."""
    with gmsh_session() as gmsh:
        library("OCP")
        from orthotop.geometry.cad.brep import conversion, reading, tessellation, topology

        warnings: list[str] = []
        try:
            model = reading.read_model(gmsh, source, scale, warnings.append)
        except reading.Unclosed as unclosed:
            return conversion.corners_of(unclosed.shape)
    shape = topology.read_brep(model.brep)
    volume = sum(abs(topology.volume_of(s)) for s in topology.parts_of(shape, topology.SOLID))
    numbered = zip(model.faces, topology.parts_of(shape, topology.FACE), strict=True)
    kinds = {number: topology.kind_of(face) for number, face in numbered}
    surface = _scaled(tessellation.tessellated(model, 0.01 * volume ** (1 / 3)).surface(), scale)
    faces = {number: CadFace(kind) for number, kind in sorted(kinds.items())}
    return _Inspection(
        model, volume * scale**3, surface, faces | describe_faces(surface, kinds), warnings
    )


def _convert(source: BrepFile) -> BrepFile | Floats:
    library("OCP")
    from orthotop.geometry.cad.brep.conversion import converted

    return converted(source)


def _tessellate(
    model: BrepModel, scale: float, chord: float
) -> tuple[FacedSurface, dict[int, FacedSurface]]:
    from orthotop.geometry.cad.brep.tessellation import tessellated

    tessellation = tessellated(model, chord / scale)
    if tessellation.faults:
        raise MeshError(
            f"its face(s) {', '.join(map(str, tessellation.faults[:6]))} can't be triangulated so "
            "that they close up; heal the solid there, and export it again"
        )
    surface = _scaled(tessellation.surface(), scale)
    if len(model.solids) == 1:
        return surface, {model.solids[0]: surface}
    return surface, {n: _scaled(own, scale) for n, own in tessellation.solids().items()}


def _mesh(source: BrepFile, model: BrepModel, scale: float, size: float, order: int) -> VolumeMesh:
    """A sound file is meshed from its own bytes, so that a stored run keeps its mesh."""
    with gmsh_session() as gmsh:
        (model.brep if model.is_healed else source).load(gmsh, is_joined=model.is_healed)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", CELLS_PER_CIRCLE)
        numbers = {2: model.faces, 3: model.solids} if model.is_healed else None
        return generate(gmsh, size, order, scale, numbers)


def _scaled(surface: FacedSurface, scale: float) -> FacedSurface:
    return replace(surface, points=surface.points * scale)
