"""The `mesh` section."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, model_validator

from orthotop.base.errors import EntryError
from orthotop.case import units
from orthotop.case.section import CaseSection
from orthotop.case.values import ONE_IF_EQUAL, POSITIVE, Integer, Length, Text, choice, one_or_list

FORMATS = {
    ".msh": "gmsh",
    ".inp": "deck",
    **dict.fromkeys((".xdmf", ".xmf"), "xdmf"),
    **dict.fromkeys((".vtu", ".vtk"), "meshio"),
    ".med": "med",
    **dict.fromkeys((".bdf", ".nas", ".fem", ".dat"), "nastran"),
    **dict.fromkeys((".step", ".stp", ".iges", ".igs", ".brep", ".stl", ".3mf", ".obj"), "cad"),
}
"""The reader for each ending of a file's name."""


def _check_order(order: int) -> int:
    if order not in (1, 2):
        raise EntryError(f"must be 1 (linear) or 2 (quadratic), not {order}")
    return order


def _unit_length(value: object) -> float:
    is_name = isinstance(value, str) and value.strip()[:1].isalpha()
    try:
        return units.to_number(f"1 {value}" if is_name else value, units.LENGTH)
    except EntryError:
        raise EntryError(f"'{value}' is not a unit of length, such as mm, m or in") from None


def _existing(name: str, info: ValidationInfo) -> str:
    """Return the absolute path of a file that the case names."""
    folder: Path = (context := info.context or {}).get("folder", Path())
    if Path(name).suffix.lower() not in FORMATS:
        raise EntryError(
            f"can't tell the format of '{name}'; its name must end in {' '.join(FORMATS)}"
        )
    try:
        places = [folder / Path(text).expanduser() for text in (name, name.replace("\\", "/"))]
        path = next((place for place in places if place.is_file()), None)
    except (OSError, RuntimeError, ValueError) as error:
        raise EntryError(f"can't look for '{name[:200]}': {error}") from None
    if path is None:
        start = "the case file's folder" if "folder" in context else "the working directory"
        raise EntryError(f"there is no file {places[0]}; a path starts from {start}")
    return str(path.parent.resolve() / path.name)


class BoxMesh(CaseSection):
    size: Annotated[tuple[Annotated[Length, POSITIVE], ...], one_or_list(3), ONE_IF_EQUAL]
    divisions: Annotated[tuple[Annotated[Integer, POSITIVE], ...], one_or_list(3), ONE_IF_EQUAL]
    cells: Annotated[str, choice(("tetrahedra", "hexahedra"))] | None = None


class Mesh(CaseSection):
    box: BoxMesh | None = None
    file: Annotated[Text, AfterValidator(_existing)] | None = None
    name: Text | None = None
    dialect: Annotated[str, choice(("abaqus", "calculix"))] | None = None
    unit: (
        Annotated[
            float, BeforeValidator(_unit_length, json_schema_input_type=str | float), POSITIVE
        ]
        | None
    ) = None
    size: Annotated[Length, POSITIVE] | None = None
    cells: Annotated[str, choice(("tetrahedra", "hexahedra"))] | None = None
    order: Annotated[Integer, AfterValidator(_check_order)] | None = None

    @property
    def format(self) -> str:
        """'box', or a value of `FORMATS`."""
        return FORMATS[Path(self.file).suffix.lower()] if self.file else "box"

    @property
    def is_cad(self) -> bool:
        return self.format == "cad"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name is not None and self.format not in ("med", "xdmf"):
            raise EntryError("chooses among the meshes of a MED or an XDMF file; remove it", "name")
        if self.dialect is not None and self.format != "deck":
            raise EntryError("is for an .inp deck; remove it", "dialect")
        if self.cells is not None and self.box is not None:
            raise EntryError("is for a CAD file; give a box's as mesh.box.cells", "cells")
        if self.cells is not None and self.file is not None and not self.is_cad:
            raise EntryError("is for a CAD file; this one has its cells already", "cells")
        if self.the_one_of("box", "file") == "box":
            self.fill("order", 1)
            if self.unit is not None:
                raise EntryError(
                    "is for a file; give a box's size with its unit, as in 0.1 m", "unit"
                )
        return self
