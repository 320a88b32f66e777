"""Finding faces with `check`: its list, the names in its picture, and its page in a browser."""

import contextlib
import io
import itertools
import math
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from helpers import plane
from orthotop.cli.main import main
from orthotop.report.check.conditions import ARROW, BODY, COLOURS, ROLES
from orthotop.report.check.faces import Faces
from reports import opened, settle
from samples import gmsh_session, save

pytestmark = pytest.mark.slow
BOLTS = list(itertools.product((10, 90), (10, 50)))


def check(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["check", *map(str, arguments)]) == 0
    return printed.getvalue()


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """Check a plate with four bolt holes, a bore of two halves, a slot and a crowd of pockets."""
    folder = tmp_path_factory.mktemp("plate")
    with gmsh_session() as model:
        occ = model.occ
        tools = [occ.addCylinder(x, y, 0, 0, 0, 8, 4.5) for x, y in BOLTS]
        tools += [occ.addCylinder(30, 30, 0, 0, 0, 8, 9.555, angle=math.pi) for _ in range(2)]
        occ.rotate([(3, tools[-1])], 30, 30, 0, 0, 0, 1, math.pi)
        tools += [occ.addCylinder(70, 0, 0, 0, 0, 8, 5)]
        tools += [occ.addBox(x, y, 6, 3, 3, 2) for x in range(55, 75, 5) for y in (25, 30, 35)]
        occ.cut([(3, occ.addBox(0, 0, 0, 100, 60, 8))], [(3, tool) for tool in tools])
        occ.synchronize()
        save(folder / "plate.step")
    with gmsh_session() as model:
        model.occ.importShapes(str(folder / "plate.step"))
        model.occ.synchronize()
        centres = {tag: model.occ.getCenterOfMass(2, tag) for _, tag in model.getEntities(2)}
    assert len(centres) > 70

    def near(places, reach):
        gaps = {tag: min(math.dist(at, (*p, 4)) for p in places) for tag, at in centres.items()}
        return [tag for tag, gap in gaps.items() if gap < reach]

    figures, savefig = [], Figure.savefig
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", lambda *given: (figures.append(given[0]), savefig(*given)))
        text = check(folder / "plate.step", "--set", "mesh.size=8", "--out", folder)
    return folder, text, figures[0], near(BOLTS, 1), near([(30, 30)], 7)


def test_the_list_gives_kinds_and_sets_of_equal_holes(plate):
    _, text, _, bolts, bore = plate
    titles = re.findall(r"^  (\d holes? .*)", text, re.MULTILINE)
    assert len(bolts) == 4
    assert titles == [
        f"4 holes of diameter 9 mm along z: {{group: {bolts}}}",
        f"1 hole of diameter 19.11 mm along z: {{group: {bore if len(bore) > 1 else bore[0]}}}",
    ]
    assert "8 mm long, centre [90, 50, 4]" in text
    assert text.count("concave cylinder of diameter 10 mm along z") == 1
    assert text.count("plane") == 7 + 12 * 5


def test_no_name_in_the_picture_covers_another(plate):
    _, text, figure, _, _ = plate
    named = set()
    for axes in figure.axes:
        labels = [label for label in axes.texts if label.get_text().isdigit()]
        boxes = [label.get_bbox_patch().get_window_extent() for label in labels]
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
        named |= {label.get_text() for label in labels}
    assert len(named) >= 60
    assert "only in check.html" in figure.subfigs[0].get_suptitle() or len(named) == text.count(
        " facets, "
    )


def pixels_of(page, colour):
    """Return how many pixels have a colour, however it is shaded."""
    return page.evaluate(
        """(hex) => {
          const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
          const [r, g, b] = rgb(hex);
          let count = 0;
          for (let n = 0; n < data.length; n += 4) {
            const light = data[n + 1] / g;
            count += light > 90 && Math.hypot(data[n] - light * r, data[n + 2] - light * b) < 8;
          }
          return count;
        }""",
        colour,
    )


def shown_roles(page):
    settle(page)
    return [role for role in ROLES[1:] if pixels_of(page, COLOURS[role]) > 10_000]


def click_on(page, point):
    settle(page)
    x, y, _ = page.evaluate("(point) => onCanvas(point)", point)
    page.locator("#part").click(position={"x": x, "y": y})
    return page.input_value("#region")


def test_the_page_turns_selects_and_copies(plate):
    folder, text, _, bolts, bore = plate
    top, bottom = (re.search(rf"(\d+) .*, {z}\] +plane", text)[1] for z in (8, 0))
    with opened(folder / "check.html", width=900) as page:
        assert click_on(page, [50, 8, 8]) == f"{{group: {top}}}"
        assert click_on(page, [50, 8, 8]) == ""
        assert re.findall(r"\d+", click_on(page, [24.27, 37.64, 5])) == [*map(str, bore)]
        page.click("#clear")
        box = page.locator("#part").bounding_box()
        page.mouse.move(box["x"] + 200, box["y"] + 300)
        page.mouse.down()
        page.mouse.move(box["x"] + 200, box["y"] + 150)
        page.mouse.up()
        assert page.input_value("#region") == ""
        assert click_on(page, [50, 8, 0]) == f"{{group: {bottom}}}"
        page.click("#clear")
        page.get_by_role("button", name="4 holes of diameter 9 mm").click()
        page.click("#copy")
        page.evaluate("document.body.prepend(document.createElement('textarea'))")
        page.locator("body > textarea").press("Control+V")
        assert page.locator("body > textarea").input_value() == f"{{group: {bolts}}}"


def test_the_page_shows_the_conditions_and_selects_faces_without_groups(case_file, tmp_path):
    name = "<img src=x onerror=alert(1)></script> é"
    loads = [{"surface": {"box": {"min": [30, 0, 30], "max": [60, 20, 30]}}, "pressure": 1}]
    pin = {"surface": plane("x", 60), "force": [0, 0, -1000], "spread": "rigid"}
    joints = {
        "supports": [{"surface": plane("x", 0)}, {"surface": plane("y", 0), "slide": True}],
        "loads": [
            pin | {"at": [90, 10, 15]},
            {"acceleration": [0, 0, "1 g"]},
        ],
    }
    path = case_file(
        material={"E": "70 GPa", "nu": 0.3, "density": "2.7 g/cm3"},
        optimizer={"method": "simp", "budget": "48.6 g"},
        supports=[{"name": "wall", "surface": plane("y", 0)}],
        loads=None,
        load_cases=[{"name": name, "loads": loads}, joints],
        keep=[{"cells": {"box": {"min": [0, 0, 0], "max": [20, 20, 30]}}}],
    )
    (tmp_path / "check.html").write_text("mine")
    text = check(path, "--out", tmp_path)
    for words in (
        "'wall'",
        "slides",
        "rigid; acts at [90, 10, 15]",
        "mass 97.2 g",
        "budget 50% of",
    ):
        assert words in text
    assert (tmp_path / "check.yours-1.html").read_text() == "mine"
    with opened(tmp_path / "check.html") as page:
        assert page.locator("#shown option").all_inner_texts()[:2] == [
            "Faces",
            f"Load case: {name}",
        ]
        assert shown_roles(page) == ["kept", "loaded", "rigid or joined", "held"]
        assert pixels_of(page, ARROW) > 200 > pixels_of(page, BODY)
        page.select_option("#shown", "1")
        assert shown_roles(page) == ["kept", "rigid or joined", "slides, or is partly held"]
        assert min(pixels_of(page, ARROW), pixels_of(page, BODY)) > 200
        assert click_on(page, [40, 10, 30]) == "{plane: {point: [0, 0, 30], normal: z}}"


def tube(sides, turns=(0, 1)):
    """Return the quadrilaterals of a hole of radius 5 along z, or of a part of it."""
    angles = 2 * np.pi * np.linspace(*turns, round(sides * (turns[1] - turns[0])) + 1)
    ring = np.round(5 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), 12)
    one, other, up = ring[:-1], ring[1:], (0, 0, 10)
    return np.stack([one, one + up, other + up, other], axis=1)


def test_holes_are_told_from_facets_alone():
    pieces = {
        "left": tube(16, (0, 0.5)),
        "right half": tube(16, (0.5, 1)),
        "lug": tube(16) + np.array([0, 0, 30]),
        "square": tube(4) + np.array([20, 0, 0]),
        "pin": tube(16)[:, ::-1] + np.array([40, 0, 0]),
    }
    bare = tube(16) + np.array([60, 0, 0])
    ends = np.cumsum([len(each) for each in pieces.values()])
    groups = [
        (name, np.arange(end - len(pieces[name]), end))
        for name, end in zip(pieces, ends, strict=True)
    ]
    faces = Faces(np.concatenate([*pieces.values(), bare]), groups, {})
    assert faces.kinds[1:5] == [
        "part of a hole of diameter 10 mm along z",
        "hole of diameter 10 mm along z",
        "",
        "cylinder of diameter 10 mm along z",
    ]
    assert list(faces.about_holes()) == [
        "3 holes of diameter 10 mm along z",
        '  10 mm long, centre [0, 0, 5]: {group: [left, "right half"]}',
        "  10 mm long, centre [0, 0, 35]: {group: lug}",
        "  10 mm long, centre [60, 0, 5]: "
        "{cylinder: {start: [60, 0, 0], end: [60, 0, 10], radius: 5}}",
    ]
