"""Reading a report.html: its data as arrays, and the page in a real browser."""

import atexit
import base64
import contextlib
import functools
import io
import json
import re
import shutil

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--enable-unsafe-swiftshader",  # WebGL without a graphics card
    "--disable-gpu-compositing",  # which that would do slowly
    "--webgl-antialiasing-mode=none",
]


def data_of(path):
    """Return the data of a page, with each packed array unpacked."""
    text = re.search(r'<script type="application/json" id="data">(.*?)</script>', path.read_text())
    return json.loads(text[1], object_hook=_unpacked)


def _unpacked(item):
    if "base64" not in item:
        return item
    array = np.frombuffer(base64.b64decode(item["base64"]), f"<u{item['bytes']}").astype(int)
    if "low" not in item:
        return array
    values = item["low"] + array * item["step"]
    return np.exp(values) if item["isLog"] else values


def mesh_of(data):
    """Return the points and the cells that a page draws."""
    part = data["part"]
    return np.column_stack(part["xyz"]), part["cells"].reshape(-1, part["corners"])


def volumes_of(points, cells):
    """Return the volume of each cell, a hexahedron's as that of six tetrahedra."""
    paths = [[0, 1, 3, 7], [0, 3, 2, 7], [0, 2, 6, 7], [0, 6, 4, 7], [0, 4, 5, 7], [0, 5, 1, 7]]
    corners = points[cells[:, paths if cells.shape[1] == 8 else [[0, 1, 2, 3]]]]
    return np.abs(np.linalg.det(corners[:, :, 1:] - corners[:, :, :1]).sum(axis=1)) / 6


@functools.cache
def _browser():
    """Start Chromium once for all of a worker's tests. Each page has a context of its own."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "these tests need Chromium on the PATH"
    playwright = sync_playwright().start()
    atexit.register(playwright.stop)
    return playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@contextlib.contextmanager
def opened(path, width=700):
    """Yield the page once it is drawn, offline. It must log no error, and ask for nothing."""
    with _browser().new_page(viewport={"width": width, "height": 900}, offline=True) as page:
        page.set_default_timeout(300_000)
        page.faults = []
        page.on("console", lambda line: line.type == "error" and page.faults.append(line.text))
        page.on("pageerror", lambda error: page.faults.append(error.stack))
        page.on("dialog", lambda dialog: (page.faults.append("a dialog"), dialog.dismiss()))
        page.on(
            "request",
            lambda request: request.url != path.as_uri() and page.faults.append(request.url),
        )
        page.goto(path.as_uri())
        settle(page)
        yield page
    assert page.faults == []


def picture(place):
    return np.array(Image.open(io.BytesIO(place.screenshot())).convert("RGB"), dtype=int)


def settle(page):
    """Wait until nothing is left to draw."""
    page.locator("[aria-busy]").first.wait_for(state="detached")
