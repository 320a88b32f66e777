"""The figures as JSON for the page's script, with each large array in base64."""

import base64
from typing import Any

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats
from orthotop.report.figures import CELL_FIELDS, Figures

LEVELS = 2**16 - 1
DECADES = 12
"""How far a logarithmic array reaches below its largest value."""


def space_data(figures: Figures) -> dict[str, Any]:
    """Return what doesn't depend on the design: the shape, the supports and the loads."""
    preview = figures.preview
    points = preview.points
    return {
        "xyz": [packed(column) for column in points[:, :3].T],
        "corners": preview.cells.shape[1],
        "cells": packed_indices(preview.cells),
        "kept": raw(preview.values[:, -1] > 0.5),
        "held": raw(points[:, 3] > 0.99),
        "supports": figures.supports.tolist(),
        "loadCases": [
            {
                "loaded": raw(points[:, 7 + 4 * n] > 0.99),
                "forces": marks.forces.tolist(),
                "movements": marks.movements.tolist(),
            }
            for n, marks in enumerate(figures.load_cases)
        ],
    }


def design_data(figures: Figures, names: tuple[str, ...]) -> dict[str, Any]:
    columns = dict(zip(CELL_FIELDS, figures.preview.values.T, strict=False))
    return {
        "fields": {name: packed(columns[name], name == "energy_density") for name in names},
        "ranges": figures.ranges,
        "histograms": figures.histograms,
        "largest": figures.largest.tolist(),
    }


def displacement_data(figures: Figures) -> list[list[dict[str, Any]]]:
    columns = figures.preview.points.T[4:]
    return [[packed(u) for u in columns[4 * n :][:3]] for n in range(len(figures.load_cases))]


def packed(values: Floats, is_logarithmic: bool = False) -> dict[str, Any]:
    """Return the values quantised to 16 bits, with the offset and the step that restore them."""
    if is_logarithmic:
        values = np.log(np.maximum(values, values.max() * 10.0**-DECADES))
    low, step = values.min(), np.ptp(values) / LEVELS
    levels = np.rint((values - low) / (step or 1)).astype("<u2")
    return raw(levels) | {"low": float(low), "step": float(step), "isLog": is_logarithmic}


def packed_indices(indices: npt.NDArray[np.integer]) -> dict[str, Any]:
    return raw(indices.astype("<u2" if indices.max() <= LEVELS else "<u4"))


def raw(array: npt.NDArray[Any]) -> dict[str, Any]:
    return {"base64": base64.b64encode(array.tobytes()).decode(), "bytes": array.itemsize}
