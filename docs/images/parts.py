"""Draw the parts of a comparison side by side, cut open, with their masses and stiffnesses.

orthotop compare cases/parts/cantilever.yaml --methods solid,lattice --out DIR
python docs/images/parts.py DIR docs/images/parts.png
"""

import argparse
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from manifold3d import Manifold

from orthotop.base.vectors import unit
from orthotop.formats.surface import read_part
from orthotop.geometry.booleans import body_of, surface_of
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface

TITLES = {"infill": "Uniform infill", "lattice": "Graded walls", "solid": "Solid shape"}
WIDTH, HEIGHT = 900, 780
EYE, SUN = unit([0.85, -1, 0.6]), unit([0.25, -0.75, 1])
METAL, CUT = np.array([0.72, 0.77, 0.84]), np.array([0.89, 0.42, 0.1])
INK, MUTED = "#1b2430", "#5b6675"
NOTCH = np.array([0.58, 0.55, 0.7])
"""What is taken away, as shares of the bounds: the corner that faces the eye."""


def picture(part: Surface, lower: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Cast a ray for each pixel, and one from there to the sun."""
    corner = lower + size * [1 - NOTCH[0], NOTCH[1], 1 - NOTCH[2]]
    notch = Manifold.cube(3 * size).translate(corner - size * [0, 3, 0])
    probe = SurfaceTree(surface_of(body_of(part.points, part.triangles) - notch))
    right = unit(np.cross([0, 0, 1], EYE))
    step = 1.03 * np.abs(right) @ size / WIDTH
    rows, columns = np.indices((HEIGHT, WIDTH)).reshape(2, -1, 1)
    starts = lower + size / 2 + EYE * np.linalg.norm(size)
    starts = starts + step * (
        (columns - WIDTH / 2) * right + (HEIGHT / 2 - rows) * np.cross(EYE, right)
    )
    lengths, triangles = probe.hits(starts, -EYE)
    hit = triangles >= 0
    places, normals = starts[hit] - lengths[hit, None] * EYE, probe.normals[triangles[hit]]
    is_lit = probe.hits(places + 1e-2 * normals, SUN)[1] < 0
    light = 0.42 + 0.2 * normals @ EYE + 0.48 * (normals @ SUN).clip(0) * (0.35 + 0.65 * is_lit)
    is_cut = (np.abs(places - corner) < 1e-4).any(axis=1)
    image = np.ones((HEIGHT * WIDTH, 3))
    image[hit] = np.where(is_cut[:, None], CUT, METAL) * light[:, None]
    return image.reshape(HEIGHT, WIDTH, 3).clip(0, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("picture")
    arguments = parser.parse_args()
    folders = {name: arguments.folder / name for name in TITLES}
    parts = {name: read_part(folder / "part.stl") for name, folder in folders.items()}
    found = {n: json.loads((f / "summary.json").read_text())["part"] for n, f in folders.items()}
    points = np.vstack([part.points for part in parts.values()])
    figure, panels = plt.subplots(1, 3, figsize=(15, 5.2), dpi=100)
    figure.subplots_adjust(0, 0.1, 1, 0.92, 0.02)
    for panel, (name, title) in zip(panels, TITLES.items(), strict=True):
        panel.imshow(picture(parts[name], points.min(axis=0), np.ptp(points, axis=0)))
        panel.axis("off")
        panel.set_title(title, fontsize=20, fontweight="bold", color=INK)
        own, ratio = found[name], found["infill"]["compliance"] / found[name]["compliance"]
        text = f"{own['mass_g']:,.0f} g, {own['compliance']:,.0f} N·mm"
        text += f": {ratio:.1f} × as stiff" * (name != "infill")
        panel.text(
            0.5, -0.07, text, fontsize=17, color=MUTED, ha="center", transform=panel.transAxes
        )
    figure.savefig(arguments.picture, pil_kwargs={"optimize": True})


if __name__ == "__main__":
    main()
