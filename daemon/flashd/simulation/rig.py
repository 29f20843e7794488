"""Simulated shots, and the ways in which a rig hands them over."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flashd.core.output_files import output_file
from flashd.core.protected_files import SIMULATED
from flashd.physics import integral, pulses
from flashd.physics.finite_volume import simulate
from flashd.physics.stack import Stack
from flashd.publisher import Publisher
from flashd.shot import Pulse, Trace

_NODES = 300  # finer than the check's grid, so that the check cannot share its error
_AXISYMMETRIC_NODES = 80
_RINGS = 13
USUAL_HALF_TIMES = 12.0  # as long as the vendors' rigs record


@dataclass(frozen=True)
class Recording:
    """`noise` is a fraction of the peak rise, and `length` (s) is 12 half-times after the pulse unless given."""

    samples: int = 1000
    baseline_samples: int = 200
    noise: float = 0.003
    length: float | None = None


def simulate_trace(stack: Stack, pulse: Pulse, recording: Recording, rng: np.random.Generator) -> Trace:
    """A noisy record of this sample, by finite volumes, in which an insulated sample would rise by one."""
    usual_length = pulses.bulk_end(pulse) + USUAL_HALF_TIMES * integral.half_time_of(stack)
    length = recording.length or usual_length
    clock = np.arange(-recording.baseline_samples, recording.samples + 1) * length / recording.samples
    rise = simulate(stack, pulse, clock, _AXISYMMETRIC_NODES if stack.radius else _NODES, _RINGS)
    return Trace(clock, rise + rng.normal(0.0, recording.noise * rise.max(), len(clock)))


def write_csv(path: Path, trace: Trace, stated: Mapping[str, str]) -> None:
    """Write the trace as a plain table. Its first line tells it from a rig's record, which is never replaced."""
    header = "\n".join([SIMULATED, *(f"# {key}: {value}" for key, value in stated.items()), "time_s,signal"])
    rows = np.column_stack([trace.time, trace.signal])
    with output_file(path) as unfinished, unfinished.open("w", encoding="utf-8") as file:
        np.savetxt(file, rows, "%.10g", ",", header=header, comments="")


def stream(publisher: Publisher, name: str, trace: Trace, pulse: Trace | None, seconds: float, **stated: Any) -> None:
    """Send the shot in 40 chunks spread over `seconds`."""
    with publisher.shot(name, **stated) as shot:
        if pulse is not None:
            shot.pulse(pulse.time, pulse.signal)
        for chunk in np.array_split(np.arange(len(trace)), 40):
            shot.rear(trace.time[chunk], trace.signal[chunk])
            time.sleep(seconds / 40)
