"""Executive and case control: what each subcase selects."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from orthotop.formats.nastran.cards import BulkCard
from orthotop.formats.nastran.source import Line
from orthotop.geometry.errors import MeshError

# Nastran reads only the first four letters of a command.
_HARMLESS = re.compile(
    "TITL|SUBT|LABE|ECHO|SET|SETS|MAXL|LINE|PAGE|SKIP|DISP|VECT|PRES|STRE|ELST|STRA|FORC|ELFO|SPCF|"
    "MPCF|OLOA|GPFO|GPST|GPKE|ESE|EKE|EDE|VELO|ACCE|SDIS|SVEC|THER|FLUX|STRF|ELSD|GPSD|ELSU|WEIG|"
    "GROU|MEFF|AUTO|RESV|SEAL|SUPE|SMET|MAXM|POST|NLST|OUTP|FORM|SCRE|SYSS|CSTR|CFAI|SURF|VOLU|"
    "RIGI|DESO|DESS|DESG|DESV|DRSP|DSAP|MINM|RESP|MODE|SDAM|OFRE|OTIM|NSM|BCRE|BGRE|BOUT|GPRS|"
    "SOL|ID|TIME|DIAG|APP|GEOM|ASSI|NAST|PROJ|DOMA|CHEC|XYPL|XYPR|MONI"
)
_NOT_STATIC = ("METH", "CMET", "FREQ", "DLOA", "TSTE", "RAND")
_NONLINEAR = ("106", "NLSTATIC", "400", "NONLIN", "401", "402", "600", "601", "66", "NONLINEAR")
_STATIC = (
    "101",
    "SESTATIC",
    "1",
    "24",
    "STATIC",
    "STATICS",
    "LINEAR",
    "105",
    "SEBUCKL",
    "5",
    "200",
    "DESOPT",
)
_PROGRAMS = ("ALTER", "MALTER")
_STIFFNESS = ("K2GG", "BCON", "BCSE", "BGSE")
_PLOTS = re.compile(r"\s*OUTPUT\s*\(\s*(PLOT|XY)")
_NOT_OF_PLOTS = re.compile(
    r"\s*(SUBC|SUBS|SYMC|SYMS|REPC|PARAM|(LOAD\w*|SPC|MPC|TEMP\w*|WEIGHT|SYM|DEFORM)\b)"
)
_COMMAND = re.compile(r"\s*([A-Z][A-Z0-9]*)\s*(\(.*?\))?[\s=,]*(.*)")


@dataclass
class Subcase:
    """The sets that a subcase selects.

    Attributes:
        loads: Each with its factor.
        scale: The factor on the values of the SPC cards.
        weight: OptiStruct's factor on its compliance.
    """

    name: str
    supports: int | None = None
    equations: int | None = None
    loads: list[tuple[float, int]] = field(default_factory=list)
    scale: float = 1.0
    is_static: bool = True
    weight: float | None = None


class Control:
    """The executive and case control sections, which stand before BEGIN BULK.

    Attributes:
        subcases: The static ones. There are none if the file has no case control.
        faults: Why the loads can't be used.
        parameters: The PARAM and UNITS commands.
    """

    def __init__(self, lines: Sequence[Line]) -> None:
        self.faults: list[MeshError] = []
        self.warnings: list[str] = []
        self.parameters: list[BulkCard] = []
        self.is_nonlinear = False
        self._default = self._current = Subcase("subcase 1")
        self._all: list[Subcase] = []
        self._combined: list[Subcase] = []
        end = next((n for n, line in enumerate(lines) if line.text.split() == ["CEND"]), -1)
        for line in lines:
            self._solution(line)
        for line in _commands(lines[end + 1 :]):
            try:
                self._command(line)
            except MeshError as error:
                if error.message.startswith(_STIFFNESS):
                    raise
                self.faults.append(error)
        selects = self._default != Subcase("subcase 1")
        subcases = self._all or [self._default] * selects
        self.subcases = [subcase for subcase in subcases if subcase.is_static] or subcases[:1]
        if left := [subcase.name for subcase in subcases if not subcase.is_static]:
            self.warnings.append(f"The deck's {', '.join(left)} isn't static, and is left out.")
            if len(left) == len(subcases):
                self.faults.append(MeshError("none of its subcases is static"))
        if any(subcase.weight is not None for subcase in self.subcases):
            self._settle_weights()

    def _settle_weights(self) -> None:
        """Once a subcase has a WEIGHT, OptiStruct gives 0 to those without."""
        for subcase in self.subcases:
            if subcase.weight is None:
                subcase.weight = 0.0
                self.warnings.append(
                    f"The deck's {subcase.name} has no WEIGHT, though others have. As in "
                    "OptiStruct, its weight is 0. Give it one if its stiffness is to count."
                )
        if not any(subcase.weight for subcase in self.subcases):
            self.faults.append(MeshError("every subcase has a WEIGHT of 0"))

    def _solution(self, line: Line) -> None:
        word, *rest = re.split(r"[\s,=]+", line.text.strip())
        if word == "SOL" and rest[:1] and rest[0] in _NONLINEAR:
            self.is_nonlinear = True
        elif (word == "SOL" and rest[:1] and rest[0] not in _STATIC) or word in _PROGRAMS:
            self.faults.append(
                MeshError(f"{line.text.strip()[:40]} isn't a plain static solution", line.where)
            )

    def _command(self, line: Line) -> None:
        found = _COMMAND.match(line.text)
        name, options, value = found.groups("") if found else (line.text.strip()[:24], "", "")
        card = BulkCard(name, re.split(r"\s*,\s*|\s+", value.strip()), line)
        key, subcase = name[:4], self._current
        if name.startswith("SUBCO"):
            self._start(f"subcom {value.strip()}")
            self._current.loads, self._current.scale = [], 0.0
        elif key == "SUBC":
            self._start(f"subcase {value.strip()}")
            self._combined.append(self._current)
        elif key == "REPC":  # asks for more output of the subcase before
            self._current = replace(subcase)
        elif key == "SUBS":
            self._combine(card)
        elif name == "SPC":
            subcase.supports = card.whole(0) or None
        elif name == "MPC":
            subcase.equations = card.whole(0) or None
        elif name == "LOAD":
            subcase.loads = [(1.0, number)] if (number := card.whole(0)) else []
        elif name == "WEIGHT":  # Nastran's WEIGHTCHECK only asks for output
            if card.real(0) < 0:
                raise card.fault("a weight can't be negative")
            subcase.weight = card.real(0)
        elif key == "PARA" or name == "UNITS":
            self.parameters.append(card)
        elif key == "ANAL":  # without a value, it only turns OptiStruct's optimisation off
            subcase.is_static = value.startswith(("STAT", "NLST")) if value else subcase.is_static
            self.is_nonlinear |= value.startswith("NLST")
        elif key in ("NLPA", "NLCN"):
            self.is_nonlinear = True
        elif key in _NOT_STATIC:  # above the subcases, it is for those that need it
            subcase.is_static &= subcase is self._default
        elif key in _STIFFNESS and value.strip() not in ("0", "NONE"):
            raise card.fault("contact and added matrices aren't supported; join the meshes instead")
        elif key == "STAT" and (not subcase.is_static or "PRE" not in options):
            subcase.is_static = False  # it names the static subcase of a buckling one
        elif not (
            _HARMLESS.fullmatch(key) or key in _STIFFNESS or (key, options[:5]) == ("TEMP", "(INIT")
        ):
            raise card.fault("this command isn't supported, and may change the answer")

    def _start(self, name: str) -> None:
        self._current = replace(self._default, name=name)
        self._all.append(self._current)

    def _combine(self, card: BulkCard) -> None:
        """Make the present subcase a sum of those before it."""
        factors = [card.real(at) for at in card.given(0)]
        terms = [(f, each) for f, each in zip(factors, self._combined, strict=False) if f]
        selected = {(each.supports, each.equations) for _, each in terms}
        if len(factors) > len(self._combined) or len(selected) != 1:
            raise card.fault("it must combine earlier subcases that have the same SPC and MPC")
        subcase = self._current
        subcase.supports, subcase.equations = selected.pop()
        subcase.loads = [(f * own, number) for f, each in terms for own, number in each.loads]
        subcase.scale = sum(factors)


def _commands(lines: Sequence[Line]) -> Iterator[Line]:
    """Join the lines that a comma continues, and leave out the commands for plots.

    Those should come last. Where they don't, they end at a command that defines a subcase.
    """
    start, is_plot = None, False
    for line in lines:
        if _PLOTS.match(line.text) or (is_plot and not _NOT_OF_PLOTS.match(line.text)):
            is_plot = True
            continue
        is_plot = False
        start = start._replace(text=start.text + line.text) if start else line
        is_text = start.text.lstrip().startswith(("TITL", "SUBT", "LABE"))
        if is_text or not start.text.rstrip().endswith(","):
            yield start
            start = None
    if start:
        yield start
