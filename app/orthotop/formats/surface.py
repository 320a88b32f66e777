"""Writing a closed surface as STL or 3MF, and reading a result's own STL back."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import orthotop
from orthotop.base.arrays import Floats, row_labels
from orthotop.base.errors import InputError, Warn
from orthotop.base.vectors import unit
from orthotop.formats.cad.stl import FACET, exceeds_single_precision, read_corners, rounding_error
from orthotop.geometry.errors import MeshError
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors

TITLES = {
    "outline": "Outline of an orthotop design, in mm, without its stiffness",
    "part": "A part by orthotop, in mm",
}
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_MODEL = "3D/3dmodel.model"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_RELATIONSHIPS = "application/vnd.openxmlformats-package.relationships+xml"
_WRAPPING = {
    "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">'
    f'<Default Extension="rels" ContentType="{_RELATIONSHIPS}"/>'
    '<Default Extension="model" '
    'ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>',
    "_rels/.rels": f'<Relationships xmlns="{_PACKAGE}/relationships">'
    f'<Relationship Id="model" Target="/{_MODEL}" '
    'Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>',
}


def write_stl(path: Path, surface: Surface, warn: Warn) -> None:
    """Write binary STL, or text where single precision would move or merge points."""
    corners = surface.points[surface.triangles]
    normals = unit(area_vectors(corners))
    distinct = _distinct(surface.points)
    if distinct < len(surface.points):
        warn(
            "Bodies of the part touch without sharing their nodes, and STL can't tell them apart "
            "there, so it won't seem watertight. Export .3mf, which can."
        )
    error = rounding_error(surface.points)
    if (
        exceeds_single_precision(surface.points)
        or _distinct(surface.points.astype(np.float32)) < distinct
    ):
        warn(
            "The part lies too far from the origin for the single precision of binary STL, so the "
            f"file is text. Most slicers still round it, by up to {error:.2g} mm, and may find "
            "holes. Export .3mf, which is exact."
        )
        with path.open("w", encoding="ascii") as file:
            file.writelines(_stl_lines(TITLES[surface.name], normals, corners))
        return
    facets = np.zeros(len(corners), FACET)
    facets["normal"], facets["corners"] = normals, corners
    with path.open("wb") as binary:
        binary.writelines(
            [TITLES[surface.name].ljust(80).encode(), len(facets).to_bytes(4, "little")]
        )
        binary.write(facets.tobytes())


def read_part(path: Path) -> Surface:
    """Return the surface in a file that `write_stl` made."""
    try:
        corners = read_corners(path.read_bytes())
        points, triangles = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
        return Surface(points, triangles.reshape(-1, 3), "part")
    except MeshError:
        raise InputError(f"{path} is damaged; run the case again with --resume") from None


def write_3mf(path: Path, surface: Surface, _: Warn) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for name, text in _WRAPPING.items():
            archive.writestr(name, _XML + text)
        # Not every slicer reads ZIP64, so only a model that may need it gets it.
        model = archive.open(_MODEL, "w", force_zip64=len(surface.triangles) > 15e6)
        with io.TextIOWrapper(model, encoding="utf-8") as file:
            file.writelines(_model_lines(surface))


def _distinct(points: np.ndarray) -> int:
    return int(row_labels(points).max()) + 1


def _stl_lines(title: str, normals: Floats, corners: Floats) -> Iterator[str]:
    yield f"solid {title}\n"
    for normal, triangle in zip(normals, corners, strict=True):
        yield "facet normal {:.6e} {:.6e} {:.6e}\nouter loop\n".format(*normal)
        yield from (f"vertex {x:.16e} {y:.16e} {z:.16e}\n" for x, y, z in triangle.tolist())
        yield "endloop\nendfacet\n"
    yield f"endsolid {title}\n"


def _model_lines(surface: Surface) -> Iterator[str]:
    # Slicers round vertices to single precision, so the build item carries a far part's offset.
    offset, transform = np.zeros(3), ""
    if exceeds_single_precision(surface.points):
        offset = surface.points.min(axis=0).astype(np.float32).astype(float)
        transform = ' transform="1 0 0 0 1 0 0 0 1 {!r} {!r} {!r}"'.format(*offset.tolist())
    yield (
        f'{_XML}<model unit="millimeter" xml:lang="en-US" '
        'xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">\n'
        f'<metadata name="Application">orthotop {orthotop.__version__}</metadata>\n'
        f'<metadata name="Description">{TITLES[surface.name]}</metadata>\n'
        f'<resources><object id="1" type="model" name="{surface.name}"><mesh><vertices>\n'
    )
    for x, y, z in (surface.points - offset).tolist():
        yield f'<vertex x="{x:.12g}" y="{y:.12g}" z="{z:.12g}"/>\n'
    yield "</vertices><triangles>\n"
    for a, b, c in surface.triangles.tolist():
        yield f'<triangle v1="{a}" v2="{b}" v3="{c}"/>\n'
    yield "</triangles></mesh></object></resources>\n"
    yield f'<build><item objectid="1"{transform}/></build></model>\n'
