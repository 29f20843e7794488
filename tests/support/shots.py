"""Random simulated shots over wide ranges, and the faults that real rigs add to them."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.signal import lfilter

from flashd.analysis.analyse import analyse_shot
from flashd.core.reasons import verdict
from flashd.core.units import write_pulse
from flashd.shot import Layer, Pulse, Sample, Shot, Trace
from tests.support import truth


def pulse_of(spec):
    kind, *size = spec
    return Pulse(kind, peak=size[0]) if kind == "exponential" else Pulse(kind, *size)


def shot_of(t, y, thickness, pulse=("instantaneous",), **sample):
    return Shot(Trace(t, y), Sample((Layer(thickness),), **sample), pulse and pulse_of(pulse))


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@dataclass(frozen=True)
class Case:
    """The record is offset + gain × after(curve + extra + noise). `stated` is the pulse that flashd is told."""

    rng: np.random.Generator
    thickness: float
    alpha: float
    biot: float
    pulse: tuple
    stated: tuple | None
    noise: float
    t: np.ndarray
    gain: float
    extra: np.ndarray | float = 0.0
    delay: float = 0.0
    after: object = field(default=lambda y: y)

    @property
    def half(self):
        return truth.half_time(self.thickness, self.alpha)

    def curve(self, delay=0.0):
        """With a peak of 1."""
        peak = truth.slab(np.linspace(0, 10, 200) * self.half, self.thickness, self.alpha, self.biot, self.pulse).max()
        return truth.slab(self.t - delay, self.thickness, self.alpha, self.biot, self.pulse) / peak

    def shot(self):
        y = self.after(self.curve(self.delay) + self.extra + self.rng.normal(0, self.noise, len(self.t)))
        return shot_of(self.t, self.gain * (y + self.rng.uniform(-3, 3)), self.thickness, self.stated)


def random_case(seed):
    rng = np.random.default_rng(seed)
    thickness, alpha = log_uniform(rng, 0.5e-3, 5e-3), log_uniform(rng, 1e-7, 2e-4)
    half = truth.half_time(thickness, alpha)
    length = half * log_uniform(rng, 0.01, 0.6)
    shapes = [
        ("instantaneous",),
        ("rectangular", length),
        ("triangular", length, length / 4),
        ("exponential", length / 4),
    ]
    pulse = shapes[rng.integers(4)]
    count = int(rng.integers(1000, 4000))
    t = np.arange(-int(count * rng.uniform(0.1, 0.4)), count) * half * rng.uniform(8, 16) / count
    biot = log_uniform(rng, 0.005, 1.0) * (rng.random() < 0.85)
    return Case(rng, thickness, alpha, biot, pulse, pulse, log_uniform(rng, 5e-4, 1e-2), t, log_uniform(rng, 1e-3, 1e3))


def _sign(c):
    return c.rng.choice([-1, 1])


def _spikes(c):
    hit = np.convolve(c.rng.random(len(c.t)) < 0.008, np.ones(c.rng.integers(1, 4)), "same") > 0
    return replace(c, extra=hit * c.rng.uniform(0.2, 3, len(c.t)) * (_sign(c) if c.rng.random() < 0.5 else 1))


def _leak(c, decay=(0.01, 0.12)):
    lit = np.exp(-np.maximum(c.t, 0) / (c.half * log_uniform(c.rng, *decay))) * (c.t >= 0)
    if len(c.pulse) > 1 and c.rng.random() < 0.5:
        lit = truth.power(c.t, c.pulse) / truth.power(np.linspace(0, 5 * c.pulse[1], 500), c.pulse).max()
    return replace(c, extra=lit * log_uniform(c.rng, 0.1, 8))


def _hum(c):
    turns = log_uniform(c.rng, 1.5, 200) * (c.t - c.t[0]) / np.ptp(c.t) + c.rng.random()
    return replace(c, extra=log_uniform(c.rng, 0.01, 0.15) * np.sin(2 * np.pi * turns))


def _quantised(c):
    step, shift = log_uniform(c.rng, 0.005, 0.06), c.rng.random()
    return replace(c, after=lambda y: np.round(y / step + shift) * step)


def _saturated(c):
    knee = c.rng.uniform(0.4, 0.9)
    return replace(c, after=lambda y: np.where(y < knee, y, knee + 0.08 * np.tanh((y - knee) / 0.08)))


def _clipped_top(c):
    level = c.rng.uniform(0.3, 0.99)
    return replace(c, after=lambda y: np.minimum(y, level))


def _clipped_bottom(c):
    level = c.rng.uniform(0.01, 0.5)
    return replace(c, after=lambda y: np.maximum(y, level))


def _long_pulse(c):
    length = c.half * c.rng.uniform(2, 8)
    return replace(c, pulse=("triangular", length, 0.3 * length), stated=("rectangular", length))


REPAIRABLE = {
    "spikes": _spikes,
    "flash_leak": _leak,
    "hum": _hum,
    "drift": lambda c: replace(c, extra=_sign(c) * log_uniform(c.rng, 0.02, 0.5) * c.t / c.t[-1]),
    "inverted": lambda c: replace(c, gain=-c.gain),
    "no_baseline": lambda c: replace(c, t=c.t[c.t > 0]),
    "quantised": _quantised,
    "window": lambda c: replace(c, t=np.arange(-2000, c.rng.integers(10_000, 40_000)) * c.half / 60),
}
FATAL = {
    "clipped_top": _clipped_top,
    "clipped_bottom": _clipped_bottom,
    "soft_shelf": _saturated,
    "no_rise": lambda c: replace(c, extra=-c.curve()),
    "too_short": lambda c: replace(c, t=c.t[c.t < c.half * c.rng.uniform(0.3, 3.5)]),
    "two_flashes": lambda c: replace(c, extra=c.rng.uniform(0.1, 1) * c.curve(c.half * log_uniform(c.rng, 0.3, 8))),
    "trigger": lambda c: replace(c, delay=_sign(c) * c.half * log_uniform(c.rng, 0.05, 2)),
    "lingering_flash": lambda c: _leak(c, decay=(0.12, 0.6)),
    "long_pulse": _long_pulse,
    "pulse_not_given": lambda c: replace(c, pulse=("rectangular", c.half * c.rng.uniform(0.1, 1)), stated=None),
    "wrong_model": lambda c: replace(
        c,
        extra=c.rng.uniform(0.15, 0.5) * (replace(c, alpha=c.alpha * c.rng.choice([0.2, 0.3, 4])).curve() - c.curve()),
    ),
}


# Each unstated effect at its largest: depth as a share of the thickness, and lag of the half-time.
MILD = {"penetration_depth": 0.12, "rear_absorption": 0.03, "exchange": 0.1, "detector_lag": 0.1}


def ripple(rng, count, period):
    """Noise of unit size that wanders about this period, in samples: a lightly damped oscillator, driven at random."""
    damping = np.exp(-2 / period)
    wave = lfilter([1], [1, -2 * damping * np.cos(2 * np.pi / period), damping**2], rng.normal(size=3 * count))
    return wave[-count:] / wave[count:].std()


def mild_shot(seed, effect):
    """A shot with one of MILD, with `ripple` for noise or with `none`; the true α; and the effect's value in SI."""
    case = random_case(seed)
    rng, noise = case.rng, case.rng.uniform(0.002, 0.015)
    case = replace(case, t=case.t[:: len(case.t) // 800])
    unit = {"penetration_depth": case.thickness, "detector_lag": case.half}.get(effect, 1.0)
    effects = {effect: MILD[effect] * unit * rng.uniform(0.1, 1)} if effect in MILD else {}
    y = truth.with_effects(case.t, case.thickness, case.alpha, case.biot, case.pulse, **effects)
    wander = rng.normal(size=len(y))
    if effect == "ripple":
        wander = 0.3 * wander + 0.95 * ripple(rng, len(y), rng.uniform(0.3, 3) * case.half / np.diff(case.t)[0])
    y = y / y[case.t > case.half].max() + noise * wander
    return shot_of(case.t, y, case.thickness, case.pulse), case.alpha, effects.get(effect)


def mild_figures(effect, seeds):
    """The rms error, the share that pass, and the share that pass while off by over both 1 % and 2.5 u."""
    outcomes = []
    for shot, alpha, _ in (mild_shot(seed, effect) for seed in seeds):
        analysis = analyse_shot(shot)
        error, passed = analysis.value / alpha - 1, verdict(analysis.reasons) == "pass"
        outcomes.append((error**2, passed, passed and abs(error) > max(0.01, 2.5 * analysis.uncertainty / alpha)))
    square, passed, misled = np.mean(outcomes, axis=0)
    return np.sqrt(square), passed, misled


def repeats(seed, count=6):
    """Repeats with 1.5 to 4 % of noise and one of MILD, and the true α."""
    case = random_case(seed)
    rng, effect = case.rng, list(MILD)[seed % len(MILD)]
    t, noise = case.t[:: len(case.t) // 800], rng.uniform(0.015, 0.04)
    unit = {"penetration_depth": case.thickness, "detector_lag": case.half}.get(effect, 1.0)
    size = MILD[effect] * unit * rng.uniform(0.1, 1)
    y = truth.with_effects(t, case.thickness, case.alpha, case.biot, case.pulse, **{effect: size})
    y = y / y[t > case.half].max()
    return [shot_of(t, y + rng.normal(0, noise, len(t)), case.thickness, case.pulse) for _ in range(count)], case.alpha


def thermopile_shot(seed, noise):
    """A shot through a detector that lags by 5 ms to 1 s, which is 0.3 to 2 half-times; and the true α."""
    rng = np.random.default_rng(seed)
    lag, thickness = log_uniform(rng, 5e-3, 1.0), log_uniform(rng, 0.5e-3, 3e-3)
    half = lag / log_uniform(rng, 0.3, 2.0)
    alpha, biot = 0.138785 * thickness**2 / half, log_uniform(rng, 0.01, 0.5)
    t = np.arange(-int(rng.integers(100, 300)), 1000) * (half + lag) * rng.uniform(6, 14) / 1000
    y = truth.with_effects(t, thickness, alpha, biot, detector_lag=lag)
    return shot_of(t, y / y.max() + rng.normal(0, noise, len(t)), thickness), alpha


_SIZES = ("diameter", "viewed_diameter", "viewed_inner_diameter", "beam_diameter", "beam_inner_diameter")
_SIZES += ("beam_width", "viewed_inner_width", "viewed_width")


def arguments_of(shot, **settings):
    """For `flashd.analyse`."""
    sample, pulse = shot.sample, shot.pulse
    layers = []
    for layer in sample.layers:
        layers.append({"thickness": f"{layer.thickness!r} m", "density": "1000 kg/m3"})
        layers[-1]["specific_heat"] = f"{layer.heat_capacity / 1000!r} J/kg/K"
        if layer.diffusivity:
            layers[-1]["diffusivity"] = f"{layer.diffusivity!r} m2/s"
    settings |= {name: f"{getattr(sample, name)!r} m" for name in _SIZES if getattr(sample, name)}
    settings |= {"layers": layers, "direction": sample.direction, "through_diffusivity": sample.through_diffusivity}
    if pulse:
        settings["pulse"] = (pulse.trace.time, pulse.trace.signal) if pulse.trace else write_pulse(pulse)
    return {"time": shot.rear_trace.time, "signal": shot.rear_trace.signal, **settings}
