"""How the two kinds of part take to limits."""

from dataclasses import dataclass

from orthotop.optimization.space import DesignSpace


@dataclass(frozen=True)
class Temper:
    """Attributes:
    powers: The p of the norm of stress, at the first step and at the last.
    stiffness: The compliance's weight beside the limits' 1, where the mass is free: at first, and
        the least. It finds the sounder layout, so it leads until a limit presses.
    surface: A first guess at a part's peak of stress, over that of its design's cells.
    trust: The share of a local miss that the next design takes as its own fault at that place.
    moves: The rounds that move material. Later ones that follow a miss only add some, where the
        check found it wanting, since moving it makes new peaks as it removes old ones.
    thin: A design is too thin once its penalty and erosion raise the compliance so many times.
    """

    powers: tuple[float, float]
    stiffness: tuple[float, float]
    surface: float
    trust: float
    moves: int
    thin: float


SOLID = Temper(powers=(8, 24), stiffness=(1.5, 0.3), surface=1.2, trust=1.0, moves=2, thin=5.0)

WALLS = Temper(powers=(8, 8), stiffness=(1.5, 1.5), surface=2.5, trust=0.3, moves=1, thin=1.5)
"""Their peaks lie at the steps between walls, which no cell sees. A design that chased its own
peaks would only get more of those."""


def temper_of(space: DesignSpace) -> Temper:
    return WALLS if space.least_wall else SOLID
