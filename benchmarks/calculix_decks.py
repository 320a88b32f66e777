"""Compare the strain energies of CalculiX's own test decks with those that `ccx` gives.

    git clone --depth 1 https://github.com/Dhondtguido/CalculiX
    python benchmarks/calculix_decks.py CalculiX/test [--cache FILE] [NAME ...]

It takes the decks that are static, linear, of solid elements and free of contact and of
temperatures. The status is 1 if one of them differs without a warning that explains it. A warning
of reduced elements explains a gap only if that closes when CalculiX integrates them fully too.
"""

import argparse
import json
import math
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import orthotop
from orthotop.formats.abaqus.cards import read_cards
from orthotop.formats.abaqus.elements import element_type, read_elements

TOLERANCE = 0.01
OTHER_PHYSICS = re.compile(
    r"^\*(FREQUENCY|BUCKLE|DYNAMIC|MODAL|STEADY|COMPLEX|HEATTRANSFER|COUPLEDTEMP|UNCOUPLED|VISCO"
    r"|CFD|ELECTROMAG|GREEN|SUBSTRUCTURE|CRACK|NOANALYSIS|CONTACTPAIR|PLASTIC|CREEP|HYPER|MOHR"
    r"|DEFORMATIONPLASTICITY|USERMATERIAL|TEMPERATURE|STEP.*NLGEOM(?!=NO))",
    re.MULTILINE,
)
# CalculiX 2.20 takes *BOUNDARY, FIXED along x, y and z even at a node with a *TRANSFORM.
SOUND_STEPS = {"segment1": 1}
REQUEST = "*EL PRINT, ELSET=EVERYTHING, TOTALS=ONLY\nELSE\n"


def is_linear_static_solid(deck: Path) -> bool:
    text = deck.read_text(errors="replace").upper().replace(" ", "")
    types = set(re.findall(r"^\*ELEMENT,.*TYPE=(\w+)", text, re.MULTILINE)) - {"DCOUP3D"}
    is_solid = bool(types) and all(name.startswith("C3D") for name in types)
    return is_solid and "\n*STATIC" in text and not OTHER_PHYSICS.search(text)


def solid_elements(deck: Path) -> Iterator[int]:
    for card in read_cards(deck):
        if card.keyword == "ELEMENT" and card.word("TYPE").startswith("C3D"):
            yield from read_elements(card, element_type(card.word("TYPE"))[1], lambda _: None)[:, 0]


def calculix_energies(deck: Path, is_plain: bool = False) -> list[float]:
    """Return the strain energy at the end of each static step, or none if CalculiX fails.

    Args:
        is_plain: Whether to integrate all elements fully, as orthotop does.
    """
    model, *steps = re.split(r"(?im)^(?=\* *STEP)", deck.read_text(errors="replace"))
    if is_plain:
        model = re.sub(r"(?i)(TYPE *= *C3D\d+)[RI]", r"\1", model)
    model += "*ELSET, ELSET=EVERYTHING\n" + "".join(f"{n}\n" for n in solid_elements(deck))
    for step in steps:
        # A refined mesh would be solved too, and another request would hide this one.
        step = re.sub(r"(?im)^\* *(REFINE MESH|EL PRINT).*\n([^*].*\n)*", "", step)
        if re.search(r"(?im)^\* *STATIC", step):
            model += re.sub(r"(?im)^(?=\* *END *STEP)", REQUEST, step)
    with tempfile.TemporaryDirectory() as folder:
        for name in re.findall(r"(?i)(?:INPUT|FILE) *= *([^,\s]+)", model):
            if deck.with_name(name).is_file():
                shutil.copy(deck.with_name(name), folder)
        Path(folder, "job.inp").write_text(model)
        done = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True)
        if done.returncode or "*ERROR" in done.stdout:
            return []
        printed = Path(folder, "job.dat").read_text()
    found = re.findall(r"total internal energy.* time +(\S+)\s+(\S+)", printed)
    return [float(energy) for energy in dict(found).values()]


def compare(deck: Path, expected: list[float]) -> tuple[str, str]:
    """Return the verdict on a deck, and what it rests on."""
    case = {"mesh": {"file": str(deck)}, "optimizer": {"max_iterations": 0}}
    try:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "case.json").write_text(json.dumps(case))
            result = orthotop.optimize(orthotop.load_case(Path(folder, "case.json")))
    except orthotop.InputError as error:
        return "refused", str(error).rpartition(f"{deck.parent}/")[2]
    found = [each["compliance"] for each in result.load_cases]
    gap, warnings = largest_gap(deck, found, expected), " ".join(result.warnings)
    if abs(gap) <= TOLERANCE:
        return "within 1%", f"{gap:+.2%}"
    if "fully integrated" in warnings:
        rest = largest_gap(deck, found, calculix_energies(deck, is_plain=True))
        verdict = "reduced elements" if abs(rest) <= TOLERANCE else "DIFFERS"
        return verdict, f"{gap:+.2%}, and {rest:+.2%} if CalculiX integrates fully"
    return "split elements" if "split into" in warnings else "DIFFERS", f"{gap:+.2%}"


def largest_gap(deck: Path, found: list[float], expected: list[float]) -> float:
    """A step that strains nothing is no load case."""
    expected = [energy for energy in expected if energy > 1e-12 * max(expected)]
    if len(found) != len(expected):
        return math.inf
    gaps = [ours / theirs - 1 for ours, theirs in zip(found, expected, strict=True)]
    return max(gaps[: SOUND_STEPS.get(deck.stem)], key=abs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="CalculiX's test folder")
    parser.add_argument("names", nargs="*", help="only these decks")
    parser.add_argument("--cache", type=Path, help="a file that keeps CalculiX's energies")
    options = parser.parse_args()
    cache = options.cache
    energies = json.loads(cache.read_text()) if cache and cache.exists() else {}
    decks = [
        deck
        for deck in sorted(options.folder.resolve().glob("*.inp"))
        if deck.stem in (options.names or [deck.stem]) and is_linear_static_solid(deck)
    ]
    energies |= {deck.stem: calculix_energies(deck) for deck in decks if deck.stem not in energies}
    if cache:
        cache.write_text(json.dumps(energies, indent=1))
    verdicts: Counter[str] = Counter()
    for deck in decks:
        if energies[deck.stem]:
            verdict, detail = compare(deck, energies[deck.stem])
            verdicts[verdict] += 1
            print(f"{deck.stem:34}{verdict:18}{detail}", flush=True)
    print(f"\nCalculiX gives an energy for {verdicts.total()} of {len(decks)} decks:")
    print("\n".join(f"{count:4} {verdict}" for verdict, count in verdicts.most_common()))
    return int("DIFFERS" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
