"""What makes a problem the same one, on any number of ranks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.parallel import total
from orthotop.case.methods import METHODS
from orthotop.case.part import OF_SOLID, OF_WALLS
from orthotop.case.schema import Case
from orthotop.optimization.problem import Problem

# May change between a run and its resumption. A mesh file is judged by what is read from it.
_FREE: Any = {
    "optimizer": {"max_iterations"},
    "solver": True,
    "mesh": {"file", "dialect"},
    "format_version": True,
}

REVISION = 2
"""Rises with each release that corrects what a case holds, loads or keeps on the same mesh."""


def identity_of(problem: Problem) -> dict[str, Any]:
    """Return the case's entries, and sums that change with the files that it names. Collective."""
    domain, model = problem.domain, problem.model
    nodes, numbers = model.nodes, domain.mesh.topology.original_cell_index
    places = (nodes.points[: nodes.owned] - domain.lower) / domain.diagonal
    node_weights = np.sin(places @ (12.9, 78.2, 37.7)) + 2

    def sums(values: Floats, weights: Floats) -> list[list[float]]:
        own = values[: len(weights)]
        pair: list[list[float]] = total(
            [weights @ own, weights @ np.abs(own)], domain.comm
        ).tolist()
        return pair

    cells = np.column_stack([domain.cells.points, problem.space.volumes])
    loads = np.hstack([np.hstack([each.all_forces(), each.prescribed]) for each in model.loadings])
    return {
        "revision": REVISION,
        "case": _entries(problem.case),
        "sums": {
            "the mesh": sums(cells, np.sin(numbers) + 2),
            "what is held": sums(model.held.astype(float), node_weights),
            "what is loaded": sums(loads, node_weights),
            "what is kept": sums(problem.space.kept[:, None].astype(float), np.sin(numbers) + 2),
        },
    }


def _entries(case: Case) -> dict[str, Any]:
    """Leave out what `part` says that doesn't bear on the design."""
    entries = case.model_dump(mode="json", by_alias=True, exclude_none=True, exclude=_FREE)
    kind, rules = METHODS[case.optimizer.method], entries.pop("part", {})
    free: tuple[str, ...] = ("drain",) if kind.takes_pitch else OF_WALLS
    free += OF_SOLID if kind.takes_pitch else ()
    rules = {
        key: value
        for key, value in rules.items()
        if key == "symmetry" or (kind.makes_part and key not in free)
    }
    return entries | ({"part": rules} if rules else {})


def first_difference(then: dict[str, Any], now: dict[str, Any]) -> str | None:
    """Return in words how two identities differ, or None if they don't."""
    for name, old, new in _differences(then["case"], now["case"], ""):
        return f"{name} was {_shown(old)}, and is now {_shown(new)}"
    for name, sums in now["sums"].items():
        old, new = np.array(then["sums"][name]), np.array(sums)
        if old.shape != new.shape or np.any(np.abs(new - old) > 1e-9 * old[1] + 1e-12 * old.max()):
            return f"{name} has changed"
    return None


def may_be_corrected(then: dict[str, Any], now: dict[str, Any]) -> bool:
    """Return whether case and mesh are the same, and a release in between may explain the rest."""
    meshes = now | {"sums": {"the mesh": now["sums"]["the mesh"]}}
    return then.get("revision", 0) < now["revision"] and not first_difference(then, meshes)


def _differences(old: Any, new: Any, path: str) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}".lstrip("."))
    elif old != new:
        yield path, old, new


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return "absent" if value is None else "given" if isinstance(value, dict) else str(value)
