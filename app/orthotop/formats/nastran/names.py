"""Every card of bulk data that a deck may hold. Any other is refused."""

import re

from orthotop.formats.nastran.cards import Bulk

SOLIDS = {
    **dict.fromkeys(("CTETRA", "CTETRA4", "CTETRA10"), "tetra10"),
    **dict.fromkeys(("CHEXA", "CHEXA8", "CHEXA20"), "hexahedron20"),
    **dict.fromkeys(("CPENTA", "CPENTA6", "CPENTA15"), "wedge15"),
    **dict.fromkeys(("CPYRAM", "CPYRA", "CPYRA5", "CPYRA13"), "pyramid13"),
}
MARKERS = {
    **dict.fromkeys(("CTRIA3", "CTRIA6", "CTRIAR"), ("triangle", 3)),
    **dict.fromkeys(("CQUAD4", "CQUAD8", "CQUAD9", "CQUADR", "CQUAD"), ("quad", 4)),
    **dict.fromkeys(("CBAR", "CBEAM", "CROD"), ("line", 2)),
}
"""Elements that mark groups, if they have no stiffness: their type, and their corners."""

SYSTEMS = tuple(f"CORD{by}{shape}" for by in "12" for shape in "RCS")
NODAL_LOADS = tuple(f"{kind}{by}" for kind in ("FORCE", "MOMENT") for by in ("", "1", "2"))
FACE_LOADS = ("PLOAD", "PLOAD2", "PLOAD4")
BODY_LOADS = ("GRAV", "RFORCE")
LOAD_SUMS = ("LOAD", "LOADADD")


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


OTHER_LOADS = _words(
    "ACCEL ACCEL1 ACCEL2 DAREA FORCEAX GMLOAD LOADCYH LOADCYN MOMAX PLOAD1 PLOAD3 PLOADB3 PLOADE1 "
    "PLOADG PLOADSF PLOADX1 PRESAX RFORCE1 RFORCE2 SLOAD"
)
"""Refused where a subcase selects them, as are `OTHER_SUPPORTS`."""
OTHER_SUPPORTS = _words("GMSPC SPCAX SPCR")
OTHER_MASSES = _words("CMASS1 CMASS2 CMASS3 CMASS4 CONM1 NSM NSM1 NSMADD NSML NSML1")
"""Refused under GRAV or RFORCE, and else left out with a warning."""
DESIGN = _words(
    "BEADVAR DCONADD DCONSTR DDVAL DEQATN DESVAR DLINK DMNCON DMRLAW DOPTPRM DRESP1 DRESP2 DRESP3 "
    "DSCREEN DSHAPE DSIZE DTABLE DTPG DTPL DVGRID DVMREL1 DVPREL1 DVPREL2 DVTREL1 TOMVAR TOPVAR"
)
SHELL_AND_BEAM_PROPERTIES = _words("PSHELL PCOMP PCOMPG PBAR PBARL PBEAM PBEAML PBCOMP PROD")
SOLID_PROPERTIES = ("PSOLID", "PLSOLID", "PCOMPS", "PCOMPLS")
MATERIALS = _words(
    "MAT1 MAT2 MAT3 MAT8 MAT9 MAT9OR MAT9ORT MAT10 MAT11 MAT12 MATG MATHE MATHP MATORT"
)
NONLINEAR_MATERIALS = _words("CREEP MATEP MATS1 MATS3 MATS8 MATVE MATVP")

_READ = _words(
    "CONM2 DTI GRDSET GRID MPC MPCADD PARAM RBAR RBAR1 RBE2 RBE3 SPC SPC1 SPCADD SPCD SUPORT UNITS"
)
_HARMLESS = re.compile(
    "|".join(
        (
            # Drawing, output, sets and the order of the unknowns
            r"PLOTEL\d?|SET[134]?|SEQGP|MONPNT[123]|MONSUM|USET1?|DEFUSET|ECHOO(N|FF)|MDLPRM",
            r"HDF5OUT|SPOINT|EPOINT|POINT|SNORM|GROUP|SPCOFF1?",
            # Condensation, which is exact in statics
            r"[ABCQ]SET1?|OMIT1?",
            # Other analyses, and what only they or a refused command would select
            r"EIG[BCPR]|EIGRL|EIGRA|FREQ\d?|TSTEP\w*|[RT]LOAD[12]|DLOAD|DELAY|DPHASE|TIC|RANDPS",
            r"TAB\w+|LSEQ|CLOAD|DEFORM|SUPORT1|NLPARM|NLPCI|NLSTEP|NLCNTL\w?|NLMOPTS|NLOUT|ITER",
            r"CDAMP[1-5]|CVISC|FTG\w+|FAT\w+|MATFAT|MATFTG?|PFAT|PFTG|DMIG?",
            r"TEMP\w*|MATT\w+|MAT[45]|Q(BDY\d|VOL|HBDY|VECT)|CHBDY[EGP]|P?CONVM?|PHBDY|RAD(M|BC)",
            # Properties and surfaces, which do nothing without an element or a contact
            r"P(BUSH\w*|ELAST?|DAMP\w?|GAP|MASS|SHEAR|TUBE|VISC|WELD|FAST|BEND)",
            r"BSURFS?|BCPROPS?|BCRPARA|BCTPAR[AM]|BGPARM|BCPARA|SURF",
        )
    )
)
_KNOWN = {
    *(*SOLIDS, *MARKERS, *SYSTEMS, *NODAL_LOADS, *FACE_LOADS, *BODY_LOADS, *LOAD_SUMS, *_READ),
    *(*OTHER_LOADS, *OTHER_SUPPORTS, *OTHER_MASSES, *DESIGN, *SHELL_AND_BEAM_PROPERTIES),
    *(*SOLID_PROPERTIES, *MATERIALS, *NONLINEAR_MATERIALS),
}


def refuse_unknown(bulk: Bulk) -> None:
    for name in bulk.names:
        if name not in _KNOWN and not _HARMLESS.fullmatch(name):
            raise bulk(name)[0].fault(
                "this card isn't supported, and may change the answer; take it out of the deck, "
                "and model what it did with solids, RBE2, or the case's supports and loads"
            )
