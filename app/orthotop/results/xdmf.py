"""The .xdmf files, which tell ParaView what the arrays in the .h5 files are."""

import xml.etree.ElementTree as ET
from collections.abc import Iterable, Mapping
from pathlib import Path

import h5py

from orthotop.geometry.cell_kinds import KINDS

SIGNATURE = " Written by orthotop "


def elements_of(hdf5: Path) -> list[ET.Element]:
    """Return the topology, the geometry and the attributes in one of our HDF5 files."""
    with h5py.File(hdf5, "r", locking=False) as file:
        elements = list(_mesh(file, hdf5.name)) if "mesh" in file else []
        for group, center in (("cell_data", "Cell"), ("point_data", "Node")):
            for name, data in file.get(group, {}).items():
                shape = "Scalar" if data.ndim == 1 else "Vector"
                element = ET.Element("Attribute", Name=name, AttributeType=shape, Center=center)
                elements.append(_with_data_item(element, hdf5.name, data))
    return elements


def write_single(path: Path, elements: Iterable[ET.Element]) -> None:
    _write(path, _grid(elements))


def write_steps(path: Path, steps: Mapping[int, Iterable[ET.Element]]) -> None:
    """Write a time series, from the elements of each iteration."""
    series = ET.Element("Grid", Name="design", GridType="Collection", CollectionType="Temporal")
    for iteration, elements in steps.items():
        series.append(_grid([ET.Element("Time", Value=str(iteration)), *elements]))
    _write(path, series)


def _mesh(file: h5py.File, hdf5: str) -> Iterable[ET.Element]:
    cells, kind = file["mesh/cells"], KINDS[file.attrs["cell_type"]]
    topology = ET.Element("Topology", TopologyType=kind.xdmf_name, NumberOfElements=str(len(cells)))
    yield _with_data_item(topology, hdf5, cells)
    yield _with_data_item(ET.Element("Geometry", GeometryType="XYZ"), hdf5, file["mesh/points"])


def _with_data_item(element: ET.Element, hdf5: str, data: h5py.Dataset) -> ET.Element:
    item = ET.SubElement(
        element,
        "DataItem",
        Dimensions=" ".join(map(str, data.shape)),
        DataType="Float" if data.dtype.kind == "f" else "Int",
        Precision=str(data.dtype.itemsize),
        Format="HDF",
    )
    item.text = f"{hdf5}:{data.name}"
    return element


def _grid(elements: Iterable[ET.Element]) -> ET.Element:
    grid = ET.Element("Grid", Name="design", GridType="Uniform")
    grid.extend(elements)
    return grid


def _write(path: Path, grid: ET.Element) -> None:
    root = ET.Element("Xdmf", Version="3.0")
    root.append(ET.Comment(SIGNATURE))
    ET.SubElement(root, "Domain").append(grid)
    ET.indent(root)
    ET.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
