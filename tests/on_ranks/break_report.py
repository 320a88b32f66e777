"""Break the report in several places, on the last rank or the first, and run the case each time."""

import sys
from pathlib import Path
from unittest import mock

from mpi4py import MPI

import orthotop
from orthotop.report import figures
from orthotop.results.user_files import REPORT_SIGNATURE

comm = MPI.COMM_WORLD
case, folder = orthotop.load_case(sys.argv[1]), Path(sys.argv[2])
BREAKS = {
    "early": ("orthotop.report.figures._cell_values", [comm.size - 1]),
    "between-exchanges": ("orthotop.report.conditions.spread_out", [comm.size - 1]),
    "resampling": ("orthotop.report.resampling._sampled", [comm.size - 1]),
    "joining": ("orthotop.report.resampling._joined", [0]),
    "everywhere": ("orthotop.report.figures._histogram", range(comm.size)),
    "half-written": ("orthotop.report.page._plotly", [0]),
}
figures.MAX_CELLS = 1
with mock.patch.multiple("orthotop.report.resampling", BRICKS=100):
    for name, (target, ranks) in BREAKS.items():
        if comm.rank == 0:
            (folder / name).mkdir()
            (folder / name / "report.html").write_text(f"{REPORT_SIGNATURE}report: an old one")
        with (
            mock.patch(target, side_effect=MemoryError(name))
            if comm.rank in ranks
            else mock.MagicMock()
        ):
            result = orthotop.optimize(case, folder / name)
        assert name in result.warnings[-1]  # on every rank
