"""The joints, masses, supports and loads of a deck, as one of the two programs reads them."""

from dataclasses import dataclass

from orthotop.base.arrays import Floats
from orthotop.formats.abaqus.amplitudes import Amplitudes
from orthotop.formats.abaqus.assembly import Cards
from orthotop.formats.abaqus.distributed import Distributed
from orthotop.formats.abaqus.equations import read_equations
from orthotop.formats.abaqus.freedoms import Freedoms
from orthotop.formats.abaqus.joints import Joints
from orthotop.formats.abaqus.loads import Loads
from orthotop.formats.abaqus.masses import MassElements
from orthotop.formats.abaqus.model import AbaqusModel
from orthotop.formats.abaqus.orientations import Orientations, node_axes
from orthotop.formats.abaqus.steps import Steps
from orthotop.formats.deck_data import Deck


@dataclass(frozen=True)
class DeckConditions:
    """A deck without its materials and units, and its nodes, which a joint may have moved."""

    deck: Deck
    points: Floats


def read_conditions(cards: Cards, model: AbaqusModel) -> DeckConditions:
    orientations, freedoms = Orientations(cards, model), Freedoms(node_axes(cards, model))
    joints = Joints(cards, model, orientations, freedoms)
    equations = read_equations(cards, model, freedoms, joints)
    masses = MassElements(cards, model, orientations, freedoms)
    distributed = Distributed(model, orientations, masses)
    steps = Steps(cards, Loads(model, freedoms, Amplitudes(cards), distributed), model.is_abaqus)
    deck = Deck(
        tuple(steps.steps),
        steps.faults,
        {"loads": tuple(dict.fromkeys(steps.warnings + distributed.warnings))},
        node_axes=freedoms.node_axes(),
        equations=equations,
        couplings=tuple(joints.couplings),
        ties=tuple(joints.ties),
        masses=masses.groups,
    )
    return DeckConditions(deck, model.points)
