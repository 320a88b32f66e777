"""CAD files as tetrahedra, as cubes, or as a fine surface."""

import hashlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from orthotop.formats.cad.brep import read_brep_file, scale_for
from orthotop.formats.cad.obj import read_obj
from orthotop.formats.cad.stl import read_corners, warn_if_rounded
from orthotop.formats.cad.threemf import read_3mf
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.cad.brep.part import part_of_brep
from orthotop.geometry.cad.faceted import FacetedPart
from orthotop.geometry.cad.part import CadPart
from orthotop.geometry.cad.sizing import Sizing
from orthotop.geometry.errors import MeshError
from orthotop.geometry.meshes.volume_mesh import VolumeMesh
from orthotop.geometry.triangles import FacedSurface


def mesh_cad(path: Path, unit: float | None, size: float | None, order: int, most: int) -> MeshData:
    """Return tetrahedra in mm, with a group for each face and each volume.

    Args:
        unit: The size of the file's unit in mm. Default: what the file declares, or else 1.
        size: The target cell size in mm. Default: one that suits its volume and its walls.
        most: Refuse a size that would give more cells than this.
    """
    part = open_part(path, unit)
    sizing, is_given = Sizing.of(part, order), size is not None
    if size is None:
        size, mesh = sizing.default_mesh(most)
    elif size < (least := sizing.size_for(most)):
        raise MeshError(
            f"a mesh.size of {size:g} mm gives about {sizing.cells_at(size):.2g} cells in "
            f"{part.volume:.3g} mm³, and the limit here is {most:.2g}; raise the size well above "
            f"{least:.2g} mm, or check mesh.unit"
        )
    else:
        mesh = part.mesh(size, order)
    warnings = (*mesh.warnings, *sizing.warnings(size, len(mesh.cells), is_given))
    return _described(replace(mesh, settings={"size": size}, warnings=warnings), part, path)


def grid_cad(path: Path, unit: float | None, size: float | None, most: int) -> MeshData:
    """Return the part as cubes in mm. The arguments are those of `mesh_cad`."""
    from orthotop.geometry.cad.grid.meshing import grid_of  # slow to load

    part = open_part(path, unit)
    return _described(grid_of(part, size, most), part, path)


def cad_surface(path: Path, unit: float | None, chord: float) -> FacedSurface:
    """Return the part's watertight surface in mm, with the face numbers that its meshes have.

    Args:
        chord: How far a triangle may lie from an exact face, in mm. A file's own triangles are
            its faces.
    """
    return open_part(path, unit).surface(chord)


def open_part(path: Path, unit: float | None) -> CadPart:
    """Read a file, unless it is the one that was read last and has not changed since."""
    return _opened(path, unit, hashlib.sha256(path.read_bytes()).digest())


@lru_cache(maxsize=1)
def _opened(path: Path, unit: float | None, _digest: bytes) -> CadPart:
    warnings: list[str] = []
    match path.suffix.lower():
        case ".3mf":
            items = read_3mf(path.read_bytes(), unit, warnings.append)
            return FacetedPart.of_assembly(items, warnings)
        case ".obj":
            return FacetedPart.of_triangles(read_obj(path.read_bytes()) * (unit or 1.0))
        case ".stl":
            corners = read_corners(data := path.read_bytes())
            warn_if_rounded(corners.reshape(-1, 3), unit or 1.0, warnings.append)
            return FacetedPart.of_stl(corners, data, unit or 1.0, warnings)
    source = read_brep_file(path)
    return part_of_brep(source, scale_for(source, unit, warnings.append), warnings)


def _described(mesh: VolumeMesh, part: CadPart, path: Path) -> MeshData:
    warnings = tuple(f"{path.name}: {text}" for text in (*part.warnings, *mesh.warnings))
    return MeshData(**{**vars(mesh), "warnings": warnings}, volume=part.volume, faces=part.faces)
