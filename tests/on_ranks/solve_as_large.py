"""Run each case into the folder of its name, with the solver that large problems get."""

import sys
from pathlib import Path

from mpi4py import MPI

import orthotop
from orthotop.solver import coarsening, linear

linear.GAMG_UNKNOWNS = linear.INEXACT_UNKNOWNS = 0
coarsening.COARSEST = coarsening.LARGEST_COARSEST = 100
for path in map(Path, sys.argv[1:]):
    orthotop.optimize(orthotop.load_case(path), path.with_suffix(""), MPI.COMM_WORLD)
