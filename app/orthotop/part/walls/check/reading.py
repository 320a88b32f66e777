"""Reading the peaks, and the fields of the surface, off a solved grid. Everything is collective."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, Mask
from orthotop.elasticity.loading import Loading
from orthotop.geometry.surface import Surface
from orthotop.material import hooke
from orthotop.part.findings import Findings, LoadCaseFindings, Peak
from orthotop.part.walls.check.buckling import Plates
from orthotop.part.walls.check.cubes import Cubes
from orthotop.part.walls.check.solids import Solids
from orthotop.part.walls.check.solving import Solution

MOVING, STRESSED = 0.4, 3.0
"""The least solid round a node, in cubes, for a peak of displacement and of stress. On a face it
has 4. Further off the part, its nearly empty cubes may strain across a gap that carries nothing."""


@dataclass
class Reader:
    """`shown` is the surface of the findings. Stresses within `thinnest` of a contact are apart."""

    cubes: Cubes
    solids: Solids
    plates: Plates
    shown: Surface
    thinnest: float
    strength: float | None
    _load_cases: list[LoadCaseFindings] = field(default_factory=list)
    _marks: list[tuple[Mask, Mask, Mask]] = field(default_factory=list)

    def read(self, loading: Loading, solution: Solution) -> None:
        cubes, points, side = self.cubes, self.shown.points, float(self.cubes.spacing.max())
        stresses, u = self.solids.stresses(solution.u), solution.u
        von_mises = hooke.von_mises(list(stresses.T))
        solid = cubes.at_nodes(cubes.shares)
        is_counted = solid >= STRESSED * min(self.thinnest / side, 1) ** 2
        touched = np.vstack([solution.held_points, solution.loaded_points])
        left_out = _near(cubes.points, touched, np.hypot(self.thinnest, side / 2))
        left_out &= bool(cubes.comm.allreduce(int(np.any(is_counted & ~left_out))))
        held = _near(points, solution.held_points, 0.6 * side)
        loaded = _near(points, solution.loaded_points, 0.6 * side)
        self._marks.append((held, loaded, _near(points, touched, self.thinnest)))
        peak = _peak(von_mises, cubes, is_counted & ~left_out)
        moves = _peak(np.linalg.norm(u, axis=1), cubes, solid >= MOVING)
        assert peak is not None and moves is not None
        fields = cubes.sample(np.column_stack([u, von_mises]), points)[0]
        plates = self.plates
        factors = plates.factors(*cubes.sample(stresses, plates.spots))
        found = LoadCaseFindings(
            name=loading.name,
            weight=loading.weight,
            compliance=solution.compliance,
            displacement=fields[:, :3],
            von_mises=fields[:, 3].clip(0),
            max_displacement=moves,
            max_stress=peak,
            excluded_stress=_peak(von_mises, cubes, is_counted & left_out),
            safety_factor=self.strength / peak.value if self.strength and peak.value else None,
            buckling=_least(factors, plates.centers),
            unbraced_buckling=_least(factors * (plates.pitch / plates.widths) ** 2, plates.centers),
        )
        self._load_cases.append(found)

    def findings(self, count: int) -> Findings:
        """`count` is that of all ranks' cubes. Not collective."""
        held, loaded, left_out = np.any(np.array(self._marks), axis=0)
        shown, found, nodes = self.shown, tuple(self._load_cases), self.cubes.grid.sharing.total
        return Findings(
            shown.points, shown.triangles, held, loaded, left_out, found, count, 3 * nodes
        )


def _near(points: Floats, others: Floats, distance: float) -> Mask:
    is_near = np.all(points >= others.min(axis=0, initial=np.inf) - distance, axis=1)
    is_near &= np.all(points <= others.max(axis=0, initial=-np.inf) + distance, axis=1)
    gaps = KDTree(others).query(points[is_near], distance_upper_bound=distance)[0]
    is_near[is_near] = np.isfinite(gaps)
    return np.asarray(is_near)


def _peak(values: Floats, cubes: Cubes, among: Mask) -> Peak | None:
    nodes = np.flatnonzero(among)
    best = nodes[values[nodes].argmax()] if len(nodes) else None
    own = [] if best is None else [(float(values[best]), tuple(cubes.points[best].tolist()))]
    found = cubes.comm.allreduce(own)
    return Peak(*max(found)) if found else None


def _least(factors: Floats, places: Floats) -> Peak | None:
    if not len(factors) or factors.min() > 1e12:
        return None
    return Peak(float(factors.min()), tuple(places[factors.argmin()].tolist()))
