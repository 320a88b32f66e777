"""What the text of a STEP, IGES or BREP file says: whether it is complete, and its unit."""

import re
from pathlib import Path

from orthotop.base.errors import Warn
from orthotop.formats.cad.units import warn_if_overridden
from orthotop.geometry.cad.brep.source import BrepFile, Format
from orthotop.geometry.errors import MeshError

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


def read_brep_file(path: Path) -> BrepFile:
    data, form = path.read_bytes(), _FORMATS.get(path.suffix.lower(), "step")
    signature, name = _SIGNATURES[form]
    if not re.search(signature, data):
        raise MeshError(f"the file is truncated, or is not {name} file; export the part again")
    is_tessellated = form == "step" and bool(re.search(rb"TESSELLATED_S(OLID|HELL)\b", data))
    return BrepFile(data, form, is_tessellated)


def scale_for(source: BrepFile, unit: float | None, warn: Warn) -> float:
    """Return the factor on the imported coordinates that `mesh.unit` asks for."""
    if unit is None or source.format == "brep":
        return unit or 1.0
    text = source.data.decode("latin-1")
    if (declared := _step_unit(text) if source.format == "step" else _iges_unit(text)) is None:
        raise MeshError("its unit can't be overridden; remove mesh.unit, and the file's own counts")
    return unit / declared if warn_if_overridden(declared, unit, warn) else 1.0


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
