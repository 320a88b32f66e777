"""Warnings about supports and rigid regions that hold the part better than real ones would."""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import format_point
from orthotop.base.parallel import total
from orthotop.case.conditions import support_name
from orthotop.elasticity.model import ElasticModel
from orthotop.elasticity.overconstraint import Bore, bonded_bores, partial_supports
from orthotop.elasticity.reactions import support_forces

LARGE_PULL = 0.25
"""Of a load case's load. A bonded bore that takes all of it pulls about half."""

LARGE_COUPLE = 0.1
"""Of a load case's load: a support's moment over the radius of its face."""


def about_the_supports(model: ElasticModel) -> Iterator[str]:
    """Warn of the design that was analysed last, once of each kind. Collective."""
    nodes, loadings = model.nodes, model.loadings
    different = {each.constraints: each.supports for each in loadings}
    bores = {key: bonded_bores(nodes, each, key) for key, each in different.items()}
    partial = {
        each: [*partial_supports(nodes, each)]
        for each in dict.fromkeys(n.supports for n in loadings)
    }
    if not any([*bores.values(), *partial.values()]):
        return
    moments: dict[str, float] = {}
    pulls: dict[str, float] = {}
    for loading, loads, internal in zip(
        loadings, model.forces, model.internal_forces(), strict=True
    ):
        reactions = dict(support_forces(nodes, loading.supports, internal - loads))
        sums = total([each[: nodes.owned].sum(axis=0) for each in reactions.values()], nodes.comm)
        applied = total(np.linalg.norm(loads[: nodes.owned], axis=1).sum(), nodes.comm)
        load = max(float(applied), *np.linalg.norm(sums, axis=1))
        for support in partial[loading.supports]:
            moment = support.spare_moment(nodes, reactions[support.name])
            if moment > LARGE_COUPLE * load * support.radius:
                moments[support.name] = max(moment, moments.get(support.name, 0))
        for bore in bores[loading.constraints]:
            if (pull := bore.pull(internal)) > LARGE_PULL * load:
                name = _name(bore, nodes.domain.diagonal)
                pulls[name] = max(pull, pulls.get(name, 0))
    if moments:
        listed = " and ".join(
            f"{size / 1e3:.3g} N·m at {support_name(name)!r}" for name, size in moments.items()
        )
        yield (
            "A support that holds only some components of a face also keeps it from turning, and "
            f"so takes a moment: {listed}. If the real one can turn, as a rod end or a ball joint "
            "does, the part is weaker than it looks; give that support a 'link' or a 'pivot'."
        )
    if pulls:
        listed = " and ".join(f"{size:,.0f} N in {name}" for name, size in pulls.items())
        yield (
            f"A held or rigid bore is bonded to its pin, which here pulls on the wall: {listed}. A "
            "loose pin only pushes, so a lug there is weaker than it looks. To judge that lug, "
            "load it with the pin's force and 'spread: bearing', and hold the part elsewhere. A "
            "tight bolt or a press fit needs no change."
        )


def _name(bore: Bore, size: float) -> str:
    center = format_point(np.round(bore.center, 3 - int(np.log10(size))))
    return f"the bore of {2 * bore.radius:.3g} mm at {center}"
