"""The multi-point constraints of a result, as design.h5 stores them."""

import numpy as np

from orthotop.domain.node_set import NodeSet
from orthotop.elasticity.equation_matrix import EquationMatrix
from orthotop.elasticity.equations import joined
from orthotop.elasticity.model import ElasticModel
from orthotop.formats.stored.equations import StoredEquations
from orthotop.results.hdf5 import Dataset
from orthotop.results.numbering import OutputOrder


def equations_of(model: ElasticModel, numbering: OutputOrder) -> list[StoredEquations]:
    """Return a set for each group of load cases, or none if `held` says it all. Collective."""
    nodes, loadings, found = model.nodes, model.loadings, []
    groups = dict.fromkeys(each.constraints for each in loadings)
    if len(groups) == 1 and not len(loadings[0].supports.all_equations):
        return []
    for constraints in groups:
        indices = [n for n, each in enumerate(loadings) if each.constraints is constraints]
        alike = [loadings[n].supports for n in indices]
        held = NodeSet.of(nodes, alike[0].held.any(axis=1))
        complete = [joined([each.all_equations, each.held_among(held)]) for each in alike]
        system = EquationMatrix(nodes, complete[0])
        places = system.members.whole(numbering.places).astype(np.int64)
        outside = 3 * nodes.count + np.arange(len(system.outside))
        unknowns = np.append(3 * places[:, None] + np.arange(3), outside)
        terms = system.matrix.tocoo()
        found.append(
            StoredEquations(
                np.array(indices),
                np.column_stack([terms.row, unknowns[terms.col]]),
                terms.data,
                np.column_stack([each.values for each in complete]),
            )
        )
    return found


def equation_datasets(model: ElasticModel, numbering: OutputOrder) -> dict[str, Dataset]:
    """Return the datasets under equations/, with all rows on rank 0. Collective."""
    comm, datasets = model.nodes.comm, {}
    for index, equations in enumerate(equations_of(model, numbering)):
        for name, rows in equations.arrays(index).items():
            datasets[name] = Dataset.whole(rows, comm)
    return datasets
