"""A part that is given as triangles. It is meshed by the first mesher that keeps its shape."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import Warn
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.cad.face_fitting import describe_faces
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import MesherStopped, isolated
from orthotop.geometry.meshers.from_surface import FLATTEST, tetrahedralize, time_limit
from orthotop.geometry.meshers.gmsh_stl import classification_time_limit, gmsh_faces, gmsh_mesh
from orthotop.geometry.meshes.tetrahedra import VOLUME_GAP, flatness, volume_of
from orthotop.geometry.meshes.volume_mesh import Group, VolumeMesh
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.surfaces.healing import closed_surface
from orthotop.geometry.surfaces.segmentation import with_faces
from orthotop.geometry.surfaces.self_contact import without_membranes
from orthotop.geometry.surfaces.shells import combined, outer_shells, united
from orthotop.geometry.triangles import FacedSurface, areas

CORNER_GAP = 0.25
"""Linear cells cut corners, for which the user has a remedy. More than this is gmsh's failure."""


@dataclass(frozen=True)
class BuildItem:
    """The meshes of one placed object, each of shape (triangles, 3, 3) and in mm.

    Attributes:
        negatives: Are cut out of this item's solids, and of no others.
    """

    solids: list[Floats]
    negatives: list[Floats]


class FacetedPart:
    """The solid that a file's triangles bound, in mm.

    The numbers of its faces and bodies depend on the file alone. They are gmsh's for an STL file
    that gmsh can divide into faces, since case files refer to those, and otherwise our own.

    Args:
        solid: Its healed surface.
        stl, scale: The STL file that gmsh is to number, and the size of that file's unit in mm.
    """

    def __init__(
        self, solid: Surface, warnings: list[str], stl: bytes | None = None, scale: float = 1.0
    ) -> None:
        self.warnings, self._stl, self._scale = warnings, stl, scale
        self._surface = with_faces(solid)
        self.volume, self.area = solid.volume, float(areas(solid.points[solid.triangles]).sum())
        self._seconds = classification_time_limit(len(solid.triangles))

    @classmethod
    def of_triangles(cls, corners: Floats) -> Self:
        """Return the solid that triangles bound: shape (triangles, 3, 3), in mm, any winding."""
        warnings: list[str] = []
        return cls(healed_solid(np.asarray(corners, dtype=float), warnings.append), warnings)

    @classmethod
    def of_stl(cls, corners: Floats, stl: bytes, scale: float, warnings: list[str]) -> Self:
        """Return the solid of an STL file, from its triangles in the file's unit."""
        warn = warnings.append
        closed = closed_surface(corners * scale, warn)
        solid = united(without_membranes(closed, warn), warn)
        # Where shells overlap or touch, their union has less area, and gmsh can't number them.
        after, before = (areas(each.points[each.triangles]).sum() for each in (solid, closed))
        return cls(solid, warnings, stl if np.isclose(after, before, 1e-9, 0) else None, scale)

    @classmethod
    def of_assembly(cls, items: list[BuildItem], warnings: list[str]) -> Self:
        return cls(_united_items(items, warnings.append), warnings)

    @cached_property
    def faces(self) -> dict[int, CadFace]:
        return describe_faces(self._numbered)

    def mesh(self, size: float, order: int) -> VolumeMesh:
        if self._numbered is self._surface:
            return tetrahedralize(self._surface, self._surface.faces, size, order)
        seconds, warnings = self._seconds + time_limit(self._surface, size), []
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
        mesh = tetrahedralize(self._surface, self._numbered.faces, size, order)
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

    def _regrouped(self, mesh: VolumeMesh) -> tuple[Group, ...]:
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
        tree = SurfaceTree.of_triangles(corners * self._scale)
        centres = self._surface.points[self._surface.triangles].mean(axis=1)
        return replace(self._surface, faces=faces[tree.nearest(centres)[1]])


def healed_solid(corners: Floats, warn: Warn) -> Surface:
    """Return the boundary of what the triangles enclose, mended."""
    return united(without_membranes(closed_surface(corners, warn), warn), warn)


def _united_items(items: list[BuildItem], warn: Warn) -> Surface:
    """Unite a 3MF file's items. Each mesh is a solid, so one inside another is no cavity."""
    said: list[str] = []
    try:
        solids = [_item_solid(item, said.append) for item in items]
    except MeshError:
        # Some programs write each face or colour as an object, and only all together are closed.
        meshes = [corners for item in items for corners in item.solids]
        if len(meshes) == 1 or any(item.negatives for item in items):
            raise
        return healed_solid(np.concatenate(meshes), warn)
    for text in dict.fromkeys(said):
        warn(text)
    return combined(solids, [False] * len(solids), warn)


def _item_solid(item: BuildItem, warn: Warn) -> Surface:
    solids = [healed_solid(corners, warn) for corners in (*item.solids, *item.negatives)]
    return combined(solids, [n >= len(item.solids) for n in range(len(solids))], warn)
