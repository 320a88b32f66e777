"""Every kind of load, support and kept region, against exact solutions and CalculiX."""

import itertools
import json
import re

import meshio
import numpy as np
import pytest

import orthotop
from helpers import (
    ROLLERS,
    SIZE,
    cantilever,
    energies_of,
    plane,
    point,
    run_many,
    set_up,
    summary_of,
)
from orthotop.cli.main import main
from orthotop.geometry.proximity import are_within
from samples import deck_mesh

pytestmark = pytest.mark.slow

E, NU, RHO, G = 2e5, 0.3, 8e-9, 9810
L, AREA, INERTIA = 60, 600, 20 * 30**3 / 12
BORE, RIM, HEIGHT = 10, 16, 6
TURNED = np.array([[2, 2, 1], [-2, 1, 2], [1, -2, 2]]) / 3
END = {"surface": plane("x", L)}
FAR_HALF = {"box": {"min": [30, 0, 0], "max": list(SIZE)}}
BUSH = {"E": 5e4, "nu": 0, "density": "2 g/cm3"}
GRAVITY = {"acceleration": {"size": "9.81 m/s2", "direction": "x"}}
ROUND = 48  # cells round the ring


def grid(*axes, closed=False):
    """Return the points and the hexahedra of a grid, whose second axis may close on itself."""
    points = np.array(list(itertools.product(*axes)), dtype=float)
    numbers = np.arange(len(points)).reshape([len(axis) for axis in axes])
    if closed:
        numbers = np.concatenate([numbers, numbers[:, :1]], axis=1)
    low, high = slice(-1), slice(1, None)
    square = [(low, low), (high, low), (high, high), (low, high)]
    return points, np.column_stack([numbers[*ij, k].ravel() for k in (low, high) for ij in square])


BAR = grid(np.linspace(0, L, 5), [0, 10, 20], [0, 15, 30])


def ring():
    angles = 2 * np.pi * np.arange(ROUND) / ROUND
    points, cells = grid(np.linspace(BORE, RIM, 5), angles, [0, HEIGHT], closed=True)
    radius, angle, z = points.T
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z]), cells


def turned_plane(axis, position=0):
    return {"plane": {"point": list(position * TURNED[axis]), "normal": list(TURNED[axis])}}


def within(radius):
    """Return the ring's inner or outer face, as far as that lies within a radius."""
    ends = {"start": list(0.1 * TURNED[2]), "end": list((HEIGHT - 0.1) * TURNED[2])}
    return {"cylinder": ends | {"radius": radius}}


INNER, OUTER = within(BORE), {"all": [within(RIM), {"not": within(BORE)}]}
ENDS_SLIDE = {"surface": [turned_plane(2), turned_plane(2, HEIGHT)], "slide": True}
RIM_SLIDES = {"surface": OUTER, "slide": True}
NO_SPIN = {"nodes": point(*RIM * TURNED[0]), "displacement": {"x": 0}}
BEARING = {"surface": INNER, "force": list(900 * TURNED[0]), "spread": "bearing"}
PIN = END | {"force": [100, 200, -1000], "at": [80, 0, 5], "spread": "rigid"}


def bar(order=1, nu=0, **sections):
    material = {"E": E, "nu": nu, "density": "8 g/cm3"}
    base = {"mesh": {"file": "bar.vtu", "order": order}, "optimizer": {"max_iterations": 0}}
    return cantilever(material=material, **base | {"loads": None} | sections)


def on(file, **sections):
    return bar(nu=NU, mesh={"file": file}, **sections)


def lame(pressure):
    """Return the energy of a tube in plane strain, with its rim held: u = c (RIM² / r - r)."""
    shear, lame = E / (2 + 2 * NU), E * NU / (1 + NU) / (1 - 2 * NU)
    c = pressure / (2 * (lame + shear) + 2 * shear * RIM**2 / BORE**2)
    return np.pi * BORE * HEIGHT * pressure * c * (RIM**2 / BORE - BORE)


HANGING = (RHO * G) ** 2 * AREA * L**3 / (6 * E)
PULLED = 600**2 * L / (2 * E * AREA)
SLANTED = [{"surface": [turned_plane(n) for n in range(3)], "slide": True, "name": "corner"}]
SLANTED_PULL = {"surface": turned_plane(0, L), "force": {"size": 600, "direction": [2, 2, 1]}}
# Each case, with the energy of each load case and its tolerance. None is for CalculiX to say.
CASES = {
    "rigid": (
        bar(
            order=2,
            load_cases=[
                {"loads": [{"nodes": plane("x", L), "moment": [0, 3e4, 0], "spread": "rigid"}]},
                {"loads": [{"nodes": point(L, 10, 15), "force": [600, 0, 0]}]},
            ],
        ),
        [3e4**2 * L / (2 * E * INERTIA), PULLED],
        1e-7,
    ),
    "remote": (
        bar(order=2, loads=[END | {"force": [600, 0, 0], "at": [99, 10, 65]}]),
        [PULLED + 3e4**2 * L / (2 * E * INERTIA)],
        1e-7,
    ),
    "pin": (bar(nu=NU, loads=[PIN]), None, 0),
    "pushed pin": (
        bar(
            supports=[*ROLLERS, {"nodes": point(L, 10, 15), "displacement": {"x": 3e-4}}],
            loads=[END | {"force": [5, 0, 0], "spread": "rigid"}],
        ),
        [E * AREA * 3e-4**2 / (2 * L)],
        1e-7,
    ),
    "slanted": (on("turned.vtu", supports=SLANTED, loads=[SLANTED_PULL]), [PULLED], 1e-7),
    "in a sleeve": (
        on(
            "ring.vtu",
            supports=[ENDS_SLIDE, RIM_SLIDES, NO_SPIN],
            loads=[{"surface": INNER, "pressure": 50}],
        ),
        [lame(50)],
        0.01,
    ),
    "bearing": (on("ring.vtu", supports=[{"surface": OUTER}], loads=[BEARING]), None, 0),
    "body forces": (
        bar(
            order=2,
            supports=[
                {"surface": [plane("x", 0), plane("z", 0)], "slide": True},
                {"nodes": plane("y", 10), "displacement": {"y": 0}},
            ],
            load_cases=[
                {"loads": [GRAVITY]},
                {
                    "loads": [
                        {"rotation": {"speed": "300 rad/s", "axis": "z", "center": [0, 10, 0]}}
                    ]
                },
            ],
        ),
        [HANGING, RHO**2 * 300**4 * AREA * L * (L**4 + 10**4) / (15 * E)],
        3e-4,
    ),
    "half as dense": (
        bar(
            order=2,
            loads=[GRAVITY],
            optimizer={"method": "simp", "budget": 0.5, "max_iterations": 0},
        ),
        [HANGING * 0.25 / (1e-3 + 0.999 * 0.5)],
        1e-7,
    ),
    "own supports": (
        bar(
            load_cases=[
                {"loads": [END | {"force": [600, 0, 0]}]},
                {"supports": [{"nodes": plane("x", 45)}], "loads": [END | {"force": [600, 0, 0]}]},
                {"supports": [END], "loads": [{"surface": plane("x", 0), "force": [1200, 0, 0]}]},
            ]
        ),
        [PULLED, PULLED / 4, 4 * PULLED],
        1e-7,
    ),
    "own slides": (
        bar(
            mesh={"file": "turned.vtu"},
            supports=None,
            load_cases=[
                {"supports": SLANTED, "loads": [SLANTED_PULL]},
                {"supports": [{"nodes": turned_plane(0, 30)}], "loads": [SLANTED_PULL]},
            ],
        ),
        [PULLED, PULLED / 2],
        1e-7,
    ),
    "two materials": (
        bar(
            order=2,
            keep=[END | {"thickness": 30, "material": BUSH}],
            load_cases=[{"loads": [END | {"force": [600, 0, 0]}]}, {"loads": [GRAVITY]}],
        ),
        [PULLED * 2.5, HANGING / 8 * (4 / 16 + 1 + 3 / 4 + 3 / 16)],
        1e-7,
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Has every mesh and every case."""
    folder = tmp_path_factory.mktemp("joints")
    meshes = {
        "bar": BAR,
        "turned": (BAR[0] @ TURNED, BAR[1]),
        "ring": (ring()[0] @ TURNED, ring()[1]),
    }
    for name, (points, cells) in meshes.items():
        meshio.Mesh(points, [("hexahedron", cells)]).write(folder / f"{name}.vtu")
    for name, (case, *_) in CASES.items():
        (folder / f"{name}.json").write_text(json.dumps(case))
    return folder


def load(folder, name, *overrides, **sections):
    path = folder / "changed.json"
    path.write_text(json.dumps(CASES[name][0] | sections))
    return orthotop.load_case(path, overrides)


@pytest.fixture(scope="module")
def results(folder):
    return {name: orthotop.optimize(load(folder, name)) for name in CASES}


@pytest.fixture(scope="module")
def on_ranks(folder):
    run_many(3, {name: (folder / f"{name}.json", {}) for name in CASES}, folder / "3")
    return folder / "3"


def energies(load_cases):
    return [each["compliance"] for each in load_cases]


@pytest.mark.parametrize("name", [name for name, (_, exact, _) in CASES.items() if exact])
def test_the_energy_is_the_exact_one(name, results):
    _, exact, tolerance = CASES[name]
    assert energies(results[name].load_cases) == pytest.approx(exact, rel=tolerance)
    assert results[name].compliance == pytest.approx(sum(exact), rel=tolerance)


@pytest.mark.parametrize("name", CASES)
def test_three_ranks_agree_and_so_does_their_deck_in_calculix(name, results, on_ranks, tmp_path):
    serial, parallel = results[name].load_cases, summary_of(on_ranks / name)["load_cases"]
    assert energies(parallel) == pytest.approx(energies(serial), rel=1e-7)
    for ours, theirs in zip(serial, parallel, strict=True):
        assert max(ours["imbalance"], theirs["imbalance"]) < 1e-6
        for one, other in zip(ours["reactions"], theirs["reactions"], strict=True):
            assert one["force"] == pytest.approx(other["force"], abs=1e-2)
    assert main(["export", str(on_ranks / name), str(tmp_path / "design.inp")]) == 0
    assert energies_of(tmp_path / "design.inp") == pytest.approx(energies(serial), rel=2e-5)


def in_calculix(folder, mesh, model, held, loads):
    lines = [
        deck_mesh(*mesh),
        f"*MATERIAL, NAME=M\n*ELASTIC\n{E}, {NU}\n*SOLID SECTION, ELSET=EALL, MATERIAL=M",
        *model,
        "*STEP\n*STATIC\n*BOUNDARY",
        *(f"{node + 1}, 1, 3" for node in np.flatnonzero(held)),
        *loads,
        "*EL PRINT, ELSET=EALL, TOTALS=ONLY\nELSE\n*END STEP\n",
    ]
    (folder / "own.inp").write_text("\n".join(lines))
    return energies_of(folder / "own.inp")[0]


def test_a_rigid_load_is_a_rigid_body_of_calculix(results, tmp_path):
    x = BAR[0][:, 0]
    model = [
        "*NODE\n901, 80, 0, 5\n902, 80, 0, 5\n*NSET, NSET=END",
        *map(str, np.flatnonzero(x == L) + 1),
        "*RIGID BODY, NSET=END, REF NODE=901, ROT NODE=902",
    ]
    loads = ["*CLOAD", *(f"901, {n + 1}, {force}." for n, force in enumerate(PIN["force"]))]
    theirs = in_calculix(tmp_path, BAR, model, x == 0, loads)
    assert results["pin"].compliance == pytest.approx(theirs, rel=2e-6)


def test_a_bearing_load_is_a_cosine_of_pressure_in_calculix(results, tmp_path):
    points, cells = ring()
    cosines = np.cos(2 * np.pi * (np.arange(ROUND) + 0.5) / ROUND)
    pressures = 2 * 900 / (np.pi * BORE * HEIGHT) * np.maximum(cosines, 0)
    loads = ["*DLOAD", *(f"{n + 1}, P6, {pressure:.9f}" for n, pressure in enumerate(pressures))]
    is_held = np.hypot(*points.T[:2]) > RIM - 0.1
    theirs = in_calculix(tmp_path, (points, cells), [], is_held, loads)
    assert results["bearing"].compliance == pytest.approx(theirs, rel=0.01)


def nodal_forces(case):
    model = set_up(case)[0].model
    return model.nodes.points @ TURNED.T, model.loadings[0].forces @ TURNED.T


def test_a_bearing_presses_one_half_and_shares_its_axial_part(folder):
    force = np.array([300, -400, 120])
    points, forces = nodal_forces(
        load(folder, "bearing", loads=[BEARING | {"force": list(force @ TURNED)}])
    )
    assert forces.sum(axis=0) == pytest.approx(force)
    assert np.cross(points - (0, 0, HEIGHT / 2), forces).sum(axis=0) == pytest.approx(
        [0] * 3, abs=0.1
    )
    on_bore = np.hypot(*points.T[:2]) < BORE + 0.1
    assert forces[on_bore, 2] == pytest.approx(120 / (2 * ROUND))
    cosines = points[on_bore, :2] @ force[:2] / (500 * BORE)
    sizes = np.linalg.norm(forces[on_bore, :2], axis=1)
    assert sizes / sizes.max() == pytest.approx(np.maximum(cosines, 0), abs=0.025)


def test_a_bearing_on_a_shaft_presses_the_side_that_faces_the_force(folder):
    at = list(np.array([0, 5, 20]) @ TURNED)
    sections = {"supports": [{"surface": INNER}], "loads": [BEARING | {"surface": OUTER}]}
    points, forces = nodal_forces(load(folder, "bearing", **sections))
    assert points[np.abs(forces).max(axis=1) > 1e-3, 0].max() < 1e-6
    points, forces = nodal_forces(
        load(folder, "bearing", f"loads.0.at={json.dumps(at)}", **sections)
    )
    assert np.cross(points - (0, 5, 20), forces).sum(axis=0) == pytest.approx([0] * 3, abs=1e-6)


def test_reactions_bear_their_names_and_a_slide_pushes_only_along_its_normal(folder, results):
    (corner,) = results["slanted"].load_cases[0]["reactions"]
    assert (corner["support"], corner["force"]) == ("corner", pytest.approx([-400, -400, -200]))
    names = [
        [r["support"] for r in each["reactions"]] for each in results["own supports"].load_cases
    ]
    assert names == [["supports.0"], ["load_cases.1.supports.0"], ["load_cases.2.supports.0"]]

    loads = [BEARING | {"force": list(np.array([900, 0, 50]) @ TURNED), "spread": "rigid"}]
    (figures,) = orthotop.optimize(load(folder, "in a sleeve", loads=loads)).load_cases
    ends, rim, _ = (TURNED @ reaction["force"] for reaction in figures["reactions"])
    assert [*ends, *rim] == pytest.approx([0, 0, -50, -900, 0, 0], abs=1e-3)


def test_verify_keeps_the_rigid_region_and_the_slides(folder):
    for name in ("pin", "slanted"):
        verified = orthotop.optimize(load(folder, name), verify=True).verified_compliance
        quadratic = orthotop.optimize(load(folder, name, "mesh.order=2")).compliance
        assert verified == pytest.approx(quadratic, rel=1e-7)


def test_another_material_has_its_own_poisson_ratio_and_weight(folder):
    keep = [
        {"cells": {"box": {"min": [0, 0, 0], "max": list(SIZE)}}, "material": BUSH | {"nu": 0.4}}
    ]
    result = orthotop.optimize(load(folder, "two materials", keep=keep, supports=ROLLERS))
    pulled, hanging = result.load_cases
    stretch = np.array([L, -0.4 * 20, -0.4 * 30]) / 5e4
    assert pulled["max_displacement"] == pytest.approx(np.linalg.norm(stretch))
    assert hanging["load"]["force"][0] == pytest.approx(2e-9 * G * AREA * L)


@pytest.mark.parametrize("young", [1e6, 100])
def test_another_material_is_neither_too_stiff_nor_a_void(young, folder):
    overrides = (
        f"keep.0.material.E={young}",
        "optimizer={method: simp, budget: 1, max_iterations: 0}",
    )
    result = orthotop.optimize(load(folder, "two materials", *overrides))
    assert (result.warnings, result.solid_needed) == ([], pytest.approx(1))


def test_a_method_without_a_density_says_that_it_carries_the_whole_weight(make_case):
    case = make_case("material.density=8 g/cm3", "optimizer.max_iterations=1", loads=[GRAVITY])
    result = orthotop.optimize(case)
    assert result.load_cases[0]["load"]["force"][0] == pytest.approx(RHO * G * AREA * L)
    assert any("weight of the whole solid" in text for text in result.warnings)


def test_a_layer_has_the_cells_within_its_thickness_and_never_a_hole(make_case):
    def kept(thickness):
        patch = {"all": [plane("z", 30), FAR_HALF]}
        box = "mesh.box={size: [60, 20, 30], divisions: [12, 2, 6], cells: hexahedra}"
        problem = set_up(make_case(box, keep=[{"surface": patch, "thickness": thickness}]))[0]
        return problem.domain.cells.points, problem.space.kept

    points, layer = kept(11)
    gaps = np.hypot(np.maximum(30 - points[:, 0], 0), 30 - points[:, 2])
    assert np.array_equal(layer, gaps <= 11)
    assert np.array_equal(kept(0.1)[1], gaps < 2.6)


def test_distances_to_triangles_are_those_to_a_dense_sample_of_them():
    random = np.random.default_rng(0)
    triangles, points = random.normal(size=(5, 3, 3)), random.normal(size=(300, 3))
    shares = [(i, j, 60 - i - j) for i in range(61) for j in range(61 - i)]
    sample = (np.divide(shares, 60) @ triangles).reshape(-1, 3)
    gaps = np.linalg.norm(points[:, None] - sample, axis=2).min(axis=1)
    is_clear = np.abs(gaps - 0.5) > 0.01
    assert np.array_equal(are_within(points, triangles, 0.5)[is_clear], (gaps < 0.5)[is_clear])


HALF_BORE = {"all": [INNER, {"sphere": {"center": list(-1e3 * TURNED[0]), "radius": 1e3}}]}
REFUSALS = {
    "a spinning ring": (
        "in a sleeve",
        {"supports": [ENDS_SLIDE, RIM_SLIDES]},
        r"supports: .*free to turn about \[0.333333, -0.666667, 0.666667\] through",
    ),
    "a sliding bar": (
        "slanted",
        {"supports": [{"surface": [turned_plane(1), turned_plane(2)], "slide": True}]},
        r"free to move along \[0.666667, 0.666667, 0.333333\];",
    ),
    "own supports alone": (
        "own supports",
        {"load_cases": [{"supports": ROLLERS[:1], "loads": [PIN]}]},
        "load_cases.0.supports: .*own supports replace the shared ones",
    ),
    "a flat bearing": ("pin", {"loads": [PIN | {"spread": "bearing"}]}, "spread: .*cylindrical"),
    "the wrong half": ("bearing", {"loads": [BEARING | {"surface": HALF_BORE}]}, "lacks the side"),
    "no density": ("pin", {"material": {"E": E, "nu": 0}, "loads": [GRAVITY]}, "density: missing"),
    "no density of its own": (
        "two materials",
        {"keep": [{"cells": FAR_HALF, "material": {"E": 1, "nu": 0}}]},
        "keep.0.material.density: missing",
    ),
    "a lever on a point": (
        "pin",
        {"loads": [{"nodes": point(L, 0, 0), "force": [0, 0, 1], "at": [70, 0, 0]}]},
        "loads.0.at: the region is one point",
    ),
    "a pressure within a pin": (
        "bearing",
        {"loads": [{"surface": INNER, "pressure": 5, "spread": "rigid"}]},
        "cancels within a rigid region",
    ),
    "weight on a face": ("pin", {"loads": [END | GRAVITY]}, "loads.0.surface: .*every cell"),
    "a force without a direction": (
        "pin",
        {"loads": [END | {"force": {"size": "1 kN"}}]},
        "loads.0.force.direction: missing",
    ),
    "sliding nodes": ("pin", {"supports": [{"nodes": FAR_HALF, "slide": True}]}, "no normal"),
    "one name twice": ("pin", {"supports": [END | {"name": "a"}] * 2}, "supports.1.name: an earl"),
    "a layer without a thickness": ("pin", {"keep": [END]}, "keep.0.thickness: missing"),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_what_has_no_answer_is_refused(fault, folder):
    name, sections, words = REFUSALS[fault]
    with pytest.raises(orthotop.InputError, match=words):
        orthotop.optimize(load(folder, name, **sections))


def test_the_case_in_a_result_is_the_same_case(folder, on_ranks):
    for name in CASES:
        again = orthotop.load_case(on_ranks / name / "case.yaml")
        keys = {"supports", "loads", "load_cases", "keep"}
        assert again.model_dump(include=keys) == load(folder, name).model_dump(include=keys)


def test_the_deck_has_what_abaqus_needs(on_ranks, tmp_path):
    assert main(["export", str(on_ranks / "pushed pin"), str(tmp_path / "design.inp")]) == 0
    text = (tmp_path / "design.inp").read_text()
    assert "TOTALS=ONLY" not in text
    assert text.count("*SOLID SECTION") == text.count(", ORIENTATION=A1") > 0
    assert text.index("*ORIENTATION, NAME=A1") < text.index("*EQUATION") < text.index("*STEP")
    block = text.partition("*EQUATION\n")[2].partition("*")[0]
    dependent = re.findall(r"^\d+\n(\d+, \d)", block, re.MULTILINE)
    others = re.findall(r"(\d+, \d), \S+\.", block) + re.findall(
        r"^(\d+, \d), \d, ", text, re.MULTILINE
    )
    assert dependent
    assert [others.count(each) for each in dependent] == [1] * len(dependent)
