"""Looking for a steady sine in the residuals."""

import math

import numpy as np

from flashd.analysis.infer.hum import SLOWEST
from flashd.analysis.prepare.cells import Cells
from flashd.analysis.prepare.noise import quantile
from flashd.shot import Array

_USUAL_WANDER = 0.06  # the size of a wander, whose cosine of k half-cycles is this over k²
_PADDING = 4  # times the record's length, which puts a periodogram's frequencies a quarter of a cycle apart
_NEIGHBOURS = 20  # cycles either side of a line, which show the noise there
_CLEAR = 16.0  # times the median power of the noise, which it exceeds at one frequency in 65,000


def tallest_line(time: Array, residuals: Array, cells: Cells) -> float | None:
    """The frequency (Hz) of the periodogram's tallest line that survives averaging into cells. None for noise."""
    spacing = quantile(np.diff(time[time > 0]))
    places = np.round((time - time[0]) / spacing).astype(int)
    size = 1 << math.ceil(math.log2(_PADDING * (places[-1] + 1)))
    power = np.abs(np.fft.rfft(np.bincount(places, residuals), size)) ** 2
    frequency = np.fft.rfftfreq(size, spacing)
    cycles = frequency * np.ptp(time)
    cell = cells.time[-1] - cells.time[-2]
    is_wander = (cycles < SLOWEST) | (2 * np.sqrt(power) / len(time) * (2 * cycles) ** 2 < _USUAL_WANDER)
    line = int((power * np.sinc(frequency * cell) ** 2 * ~is_wander).argmax())
    noise = quantile(power[np.abs(cycles - cycles[line]) < _NEIGHBOURS])
    return float(frequency[line]) if power[line] > _CLEAR * noise else None
