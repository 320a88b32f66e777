"""Bad input, through the command line on two ranks."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import orthotop
from helpers import assert_refused, refusals
from samples import edited

pytestmark = pytest.mark.slow

GOOD = """\
mesh:
  box: {size: [60, 20, 30], divisions: [6, 2, 3]}
material:
  E: {start: 200 GPa, min: 50 GPa, max: 500 GPa}
  poisson: {rule: major, nu: 0.3}
supports:
  - surface: {plane: {point: [0, 0, 0], normal: x}}
loads:
  - surface: {plane: {point: [60, 0, 0], normal: x}}
    force: [0, 0, -1 kN]
optimizer:
  method: complementary
  k: 20
"""
SUPPORT = "  - surface: {plane: {point: [0, 0, 0], normal: x}}\n"
LOADED = "surface: {plane: {point: [60, 0, 0], normal: x}}"
FORCE = "force: [0, 0, -1 kN]"
LOAD = f"  - {LOADED}\n    {FORCE}\n"
MAJOR = "rule: major, nu: 0.3"
BOMB = "a: &a [x, x]\n" + "".join(
    f"{'a' * (n + 1)}: &{'a' * (n + 1)} [*{'a' * n}, *{'a' * n}, *{'a' * n}]\n"
    for n in range(1, 25)
)


def edit(*texts):
    return edited(GOOD, *texts)


def budgeted(method, *entries):
    return edit("complementary", method, "k: 20", "\n  ".join(entries))


def held(region):
    return edit(SUPPORT, f"  - nodes: {region}\n")


# The file, and what its message must hold.
FAULTS = {
    "empty": ("", "not a case"),
    "binary": ("\x01\x02\x7fELF", "not text"),
    "tab": (edit("  k: 20", "\tk: 20"), "line 13", "tab"),
    "duplicate": (GOOD + "  K: 30\n", "line 14", "twice", "line 13"),
    "open bracket": (edit("[6, 2, 3]", "[6, 2, 3"), "line 2", "YAML"),
    "two cases": (f"{GOOD}---\n{GOOD}", "line 15", "second case"),
    "tag": (edit("k: 20", "k: !!python/name:os.system 1"), "line 13", "tag"),
    "endless nesting": ("mesh: " + "[" * 100_000, "32 deep"),
    "alias bomb": (BOMB, "50,000 entries"),
    "alias loop": ("mesh: &a {box: *a}", "line 1", "anchor"),
    "huge file": (GOOD + "#" * 300_000, "256 KiB"),
    "newer format": ("format_version: 2\nfuture: 1\n" + GOOD, "format_version", "upgrade"),
    "typo": (GOOD + "  tolerence: 0.01\n", "line 14", "optimizer.tolerence", "'tolerance'"),
    "no space": (edit("nu: 0.3", "nu:0.3"), "line 5", "space after the colon"),
    "unknown method": (edit("complementary", "complimentary"), "line 12", "'complementary'"),
    "missing entry": (edit(", max: 500 GPa", ""), "line 4", "material.E.max", "missing"),
    "missing nu": (edit(", nu: 0.3", ""), "material.poisson.nu", "missing"),
    "not a list": (edit(SUPPORT, SUPPORT.replace("-", " ")), "line 6", "list"),
    "comma": (edit("k: 20", "k: 20,5"), "line 13", "decimal comma"),
    "comma in braces": (edit("0.3", "0,33"), "line 5", "decimal comma"),
    "comma in brackets": (edit("-1 kN", "1,5 kN"), "line 10", "loads.0.force", "decimal comma"),
    "thousands": (edit("0, 0, -1 kN", "0, 10,000"), "line 10", "thousands"),
    "wrong unit": (edit("200 GPa", "200 mm"), "line 4", "material.E.start", "stress"),
    "min above max": (edit("min: 50 GPa", "min: 600 GPa"), "material.E.min", "above max"),
    "start outside": (edit("200 GPa", "20 GPa"), "material.E.start", "between min and max"),
    "G outside": (edit("  poisson", "  G: {max: 60 GPa}\n  poisson"), "material.G.start"),
    "zero k": (edit("k: 20", "k: 0"), "line 13", "optimizer.k:", "above 0"),
    "five k": (edit("k: 20", "k: [1, 2, 3, 4, 5]"), "optimizer.k", "list of 6"),
    "nan": (edit("k: 20", "k: .nan"), "optimizer.k", "number"),
    "half a division": (edit("[6, 2, 3]", "2.5"), "mesh.box.divisions", "whole"),
    "third order": (edit("material:", "  order: 3\nmaterial:"), "mesh.order"),
    "nu": (edit("0.3", "0.6"), "material.poisson.nu", "0.5"),
    "kappa": (edit(MAJOR, "rule: sum, kappa: 1"), "material.poisson.kappa"),
    "three nu": (edit("0.3", "[0.3, 0.2, 0.1]"), "material.poisson.nu", "'fixed'"),
    "fixed, negative nu": (edit(MAJOR, "rule: fixed, nu: -0.1"), "nu >= 0", "major"),
    "fixed, own bounds": (edit("major", "fixed", "50 GPa", "[5e4, 6e4, 7e4]"), "E.min", "major"),
    "fixed, margin": (edit(MAJOR, "rule: fixed, nu: 0.495"), "margin", "major"),
    "fixed, start": (edit("major", "fixed", "200 GPa", "[5e4, 5e4, 5e5]"), "E.start", "major"),
    "isotropic, three E": (
        edit("complementary", "isotropic-direct", "200 GPa", "[1e5, 2e5, 3e5]"),
        "material.E.start",
    ),
    "isotropic, three nu": (
        edit("complementary", "isotropic-direct", MAJOR, "rule: fixed, nu: [0.3, 0.2, 0.1]"),
        "material.poisson.nu",
    ),
    "no budget": (budgeted("simp"), "line 11", "optimizer.budget", "missing"),
    "budget in per cent": (budgeted("simp", "budget: 25"), "line 13", "such as 0.25"),
    "zero budget": (budgeted("simp", "budget: 0"), "optimizer.budget", "above 0"),
    "impossible budget": (budgeted("optimality", "budget: 0.09"), "line 13", "possible is 0.1;"),
    "low penalty": (budgeted("simp", "budget: 0.5", "penalty: 0.5"), "line 14", "penalty"),
    "negative radius": (GOOD + "  filter_radius: -1\n", "optimizer.filter_radius", "0 or more"),
    "optimality, fixed": (
        budgeted("optimality", "budget: 0.5").replace("major", "fixed"),
        *("line 5", "material.poisson.rule=major"),
    ),
    "simp, three E": (
        budgeted("simp", "budget: 0.5").replace("500 GPa", "[3e5, 4e5, 5e5]"),
        "material.E.max",
    ),
    "skew axes": (edit("  poisson", "  axes: {first: x, second: [1, 1, 0]}\n  poisson"), "45°"),
    "zero normal": (edit("normal: x", "normal: [0, 0, 0]"), "supports.0.surface.plane.normal"),
    "two shapes": (held("{group: a, sphere: {center: [0, 0, 0], radius: 1}}"), "exactly one"),
    "ring": (held("{ring: {center: [0, 0, 0], normal: x, inner: 9, outer: 2}}"), "ring.inner"),
    "pressure on nodes": (
        edit(LOADED, LOADED.replace("surface", "nodes"), FORCE, "pressure: 1"),
        "loads.0.pressure",
    ),
    "tangential on a surface": (edit(FORCE, "tangential: {force: 1, axis: x}"), "'moment'"),
    "load of nothing": (edit(f"    {FORCE}\n", ""), "loads.0", "give a force"),
    "loads twice": (GOOD + "load_cases: [{loads: []}]\n", "not both"),
    "too many indices": (edit("[6, 2, 3]", "5000"), "line 2", "divisions", "32-bit", "limit"),
    "group": (held("{group: pin}"), "supports.0.nodes.group", "no groups"),
    "empty region": (
        held("{sphere: {center: [-7, 0, 0], radius: 2}}"),
        *("line 7", "supports.0.nodes.sphere", "[0, 0, 0] to [60, 20, 30]", "5 mm away"),
    ),
    "empty surface": (edit("[60, 0, 0]", "[65, 0, 0]"), "line 9", "nearest node", "5 mm away"),
    "empty intersection": (
        held(
            "{all: [{sphere: {center: [0,0,0], radius: 1}}, {box: {min: [9,0,0], max: [99,9,9]}}]}"
        ),
        "selects nothing",
    ),
    "no supports": (edit("supports:\n" + SUPPORT, ""), "supports", "free to move"),
    "sliding": (
        edit(SUPPORT, SUPPORT + "    displacement: {x: 0}\n"),
        "line 6",
        "free to move in y and to move in z and to turn about x through",
    ),
    "hinge": (
        held("{box: {min: [0, 0, 30], max: [0, 20, 30]}}"),
        "free to turn about y through [0, 10, 30] mm;",
    ),
    "skew hinge": (
        held("[{sphere: {center: [0,0,0], radius: 0}}, {sphere: {center: [40,0,30], radius: 0}}]"),
        "free to turn about [0.8, 0, 0.6] through [20, 0, 15] mm;",
    ),
    "ball joint": (
        held("{sphere: {center: [10, 0, 0], radius: 0}}"),
        *(f"turn about {axis} through [10, 0, 0]" for axis in "xyz"),
    ),
    "supports disagree": (
        edit(SUPPORT, SUPPORT + SUPPORT.replace("x}}", "y}}") + "    displacement: {z: 1}\n"),
        *("line 8", "supports.1", "another value"),
    ),
    "no load": (edit("loads:\n" + LOAD, ""), "no load"),
    "zero load": (edit("-1 kN", "0"), "add up to zero"),
    "cancelling loads": (edit(LOAD, LOAD + LOAD.replace("-1 kN", "1000")), "add up to zero"),
    "held load": (edit("[60, 0, 0]", "[0, 0, 0]"), "line 9", "also held"),
    "rigid displacement": (
        edit("loads:\n" + LOAD, "    displacement: {x: 1, y: 0, z: 0}\n"),
        "no support strains",
    ),
    "moment on a line": (
        edit(LOADED, "nodes: {box: {min: [60,0,0], max: [60,20,0]}}", FORCE, "moment: [0, 5, 0]"),
        *("loads.0.moment", "line"),
    ),
    "tangential on the axis": (
        edit(
            *(LOADED, "nodes: {box: {min: [60,0,0], max: [60,20,0]}}"),
            *(FORCE, "tangential: {force: 1, axis: y}"),
        ),
        *("loads.0.tangential", "axis"),
    ),
    "PETSc option": (GOOD + "solver: {petsc_options: {pc_type: magic}}\n", "line 14", "magic"),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    paths = {name: folder / f"{number}.yaml" for number, name in enumerate(FAULTS)}
    for name, path in paths.items():
        path.write_text(FAULTS[name][0])
    found = refusals(paths, folder)
    assert not (folder / "out").exists()
    return found


@pytest.mark.parametrize("name", FAULTS)
def test_every_rank_refuses_and_one_explains(name, outcomes):
    assert_refused(outcomes[name], FAULTS[name][1:])


def test_the_file_that_the_faults_start_from_is_good(tmp_path):
    (tmp_path / "good.yaml").write_text(GOOD)
    assert orthotop.optimize(orthotop.load_case(tmp_path / "good.yaml")).status == "converged"


def test_several_faults_are_listed_together(tmp_path):
    (tmp_path / "case.yaml").write_text(edit("k: 20", "k: 0", "200 GPa", "soft"))
    with pytest.raises(orthotop.InputError, match=r"line 4: material.E.start.*\n.*line 13"):
        orthotop.load_case(tmp_path / "case.yaml")


MANY = """\
mesh:
  box: {size: [60, 20, 30], divisions: [6, 2, 3]}
material:
  E: {start: 200 GPa, min: 600 GPa, max: 500 GPa}
  nu: 0.6
  strenght: 200
suports:
  - surface: {plane: {point: [0, 0, 0], normal: w}}
  - surface: {plane: {point: [-5, 0, 0], normal: x}}
loads:
  - surface: {group: tip}
    force: [0, 1 kg, -1 m]
  - {nodes: {sphere: {center: [0, 0, 0], radius: 1}}, pressure: 1, colour: red, shade: 2}
optimizer:
  method: simp
  k: 0
  tolerence: 0.01
  patience: 2
  patience: 3
  budget: 400 g
"""
LISTS = {
    "of every kind": (
        MANY,
        *("3: material.density: missing", "4: material.E.min", "5: material.nu"),
        *("6: material.strenght", "7: suports: unknown", "8: suports.0.surface.plane.normal"),
        *("9: suports.1.surface.plane: selects nothing", "11: loads.0.surface.group"),
        *("12: loads.0.force.1", "12: loads.0.force.2"),
        *("13: loads.1.colour", "13: loads.1.shade", "13: loads.1.pressure"),
        *("16: optimizer.k", "17: optimizer.tolerence", "19: optimizer.patience: is given twice"),
    ),
    "cross-checks": (
        budgeted("optimality").replace("major", "fixed").replace("supports:\n" + SUPPORT, ""),
        *("5: material.poisson.rule", "9: optimizer.budget: missing", "supports: nothing holds"),
    ),
    "regions": (
        edit("[0, 0, 0]", "[-1, 0, 0]", "[60, 0, 0]", "[61, 0, 0]") + "keep: [cells: {group: a}]",
        *("7: supports.0.surface.plane", "9: loads.0.surface.plane", "14: keep.0.cells.group"),
    ),
    "none that follows from another": (
        edit("complementary", "simpp", "{start: 200 GPa, min: 50 GPa, max: 500 GPa}", "70 GPa")
        .replace("force", "forse")
        .replace("rule: major, nu: 0.3", "rule: fixd, nu: [0.3, 0.2, 0.1]"),
        *("5: material.poisson.rule", "10: loads.0.forse", "12: optimizer.method"),
    ),
}


def test_all_mistakes_are_listed_at_once_and_in_order(tmp_path):
    paths = {name: tmp_path / f"{number}.yaml" for number, name in enumerate(LISTS)}
    for name, path in paths.items():
        path.write_text(LISTS[name][0])
    for name, (_, ((status, message), other_rank)) in refusals(paths, tmp_path).items():
        assert (status, other_rank) == (2, [2, ""])
        assert len(message.splitlines()) == len(LISTS[name][1:]), message
        for line, words in zip(message.splitlines(), LISTS[name][1:], strict=True):
            assert words in line, message


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("optimizer.k", "KEY=VALUE"),
        ("optimizer..k=1", "dotted path"),
        ("optimizer.k=[1", "YAML"),
        ("optimizer.k=-1", "as overridden: optimizer.k"),
        ("optimizer.patiense=1", "did you mean 'patience'"),
        ("loads.1.force=[1, 2, 3]", "list of 1"),
        ("material.poisson.nu.0=1", "single value"),
    ],
)
def test_bad_overrides_are_named(override, words, make_case):
    with pytest.raises(orthotop.InputError, match=words):
        make_case(override)


def test_a_mesh_that_cannot_fit_in_memory_is_refused(make_case, monkeypatch):
    monkeypatch.setattr("orthotop.domain.capacity.memory_limit", lambda: 2e9)
    with pytest.raises(
        orthotop.InputError, match=r"5,000,000 cells are too many: with 2 GB of memory, the limit"
    ):
        orthotop.optimize(make_case("mesh.box.divisions=100"))


SCRAPS = st.sampled_from(
    [*"{}[]:,-&*!|>'\"#%?\n \t0.", "null", "- ", ": ", "<<: ", "1e9", "\\x", "é"]
)


@given(st.lists(st.tuples(st.integers(0, len(GOOD)), st.integers(0, 12), SCRAPS), max_size=3))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, damage):
    text = GOOD
    for start, length, scrap in damage:
        text = text[:start] + scrap + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(text)
    try:
        assert isinstance(orthotop.load_case(path), orthotop.Case)
    except orthotop.InputError as error:
        assert str(error).startswith(str(path))
