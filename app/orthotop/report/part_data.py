"""A part's surface and what its check found there, as JSON for the page's script."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csgraph

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.case.part import PartRules
from orthotop.geometry.surface import Surface
from orthotop.part.findings import Findings, PartSurface, Peak, WallFamily
from orthotop.report.packing import packed, packed_indices, raw
from orthotop.report.wording import figure

CREASE = np.cos(np.radians(35))
MOST_VALUES = 800_000
"""Points times load cases. With this, the fields take under 9 MB of the page."""

FEWEST_MODES = 4

MOST_TRIANGLES = 400_000
"""A part.stl with more isn't put beside the surface that was checked, which takes its marks."""


def part_data(
    surface: PartSurface, findings: Findings | None, modes: Sequence[Floats]
) -> dict[str, Any]:
    """Return the surface that was checked, or without `findings` that of part.stl.

    It has as many of the `modes` as there is room for.
    """
    points, data = _skin(findings.surface if findings else surface)
    if surface.families:
        data["families"] = [_family(each) for each in surface.families]
    if findings is None:
        return data | {"loadCases": []}
    by_stress = sorted(enumerate(findings.load_cases), key=lambda pair: -pair[1].max_stress.value)
    load_cases = [
        {
            "index": index,
            "displacement": [packed(column) for column in each.displacement[points].T],
            "stress": packed(each.von_mises[points]),
            "maxDisplacement": _peak(each.max_displacement),
            "maxStress": _peak(each.max_stress),
            "excludedStress": each.excluded_stress and _peak(each.excluded_stress),
        }
        for index, each in by_stress[: max(1, MOST_VALUES // len(points))]
    ]
    data["modes"] = [
        _mode(each[points]) for each in modes[: max(FEWEST_MODES, MOST_VALUES // len(points))]
    ]
    marks = {"held": findings.held, "loaded": findings.loaded, "leftOut": findings.left_out}
    return data | {name: raw(on[points]) for name, on in marks.items()} | {"loadCases": load_cases}


def rules_data(
    surface: Surface, findings: Findings | None, rules: PartRules, plate: float | None
) -> dict[str, Any]:
    """Return the triangles that break each rule, and their surface unless `part_data` has it."""
    from orthotop.part.rules.measures import marks_of

    if findings and len(surface.triangles) > MOST_TRIANGLES:
        surface, findings = findings.surface, None
    marks = [raw(on) for on in marks_of(surface, rules, plate).values()]
    return {"marks": marks, "skin": _skin(surface)[1] if findings else None}


def _skin(shown: Surface) -> tuple[GlobalIndices, dict[str, Any]]:
    """Return the old index of each point too."""
    points, triangles = _split_at_creases(shown.points, shown.triangles)
    xyz = [packed(column) for column in shown.points[points].T]
    return points, {"xyz": xyz, "triangles": packed_indices(triangles)}


def _family(family: WallFamily) -> dict[str, Any] | None:
    if not len(family.thicknesses):
        return None
    firsts = 4 * np.arange(len(family.thicknesses))[:, None]
    return {
        "xyz": [packed(column) for column in family.corners.reshape(-1, 3).T],
        "triangles": packed_indices(firsts + np.array([0, 1, 2, 0, 2, 3])),
        "thicknesses": packed(family.thicknesses),
    }


def _mode(moves: Floats) -> dict[str, Any]:
    """Keep 8 bits of each component, which is enough for the eye, with the longest move as 1."""
    levels = np.rint(127 * moves / (np.linalg.norm(moves, axis=1).max() or 1)) + 127
    return raw(levels.astype("<u1")) | {"low": -1.0, "step": 1 / 127, "isLog": False}


def _peak(peak: Peak) -> dict[str, Any]:
    return {
        "value": float(peak.value),
        "text": figure(peak.value),
        "at": [float(x) for x in peak.at],
    }


def _split_at_creases(
    points: Floats, triangles: GlobalIndices
) -> tuple[GlobalIndices, GlobalIndices]:
    """Give each side of a sharp edge its own points, so that smooth shading stops there.

    Returns:
        The old index of each new point, and the triangles by the new ones.
    """
    a, b, c = points[triangles.T]
    normals = np.cross(b - a, c - a)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
    # Side n starts at corner n, and its twin runs the other way in the next triangle.
    corners = np.arange(triangles.size)
    following = corners - corners % 3 + (corners + 1) % 3
    starts = triangles.ravel().astype(np.int64)
    keys, twin_keys = (
        x * len(points) + y for x, y in ((starts, starts[following]), (starts[following], starts))
    )
    order = np.argsort(keys)
    twins = order[np.minimum(np.searchsorted(keys, twin_keys, sorter=order), len(keys) - 1)]
    is_smooth = np.einsum("ij,ij->i", normals[corners // 3], normals[twins // 3]) > CREASE
    is_smooth &= keys[twins] == twin_keys
    links = corners[is_smooth], following[twins[is_smooth]]
    graph = coo_array((np.ones(len(links[0]), dtype=bool), links), shape=(len(corners),) * 2)
    labels = csgraph.connected_components(graph, directed=False)[1]
    return starts[np.unique(labels, return_index=True)[1]], labels.reshape(-1, 3)
