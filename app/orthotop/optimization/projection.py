"""The projection, which turns a smooth field into solid and void."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats


@dataclass(frozen=True)
class Projection:
    """A smooth step at `level` that keeps 0 and 1, and is about 1 / `sharpness` wide."""

    sharpness: float
    level: Floats | float

    def __call__(self, field: Floats) -> Floats:
        return np.asarray((self._tanh(np.clip(field, 0, 1)) - self._tanh(0.0)) / self._rise)

    def slopes(self, field: Floats) -> Floats:
        return np.asarray(self.sharpness * (1 - self._tanh(np.clip(field, 0, 1)) ** 2) / self._rise)

    def _tanh(self, field: Floats | float) -> Floats:
        return np.asarray(np.tanh(self.sharpness * (field - self.level)))

    @property
    def _rise(self) -> Floats:
        return self._tanh(1.0) - self._tanh(0.0)
