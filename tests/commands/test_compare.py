"""The compare command."""

import json
import re
import signal

import pytest

import orthotop
from helpers import cantilever, command, summary_of
from orthotop.cli.main import main
from orthotop.commands.compare_plan import Lender, make_plan
from orthotop.commands.finishing import Finisher
from reports import data_of, opened, settle

pytestmark = pytest.mark.slow

FIXED = {"E": {"start": 2e5, "min": 5e4, "max": 5e5}, "poisson": {"rule": "fixed", "nu": 0.3}}
METHODS = ["optimality", "isotropic-direct", "direct", "complementary"]


def table_of(text):
    rows = re.findall(r"^([a-z-]+) +((?:[\d.-]+ +){7})(.+)$", text, re.MULTILINE)
    return {method: [*cells.split(), status] for method, cells, status in rows}


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """The first heuristic method can't take three different E."""
    folder = tmp_path_factory.mktemp("compared")
    material = FIXED | {"E": FIXED["E"] | {"start": [2e5, 2e5, 1.5e5]}}
    path = folder / "<b>beam.json"
    path.write_text(json.dumps(cantilever(material=material, optimizer={"tolerance": 0.03})))
    options = "--methods", ",".join(METHODS), "--set", "optimizer.k=8", "--out", folder / "out"
    return command(2, "compare", path, *options), folder / "out"


@pytest.fixture
def compare(case_file, tmp_path, capsys):
    """Run the command in this process, and return its status and what it printed."""
    handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)}
    path = case_file(optimizer={"k": 8, "tolerance": 0.05})

    def run(methods, *options):
        words = ["compare", str(path), "--methods", methods, "--out", str(tmp_path / "out")]
        return main([*words, "--no-verify", *options]), *capsys.readouterr()

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def test_the_table_has_each_methods_own_figures(compared):
    done, out = compared
    table = table_of(done.stdout)
    assert list(table) == METHODS
    for method in ("optimality", "direct", "complementary"):
        summary = summary_of(out / method)
        keys = "compliance", "verified_compliance", "material_use", "solid_needed", "iterations"
        assert list(map(float, table[method][:5])) == pytest.approx(
            [summary[key] for key in keys], rel=2e-3
        )
        assert summary["method"] == method
        assert not any("ignored" in text for text in summary["warnings"])


def test_a_method_in_a_comparison_gives_what_it_gives_alone(compared):
    alone = orthotop.optimize(orthotop.load_case(compared[1] / "complementary" / "case.yaml"))
    assert alone.history == pytest.approx(
        summary_of(compared[1] / "complementary")["history"], rel=1e-4
    )


def test_a_method_that_refuses_the_case_costs_no_other(compared):
    done, out = compared
    assert done.returncode == 2
    assert table_of(done.stdout)["isotropic-direct"][-1] == "failed"
    assert done.stderr.count("error: ") == 1
    assert re.search("^error: isotropic-direct: .*takes one value", done.stderr, re.MULTILINE)
    assert not (out / "isotropic-direct").exists()


def test_a_budgeted_method_gets_a_budget_and_a_rule_and_says_so(compared):
    done, out = compared
    case = orthotop.load_case(out / "optimality" / "case.yaml")
    assert case.optimizer.budget == pytest.approx(summary_of(out / "direct")["material_use"])
    assert (case.optimizer.tolerance, case.material.poisson.rule) == (0.001, "major")
    assert "the material use of direct" in done.stdout
    assert "The Poisson rule is 'major'" in done.stdout


def test_the_page_shows_the_methods_side_by_side(compared):
    done, out = compared
    own = data_of(out / "direct" / "report.html")["design"]["fields"]["G13"]
    assert data_of(out / "report.html")["designs"][1]["fields"]["G13"] == pytest.approx(own)
    with opened(out / "report.html") as page:
        assert page.locator("h1").inner_text() == "<b>beam"
        rows = [text.split() for text in page.locator("#methods tbody tr").all_inner_texts()]
        assert {method: cells for method, *cells in rows} == table_of(done.stdout)
        assert "takes one value" in page.locator(".failure").inner_text()
        assert (
            page.locator("#compliance .trace").count()
            == page.locator("#design canvas").count()
            == 3
        )
        scene = page.locator("#design .scene").first
        before = scene.screenshot()
        page.locator("[name=field]").select_option("energy_density")
        settle(page)
        assert scene.screenshot() != before


@pytest.mark.parametrize(
    ("optimizer", "overrides", "tolerance"),
    [
        ({"tolerance": 0.02}, [], 0.001),
        ({"tolerance": 0.02}, ["optimizer.budget=0.3"], 0.001),
        ({"tolerance": 1e-4}, [], 1e-4),
        ({"budget": 0.3}, ["optimizer.tolerance=0.02"], 0.02),
        ({"method": "simp", "budget": 0.3, "tolerance": 0.02}, [], 0.02),
        ({"method": "simp", "penalty": 3}, [], 0.001),  # which couldn't run alone
    ],
)
def test_a_tolerance_goes_to_the_methods_that_it_is_for(case_file, optimizer, overrides, tolerance):
    plan = make_plan(case_file(optimizer=optimizer), overrides, ["simp", "direct"])
    simp, direct = (plan.case_for(m, Lender("direct", 0.6))[0].optimizer for m in plan.methods)
    assert simp.tolerance == tolerance
    assert simp.budget == (0.3 if "budget" in str([optimizer, overrides]) else 0.6)
    assert (direct.budget, direct.penalty, simp.penalty) == (
        None,
        None,
        optimizer.get("penalty", 1),
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["direct,smip"], "did you mean 'simp'?"),
        (["direct,simp,direct"], "'direct' is there twice"),
        ([" , "], "choose from complementary"),
        (["simp,optimality"], "optimizer.budget: missing"),
        (["direct,simp", "--set", "optimizer.patince=3"], "did you mean 'patience'?"),
    ],
)
def test_what_no_method_could_run_is_refused_once(compare, tmp_path, arguments, words):
    status, out, err = compare(*arguments)
    assert (status, out, err.count("error:")) == (2, "", 1)
    assert words in err
    assert not (tmp_path / "out").exists()


def test_a_stopped_comparison_resumes_to_the_same_table(compare, tmp_path):
    methods = "simp,direct"
    whole = table_of(compare(methods, "--set", "optimizer.max_iterations=2")[1])
    options = "--set", "optimizer.max_iterations=2", "--time-limit", "0"
    status, out, _ = compare(methods, *options)
    assert (status, [row[-1] for row in table_of(out).values()]) == (75, ["not run", "interrupted"])
    assert "not run" in (tmp_path / "out" / "report.html").read_text()
    for _ in range(4):  # each job gets further, however short
        status, out, _ = compare(methods, *options, "--resume")
        if status != 75:
            break
    assert status == 0
    assert [row[:5] for row in table_of(out).values()] == [row[:5] for row in whole.values()]


def test_a_method_whose_borrowed_budget_has_changed_starts_afresh(compare):
    assert compare("direct,simp", "--set", "optimizer.max_iterations=1")[0] == 0
    status, out, _ = compare("direct,simp", "--resume")
    assert (status, "started afresh" in out) == (0, True)
    whole = table_of(compare("direct,simp")[1])
    assert [row[:5] for row in table_of(out).values()] == [row[:5] for row in whole.values()]


def test_a_signal_stops_all_methods(compare, monkeypatch):
    finish = Finisher.finish
    monkeypatch.setattr(
        Finisher, "finish", lambda *all: (signal.raise_signal(signal.SIGTERM), finish(*all))[1]
    )
    status, out, err = compare("direct,complementary")
    assert (status, [row[-1] for row in table_of(out).values()]) == (75, ["converged", "not run"])
    assert "--resume" in err


def test_a_crash_costs_no_other_method_its_result_or_its_memory(compare, monkeypatch, tmp_path):
    finish = Finisher.finish

    def greedy(finisher, *rest):
        if finisher.problem.case.optimizer.method == "direct":
            raise MemoryError(f"after {len(b'x' * 400_000_000)} bytes")
        return finish(finisher, *rest)

    monkeypatch.setattr(Finisher, "finish", greedy)
    status, out, err = compare("isotropic-direct,direct,complementary", "--quiet")
    assert (status, out, err) == (1, "", "error: direct: MemoryError: after 400000000 bytes\n")
    before, after = (
        summary_of(tmp_path / "out" / m) for m in ("isotropic-direct", "complementary")
    )
    assert after["peak_memory_mb"] < before["peak_memory_mb"] + 100


def test_the_reports_of_a_run_and_a_comparison_spare_each_other(compare, make_case, tmp_path):
    case, out = make_case("optimizer.max_iterations=0"), tmp_path / "out"
    orthotop.optimize(case, out)
    assert "report.earlier-run.html" in compare("direct")[2]
    assert compare("direct")[2] == ""
    assert "report.earlier-comparison.html" in orthotop.optimize(case, out).warnings[0]
    assert "designs" in data_of(out / "report.earlier-comparison.html")
    assert "design" in data_of(out / "report.earlier-run.html")
