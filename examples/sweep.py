"""Sweep a cantilever's budget in a process pool, and plot its mass against its stiffness.

python examples/sweep.py [PICTURE] [CELLS ACROSS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import matplotlib.pyplot as plt
import numpy as np

import orthotop

SIZE = np.array([120, 10, 40])  # mm
FORCE = 1000  # N
DENSITY = 2.7  # g/cm³
BUDGETS = np.linspace(0.1, 1, 7)


def cantilever(budget: float, across: int) -> orthotop.Case:
    """Without a penalty, a cell's density stands for the plate's thickness there."""
    return orthotop.load_case(
        {
            "mesh": {
                "box": {"size": SIZE, "divisions": (3 * across, 2, across), "cells": "hexahedra"}
            },
            "material": {"E": "70 GPa", "nu": 0.33},
            "supports": [{"surface": {"plane": {"point": (0, 0, 0), "normal": "x"}}}],
            "loads": [
                {
                    "surface": {"box": {"min": SIZE * (1, 0, 0.375), "max": SIZE * (1, 1, 0.625)}},
                    "force": (0, 0, -FORCE),
                }
            ],
            "optimizer": {"method": "simp", "budget": budget},
        }
    )


def main(picture: str = "sweep.png", across: str = "16") -> None:
    cases = [cantilever(budget, int(across)) for budget in BUDGETS]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:  # MPI doesn't survive a fork
        results = list(pool.map(orthotop.optimize, cases))

    masses = [DENSITY * each.arrays["density"] @ each.arrays["volumes"] / 1000 for each in results]
    stiffnesses = [FORCE**2 / (2 * each.compliance) / 1000 for each in results]
    for mass, stiffness in zip(masses, stiffnesses, strict=True):
        print(f"{mass:6.1f} g  {stiffness:6.2f} kN/mm")

    plt.plot(stiffnesses, masses, "o-", label="optimised thickness")
    plt.plot((0, stiffnesses[-1]), (0, masses[-1]), ":", label="uniform thickness")
    plt.gca().set(xlabel="stiffness (kN/mm)", ylabel="mass (g)", xlim=0, ylim=0)
    plt.legend()
    plt.savefig(picture, dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:])
