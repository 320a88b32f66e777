"""Compare the strain energies of CalculiX's own test decks with those that `ccx` gives.

    git clone --depth 1 https://github.com/Dhondtguido/CalculiX
    python benchmarks/calculix_decks.py CalculiX/test [--cache FILE] [NAME ...]

It takes the decks that are static, linear, of solid elements and free of contact and of
temperatures. The status is 1 if one of them differs without a warning that explains it.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import orthotop
from orthotop.formats.deck.cards import read_cards
from orthotop.formats.deck.elements import element_type, read_elements

TOLERANCE = 0.01
OTHER_PHYSICS = re.compile(
    r"^\*(FREQUENCY|BUCKLE|DYNAMIC|MODAL|STEADY|COMPLEX|HEATTRANSFER|COUPLEDTEMP|UNCOUPLED|VISCO"
    r"|CFD|ELECTROMAG|GREEN|SUBSTRUCTURE|CRACK|NOANALYSIS|CONTACTPAIR|PLASTIC|CREEP|HYPER|MOHR"
    r"|DEFORMATIONPLASTICITY|USERMATERIAL|TEMPERATURE|STEP.*NLGEOM(?!=NO))",
    re.MULTILINE,
)
OTHER_ELEMENTS = re.compile(r"integrated|split into")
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


def calculix_energies(deck: Path) -> list[float]:
    """Return the strain energy at the end of each static step, or none if CalculiX fails."""
    model, *steps = re.split(r"(?im)^(?=\* *STEP)", deck.read_text(errors="replace"))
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
        result = orthotop.optimize(orthotop.load_case(case))
    except orthotop.InputError as error:
        return "refused", str(error).replace(f"{deck.parent}/", "")
    found = [each["compliance"] for each in result.load_cases]
    expected = [energy for energy in expected if energy > 1e-12 * max(expected)]
    if len(found) != len(expected):
        return "DIFFERS", f"{found} against {expected}"
    gap = max((ours / theirs - 1 for ours, theirs in zip(found, expected, strict=True)), key=abs)
    if abs(gap) <= TOLERANCE:
        return "within 1%", f"{gap:+.2%}"
    is_explained = any(map(OTHER_ELEMENTS.search, result.warnings))
    return "warns of its elements" if is_explained else "DIFFERS", f"{gap:+.2%}"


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
        if any(energies[deck.stem]):
            verdict, detail = compare(deck, energies[deck.stem])
            verdicts[verdict] += 1
            print(f"{deck.stem:34}{verdict:23}{detail}", flush=True)
    print(f"\nCalculiX gives an energy for {verdicts.total()} of {len(decks)} decks:")
    print("\n".join(f"{count:4} {verdict}" for verdict, count in verdicts.most_common()))
    return int("DIFFERS" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
