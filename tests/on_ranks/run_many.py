"""Run every job of FOLDER/jobs.json, so that MPI and DOLFINx start only once."""

import json
import sys
from pathlib import Path

import orthotop

folder = Path(sys.argv[1])
for name, (path, overrides, *flags) in json.loads((folder / "jobs.json").read_text()).items():
    orthotop.optimize(
        orthotop.load_case(path, overrides), out=folder / name, verify="verify" in flags
    )
