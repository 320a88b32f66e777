"""Take folders of cases from their CAD files to checked parts, and print a table of the outcomes.

    python benchmarks/real_parts.py FOLDER_OR_CASE ... [--method lattice] [--ranks 2] [--out DIR]

DIR gets each case's results, log and picture, contact sheets of all pictures, and table.md. The
exit status is 0 if every case ends in a checked, watertight part in one piece.
"""

import argparse
import json
import re
import resource
import shutil
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import trimesh

import orthotop
from orthotop.base.errors import OrthotopError
from orthotop.formats.cad.reader import cad_surface
from orthotop.geometry.triangles import FacedSurface
from part_pictures import draw_part, write_contact_sheets

RUN = Path(__file__).resolve().parents[1] / "run.py"
CHORD = 0.02  # mm, of the CAD model in the pictures
TITLES = (
    *("Case", "Faces", "Cells", "Outcome", "Watertight", "Pieces", "Mass, g"),
    *("Compliance over the design's", "Safety factor", "Warnings", "Seconds", "CPU seconds", "MB"),
)


@dataclass(frozen=True)
class Process:
    """A finished run. Its status is None if it was ended for taking too long."""

    status: int | None
    log: str
    seconds: float
    cpu_seconds: float
    megabytes: float


def run(command: list[str], log: Path, timeout: float) -> Process:
    """Run a command as this process's only child so far, whose use of the CPU is then its own."""
    start, peak, status = time.monotonic(), 0, None
    with log.open("w") as output:
        job = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        while status is None and time.monotonic() - start < timeout:
            peak = max(peak, memory_of(job))
            with suppress(psutil.TimeoutExpired):
                status = int(job.wait(2))  # each sample of the memory takes some 50 ms
        if status is None:
            for each in [*job.children(recursive=True), job]:
                with suppress(psutil.Error):
                    each.kill()
            job.wait()
    seconds, use = time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = max(peak, 1024 * use.ru_maxrss)  # of one process, even between two samples
    text = log.read_text(errors="replace")
    return Process(status, text, seconds, use.ru_utime + use.ru_stime, peak / 1e6)


def memory_of(job: psutil.Process) -> int:
    """Return the bytes that a process and its descendants hold, with shared pages counted once."""
    total = 0
    for each in [job, *job.children(recursive=True)]:
        with suppress(psutil.Error):
            total += each.memory_full_info().pss
    return total


def outcome_of(process: Process, is_checked: bool) -> str:
    """Return 'checked', or 'refused' or 'failed' with the cause that the run gave."""
    if process.status is None:
        return f"failed: not done after {process.seconds:.0f} s"
    if process.status == 0 and is_checked:
        return "checked"
    causes = re.findall(r"^error: (.*)", process.log, re.MULTILINE)
    causes += re.findall(r"^warning: ((?:No part|The part is not).*)", process.log, re.MULTILINE)
    cause = (causes or process.log.strip().splitlines()[-1:] or [""])[0].replace("|", "\\|")
    has_solved = re.search(r"^iteration ", process.log, re.MULTILINE)
    if process.status == 2 and not has_solved:
        return f"refused: {cause}"
    return f"failed, exit status {process.status}: {cause}"


def pieces_of(part: trimesh.Trimesh) -> int:
    """Return how many shells enclose material. That of a cavity has a negative volume."""
    shells = trimesh.graph.connected_component_labels(part.face_adjacency, len(part.faces))
    volumes = np.bincount(shells, np.linalg.det(part.triangles - part.centroid))
    return int(np.count_nonzero(volumes > 0))


def model_of(case: Path, overrides: list[str]) -> FacedSurface | None:
    """Return the surface of the case's CAD file, if it has one that can be read."""
    with suppress(OrthotopError):
        if (mesh := orthotop.load_case(case, overrides).mesh).is_cad:
            return cad_surface(Path(mesh.file), mesh.unit, CHORD)
    return None


def try_case(case: Path, options: argparse.Namespace) -> tuple[dict[str, str], bool]:
    """Run a case and draw its part. Return its row, and whether the part is checked and whole."""
    folder = options.out / case.stem
    stl, summary_file = folder / "part.stl", folder / "summary.json"
    for earlier in (stl, summary_file):
        earlier.unlink(missing_ok=True)
    overrides = [f"optimizer.method={options.method}", *options.set]
    command = [sys.executable, RUN, case, "--out", folder, *(f"--set={each}" for each in overrides)]
    if options.ranks > 1:
        mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
        command = [mpirun, "-n", options.ranks, *command]
    process = run(list(map(str, command)), options.out / f"{case.stem}.log", options.timeout)

    summary = json.loads(summary_file.read_text()) if summary_file.exists() else {}
    figures, model = summary.get("part") or {}, model_of(case, overrides)
    part = trimesh.load_mesh(stl) if stl.exists() else None
    is_closed = part and bool(part.is_watertight and part.is_winding_consistent)
    pieces, compliance = part and pieces_of(part), figures.get("compliance")
    outcome = outcome_of(process, compliance is not None)
    cells = (
        case.stem,
        shown(model and len(np.unique(model.faces))),
        shown(summary.get("cells"), ","),
        outcome,
        {None: "", True: "yes", False: "no"}[is_closed],
        shown(pieces),
        shown(figures.get("mass_g"), ".4g"),
        shown(compliance and compliance / summary["compliance"], ".2f"),
        shown(figures.get("safety_factor"), ".3g"),
        shown(len(re.findall(r"^warning: ", process.log, re.MULTILINE))),
        *(f"{each:,.0f}" for each in (process.seconds, process.cpu_seconds, process.megabytes)),
    )
    draw_part(part, model, f"{case.stem}: {outcome}", options.out / f"{case.stem}.png")
    is_whole = outcome == "checked" and is_closed and pieces == 1
    return dict(zip(TITLES, cells, strict=True)), bool(is_whole)


def shown(value: float | None, form: str = "") -> str:
    return "" if value is None else format(value, form)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="+", type=Path, help="case files, or folders of them")
    parser.add_argument("--method", choices=("solid", "lattice"), default="solid")
    parser.add_argument("--ranks", type=int, default=1, help="of each run")
    parser.add_argument("--jobs", type=int, default=1, help="how many cases run at a time")
    parser.add_argument("--out", type=Path, help="default: results/real-parts-METHOD")
    parser.add_argument("--timeout", type=float, default=3600, help="of each run, in seconds")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    options.out = options.out or Path(f"results/real-parts-{options.method}")
    options.cases = [
        case
        for path in options.cases
        for case in (sorted(path.glob("*.y*ml")) if path.is_dir() else [path])
    ]
    if not options.cases:
        parser.error("there is no .yaml file in these folders")
    name, count = Counter(case.stem for case in options.cases).most_common(1)[0]
    if count > 1:
        parser.error(f"{count} cases are called {name}, and would share their results")
    return options


def main() -> int:
    options = parse_arguments()
    options.out.mkdir(parents=True, exist_ok=True)
    with (
        (options.out / "table.md").open("w") as table,
        ProcessPoolExecutor(options.jobs, max_tasks_per_child=1) as pool,
    ):

        def say(line: str) -> None:
            for stream in (sys.stdout, table):
                print(line, file=stream, flush=True)

        say(f"| {' | '.join(TITLES)} |\n" + "|---" * len(TITLES) + "|")
        whole = refused = 0
        jobs = {pool.submit(try_case, case, options): case for case in options.cases}
        for job in as_completed(jobs):
            if error := job.exception():  # one part that can't be measured costs no other
                say(f"| {jobs[job].stem} | | | not measured: {error!r} |")
                continue
            row, is_whole = job.result()
            say(f"| {' | '.join(row.values())} |")
            whole, refused = whole + is_whole, refused + row["Outcome"].startswith("refused")
        say(
            f"\n{whole} of {len(jobs)} cases ({whole / len(jobs):.0%}) end in a checked, "
            f"watertight part in one piece under {options.method}. Refused before the first "
            f"solve: {refused}. Others: {len(jobs) - whole - refused}."
        )
    pictures = [options.out / f"{case.stem}.png" for case in options.cases]
    write_contact_sheets([each for each in pictures if each.exists()], options.out)
    return int(whole < len(jobs))


if __name__ == "__main__":
    sys.exit(main())
