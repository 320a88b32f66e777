"""The healed solids of a B-rep file with their numbers, as they pass between processes."""

from dataclasses import dataclass

from orthotop.geometry.cad.brep.source import BrepFile


@dataclass(frozen=True)
class BrepModel:
    """Solids that share the faces at which they touch.

    Attributes:
        brep: The solids in OpenCASCADE's own format.
        faces, solids: The number that a case knows each by, in the order of `brep`. The pieces of
            a face that healing has split share its number.
        is_healed: Whether it differs from what gmsh makes of the file by itself.
    """

    brep: BrepFile
    faces: tuple[int, ...]
    solids: tuple[int, ...]
    is_healed: bool
