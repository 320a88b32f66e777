"""The order of cells and points in stored files: the mesh's own, whatever the rank count."""

from collections.abc import Mapping

import numpy as np
from dolfinx import fem

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.domain.elements import basix_order
from orthotop.domain.spaces import Nodes
from orthotop.results.hdf5 import Dataset, RowOrder


class OutputOrder:
    """Turns one rank's arrays into datasets. Making it is collective.

    The stored points are the nodes of the displacement. Unused points of the mesh are left out, and
    the nodes that order 2 adds to a linear mesh come last.
    """

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, domain = nodes, nodes.domain
        self._cells = RowOrder(domain.mesh.topology.original_cell_index, domain.comm)
        at_points = domain.at_points(nodes.space.dofmap.list)
        numbers = np.full(len(nodes.points), -1)
        numbers[at_points] = domain.mesh.geometry.input_global_indices
        self._positions: Floats = np.empty_like(nodes.points)
        self._positions[at_points] = domain.mesh.geometry.x
        if domain.displacement_kind != domain.kind:
            self._add_middles(numbers)
        self._points = RowOrder(numbers, domain.comm)
        self.places = self._points.places  # of each node among the stored points

    def mesh(self) -> dict[str, Dataset]:
        """Return the points, and the cells in VTK's order and the right way out."""
        domain, dofs = self._nodes.domain, self._nodes.space.dofmap.list
        kind, inside_out = domain.displacement_kind, domain.signed_volumes < 0
        cells = self._points.places[dofs[:, np.argsort(basix_order(kind))]]
        cells[inside_out] = cells[inside_out][:, kind.mirrored]
        return {
            "mesh/points": Dataset(self._positions, self._points),
            "mesh/cells": Dataset(cells, self._cells),
        }

    def on_cells(self, arrays: Mapping[str, np.ndarray]) -> dict[str, Dataset]:
        return {f"cell_data/{name}": Dataset(rows, self._cells) for name, rows in arrays.items()}

    def by_cell(self, rows: np.ndarray) -> Dataset:
        return Dataset(rows, self._cells)

    def on_nodes(self, arrays: Mapping[str, np.ndarray]) -> dict[str, Dataset]:
        return {f"point_data/{name}": Dataset(rows, self._points) for name, rows in arrays.items()}

    def fields(self, fields: Mapping[str, fem.Function]) -> dict[str, Dataset]:
        """Return scalar DG0 fields as cell data, and displacements as point data."""
        datasets: dict[str, Dataset] = {}
        for name, field in fields.items():
            dofs = field.function_space.dofmap.list
            if dofs.shape[1] == 1:
                datasets |= self.on_cells({name: field.x.array[dofs[:, 0]]})
            else:
                datasets |= self.on_nodes({name: field.x.array.reshape(-1, 3)})
        return datasets

    def _add_middles(self, numbers: GlobalIndices) -> None:
        """Number and place the nodes that have no point of the mesh, by the ends of their edges."""
        is_middle, comm = numbers < 0, self._nodes.comm
        corners = RowOrder(numbers[~is_middle], comm)
        numbers[~is_middle] = corners.places
        ends = np.empty((len(numbers), 2), dtype=np.int32)
        for pairs, middles in self._nodes.between_vertices():
            ends[middles] = pairs
        ends = ends[is_middle]
        edges = RowOrder(np.sort(numbers[ends], axis=1) @ (corners.count, 1), comm)
        numbers[is_middle] = corners.count + edges.places
        self._positions[is_middle] = self._positions[ends].mean(axis=1)
