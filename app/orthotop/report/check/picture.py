"""check.png: the part from two opposite sides, with its faces, its supports and its loads."""

import textwrap
import warnings
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from scipy import ndimage

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import writing
from orthotop.report.check.scene import LoadPicture, Scene
from orthotop.report.check.view import HEIGHT, WIDTH, View
from orthotop.report.symbols import spread_out

CAMERAS = (1.0, -1.3, 0.9), (-1.0, 1.3, -0.9)
MORE_CAMERAS = (-1.3, 1.0, 0.9), (1.3, -1.0, -0.9)  # for faces that the first two miss
# From Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
COLOURS = {"part": "#E4E4E4", "kept": "#009E73", "loaded": "#F0B040", "held": "#3E9BD6"}
ARROW, MARKER = "#B33F00", "#004C80"
ARROWS_PER_LOAD, ARROW_PIXELS, MAX_MARKERS = 16, 95, 400


def draw(scene: Scene, path: Path) -> None:
    """Write a row of two views for the faces, and one for each load case."""
    views = [View(scene.polygons, camera) for camera in CAMERAS]
    load_cases: list[LoadPicture | None] = [*scene.load_cases]
    if not load_cases and (not scene.face_names or scene.held.any() or scene.kept.any()):
        load_cases = [None]
    face_views = [views] if scene.face_names else []
    if face_views and _hidden_faces(scene, views):
        face_views.append([View(scene.polygons, camera) for camera in MORE_CAMERAS])
    hidden = _hidden_faces(scene, [view for pair in face_views for view in pair])
    rows = len(face_views) + len(load_cases)
    # Names stay text: no dollar sign starts a formula, and a missing glyph is no error.
    with (
        matplotlib.style.context(["default", {"text.parse_math": False}]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((16, 6.4 * rows), dpi=100)
        panels = list(figure.subfigures(rows, squeeze=False)[:, 0])
        note = textwrap.shorten(f"(never in view: {', '.join(hidden)})", 120) if hidden else ""
        for title, pair in zip(
            (f"Faces {note}", "Faces, from two more sides"), face_views, strict=False
        ):
            _draw_faces(panels.pop(0), scene, pair, title)
        for panel, load_case in zip(panels, load_cases, strict=True):
            _draw_conditions(panel, scene, load_case, views)
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path)


def _hidden_faces(scene: Scene, views: list[View]) -> list[str]:
    seen = [
        -1,
        *(face for view in views for face in np.unique(scene.face[view.facet[view.facet >= 0]])),
    ]
    return [scene.face_names[face] for face in np.setdiff1d(scene.face, seen)]


def _draw_faces(panel: SubFigure, scene: Scene, views: list[View], title: str) -> None:
    palette = colormaps["Set3"](np.arange(12))[:, :3]
    colours = np.where(
        scene.face[:, None] < 0, to_rgb(COLOURS["part"]), palette[scene.face * 5 % 12]
    )
    for axes, view in zip(_show(panel, views, colours, scene.face), views, strict=True):
        labels = np.where(view.facet < 0, 0, scene.face[view.facet] + 1)
        for face, (row, column) in _middles(labels).items():
            box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.75}
            axes.text(column, row, scene.face_names[face][:30], ha="center", va="center", bbox=box)
    panel.suptitle(title, fontsize=14)


def _middles(labels: GlobalIndices) -> dict[int, tuple[int, int]]:
    """Return, for each label above 0 and less one, the pixel that is farthest from its border."""
    inner = ndimage.minimum_filter(labels, 3) == ndimage.maximum_filter(labels, 3)
    present = np.unique(labels[labels > 0])
    places = ndimage.maximum_position(ndimage.distance_transform_edt(inner), labels, present)
    return dict(zip((present - 1).tolist(), places, strict=True))


def _draw_conditions(
    panel: SubFigure, scene: Scene, load_case: LoadPicture | None, views: list[View]
) -> None:
    loaded = load_case.facets if load_case else np.zeros_like(scene.held)
    roles = np.select([scene.held, loaded, scene.kept], [3, 2, 1])
    colours = np.array([to_rgb(colour) for colour in COLOURS.values()])[roles]
    markers = scene.held_points[spread_out(scene.held_points, MAX_MARKERS)]
    for axes, view in zip(_show(panel, views, colours, roles), views, strict=True):
        if len(markers):
            columns, rows, _ = view.project(markers).T
            shades = [to_rgba(MARKER, 1 if is_seen else 0.25) for is_seen in view.sees(markers)]
            axes.scatter(columns, rows, 60, color=shades, marker="^")
        for points, forces in load_case.forces if load_case else ():
            _draw_arrows(axes, view, points, forces)
    shown = [name for role, name in enumerate(COLOURS) if role and np.any(roles == role)]
    keys = [Patch(color=COLOURS[name], label=name) for name in shown]
    keys += [Patch(color=MARKER, label="held nodes")] if len(markers) else []
    keys += [Patch(color=ARROW, label="forces (faint where hidden)")] if load_case else []
    if keys:
        panel.legend(handles=keys, loc="lower center", ncols=len(keys), frameon=False, fontsize=12)
    is_named = load_case and load_case.name != "loads"
    title = f"Load case: {load_case.name[:100]}" if load_case and is_named else "Supports and loads"
    panel.suptitle(title if keys else "The part", fontsize=14)


def _draw_arrows(axes: Axes, view: View, points: Floats, forces: Floats) -> None:
    """Draw some of the larger nodal forces, all equally long in space."""
    sizes = np.linalg.norm(forces, axis=1)
    if not len(sizes):
        return
    large = np.flatnonzero(sizes >= 0.5 * np.median(sizes[sizes >= 0.1 * sizes.max()]))
    chosen = large[spread_out(points[large], ARROWS_PER_LOAD)]
    shafts = ARROW_PIXELS * (forces[chosen] / sizes[chosen, None]) @ view.axes[:2].T
    starts = view.project(points[chosen])[:, :2]
    for start, shaft, is_seen in zip(starts, shafts, view.sees(points[chosen]), strict=True):
        axes.plot(*start, ".", color=ARROW, alpha=1 if is_seen else 0.25)
        style = {"arrowstyle": "-|>", "color": ARROW, "lw": 1.5, "alpha": 1 if is_seen else 0.25}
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
