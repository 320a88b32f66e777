"""Run the cases of the README and of the gallery, and photograph their reports.

    python docs/images/gallery.py [--pages DIR]

Needs the environment of scripts/setup-tests. With --pages, it also saves each whole page there.
"""

import argparse
import io
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
sys.path.append(str(ROOT / "tests"))

from reports import opened  # noqa: E402

WIDTH = 1100
RUNS = {
    **{name: [f"cases/{name}.yaml", "--verify"] for name in ("tube", "elbow", "chair", "torsion")},
    "bracket": ["examples/bracket.yaml"],
    "part": ["examples/bracket-solid.yaml"],
    "clevis": ["examples/clevis.yaml"],
    "compare": [
        *("compare", "cases/surface/torsion.yaml", "--methods"),
        "complementary,isotropic-direct,optimality,simp",
    ],
}


def photo(page: Page, *selectors: str) -> Image.Image:
    """Return some parts of a page, one below the other."""
    page.evaluate("scrollTo(0, 0)")
    whole = Image.open(io.BytesIO(page.screenshot(full_page=True))).convert("RGB")
    boxes = [page.locator(selector).first.bounding_box() for selector in selectors]
    strips = [whole.crop((0, box["y"], WIDTH, box["y"] + box["height"] + 16)) for box in boxes]
    picture, top = Image.new("RGB", (WIDTH, sum(strip.height for strip in strips))), 0
    for strip in strips:
        picture.paste(strip, (0, top))
        top += strip.height
    return picture


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pages", type=Path)
    pages = parser.parse_args().pages
    with tempfile.TemporaryDirectory() as out:
        for name, arguments in RUNS.items():
            out_of_run = Path(out, name)
            command = [ROOT / "scripts" / "run", *arguments, "--out", out_of_run, "--quiet"]
            subprocess.run(command, cwd=ROOT, check=True)
            with opened(out_of_run / "report.html", WIDTH) as page:
                if pages:
                    page.screenshot(path=pages / f"{name}.png", full_page=True)
                second = {"part": "#response", "clevis": "#limits"}.get(name, "#design")
                photo(page, "header", second).save(HERE / f"report-{name}.webp", quality=85)


if __name__ == "__main__":
    main()
