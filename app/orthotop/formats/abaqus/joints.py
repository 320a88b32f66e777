"""The rigid bodies, couplings and ties of a deck."""

from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.abaqus.assembly import Cards, Scope, each
from orthotop.formats.abaqus.cards import Card, squeezed
from orthotop.formats.abaqus.freedoms import Freedoms
from orthotop.formats.abaqus.model import AbaqusModel
from orthotop.formats.abaqus.orientations import Orientations
from orthotop.formats.abaqus.tie_tolerance import calculix_tie_tolerance
from orthotop.formats.deck_data import Coupling, Tie
from orthotop.formats.lines import integer, real
from orthotop.geometry.errors import MeshError
from orthotop.geometry.facets import FacetNodes, mean_edge

XYZ, ALL = (0, 1, 2), (0, 1, 2, 3, 4, 5)

_NO_ROTATIONS = (
    "As in CalculiX, holding 4 to 6 at the REF NODE of a *RIGID BODY has no effect. To keep the "
    "body from turning, hold 1 to 3 at its ROT NODE."
)
_HELD_MEAN = (
    "The deck holds the reference node of a *DISTRIBUTING coupling. As in Abaqus, that holds the "
    "surface's mean motion; CalculiX ignores it."
)
_TURNED_ROTATIONS = (
    "The rotations and moments of a reference node with a *TRANSFORM are about its own axes. "
    "CalculiX 2.20 takes them about x, y and z."
)


class Joints:
    def __init__(
        self, cards: Cards, model: AbaqusModel, orientations: Orientations, freedoms: Freedoms
    ) -> None:
        self._model, self._orientations, self._freedoms = model, orientations, freedoms
        self._facet_nodes = FacetNodes(model.split.kind, model.split.cells)
        self.couplings: list[Coupling] = []
        self.ties: list[Tie] = []
        self._masters: list[GlobalIndices] = []
        readers = {
            "RIGIDBODY": self._rigid_body,
            "KINEMATICCOUPLING": self._kinematic_coupling,
            "DISTRIBUTINGCOUPLING": self._distributing_coupling,
            "TIE": self._tie,
        }
        for scope, card in each(cards, *readers):
            with card.reading():
                readers[card.keyword](card, scope)
        if self.ties and not model.is_abaqus:
            reach = calculix_tie_tolerance(model, self._masters)
            self.ties = [replace(tie, reach=reach) for tie in self.ties]
        pairs = list(each(cards, "COUPLING", "KINEMATIC", "DISTRIBUTING"))
        while pairs:
            (scope, card), *kinds = pairs[:2]
            with card.reading():
                if card.keyword != "COUPLING" or not kinds or kinds[0][1].keyword == "COUPLING":
                    raise MeshError("each *COUPLING is followed by *KINEMATIC or *DISTRIBUTING")
                self._coupling(card, kinds[0][1], scope)
            del pairs[:2]

    def add(self, coupling: Coupling) -> None:
        if not len(coupling.nodes):
            raise MeshError("this joins no nodes")
        self._freedoms.turning.add(coupling.reference)
        self.couplings.append(coupling)

    def add_rigid(
        self, card: Card, reference: int, nodes: GlobalIndices, freedoms: tuple[int, ...] = XYZ
    ) -> None:
        nodes = self._model.split.nodes(np.unique(nodes))
        self.add(Coupling(_name(card), "rigid", reference, nodes, freedoms))

    def _rigid_body(self, card: Card, scope: Scope) -> None:
        model, given = self._model, card.parameters
        card.choice("POSITION", "INPUT")
        sets = [given[key] for key in ("NSET", "PINNSET", "TIENSET") if key in given]
        parts = [model.node_sets.find(name, scope) for name in sets]
        if "ELSET" in given:
            parts.append(model.nodes_of(model.element_sets.find(given["ELSET"], scope)))
        if not parts:
            raise MeshError(f"{card.title} needs NSET=... or ELSET=...")
        if "REFNODE" in given:
            reference = model.node_sets.one(given["REFNODE"], scope)
        else:
            reference = model.add_point(np.zeros(3))
        if "ROTNODE" in given:
            self._freedoms.stand_in(model.node_sets.one(given["ROTNODE"], scope), reference)
        # Only a TIE NSET passes on the rotations, to nodes that have some.
        self.add_rigid(card, reference, np.concatenate(parts), ALL if "TIENSET" in given else XYZ)
        if not (model.is_abaqus or "PINNSET" in given or "TIENSET" in given):
            self._freedoms.turning.discard(reference)
            self._freedoms.warn_on_use(_NO_ROTATIONS, reference, range(3, 6), "BOUNDARY")

    def _kinematic_coupling(self, card: Card, scope: Scope) -> None:
        reference = self._model.node_sets.one(card.required("REFNODE"), scope)
        by_freedoms: dict[tuple[int, ...], list[GlobalIndices]] = {}
        for target, *ends in card.rows():
            nodes = self._model.node_sets.find(target, scope)
            by_freedoms.setdefault(_listed([ends] if ends else []), []).append(nodes)
        for freedoms, parts in by_freedoms.items():
            self.add_rigid(card, reference, np.concatenate(parts), freedoms)
            last = self.couplings[-1]
            self.couplings[-1] = replace(last, axes=self._axes(card, scope, last.nodes))

    def _distributing_coupling(self, card: Card, scope: Scope) -> None:
        model = self._model
        element = model.element_sets.one(card.required("ELSET"), scope)
        if len(own := model.nodes_of(np.array([element]))) != 1:
            raise MeshError("the ELSET must hold one element of type DCOUP3D")
        nodes, weights = [], []
        for target, *weight in card.rows():
            nodes += (found := model.node_sets.find(target, scope).tolist())
            weights += [real(weight[0]) if weight else 1.0] * len(found)
        if sum(weights) <= 0:
            raise MeshError("the weights must add up to more than zero")
        if not model.is_abaqus:  # for CalculiX the node's place doesn't count
            model.points[own[0]] = np.average(model.points[nodes], axis=0, weights=weights)
        freedoms = ALL if model.is_abaqus else XYZ
        members = np.array(nodes), freedoms, np.array(weights)
        self.add(Coupling(_name(card), "distributing", int(own[0]), *members))

    def _coupling(self, card: Card, kind: Card, scope: Scope) -> None:
        model = self._model
        reference = model.node_sets.one(card.required("REFNODE"), scope)
        nodes, areas, facets = self._surface(card.required("SURFACE"), scope)
        with kind.reading():
            freedoms = _listed(list(kind.rows()))
            kind.choice("WEIGHTINGMETHOD", "UNIFORM")
            kind.choice("COUPLING", "CONTINUUM")
        if kind.keyword == "KINEMATIC":
            if reference in self._freedoms.axes and not model.is_abaqus:
                self._freedoms.warn_on_use(
                    _TURNED_ROTATIONS, reference, range(3, 6), "BOUNDARY", "CLOAD"
                )
            nodes = model.split.nodes(np.unique(nodes))
            axes = self._axes(card, scope, nodes)
            self.add(Coupling(_name(card), "rigid", reference, nodes, freedoms, None, facets, axes))
            return
        axes = self._axes(card, scope, np.array([reference]))
        if not model.is_abaqus:
            self._freedoms.warn_on_use(_HELD_MEAN, reference, range(6), "BOUNDARY")
            if axes is not None:  # CalculiX takes the loads along these too
                self._freedoms.axes.setdefault(reference, axes[0])
        members = nodes, tuple(sorted({*XYZ, *freedoms})), areas, facets, axes
        self.add(Coupling(_name(card), "distributing", reference, *members))
        if not model.is_abaqus:
            self._freedoms.spreading.append(self.couplings[-1])

    def _tie(self, card: Card, scope: Scope) -> None:
        adjusts = card.choice("ADJUST", "YES", "NO") == "YES"
        card.choice("TYPE", "NODETOSURFACE", "SURFACETOSURFACE")
        tolerance = real(card.word("POSITIONTOLERANCE", "0"))
        if not (rows := list(card.rows())) or any(len(row) != 2 for row in rows):
            raise MeshError("*TIE takes a line with a slave surface and a master surface")
        for slave, master in rows:
            nodes, _, facets = self._surface(slave, scope)
            faces = np.unique(self._model.surface(master, scope))
            self._masters.append(faces)
            members = self._model.split.nodes(np.unique(nodes)), self._model.faces.facets(faces)[0]
            # Abaqus reaches further than CalculiX.
            reach = 0.07 * mean_edge(self._model.points[members[1]]) * self._model.is_abaqus
            self.ties.append(
                Tie(_name(card), *members, facets, tolerance or reach or None, adjusts)
            )

    def _surface(
        self, name: str, scope: Scope
    ) -> tuple[GlobalIndices, Floats, GlobalIndices | None]:
        """Return a surface's nodes, the area that each stands for, and its facets if it has any."""
        model, key = self._model, squeezed(scope.qualified(name))
        if key in model.node_surfaces and key not in model.surfaces:
            return *model.node_surfaces[key], None
        facets = model.faces.facets(np.unique(model.surface(name, scope)))[0]
        return *self._facet_nodes.areas(facets, model.points), facets

    def _axes(self, card: Card, scope: Scope, nodes: GlobalIndices) -> Floats | None:
        name = card.parameters.get("ORIENTATION")
        return self._orientations.at(name, scope, self._model.points[nodes]) if name else None


def _name(card: Card) -> str:
    return f"{card.title} of {card.start[0].name}, line {card.start[1]}"


def _listed(rows: list[list[str]]) -> tuple[int, ...]:
    """Return the freedoms of lines with a first and a last one, from 0. No line means all."""
    found: set[int] = set()
    for row in rows or [["1", "6"]]:
        first, last = integer(row[0]), integer(row[-1])
        if len(row) > 2 or not 1 <= first <= last <= 6:
            raise MeshError("a coupling takes a first and a last degree of freedom, from 1 to 6")
        found |= set(range(first - 1, last))
    return tuple(sorted(found))
