"""check.png: the part from two opposite sides, with its faces, its supports and its loads."""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import writing
from orthotop.report.check.conditions import COLOURS, MARKER, ROLES, Conditions, Symbols
from orthotop.report.check.faces import Faces
from orthotop.report.check.labels import Anchor, anchors_of, fits, place
from orthotop.report.check.scene import Scene
from orthotop.report.check.view import HEIGHT, WIDTH, View

CAMERAS = (1.0, -1.3, 0.9), (-1.0, 1.3, -0.9)
MORE_CAMERAS = (-1.3, 1.0, 0.9), (1.3, -1.0, -0.9)  # for faces that the first two miss
ARROW_PIXELS, MAX_LOAD_CASES = 95, 6
INCHES, DPI = (16, 6.4), 100  # of a row
NAME_POINTS, NAME_LETTERS = 9.5, 30


def draw(scene: Scene, path: Path) -> None:
    """Write one or two rows of two views for the faces, and a row for each load case."""
    faces, polygons = scene.faces, scene.faces.boundary.polygons
    views = [View(polygons, camera) for camera in CAMERAS]
    conditions = scene.conditions[:MAX_LOAD_CASES]
    # Names stay text: no dollar sign starts a formula, and a missing glyph is no error.
    with (
        matplotlib.style.context(["default", {"text.parse_math": False}]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")
        anchors = [_anchors(faces, view) for view in views]
        if _lacking(faces, anchors):
            views += [View(polygons, camera) for camera in MORE_CAMERAS]
            anchors += [_anchors(faces, view) for view in views[2:]]
        face_rows = len(views) // 2 if faces.names or not conditions else 0
        figure = Figure((INCHES[0], INCHES[1] * (face_rows + len(conditions))), dpi=DPI)
        panels = list(figure.subfigures(face_rows + len(conditions), squeeze=False)[:, 0])
        if face_rows:
            _draw_faces(panels[:face_rows], faces, views, anchors)
        for panel, shown in zip(panels[face_rows:], conditions, strict=True):
            wider = [View(polygons, each, shown.reach) for each in CAMERAS if len(shown.reach)]
            _draw_conditions(panel, shown, wider or views[:2])
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path)


def face_colours(faces: Faces) -> Floats:
    """Return RGB for each feature, and in the last row for the facets that are in none."""
    palette = np.delete(colormaps["Set3"](np.arange(12))[:, :3], 8, axis=0)  # without its grey
    colours = palette[np.arange(len(faces.features)) * 4 % len(palette)]
    return np.vstack([colours, to_rgb(COLOURS["part"])])


def _anchors(faces: Faces, view: View) -> dict[int, Anchor]:
    image = np.where(view.facet < 0, -1, faces.of_facet[view.facet])
    return anchors_of(np.where(image < len(faces.names), image, -1))


def _lacking(faces: Faces, views: Sequence[Mapping[int, object]]) -> list[str]:
    """Return the names of the groups on the boundary that none of the views has."""
    present = set(np.unique(faces.of_facet).tolist()).difference(*views)
    return [name for face, name in enumerate(faces.names) if face in present]


def _draw_faces(
    panels: list[SubFigure], faces: Faces, views: list[View], anchors: list[dict[int, Anchor]]
) -> None:
    colours, names = face_colours(faces)[faces.of_facet], faces.names
    sizes = np.array([_size_of(name[:NAME_LETTERS]) for name in names])
    every_axes = [
        axes
        for row, panel in enumerate(panels)
        for axes in _show(panel, views[2 * row : 2 * row + 2], colours, faces.of_facet)
    ]
    placed = []
    for axes, own in zip(every_axes, anchors, strict=True):
        # A face too small for its name is named only in the view that shows the most of it.
        wanted = {
            face: anchor
            for face, anchor in own.items()
            if fits(anchor, sizes[face])
            or anchor
            is max((each[face] for each in anchors if face in each), key=lambda a: a.depth)
        }
        placed.append(place(wanted, sizes, (HEIGHT, WIDTH)))
        for face, middle in placed[-1].items():
            _draw_name(axes, names[face][:NAME_LETTERS], wanted[face].point, middle)
    lacking = ", ".join(_lacking(faces, placed))
    note = textwrap.shorten(f"(only in check.html: {lacking})", 120) if lacking else ""
    titles = f"Faces {note}" if names else "The part", "Faces, from two more sides"
    for panel, title in zip(panels, titles, strict=False):
        panel.suptitle(title, fontsize=14)


def _size_of(name: str) -> Floats:
    """Return the width and the height of a name with its box, in the pixels of a view."""
    font = FontProperties(size=NAME_POINTS)
    width = text_to_path.get_text_width_height_descent(name, font, ismath=False)[0]
    points = np.array([1.05 * width, NAME_POINTS]) + 0.55 * NAME_POINTS
    return np.asarray(points / 72 * max(WIDTH / (0.5 * INCHES[0]), HEIGHT / (0.93 * INCHES[1])))


def _draw_name(axes: Axes, name: str, anchor: Floats, middle: Floats) -> None:
    box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8}
    if np.any(middle != anchor):
        line = np.column_stack([anchor, middle])
        axes.plot(*line, color="black", lw=0.7, marker=".", markersize=4, markevery=[0])
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0.5}
    column, row = middle
    axes.text(column, row, name, size=NAME_POINTS, ha="center", va="center", bbox=box)


def _draw_conditions(panel: SubFigure, shown: Conditions, views: list[View]) -> None:
    colours = np.array([to_rgb(COLOURS[role]) for role in ROLES])[shown.roles]
    for axes, view in zip(_show(panel, views, colours, shown.roles), views, strict=True):
        if len(markers := shown.markers):
            columns, rows, _ = view.project(markers).T
            shades = [to_rgba(MARKER, 1 if is_seen else 0.25) for is_seen in view.sees(markers)]
            axes.scatter(columns, rows, 60, color=shades, marker="^")
        for symbols in shown.symbols:
            _draw_symbols(axes, view, symbols)
    keys = [Patch(color=COLOURS[name], label=name) for name in shown.shown_roles]
    keys += [Patch(color=MARKER, label="held nodes")] if len(shown.markers) else []
    keys += [Patch(color=colour, label=label) for label, colour in shown.keys.items()]
    if keys:
        across = min(len(keys), 6)
        panel.legend(handles=keys, loc="lower center", ncols=across, frameon=False, fontsize=12)
    panel.suptitle(shown.title, fontsize=14)


def _draw_symbols(axes: Axes, view: View, symbols: Symbols) -> None:
    """Draw arrows of one length in space, and the dashed lines to their nodes."""
    colour, (points, directions) = symbols.colour, np.hsplit(symbols.arrows, 2)
    for link in symbols.links:
        axes.plot(*view.project(link.reshape(2, 3)).T[:2], "--", color=colour, lw=0.8, alpha=0.6)
    starts, shafts = view.project(points)[:, :2], ARROW_PIXELS * directions @ view.axes[:2].T
    for start, shaft, is_seen in zip(starts, shafts, view.sees(points), strict=True):
        axes.plot(*start, ".", color=colour, alpha=1 if is_seen else 0.25)
        style = {"arrowstyle": "-|>", "color": colour, "lw": 1.5, "alpha": 1 if is_seen else 0.25}
        axes.annotate(
            "", tuple(start + shaft), tuple(start), arrowprops=style, annotation_clip=False
        )


def _show(
    panel: SubFigure, views: list[View], colours: Floats, regions: GlobalIndices
) -> list[Axes]:
    shown = []
    for index, view in enumerate(views):
        axes = panel.add_axes((index / 2, 0.03, 0.5, 0.93))
        axes.imshow(view.image(colours, regions))
        axes.set(xlim=(0, WIDTH), ylim=(HEIGHT, 0))
        axes.set_axis_off()
        origin = np.array([85, HEIGHT - 95])
        for name, direction in zip("xyz", view.axes[:2].T, strict=True):
            axes.annotate(
                "",
                tuple(origin + 55 * direction),
                tuple(origin),
                arrowprops={"arrowstyle": "->", "shrinkA": 0},
            )
            column, row = origin + 68 * direction
            axes.text(column, row, name, ha="center", va="center", fontsize=12)
        shown.append(axes)
    return shown
