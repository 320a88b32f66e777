"""design.xdmf and design.h5: one mesh with all its fields, in the mesh's original numbering."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from dolfinx import fem

from orthotop.errors import writing
from orthotop.geometry.elements import basix_order
from orthotop.geometry.part import Part
from orthotop.meshes.kinds import CellKind
from orthotop.parallel import on_root
from orthotop.results import FORMAT_VERSION
from orthotop.results.hdf5 import Dataset, RowOrder, write_hdf5

MARK = " Written by orthotop "


def write_xdmf(path: Path, part: Part, fields: Mapping[str, fem.Function]) -> None:
    """Write `path`, and the .h5 file beside it. Unused points are left out. Collective."""
    geometry, comm = part.mesh.geometry, part.comm
    points = RowOrder(geometry.input_global_indices, comm)
    cells = RowOrder(part.mesh.topology.original_cell_index, comm)
    connections = points.places[geometry.dofmaps[0][:, np.argsort(basix_order(part.kind))]]
    inside_out = part.signed_volumes < 0
    connections[inside_out] = connections[inside_out][:, part.kind.mirrored]
    datasets = {
        "mesh/points": Dataset(geometry.x, points),
        "mesh/cells": Dataset(connections, cells),
    }
    for name, field in fields.items():
        dofs = field.function_space.dofmap.list
        if dofs.shape[1] == 1:
            datasets[f"cell_data/{name}"] = Dataset(field.x.array[dofs[:, 0]], cells)
        else:
            values = field.x.array.reshape(-1, 3)[part.at_points(dofs)]
            datasets[f"point_data/{name}"] = Dataset(values, points)
    heavy = path.with_suffix(".h5")
    write_hdf5(heavy, datasets, {"format_version": FORMAT_VERSION}, comm)
    on_root(comm, lambda: _write_description(path, heavy.name, part.kind, datasets))


def _write_description(
    path: Path, heavy: str, kind: CellKind, datasets: Mapping[str, Dataset]
) -> None:
    root = ET.Element("Xdmf", Version="3.0")
    root.append(ET.Comment(MARK))
    grid = ET.SubElement(ET.SubElement(root, "Domain"), "Grid", Name="design", GridType="Uniform")
    for key, dataset in datasets.items():
        item = ET.SubElement(
            _element(grid, key, kind, dataset),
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


def _element(grid: ET.Element, key: str, kind: CellKind, dataset: Dataset) -> ET.Element:
    group, name = key.split("/")
    if key == "mesh/points":
        return ET.SubElement(grid, "Geometry", GeometryType="XYZ")
    if key == "mesh/cells":
        count = str(dataset.shape[0])
        return ET.SubElement(grid, "Topology", TopologyType=kind.xdmf_name, NumberOfElements=count)
    shape = "Scalar" if len(dataset.shape) == 1 else "Vector"
    center = "Cell" if group == "cell_data" else "Node"
    return ET.SubElement(grid, "Attribute", Name=name, AttributeType=shape, Center=center)
