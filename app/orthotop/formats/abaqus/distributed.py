"""The pressures, tractions, gravity and centrifugal loads of *DLOAD and *DSLOAD."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import unit
from orthotop.formats.abaqus.assembly import Scope
from orthotop.formats.abaqus.cards import Card, reals, squeezed
from orthotop.formats.abaqus.masses import MassElements
from orthotop.formats.abaqus.model import AbaqusModel
from orthotop.formats.abaqus.orientations import Orientations
from orthotop.formats.abaqus.tables import Table
from orthotop.formats.deck_data import BodyLoad, Values
from orthotop.geometry.errors import MeshError

_FIELDS = {"P": 1, "TRVEC": 4, "TRSHR": 4, "GRAV": 4, "CENTRIF": 7}


class LoadKey(NamedTuple):
    """What a later load must have in common with an earlier one to replace it.

    Attributes:
        target: The name of a set, or for Abaqus that of a surface.
        geometry: A direction, and for a centrifugal load a point on the axis.
    """

    label: str
    face: int = -1
    target: str = ""
    geometry: tuple[float, ...] = ()


class Distributed:
    def __init__(
        self, model: AbaqusModel, orientations: Orientations, masses: MassElements
    ) -> None:
        self._model, self._orientations, self._masses = model, orientations, masses
        # By the name of a set: its cells, and its point masses, which are counted after them.
        self._bodies = {"": np.arange(len(model.split.cells) + len(masses.elements))}
        self._spins: dict[str, tuple[Floats, LoadKey, float]] = {}
        self._geometry: dict[LoadKey, Floats] = {}
        self.warnings: list[str] = []

    def read(self, card: Card, row: list[str], scope: Scope) -> tuple[list[LoadKey], float]:
        """Return the keys and the size of the load on a data line."""
        target, label = row[0], squeezed("".join(row[1:2]))
        found = re.fullmatch(r"(P|TRVEC|TRSHR)([1-9]?)|GRAV|CENTRIF", label)
        if not found:
            raise MeshError(
                f"{card.title} of type {label[:20]} isn't supported; {', '.join(_FIELDS)} are"
            )
        kind, side = found[1] or label, found[2]
        if len(row) < 3:
            raise MeshError("a load takes a place, a type and a value")
        refuse_extra(row[2 + _FIELDS[kind] :])
        size, *geometry = reals([*row[2:], *[""] * 6][: _FIELDS[kind]])
        if geometry and not any(geometry[-3:]):
            if size:
                raise MeshError(f"a load of type {kind} needs a direction")
            geometry[-1] = 1
        if not found[1]:
            key = self._body_key(kind, target, scope, np.array(geometry))
            if kind == "CENTRIF" and not self._model.is_abaqus:
                self._note_other_axis(key, np.array(geometry), size)
            return [key], size
        model = self._model
        if side:
            faces = model.faces.named(model.solids(target, scope), f"P{side}")
        else:
            faces = model.surface(target, scope)
        self.note_repeats(faces, target)
        surface = squeezed(target) if model.is_abaqus and not side else ""
        if not geometry:
            return [LoadKey(kind, face, surface) for face in faces.tolist()], size
        directions = self._directions(card, scope, kind, faces, np.array(geometry)).tolist()
        pairs = zip(faces.tolist(), directions, strict=True)
        return [LoadKey(kind, face, surface, tuple(direction)) for face, direction in pairs], size

    def note_repeats(self, members: GlobalIndices, name: str) -> None:
        if len(members) > 1 and len(np.unique(members)) < len(members):
            self.warnings.append(
                f"The deck's set {name.strip()} lists some members twice, and they are loaded "
                "twice, as in CalculiX but not in Abaqus. List each once."
            )

    def replace_turned(self, table: Table[LoadKey]) -> None:
        """Replace, or warn of, earlier loads that this step states in another direction.

        A set spins about one axis at a time, so the new spin replaces the old. Others add up.
        """
        restated = {key[:3] for key in table.own}
        for key in [k for k in table.earlier if k[:3] in restated and k not in table.own]:
            if key.label == "CENTRIF":
                del table.earlier[key]
            elif self._model.is_abaqus:
                self.warnings.append(
                    f"A step of the deck states a {key.label} load again in another direction, and "
                    "the two are added. If the later one is to replace the other, use OP=NEW."
                )

    def loads(
        self, entries: Sequence[tuple[LoadKey, float]]
    ) -> tuple[Values, Values, tuple[BodyLoad, ...], list[tuple[int, float]]]:
        """Return the pressures, the tractions, the body loads, and the point masses' weight."""
        pressures = [(key.face, [size]) for key, size in entries if key.label == "P"]
        tractions = [
            (key.face, np.multiply(size, key.geometry).tolist())
            for key, size in entries
            if key.label.startswith("TR")
        ]
        split, on_cells, weights = self._model.split, [], list[tuple[int, float]]()
        for load, own in self._body_loads([e for e in entries if e[0].face < 0 and e[1]]):
            weights += self._masses.weights(load, own[own >= len(split.cells)] - len(split.cells))
            if len(cells := own[own < len(split.cells)]) == len(split.cells):
                on_cells.append(load)
            elif len(cells):
                on_cells.append(replace(load, cells=split.cells[cells, : split.kind.corners]))
        pressed = self._on_facets(pressures, 1)
        pulled = self._on_facets(tractions, 3)
        return Values(pressed.rows, pressed.values[:, 0]), pulled, tuple(on_cells), weights

    def _on_facets(self, entries: list[tuple[int, list[float]]], width: int) -> Values:
        listed = np.array([face for face, _ in entries], dtype=np.int64)
        faces, places = np.unique(listed, return_inverse=True)
        sums = np.zeros((len(faces), width))
        np.add.at(sums, places, np.reshape([values for _, values in entries], (-1, width)))
        facets, of_face = self._model.faces.facets(faces)
        return Values(facets, sums[of_face])

    def _directions(
        self, card: Card, scope: Scope, kind: str, faces: GlobalIndices, given: Floats
    ) -> Floats:
        facets, of_face = self._model.faces.facets(faces)
        corners = self._model.points[facets[np.unique(of_face, return_index=True)[1]]]
        directions = np.tile(given, (len(faces), 1))
        if name := card.parameters.get("ORIENTATION"):
            directions = given @ self._orientations.at(name, scope, corners.mean(axis=1))
        if kind == "TRSHR":
            normals = unit(np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]))
            directions -= normals * (directions * normals).sum(axis=1, keepdims=True)
            if np.any(np.linalg.norm(directions, axis=1) < 1e-6 * np.linalg.norm(given)):
                raise MeshError("this shear is at right angles to a face")
        return unit(directions)

    def _body_key(self, kind: str, target: str, scope: Scope, geometry: Floats) -> LoadKey:
        model, name = self._model, squeezed(target)
        if name not in self._bodies:
            # Shells and beams have no section, and so no mass.
            elements = model.element_sets.find(target, scope)
            masses = len(model.split.cells) + np.flatnonzero(
                np.isin(self._masses.elements, elements)
            )
            self._bodies[name] = np.append(model.split.cells_of(elements), masses)
        direction = unit(geometry[-3:])
        center = geometry[:3] - direction * (geometry[:3] @ direction)
        exact = np.concatenate([direction, center])
        key = LoadKey(kind, -1, name, tuple(exact.round(9).tolist()))
        self._geometry[key] = exact
        return key

    def _note_other_axis(self, key: LoadKey, axis: Floats, size: float) -> None:
        """Warn of a CENTRIF whose axis is written anew, since CalculiX 2.20 keeps the old load."""
        first_axis, last, last_size = self._spins.get(key.target, (axis, key, size))
        self._spins[key.target] = first_axis, key, size
        a, b = np.reshape([key.geometry, last.geometry], (2, 2, 3))
        is_same = size == last_size and np.allclose([np.cross(a[0], b[0]), a[1] - b[1]], 0)
        if not (is_same or np.array_equal(axis, first_axis)):
            self.warnings.append(
                f"The deck writes the axis of CENTRIF on {key.target} in several ways. A later "
                "step's spin replaces the earlier one here, but CalculiX 2.20 may keep the first."
            )

    def _body_loads(
        self, entries: list[tuple[LoadKey, float]]
    ) -> Iterator[tuple[BodyLoad, GlobalIndices]]:
        """Yield each load with the cells and masses that it acts on.

        In CalculiX an element has one spin: the first on the set whose name comes last.
        """
        is_spun = np.zeros(len(self._bodies[""]), bool)
        for key, size in sorted(entries, key=lambda entry: entry[0].target, reverse=True):
            own = self._bodies[key.target]
            if key.label == "CENTRIF" and not self._model.is_abaqus:
                if is_spun[own].any():
                    self.warnings.append(
                        "Some elements have several CENTRIF loads at once. As in CalculiX only one "
                        f"acts, and not that on {key.target}. Give each element one."
                    )
                own = own[~is_spun[own]]
                is_spun[own] = True
            if len(own):
                yield self._body_load(key, size), own

    def _body_load(self, key: LoadKey, size: float) -> BodyLoad:
        direction, center = self._geometry[key].reshape(2, 3)
        if key.label == "GRAV":
            return BodyLoad(acceleration=tuple(size * direction))
        if size < 0:
            raise MeshError("the square of a centrifugal load's speed is negative")
        return BodyLoad(spin=tuple(size**0.5 * direction), center=tuple(center))


def refuse_extra(fields: list[str]) -> None:
    if fields:
        raise MeshError("this line has too many fields; is there a decimal comma in it?")
