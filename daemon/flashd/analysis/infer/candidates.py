"""Which one addition to the model would explain the residuals best? A score test over every candidate at once."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer import faults
from flashd.analysis.infer.fit import Fit, Model
from flashd.analysis.infer.terms import Term
from flashd.analysis.prepare.noise import middle, slow_variance
from flashd.analysis.prepare.series import NOISE_FLOOR
from flashd.shot import Array

# In standard errors. One test passes 3.3 by chance once in a thousand shots; a bank of them needs more.
SINGLE, BANK = 3.3, 4.2
# A baseline pins a drift down, so taking one for real by chance costs little, and missing one costs more.
DRIFT = 2.8
_SLOW_CYCLES = np.arange(0.3, 12.1, 0.35)
_LEAK_TIMES = np.array([0.01, 0.025, 0.06, 0.12, 0.22, 0.4, 0.7])  # in half-times


class Offer(NamedTuple):
    """A larger model, and by how much it would lower the weighted sum of squares.

    One that is `on_trial` could mimic a misfit, and stands only if it leaves nothing but white noise.
    """

    gain: float
    model: Model
    on_trial: bool = False
    is_slow_hum: bool = False


class Scorer:
    """A fit averaged over about 150 cells, finer near the flash. Every slow candidate is smooth on that scale."""

    def __init__(self, fit: Fit) -> None:
        series, half_time = fit.problem.series, fit.problem.half_time
        marks = np.append(np.linspace(series.time[0], series.time[-1], 129), half_time * np.linspace(0, 1.7, 28) ** 2)
        self._weights = series.weights * fit.problem.used
        edges = np.unique(np.searchsorted(series.time, marks[marks < series.time[-1]]))
        self._edges = edges[np.add.reduceat(self._weights, edges) > 0]
        self._mass = np.add.reduceat(self._weights, self._edges)
        self._root = np.sqrt(self._mass)
        self._basis = np.linalg.qr((self.mean(fit.jacobian) * self._root).T)[0]
        self.sample_variance = max(series.noise, NOISE_FLOOR) ** 2
        self.time = self.mean(series.time)
        self.residuals = self._apart(self.mean(fit.residuals))

    def mean(self, values: Array) -> Array:
        return np.add.reduceat(values * self._weights, self._edges, axis=-1) / self._mass

    def _apart(self, rows: Array) -> Array:
        """What is left of these cell means once the present parameters have taken up all they can."""
        whitened = rows * self._root
        return whitened - (whitened @ self._basis) @ self._basis.T

    @cached_property
    def cell_variance(self) -> float:
        """The noise from one cell to the next, which a smooth misfit hardly adds to."""
        return max(1.1 * middle(np.abs(np.diff(self.residuals))) ** 2, self.sample_variance)

    def share(self, gain: float) -> float:
        """The gain as a part of all that the residuals hold beyond that noise."""
        return gain / max(
            float(self.residuals @ self.residuals) - self.cell_variance * len(self.residuals), gain, 1e-300
        )

    def goes_on(self, explained: Array, rise_ends: float) -> bool:
        """Whether a wave is as strong in the baseline and the tail, each freed of its own trend, as it is overall."""
        before, after, age = self.time < 0, self.time > rise_ends, self.time / self.time[-1]
        quiet = before | after
        if quiet.sum() < 16:
            return False
        trends = (np.array([before, before * age, after, after * age, after * age**2]) * self._root).T[quiet]
        both = np.array([explained, self.residuals]).T[quiet]
        wave, seen = (both - trends @ np.linalg.lstsq(trends, both)[0]).T
        return bool(wave @ wave > 0.2 * explained @ explained and wave @ seen > 0.8 * wave @ wave)

    def best(self, rows: Array, signed: bool = False, partners: Array | None = None) -> tuple[int, float, Array]:
        """The row that lowers the sum of squares most, by how much, and the part of the residuals that it explains.

        A `signed` row may only be added, not subtracted. `partners` are second columns that go with the rows.
        """
        explained = np.zeros_like(rows)
        earlier = None
        for block in (rows,) if partners is None else (rows, partners):
            unit = self._apart(block)
            if earlier is not None:
                unit -= earlier * (unit * earlier).sum(axis=1, keepdims=True)
            unit /= np.sqrt((unit**2).sum(axis=1, keepdims=True) + 1e-16 * self._mass.sum())
            along = unit @ self.residuals
            explained += unit * (np.maximum(along, 0.0) if signed else along)[:, None]
            earlier = unit
        gains = (explained**2).sum(axis=1)
        index = int(gains.argmax())
        return index, float(gains[index]), explained[index]

    def stands_out(self, explained: Array, left: Array, threshold: float) -> bool:
        """Judged against the noise that would be left, so that a large disturbance does not hide itself."""
        gain = explained @ explained
        if gain < threshold**2 * self.sample_variance:
            return False
        variance = slow_variance(left / self._root, self._mass, self._basis.shape[1] + 1, self.sample_variance)
        # The noise that counts is the noise at the candidate's own frequencies.
        own, rest = np.abs(np.fft.rfft([explained, left])) ** 2
        variance = max(variance, float(own @ rest / own.sum()) / len(left))
        # The level of correlated noise is itself poorly known, so it takes half as much again to stand clear of it.
        return bool(gain > (threshold * (1.5 if variance > 2 * self.sample_variance else 1.0)) ** 2 * variance)

    def confirms(self, larger: Fit) -> bool:
        """Whether a larger model, fitted in full, improves on this fit beyond chance."""
        left = self.mean(larger.residuals) * self._root
        # Where there is hum there are harmonics too, and they can pass for a slight fault.
        is_single = larger.model.fault is not None and len(larger.model.fault.parameters) == 1
        threshold = (SINGLE if is_single else BANK) * (
            1.5 if any(term.kind == "hum" for term in larger.model.terms) else 1.0
        )
        improves = left @ left < self.residuals @ self.residuals
        return bool(improves) and self.stands_out(self.residuals - left, left, threshold)


def _spectral_line(fit: Fit) -> tuple[float, float] | None:
    """Angular frequency and gain of a narrow line that stands clear of its neighbourhood and is worth removing."""
    series = fit.problem.series
    lit = series.time > 0
    time, residuals = series.time[lit], (fit.residuals * fit.problem.used)[lit]
    count = len(time)
    if count < 64:
        return None
    even = np.interp(np.linspace(time[0], time[-1], count), time, residuals)
    size = 1 << math.ceil(math.log2(3 * count))
    cycles = np.arange(size // 2 + 1) * count / size
    shares = np.abs(np.fft.rfft(even, size)) ** 2 * 2 / count / max(even @ even, count * NOISE_FLOOR**2)
    # A fast line averages out of a slow curve, so it is removed only where it is much of the noise.
    worthwhile = shares * (cycles >= 6) * (shares > np.where(cycles < 40, 0.02, 0.4))
    peak = int(worthwhile[:-1].argmax())
    distance = np.abs(cycles - cycles[peak])
    floor = max(25 * middle(shares[distance < 16]), 4 * shares[(distance > 2) & (distance < 4)].max())
    if worthwhile[peak] <= floor:
        return None
    rate = 2 * math.pi * cycles[peak] / (time[-1] - time[0]) * (count - 1) / count
    return rate, float(shares[peak] * (series.weights[lit] @ residuals**2))


def _slow_hum(fit: Fit, scorer: Scorer, trials: bool) -> list[Offer]:
    time = fit.problem.series.time
    # Only a baseline can tell the slowest hum from a slightly different sample.
    cycles = _SLOW_CYCLES[(0.0 if fit.problem.has_baseline else 2.0) <= _SLOW_CYCLES]
    rates = 2 * np.pi * cycles / (time[-1] - time[0])
    phase = np.outer(rates, scorer.time).astype(np.float32)
    index, gain, explained = scorer.best(np.cos(phase).astype(float), partners=np.sin(phase).astype(float))
    if gain > (BANK + 2) ** 2 * scorer.cell_variance and scorer.share(gain) > 0.4:
        # Enough sines add up to any misfit. A real hum goes on away from the rise, or is all that there is.
        doubtful = not scorer.goes_on(explained, 4 * fit.problem.half_time)
        if trials or not doubtful:
            # Part of a cycle always does a little better than a straight drift, so it must do much better.
            gain *= 0.6 if doubtful else 1.0
            return [Offer(gain, fit.model.adding(Term("hum", float(rates[index]))), doubtful, is_slow_hum=True)]
    return []


def best_repair(
    fit: Fit, scorer: Scorer, leak_start: float, may_be_translucent: bool, slow_hum: bool, trials: bool
) -> Offer | None:
    """The most useful addition that the data calls for; with `trials`, one on trial may be offered."""
    model, problem = fit.model, fit.problem
    present = [term.kind for term in model.terms]

    def test(rows: Array, threshold: float, signed: bool = False) -> tuple[int, float]:
        index, gain, explained = scorer.best(scorer.mean(rows), signed)
        return index, gain * scorer.stands_out(explained, scorer.residuals - explained, threshold)

    banks = []
    if "curved_drift" not in present:
        banks.append([Term("curved_drift" if model.drifts else "drift")])
    if present.count("flash_leak") < 2:
        times = _LEAK_TIMES * problem.half_time
        # A slow one is a leak only if it was seen to start with the flash.
        longest = problem.longest_leak if leak_start else problem.half_time / 4
        banks.append([Term("flash_leak", 1 / time, leak_start) for time in times[times < longest]])
    offers = _slow_hum(fit, scorer, trials) if slow_hum else []
    if present.count("hum") < 3 and (line := _spectral_line(fit)):
        offers.append(Offer(line[1], fit.model.adding(Term("hum", line[0]))))
    for bank in banks:
        rows = np.array([term.columns(problem.series.time)[0] for term in bank])
        index, gain = test(rows, BANK if len(bank) > 1 else DRIFT if problem.has_baseline else SINGLE)
        offers.append(Offer(gain, fit.model.adding(bank[index])))
    if may_be_translucent and model.exchange is None:
        glow = np.diff(problem.forward.curves([fit.stack, fit.stack._replace(exchange=0.01)]), axis=0)
        offers.append(Offer(test(glow, SINGLE + 0.4, signed=True)[1], replace(model, exchange=0.01)))
    return max((offer for offer in offers if offer.gain > 0), key=lambda offer: offer.gain, default=None)


def suspected_faults(fit: Fit, scorer: Scorer) -> list[Offer]:
    """Faults worth fitting in full. A fault's first-order effect explains only part of it, so this is lenient."""
    age, curve = fit.problem.series.time / fit.problem.half_time, fit.curve
    offers = []
    for trials in faults.trials(float(age[-1])):
        index, gain, _ = scorer.best(scorer.mean(np.array([each.bend(age, curve) - curve for each in trials])), True)
        if gain > SINGLE**2 * scorer.cell_variance and scorer.share(gain) > 0.25:
            offers.append(Offer(gain, replace(fit.model, fault=trials[index])))
    return offers
