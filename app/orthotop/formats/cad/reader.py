"""STEP and STL files, meshed by gmsh in a process of its own.

That keeps gmsh's crashes, output and libraries away from the run.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from orthotop.base.errors import OrthotopError
from orthotop.formats.mesh_data import MeshData, MeshError
from orthotop.formats.msh import read_msh

_STEP_UNITS = {
    **{"METRE": 1e3, "METER": 1e3, "CENTIMETRE": 10.0, "CENTIMETER": 10.0},
    **{"MILLIMETRE": 1.0, "MILLIMETER": 1.0, "MICROMETRE": 1e-3, "INCH": 25.4, "FOOT": 304.8},
}


def mesh_cad(path: Path, unit: float | None, size: float | None, order: int, most: int) -> MeshData:
    """Return tetrahedra in mm, with a group for each face and each volume.

    Args:
        unit: The size of the file's unit in mm. Default: what a STEP file declares, or else 1.
        size: The target cell size in mm. Default: one that suits the part.
        most: Refuse a size that would give more cells than this.
    """
    is_step = path.suffix.lower() != ".stl"
    scale, warnings = _step_scale(path, unit) if is_step else (unit or 1.0, [])
    with tempfile.TemporaryDirectory() as folder:
        # Under a plain name and on its own, since gmsh runs scripts that lie beside a file.
        source = shutil.copy(path, Path(folder, "part.step" if is_step else "part.stl"))
        task = {"source": str(source), "scale": scale, "size": size, "order": order, "most": most}
        report = _run_mesher(task, Path(folder))
        mesh = read_msh(Path(folder, "mesh.msh"))
    warnings += [f"{path.name}: {text}" for text in report["warnings"]]
    return replace(
        mesh,
        points=mesh.points * scale,
        warnings=tuple(warnings),
        settings={"size": report["size"]},
        volume=report["volume"],
    )


def _run_mesher(task: dict[str, Any], folder: Path) -> dict[str, Any]:
    (folder / "task.json").write_text(json.dumps(task))
    command = sys.executable, "-P", str(Path(__file__).with_name("mesher.py"))
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
        raise MeshError(
            f"gmsh crashed on this file ({''.join(cause) or f'status {done.returncode}'}); "
            "try another mesh.size, or export the part again"
        )
    report: dict[str, Any] = json.loads((folder / "report.json").read_text())
    if "missing" in report:
        raise OrthotopError(report["missing"])
    if "refusal" in report:
        raise MeshError(report["refusal"])
    return report


def _step_scale(path: Path, unit: float | None) -> tuple[float, list[str]]:
    """Return the factor on gmsh's coordinates, which follow the declared unit, and a warning."""
    text = path.read_bytes().decode("latin-1")
    if "END-ISO-10303-21" not in text:
        raise MeshError("the file is truncated, or is not a STEP file; export the part again")
    if unit is None:
        return 1.0, []
    if (declared := _declared_unit(text)) is None:
        raise MeshError("its unit can't be overridden; remove mesh.unit, and the file's own counts")
    if abs(unit / declared - 1) < 1e-9:
        return 1.0, []
    warning = (
        f"{path.name} declares a unit of {declared:g} mm, and mesh.unit makes that {unit:g} mm. "
        "Remove mesh.unit unless the file is wrong."
    )
    return unit / declared, [warning]


def _declared_unit(text: str) -> float | None:
    units = [re.sub(r"\s", "", line).upper() for line in text.split(";") if "LENGTH_UNIT" in line]
    # A converted unit comes with the SI unit that it is defined by.
    names = {name for line in units for name in re.findall(r"CONVERSION_BASED_UNIT\('(\w+)'", line)}
    names = names or {
        f"{prefix}METRE" for line in units for prefix in re.findall(r"SI_UNIT\([$.](\w*)\.?,", line)
    }
    return _STEP_UNITS.get(names.pop()) if len(names) == 1 else None
