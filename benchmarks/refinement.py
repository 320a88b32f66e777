"""Show that a filtered design doesn't depend on the mesh, and what the filter costs.

    mpirun -n 2 python benchmarks/refinement.py [--picture docs/images/refinement.png]

It halves the cells of a thin cantilever. It exits with 1 if that moves a verified compliance by 5%
or more under a radius of four cells.
"""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import orthotop
from orthotop.base.arrays import Floats
from published import CASES, show

SIZE, MESHES = np.array([120, 2.5, 60]), ((48, 1, 24), (96, 2, 48))
RESOLVED, BAR = 10, 0.05  # a radius in mm of four coarse cells
_PLATE = {
    "mesh.box.size": SIZE,
    "material.E": {"start": "60 GPa", "min": "10 GPa", "max": "200 GPa"},
}
_SIMP = {"method": "simp", "budget": 0.3, "penalty": 3}
RUNS = {
    "simp, no filter": (_SIMP, 0),
    "simp, 5 mm": (_SIMP, 5),
    "simp, 10 mm": (_SIMP, RESOLVED),
    "optimality, 10 mm": ({"method": "optimality", "budget": 0.3}, RESOLVED),
    "complementary, 10 mm": ({"method": "complementary"}, RESOLVED),
}


def run(name: str, divisions: tuple[int, ...]) -> orthotop.Result:
    settings, radius = RUNS[name]
    overrides = {"optimizer": settings | {"filter_radius": radius}, "mesh.box.divisions": divisions}
    case = orthotop.load_case(CASES / "cantilever.yaml", _PLATE | overrides)
    return orthotop.optimize(case, verify=True)


def side_view(result: orthotop.Result, divisions: tuple[int, ...]) -> Floats:
    """Return E1 in GPa, averaged through the thickness, with a pixel for each brick."""
    geometry = result.E1.function_space.mesh.geometry
    corners = geometry.x[geometry.dofmaps[0]]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    x, _, z = corners.mean(axis=1).T
    grid = {"bins": (divisions[2], divisions[0]), "range": ((0, SIZE[2]), (0, SIZE[0]))}
    stiffness, volume = (
        MPI.COMM_WORLD.allreduce(np.histogram2d(z, x, weights=weights, **grid)[0])
        for weights in (volumes * result.E1.x.array, volumes)
    )
    return stiffness / volume / 1000


def draw(views: dict[str, list[Floats]], path: Path) -> None:
    figure = Figure(figsize=(12, 2.7), layout="constrained")
    grid = figure.subplots(len(MESHES), len(views), subplot_kw={"xticks": [], "yticks": []})
    for column, (name, pair) in zip(grid.T, views.items(), strict=True):
        column[0].set_title(name, fontsize=11)
        for axes, view in zip(column, pair, strict=True):
            image = axes.imshow(view, origin="lower", cmap="Greys", vmin=0, vmax=200)
    for axes, divisions in zip(grid[:, 0], MESHES, strict=True):
        axes.set_ylabel(f"{SIZE[0] / divisions[0]:g} mm cells")
    figure.colorbar(image, ax=grid, label="E1 in GPa", pad=0.01)
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--picture", type=Path, help="draw the designs into this PNG file")
    picture = parser.parse_args().picture
    logging.getLogger("orthotop").setLevel(logging.ERROR)
    show(
        "| Method and radius | 2.5 mm cells | 1.25 mm cells | Change | Update's share of the time |"
    )
    show("|---|---|---|---|---|")
    views, misses = {}, False
    for name, (_, radius) in RUNS.items():
        coarse, fine = results = [run(name, divisions) for divisions in MESHES]
        change = fine.verified_compliance / coarse.verified_compliance - 1
        loop = sum(fine.seconds[phase] for phase in ("assembly", "solve", "update"))
        show(
            f"| {name} | {coarse.verified_compliance:#.4g} | {fine.verified_compliance:#.4g} "
            f"| {change:+.1%} | {fine.seconds['update'] / loop:.0%} |"
        )
        views[name] = [side_view(*pair) for pair in zip(results, MESHES, strict=True)]
        misses |= radius == RESOLVED and abs(change) >= BAR
    if picture and MPI.COMM_WORLD.rank == 0:
        draw(views, picture)
    return int(misses)


if __name__ == "__main__":
    sys.exit(main())
