"""report.html in headless Chromium, with no network."""

import io
import json

import numpy as np
import pytest
from PIL import Image

import orthotop
from helpers import SIZE, cantilever, plane
from reports import opened, picture, settle

pytestmark = pytest.mark.slow

NAME = '<script>alert("case")<!--'
LOAD_CASES = ["</script><script>alert(1)</script>", '"><img src=x onerror=alert(2)>{{ 7 * 7 }}']


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    load_cases = [
        {"name": name, "loads": [{"surface": plane("x", 60), "force": force}]}
        for name, force in zip(LOAD_CASES, ([0, 0, -1000], [0, 300, 0]), strict=True)
    ]
    path = folder / f"{NAME}.json"
    path.write_text(json.dumps(cantilever(loads=None, load_cases=load_cases, optimizer={"k": 8})))
    return orthotop.optimize(orthotop.load_case(path), folder / "out", verify=True), folder / "out"


@pytest.fixture(scope="module")
def page(result):
    with opened(result[1] / "report.html") as page:
        yield page


def differ(one, other):
    return np.mean(np.abs(one - other).max(axis=2) > 30) > 0.003


def test_users_text_stays_text(page):
    assert page.locator("h1").inner_text() == NAME
    assert page.title().startswith(NAME)
    assert page.locator("#part option").all_inner_texts() == LOAD_CASES
    assert all(name in page.locator("#reactions").inner_text() for name in LOAD_CASES)
    assert page.locator("main script, main img").count() == 0


def test_the_figures_are_those_of_the_summary(page, result):
    summary = result[0]
    shown = [float(text) for text in page.locator(".tiles b").all_inner_texts()]
    expected = summary.compliance, summary.verified_compliance, summary.material_use
    assert shown == pytest.approx([*expected, summary.solid_needed, 0], rel=2e-3)
    assert page.locator("#compliance").evaluate("chart => chart.data[0].y") == summary.history
    assert page.locator(".warnings li").all_inner_texts() == summary.warnings
    row = page.locator("#reactions tr", has_text="support 1").first.locator("td")
    assert row.all_inner_texts() == ["0, 10, 15", "0", "0", "1,000", "0", "−60,000", "0"]


def test_every_plot_is_drawn(page):
    drawn = page.locator(".chart").evaluate_all(
        "all => all.map(c => c.querySelectorAll('.trace').length)"
    )
    assert drawn == [2, 6, 3, 3, 3, 3]
    page.evaluate("scrollTo(0, 0)")
    whole = np.array(Image.open(io.BytesIO(page.screenshot(full_page=True))).convert("RGB"))
    boxes = [scene.bounding_box() for scene in page.locator(".scene").all()]
    assert len(boxes) == 11
    for box in boxes:
        x, y, width, height = (round(box[key]) for key in ("x", "y", "width", "height"))
        assert np.mean(np.ptp(whole[y : y + height, x : x + width], axis=2) > 40) > 0.004
    assert page.evaluate("document.documentElement.scrollWidth") <= 700


def test_a_cut_has_a_filled_face(page):
    for axis, place, side in [(0, 23, 1), (1, 10, -1), (2, 20, 1)]:  # through cells, and between
        areas = page.evaluate(
            """([axis, place, side]) => {
              const cut = mesh.surface([mesh.plane(axis, place, side)]);
              const xyz = mesh.xyz.map((values) => cut.atVertices(values));
              const at = (n) => xyz.map((values) => values[n]);
              return cut.i.map((first, n) =>
                cross(minus(at(cut.j[n]), at(first)), minus(at(cut.k[n]), at(first))));
            }""",
            [axis, place, side],
        )
        sides = np.array(SIZE, dtype=float)
        sides[axis] = place if side > 0 else SIZE[axis] - place
        assert np.abs(areas).sum(axis=0) / 4 == pytest.approx(sides.prod() / sides, rel=1e-3)


def test_the_controls_change_the_picture(page):
    def drag(scene):
        scene.hover()
        page.mouse.down()
        page.mouse.move(*(scene.bounding_box()[axis] + 60 for axis in "xy"), steps=2)
        page.mouse.up()

    design = page.locator("#design")
    steps = [
        ("design", 0, lambda: design.locator("[name=axis]").select_option("0")),
        ("design", 0, lambda: design.locator("[name=threshold]").fill("70")),
        ("design", 1, lambda: drag(design.locator(".scene").first)),  # the others follow
        ("part", 0, lambda: page.locator("#part select").select_option("1")),
        ("response", 1, lambda: page.locator("#response [name=loadCase]").select_option("1")),
    ]
    for section, index, act in steps:
        scene = page.locator(f"#{section} .scene").nth(index)
        before = picture(scene)
        act()
        settle(page)
        assert differ(before, picture(scene)), (section, index)
