"""From a file to a model: gmsh reads it and numbers its faces, and what it leaves out is healed."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from orthotop.base.arrays import format_point
from orthotop.base.errors import Warn
from orthotop.geometry.cad.brep import joining
from orthotop.geometry.cad.brep import topology as top
from orthotop.geometry.cad.brep.sewing import Sewing
from orthotop.geometry.cad.brep.source import BrepFile, BrepModel, join_solids
from orthotop.geometry.errors import MeshError
from orthotop.geometry.surfaces.shells import ROUND_OFF


class Unclosed(Exception):
    """The faces of a shape close no solid, or not each that the file says they do."""

    def __init__(self, shape: top.Shape) -> None:
        self.shape = shape


def read_model(gmsh: Any, source: BrepFile, scale: float, warn: Warn) -> BrepModel:
    """Return the file's solids, in its own coordinates.

    Cases know a face by the number that gmsh gives it, once it has joined the file's solids. So
    healing keeps those numbers, and what it adds comes after them.

    Args:
        scale: From the file's coordinates to mm, for the warnings.
    """
    source.import_into(gmsh, solids_only=False)
    gmsh.model.occ.synchronize()
    if not gmsh.model.getEntities(2):
        raise MeshError("it has no faces; export the part as a solid")
    shape, numbers = _numbered_shapes(gmsh)
    declared, faces = top.parts_of(shape, top.SOLID), top.parts_of(shape, top.FACE)
    diagonal = top.diagonal_of(top.compound_of(declared or faces))  # without any datum planes
    sound = [solid for solid in declared if not top.free_edges(solid)]
    in_sound, in_declared = (top.ShapeIndex(top.faces_of(each)) for each in (sound, declared))
    loose = [face for face in faces if face not in in_sound]
    sewing = Sewing(loose, numbers, diagonal)
    sewn = sewing.solids()
    if not (sound or sewn) or any(face in in_declared for face in sewing.leftover):
        raise Unclosed(shape)
    for text in _sewing_warnings(sewing, sewn, len(loose), scale):
        warn(text)
    for number, solid in enumerate(sewn, max((numbers[s] for s in sound), default=0) + 1):
        numbers.give(solid, number)
    solids, is_healed = sound + sewn, bool(sewn)
    if len(solids) > 1:
        reach = ROUND_OFF * diagonal
        exact = _joined_by_gmsh(gmsh) if len(declared) > 1 else None
        fused = joining.fused(solids, numbers, reach)
        if exact and not sewn and not (fused and joining.is_better(fused, exact[0], diagonal)):
            solids, numbers = exact
        elif fused:
            solids, is_healed = fused, True
            numbers = joining.renumbered(fused, *exact, diagonal) if exact else numbers
            if joining.contact_area(fused):
                warn(f"bodies that touch to within {reach * scale:.2g} mm were joined.")
        else:
            raise MeshError("its bodies can't be joined; unite them, and export the part again")
        for one, other, gap in joining.narrow_gaps(solids, diagonal):
            names = f"bodies {numbers[solids[one]]} and {numbers[solids[other]]}"
            warn(_gap_warning(names, gap * scale, gap <= reach))
    of_faces, of_solids = (
        tuple(numbers[s] for s in each) for each in (top.faces_of(solids), solids)
    )
    return BrepModel(top.as_brep(top.compound_of(solids)), of_faces, of_solids, is_healed)


def _numbered_shapes(gmsh: Any) -> tuple[top.Shape, top.Numbers]:
    """Return gmsh's model with gmsh's numbers. Its XAO format has both, the numbers as groups."""
    for dimension, tag in gmsh.model.getEntities(2) + gmsh.model.getEntities(3):
        gmsh.model.addPhysicalGroup(dimension, [tag], tag)
    gmsh.write("model.xao")
    gmsh.model.removePhysicalGroups()
    # No XML parser would do, since gmsh writes the names in the file as they are.
    brep, _, rest = Path("model.xao").read_bytes().partition(b"<![CDATA[")[2].partition(b"]]>")
    shape, numbers = top.read_brep(BrepFile(brep, "brep")), top.Numbers()
    parts, (entities, _, groups) = top.parts_of(shape), rest.rpartition(b"</topology>")
    references = {
        (kind, index): int(reference)
        for kind, index, reference in re.findall(
            rb'(?s)<(face|solid) index="(\d+)" name=".*?" reference="(\d+)"/>', entities
        )
    }
    members = rb'dimension="(face|solid)" tag="(\d+)" count="1">\s*<element index="(\d+)"'
    for kind, tag, index in re.findall(members, groups):
        numbers.give(parts[references[kind, index] - 1], int(tag))
    return shape, numbers


def _sewing_warnings(
    sewing: Sewing, solids: list[top.Shape], count: int, scale: float
) -> Iterator[str]:
    if solids:
        how = f"sewn, with a tolerance of {sewing.tolerance * scale:.2g} mm, into"
        cavities = len(sewing.shells) - len(solids)
        yield (
            f"{count - len(sewing.leftover)} faces were saved as surfaces or shells, and were "
            f"{how if sewing.tolerance else 'made into'} {len(solids)} solid(s) of "
            f"{sum(map(top.volume_of, solids)) * scale**3:.4g} mm³"
            + (f". {cavities} shell(s) inside them are taken as cavities." if cavities else ".")
        )
    if sewing.leftover:
        leftover = top.compound_of(sewing.leftover)
        lower, upper = top.bounds_of(leftover) * scale
        yield (
            f"{len(sewing.leftover)} face(s) of {top.area_of(leftover) * scale**2:.3g} mm², "
            f"between {format_point(lower.round(2))} and {format_point(upper.round(2))} mm, "
            "enclose no volume, and are left out. If they carry load, thicken or close them."
        )


def _joined_by_gmsh(gmsh: Any) -> tuple[list[top.Shape], top.Numbers] | None:
    """Return the solids as `join_solids` leaves them in a model of solids only, if it can."""
    model = gmsh.model
    bounds = {tag for _, tag in model.getBoundary(model.getEntities(3), False, False)}
    model.occ.remove([face for face in model.getEntities(2) if face[1] not in bounds], True)
    try:
        join_solids(gmsh)
        model.occ.synchronize()
    except Exception:  # gmsh raises nothing more specific
        return None
    shape, numbers = _numbered_shapes(gmsh)
    solids = top.parts_of(shape, top.SOLID)
    return (solids, numbers) if solids and not any(map(top.free_edges, solids)) else None


def _gap_warning(names: str, gap: float, is_touching: bool) -> str:
    where = "touch along a line or at a point only" if is_touching else f"are {gap:.2g} mm apart"
    return (
        f"{names} {where}, and are not joined there. If they are one part, make them overlap or "
        "unite them, and export it again."
    )
