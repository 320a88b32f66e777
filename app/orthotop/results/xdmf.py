"""design.xdmf and design.h5: one mesh with all its fields, in the mesh's original numbering."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path

import dolfinx
import numpy as np
from dolfinx import fem

from orthotop.arrays import Floats
from orthotop.errors import writing
from orthotop.parallel import on_root
from orthotop.results import FORMAT_VERSION
from orthotop.results.hdf5 import Dataset, RowOrder, write_hdf5


def write_xdmf(path: Path, mesh: dolfinx.mesh.Mesh, fields: Mapping[str, fem.Function]) -> None:
    """Write `path`, and the .h5 file beside it. Collective."""
    geometry, comm = mesh.geometry, mesh.comm
    owned = geometry.index_map().size_local
    numbers = geometry.input_global_indices
    points = RowOrder(numbers[:owned], comm)
    cells = RowOrder(mesh.topology.original_cell_index, comm)
    datasets = {
        "mesh/points": Dataset(geometry.x[:owned], points),
        "mesh/cells": Dataset(numbers[geometry.dofmaps[0]], cells),
    }
    for name, field in fields.items():
        dofmap = field.function_space.dofmap
        if dofmap.list.shape[1] == 1:
            datasets[f"cell_data/{name}"] = Dataset(field.x.array[dofmap.list[:, 0]], cells)
        else:
            datasets[f"point_data/{name}"] = Dataset(_at_points(field)[:owned], points)
    heavy = path.with_suffix(".h5")
    write_hdf5(heavy, datasets, {"format_version": FORMAT_VERSION}, comm)
    on_root(comm, lambda: _write_description(path, heavy.name, datasets))


def _at_points(field: fem.Function) -> Floats:
    """Return a displacement at the points of the mesh, which are each cell's first nodes."""
    geometry = field.function_space.mesh.geometry
    cell_points = geometry.dofmaps[0]
    cell_nodes = field.function_space.dofmap.list[:, : cell_points.shape[1]]
    nodes = np.empty(len(geometry.x), dtype=np.int32)
    nodes[cell_points] = cell_nodes
    return np.asarray(field.x.array.reshape(-1, 3)[nodes])


def _write_description(path: Path, heavy: str, datasets: Mapping[str, Dataset]) -> None:
    root = ET.Element("Xdmf", Version="3.0")
    grid = ET.SubElement(ET.SubElement(root, "Domain"), "Grid", Name="design", GridType="Uniform")
    for key, dataset in datasets.items():
        item = ET.SubElement(
            _element(grid, key, dataset),
            "DataItem",
            Dimensions=" ".join(map(str, dataset.shape)),
            DataType="Float" if dataset.rows.dtype.kind == "f" else "Int",
            Precision=str(dataset.rows.itemsize),
            Format="HDF",
        )
        item.text = f"{heavy}:/{key}"
    ET.indent(root)
    with writing(path):
        ET.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _element(grid: ET.Element, key: str, dataset: Dataset) -> ET.Element:
    group, name = key.split("/")
    if key == "mesh/points":
        return ET.SubElement(grid, "Geometry", GeometryType="XYZ")
    if key == "mesh/cells":
        count = str(dataset.shape[0])
        return ET.SubElement(grid, "Topology", TopologyType="Tetrahedron", NumberOfElements=count)
    kind = "Scalar" if len(dataset.shape) == 1 else "Vector"
    center = "Cell" if group == "cell_data" else "Node"
    return ET.SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center=center)
