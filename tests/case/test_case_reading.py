"""Case files as people save and type them, and overrides."""

import json

import numpy as np
import pytest
from ruamel.yaml import YAML

import orthotop
from helpers import CASES, launch, plane
from orthotop.case.advice import unused_entries
from orthotop.case.files import case_text

TORSION = CASES / "torsion.yaml"
CLEAN = "# Tórsion à 200 µm\n" + TORSION.read_text()
AS_JSON = json.dumps(YAML(typ="safe").load(CLEAN), indent="\t")


def typed(*replacements):
    text = CLEAN
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return text.encode()


VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.replace("200 GPa", "2e5 N/mm²").encode("cp1252"),
    "a comment in another code page": ("# 、ねじり\n" + TORSION.read_text()).encode("cp932"),
    "CRLF": typed(("\n", "\r\n")),
    "CR": typed(("\n", "\r")),
    "non-breaking spaces": typed((" ", "\u00a0")),
    "blank lines": typed(("\n", "\n \t\n\n")),
    "tabs after colons": typed((": ", ":\t")),
    "document marks": f"---\n{CLEAN}...\n".encode(),
    "JSON": AS_JSON.encode(),
    "a code fence": f"```yaml\n{CLEAN}```\n".encode(),
    "JSON for an editor": ('// Torsion\n{"$schema": "case.schema.json",' + AS_JSON[1:]).encode(),
    "full-width letters": typed(("complementary", "ｃomplementary")),
    "JSON on one line": json.dumps(json.loads(AS_JSON), separators=(",", ":")).encode(),
    "quoted numbers": typed(("200 GPa", '"200000"'), ("divisions: 12", "divisions: '12.0'")),
    "letter case": typed(("complementary", "Complementary"), ("normal: z", "Normal: Z")),
    "British": typed(("center", "centre"), ("optimizer", "optimiser")),
    "hyphens": typed(("  k: 20", "  k: 20\n  max-iterations: 100")),
    "vector directions": typed(("axis: z", "axis: [0,0,1]")),
    "anchors": typed(
        ("{ring: {center: [50, 50, 0]", "{ring: &ring {center: [50, 50, 0]"),
        ("100], normal: z, inner: 26, outer: 35", "100], <<: *ring"),
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_read_as_the_clean_file(variant, tmp_path):
    path = tmp_path / "case.yaml"
    path.write_bytes(VARIANTS[variant])
    assert case_text(orthotop.load_case(path)) == case_text(orthotop.load_case(TORSION))


def test_units_and_defaults_of_a_shipped_case():
    case = orthotop.load_case(CASES / "surface" / "torsion.yaml")
    assert case.material.G.max == (187970,) * 3
    assert case.loads[0].moment == (0, 0, 3e5)
    assert case.material.poisson.margin == 0.05
    assert (case.optimizer.patience, case.optimizer.max_iterations, case.mesh.order) == (2, 100, 1)


def test_shear_moduli_default_to_the_geometric_mean(make_case):
    case = make_case(
        "material.E.start=[1e5, 4e5, 9e4]",
        "material.poisson={rule: fixed, nu: [0.25, 0.1, 0.2]}",
        "material.G.max=300 GPa",
    )
    assert case.material.G.start == pytest.approx(
        [2e5 / 2.5, np.sqrt(9e9) / 2.2, 6e4 * 10**0.5 / 2.4]
    )
    assert case.material.G.min == pytest.approx([5e4 / 2.5, 5e4 / 2.2, 5e4 / 2.4])
    assert case.material.G.max == (3e5,) * 3


@pytest.mark.parametrize(
    ("optimizer", "tolerance", "penalty"),
    [
        ({}, 0.01, None),
        ({"method": "optimality", "budget": 0.5}, 0.001, None),
        ({"method": "simp", "budget": 0.5, "tolerance": None}, 0.001, 1),
        ({"method": "simp", "budget": 0.5, "tolerance": 0.01, "penalty": 3}, 0.01, 3),
    ],
)
def test_defaults_follow_the_method(optimizer, tolerance, penalty, make_case):
    case = make_case(optimizer=optimizer)
    assert (case.optimizer.tolerance, case.optimizer.penalty) == (tolerance, penalty)
    assert ("tolerance" in case.optimizer.model_fields_set) == bool(optimizer.get("tolerance"))
    assert f"tolerance: {tolerance}" in case_text(case)
    assert not list(unused_entries(case))


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        (["optimizer={budget: 0.5}"], "optimizer.budget"),
        (["optimizer={method: optimality, budget: 0.5, penalty: 3}"], "optimizer.penalty"),
        (["optimizer={method: optimality, budget: 0.5, k: 5}"], "optimizer.k"),
        (
            [
                "optimizer={method: simp, budget: 0.5}",
                "keep=[{cells: {group: hub}, moduli: start}]",
            ],
            "material.E.start",
        ),
    ],
)
def test_a_key_that_the_method_ignores_gets_a_warning(overrides, key, make_case):
    (warning,) = unused_entries(make_case(*overrides))
    assert warning.startswith(f"{key} is ignored")


def test_kappa_and_nu_default_to_each_other(make_case):
    assert make_case("material.poisson.rule=sum").material.poisson.kappa == 0.6
    assert make_case("material.poisson={rule: sum, kappa: 0.5}").material.poisson.nu == (0.25,) * 3


@pytest.mark.parametrize(
    "path", sorted(CASES.rglob("*.yaml")), ids=lambda p: str(p.relative_to(CASES))
)
def test_a_written_case_reads_back_the_same(path, tmp_path):
    case = orthotop.load_case(path)
    (tmp_path / "case.yaml").write_text(case_text(case))
    assert orthotop.load_case(tmp_path / "case.yaml").model_dump() == case.model_dump()


@pytest.mark.parametrize(
    "name", ["null", "1e3", "<script>: é #", "=1+1", "- [a", "010", "a\nb", "🔬"]
)
def test_names_stay_text_in_a_written_case(name, make_case, tmp_path):
    loads = [{"surface": {"not": {"all": [plane("x", 0), [plane("y", 0)]]}}, "pressure": 1}]
    case = make_case(loads=None, load_cases=[{"name": name, "loads": loads}])
    (tmp_path / "again.yaml").write_text(case_text(case))
    again = orthotop.load_case(tmp_path / "again.yaml")
    assert again.load_cases[0].name == name
    assert again.model_dump() == case.model_dump()


def test_overrides_as_text():
    case = orthotop.load_case(
        TORSION,
        [
            "mesh.box.divisions=[4, 5, 6]",
            "loads.0.tangential.force=2 kN",
            "supports[0].nodes.ring.center.2=1 cm",
            "Optimiser.max-iterations=7",
            "optimizer.k=5",
            "optimizer.k=null",
            "solver.petsc_options.ksp_rtol=1e-10",
        ],
    )
    assert case.mesh.box.divisions == (4, 5, 6)
    assert case.loads[0].tangential.force == 2000
    assert case.supports[0].nodes.ring.center == (50, 50, 10)
    assert (case.optimizer.max_iterations, case.optimizer.k) == (7, (20,) * 6)
    assert case.solver.petsc_options == {"ksp_rtol": "1e-10"}


def test_overrides_as_values_are_copied():
    box = {"size": np.array([1.0, 2, 3]), "divisions": np.int64(4)}
    case = orthotop.load_case(TORSION, {"mesh.box": box, "mesh.box.size": (3, "2 cm", 1)})
    assert (case.mesh.box.size, case.mesh.box.divisions) == ((3, 20, 1), (4, 4, 4))
    assert box["size"].tolist() == [1, 2, 3]


def test_an_override_leaves_other_uses_of_an_anchor_alone(tmp_path):
    (tmp_path / "case.yaml").write_bytes(VARIANTS["anchors"])
    case = orthotop.load_case(tmp_path / "case.yaml", ["supports.0.nodes.ring.outer=40"])
    assert (case.supports[0].nodes.ring.outer, case.loads[0].nodes.ring.outer) == (40, 35)


def test_reading_a_case_starts_neither_mpi_nor_dolfinx():
    script = (
        "import sys, orthotop; orthotop.load_case(sys.argv[1]);"
        "print([name for name in ('mpi4py', 'dolfinx', 'petsc4py') if name in sys.modules])"
    )
    assert launch(None, "-c", script, TORSION).stdout == "[]\n"
