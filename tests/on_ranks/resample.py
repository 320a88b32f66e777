"""Like run_many.py, but as if every mesh were too large to be drawn whole."""

import runpy
from pathlib import Path

from orthotop.report import figures, resampling

figures.MAX_CELLS, resampling.BRICKS = 1, 4000
runpy.run_path(str(Path(__file__).with_name("run_many.py")))
