"""The pressures, tractions, gravity and centrifugal loads of *DLOAD and *DSLOAD."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import unit
from orthotop.formats.deck.assembly import Scope
from orthotop.formats.deck.cards import Card, reals, squeezed
from orthotop.formats.deck.model import Model
from orthotop.formats.deck.orientations import Orientations
from orthotop.formats.deck_data import BodyLoad, Values
from orthotop.formats.mesh_data import MeshError

_FIELDS = {"P": 1, "TRVEC": 4, "TRSHR": 4, "GRAV": 4, "CENTRIF": 7}


class Key(NamedTuple):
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
    def __init__(self, model: Model, orientations: Orientations) -> None:
        self._model, self._orientations = model, orientations
        self._cells: dict[str, GlobalIndices | None] = {"": None}
        self._geometry: dict[Key, Floats] = {}
        self.warnings: list[str] = []

    def read(self, card: Card, row: list[str], scope: Scope) -> tuple[list[Key], float]:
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
            return [self._body_key(kind, target, scope, np.array(geometry))], size
        model = self._model
        if side:
            faces = model.faces.named(model.solids(target, scope), f"P{side}")
        else:
            faces = model.surface(target, scope)
        self.note_repeats(faces, target)
        surface = squeezed(target) if model.is_abaqus and not side else ""
        if not geometry:
            return [Key(kind, face, surface) for face in faces.tolist()], size
        directions = self._directions(card, scope, kind, faces, np.array(geometry)).tolist()
        pairs = zip(faces.tolist(), directions, strict=True)
        return [Key(kind, face, surface, tuple(direction)) for face, direction in pairs], size

    def note_repeats(self, members: GlobalIndices, name: str) -> None:
        if len(members) > 1 and len(np.unique(members)) < len(members):
            self.warnings.append(
                f"The deck's set {name.strip()} lists some members twice, and they are loaded "
                "twice, as in CalculiX but not in Abaqus. List each once."
            )

    def loads(
        self, entries: Sequence[tuple[Key, float]]
    ) -> tuple[Values, Values, tuple[BodyLoad, ...]]:
        """Return the pressures, the tractions and the body loads."""
        pressures = [(key.face, [size]) for key, size in entries if key.label == "P"]
        tractions = [
            (key.face, np.multiply(size, key.geometry).tolist())
            for key, size in entries
            if key.label.startswith("TR")
        ]
        on_cells = [self._body_load(key, size) for key, size in entries if key.face < 0 and size]
        pressed = self._on_facets(pressures, 1)
        pulled = self._on_facets(tractions, 3)
        return Values(pressed.rows, pressed.values[:, 0]), pulled, tuple(on_cells)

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

    def _body_key(self, kind: str, target: str, scope: Scope, geometry: Floats) -> Key:
        model, name = self._model, squeezed(target)
        if name not in self._cells:
            # Elements that aren't solid have no section, and so no mass.
            elements = model.element_sets.find(target, scope)
            cells = model.split.cells[model.split.cells_of(elements), : model.split.kind.corners]
            self._cells[name] = None if len(cells) == len(model.split.cells) else cells
        direction = unit(geometry[-3:])
        center = geometry[:3] - direction * (geometry[:3] @ direction)
        exact = np.concatenate([direction, center])
        key = Key(kind, -1, name, tuple(exact.round(9).tolist()))
        self._geometry[key] = exact
        return key

    def _body_load(self, key: Key, size: float) -> BodyLoad:
        cells, (direction, center) = self._cells[key.target], self._geometry[key].reshape(2, 3)
        if key.label == "GRAV":
            return BodyLoad(cells, acceleration=tuple(size * direction))
        if size < 0:
            raise MeshError("the square of a centrifugal load's speed is negative")
        return BodyLoad(cells, spin=tuple(size**0.5 * direction), center=tuple(center))


def refuse_extra(fields: list[str]) -> None:
    if fields:
        raise MeshError("this line has too many fields; is there a decimal comma in it?")
