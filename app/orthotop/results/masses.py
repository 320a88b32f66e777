"""The densities and the point masses of a result, as design.h5 and summary.json have them."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from orthotop.base.errors import EntryError, silent
from orthotop.case.units import GRAM
from orthotop.elasticity.keeping import solid_densities
from orthotop.elasticity.masses import PointMasses
from orthotop.elasticity.model import ElasticModel
from orthotop.formats.stored.masses import DENSITIES, StoredMasses
from orthotop.optimization.problem import Problem
from orthotop.results.hdf5 import Dataset
from orthotop.results.numbering import OutputOrder


def mass_figures(model: ElasticModel) -> list[dict[str, Any]]:
    """Return the summary's `masses`."""
    masses = model.loadings[0].masses
    return [
        {"name": each.name, "mass_g": float(each.amounts.sum() / GRAM), "at": each.center.tolist()}
        for each in (masses.groups if masses else ())
    ]


def mass_datasets(problem: Problem, numbering: OutputOrder) -> dict[str, Dataset]:
    """Return the datasets under masses/, for the design that was analysed last. Collective."""
    model, datasets = problem.model, {}
    with suppress(EntryError):  # a density is missing
        solid = solid_densities(problem.domain, problem.case, "", silent)
        datasets[DENSITIES] = numbering.by_cell(solid * model.density)
    if masses := model.loadings[0].masses:
        for name, rows in _stored(masses, numbering).arrays().items():
            datasets[name] = Dataset.whole(rows, model.nodes.comm)
    return datasets


def _stored(masses: PointMasses, numbering: OutputOrder) -> StoredMasses:
    """A rotary inertia Fᵀ F becomes a mass m that moves as F u / √m, for any m."""
    parts = []
    for group in masses.groups:
        if (count := len(group.amounts)) and group.amounts.any():
            parts.append((group.amounts, group.places, np.zeros(count, bool), group.motion))
        for factor in list(group.factors())[1:]:
            amount = float(abs(factor).sum(axis=1).max()) ** 2
            moves = factor / np.sqrt(amount)
            parts.append((np.array([amount]), group.center[None], np.ones(1, bool), moves))
    amounts, places, is_rotary, motions = zip(*parts, strict=True)
    terms, members = sparse.coo_array(sparse.vstack(motions)), masses.members
    terms.eliminate_zeros()
    points = members.whole(numbering.places).astype(np.int64)
    columns = 3 * points[np.searchsorted(members.numbers, terms.col // 3)] + terms.col % 3
    motion = sparse.csr_array((terms.data, (terms.row, columns)), terms.shape)
    return StoredMasses(
        np.concatenate(amounts), np.vstack(places), np.concatenate(is_rotary), motion
    )
