"""Reading a result folder back."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import InputError
from orthotop.formats.stored.equations import StoredEquations, read_equations
from orthotop.formats.stored.masses import DENSITIES, StoredMasses, read_masses
from orthotop.formats.stored.names import AXES, FORMAT_VERSION, POISSON_RATIOS, of_load_case
from orthotop.geometry.cell_kinds import KINDS, CellKind
from orthotop.material.hooke import MODULI

_RUN_AGAIN = "run the case again, with --resume if it has a checkpoint"


@dataclass(frozen=True)
class StoredDesign:
    """The content of design.h5, as docs/results.md describes it.

    Attributes:
        load_cases: The name and the weight of each.
        mesh_file: The path of the input mesh and its size in bytes, if there was one.
        status: How the run ended, or None if its summary is gone.
        part: The figures of the part that it made, if it did.
        equations: If there are any, they say what is held, and `held` only marks the places.
        densities: Of each cell in t/mm³, if the case gives them.
        knows_masses: False if the release that stored it left out densities and point masses.
    """

    kind: CellKind
    points: Floats
    cells: GlobalIndices
    cell_data: dict[str, np.ndarray]
    point_data: dict[str, np.ndarray]
    max_moduli: Floats
    material_use: float
    load_cases: list[tuple[str, float]]
    mesh_file: tuple[Path, int | None] | None
    status: str | None
    part: dict[str, Any] | None = None
    equations: tuple[StoredEquations, ...] = ()
    densities: Floats | None = None
    masses: StoredMasses | None = None
    knows_masses: bool = True

    def columns(self, names: Sequence[str]) -> Floats:
        """Return some of the cell data side by side."""
        return np.column_stack([self.cell_data[name] for name in names])


def read_design(folder: Path, name: str = "design.h5") -> StoredDesign:
    """Return the result in a folder, and refuse one that is missing, damaged or too new."""
    path = folder / name
    try:
        _check_presence(folder, path)
        summary = _summary(folder / "summary.json")
        with h5py.File(path, "r", locking=False) as file:
            _check_version(path, file.attrs["format_version"])
            design = _read(file, summary)
        _check_arrays(design)
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{folder}: you may not read this result; check its permissions") from None
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} is damaged, or not orthotop's ({cause}); {_RUN_AGAIN}") from None
    return design


def _check_presence(folder: Path, path: Path) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file; give the result's folder, which has design.h5 in it")
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}; give the one that a run wrote, its --out")
    if path.is_file():
        return
    if below := sorted(folder.glob("*/design.h5")):
        raise InputError(f"{folder} has no design.h5; did you mean {below[0].parent}?")
    if (folder / "history.csv").exists():
        raise InputError(f"{folder} has no design.h5; wait for its run to end, or {_RUN_AGAIN}")
    raise InputError(f"{folder} has no design.h5; give the folder that a run wrote, its --out")


def _summary(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    text = path.read_bytes()
    try:
        summary = json.loads(text)
        version = int(summary["format_version"])
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path} is damaged; remove it, or {_RUN_AGAIN}") from None
    _check_version(path, version)
    return dict(summary)


def _check_version(path: Path, version: Any) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} is from a newer orthotop: its format_version is {version}, and this one reads "
            f"up to {FORMAT_VERSION}; upgrade orthotop"
        )


def _read(file: h5py.File, summary: dict[str, Any]) -> StoredDesign:
    mesh = json.loads(file.attrs["mesh_file"])
    return StoredDesign(
        KINDS[file.attrs["cell_type"]],
        file["mesh/points"][()],
        file["mesh/cells"][()],
        {name: data[()] for name, data in file["cell_data"].items()},
        {name: data[()] for name, data in file["point_data"].items()},
        np.reshape(file.attrs["max_moduli"], 6),
        float(file.attrs["material_use"]),
        [(str(c["name"]), float(c["weight"])) for c in json.loads(file.attrs["load_cases"])],
        mesh and (Path(mesh["path"]), mesh["bytes"]),
        summary.get("status"),
        summary.get("part"),
        read_equations(file, len(json.loads(file.attrs["load_cases"]))),
        file[DENSITIES][()] if DENSITIES in file else None,
        read_masses(file, len(file["mesh/points"])),
        "has_masses" in file.attrs,
    )


def _check_arrays(design: StoredDesign) -> None:
    cells, points = len(design.cells), len(design.points)
    arrays = {"points": design.points, "cells": design.cells} | design.cell_data | design.point_data
    vectors = [
        of_load_case(name, index)
        for name in ("displacement", "force")
        for index in range(len(design.load_cases) or 1)
    ]
    shapes = {
        **{name: (cells, *rows.shape[1:]) for name, rows in design.cell_data.items()},
        **dict.fromkeys((*MODULI, *POISSON_RATIOS, "relative_stiffness", "kept"), (cells,)),
        **dict.fromkeys(AXES if arrays.keys() & AXES else (), (cells, 3)),
        **dict.fromkeys(("points", "held", *vectors), (points, 3)),
        "loaded": (points,),
        "cells": (cells, design.kind.nodes),
    }
    if design.densities is not None:
        arrays[DENSITIES], shapes[DENSITIES] = design.densities, (cells,)
    for name, shape in shapes.items():
        if name not in arrays:
            raise ValueError(f"{name} is missing")
        if arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
            raise ValueError(f"{name} has the wrong size, or values that aren't numbers")
    if design.cells.min() < 0 or len(uses := _uses(design)) != points or not uses.all():
        raise ValueError("its cells don't match its points")
    if design.columns(MODULI).min() <= 0:
        raise ValueError("a modulus isn't positive")


def _uses(design: StoredDesign) -> GlobalIndices:
    """Return how many cells have each point. Points that don't exist count as one more."""
    return np.bincount(np.minimum(design.cells.ravel(), len(design.points)))
