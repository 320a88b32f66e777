"""A STEP file, as OpenCASCADE reads it inside gmsh."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orthotop.formats.cad.fitting import describe_faces
from orthotop.formats.cad.isolation import isolated
from orthotop.formats.cad.session import CELLS_PER_CIRCLE, corners_of, generate, gmsh_session
from orthotop.formats.cad.triangles import (
    FacedSurface,
    areas,
    diagonal_of,
    edges,
    facing_the_other_way,
    joined,
    welded,
)
from orthotop.formats.cad_face import CadFace, FaceKind
from orthotop.formats.kinds import has_repeats
from orthotop.formats.mesh_data import MeshData, MeshError

_UNITS = {
    **{"METRE": 1e3, "METER": 1e3, "CENTIMETRE": 10.0, "CENTIMETER": 10.0},
    **{"MILLIMETRE": 1.0, "MILLIMETER": 1.0, "MICROMETRE": 1e-3, "INCH": 25.4, "FOOT": 304.8},
}
_KINDS: dict[str, FaceKind] = {
    **{"Plane": "plane", "Cylinder": "cylinder", "Cone": "cone"},
    **{"Sphere": "sphere", "Torus": "torus"},
}


class StepPart:
    """The solids of a STEP file, in mm.

    Args:
        unit: The size of the file's unit in mm, if not the one that it declares.
    """

    def __init__(self, path: Path, unit: float | None) -> None:
        self._data = path.read_bytes()
        self._scale, self.warnings = _scale(self._data.decode("latin-1"), unit)
        self.volume, self.area, self.faces, loose = isolated(_survey, self._data, self._scale)
        if loose:
            self.warnings.append(f"{loose} face(s) belong to no solid, and add no stiffness.")

    def mesh(self, size: float, order: int) -> MeshData:
        return isolated(_mesh, self._data, self._scale, size, order)

    def surface(self, chord: float) -> FacedSurface:
        surface = isolated(_surface, self._data, self._scale, chord)
        if np.any(edges(surface.triangles)[1] % 2):
            raise MeshError("its faces don't close up; heal the solid, and export it again")
        return surface

    def solids(self, chord: float) -> dict[int, FacedSurface]:
        """Return the surface of each solid, by the number that its group has."""
        return isolated(_solids, self._data, self._scale, chord)


def _survey(data: bytes, scale: float) -> tuple[float, float, dict[int, CadFace], int]:
    """Return the volume, the area, the faces, and how many of these bound no solid."""
    with gmsh_session() as gmsh:
        model = _open(gmsh, data)
        volume = sum(abs(model.occ.getMass(3, tag)) for _, tag in model.getEntities(3))
        kinds = {tag: _KINDS.get(model.getType(2, tag), "other") for _, tag in model.getEntities(2)}
        surface = _triangulated(gmsh, scale, 0.01 * volume ** (1 / 3), 0.3)
        faces = {tag: CadFace(kind) for tag, kind in kinds.items()} | describe_faces(surface, kinds)
        area = float(areas(surface.points[surface.triangles]).sum())
        return volume * scale**3, area, faces, len(kinds) - len(_solids_at(model))


def _mesh(data: bytes, scale: float, size: float, order: int) -> MeshData:
    with gmsh_session() as gmsh:
        _open(gmsh, data)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", CELLS_PER_CIRCLE)
        return generate(gmsh, size, order, scale)


def _surface(data: bytes, scale: float, chord: float) -> FacedSurface:
    with gmsh_session() as gmsh:
        _open(gmsh, data)
        return _triangulated(gmsh, scale, chord / scale, 0.3)


def _solids(data: bytes, scale: float, chord: float) -> dict[int, FacedSurface]:
    with gmsh_session() as gmsh:
        model = _open(gmsh, data)
        _triangulated(gmsh, scale, chord / scale, 0.3)
        bounds = {s[1]: model.getBoundary([s], False, False) for s in model.getEntities(3)}
        return {n: _closed(model, [tag for _, tag in own], scale) for n, own in bounds.items()}


def _open(gmsh: Any, data: bytes) -> Any:
    """Load the solids in mm, joined where they touch, and return gmsh's model."""
    Path("part.step").write_bytes(data)  # on its own, since gmsh runs scripts beside a file
    occ = gmsh.model.occ
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    solids = [shape for shape in occ.importShapes("part.step") if shape[0] == 3]
    if not solids:
        raise MeshError("it has surfaces only; export the part as a solid")
    if len(solids) > 1:
        occ.fragment(solids, [])
    occ.synchronize()
    return gmsh.model


def _solids_at(model: Any) -> Counter[int]:
    """Return how many solids each face bounds."""
    return Counter(tag for _, tag in model.getBoundary(model.getEntities(3), False, False))


def _triangulated(gmsh: Any, scale: float, chord: float, angle: float) -> FacedSurface:
    """Return OpenCASCADE's triangles of the outer faces."""
    gmsh.option.setNumber("Mesh.StlLinearDeflectionRelative", 0)
    gmsh.option.setNumber("Mesh.StlLinearDeflection", chord)
    gmsh.option.setNumber("Mesh.StlAngularDeflection", angle)
    gmsh.model.mesh.importStl()
    outer = sorted(tag for tag, count in _solids_at(gmsh.model).items() if count == 1)
    return _closed(gmsh.model, outer, scale)


def _closed(model: Any, tags: list[int], scale: float) -> FacedSurface:
    """Return the triangles of these faces, welded and facing outwards."""
    corners, faces = corners_of(model, tags)
    points, triangles = welded(corners * scale)
    triangles = joined(points, triangles, 1e-9 * diagonal_of(points))
    proper = ~has_repeats(triangles)
    triangles, faces = triangles[proper], faces[proper]
    flipped = facing_the_other_way(triangles, areas(points[triangles]))
    triangles[flipped] = triangles[flipped, ::-1]
    surface = FacedSurface(points, triangles, faces=faces)
    return surface if surface.volume > 0 else replace(surface, triangles=triangles[:, ::-1].copy())


def _scale(text: str, unit: float | None) -> tuple[float, list[str]]:
    """Return the factor on gmsh's coordinates, which follow the declared unit, and a warning."""
    if "END-ISO-10303-21" not in text:
        raise MeshError("the file is truncated, or is not a STEP file; export the part again")
    if unit is None:
        return 1.0, []
    if (declared := _declared_unit(text)) is None:
        raise MeshError("its unit can't be overridden; remove mesh.unit, and the file's own counts")
    if abs(unit / declared - 1) < 1e-9:
        return 1.0, []
    warning = (
        f"it declares a unit of {declared:g} mm, and mesh.unit makes that {unit:g} mm. "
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
    return _UNITS.get(names.pop()) if len(names) == 1 else None
