"""What `optimize` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dolfinx.fem import Function


@dataclass(frozen=True, kw_only=True)
class Result:
    """The keys of summary.json as attributes, in mm, N and MPa, and the same on every rank.

    Attributes:
        fields: The fields of design.xdmf by name, as DOLFINx functions on the distributed mesh.
            Each is an attribute too: `result.E1` is `result.fields["E1"]`.
    """

    format_version: int
    status: str
    method: str
    cells: int
    dofs: int
    ranks: int
    iterations: int
    compliance: float
    history: list[float]
    material_use: float
    solid_needed: float
    unrealizable_volume: float
    verified_compliance: float | None
    load_cases: list[dict[str, Any]]
    seconds: dict[str, float]
    peak_memory_mb: float
    versions: dict[str, str]
    warnings: list[str]
    part: dict[str, Any] | None = None
    fields: dict[str, Function] = field(repr=False, compare=False)

    def __getattr__(self, name: str) -> Function:
        fields = self.__dict__.get("fields", {})
        if name not in fields:
            raise AttributeError(f"a Result has no attribute or field '{name}'")
        return fields[name]
