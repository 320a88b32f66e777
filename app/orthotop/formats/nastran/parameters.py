"""The PARAM cards and commands."""

import re
from collections.abc import Sequence

from orthotop.formats.nastran.cards import Bulk, BulkCard
from orthotop.geometry.errors import MeshError

_HARMLESS = re.compile(
    r"POST\w*|PRT\w+|PRGPST|AUTOSPC\w?|AUTOMPC|AUTOMSET|GRDPNT|K6ROT|SNORM\w*|MAXRATIO|BAILOUT|"
    r"COUPMASS|NOCOMPS|OGEOM|OMAXR|OUGCORD|OIBULK|OMACHPR|OSWP\w+|DBC\w+|DBALL|TINY|EPZERO|EPPRT|"
    r"NEWSEQ|CHECKEL|CHECKOUT|CHKELSET|G|W3|W4|[LH]FREQ\w*|LMODES|RESVEC|RESVINER|DDRMM|MODACC|"
    r"KDAMP|ALPHA[12]|CURV\w*|SRCOMPS|NOFISR|NASPRT|DESPCH1?|ALTRED|ASCOUP|USETPRT|USETSEL|"
    r"EFFMASS?|SPCGEN|IRES|TABS|SIGMA|PATVER|OP2FMT|OELOF|OESE|OGPF|NOELOF|NOGPF|MPCX|EST|"
    r"UNITSYS|AUNITS|NASPDV|NOELOP|GPECT|SPCSTR|LSTRN|PLTMSG|PDRMSG|PROUT|F56|OMID|GFL|OPPHIPA"
)
_NEUTRAL = {"INREL": 0, "CK1": 1, "CK2": 1, "CK3": 1, "CM1": 1, "CM2": 1, "CP1": 1, "CP2": 1}


class Parameters:
    """The parameters of case control and of bulk data.

    Attributes:
        mass_factor: On every mass and density.
        faults: Why neither the supports nor the loads can be used.
    """

    def __init__(self, bulk: Bulk, commands: Sequence[BulkCard]) -> None:
        self.mass_factor, self.is_nonlinear = 1.0, False
        self.faults: list[MeshError] = [
            card.fault("inertia relief isn't supported") for card in bulk("SUPORT")
        ]
        self.warnings: list[str] = []
        for card in (*bulk("PARAM"), *commands):
            if card.name != "UNITS":
                self._read(card)

    def _read(self, card: BulkCard) -> None:
        name = card.text(0)
        if name == "WTMASS":
            self.mass_factor = card.real(1)
        elif name == "LGDISP":
            self.is_nonlinear = card.real(1) > 0
        elif name in _NEUTRAL:
            if card.real(1, 0.0) != _NEUTRAL[name]:
                what = "inertia relief" if name == "INREL" else "scaling the matrices"
                self.faults.append(card.fault(f"{what} isn't supported"))
        elif not _HARMLESS.fullmatch(name):
            self.warnings.append(f"The deck's PARAM {name[:16]} isn't known, and is ignored.")
