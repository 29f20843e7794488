"""Spikes and heavy-tailed noise, which are dealt with before the points are averaged into cells."""

import numpy as np

from flashd.analysis.prepare.noise import HAMPEL, robust_rms, running_median
from flashd.analysis.prepare.series import LEAST_SPIKE, LEAST_SPIKE_STEPS, Series
from flashd.physics import pulses
from flashd.shot import Array, Mask, Pulse

_WINSOR = 1.345  # standard deviations, as in Huber's loss; on Gaussian noise it costs 5 % in variance
# In points. A burst of up to half of them counts as a spike; the sample cannot change in a quarter of a half-time.
_NARROWEST, _WIDEST = 7, 61


def cleaned(series: Series, fitted: Array, blind: Mask, pulse: Pulse, half_time: float) -> tuple[Array, Mask]:
    """The signal with its spikes filled in (Hampel) and its tails pulled in (Winsor), and where the spikes were.

    `fitted` is a rough fit, which need not hold where the detector is `blind`.
    """
    residuals = series.signal - fitted
    scatter = robust_rms((residuals * np.sqrt(series.weights))[~blind])
    first, last = np.searchsorted(series.time, [0.0, min(pulses.bulk_end(pulse), half_time / 2)], side="right")
    if series.time[first - 1] == 0:
        first -= 1
    per_half_time = (len(series.time) - first) * half_time / series.time[-1]
    width = int(np.clip(per_half_time / 2, _NARROWEST, _WIDEST))
    # The flash may bring a true jump, so no window reaches across it. Its own light is no spike, however brief.
    usual = residuals.copy()
    usual[:first] = running_median(residuals[:first], width)
    if last - first > 3 * _NARROWEST:
        usual[first:last] = running_median(residuals[first:last], _NARROWEST, sharp_start=True)
    usual[last:] = running_median(residuals[last:], width, sharp_start=True)
    departure = residuals - usual
    size = scatter / np.sqrt(series.weights)
    spikes = np.abs(departure) > np.maximum(HAMPEL * size, max(LEAST_SPIKE_STEPS * series.step, LEAST_SPIKE))
    limit = np.maximum(_WINSOR * size, max(series.step, LEAST_SPIKE))
    return series.signal - departure + np.clip(departure, -limit, limit) * ~spikes, spikes
