"""A STEP, IGES or BREP file and its healed solids, as the bytes that pass between processes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

Format = Literal["step", "iges", "brep"]


@dataclass(frozen=True)
class BrepFile:
    """A file's content and format.

    Attributes:
        has_tessellated_bodies: Whether it has the bodies of triangles that STEP AP242 allows.
            They may be mere previews.
    """

    data: bytes
    format: Format
    has_tessellated_bodies: bool = False

    def written(self) -> str:
        """Write it to the working folder, and return its name there.

        gmsh must not open the user's own, since it runs scripts that lie beside a file.
        """
        Path(name := f"part.{self.format}").write_bytes(self.data)
        return name

    def import_into(self, gmsh: Any, solids_only: bool = True) -> None:
        """Add the shapes to gmsh's OpenCASCADE model, in mm if the file declares a unit."""
        if self.format == "step":  # IGES comes in mm too, but gmsh fails to set the option for it
            gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        gmsh.model.occ.importShapes(self.written(), solids_only)

    def load(self, gmsh: Any, is_joined: bool) -> None:
        """Make the solids gmsh's model, sharing the faces at which they touch."""
        self.import_into(gmsh)
        if not is_joined:
            join_solids(gmsh)
        gmsh.model.occ.synchronize()


def join_solids(gmsh: Any) -> None:
    """Let gmsh's solids share the faces at which they touch exactly. That renumbers them."""
    if len(solids := gmsh.model.occ.getEntities(3)) > 1:
        gmsh.model.occ.fragment(solids, [])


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
