"""From a result folder to one file, in the format that its name asks for."""

from collections.abc import Callable
from pathlib import Path

from orthotop.base.errors import InputError, Warn
from orthotop.formats.abaqus.writer import write_deck
from orthotop.formats.stored.design import StoredDesign, read_design
from orthotop.formats.stored.names import PART_MESH, PART_SURFACE
from orthotop.formats.surface import read_part, write_3mf, write_stl
from orthotop.part.description import description_of
from orthotop.part.outline.threshold import CAVEAT, outline
from orthotop.results.export_target import replacing

Say = Callable[[str], None]


def write_vtu(path: Path, design: StoredDesign, _: Warn) -> None:
    import meshio

    cell_data = {name: [rows] for name, rows in design.cell_data.items()}
    mesh = meshio.Mesh(
        design.points, [(design.kind.name, design.cells)], design.point_data, cell_data
    )
    meshio.vtu.write(path, mesh, header_type="UInt64")


VOLUMES = {".vtu": write_vtu, ".inp": write_deck}
SURFACES = {".stl": write_stl, ".3mf": write_3mf}


def export(folder: Path, target: Path, threshold: float | None, say: Say, warn: Warn) -> None:
    """Write the result in `folder` as `target`, and say what that file is.

    Raises:
        InputError: The result can't be read, or the target can't be written.
    """
    suffix, design = _format_of(target), read_design(folder)
    with replacing(target, folder, design) as draft:
        if design.status == "interrupted":
            warn("This design is from a run that was interrupted. Finish it with --resume.")
        if suffix in SURFACES:
            surface = outline(design, threshold, say, warn)
            SURFACES[suffix](draft, surface, warn)
            content = f"{len(surface.triangles):,} triangles"
            warn(CAVEAT)
            if design.part:
                warn("This run has made a part, with true faces. Add --part to export that.")
        else:
            if threshold is not None:
                warn(f"--threshold is ignored: a {suffix} file has every cell. Leave it out.")
            VOLUMES[suffix](draft, design, warn)
            content = f"{len(design.cells):,} cells"
    say(f"Wrote {target}: {content}, in mm.")


def export_part(folder: Path, target: Path, say: Say, warn: Warn) -> None:
    """Write the part in `folder`, or a mesh of it, as `export` does."""
    suffix, design = _format_of(target), read_design(folder)
    _check_part(folder, design, suffix)
    with replacing(target, folder, design) as draft:
        if suffix in SURFACES:
            surface = read_part(folder / PART_SURFACE)
            SURFACES[suffix](draft, surface, warn)
            content = f"{len(surface.triangles):,} triangles"
        else:
            mesh = _part_mesh(folder, design, suffix, say, warn)
            VOLUMES[suffix](draft, mesh, warn)
            content = f"{len(mesh.cells):,} cells"
    say(f"Wrote {target}: the part, of {content}, in mm.")


def _part_mesh(
    folder: Path, design: StoredDesign, suffix: str, say: Say, warn: Warn
) -> StoredDesign:
    if description_of(design.part or {}).has_stored_mesh:
        return read_design(folder, PART_MESH)
    from orthotop.commands.meshing import meshed_part  # which needs DOLFINx

    return meshed_part(folder, suffix == ".inp", say, warn)


def _format_of(target: Path) -> str:
    if (suffix := target.suffix.lower()) not in VOLUMES | SURFACES:
        raise InputError(
            f"can't tell the format of '{target}'; its name must end in one of "
            + " ".join(VOLUMES | SURFACES)
        )
    return suffix


def _check_part(folder: Path, design: StoredDesign, suffix: str) -> None:
    if not design.part and design.status == "interrupted":
        raise InputError(f"{folder} has no part, since its run was interrupted; use --resume")
    if not design.part or not (folder / PART_SURFACE).is_file():
        raise InputError(
            f"{folder} has no part; leave out --part, or run the case with optimizer.method: "
            "solid or lattice"
        )
    is_stored = design.part.get("cells") and (folder / PART_MESH).is_file()
    if suffix in VOLUMES and description_of(design.part).has_stored_mesh and not is_stored:
        raise InputError(
            f"the part in {folder} was not checked, so it has no mesh; run the case again with "
            "--resume and without --no-check, or export .stl or .3mf"
        )
