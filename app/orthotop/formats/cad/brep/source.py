"""A STEP, IGES or BREP file as bytes, and what its text says before any geometry is built."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from orthotop.geometry.errors import MeshError

Format = Literal["step", "iges", "brep"]

_FORMATS: dict[str, Format] = {".iges": "iges", ".igs": "iges", ".brep": "brep"}
_STEP_UNITS = {
    **{"METRE": 1e3, "METER": 1e3, "CENTIMETRE": 10.0, "CENTIMETER": 10.0},
    **{"MILLIMETRE": 1.0, "MILLIMETER": 1.0, "MICROMETRE": 1e-3, "INCH": 25.4, "FOOT": 304.8},
}
_IGES_UNITS = {
    **{1: 25.4, 2: 1.0, 4: 304.8, 5: 1_609_344.0, 6: 1e3},
    **{7: 1e6, 8: 0.0254, 9: 1e-3, 10: 10.0, 11: 2.54e-5},
}
"""In mm, by the units flag: field 14 of the global section (IGES 5.3, 2.2.4.3.14)."""

_SIGNATURES: dict[Format, tuple[bytes, str]] = {
    "step": (rb"END-ISO-10303-21", "a STEP"),
    "iges": (rb"(?m)^S[ \d]{7}G[ \d]{7}D[ \d]{7}P[ \d]{7}", "an IGES"),
    "brep": (rb"(?s)CASCADE Topology V\d.*TShapes.*[+-]\d+ \d+\s*0?\s*$", "a text BREP"),
}
"""What the last lines of a whole file look like."""


@dataclass(frozen=True)
class Source:
    """A file's content and format."""

    data: bytes
    format: Format

    @classmethod
    def of(cls, path: Path) -> Self:
        source = cls(path.read_bytes(), _FORMATS.get(path.suffix.lower(), "step"))
        signature, name = _SIGNATURES[source.format]
        if not re.search(signature, source.data):
            raise MeshError(f"the file is truncated, or is not {name} file; export the part again")
        return source

    @property
    def has_tessellated_bodies(self) -> bool:
        """Whether it has the bodies of triangles that AP242 allows. They may be mere previews."""
        return self.format == "step" and bool(re.search(rb"TESSELLATED_S(OLID|HELL)\b", self.data))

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

    def scale_for(self, unit: float | None) -> tuple[float, list[str]]:
        """Return the factor on the imported coordinates that `mesh.unit` asks for, and warnings."""
        if unit is None or self.format == "brep":
            return unit or 1.0, []
        text = self.data.decode("latin-1")
        if (declared := _step_unit(text) if self.format == "step" else _iges_unit(text)) is None:
            raise MeshError(
                "its unit can't be overridden; remove mesh.unit, and the file's own counts"
            )
        if abs(unit / declared - 1) < 1e-9:
            return 1.0, []
        warning = (
            f"it declares a unit of {declared:g} mm, and mesh.unit makes that {unit:g} mm. "
            "Remove mesh.unit unless the file is wrong."
        )
        return unit / declared, [warning]


def join_solids(gmsh: Any) -> None:
    """Let gmsh's solids share the faces at which they touch exactly. That renumbers them."""
    if len(solids := gmsh.model.occ.getEntities(3)) > 1:
        gmsh.model.occ.fragment(solids, [])


def _step_unit(text: str) -> float | None:
    units = [re.sub(r"\s", "", line).upper() for line in text.split(";") if "LENGTH_UNIT" in line]
    # A converted unit comes with the SI unit that it is defined by.
    names = {name for line in units for name in re.findall(r"CONVERSION_BASED_UNIT\('(\w+)'", line)}
    names = names or {
        f"{prefix}METRE" for line in units for prefix in re.findall(r"SI_UNIT\([$.](\w*)\.?,", line)
    }
    return _STEP_UNITS.get(names.pop()) if len(names) == 1 else None


def _iges_unit(text: str) -> float | None:
    """The global section is a list of fields, in which `3Habc` is a string of three letters."""
    rest = "".join(line[:72] for line in text.splitlines() if line[72:73] == "G").lstrip()
    separator = rest[2] if rest.startswith("1H") else ","
    for _ in range(13):
        if string := re.match(r"\s*(\d+)H", rest):
            rest = rest[string.end() + int(string[1]) :]
        rest = rest.partition(separator)[2]
    flag = rest.partition(separator)[0].strip() or "1"
    return _IGES_UNITS.get(int(flag)) if flag.isdigit() else None
