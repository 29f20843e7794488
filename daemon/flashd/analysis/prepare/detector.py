"""Streaming detection of T∞."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flashd.analysis.prepare.bins import MEAN_NOISE, ROUGHNESS, Binned, GrowingBins
from flashd.analysis.prepare.noise import quantile
from flashd.analysis.prepare.template import DEAD_TIME, Match, best_match
from flashd.shot import Array

State = Literal["waiting", "rising", "plateau", "cooling"]

# Noise alone reaches about four standard errors somewhere in the bank of shapes.
_RISE_SIGNIFICANCE = 6.0
_SLOPE_SIGNIFICANCE = 3.5  # standard errors, which a level tail exceeds once in two thousand shots
WINDOW = 20.0  # half-times either side of the flash, which hold all that a record can say about α
_SETTLED, _DECIDED = 4.5, 6.0  # in half-times. From 4.5 on, less than 0.5 % of the rise is still to come.
_FADING = 1.37  # what is still to come of Parker's curve is 2·exp(−1.37·t/t½)
_FEWEST_BINS = 8  # to measure a level and a noise by
_LEAST_TAIL = 0.25  # of the record so far, for the line to be fitted to
_LEVEL, _FINEST, _ROUNDING = 1e-3, 1e-5, 1e-9  # of the rise: a tail that is flat, one that is over; and of the signal


@dataclass(frozen=True)
class Reading:
    """What the samples so far show, in the signal's unit and seconds from the trigger.

    `height` is the signed peak above the baseline. `t_inf` is set on a plateau only. `cooling_rate` is in 1/s,
    and `drift` is the baseline's slope.
    """

    state: State = "waiting"
    baseline: float | None = None
    noise: float | None = None
    height: float | None = None
    half_time: float | None = None
    cooling_rate: float = 0.0
    drift: float = 0.0
    t_inf: float | None = None
    t_inf_uncertainty: float | None = None

    @property
    def decided(self) -> bool:
        return self.state in ("plateau", "cooling")


class Detector:
    """Detects T∞ in a rear trace that is fed to it chunk by chunk.

    A chunk costs its own length, plus a look at a few hundred bins. The reading depends on the samples alone, whatever
    chunks they came in.
    """

    def __init__(self, pulse_centroid: float = 0.0) -> None:
        self._pulse_centroid = pulse_centroid
        self._before = GrowingBins()
        self._after = GrowingBins()
        self._reading = Reading()
        self._read_at = (0, 0)

    def feed(self, time: Array, signal: Array) -> None:
        trigger = np.searchsorted(time, 0.0)
        self._before.add(time[:trigger], signal[:trigger])
        self._after.add(time[trigger:], signal[trigger:])

    def reading(self) -> Reading:
        """The state as of the last full bin, which is at most 6 % of the record behind."""
        position = (self._before.closed, self._after.closed)
        if position != self._read_at:
            self._reading = self._read(final=False)
            self._read_at = position
        return self._reading

    def finish(self) -> Reading:
        """The state with every sample counted."""
        return self._read(final=True)

    def bins(self, final: bool = False) -> Binned:
        before = self._before.means(final or self._after.closed > 0)
        after = self._after.means(final)
        return Binned(*(np.concatenate(pair) for pair in zip(before, after, strict=True)))

    def _read(self, final: bool) -> Reading:
        bins = self.bins(final)
        if len(bins.time) < _FEWEST_BINS:
            return Reading()
        noise = quantile(bins.roughness[bins.samples >= quantile(bins.samples)]) / ROUGHNESS
        quiet = Reading("waiting", quantile(bins.signal[: max(_FEWEST_BINS, int((bins.time < 0).sum()))]), noise)
        if (bins.time > 0).sum() < _FEWEST_BINS:
            return quiet
        match = best_match(bins, noise, earliest=self._pulse_centroid)
        if abs(match.height) <= max(_RISE_SIGNIFICANCE * match.error, _ROUNDING * abs(match.baseline)):
            return quiet
        rising = Reading(
            state="rising",
            baseline=match.baseline,
            noise=noise,
            height=match.height,
            half_time=match.half_time,
            cooling_rate=match.cooling_rate,
            drift=match.drift,
        )
        return _judge_tail(bins, match, noise, rising)


def _judge_tail(bins: Binned, match: Match, noise: float, rising: Reading) -> Reading:
    """The reading with its state, from a line fitted to the curve's tail: level is a plateau, falling is cooling."""
    reduced_time = bins.time / match.half_time
    # A quiet record shows the last of the rise for longer.
    visible = math.log(2 * abs(match.height) / max(match.error, _FINEST * abs(match.height))) / _FADING
    chosen = (reduced_time >= min(max(_SETTLED, visible), (1 - _LEAST_TAIL) * reduced_time[-1])) & (
        reduced_time <= WINDOW
    )
    if reduced_time[-1] < _SETTLED or chosen.sum() < _FEWEST_BINS / 2:
        return rising
    dark = reduced_time < (0.0 if bins.samples[reduced_time < 0].sum() >= _FEWEST_BINS else DEAD_TIME)
    dark_samples = bins.samples[dark].sum()
    baseline = float(bins.samples[dark] @ bins.signal[dark] / dark_samples) if dark_samples else match.baseline
    samples = bins.samples[chosen]
    rise = bins.signal[chosen] - baseline
    offset = bins.time[chosen] - samples @ bins.time[chosen] / samples.sum()
    level = float(samples @ rise / samples.sum())
    leverage = float(samples @ offset**2)
    slope = float(samples @ (offset * rise)) / leverage
    scatter = max(MEAN_NOISE * noise, math.sqrt(samples @ (rise - level - slope * offset) ** 2 / (len(rise) - 2)))
    length = float(offset[-1] - offset[0])
    allowed = max(_SLOPE_SIGNIFICANCE * scatter / math.sqrt(leverage), _LEVEL * abs(match.height) / length)
    climb = slope * math.copysign(1.0, match.height)
    if climb < -allowed or level / match.height < 0.5:
        return replace(rising, state="cooling")
    if climb > allowed or reduced_time[-1] < _DECIDED:
        return rising
    uncertainty = math.hypot(scatter * math.sqrt(1 / samples.sum() + 1 / max(dark_samples, 1)), slope * length / 4)
    return replace(rising, state="plateau", baseline=baseline, t_inf=level, t_inf_uncertainty=uncertainty)
