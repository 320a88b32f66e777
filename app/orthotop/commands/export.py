"""From a result folder to one file, in the format that its name asks for."""

from collections.abc import Callable
from pathlib import Path

from orthotop.base.errors import InputError, Warn
from orthotop.formats.deck.writer import write_deck
from orthotop.formats.stored_design import StoredDesign, read_design
from orthotop.formats.surface import write_3mf, write_stl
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
    suffix = target.suffix.lower()
    if suffix not in VOLUMES | SURFACES:
        raise InputError(
            f"can't tell the format of '{target}'; its name must end in one of "
            + " ".join(VOLUMES | SURFACES)
        )
    design = read_design(folder)
    with replacing(target, folder, design) as draft:
        if design.status == "interrupted":
            warn("This design is from a run that was interrupted. Finish it with --resume.")
        if suffix in SURFACES:
            surface = outline(design, threshold, say, warn)
            SURFACES[suffix](draft, surface, warn)
            content = f"{len(surface.triangles):,} triangles"
            warn(CAVEAT)
        else:
            if threshold is not None:
                warn(f"--threshold is ignored: a {suffix} file has every cell. Leave it out.")
            VOLUMES[suffix](draft, design, warn)
            content = f"{len(design.cells):,} cells"
    say(f"Wrote {target}: {content}, in mm.")
