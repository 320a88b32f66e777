"""Filling in a template, and writing it as one file with its styles, scripts and data."""

import functools
import importlib.util
import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from orthotop.base.warning_log import as_notice
from orthotop.report import wording

ASSETS = Path(__file__).with_name("assets")
SCRIPTS = ("mesh", "colours", "framing", "panels", "views", "charts", "skin", "motion")


def write_page(
    path: Path,
    name: str,
    text: Mapping[str, Any],
    data: Mapping[str, Any],
    scripts: Sequence[str] = (),
) -> None:
    """Write the page that assets/NAME.html and assets/NAME.js describe.

    Args:
        text: For the template, which escapes it. All that a user wrote goes here.
        data: For the script. plotly reads tags in its labels, so this has no text of a user's.
        scripts: The assets that its script needs, in place of plotly and `SCRIPTS`.
    """
    style = (ASSETS / "style.css").read_text(encoding="utf-8")
    html = _templates().get_template(f"{name}.html").render(text, style=style)
    with path.open("wb") as file:
        file.write(html.encode(errors="replace"))
        file.write(b'\n<script type="application/json" id="data">')
        for piece in json.JSONEncoder(allow_nan=False, separators=(",", ":")).iterencode(data):
            file.write(piece.replace("<", "\\u003c").encode())
        file.write(b"</script>\n")
        own = [ASSETS / f"{each}.js" for each in (*(scripts or SCRIPTS), name)]
        for script in own if scripts else (_plotly(), *own):
            file.write(b"<script>\n")
            with script.open("rb") as source:
                shutil.copyfileobj(source, file)
            file.write(b"\n</script>\n")
        file.write(b"</body>\n</html>\n")


@functools.cache
def _templates() -> jinja2.Environment:
    """Return the one environment, which compiles each template once."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "point": wording.point,
        "figure": wording.figure,
        "short": wording.short,
        "counted": wording.counted,
        "rounded_down": wording.rounded_down,
        "notice": as_notice,
    }
    return templates


def _plotly() -> Path:
    """Find plotly.js without importing its Python side, which is slow to load."""
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("the package plotly is not installed")
    return Path(package.origin).with_name("package_data") / "plotly.min.js"
