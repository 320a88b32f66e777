"""A design's fields as a Python program gets them: DOLFINx functions, and whole NumPy arrays."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from dolfinx import fem

from orthotop.domain.spaces import Nodes
from orthotop.results.numbering import OutputOrder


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


def as_field_functions(fields: Mapping[str, fem.Function]) -> dict[str, fem.Function]:
    """Return functions that share their values with these."""
    return {name: FieldFunction(each.function_space, each.x, name) for name, each in fields.items()}


def gather_arrays(nodes: Nodes, fields: Mapping[str, fem.Function]) -> dict[str, np.ndarray]:
    """Return the mesh, the cell volumes and the fields, in the order of design.h5. Collective."""
    numbering, volumes = OutputOrder(nodes), np.abs(nodes.domain.signed_volumes)
    datasets = numbering.mesh() | numbering.on_cells({"volumes": volumes})
    return {
        path.rpartition("/")[2]: np.concatenate(nodes.comm.allgather(data.order.sort(data.rows)))
        for path, data in (datasets | numbering.fields(fields)).items()
    }
