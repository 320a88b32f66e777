"""3MF and OBJ files as CAD programs and slicers write them, and a part far from the origin."""

import json
import subprocess
import zipfile

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold

import orthotop
from arches import export
from helpers import plane
from orthotop.formats.cad import threemf
from orthotop.formats.cad.reader import open_part
from orthotop.geometry.errors import MeshError
from orthotop.geometry.triangles import side_lengths
from samples import write_case

CORE = "http://schemas.microsoft.com/3dmanufacturing/core/2015/02"
PRODUCTION = "http://schemas.microsoft.com/3dmanufacturing/production/2015/06"


def mesh(*boxes, rows=slice(None)):
    """Return the `mesh` element of boxes, each given by its size and its lowest corner."""
    vertices, triangles = [], []
    for size, at in boxes:
        own = Manifold.cube(size).translate(at).to_mesh64()
        triangles += (own.tri_verts[rows] + len(vertices)).tolist()
        vertices += own.vert_properties.tolist()
    return (
        "<mesh><vertices>"
        + "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*row) for row in vertices)
        + "</vertices><triangles>"
        + "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*row) for row in triangles)
        + "</triangles></mesh>"
    )


def obj(number, content, more=""):
    return f'<object id="{number}" {more}>{content}</object>'


def uses(*numbers, more=""):
    rows = "".join(f'<component objectid="{n}" {more}/>' for n in numbers)
    return f"<components>{rows}</components>"


def item(number, more=""):
    return f'<item objectid="{number}" {more}/>'


def model(objects, items=None, unit="millimeter"):
    return (
        f'<model unit="{unit}" xmlns="{CORE}" xmlns:p="{PRODUCTION}">'
        f"<resources>{objects}</resources><build>{item(1) if items is None else items}</build>"
        "</model>"
    )


def package(path, main, others=None):
    links = (
        '<Relationships><Relationship Target="/3D/Main%20part.model" '
        'Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>'
    )
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in {
            "_rels/.rels": links,
            "3D/main part.model": main,
            **(others or {}),
        }.items():
            archive.writestr(name, text)
    return path


def prusa_volumes(*kinds):
    volumes = "".join(
        f'<volume firstid="{12 * n}" lastid="{12 * n + 11}">'
        f'<metadata type="volume" key="volume_type" value="{kind}"/></volume>'
        for n, kind in enumerate(kinds)
    )
    return {
        "Metadata/Slic3r_PE_model.config": f'<config><object id="1">{volumes}</object></config>'
    }


BAR, HOLE, BLOCK = ((40, 20, 10), (0, 0, 0)), ((5, 5, 20), (9, 9, -5)), ((9, 9, 30), (35, 0, 0))
INSIDE = ((5, 5, 5), (2, 2, 2))
THREE = obj(2, mesh(BAR)) + obj(3, mesh(HOLE), 'type="other"') + obj(4, mesh(BLOCK), 'type="other"')
BAMBU = {
    "3D/Objects/o.model": model(THREE, ""),
    "Metadata/model_settings.config": '<config><object id="1"><part id="2" subtype="normal_part"/>'
    '<part id="3" subtype="negative_part"/><part id="4" subtype="modifier_part"/>'
    "</object></config>",
}
KINDS = "ModelPart", "NegativeVolume", "ParameterModifier"
PRUSA_3 = {
    "objects": [{"id": 1, "volumes": [{"id": n, "type": k} for n, k in enumerate(KINDS, 2)]}]
}
CURA = '<metadatagroup><metadata name="cura:infill_mesh">True</metadata></metadatagroup>'
BOTH = item(1) + item(2)
# The model, the archive's other files, the volume, and a word of each warning.
PROJECTS = {
    "inches": (model(obj(1, mesh(BAR)), unit="inch"), {}, 8000 * 25.4**3),
    "an unused object": (model(obj(1, mesh(BAR)) + obj(2, mesh(BLOCK))), {}, 8000),
    "overlapping": (model(obj(1, mesh(BAR)) + obj(2, mesh(BLOCK)), BOTH), {}, 9980, "2 objects"),
    "one in another": (model(obj(1, mesh(BAR)) + obj(2, mesh(INSIDE)), BOTH), {}, 8000, "2 obj"),
    "a mirrored twin": (
        model(obj(1, mesh(BAR)), item(1) + item(1, 'transform="-1 0 0 0 1 0 0 0 1 70 0 0"')),
        *({}, 14000, "2 objects"),
    ),
    "two open halves": (
        model(obj(1, mesh(BAR, rows=slice(6))) + obj(2, mesh(BAR, rows=slice(6, 12))), BOTH),
        *({}, 8000, "2 objects"),
    ),
    "a support": (
        model(obj(1, mesh(BAR)) + obj(2, mesh(BLOCK), 'type="solidsupport"'), BOTH),
        *({}, 8000, "1 support"),
    ),
    "unprintable": (
        model(obj(1, mesh(BAR)) + obj(2, mesh(BLOCK)), item(1) + item(2, 'printable="0"')),
        *({}, 8000, "1 unprintable"),
    ),
    "Cura": (model(obj(1, mesh(BAR)) + obj(2, CURA + mesh(BLOCK)), BOTH), {}, 8000, "1 modifier"),
    "PrusaSlicer 2": (
        model(obj(1, mesh(BAR, HOLE, BLOCK))),
        *(prusa_volumes(*KINDS), 7750, "1 negative", "1 modifier"),
    ),
    "PrusaSlicer 3": (
        model(THREE + obj(1, uses(2, 3, 4))),
        *({"Metadata/PrusaSlicer3_project.json": json.dumps(PRUSA_3)}, 7750, "1 neg", "1 modifier"),
    ),
    "Bambu Studio": (
        model(obj(1, uses(2, 3, 4, more='p:path="/3D/Objects/o.model"'))),
        *(BAMBU, 7750, "1 negative", "1 modifier"),
    ),
}


@pytest.mark.parametrize("name", PROJECTS)
def test_a_3mf_file_is_what_a_slicer_would_print(name, tmp_path):
    main, others, volume, *words = PROJECTS[name]
    part = open_part(package(tmp_path / "a.3MF", main, others), None)
    assert part.volume == pytest.approx(volume)
    assert len(part.warnings) == len(words)
    assert all(word in text for word, text in zip(words, part.warnings, strict=True))


def test_stacked_objects_that_round_off_parts_are_one_body_without_a_ledge(tmp_path):
    cones = trimesh.creation.cone(10, 20, 60), trimesh.creation.cylinder(10, 20, 60)
    cones[0].apply_translation((0, 0, 10 + 2e-6))
    trimesh.Scene(cones).export(tmp_path / "a.3mf")
    part = open_part(tmp_path / "a.3mf", None)
    assert "touch but for 2e-06 mm" in part.warnings[1]
    assert len(part.solids(0)) == 1
    assert side_lengths(part.surface(0).points[part.surface(0).triangles]).min() > 0.1


def test_transforms_apply_from_the_inside_out_and_mesh_unit_overrides(tmp_path):
    turn = 'transform="0 1 0 -1 0 0 0 0 1 100 0 0"'
    objects = obj(2, mesh(BAR)) + obj(1, uses(2, more='transform="2 0 0 0 1 0 0 0 1 5 0 0"'))
    path = package(tmp_path / "a.3mf", model(objects, item(1, turn), "centimeter"))
    bounds = np.array([(80, 5, 0), (100, 85, 10)])
    assert trimesh.PointCloud(open_part(path, None).surface(0).points).bounds == pytest.approx(
        10 * bounds
    )
    part = open_part(path, 1.0)
    assert trimesh.PointCloud(part.surface(0).points).bounds == pytest.approx(bounds)
    assert "declares a unit of 10 mm" in part.warnings[0]


@pytest.mark.slow
def test_a_project_that_prusaslicer_saved(tmp_path):
    main, others, volume, *_ = PROJECTS["PrusaSlicer 2"]
    ours = tmp_path / "ours.3mf"
    with zipfile.ZipFile(ours, "w") as archive:
        for name, text in {"3D/3dmodel.model": main, **others}.items():
            archive.writestr(name, text)
    arguments = ["--datadir", tmp_path, "--export-3mf", "-o", tmp_path / "theirs.3mf", ours]
    subprocess.run(["prusa-slicer", *arguments], check=True, capture_output=True)
    assert open_part(tmp_path / "theirs.3mf", None).volume == pytest.approx(volume)


DOUBLING = "".join(obj(n, uses(n + 1, n + 1)) for n in range(1, 40)) + obj(40, mesh(BAR))
BAD_MODELS = {
    "no object 7": model(obj(1, uses(7))),
    "component of itself": model(obj(1, uses(2)) + obj(2, uses(1))),
    "over 20 meshes": model(DOUBLING),
    "lacks /3D/gone.model": model(obj(1, uses(2, more='p:path="/3D/gone.model"'))),
    "vertex that doesn't exist": model(obj(1, mesh(BAR).replace('v1="1"', 'v1="8"'))),
    "not a usable number": model(obj(1, mesh(BAR).replace("40.0", "nan"))),
    "isn't 12 numbers": model(obj(1, mesh(BAR)), item(1, 'transform="1 0 0"')),
    "beam lattice": model(obj(1, mesh(BAR).replace("</mesh>", "<b:beamlattice/></mesh>"))),
    "unknown unit": model(obj(1, mesh(BAR)), unit="furlong"),
    "no solid object, only 1 support": model(obj(1, mesh(BAR), 'type="support"')),
    "not watertight": model(obj(1, mesh(BAR, rows=slice(6)))),
    "truncated": model(obj(1, mesh(BAR)))[:-30],
}


@pytest.mark.parametrize("cause", BAD_MODELS)
def test_a_bad_3mf_file_is_refused(cause, tmp_path, monkeypatch):
    monkeypatch.setattr(threemf, "MOST_MESHES", 20)
    with pytest.raises(MeshError, match=cause):
        open_part(package(tmp_path / "a.3mf", BAD_MODELS[cause]), None)


def prism(outline):
    """Return an OBJ file of a prism 3 high, with each way to write a face."""
    n, lines = len(outline), ["# f 1 2 3", "mtllib gone.mtl", "o Körper", "vt 0 0", "vn 0 0 1"]
    lines += [f"v {x} {y} {z} 0.5 0.5 0.5" for z in (0, 3) for x, y in outline]
    lines += ["g ends", "f " + " \\\r\n  ".join(f"{k}/1" for k in range(n, 0, -1))]
    lines += ["f\t" + " ".join(f"{k}//1" for k in range(-n, 0)) + " # the top", "g sides", "s off"]
    for a in range(1, n + 1):
        b = a % n + 1
        lines.append(f"f {a}/1/1 {b}/1/1 {b + n}/1/1 {a + n}/1/1")
    return "\r\n".join([*lines, "v 99 99 99", "l 1 -1"])


@pytest.mark.parametrize(
    ("outline", "area", "encoding"),
    [
        ([(4, 0), (4, 1), (1, 1), (1, 4), (0, 4), (0, 0)], 7, "utf-8-sig"),
        ([(4, 0), (1, 1), (0, 4), (0, 0)], 4, "latin-1"),
        ([(0, 0), (4, 0), (1, 1), (0, 4)], 4, "utf-16"),
    ],
)
def test_an_obj_file_with_concave_polygons(outline, area, encoding, tmp_path):
    (tmp_path / "a.obj").write_bytes(prism(outline).encode(encoding))
    part = open_part(tmp_path / "a.obj", 10.0)
    perimeter = np.linalg.norm(outline - np.roll(outline, 1, axis=0), axis=1).sum()
    assert (part.volume, part.warnings) == (pytest.approx(3000 * area), [])
    assert part.area == pytest.approx(100 * (2 * area + 3 * perimeter))
    assert [face.kind for face in part.faces.values()] == ["plane"] * (len(outline) + 2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("f 1 2 4", "line 4: .* doesn't exist"),
        ("f 0 1 2", "line 4: .* doesn't exist"),
        ("f -4 1 2", "line 4: .* doesn't exist"),
        ("v 1,5 0 0", "line 4: 'v' lacks"),
        ("v 1 0", "line 4: 'v' lacks"),
        ("v inf 0 0", "not a usable number"),
        ("surf 0 1 0 1 1 2 3", "line 4: .* free-form"),
    ],
)
def test_a_bad_obj_file_is_refused(line, cause, tmp_path):
    (tmp_path / "a.obj").write_text(f"v 0 0 0\nv 1 0 0\nv 0 1 0\n{line}")
    with pytest.raises(MeshError, match=cause):
        open_part(tmp_path / "a.obj", None)


@pytest.mark.slow
def test_a_3mf_file_far_from_the_origin_ends_in_an_exact_part(tmp_path, capsys):
    low = np.array([500_000.123, 700_000.456, -300_000.789])
    path = package(tmp_path / "bar.3mf", model(obj(1, mesh((BAR[0], low)))))
    case = write_case(
        path,
        {"size": 10, "order": 2},
        material={"E": 1000, "nu": 0},
        supports=[{"surface": plane("x", low[0])}],
        loads=[{"surface": plane("x", low[0] + 40), "pressure": -10}],
        optimizer={"method": "solid", "budget": "100%"},
        part={"stress_radius": 5},
    )
    result = orthotop.optimize(orthotop.load_case(case), tmp_path / "out")
    assert result.part["compliance"] == pytest.approx(10**2 / 2000 * 8000, rel=1e-4)
    assert any("single precision" in text and "0.031 mm" in text for text in result.warnings)

    assert export(capsys, tmp_path / "out", tmp_path / "part.3mf", "--part")[0] == 0
    for file in (tmp_path / "part.3mf", tmp_path / "out" / "part.stl"):
        bounds = trimesh.load(file, force="mesh").bounds - low
        assert bounds == pytest.approx(np.array([(0, 0, 0), BAR[0]]), abs=1e-6)
        again = open_part(file, None)
        assert (again.volume, again.warnings) == (pytest.approx(8000), [])
    arguments = ["prusa-slicer", "--datadir", tmp_path, "--info", tmp_path / "part.3mf"]
    info = subprocess.run(arguments, check=True, capture_output=True, text=True).stdout
    assert float(info.partition("volume =")[2].split()[0]) == pytest.approx(8000, rel=1e-5)
