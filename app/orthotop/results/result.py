"""What `optimize` returns."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from dolfinx.fem import Function


class Fields(dict[str, "Function"]):
    """The DOLFINx functions by name, and the collective call that makes whole arrays of them."""

    gather: Callable[[], dict[str, np.ndarray]] = dict

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        return self.gather()


@dataclass(frozen=True, kw_only=True)
class Result:
    """The keys of summary.json as attributes, in mm, N and MPa, and the same on every rank.

    Attributes:
        fields: The fields of design.xdmf by name, as DOLFINx functions on the distributed mesh.
            Each is an attribute too: `result.E1` is `result.fields["E1"]`. A pickled copy
            has none, and keeps their values in `arrays`.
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
    masses: list[dict[str, Any]] = field(default_factory=list)
    part: dict[str, Any] | None = None
    fields: Fields = field(repr=False, compare=False)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The whole design on every rank, in the order of design.h5. Collective on first use.

        It has `points` in mm, shape (points, 3); `cells`, each a row of indices into them in
        VTK's order; `volumes` in mm³, shape (cells,); and each field by its name, of shape
        (cells,), or (points, 3) for a displacement.
        """
        return self.fields.arrays

    def __getattr__(self, name: str) -> Function:
        if name in (fields := self.__dict__.get("fields", Fields())):
            return fields[name]
        if name in vars(fields).get("arrays", ()):
            raise AttributeError(f"this Result has '{name}' only as result.arrays['{name}']")
        raise AttributeError(f"a Result has no attribute or field '{name}'")

    def __getstate__(self) -> dict[str, Any]:
        if self.ranks > 1:
            raise pickle.PicklingError(
                f"this Result is spread over {self.ranks} ranks, so it can't be pickled: read "
                "result.arrays on every rank and pickle that, or optimize with comm=MPI.COMM_SELF"
            )
        values_only = Fields()
        values_only.arrays = self.arrays
        return self.__dict__ | {"fields": values_only}

    def __copy__(self) -> Result:
        """Unlike a pickled copy, this one keeps the functions."""
        return replace(self)
