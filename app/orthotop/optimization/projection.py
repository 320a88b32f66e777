"""The projection of a smooth field to solid and void (Wang, Lazarov and Sigmund, 2011)."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats


@dataclass(frozen=True)
class HeavisideProjection:
    """(tanh(b l) + tanh(b (y - l))) / (tanh(b l) + tanh(b (1 - l))), for sharpness b, level l."""

    sharpness: float
    level: Floats | float

    def __call__(self, field: Floats) -> Floats:
        return np.asarray((self._tanh(np.clip(field, 0, 1)) - self._tanh(0.0)) / self._rise)

    def derivative(self, field: Floats) -> Floats:
        return np.asarray(self.sharpness * (1 - self._tanh(np.clip(field, 0, 1)) ** 2) / self._rise)

    def _tanh(self, field: Floats | float) -> Floats:
        return np.asarray(np.tanh(self.sharpness * (field - self.level)))

    @property
    def _rise(self) -> Floats:
        return self._tanh(1.0) - self._tanh(0.0)
