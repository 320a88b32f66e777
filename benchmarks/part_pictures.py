"""Pictures of parts within the outlines of their CAD models, by casting a ray for each pixel."""

import math
from pathlib import Path

import igl
import numpy as np
import trimesh
from PIL import Image, ImageDraw, ImageFont

from orthotop.geometry.triangles import FacedSurface

CAMERAS = (1.0, -1.3, 0.9), (-1.0, 1.3, -0.9), (-1.3, -0.8, 0.5)
SIDE, CAPTION = 480, 24  # pixels of a view, and of the line above
COLUMNS, ROWS, SHRINK = 2, 4, 0.55  # of a contact sheet
MODELLED, CUT, REMOVED = (0.72, 0.77, 0.84), (1.0, 0.66, 0.3), (0.95, 0.97, 1.0)
OUTLINE = 0.45, 0.6, 0.95
ON_A_FACE = 0.05  # mm


class Body:
    """A surface that rays can hit."""

    def __init__(self, points: np.ndarray, triangles: np.ndarray) -> None:
        self.points, self.triangles = np.array(points, float), np.array(triangles, np.int64)
        self.tree = igl.AABB()
        self.tree.init(self.points, self.triangles)

    def hits(self, starts: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each ray's first triangle or -1, and its distance or 0."""
        triangles, distances, _ = self.tree.intersect_ray_first(
            self.points, self.triangles, starts, np.tile(direction, (len(starts), 1)), 1e30
        )
        return triangles, np.where(triangles < 0, 0, distances)

    def distances(self, places: np.ndarray) -> np.ndarray:
        return np.sqrt(self.tree.squared_distance(self.points, self.triangles, places)[0])


def draw_part(
    part: trimesh.Trimesh | None, model: FacedSurface | None, caption: str, path: Path
) -> None:
    """Write three views: grey on the model's faces, orange where cut, and the model's edges."""
    picture = Image.new("RGB", (SIDE * len(CAMERAS), SIDE + CAPTION), "white")
    made = part and Body(part.vertices, part.faces)
    drawn = model and Body(model.points, model.triangles)
    for column, camera in enumerate(CAMERAS if made or drawn else ()):
        starts, axes, pixel = _rays((drawn or made).points, np.array(camera))
        colours = np.ones((SIDE**2, 3))
        if drawn:
            seen = drawn.hits(starts, axes[2])[0]
            colours[seen >= 0] = REMOVED
            colours[_steps(np.where(seen < 0, -1, model.faces[seen]), 0.5)] = OUTLINE
        if made:
            seen, depths = made.hits(starts, axes[2])
            is_hit = seen >= 0
            places = starts[is_hit] + depths[is_hit, None] * axes[2]
            is_cut = drawn.distances(places) > ON_A_FACE if drawn else np.zeros(len(places), bool)
            light = np.abs(part.face_normals[seen[is_hit]] @ (np.array([0.3, 0.4, 0.87]) @ axes))
            shades = 0.35 + 0.65 * light[:, None]
            colours[is_hit] = np.where(is_cut[:, None], CUT, MODELLED) * shades
            colours[_steps(depths, 8 * pixel)] *= 0.35
        view = Image.fromarray((255 * colours).astype(np.uint8).reshape(SIDE, SIDE, 3))
        picture.paste(view, (column * SIDE, CAPTION))
    ImageDraw.Draw(picture).text((4, 0), caption, "black", ImageFont.load_default(CAPTION - 4))
    picture.save(path)


def _rays(points: np.ndarray, camera: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return each pixel's start, the axes (right, down, ahead) as rows, and a pixel's size."""
    ahead = -camera / np.linalg.norm(camera)
    right = np.cross(ahead, (0, 0, 1)) / np.linalg.norm(ahead[:2])
    axes = np.array([right, np.cross(ahead, right), ahead])
    low, high = (points @ axes.T).min(axis=0), (points @ axes.T).max(axis=0)
    pixel = 1.04 * max((high - low)[:2]) / SIDE
    across = (np.indices((SIDE, SIDE))[::-1].reshape(2, -1).T - SIDE / 2) * pixel
    before = np.full(SIDE**2, low[2] - 20 * pixel)
    return np.column_stack([across + (low + high)[:2] / 2, before]) @ axes, axes, pixel


def _steps(values: np.ndarray, least: float) -> np.ndarray:
    """Return which pixels differ by more than `least` from the one above or on their left."""
    image = values.reshape(SIDE, SIDE)
    return np.any([np.abs(image - np.roll(image, 1, axis)) > least for axis in (0, 1)], 0).ravel()


def write_contact_sheets(pictures: list[Path], folder: Path) -> None:
    width, height = round(SHRINK * SIDE * len(CAMERAS)), round(SHRINK * (SIDE + CAPTION))
    for number, start in enumerate(range(0, len(pictures), COLUMNS * ROWS), 1):
        batch = pictures[start : start + COLUMNS * ROWS]
        sheet = Image.new(
            "RGB", (COLUMNS * width, math.ceil(len(batch) / COLUMNS) * height), "white"
        )
        for index, path in enumerate(batch):
            with Image.open(path) as picture:
                small = picture.resize((width, height), Image.Resampling.LANCZOS)
            sheet.paste(small, (index % COLUMNS * width, index // COLUMNS * height))
        sheet.save(folder / f"contact-sheet-{number}.png")
