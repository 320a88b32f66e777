"""A design's fields as a Python program gets them: DOLFINx functions, and whole NumPy arrays."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NoReturn

import numpy as np
from dolfinx import fem

from orthotop.domain.spaces import Nodes
from orthotop.results.numbering import OutputOrder
from orthotop.results.result import Fields


class FieldFunction(fem.Function):  # type: ignore[misc]
    """A DOLFINx function that NumPy can't mistake for its values."""

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            f"'{self.name}' is a DOLFINx function, not an array: use .arrays['{self.name}'] of the "
            "result or the step for the whole design, or its own .x.array for this rank's share"
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """Arithmetic with NumPy's numbers builds UFL expressions, as for any function."""
        if method != "__call__":  # a reduction, such as np.max
            self.__array__()
        symbols = np.empty(self.ufl_shape, dtype=object)
        for index in np.ndindex(self.ufl_shape):
            symbols[index] = self[index] if index else self
        return ufunc(*(symbols if each is self else each for each in inputs), **options)


def public_fields(nodes: Nodes, functions: Mapping[str, fem.Function]) -> Fields:
    """Return functions that share their values with these, and can be gathered into arrays."""
    fields = Fields({k: FieldFunction(f.function_space, f.x, k) for k, f in functions.items()})
    fields.gather = partial(_gather, nodes, functions)
    return fields


def _gather(nodes: Nodes, fields: Mapping[str, fem.Function]) -> dict[str, np.ndarray]:
    """Return the mesh, the cell volumes and the fields, in the order of design.h5. Collective."""
    numbering, volumes = OutputOrder(nodes), np.abs(nodes.domain.signed_volumes)
    datasets = numbering.mesh() | numbering.on_cells({"volumes": volumes})
    return {
        path.rpartition("/")[2]: np.concatenate(nodes.comm.allgather(data.order.sort(data.rows)))
        for path, data in (datasets | numbering.fields(fields)).items()
    }
