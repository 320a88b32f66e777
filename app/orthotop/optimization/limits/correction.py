"""The correction of a constraint's scaling, which makes a design agree with its checked part."""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.parallel import largest
from orthotop.optimization.constraints import CheckedUtilisation
from orthotop.optimization.filter import cell_size
from orthotop.optimization.problem import Problem
from orthotop.optimization.responses.base import Response

RADIUS = 1.5
"""In cells, and at least a pitch: a part's stress is compared with its design's within this."""

BACKGROUND, WEIGHT_POWER = 0.5, 8
"""A place below this share of the peak takes the mean correction. One above it weighs in with its
own, by this power of its stress."""

MAX_FACTOR, DOWNWARD_GAIN = 3.0, 0.5
"""The largest correction of a round, and the share that counts of one that lowers a stress."""

CHUNK = 2000


def scaling_correction(
    problem: Problem, design: Response, part: CheckedUtilisation, gain: float
) -> Floats:
    """Return what each cell's scaling of one constraint is multiplied by. Collective."""
    comm, centers = problem.domain.comm, problem.domain.cells.points
    own, overall = np.asarray(design.utilisation), part.peak / design.peak
    if part.points is None or part.values is None or not part.peak:
        return np.full(len(own), np.clip(overall, MAX_FACTOR**-2, MAX_FACTOR**2))
    radius = max(RADIUS * cell_size(problem.domain), problem.space.pitch)
    stressed = [np.concatenate(comm.allgather(n[own > design.peak / 20])) for n in (centers, own)]
    expected, found = np.full(len(part.points), design.peak / 20), part.values.copy()
    for at, of, _ in _pairs(part.points, stressed[0], radius):
        np.maximum.at(expected, at, stressed[1][of])
    for at, of, _ in _pairs(part.points, part.points, radius / 2):
        np.maximum.at(found, at, part.values[of])
    ratios, relative = np.log(found / expected), part.values / part.peak
    mean = np.average(ratios, weights=(relative * expected / design.peak) ** 2)
    local = np.clip(ratios - mean, -np.log(MAX_FACTOR), np.log(MAX_FACTOR))
    local *= gain * np.where(local > 0, 1, DOWNWARD_GAIN)
    sums, weights = np.zeros(len(own)), np.full(len(own), BACKGROUND**WEIGHT_POWER)
    for at, of, gaps in _pairs(centers, part.points, 2 * radius):
        shares = relative[of] ** WEIGHT_POWER * np.exp(-2 * (gaps / radius) ** 2)
        sums += np.bincount(at, shares * local[of], len(own))
        weights += np.bincount(at, shares, len(own))
    factors = np.exp(sums / weights)
    return np.asarray(factors * part.peak / largest(own * factors, comm))


def _pairs(
    points: Floats, others: Floats, radius: float
) -> Iterator[tuple[GlobalIndices, GlobalIndices, Floats]]:
    """Yield the pairs of a point and another within the radius, and their distances."""
    from scipy.spatial import KDTree  # slow to load

    tree = KDTree(others)
    for start in range(0, len(points), CHUNK):
        some = KDTree(points[start : start + CHUNK])
        pairs = some.sparse_distance_matrix(tree, radius, output_type="ndarray")
        yield start + pairs["i"], pairs["j"], pairs["v"]
