"""A result's supports and joints in the form that a deck needs.

There, each equation has a dependent component that is in no other and is never held, and the
equations stay the same from step to step. A component is 3 × a point + an axis.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.elimination import eliminate
from orthotop.formats.stored.design import StoredDesign
from orthotop.formats.stored.equations import StoredEquations
from orthotop.formats.stored.names import of_load_case


@dataclass(frozen=True)
class Held:
    components: GlobalIndices
    values: Floats


@dataclass(frozen=True)
class Variant:
    """One set of equations, u[dependent] = weights @ u + offsets, and the load cases under it.

    Attributes:
        held, offsets: By the index of each load case.
    """

    dependent: GlobalIndices
    weights: sparse.csr_array
    held: dict[int, Held] = field(default_factory=dict)
    offsets: dict[int, Floats] = field(default_factory=dict)

    def has_equations_of(self, other: "Variant") -> bool:
        return np.array_equal(self.dependent, other.dependent) and bool(
            np.abs((self.weights - other.weights).data).max(initial=0) <= 1e-12
        )


def variants_of(design: StoredDesign) -> list[Variant]:
    """Return the distinct sets of equations of the load cases, without points in no cell."""
    count = 3 * len(design.points)
    is_used = np.isin(np.arange(count) // 3, design.cells)
    if not design.equations:
        variant = Variant(np.zeros(0, np.int64), sparse.csr_array((0, count)))
        held = np.flatnonzero(design.point_data["held"].ravel() * is_used)
        for index in range(len(design.load_cases)):
            moved = design.point_data[of_load_case("displacement", index)].ravel()
            variant.held[index] = Held(held, moved[held])
        return [variant]
    variants: list[Variant] = []
    for equations in design.equations:
        new = _solved(equations, np.flatnonzero(~is_used), count)
        if same := next((each for each in variants if each.has_equations_of(new)), None):
            same.held.update(new.held)
            same.offsets.update(new.offsets)
        else:
            variants.append(new)
    return variants


def with_means_on(equations: StoredEquations, interpolation: sparse.csr_array) -> StoredEquations:
    """Restate the equations over several nodes on the components that all are interpolated from.

    Those of one node are left as they are, and go when their node does.
    """
    (rows, unknowns), count = equations.terms.T, interpolation.shape[0]
    is_mean = (np.bincount(rows, unknowns < count) > 3)[rows] & (unknowns < count)
    terms = equations.weights[is_mean], (rows[is_mean], unknowns[is_mean])
    new = sparse.coo_array(sparse.csr_array(terms, (len(equations.values), count)) @ interpolation)
    return replace(
        equations,
        terms=np.vstack([equations.terms[~is_mean], np.column_stack([new.row, new.col])]),
        weights=np.append(equations.weights[~is_mean], new.data),
    )


def _solved(equations: StoredEquations, unused: GlobalIndices, count: int) -> Variant:
    rows, unknowns = equations.terms.T
    is_outside = (unknowns >= count) | np.isin(unknowns, unused)
    outside, places = np.unique(unknowns[is_outside], return_inverse=True)
    columns = unknowns.copy()
    columns[is_outside] = count + places
    shape = len(equations.values), count + len(outside)
    matrix = sparse.csr_array((equations.weights, (rows, columns)), shape)
    solved = eliminate(matrix, equations.values, count, leave_wide=False)
    is_held = np.diff(solved.weights.indptr) == 0
    variant = Variant(solved.dependent[~is_held], solved.weights[~is_held])
    for index, offsets in zip(equations.load_cases.tolist(), solved.offsets.T, strict=True):
        variant.held[index] = Held(solved.dependent[is_held], offsets[is_held])
        if offsets[~is_held].any():
            variant.offsets[index] = offsets[~is_held]
    return variant
