"""Things other than the sample's heat that add to a record, as columns of a regression."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flashd.shot import Array


@dataclass(frozen=True, eq=False)
class Term:
    """`rate` is a hum's angular frequency or a leak's decay rate, in 1/s, and is refined by the fit.

    A leak counts from `start`.
    """

    kind: Literal["drift", "curved_drift", "hum", "flash_leak"]
    rate: float = 0.0
    start: float = 0.0

    def columns(self, time: Array) -> list[Array]:
        if self.kind == "hum":
            return [np.cos(self.rate * time), np.sin(self.rate * time)]
        if self.kind == "flash_leak":
            return [np.exp(-self.rate * np.maximum(time - self.start, 0.0)) * (time >= self.start)]
        return [time / time[-1] if self.kind == "drift" else (time / time[-1]) ** 2]

    def rate_column(self, time: Array, columns: Array, amounts: Array) -> Array:
        """The derivative of the term with respect to the logarithm of its rate."""
        if self.kind == "hum":
            slope: Array = self.rate * time * (amounts[1] * columns[0] - amounts[0] * columns[1])
        else:
            slope = -self.rate * (time - self.start) * amounts[0] * columns[0]
        return slope
