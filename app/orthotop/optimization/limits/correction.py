"""The factors on each cell's usage of a limit, which make a design agree with its checked part."""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.parallel import largest
from orthotop.case.schema import part_kind
from orthotop.optimization.constraints import CheckedUtilisation
from orthotop.optimization.filter import cell_size
from orthotop.optimization.limits.norms import Norm
from orthotop.optimization.problem import Problem
from orthotop.optimization.wall_sizes import WallSizes

REACH = 1.5
"""In cells: a part's stress is compared with its design's within this distance."""

COOL, FOCUS = 0.5, 8
"""A place below this share of the peak takes the correction of the whole part. A hotter one has a
say in its own, in proportion to this power of its stress."""

MOST, EASING = 3.0, 0.5
"""The largest correction of a round, and the share that counts of one that lowers a stress."""

CHUNK = 2000


def corrected(problem: Problem, design: Norm, part: CheckedUtilisation, trust: float) -> Floats:
    """Return what the factors of one demand are to be multiplied by. Collective."""
    comm, centers, own = problem.domain.comm, problem.domain.cells.points, design.cells
    overall = part.peak / design.peak
    if part.points is None or part.values is None or not part.peak:
        return np.full(len(own), np.clip(overall, MOST**-2, MOST**2))
    reach = REACH * cell_size(problem.domain)
    if part_kind(problem.case) == "walls":
        reach = max(reach, WallSizes.of(problem.domain, problem.case).pitch)
    warm = [np.concatenate(comm.allgather(n[own > design.peak / 20])) for n in (centers, own)]
    expected, found = np.full(len(part.points), design.peak / 20), part.values.copy()
    for at, of, _ in _pairs(part.points, warm[0], reach):
        np.maximum.at(expected, at, warm[1][of])
    for at, of, _ in _pairs(part.points, part.points, reach / 2):
        np.maximum.at(found, at, part.values[of])
    ratios, heat = np.log(found / expected), part.values / part.peak
    usual = np.average(ratios, weights=(heat * expected / design.peak) ** 2)
    local = np.clip(ratios - usual, -np.log(MOST), np.log(MOST))
    local *= trust * np.where(local > 0, 1, EASING)
    sums, weights = np.zeros(len(own)), np.full(len(own), COOL**FOCUS)
    for at, of, gaps in _pairs(centers, part.points, 2 * reach):
        shares = heat[of] ** FOCUS * np.exp(-2 * (gaps / reach) ** 2)
        sums += np.bincount(at, shares * local[of], len(own))
        weights += np.bincount(at, shares, len(own))
    factors = np.exp(sums / weights)
    return np.asarray(factors * part.peak / largest(own * factors, comm))


def _pairs(
    points: Floats, others: Floats, reach: float
) -> Iterator[tuple[GlobalIndices, GlobalIndices, Floats]]:
    """Yield the points and the others that are within reach of each other, and their distances."""
    from scipy.spatial import KDTree  # slow to load

    tree = KDTree(others)
    for start in range(0, len(points), CHUNK):
        some = KDTree(points[start : start + CHUNK])
        pairs = some.sparse_distance_matrix(tree, reach, output_type="ndarray")
        yield start + pairs["i"], pairs["j"], pairs["v"]
