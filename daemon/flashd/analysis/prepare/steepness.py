"""How steep a rise is for its half-time, with no model. One that is too steep began after time zero."""

from typing import NamedTuple

import numpy as np

from flashd.analysis.prepare.noise import running_median
from flashd.analysis.prepare.series import SHORT_MEDIAN
from flashd.shot import Array

_MIDDLE_OF_RISE = 0.85  # half-times that Parker's curve takes from a quarter of its rise to three quarters
_SMOOTHED = 0.01  # of the record: a median this long shows the foot and the top through the noise


class Steepness(NamedTuple):
    """A Parker curve that is as steep as the rise has this `half_time`, and would have to start after this `delay`."""

    half_time: float
    delay: float


def steepness(time: Array, signal: Array, centroid: float) -> Steepness | None:
    """The half-time and delay (s) from the time between 25 and 75 % of the rise. None if there is no rise."""
    time, signal = time[time > 0], signal[time > 0]
    if len(time) < SHORT_MEDIAN:
        return None
    smooth = running_median(signal, max(SHORT_MEDIAN, int(_SMOOTHED * len(signal))))
    top = int(smooth.argmax())
    foot = int(smooth[: top + 1].argmin())
    if top - foot < 2:
        return None
    time = time[foot : top + 1]
    climb = (smooth[foot : top + 1] - smooth[foot]) / (smooth[top] - smooth[foot])
    crossings = []
    for level in (1 / 4, 1 / 2, 3 / 4):
        # The point that best parts those below the level from those above, which noise hardly moves.
        last_below = int(np.cumsum(np.sign(level - climb)).argmax())
        pair = slice(last_below, last_below + 2)
        crossings.append(float(np.interp(level, climb[pair], time[pair])))
    half_time = (crossings[2] - crossings[0]) / _MIDDLE_OF_RISE
    return Steepness(half_time, crossings[1] - centroid - half_time) if half_time > 0 else None
