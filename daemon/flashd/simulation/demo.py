"""The demo's rig: a furnace programme on an invented metal, with a few shots that go wrong."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

import numpy as np

from flashd.core.units import ZERO_CELSIUS
from flashd.physics import pulses
from flashd.physics.stack import Slab, Stack
from flashd.publisher import Publisher
from flashd.shot import Array, Pulse, Trace
from flashd.simulation.rig import Recording, simulate_trace, stream, write_csv

_SET_POINTS = (25, 200, 400, 600, 800, 1000)
_REPEATS = 3
SHOTS = len(_SET_POINTS) * _REPEATS
_SAMPLE = "demo metal"
_PULSE = Pulse("exponential", peak=0.4e-3)

# By shot number: two that flashd repairs, then what it must not pass.
_MISHAPS: dict[int, Callable[[Array, Array], Array]] = {
    3: lambda t, y: y + 1.5 * np.exp(-np.abs(t) / 4e-4) * (t >= 0) + (np.arange(len(t)) % 173 == 0),
    5: lambda t, y: np.minimum(y, 0.7),
    8: lambda t, y: y + 0.04 * np.sin(2 * np.pi * 50 * t),
    10: lambda t, y: y + 0.4 * np.interp(t - 0.07, t, y),
    15: lambda t, y: np.resize(y[t < 0], len(t)),
}
_BROKEN_FILE_AFTER = 7


def _diffusivity(temperature: float) -> float:
    return 68e-6 * math.pow(300 / temperature, 0.42)


def configuration(stream_port: int, results_port: int, web_port: int) -> str:
    reference = ", ".join(f"{kelvin} K: {_diffusivity(kelvin) * 1e6:.2f} mm2/s" for kelvin in range(280, 1400, 50))
    return f"""\
rig: demo
samples:
  {_SAMPLE}:
    thickness: 2 mm
    thickness_uncertainty: 5 um
    density: 10200 kg/m3
    specific_heat: {{0 C: 245 J/kg/K, 1100 C: 310 J/kg/K}}
    specific_heat_uncertainty: 2 %
    pulse: exponential:0.4ms
    reference: {{{reference}}}
watch: [{{path: inbox, sample: {_SAMPLE}, settle: 0.3 s}}]
subscribe: tcp://127.0.0.1:{stream_port}
publish: tcp://127.0.0.1:{results_port}
web: 127.0.0.1:{web_port}
"""


def run_programme(inbox: Path, endpoint: str, pace: float) -> Iterator[int]:
    """Fires a shot, over ZeroMQ and as a file in turn, and yields its number. `pace` is the seconds that each takes."""
    rng = np.random.default_rng(0)
    pulse_clock = np.linspace(-1e-3, 6e-3, 281)
    with Publisher(endpoint, "demo") as publisher:
        for number in count(1):
            temperature = ZERO_CELSIUS + _SET_POINTS[(number - 1) % SHOTS // _REPEATS] + rng.normal(0, 0.3)
            stack = Stack(
                (Slab(2e-3, _diffusivity(temperature), 2.7e6),), biot=0.002 + 0.12 * (temperature / 1273) ** 3
            )
            trace = simulate_trace(stack, _PULSE, Recording(noise=0.01), rng)
            if mishap := _MISHAPS.get(number % SHOTS):
                trace = Trace(trace.time, mishap(trace.time, trace.signal))
            name = f"shot-{number:03d}"
            if number % 2:
                flash = Trace(
                    pulse_clock, 0.1 + pulses.power(_PULSE, pulse_clock) / 300 + rng.normal(0, 0.004, len(pulse_clock))
                )
                stream(publisher, name, trace, flash, 0.7 * pace, sample=_SAMPLE, temperature_k=temperature)
            else:
                write_csv(inbox / f"{name}.csv", trace, {"temperature": f"{temperature:.2f} K"})
            if number == _BROKEN_FILE_AFTER:
                (inbox / "no-unit.csv").write_text("time,signal\n0,0.1\n1,0.2\n2,0.4\n")
            time.sleep(pace * (0.3 if number % 2 else 1.0))
            yield number
