"""Salome's MED files.

meshio can't read one that has no groups, several meshes, or some of the quadratic cells.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.case.text import decode_unmarked
from orthotop.formats.collector import SUPPORTED, Collector
from orthotop.formats.mesh_data import MeshData
from orthotop.formats.meshes.choice import chosen
from orthotop.geometry.cell_kinds import dimension_of, node_count
from orthotop.geometry.errors import MeshError

_TYPES = {
    **{"PO1": "vertex", "SE2": "line", "SE3": "line3", "SE4": "line4"},
    **{"TR3": "triangle", "TR6": "triangle6", "TR7": "triangle7"},
    **{"QU4": "quad", "QU8": "quad8", "QU9": "quad9"},
    **{"TE4": "tetra", "T10": "tetra10", "PY5": "pyramid", "P13": "pyramid13"},
    **{"PE6": "wedge", "P15": "wedge15", "P18": "wedge18"},
    **{"HE8": "hexahedron", "H20": "hexahedron20", "H27": "hexahedron27"},
}
# MED's cells are VTK's turned inside out, which does no harm. Only these centres differ.
_TO_VTK = {"hexahedron27": (*range(20), 24, 22, 21, 23, 20, 25, 26)}


def read_med(path: Path, name: str | None, most: int) -> MeshData:
    """Return the mesh of this name, or the only one. Refuse more than `most` cells."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            names = list(file["ENS_MAA"])
            name = names[chosen(names, name)]
            mesh = file["ENS_MAA"][name]
            return _read(mesh, mesh.get("FAS") or file.get(f"FAS/{name}", {}), most)
    except MeshError:
        raise
    except (OSError, LookupError, AttributeError, RuntimeError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        raise MeshError(
            f"the file is truncated, damaged or holds no mesh ({cause}); export it again"
        ) from None


def _read(mesh: Any, families: Any, most: int) -> MeshData:
    if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0):
        raise MeshError(
            "it is a structured grid, or isn't in x, y and z; export it as a plain mesh"
        )
    states = [mesh] if "NOE" in mesh else [mesh[key] for key in sorted(mesh)]
    if len(states) > 1:
        raise MeshError(f"its mesh changes over {len(states)} time steps; export one of them")
    nodes, columns = states[0]["NOE"], int(mesh.attrs.get("ESP", mesh.attrs["DIM"]))
    points = nodes["COO"][()].reshape(columns, -1).T
    collector = Collector(np.pad(points, ((0, 0), (0, 3 - columns))))
    node_groups, cell_groups = (_groups(families.get(key, {})) for key in ("NOEUD", "ELEME"))
    for group, members in _members(nodes, np.arange(len(points))[:, None], node_groups):
        collector.tag([group], "vertex", members)
    for key, block in states[0].get("MAI", {}).items():
        if key not in _TYPES or "NOD" not in block:
            raise MeshError(f"its elements of the type {key} aren't supported; {SUPPORTED}")
        name, width = _TYPES[key], node_count(_TYPES[key])
        if dimension_of(name) == 3 and (count := block["NOD"].size // width) > most:
            raise MeshError(
                f"{count:,} cells are too many: the limit is about {most:,}; use a coarser mesh"
            )
        rows = block["NOD"][()].reshape(width, -1).T.astype(np.int64) - 1
        rows = rows[:, _TO_VTK.get(name, range(width))]
        collector.add(name, rows)
        for group, members in _members(block, rows, cell_groups):
            collector.tag([group], name, members)
    unit = _text(mesh.attrs.get("UNI", b"")[:16]).lower()
    is_other = unit in ("m", "cm", "um", "in", "inch", "ft")
    return replace(collector.mesh(), unit_note=f"the unit {unit}" if is_other else None)


def _groups(families: Any) -> dict[str, list[int]]:
    """Return the numbers of the families that make up each group."""
    groups = defaultdict(list)
    for family in families.values():
        if "GRO" in family:
            for letters in family["GRO/NOM"][()].reshape(-1, 80):
                groups[_text(letters.tobytes())].append(int(family.attrs["NUM"]))
    return dict(sorted(groups.items()))


def _members(
    block: Any, rows: GlobalIndices, groups: dict[str, list[int]]
) -> Iterator[tuple[str, GlobalIndices]]:
    if "FAM" in block:
        families = block["FAM"][()]
        yield from ((name, rows[np.isin(families, own)]) for name, own in groups.items())


def _text(letters: bytes | str) -> str:
    text = letters if isinstance(letters, str) else decode_unmarked(bytes(letters))
    return text.partition("\0")[0].strip()
