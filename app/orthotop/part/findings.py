"""What a check finds, whichever kind of part it solved. Rank 0 has the surface."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from orthotop.base.arrays import Floats, Mask
from orthotop.geometry.surface import Surface

SETTLED = 0.03
"""A peak of stress has settled if a refinement moves it by no more than this share."""


@dataclass(frozen=True)
class WallFamily:
    """The tiles of one family of walls: corners of shape (tiles, 4, 3), and thicknesses, in mm."""

    corners: Floats
    thicknesses: Floats


@dataclass(frozen=True)
class PartSurface(Surface):
    """A part's surface, with the families of walls that it is made of, if any."""

    name: str = "part"
    families: tuple[WallFamily, ...] = ()


@dataclass(frozen=True)
class Peak:
    """The largest value of a field, and its place in mm."""

    value: float
    at: tuple[float, ...]


@dataclass(frozen=True)
class LoadCaseFindings:
    """What one load case does to the part.

    Attributes:
        compliance: The strain energy in N·mm, without the weight.
        displacement: At the points of the surface, in mm, shape (points, 3).
        von_mises: Likewise, in MPa, shape (points,).
        max_displacement: Of all nodes, as the peaks are.
        max_stress: Outside the zone round the singular edges.
        excluded_stress: The peak of the nodes in that zone, if there are any.
        corner_stress, node_stress: The same at the user's sharp corners, and at single nodes.
        stress_error: By what share `max_stress` may be too low, if refining didn't settle it.
        safety_factor: None without a strength.
        stress_change: By what share the last refinement of the mesh raised `max_stress`, if there
            was one.
        factors: The least against each other kind of failure, by its key in the summary. That
            against buckling is placed where its mode is largest.
        buckling_mode: As `displacement`, with a largest length of 1; None if the whole part has no
            mode, or a single wall buckles first.
        unconverged: The keys of the `factors` whose solve failed, so that they may be far too high.
    """

    name: str
    weight: float
    compliance: float
    displacement: Floats
    von_mises: Floats
    max_displacement: Peak
    max_stress: Peak
    excluded_stress: Peak | None
    safety_factor: float | None
    stress_change: float | None = None
    corner_stress: Peak | None = None
    node_stress: Peak | None = None
    stress_error: float = 0.0
    factors: Mapping[str, Peak | None] = field(default_factory=dict)
    buckling_mode: Floats | None = None
    unconverged: tuple[str, ...] = ()


@dataclass(frozen=True)
class Findings:
    """The solved part, by its surface.

    Attributes:
        held, loaded: The points that supports and loads act on.
        left_out: The points whose stress doesn't count in some load case.
        stress_radius: Of the zone round a singular edge, in mm.
        cells, dofs, cell_size: Of the mesh that was solved; the last in mm.
        frequencies: The lowest natural ones in Hz, or None without a density.
        modes: For each of those, shape (points, 3), with a largest length of 1.
        unjudged: What this check could not judge in this very part. Each is a phrase that follows
            "Not judged: ", such as "the stress near the loads on single nodes".
    """

    surface: Surface
    held: Mask
    loaded: Mask
    left_out: Mask
    load_cases: tuple[LoadCaseFindings, ...]
    cells: int
    dofs: int
    cell_size: float
    stress_radius: float
    frequencies: tuple[float, ...] | None = None
    modes: tuple[Floats, ...] = ()
    unjudged: tuple[str, ...] = ()
