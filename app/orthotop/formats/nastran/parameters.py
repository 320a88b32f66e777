"""PARAM, and the units that a deck declares."""

import re
from collections.abc import Sequence

from orthotop.formats.deck_data import Units
from orthotop.formats.mesh_data import MeshError
from orthotop.formats.nastran.cards import Bulk, Card

_HARMLESS = re.compile(
    r"POST\w*|PRT\w+|PRGPST|AUTOSPC\w?|AUTOMPC|AUTOMSET|GRDPNT|K6ROT|SNORM\w*|MAXRATIO|BAILOUT|"
    r"COUPMASS|NOCOMPS|OGEOM|OMAXR|OUGCORD|OIBULK|OMACHPR|OSWP\w+|DBC\w+|DBALL|TINY|EPZERO|EPPRT|"
    r"NEWSEQ|CHECKEL|CHECKOUT|CHKELSET|G|W3|W4|[LH]FREQ\w*|LMODES|RESVEC|RESVINER|DDRMM|MODACC|"
    r"KDAMP|ALPHA[12]|CURV\w*|SRCOMPS|NOFISR|NASPRT|DESPCH1?|ALTRED|ASCOUP|USETPRT|USETSEL|"
    r"EFFMASS?|SPCGEN|IRES|TABS|SIGMA|PATVER|OP2FMT|OELOF|OESE|OGPF|NOELOF|NOGPF|MPCX|EST|"
    r"AUNITS|NASPDV|NOELOP|GPECT|SPCSTR|LSTRN|PLTMSG|PDRMSG|PROUT|F56|OMID|GFL|OPPHIPA"
)
_NEUTRAL = {"INREL": 0, "CK1": 1, "CK2": 1, "CK3": 1, "CM1": 1, "CM2": 1, "CP1": 1, "CP2": 1}
_LENGTHS = {
    **{"MM": 1.0, "CM": 10.0, "M": 1e3, "UM": 1e-3},
    **{"IN": 25.4, "INCH": 25.4, "FT": 304.8, "FOOT": 304.8},
}
_FORCES = {
    **{"N": 1.0, "KN": 1e3, "MN": 1e-3, "CN": 1e-2, "UN": 1e-6, "DYNE": 1e-5},
    **{"KGF": 9.80665, "GF": 9.80665e-3, "LBF": 4.4482216152605, "PDL": 0.138254954376},
}
"""MN is the millinewton."""


class Parameters:
    """The parameters of case control and of bulk data.

    Attributes:
        mass_factor: On every mass and density.
        faults: Why neither the supports nor the loads can be used.
    """

    def __init__(self, bulk: Bulk, commands: Sequence[Card]) -> None:
        self.mass_factor, self.is_nonlinear = 1.0, False
        self.units: Units | None = None
        self.faults: list[MeshError] = [
            card.fault("inertia relief isn't supported") for card in bulk("SUPORT")
        ]
        self.warnings: list[str] = []
        for card in bulk("DTI"):
            if card.text(0) == "UNITS" and card.text(1) == "1":
                self.units = _units(card, card.text(3), card.text(4))
        for card in bulk("UNITS"):
            self.units = _units(card, card.text(1), card.text(2))
        for card in (*bulk("PARAM"), *commands):
            self._read(card)

    def _read(self, card: Card) -> None:
        name = card.text(0)
        if name == "WTMASS":
            self.mass_factor = card.real(1)
        elif name == "UNITSYS":
            self.units = _units(card, *[*card.text(1).split("-"), ""][:2])
        elif name == "LGDISP":
            self.is_nonlinear = card.real(1) > 0
        elif name in _NEUTRAL:
            if card.real(1, 0.0) != _NEUTRAL[name]:
                what = "inertia relief" if name == "INREL" else "scaling the matrices"
                self.faults.append(card.fault(f"{what} isn't supported"))
        elif not _HARMLESS.fullmatch(name):
            self.warnings.append(f"The deck's PARAM {name[:16]} isn't known, and is ignored.")


def _units(card: Card, force: str, length: str) -> Units:
    if force not in _FORCES or length not in _LENGTHS:
        raise card.fault("these units aren't known; remove the card, and give mesh.unit")
    return Units(f"{force}-{length}", _LENGTHS[length], _FORCES[force])
