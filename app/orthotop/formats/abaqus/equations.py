"""The *EQUATION and *MPC cards of a deck, as linear equations."""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.vectors import about_axis, unit
from orthotop.formats.abaqus.assembly import Cards, Scope, each
from orthotop.formats.abaqus.cards import Card, squeezed
from orthotop.formats.abaqus.freedoms import Freedoms
from orthotop.formats.abaqus.joints import ALL, XYZ, Joints
from orthotop.formats.abaqus.model import AbaqusModel
from orthotop.formats.deck_data import DeckEquations
from orthotop.formats.lines import integer, real
from orthotop.geometry.errors import MeshError

Equation = list[tuple[int, float]]
"""The key of each freedom, with its coefficient."""


def read_equations(
    cards: Cards, model: AbaqusModel, freedoms: Freedoms, joints: Joints
) -> DeckEquations | None:
    """Return the equations. An *MPC that is a rigid link goes to `joints` instead."""
    found = [equation for pair in freedoms.alike for equation in _same_turn(*pair)]
    for scope, card in each(cards, "MPC"):
        with card.reading():
            if model.is_abaqus or _is_in_pairs(card):
                found += _abaqus_constraints(card, scope, model, joints)
            else:
                found += _calculix_constraints(card, scope, model, freedoms)
    for scope, card in each(cards, "EQUATION"):
        with card.reading():
            found += _equations(card, scope, model, freedoms)
    if not found:
        return None
    keys, coefficients = map(np.array, zip(*(term for one in found for term in one), strict=True))
    numbers = np.repeat(np.arange(len(found)), [len(one) for one in found])
    return DeckEquations(numbers, keys // 6, keys % 6, coefficients)


def _equations(
    card: Card, scope: Scope, model: AbaqusModel, freedoms: Freedoms
) -> Iterator[Equation]:
    """Yield those of an *EQUATION card: one for each node, if its first term names a set."""
    fields: list[str] = []
    wanted = 0
    for row in card.rows():
        if not wanted and len(row) == 1:
            wanted = 3 * integer(row[0])
            continue
        if len(fields := fields + row) < wanted:
            continue
        if len(fields) > wanted:
            raise MeshError("an equation takes its number of terms, and then three fields for each")
        columns: list[list[Equation]] = []
        for target, freedom, value in zip(*(fields[n::3] for n in range(3)), strict=True):
            nodes = model.node_sets.in_order(target, scope)
            keys = freedoms.keys(nodes, integer(freedom) - 1) if 0 < integer(freedom) < 7 else []
            if len(keys) != len(nodes) or not keys:
                raise MeshError(f"'{target.strip()}' has no degree of freedom {freedom.strip()}")
            if columns and len(keys) not in (1, len(columns[0])):
                raise MeshError("the sets of an equation have as many nodes as the first, or one")
            columns.append([freedoms.along_xyz(key, real(value)) for key in keys])
        for index in range(len(columns[0])):
            yield [term for column in columns for term in column[index % len(column)]]
        fields, wanted = [], 0
    if wanted:
        raise MeshError("the last equation lacks terms")


def _is_in_pairs(card: Card) -> bool:
    """Return whether an *MPC can only be Abaqus's. CalculiX takes one a card."""
    labels = [squeezed(row[0]) for row in card.rows()]
    return labels.count("BEAM") > 1 or bool({"TIE", "PIN", "LINK"} & set(labels[:1]))


def _abaqus_constraints(
    card: Card, scope: Scope, model: AbaqusModel, joints: Joints
) -> Iterator[Equation]:
    for label, *targets in card.rows():
        if (kind := squeezed(label)) not in ("BEAM", "TIE", "PIN", "LINK") or len(targets) != 2:
            raise MeshError(
                f"*MPC of type {kind[:20]} isn't supported; BEAM, TIE, PIN and LINK between two "
                "nodes are. Write it as an *EQUATION"
            )
        first, second = (model.node_sets.in_order(target, scope) for target in targets)
        if len(second) not in (1, len(first)):
            raise MeshError("the second set has as many nodes as the first, or one")
        pairs = np.column_stack([first, np.resize(second, len(first))])
        if kind == "BEAM":
            for reference in np.unique(second).tolist():
                nodes = first[pairs[:, 1] == reference]
                joints.add_rigid(card, reference, nodes, ALL)
            continue
        for pair in pairs.tolist():
            directions = [_between(model.points[pair])] if kind == "LINK" else list(np.eye(3))
            yield from (_along(direction, pair, [1, -1]) for direction in directions)
            if kind == "TIE" and set(pair) <= {each.reference for each in joints.couplings}:
                yield from _same_turn(*pair)


def _calculix_constraints(
    card: Card, scope: Scope, model: AbaqusModel, freedoms: Freedoms
) -> Iterator[Equation]:
    """Yield the linear constraints of one card, for small displacements."""
    label, *targets = [field for row in card.rows() for field in row] or [""]
    counts = {"BEAM": 2, "STRAIGHT": 3, "PLANE": 4, "MEANROT": 7}
    if (kind := squeezed(label)) not in counts:
        raise MeshError(
            f"*MPC of type {kind[:20]} isn't supported; {', '.join(counts)} are. Write it as an "
            "*EQUATION"
        )
    nodes = [
        node
        for target in targets
        if target.strip() not in ("", "0")
        for node in model.node_sets.find(target, scope).tolist()
    ]
    if len(nodes) < counts[kind] or (kind == "BEAM" and len(nodes) > 2):
        raise MeshError(f"an *MPC of type {kind} can't have {len(nodes)} nodes")
    if kind == "MEANROT":
        freedoms.stand_in(nodes[-1], nodes[-1])
        yield _mean_rotation(nodes, model.points)
        return
    model.warn(
        f"The deck's *MPC of type {kind} makes CalculiX's analysis nonlinear. It is solved as "
        "linear, which holds for small displacements."
    )
    if kind == "BEAM":
        yield _along(_between(model.points[nodes]), nodes, [1, -1])
        return
    # Across the line or the plane, each further node moves as the point of it where it lies.
    defining, points = nodes[: counts[kind] - 1], model.points
    spans = points[defining[1:]] - points[defining[0]]
    if np.linalg.matrix_rank(spans) < len(spans):
        raise MeshError(f"the first nodes of this *MPC define no {kind.lower()}")
    for node in nodes[len(defining) :]:
        shares = np.linalg.lstsq(spans.T, points[node] - points[defining[0]])[0]
        for across in np.linalg.svd(spans)[2][len(spans) :]:
            yield _along(across, [node, *defining], [1, shares.sum() - 1, *-shares])


def _mean_rotation(listed: list[int], points: Floats) -> Equation:
    """Return a MEANROT: the last node's first freedom is the mean angle about its position."""
    *thrice, pilot = listed
    nodes = thrice[::3]
    if thrice != np.repeat(nodes, 3).tolist() or not points[pilot].any():
        raise MeshError("MEANROT takes each node three times, and then one that gives the axis")
    radial = about_axis(points[nodes], points[nodes].mean(axis=0), points[pilot])[1]
    squares = (radial**2).sum(axis=1, keepdims=True)
    gradients = np.cross(unit(points[pilot]), radial)
    gradients /= np.where(squares > 1e-10 * squares.mean(), squares, np.inf)
    gradients -= gradients.mean(axis=0)
    terms = [(6 * n + a, gradients[at, a]) for at, n in enumerate(nodes) for a in XYZ]
    return [*terms, (6 * pilot + 3, -len(nodes))]


def _same_turn(node: int, other: int) -> list[Equation]:
    return [[(6 * node + n, 1.0), (6 * other + n, -1.0)] for n in (3, 4, 5)]


def _between(ends: Floats) -> Floats:
    if not np.any(ends[0] != ends[1]):
        raise MeshError("the two nodes of this link are at the same place")
    return unit(ends[0] - ends[1])


def _along(direction: Floats, nodes: list[int], weights: list[float]) -> Equation:
    pairs = zip(nodes, weights, strict=True)
    return [(6 * n + a, w * direction[a]) for n, w in pairs for a in XYZ if w * direction[a]]
