"""The demo's rig: a furnace programme on an invented metal, with a few shots that go wrong.

The loop of `examples/closed_loop.py` drives it. A second holder has a check specimen, whose shots are saved as files.
"""

import math
import runpy
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from flashd.core.units import ZERO_CELSIUS, write_pulse
from flashd.physics.stack import Slab, Stack
from flashd.publisher import Publisher
from flashd.shot import Array, Pulse, Trace
from flashd.simulation.rig import Recording, simulate_trace, write_csv

_PROGRAMME = (25, 200, 400, 600, 800, 1000)  # °C
_SAMPLE, _CHECK = "demo metal", "check disc"
_PULSE = Pulse("exponential", peak=0.4e-3)
_RECORDING = Recording(samples=5000, baseline_samples=400, noise=0.015, length=0.5)  # unless the loop ends it sooner
_CHUNKS = 80

# By shot number: two that flashd repairs, then what it must not pass.
_MISHAPS: dict[int, Callable[[Array, Array], Array]] = {
    3: lambda t, y: y + 1.5 * np.exp(-np.abs(t) / 4e-4) * (t >= 0) + (np.arange(len(t)) % 173 == 0),
    5: lambda t, y: np.minimum(y, 0.7),
    9: lambda t, y: y + 0.04 * np.sin(2 * np.pi * 50 * t),
    # Before the provisional result, which would otherwise pass and end the record at a moment left to chance.
    10: lambda t, y: y + 0.4 * np.interp(t - 0.03, t, y),
    15: lambda t, y: np.resize(y[t < 0], len(t)),
}
_MISSED_TRIGGER_AFTER = 12
_BROKEN_FILE_AT = 400  # °C


class _Stopped(Exception):
    """The demo has had its shots, or is being stopped."""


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
    pulse: {write_pulse(_PULSE)}
    rig_uncertainty: 0.3 %
    target_uncertainty: 1.22 %
    reference: {{{reference}}}
  {_CHECK}:
    thickness: 2 mm
    thickness_uncertainty: 5 um
    pulse: {write_pulse(_PULSE)}
watch: [{{path: inbox, sample: {_CHECK}, settle: 0.3 s}}]
subscribe: tcp://127.0.0.1:{stream_port}
publish: tcp://127.0.0.1:{results_port}
web: 127.0.0.1:{web_port}
"""


class _DemoRig:
    """It has what the example's loop asks of a rig. `should_stop` is given the number of shots so far."""

    gain = 1.0

    def __init__(self, inbox: Path, pace: float, should_stop: Callable[[int], bool]) -> None:
        self._inbox = inbox
        self._pace = pace
        self._should_stop = should_stop
        self._random = np.random.default_rng(0)
        self._kelvin = ZERO_CELSIUS
        self._fired = 0
        self._has_missed = self._is_missing = False

    def _trace(self) -> Trace:
        slab = Slab(2e-3, _diffusivity(self._kelvin), 2.7e6)
        stack = Stack((slab,), biot=0.002 + 0.12 * (self._kelvin / 1273) ** 3)
        trace = simulate_trace(stack, _PULSE, _RECORDING, self._random)
        if mishap := _MISHAPS.get(self._fired):
            return Trace(trace.time, mishap(trace.time, trace.signal))
        return trace

    def _count(self) -> str:
        if self._should_stop(self._fired):
            raise _Stopped
        self._fired += 1
        return f"shot-{self._fired:03d}"

    def go_to(self, celsius: float) -> None:
        self._kelvin = ZERO_CELSIUS + celsius
        write_csv(self._inbox / f"{self._count()}.csv", self._trace(), {"temperature": f"{self.temperature_k():.2f} K"})
        if celsius == _BROKEN_FILE_AT:
            (self._inbox / "no-unit.csv").write_text("time,signal\n0,0.1\n1,0.2\n2,0.4\n")
        time.sleep(self._pace)

    def temperature_k(self) -> float:
        return self._kelvin + self._random.normal(0, 0.3)

    def next_name(self) -> str:
        self._is_missing = self._fired >= _MISSED_TRIGGER_AFTER and not self._has_missed
        self._has_missed |= self._is_missing
        time.sleep(0.3 * self._pace)
        return "missed-trigger" if self._is_missing else self._count()

    def record(self) -> Iterator[tuple[Array, Array]]:
        if self._is_missing:
            return
        trace = self._trace()
        for chunk in np.array_split(np.arange(len(trace)), _CHUNKS):
            time.sleep(1.5 * self._pace / _CHUNKS)
            yield trace.time[chunk], trace.signal[chunk]


def _example() -> Path:
    """The example's script, which an installed copy has in its package and a checkout beside it."""
    package = Path(__file__).parents[1]
    installed = package / "examples" / "closed_loop.py"
    return installed if installed.exists() else package.parents[1] / "examples" / "closed_loop.py"


def run(inbox: Path, endpoint: str, results: str, pace: float, shots: int | None, is_over: Callable[[], bool]) -> None:
    """Run the programme once, or again and again up to so many shots. `pace` is about the seconds that each takes."""
    run_programme = runpy.run_path(str(_example()))["run_programme"]
    rig = _DemoRig(inbox, pace, lambda fired: fired == shots or is_over())
    with Publisher(endpoint, "demo", results=results) as publisher, suppress(_Stopped):
        run_programme(publisher, rig, _SAMPLE, _PROGRAMME)
        while shots:
            run_programme(publisher, rig, _SAMPLE, _PROGRAMME)
