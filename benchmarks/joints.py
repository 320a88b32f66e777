"""The tutorial's bracket with and without a rigid pin, in CPU seconds on one rank.

    python benchmarks/joints.py [--rounds N] [--size MM]

It exits with 1 if the pin takes more than 1.5 times as long.
"""

import argparse
import resource
import statistics
import sys

from timing import ROOT, orthotop

BAR, UPDATES = 1.5, 10
PINS = {"Without a pin": {}, "With a rigid pin": {"load_cases.0.loads.0.spread": "rigid"}}


def measure(overrides: dict[str, object]) -> tuple[float, float]:
    """Return the CPU seconds of a whole run, and its compliance."""

    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    run = orthotop(1, ROOT / "examples" / "bracket.yaml", overrides)
    return spent() - before, run.summary["compliance"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--size", type=float, default=5, help="of the cells, in mm")
    arguments = parser.parse_args()
    common = {
        "mesh.size": arguments.size,
        "optimizer": {"max_iterations": UPDATES, "tolerance": 1e-12},
    }
    measure(common | PINS["With a rigid pin"] | {"optimizer": {"max_iterations": 0}})  # compiles
    rounds = [[measure(common | pin) for pin in PINS.values()] for _ in range(arguments.rounds)]
    seconds = [statistics.median(each[n][0] for each in rounds) for n in range(len(PINS))]
    print("| | CPU seconds | Compliance in N·mm |\n|---|---|---|")
    for name, spent, (_, compliance) in zip(PINS, seconds, rounds[0], strict=True):
        print(f"| {name} | {spent:.1f} | {compliance:.4g} |")
    print(f"\nThe pin takes {seconds[1] / seconds[0]:.2f} times as long; the bar is {BAR}.")
    return int(seconds[1] > BAR * seconds[0])


if __name__ == "__main__":
    sys.exit(main())
