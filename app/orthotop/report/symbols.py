"""Choosing a few of many points, for the symbols in a picture."""

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices


def spread_out(points: Floats, count: int) -> GlobalIndices:
    """Choose points that lie far from each other. So do the first few of them."""
    if not len(points):
        return np.arange(0)
    chosen, gaps = [int(np.lexsort(points.T)[0])], np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)
