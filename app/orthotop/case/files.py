"""Reading a case from a file or a mapping, and writing it out as it ran."""

import io
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from ruamel.yaml import YAML

from orthotop.base.errors import Entry, EntryError, InputError
from orthotop.case.document import DocumentError, parse, plain_copy
from orthotop.case.faults import all_faults
from orthotop.case.material import Material
from orthotop.case.mesh import FORMATS, Mesh
from orthotop.case.overrides import Overrides, apply_overrides
from orthotop.case.places import Place, places_in
from orthotop.case.schema import Case, check_material
from orthotop.case.section import CaseSection
from orthotop.case.source import UNNAMED, CaseSource
from orthotop.case.text import read_text
from orthotop.case.units import DENSITY, to_number

S = TypeVar("S", bound=CaseSection)

HEADER = "# The case as orthotop ran it, in mm, N and MPa."


class CaseError(InputError):
    """The mistakes in a case file, and what is sound enough to be tried on the mesh."""

    source: CaseSource
    faults: list[EntryError]
    mesh: Mesh | None
    places: list[tuple[Entry, Place]]


def load_case(
    path: str | os.PathLike[str] | Mapping[str, Any], overrides: Overrides | None = None
) -> Case:
    """Read and check a case.

    Args:
        path: A case file in YAML or JSON, or a mapping with the same entries, which is left as
            it is. Its values may also be tuples, paths, and NumPy's numbers and arrays. Files
            that it names are relative to the working directory.
        overrides: Entries to change, as ``{"mesh.box.divisions": 40}`` or as
            ``["mesh.box.divisions=40"]``. A value of None restores the default.

    Raises:
        InputError: With the entry of each fault, and its file and line if it has them.
    """
    twice: list[EntryError] = []
    if isinstance(path, Mapping):
        file, data, lines = None, plain_copy(path), dict[Entry, int]()
    elif isinstance(path, str | os.PathLike):
        data, lines = _read(file := Path(path), twice)
    else:
        raise TypeError(f"load_case takes a path or a dict, not a {type(path).__name__}")
    data.pop("$schema", None)  # which points an editor to the JSON Schema
    case, source = _validated(Case, data, file, lines, overrides, twice)
    case._source = source
    return case


def _read(path: Path, twice: list[EntryError]) -> tuple[dict[str, Any], dict[Entry, int]]:
    if path.suffix.lower() in FORMATS:
        raise InputError(f"{path}: this is a mesh, not a case; name it in a case, under mesh.file")
    try:
        data, lines = parse(read_text(path), twice)
    except DocumentError as error:
        raise InputError(f"{path}, line {error.line}: {error.message}") from None
    if not isinstance(data, dict):
        raise InputError(
            f"{path}: this is not a case, which has mesh, material, supports and loads"
        )
    return data, lines


def load_mesh_alone(path: Path, overrides: Overrides) -> tuple[Mesh, CaseSource]:
    """Return the `mesh` section of a case that would name this file and nothing else."""
    holder, source = _validated(_MeshAlone, {"mesh": {"file": path.name}}, path, {}, overrides, [])
    return holder.mesh, source


class _MeshAlone(CaseSection):
    mesh: Mesh


def _validated(
    model: type[S],
    data: Any,
    path: Path | None,
    lines: dict[Entry, int],
    overrides: Overrides | None,
    earlier: list[EntryError],
) -> tuple[S, CaseSource]:
    source = CaseSource(path or UNNAMED, lines, apply_overrides(data, overrides or {}))
    context = {"folder": path.parent} if path else {}
    if not earlier:
        with suppress(ValidationError):
            return model.model_validate(data, context=context), source
    faults = [*earlier, *all_faults(model, data, context)]
    error = CaseError(str(source.locate(*faults)))
    error.source, error.faults, error.mesh, error.places = source, faults, None, [*places_in(data)]
    with suppress(ValidationError):
        error.mesh = Mesh.model_validate(data.get("mesh"), context=context)
    raise error


def with_material(case: Case, entries: Mapping[str, Any]) -> Case:
    """Return the case with what its material lacks taken from that of its mesh file.

    Args:
        entries: As in a case file, such as ``{"E": 2e5, "nu": 0.3, "density": "8e-9 t/mm3"}``.
            Empty if the file has no material.

    Raises:
        EntryError: The two together are not enough for the method.
    """
    merged = case.material.completed_by(entries)
    if not case.material.is_complete:
        try:
            material = Material.model_validate(merged)
        except ValidationError:
            fault = all_faults(Material, merged, {})[0]
            message = f"{fault.message} (with the material of the mesh file)"
            raise EntryError(message, "material", *fault.entry) from None
    else:
        material = case.material.model_copy()
        if density := merged.get("density"):
            material.fill("density", to_number(density, DENSITY))
    case = case.model_copy(update={"material": material})
    check_material(case)
    return case


def case_text(case: Case) -> str:
    """Return YAML that `load_case` reads back as the same case."""
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = None
    yaml.width = 100
    yaml.representer.sort_base_mapping_type_on_output = False
    text = io.StringIO()
    yaml.dump(case.model_dump(mode="json", by_alias=True, exclude_none=True), text)
    return f"{HEADER}\n{text.getvalue()}"
