"""The cases of parts.py: small, and as unlike each other as they can be."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gmsh

from part_deck import beam_deck

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
STEEL = {"E": "200 GPa", "nu": 0.3, "density": "7.85 g/cm3"}
Entry = dict[str, Any]


def case(mesh: Entry, budget: object, supports: list[Entry], **rest: object) -> Entry:
    material = {"E": "70 GPa", "nu": 0.33, "density": "2.7 g/cm3", "strength": "300 MPa"}
    optimizer = {"method": "solid", "budget": budget, "max_iterations": 40}
    return {"mesh": mesh, "material": material, "supports": supports, "optimizer": optimizer} | rest


def block(size: Sequence[float], cell: float, cells: str = "hexahedra", order: int = 1) -> Entry:
    divisions = [round(side / cell) for side in size]
    return {"box": {"size": size, "divisions": divisions, "cells": cells}, "order": order}


def box(low: Sequence[float], high: Sequence[float]) -> Entry:
    return {"box": {"min": low, "max": high}}


def plane(axis: str, at: float = 0) -> Entry:
    return {"plane": {"point": [at * (axis == name) for name in "xyz"], "normal": axis}}


def tube(start: Sequence[float], end: Sequence[float], radius: float) -> Entry:
    return {"cylinder": {"start": start, "end": end, "radius": radius}}


def on(region: object, **what: object) -> Entry:
    return {
        "surface": {"group": region} if isinstance(region, int | str | tuple) else region
    } | what


def cases(folder: Path, step: Path | None) -> dict[str, Entry]:
    """Return them by name. Those on meshes write their files into the folder."""
    return _on_boxes() | _on_examples(folder) | _on_meshes(folder) | (_on(step) if step else {})


def _on_boxes() -> dict[str, Entry]:
    wall, tip = [on(plane("x"))], on(box([80, 14, 14], [80, 26, 26]), force=[0, 0, -1000])
    ring = {"center": [25, 25, 0], "normal": "z", "inner": 12, "outer": 19}
    feet = [
        {"disc": {"center": [x, y, 0], "normal": "z", "radius": 7}}
        for x in (8, 52)
        for y in (8, 52)
    ]
    corner = {"sphere": {"center": [60, 0, 0], "radius": 0}}
    return {
        "light cantilever": case(block([80, 40, 40], 3.3), "10%", wall, loads=[tip]),
        "heavy cantilever": case(block([80, 40, 40], 6.5, "tetrahedra"), "60%", wall, loads=[tip]),
        "quadratic bricks": case(block([80, 40, 40], 8, order=2), "45%", wall, loads=[tip]),
        "torsion": case(
            block([50, 50, 50], 4.2),
            "30%",
            [on({"ring": ring})],
            loads=[on({"ring": ring | {"center": [25, 25, 50]}}, moment=[0, 0, 5e4])],
        ),
        "table": case(
            block([60, 60, 48], 4),
            "25%",
            [on(feet)],
            loads=[on(plane("z", 48), pressure=1), {"acceleration": [0, 0, "-9.81 m/s2"]}],
        ),
        "angle": case(
            block([60, 60, 12], 3),
            "30%",
            [on(box([0, 60, 0], [24, 60, 12]))],
            loads=[on(box([60, 18, 0], [60, 24, 12]), force=[0, -1000, 0])],
            keep=[{"cells": box([24, 24, 0], [60, 60, 12]), "moduli": "min"}],
        ),
        "half beam with a duct": case(
            block([90, 12, 36], 4, "tetrahedra"),
            "45%",
            [
                on(plane("x"), slide=True),
                on(box([82, 0, 0], [90, 12, 0]), displacement={"y": 0, "z": 0}),
            ],
            loads=[on(box([0, 0, 36], [7, 12, 36]), force=[0, 0, -1000])],
            keep=[{"cells": tube([35, -1, 13], [35, 13, 13], 8.3), "moduli": "min"}],
        ),
        "nodes and an island": case(
            block([60, 30, 30], 3.75),
            "25%",
            [{"nodes": plane("x")}],
            loads=[{"nodes": corner, "force": [0, 100, -100]}],
            keep=[{"cells": {"sphere": {"center": [52, 24, 24], "radius": 4}}}],
        ),
    }


def _on_examples(folder: Path) -> dict[str, Entry]:
    bracket, shaft, bolts = EXAMPLES / "bracket.step", EXAMPLES / "shaft.step", (6, 7, 8, 9)
    hanging, sideways = on(18, force=[0, 0, -3000]), on(18, force=[0, 800, 0])
    both = [{"loads": [hanging]}, {"loads": [sideways]}]
    with _drawing(folder / "bracket.stl") as model:
        model.occ.importShapes(str(bracket))
        model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 40)
        model.mesh.generate(2)
    eye = tube([90, -12, 18], [90, 12, 18], 8.05)
    return {
        "light bracket": case({"file": bracket, "size": 3.5}, "20%", [on(bolts)], loads=[hanging]),
        "coarse bracket": case(
            {"file": bracket, "size": 9, "order": 2},
            "60%",
            [on(bolts)],
            load_cases=both,
            keep=[on(bolts, thickness=2)],
        ),
        "bracket with a bush": case(
            {"file": bracket, "size": 4.5},
            "140 g",
            [on(bolts)],
            load_cases=[
                {"loads": [hanging | {"spread": "bearing"}]},
                {"loads": [sideways], "supports": [on(plane("x"))]},
            ],
            keep=[on(18, thickness=3, material=STEEL)],
        ),
        "bracket as STL": case(
            {"file": folder / "bracket.stl", "size": 4.5},
            "40%",
            [on(plane("x"))],
            loads=[on(eye, force=[0, 300, -3000], spread="rigid")],
        ),
        "shaft": case(
            {"file": shaft, "size": 5}, "50%", [on(3)], loads=[on(8, moment=[0, 0, 3e5])]
        ),
        "spinning shaft": case(
            {"file": shaft, "size": 5},
            "35%",
            [on(3), on(9, slide=True)],
            loads=[on(8, force=[2000, 0, 0]), {"rotation": {"speed": "6000 rpm", "axis": "z"}}],
        ),
    }


def _on_meshes(folder: Path) -> dict[str, Entry]:
    for name, are_bricks, order in (("facets", False, 1), ("curved", True, 2)):
        with _drawing(folder / f"{name}.msh") as model:
            _arch(model, are_bricks, order)
    (folder / "beam.inp").write_text(beam_deck((16, 6, 8)))
    foot, tip = [on(plane("y"))], [on(plane("x"), force=[0, -500, 100])]
    return {
        "faceted arch": case({"file": folder / "facets.msh"}, "40%", foot, loads=tip),
        "arch of curved bricks": case({"file": folder / "curved.msh"}, "55%", foot, loads=tip),
        "deck": {
            "mesh": {"file": folder / "beam.inp"},
            "optimizer": {"method": "solid", "budget": "40%", "max_iterations": 40},
        },
    }


def _on(step: Path) -> dict[str, Entry]:
    base, down = [on(5)], on(17, force=[0, 0, -5000])
    twist = [{"loads": [down]}, {"loads": [on(18, force=[0, 1500, 0])]}]
    return {
        "light Onshape part": case({"file": step, "size": 5}, "15%", base, loads=[down]),
        "Onshape part": case({"file": step, "size": 6.5}, "35%", base, load_cases=twist),
        "heavy Onshape part": case(
            {"file": step, "size": 10, "order": 2}, "60%", [on((1, 2, 3, 4))], loads=[down]
        ),
    }


@contextmanager
def _drawing(path: Path) -> Iterator[Any]:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh.model
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def _arch(model: Any, are_bricks: bool, order: int) -> None:
    """A quarter of a thick ring about z."""
    section = model.occ.addRectangle(30, 0, 0, 30, 20)
    model.occ.rotate([(2, section)], 0, 0, 0, 1, 0, 0, math.pi / 2)
    layers = {"numElements": [12], "recombine": True} if are_bricks else {}
    model.occ.revolve([(2, section)], 0, 0, 0, 0, 0, 1, math.pi / 2, **layers)
    model.occ.synchronize()
    if are_bricks:
        model.mesh.setTransfiniteSurface(section)
        model.mesh.setRecombine(2, section)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 5 if are_bricks else 3.5)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
    model.mesh.generate(3)
    model.mesh.setOrder(order)
