"""An STL, 3MF or OBJ file as a solid. It is meshed in the first way that keeps its shape."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import Warn
from orthotop.formats.cad.fitting import describe_faces
from orthotop.formats.cad.stl.contacts import without_membranes
from orthotop.formats.cad.stl.creases import with_faces
from orthotop.formats.cad.stl.filling import FLATTEST, filled, seconds_for
from orthotop.formats.cad.stl.mending import closed_surface
from orthotop.formats.cad.stl.obj import read_obj
from orthotop.formats.cad.stl.parametrized import gmsh_faces, gmsh_mesh, seconds_to_number
from orthotop.formats.cad.stl.reading import read_corners
from orthotop.formats.cad.stl.shells import combined, outer_shells, united
from orthotop.formats.cad.stl.threemf import BuildItem, read_3mf
from orthotop.formats.cad.tetrahedra import VOLUME_GAP, flatness, volume_of
from orthotop.formats.cad_face import CadFace
from orthotop.formats.mesh_data import Group, MeshData
from orthotop.formats.surface import is_blurred, rounding_error
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import MesherStopped, isolated
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import FacedSurface, areas

CORNER_GAP = 0.25
"""Linear cells cut corners, for which the user has a remedy. More than this is gmsh's failure."""


class StlPart:
    """The solid that a file's triangles bound, in mm.

    The numbers of its faces and bodies depend on the file alone. They are gmsh's for an STL file
    that gmsh can divide into faces, since case files refer to those, and otherwise our own.

    Args:
        unit: The size of the file's unit in mm. Default: what a 3MF file declares, or else 1.
    """

    _stl: bytes | None = None  # the file, if it is one for gmsh to number

    def __init__(self, path: Path, unit: float | None) -> None:
        data, suffix, self._scale = path.read_bytes(), path.suffix.lower(), unit or 1.0
        self.warnings: list[str] = []
        warn = self.warnings.append
        if suffix == ".3mf":
            self._take(_built(read_3mf(data, unit, warn), warn))
        elif suffix == ".obj":
            self._take(_solid(read_obj(data) * self._scale, warn))
        else:
            corners = read_corners(data)
            _warn_if_rounded(corners.reshape(-1, 3), self._scale, warn)
            closed = closed_surface(corners * self._scale, warn)
            self._take(united(without_membranes(closed, warn), warn))
            # Where shells overlap or touch, their union has less area.
            if np.isclose(self.area, areas(closed.points[closed.triangles]).sum(), 1e-9, 0):
                self._stl = data

    @classmethod
    def of_triangles(cls, corners: Floats) -> Self:
        """Return the solid that triangles bound: shape (triangles, 3, 3), in mm, any winding."""
        part = cls.__new__(cls)
        part.warnings = []
        part._take(_solid(np.asarray(corners, dtype=float), part.warnings.append))
        return part

    def _take(self, solid: Surface) -> None:
        self._surface = with_faces(solid)
        self.volume, self.area = solid.volume, float(areas(solid.points[solid.triangles]).sum())
        self._seconds = seconds_to_number(len(solid.triangles))

    @cached_property
    def faces(self) -> dict[int, CadFace]:
        return describe_faces(self._numbered)

    def mesh(self, size: float, order: int) -> MeshData:
        if self._numbered is self._surface:
            return filled(self._surface, self._surface.faces, size, order)
        seconds, warnings = self._seconds + seconds_for(self._surface, size), []
        try:
            mesh = isolated(gmsh_mesh, self._stl, self._scale, size, order, seconds=seconds)
            gap = abs(volume_of(mesh) / self.volume - 1)
            is_sound = flatness(mesh.points, mesh.cells).min() > FLATTEST
            if is_sound and gap <= (VOLUME_GAP if order == 2 else CORNER_GAP):
                return mesh
        except MesherStopped as error:
            warnings.append(
                f"{str(error).partition(';')[0]}, so it was meshed in another way. Its faces keep "
                "their numbers."
            )
        except MeshError:
            pass
        mesh = filled(self._surface, self._numbered.faces, size, order)
        return replace(mesh, groups=self._regrouped(mesh), warnings=(*warnings, *mesh.warnings))

    @property
    def outline(self) -> FacedSurface:
        return self._numbered

    def surface(self, _: float) -> FacedSurface:
        return self._numbered

    def solids(self, _: float) -> dict[int, Surface]:
        """Return the outside of each body, by the number that its group has."""
        return dict(enumerate(self._bodies, 1))

    @cached_property
    def _bodies(self) -> list[FacedSurface]:
        """Their outsides, in order. `gmsh_mesh` sorts them by their highest faces."""
        shells = outer_shells(self._numbered)
        is_ours = self._numbered is self._surface
        return shells if is_ours else sorted(shells, key=lambda shell: shell.faces.max())

    def _regrouped(self, mesh: MeshData) -> tuple[Group, ...]:
        """Return the mesh's groups, with its volumes numbered in the order of `_bodies`."""
        faces = [group for group in mesh.groups if group.dimension == 2]
        body_at = np.full(len(mesh.points), len(self._bodies))
        body_of = {str(f): n for n, body in enumerate(self._bodies) for f in np.unique(body.faces)}
        for face in faces:
            body_at[face.members] = body_of.get(face.names[0], len(self._bodies))
        volumes = [group.members for group in mesh.groups if group.dimension == 3]
        volumes.sort(key=lambda cells: body_at[cells].min())
        return (*faces, *(Group((str(n),), 3, cells) for n, cells in enumerate(volumes, 1)))

    @cached_property
    def _numbered(self) -> FacedSurface:
        """The surface with gmsh's numbers for its faces, or with our own if gmsh has none."""
        if self._stl is None:
            return self._surface
        try:
            corners, faces = isolated(gmsh_faces, self._stl, seconds=10 * self._seconds)
        except MesherStopped as error:
            # Our own numbers would differ from another run's, and move the supports and loads.
            raise MesherStopped(
                f"its faces couldn't be numbered, since {str(error).partition(';')[0]}; try "
                "again, or export the part as 3MF or STEP and look up its faces with 'check'"
            ) from None
        except MeshError:
            return self._surface
        points = corners.reshape(-1, 3) * self._scale
        tree = SurfaceTree(Surface(points, np.arange(len(points)).reshape(-1, 3)))
        centres = self._surface.points[self._surface.triangles].mean(axis=1)
        return replace(self._surface, faces=faces[tree.nearest(centres)[1]])


def _warn_if_rounded(points: Floats, scale: float, warn: Warn) -> None:
    if is_blurred(points) and np.array_equal(points, points.astype(np.float32)):
        warn(
            "it lies so far from the origin that single precision may have moved its points by "
            f"{rounding_error(points) * scale:.2g} mm. Export it nearer the origin, or as STEP."
        )


def _solid(corners: Floats, warn: Warn) -> Surface:
    """Return the boundary of what the triangles enclose, mended."""
    return united(without_membranes(closed_surface(corners, warn), warn), warn)


def _built(items: list[BuildItem], warn: Warn) -> Surface:
    """Unite a 3MF file's items. Each mesh is a solid, so one inside another is no cavity."""
    said: list[str] = []
    try:
        solids = [_item_solid(item, said.append) for item in items]
    except MeshError:
        # Some programs write each face or colour as an object, and only all together are closed.
        meshes = [corners for item in items for corners in item.solids]
        if len(meshes) == 1 or any(item.negatives for item in items):
            raise
        return _solid(np.concatenate(meshes), warn)
    for text in dict.fromkeys(said):
        warn(text)
    return combined(solids, [False] * len(solids), warn)


def _item_solid(item: BuildItem, warn: Warn) -> Surface:
    solids = [_solid(corners, warn) for corners in (*item.solids, *item.negatives)]
    return combined(solids, [n >= len(item.solids) for n in range(len(solids))], warn)
