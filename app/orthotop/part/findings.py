"""What a check finds, whichever kind of part it solved. Rank 0 alone has these."""

from dataclasses import dataclass

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.geometry.surface import Surface


@dataclass(frozen=True)
class Family:
    """The tiles of one family of walls: corners of shape (tiles, 4, 3), and thicknesses, in mm."""

    corners: Floats
    thicknesses: Floats


@dataclass(frozen=True)
class WalledSurface(Surface):
    """A part's surface, with the three families of walls that it is made of."""

    families: tuple[Family, ...] = ()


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
        max_stress: Without the nodes that are left out.
        excluded_stress: The peak of those, if there are any.
        safety_factor: None without a strength.
        stress_change: By what share the last refinement of the mesh raised `max_stress`, if there
            was one.
        buckling: Of walls: the least factor against it, if any is compressed or sheared.
        unbraced_buckling: The same over their free spans, and not over the pitch.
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
    buckling: Peak | None = None
    unbraced_buckling: Peak | None = None


@dataclass(frozen=True)
class Findings:
    """The solved part, by its surface.

    Attributes:
        points: In mm, shape (points, 3).
        triangles: Facing outwards, shape (triangles, 3).
        held, loaded: The points that supports and loads act on.
        left_out: The points so near to those that their stress doesn't count.
        cells, dofs: Of the mesh that was solved.
    """

    points: Floats
    triangles: GlobalIndices
    held: Mask
    loaded: Mask
    left_out: Mask
    load_cases: tuple[LoadCaseFindings, ...]
    cells: int
    dofs: int
