"""The interface that B-rep parts and faceted parts offer to sizing and meshing."""

from collections.abc import Mapping
from typing import Protocol

from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.meshes.volume_mesh import VolumeMesh
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import FacedSurface


class CadPart(Protocol):
    """One or more solids, in mm. Their faces' numbers depend on the file alone.

    Attributes:
        warnings: What was healed or left out.
    """

    volume: float
    area: float
    warnings: list[str]

    @property
    def faces(self) -> Mapping[int, CadFace]: ...

    @property
    def outline(self) -> FacedSurface:
        """The outside with its faces' numbers. It costs nothing, and may be coarse."""

    def mesh(self, size: float, order: int) -> VolumeMesh:
        """Return tetrahedra, with a group for each face and each solid."""

    def surface(self, chord: float, /) -> FacedSurface:
        """Return the closed outside, no further than `chord` from the true faces."""

    def solids(self, chord: float, /) -> Mapping[int, Surface]:
        """Return the surface of each solid, by the number that its group has."""
