"""The outline of a design: the choice of its threshold, its surface and its warnings."""

import bisect
from collections.abc import Callable

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import InputError, Warn
from orthotop.formats.stored.design import StoredDesign
from orthotop.geometry.meshes.contour import contour
from orthotop.geometry.surface import Surface
from orthotop.part.outline.bores import narrowed_bores
from orthotop.part.outline.stiffness_field import StiffnessField

UNIFORM = 0.01
"""A design whose moduli vary by less than this share of their bounds counts as uniform."""

END_MARGIN = 0.1
"""The default threshold stays this share of the design's range away from its ends."""

MAX_GROWTH = 1.5
"""The default outline may grow by this factor, if that joins its pieces."""

JOINT_MARGIN = 0.05
"""The threshold then goes this share of the range further, so that the joint has a thickness."""

CAVEAT = (
    "This shape is an outline of the graded design, and doesn't have its stiffness. "
    "Analyse it as a part of its own before you rely on it."
)


def outline(
    design: StoredDesign, threshold: float | None, say: Callable[[str], None], warn: Warn
) -> Surface:
    """Return the surface round the stiff material, and round all that is kept, held or loaded."""
    shape = StiffnessField(design)
    if threshold is None and shape.contrast < UNIFORM:
        warn(
            "The design is uniform wherever it isn't kept, so its outline is the whole part. "
            "Check that the run made some iterations, and that its loads strain the part unevenly."
        )
        field = shape.design_space()
    else:
        if threshold is None:
            threshold = min(_default_threshold(shape, design.material_use, say), shape.highest)
        field = shape.without_islands(_above(shape, threshold))
        say(
            f"Threshold {threshold:g}, where relative_stiffness ranges from "
            f"{shape.lowest:.3g} to {shape.highest:.3g}. Lower it with --threshold to keep more."
        )
    surface = contour(shape.mesh, field)
    say(
        f"The outline holds {surface.volume:.6g} mm³, which is {surface.volume / shape.volume:.0%} "
        f"of the part; the design's material use is {design.material_use:.0%}."
    )
    _warn_of_pieces(shape, field, warn)
    for text in narrowed_bores(shape.mesh, field):
        warn(text)
    return surface


def _above(shape: StiffnessField, threshold: float) -> Floats:
    if threshold > shape.highest * (1 + 1e-9):
        raise InputError(
            f"no cell is as stiff as --threshold {threshold:g}: its relative_stiffness "
            f"ranges from {shape.lowest:.3g} to {shape.highest:.3g}; lower it, or leave it out"
        )
    return shape.design_space() if threshold <= shape.lowest else shape.above(threshold)


def _default_threshold(shape: StiffnessField, use: float, say: Callable[[str], None]) -> float:
    """Return the level that leaves a share `use` of the part, or a lower one that joins it up."""
    span = shape.highest - shape.lowest
    ends = shape.highest - END_MARGIN * span, shape.lowest + END_MARGIN * span
    levels = np.unique(np.linspace(*ends, 256).round(3))[::-1].tolist()

    def first(is_enough: Callable[[Floats], bool], start: int, last: int) -> int:
        return bisect.bisect(levels, False, start, last, key=lambda x: is_enough(shape.above(x)))

    matched = first(lambda field: shape.share(field) >= use, 0, len(levels) - 1)
    largest = first(lambda field: shape.share(field) >= MAX_GROWTH * use, matched, len(levels) - 1)
    fewest = shape.required_pieces(shape.above(levels[largest]))
    if shape.required_pieces(shape.above(levels[matched])) <= fewest:
        return float(levels[matched])
    joined = first(lambda field: shape.required_pieces(field) <= fewest, matched, largest)
    say(f"At a threshold of {levels[matched]:g} the outline would fall apart, so it is set lower.")
    return round(float(max(levels[joined] - JOINT_MARGIN * span, levels[-1])), 3)


def _warn_of_pieces(shape: StiffnessField, field: Floats, warn: Warn) -> None:
    mesh, inside = shape.mesh, field > 0
    volumes = np.bincount(
        np.unique(mesh.pieces(inside)[inside], return_inverse=True)[1], mesh.point_volumes[inside]
    )
    if len(volumes) > 1:
        bodies = len(np.setdiff1d(mesh.pieces(shape.design_space() > 0), -1))
        warn(
            f"The outline falls into {len(volumes)} pieces, and the largest has "
            f"{volumes.max() / volumes.sum():.1%} of its volume. "
            + (f"The part itself has {bodies}. " if bodies > 1 else "")
            + ("Lower --threshold to join them." if len(volumes) > bodies else "")
        )
    hollow = mesh.pieces(~inside)
    if cavities := len(np.setdiff1d(hollow[~inside], hollow[mesh.skin])):
        warn(
            f"The outline has {cavities} closed {'cavity' if cavities == 1 else 'cavities'}, "
            "from which powder or resin can't drain. Add a hole, or change --threshold."
        )
