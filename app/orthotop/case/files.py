"""Reading a case from a file, and writing it out as it ran."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML

from orthotop.base.errors import Entry, EntryError, InputError
from orthotop.case.document import DocumentError, parse
from orthotop.case.material import Material
from orthotop.case.mesh import FORMATS, Mesh
from orthotop.case.overrides import Overrides, apply_overrides
from orthotop.case.regions import UNION_TAGS
from orthotop.case.schema import Case, check_method
from orthotop.case.section import Section
from orthotop.case.source import Source
from orthotop.case.text import read_text
from orthotop.case.units import DENSITY, to_number

S = TypeVar("S", bound=Section)

HEADER = "# The case as orthotop ran it, in mm, N and MPa."

_MESSAGES = {
    "missing": "missing; add this entry",
    "list_type": "expected a list; start each item with '- ', or put them in [brackets]",
    "dict_type": "expected 'key: value' entries",
    "too_short": "this list can't be empty",
}


def load_case(path: str | os.PathLike[str], overrides: Overrides | None = None) -> Case:
    """Read and check a case file, in YAML or JSON.

    Args:
        path: The case file.
        overrides: Entries to change, as ``{"mesh.box.divisions": 40}`` or as
            ``["mesh.box.divisions=40"]``. A value of None restores the default.

    Raises:
        InputError: With the file, the line and the entry of each fault.
    """
    path = Path(path)
    if path.suffix.lower() in FORMATS:
        raise InputError(f"{path}: this is a mesh, not a case; name it in a case, under mesh.file")
    try:
        data, lines = parse(read_text(path))
    except DocumentError as error:
        raise InputError(f"{path}, line {error.line}: {error.message}") from None
    if not isinstance(data, dict):
        raise InputError(
            f"{path}: this is not a case, which has mesh, material, supports and loads"
        )
    case, source = _validated(Case, data, path, lines, overrides)
    case._source = source
    return case


def load_mesh_alone(path: Path, overrides: Overrides) -> tuple[Mesh, Source]:
    """Return the `mesh` section of a case that would name this file and nothing else."""
    holder, source = _validated(_MeshAlone, {"mesh": {"file": path.name}}, path, {}, overrides)
    return holder.mesh, source


class _MeshAlone(Section):
    mesh: Mesh


def _validated(
    model: type[S], data: Any, path: Path, lines: dict[Entry, int], overrides: Overrides | None
) -> tuple[S, Source]:
    source = Source(path, lines, apply_overrides(data, overrides or {}))
    try:
        return model.model_validate(data, context={"folder": path.parent}), source
    except ValidationError as error:
        faults = [_fault(details, data) for details in error.errors()]
        raise source.locate(*{str(fault): fault for fault in faults}.values()) from None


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
        except ValidationError as error:
            fault = _fault(error.errors()[0], merged)
            message = f"{fault.message} (with the material of the mesh file)"
            raise EntryError(message, "material", *fault.entry) from None
    else:
        material = case.material.model_copy()
        if density := merged.get("density"):
            material.fill("density", to_number(density, DENSITY))
    case = case.model_copy(update={"material": material})
    check_method(case)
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


def _fault(details: ErrorDetails, data: Any) -> EntryError:
    entry = tuple(key for key in details["loc"] if key not in UNION_TAGS)
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, EntryError):
        return EntryError(cause.message, *_as_written((*entry, *cause.entry), data))
    return EntryError(_MESSAGES.get(details["type"], details["msg"]), *_as_written(entry, data))


def _as_written(entry: Entry, data: Any) -> Entry:
    """Return an entry as the user has it, who may have given one value for a list or a section."""
    for depth, key in enumerate(entry):
        if entry[depth : depth + 2] == ("poisson", "nu") and data and data.get("nu") is not None:
            return (*entry[:depth], *_as_written(entry[depth + 1 :], data))
        if not isinstance(data, list if isinstance(key, int) else dict | None):
            return entry[:depth]
        data = data.get(key) if isinstance(data, dict) else data and data[key]
    return entry
