"""Run orthotop from a checkout: [mpirun -n N] python run.py CASE [OPTIONS]."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent / "app"))

from orthotop.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
