"""A design as a deck for CalculiX, in keywords that Abaqus shares."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from scipy import sparse

import orthotop
from orthotop.base.arrays import Floats, GlobalIndices, row_labels
from orthotop.base.errors import Warn
from orthotop.formats.abaqus.written_masses import mass_equations
from orthotop.formats.abaqus.written_supports import Variant, variants_of, with_means_on
from orthotop.formats.stored.design import StoredDesign
from orthotop.formats.stored.names import AXES, POISSON_RATIOS, of_load_case
from orthotop.geometry.cell_kinds import HEXAHEDRON20, HEXAHEDRON27, shape_functions
from orthotop.material.hooke import MODULI

WIDTH = 20
"""CalculiX reads this many characters of a number, and drops the rest without a word."""

ROUND_OFF = 1e-14
"""A force or a displacement below this share of the largest one is zero."""

_PER_LINE = 16
_TERMS = 3  # of an equation in a line, which CalculiX cuts after 132 characters
_NAME_LENGTH = 70
_CONSTANTS = (*MODULI[:3], *POISSON_RATIOS, *MODULI[3:])
_NO_C3D27 = (
    "CalculiX has no 27-node hexahedra, so the deck has 20-node ones, without the middles of faces "
    "and cells. Its strain energy is that of those cells, and differs a little from this result's. "
    "For an exact match, run the case on a mesh of 20-node hexahedra."
)
_NO_MASSES = (
    "An earlier release stored this result without densities and point masses, so the deck serves "
    "*STATIC and *BUCKLE, but not *FREQUENCY. Run the case again with --resume to add them."
)
_COPIES = (
    "The load cases differ in their sliding supports or in what holds their joints, and a deck's "
    "equations can't change from step to step. So it has {} copies of the part in the same place, "
    "and each step loads one of them."
)


def write_deck(path: Path, design: StoredDesign, warn: Warn) -> None:
    """Write a step for each load case. Nodes and elements count from 1, in the stored order."""
    notes = []
    if design.kind == HEXAHEDRON27:
        design = _with_20_nodes(design)
        notes = [
            "** The result's 27-node hexahedra have 20 nodes here, so energies differ a little."
        ]
        warn(_NO_C3D27)
    if not design.knows_masses:
        warn(_NO_MASSES)
    variants = variants_of(design)
    steps = [_step(design, variants, index) for index in range(len(design.load_cases))]
    equations = _equations(variants, len(design.points))
    equations = chain(equations, _masses(design, variants))
    if len(variants) > 1:
        design = _copied(design, len(variants))
        notes.append(f"** The part is here {len(variants)} times, and each step loads one copy.")
        warn(_COPIES.format(len(variants)))
    with path.open("w", encoding="ascii") as file:
        for lines in (_heading(), notes, _mesh(design), _materials(design), equations, *steps):
            file.writelines(f"{line}\n" for line in lines)


def number(value: float) -> str:
    """Return as many digits as CalculiX reads, which is 13 or more."""
    text, digits = repr(value), 16
    while len(text) > WIDTH:
        text, digits = f"{value:.{digits}g}", digits - 1
    return text


def _numbers(values: Iterable[float]) -> str:
    return ", ".join(map(number, values))


def _rows(numbers: list[int]) -> list[str]:
    starts = range(0, len(numbers), _PER_LINE)
    return [", ".join(map(str, numbers[at : at + _PER_LINE])) for at in starts]


def _heading() -> Iterator[str]:
    yield "*HEADING"
    yield f"A design by orthotop {orthotop.__version__}, in mm, N and MPa"
    yield "** Each step is a load case, and prints its strain energy. The compliance is the sum of"
    yield "** those energies, each times its weight."
    yield "** The nodal forces include all weights. Densities and masses, in t, are for vibration."


def _mesh(design: StoredDesign) -> Iterator[str]:
    yield "*NODE, NSET=NALL"
    for node in np.unique(design.cells).tolist():
        yield f"{node + 1}, {_numbers(design.points[node].tolist())}"
    yield f"*ELEMENT, TYPE=C3D{design.kind.nodes}, ELSET=EALL"
    for element, nodes in enumerate(design.cells + 1, start=1):
        yield ",\n".join(_rows([element, *nodes.tolist()]))
    for header, members in (
        ("*NSET, NSET=HELD", design.point_data["held"].any(axis=1)),
        ("*ELSET, ELSET=KEPT", design.cell_data["kept"]),
    ):
        if members.any():
            yield header
            yield from _rows((np.flatnonzero(members) + 1).tolist())


def _materials(design: StoredDesign) -> Iterator[str]:
    """Yield each material and each set of axes once, and a section for each pair that occurs."""
    constants = design.columns(_CONSTANTS)
    densities = np.zeros(len(constants)) if design.densities is None else design.densities
    material, firsts = _alike(np.column_stack([constants, densities]))
    for label, cell in enumerate(firsts, start=1):
        *line, last = constants[cell].tolist()
        yield f"*MATERIAL, NAME=M{label}\n*ELASTIC, TYPE=ENGINEERING CONSTANTS"
        yield f"{_numbers(line)}\n{number(last)}"
        if design.densities is not None:
            yield f"*DENSITY\n{number(float(densities[cell]))}"
    orientation = np.zeros_like(material)
    if AXES[0] in design.cell_data:
        axes = design.columns(AXES[:2])
        orientation, firsts = _alike(axes.round(14))
        for label, cell in enumerate(firsts, start=1):
            yield f"*ORIENTATION, NAME=A{label}\n{_numbers(axes[cell].tolist())}"
    else:  # Abaqus takes engineering constants only with one
        yield "*ORIENTATION, NAME=A1\n1.0, 0.0, 0.0, 0.0, 1.0, 0.0"
    section, firsts = _alike(np.column_stack([material, orientation]))
    members = np.split(np.argsort(section, kind="stable") + 1, np.cumsum(np.bincount(section))[:-1])
    # CalculiX keeps its sets sorted, and adds one fastest at the end.
    names = [f"S{label + 1:0{len(str(len(firsts)))}d}" for label in range(len(firsts))]
    for name, elements in zip(names, members, strict=True):
        yield f"*ELSET, ELSET={name}"
        yield from _rows(elements.tolist())
    for name, cell in zip(names, firsts, strict=True):
        turned = f", ORIENTATION=A{orientation[cell] + 1}"
        yield f"*SOLID SECTION, ELSET={name}, MATERIAL=M{material[cell] + 1}{turned}"


def _alike(rows: np.ndarray) -> tuple[GlobalIndices, GlobalIndices]:
    """Return a label for each row that equal rows share, and the first row of each label."""
    labels = row_labels(rows)
    return labels, np.unique(labels, return_index=True)[1]


def _switches(variants: Sequence[Variant], points: int) -> dict[int, int]:
    """Return a spare point for each load case that needs one to give its equations a value."""
    indices = (index for variant in variants for index in variant.offsets)
    return {index: len(variants) * points + n for n, index in enumerate(indices)}


def _equations(variants: Sequence[Variant], points: int) -> Iterator[str]:
    if switches := _switches(variants, points):
        yield "** Each of these nodes is at 1 in one step, and gives the equations their values."
        yield "*NODE, NSET=SWITCHES"
        yield from (f"{point + 1}, 0.0, 0.0, 0.0" for point in switches.values())
    if any(len(variant.dependent) for variant in variants):
        yield "*EQUATION"
    for copy, variant in enumerate(variants):
        matrix, first = variant.weights, 3 * points * copy
        for row, dependent in enumerate(variant.dependent):
            own = slice(matrix.indptr[row], matrix.indptr[row + 1])
            components = [first + dependent, *(first + matrix.indices[own])]
            terms = [*zip(components, [1, *-matrix.data[own]], strict=True)]
            terms += [(3 * switches[n], -v[row]) for n, v in variant.offsets.items() if v[row]]
            yield from _equation(terms)


def _equation(terms: Iterable[tuple[int, float]]) -> Iterator[str]:
    """Yield the data lines for these components and their weights."""
    texts = [f"{n // 3 + 1}, {n % 3 + 1}, {number(float(weight))}" for n, weight in terms]
    yield str(len(texts))
    yield from (", ".join(texts[n : n + _TERMS]) for n in range(0, len(texts), _TERMS))


def _masses(design: StoredDesign, variants: Sequence[Variant]) -> Iterator[str]:
    """Yield each point mass on a node of its own, which equations tie to its copy of the part."""
    if not (masses := design.masses):
        return
    points, count = len(design.points), len(masses.amounts)
    if masses.is_rotary.any():
        yield "** The elements of ROTARY stand for rotary inertia. Keep gravity off them."
    for copy, variant in enumerate(variants):
        first = len(variants) * points + len(_switches(variants, points)) + copy * count
        elements = len(variants) * len(design.cells) + copy * count + np.arange(count) + 1
        yield "*NODE, NSET=MASSES"
        yield from (f"{first + n + 1}, {_numbers(p)}" for n, p in enumerate(masses.places.tolist()))
        for n, element in enumerate(elements.tolist()):
            yield f"*ELEMENT, TYPE=MASS, ELSET=P{element:09d}\n{element}, {first + n + 1}"
            yield f"*MASS, ELSET=P{element:09d}\n{number(float(masses.amounts[n]))}"
        for name, own in (("MASSES", ~masses.is_rotary), ("ROTARY", masses.is_rotary)):
            yield from [f"*ELSET, ELSET={name}", *_rows(elements[own].tolist())] * bool(own.any())
        yield "** CalculiX 2.20 has no room for a mass's equations without a spring, even one of 0."
        yield f"*ELEMENT, TYPE=SPRING1, ELSET=IDLE{copy + 1}"
        springs = (elements + len(variants) * count).tolist()
        yield from (f"{element}, {first + n + 1}" for n, element in enumerate(springs))
        yield f"*SPRING, ELSET=IDLE{copy + 1}\n1\n0.0\n*EQUATION"
        for row, (components, weights) in enumerate(mass_equations(masses, variant)):
            terms = zip((components + 3 * points * copy).tolist(), -weights, strict=True)
            yield from _equation([(3 * first + row, 1.0), *terms])


def _step(design: StoredDesign, variants: Sequence[Variant], index: int) -> Iterator[str]:
    (name, weight), points = design.load_cases[index], len(design.points)
    # As JSON, any name is one line of ASCII.
    yield f"** Load case {index + 1}, of weight {weight!r}: {json.dumps(name)[:_NAME_LENGTH]}"
    yield "*STEP\n*STATIC\n*BOUNDARY" + (", OP=NEW" if design.equations else "")
    for copy, variant in enumerate(variants):
        held = variant.held.get(index) or next(iter(variant.held.values()))
        values = _without_round_off(held.values * (index in variant.held)).tolist()
        for n, value in zip((held.components + 3 * points * copy).tolist(), values, strict=True):
            yield f"{n // 3 + 1}, {n % 3 + 1}, {n % 3 + 1}, {number(value)}"
    for other, point in _switches(variants, points).items():
        yield f"{point + 1}, 1, 1, {float(other == index)}"
    yield "*CLOAD, OP=NEW"
    first = points * next(copy for copy, variant in enumerate(variants) if index in variant.held)
    forces = _without_round_off(design.point_data[of_load_case("force", index)])
    values = forces[forces != 0].tolist()
    for (node, axis), value in zip((np.argwhere(forces) + 1).tolist(), values, strict=True):
        yield f"{first + node}, {axis}, {number(value)}"
    yield "*NODE FILE\nU\n*EL FILE\nS\n*EL PRINT, ELSET=EALL, TOTALS=YES\nELSE\n*END STEP"


def _copied(design: StoredDesign, count: int) -> StoredDesign:
    """Return the mesh and its data several times over."""
    cells = np.concatenate([design.cells + copy * len(design.points) for copy in range(count)])
    cell_data, point_data = (
        {name: np.concatenate([rows] * count) for name, rows in data.items()}
        for data in (design.cell_data, design.point_data)
    )
    points = np.concatenate([design.points] * count)
    design = replace(design, points=points, cells=cells, cell_data=cell_data, point_data=point_data)
    return (
        design
        if design.densities is None
        else replace(design, densities=np.tile(design.densities, count))
    )


def _without_round_off(values: Floats) -> Floats:
    return np.where(np.abs(values) > ROUND_OFF * np.abs(values).max(initial=0), values, 0.0)


def _with_20_nodes(design: StoredDesign) -> StoredDesign:
    """Drop the middles of faces and cells. Their forces go to the others, doing the same work."""
    cells, middles = np.hsplit(design.cells, [HEXAHEDRON20.nodes])
    shares = shape_functions(HEXAHEDRON20, HEXAHEDRON27.points[HEXAHEDRON20.nodes :])
    owners = np.bincount(middles.ravel())[middles]
    point_data = {name: rows.copy() for name, rows in design.point_data.items()}
    rows = np.broadcast_to(middles[:, :, None], (*middles.shape, cells.shape[1]))
    columns = np.broadcast_to(cells[:, None], rows.shape)
    weights = np.append(shares / owners[:, :, None], np.ones(len(kept := np.unique(cells))))
    terms = weights, (np.append(rows, kept), np.append(columns, kept))
    interpolation = sparse.csr_array(terms, (len(design.points),) * 2)
    for name in (of_load_case("force", index) for index in range(len(design.load_cases))):
        point_data[name] = interpolation.T @ point_data[name]
    components = sparse.csr_array(sparse.kron(interpolation, sparse.eye_array(3)))
    design = replace(
        design, equations=tuple(with_means_on(e, components) for e in design.equations)
    )
    if masses := design.masses:
        design = replace(design, masses=replace(masses, motion=masses.motion @ components))
    point_data["held"][middles] = 0
    return replace(design, kind=HEXAHEDRON20, cells=cells, point_data=point_data)
