"""The factor by which an *AMPLITUDE scales a load or a displacement at the end of a step."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.formats.abaqus.assembly import Cards, each
from orthotop.formats.abaqus.cards import Card
from orthotop.formats.lines import real
from orthotop.geometry.errors import MeshError


@dataclass(frozen=True, eq=False)
class Amplitude:
    """A factor at some times, which count from the start of the step unless `is_total`."""

    times: Floats
    factors: Floats
    is_total: bool
    is_smooth: bool

    def at(self, step_time: float, total_time: float) -> float:
        time = total_time if self.is_total else step_time
        place = float(np.interp(time, self.times, np.arange(len(self.times))))
        start, share = divmod(place, 1)
        if self.is_smooth:
            share = share**3 * (10 - 15 * share + 6 * share**2)
        return float(np.interp(start + share, np.arange(len(self.times)), self.factors))


class Amplitudes:
    """The *AMPLITUDE cards by name. Each is read only if something uses it."""

    def __init__(self, cards: Cards) -> None:
        self._cards = {card.word("NAME"): card for _, card in each(cards, "AMPLITUDE")}

    def of(self, user: Card) -> Amplitude | None:
        """Return the one that a card of loads or supports names."""
        if "AMPLITUDE" not in user.parameters:
            return None
        if (card := self._cards.get(user.word("AMPLITUDE"))) is None:
            raise MeshError(f"there is no *AMPLITUDE '{user.parameters['AMPLITUDE'][:80]}'")
        delay = real(user.word("TIMEDELAY", "0"))
        with card.reading():
            numbers = [number for row in card.numbers() for number in row]
            if not numbers or len(numbers) % 2:
                raise MeshError("*AMPLITUDE takes pairs of a time and a factor")
            times, factors = (
                np.array(numbers[column::2]) * real(card.word(f"SCALE{name}", "1"))
                + real(card.word(f"SHIFT{name}", "0"))
                for column, name in enumerate("XY")
            )
            if np.any(np.diff(times) < 0):
                raise MeshError("the times of an *AMPLITUDE must rise")
            card.choice("VALUE", "RELATIVE")
            is_total = card.choice("TIME", "STEPTIME", "TOTALTIME") == "TOTALTIME"
            is_smooth = card.choice("DEFINITION", "TABULAR", "SMOOTHSTEP") == "SMOOTHSTEP"
            return Amplitude(times + delay, factors, is_total, is_smooth)
