"""What a 3MF file builds: the core specification, its production extension, and slicers' projects.

Slicers keep modifiers and negative volumes as ordinary meshes, and say what they are in files of
their own. lib3mf and trimesh don't read those, and would make such meshes solid.
"""

import itertools
import json
from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import Warn
from orthotop.formats.cad.threemf_package import DAMAGED, Package
from orthotop.formats.cad.units import warn_if_overridden
from orthotop.geometry.cad.faceted import BuildItem
from orthotop.geometry.errors import MeshError
from orthotop.geometry.triangles import check_coordinates

MOST_MESHES = 10_000
"""Components that use each other can multiply without bound."""

_UNITS = {
    **{"micron": 1e-3, "millimeter": 1.0, "centimeter": 10.0},
    **{"meter": 1e3, "inch": 25.4, "foot": 304.8},
}
_SOLID, _NEGATIVE, _MODIFIER, _SUPPORT = "solid", "negative volume", "modifier", "support"
_ROLES = {
    # An object's type, then PrusaSlicer's volumes, Bambu Studio's and Orca's parts, Cura's settings
    **{"model": _SOLID, "support": _SUPPORT, "solidsupport": _SUPPORT},
    **{"surface": "open surface", "other": "helper object"},
    **{"ModelPart": _SOLID, "NegativeVolume": _NEGATIVE, "ParameterModifier": _MODIFIER},
    **{"SupportEnforcer": _MODIFIER, "SupportBlocker": _MODIFIER},
    **{"normal_part": _SOLID, "negative_part": _NEGATIVE, "modifier_part": _MODIFIER},
    **{"support_enforcer": _MODIFIER, "support_blocker": _MODIFIER},
    **{"cura:infill_mesh": _MODIFIER, "cura:cutting_mesh": _MODIFIER},
    **{"cura:anti_overhang_mesh": _MODIFIER, "cura:support_mesh": _SUPPORT},
}
_UNREAD_SHAPES = {
    **{"beamlattice": "a beam lattice", "booleanshape": "a Boolean shape"},
    **{"displacementmesh": "a displacement mesh", "levelset": "a level set"},
}
_XML_SETTINGS = "Metadata/Slic3r_PE_model.config", "Metadata/model_settings.config"
_JSON_SETTINGS = "Metadata/PrusaSlicer3_project.json"


def read_3mf(data: bytes, unit: float | None, warn: Warn) -> list[BuildItem]:
    """Return the items that have material, where the file places them.

    Args:
        unit: The size of the file's unit in mm, if not the one that it declares.
    """
    package = Package(data)
    model = package[package.main_model].root
    objects, scale = _Objects(package), _scale(model, unit, warn)
    items, others, count = [], Counter[str](), itertools.count(1)
    for element in model.iterfind("build/item"):
        if element.get("printable") in ("0", "false"):
            others["unprintable object"] += 1
            continue
        item = BuildItem([], [])
        for role, corners in objects.placed(element, package.main_model):
            if next(count) > MOST_MESHES:
                raise MeshError(f"it places over {MOST_MESHES:,} meshes; export the part alone")
            check_coordinates(corners)
            if role != _SOLID:
                others[role] += 1
            if role in (_SOLID, _NEGATIVE) and len(corners):
                (item.solids if role == _SOLID else item.negatives).append(corners * scale)
        items += [item] if item.solids else []
    if negatives := others.pop(_NEGATIVE, 0):
        warn(f"{negatives} negative volume(s) were cut out of it, as a slicer would.")
    left_out = ", ".join(f"{number} {role}(s)" for role, number in others.items())
    if not items:
        raise MeshError(
            f"it builds no solid object{left_out and ', only ' + left_out}; export the part "
            "itself, not a sliced plate"
        )
    if left_out:
        warn(f"{left_out} are no part of the solid, and were left out.")
    if model.find("resources/slicestack") is not None:
        warn("its slices aren't read, and its triangles may be only a stand-in. Look at the shape.")
    if len(items) > 1:
        warn(f"its {len(items)} objects are read as one part, each where the file places it.")
    return items


class _Objects:
    """The objects of all the package's models, with what its slicer says of them."""

    def __init__(self, package: Package) -> None:
        self._package = package
        self._by_model: dict[str, dict[str | None, Element]] = {}
        self._settings = _slicer_settings(package)

    def placed(
        self, reference: Element, model: str, role: str = "", parents: tuple[Element, ...] = ()
    ) -> Iterator[tuple[str, Floats]]:
        """Yield the role and the corners of each mesh under a build item or a component.

        Args:
            model: The one that the reference is in.
            role: What the slicer or a parent makes of it, which overrides the object's type.
        """
        model, number = reference.get("path", model), reference.get("objectid")
        element = self._find(model, number)
        if element in parents or len(parents) > 100:
            raise MeshError(DAMAGED.format(f"object {number} is a component of itself"))
        matrix, role = _transform(reference), role or _own_role(element)
        is_main = self._package[model] is self._package[self._package.main_model]
        settings = self._settings.get(number, Element("")) if is_main else Element("")
        for own_role, corners in self._meshes(element, model, role, settings, parents):
            yield own_role, corners @ matrix[:3] + matrix[3]

    def _meshes(
        self,
        element: Element,
        model: str,
        role: str,
        settings: Element,
        parents: tuple[Element, ...],
    ) -> Iterator[tuple[str, Floats]]:
        if (mesh := element.find("mesh")) is not None:
            corners = self._package[model].corners(mesh)
            volumes = settings.findall("volume")
            for volume in volumes:
                yield role or _volume_role(volume), corners[_rows(volume, len(corners))]
            if not volumes:
                yield role or _SOLID, corners
        parts = settings.findall("part")
        for component in element.iterfind("components/component"):
            # One mesh can serve several parts. They are listed in the order of the components.
            part = next((p for p in parts if p.get("id") == component.get("objectid")), None)
            part_role = "" if part is None else _role(part.get("subtype", "normal_part"))
            parts = [other for other in parts if other is not part]
            yield from self.placed(component, model, role or part_role, (*parents, element))

    def _find(self, model: str, number: str | None) -> Element:
        if model not in self._by_model:
            elements = self._package[model].root.iterfind("resources/object")
            self._by_model[model] = {element.get("id"): element for element in elements}
        if (element := self._by_model[model].get(number)) is None:
            raise MeshError(DAMAGED.format(f"{model} has no object {number}"))
        shapes = [_UNREAD_SHAPES[e.tag] for e in element.iter() if e.tag in _UNREAD_SHAPES]
        if element.get("meshresolution", "fullres") != "fullres":
            shapes.append("only a coarse stand-in for its slices")
        if shapes or not any(child.tag in ("mesh", "components") for child in element):
            raise MeshError(
                f"its object {number} is {(shapes or ['no mesh'])[0]}, and only triangles are "
                "read; export the part as a plain mesh"
            )
        return element


def _slicer_settings(package: Package) -> dict[str | None, Element]:
    """Return by object its `volume`s, which are runs of triangles, or `part`s: its components."""
    settings = {
        element.get("id"): element
        for name in _XML_SETTINGS
        if name in package
        for element in package[name].root.iterfind("object")
    }
    if _JSON_SETTINGS in package:
        with package.open(_JSON_SETTINGS) as file:
            for entry in dict(json.load(file)).get("objects", ()):
                element = settings[str(entry["id"])] = Element("object")
                for volume in entry.get("volumes", ()):
                    SubElement(element, "part", id=str(volume["id"]), subtype=str(volume["type"]))
    return settings


def _role(name: str) -> str:
    if name not in _ROLES:
        raise MeshError(f"it has a mesh of the unknown type '{name}'; export the part as STL")
    return _ROLES[name]


def _own_role(element: Element) -> str:
    """Return what an object is, or nothing for an ordinary one, whose meshes may differ."""
    flags = [
        name
        for entry in element.iterfind("metadatagroup/metadata")
        if (name := entry.get("name", "")) in _ROLES and (entry.text or "").lower() == "true"
    ]
    role = _role(flags[0] if flags else element.get("type", "model"))
    return "" if role == _SOLID else role


def _volume_role(volume: Element) -> str:
    values = {entry.get("key"): entry.get("value", "") for entry in volume.iterfind("metadata")}
    if "volume_type" in values:
        return _role(values["volume_type"])
    return _MODIFIER if values.get("modifier") == "1" else _SOLID


def _rows(volume: Element, count: int) -> slice:
    """Return which of its object's triangles a PrusaSlicer volume has."""
    first, last = volume.get("firstid", ""), volume.get("lastid", "")
    if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last) < count):
        raise MeshError(DAMAGED.format(f"a volume has the triangles {first} to {last} of {count}"))
    return slice(int(first), int(last) + 1)


def _transform(reference: Element) -> Floats:
    """Return the images of the three axes and the translation, as rows."""
    text = reference.get("transform", "").strip()
    try:
        return np.array(text.split(), dtype=float).reshape(4, 3) if text else np.eye(4, 3)
    except ValueError:
        raise MeshError(DAMAGED.format(f"the transform '{text[:80]}' isn't 12 numbers")) from None


def _scale(model: Element, unit: float | None, warn: Warn) -> float:
    name = model.get("unit", "millimeter")
    declared = _UNITS.get(name.lower())
    if unit is None:
        if declared is None:
            raise MeshError(f"it declares the unknown unit '{name}'; give mesh.unit")
        return declared
    if declared:
        warn_if_overridden(declared, unit, warn)
    return unit
