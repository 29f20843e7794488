"""A rig that runs a furnace programme by itself, and asks flashd when to stop.

Start `flashd run`, and then `python closed_loop.py`. For a real rig, put its drivers in the place of `SimulatedRig`.
"""

import argparse
import time
from datetime import datetime

import numpy as np

from flashd import Publisher

SAMPLE = {
    "name": "steel-7",
    "thickness": "2 mm",
    "thickness_uncertainty": "3 um",
    "pulse": "instantaneous",
    "rig_uncertainty": "0.3 %",
    "target_uncertainty": "1.1 %",
}
PROGRAMME = (25, 200, 400)  # °C
FEWEST_SHOTS = 3  # at each temperature, so that their scatter is seen
MOST_SHOTS = 15  # whatever flashd says
MOST_MISHAPS = 3  # refused, failed or unanswered shots in a row; then something is broken
ANSWER_TIMEOUT = 30.0  # s


def fire(publisher, rig, **stated):
    """One shot, recorded for as long as that helps. Returns its result, or None if it has no good one."""
    name = rig.next_name()
    try:
        with publisher.shot(name, temperature_k=rig.temperature_k(), gain=rig.gain, **stated) as shot:
            for times, signals in rig.record():
                shot.rear(times, signals)
                if shot.is_long_enough():
                    break
        result = shot.result(timeout=ANSWER_TIMEOUT)
    except (ValueError, TimeoutError) as error:  # refused, or flashd is away
        print(error, flush=True)
        return None
    if result["verdict"] == "fail":
        print(f"{name} failed: {result['reasons'][0]['message']}", flush=True)
        return None
    return result


def measure(publisher, rig, **stated):
    """Fire at one temperature until the target is met, or cannot be. Returns the set point."""
    mishaps = 0
    while True:
        result = fire(publisher, rig, **stated)
        if result is None:
            mishaps += 1
            if mishaps == MOST_MISHAPS:
                raise RuntimeError(f"{mishaps} shots in a row gave no result, so the programme stops")
            continue
        mishaps = 0
        set_point = result["set_point"]
        fired = set_point["count"] + set_point["left_out"]
        # `shots_needed` is 0 once the target is met, and None if more shots cannot meet it.
        if fired >= MOST_SHOTS or (set_point["count"] >= FEWEST_SHOTS and not set_point["shots_needed"]):
            return set_point


def run_programme(publisher, rig, sample, programme):
    run = f"{datetime.now():%Y-%m-%d %H:%M:%S}"
    for step, celsius in enumerate(programme, 1):
        rig.go_to(celsius)
        found = measure(publisher, rig, sample=sample, run=run, step=step)
        outcome = "target met" if found["shots_needed"] == 0 else "target not met"
        if found["limited_by"]:
            outcome += f", because of {found['limited_by']}"
        value = f"{found['value'] * 1e6:.3f} +- {found['expanded_uncertainty'] * 1e6:.3f} mm2/s"
        print(f"{celsius} C: {value} from {found['count']} shots, {outcome}", flush=True)


class SimulatedRig:
    """An insulated 2 mm steel disc, recorded in real time. At the second shot the digitiser misses its trigger."""

    gain = 100.0
    _RATE, _CHUNK, _LONGEST = 1000, 50, 8.0  # samples a second; samples; s

    def __init__(self):
        self._celsius = 25.0
        self._fired = 0
        self._random = np.random.default_rng(7)

    def go_to(self, celsius):
        self._celsius = celsius

    def temperature_k(self):
        return self._celsius + 273.15 + self._random.normal(0, 0.2)

    def next_name(self):
        self._fired += 1
        return f"shot-{self._fired:03d}"

    def record(self):
        """Fire, and yield the samples as they come: seconds from the trigger, and the signal."""
        if self._fired == 2:
            return
        diffusivity = 12e-6 - 1e-8 * self._celsius
        clock = np.arange(-0.3, self._LONGEST, 1 / self._RATE)
        for times in np.array_split(clock, len(clock) // self._CHUNK):
            time.sleep(self._CHUNK / self._RATE)
            # Parker's series, which needs no more terms from 1 ms on.
            orders = np.arange(1, 60)[:, None]
            exponents = (orders * np.pi / 2e-3) ** 2 * diffusivity * np.maximum(times, 1e-3)
            rise = 1 + 2 * ((-1.0) ** orders * np.exp(-exponents)).sum(axis=0)
            yield times, rise + self._random.normal(0, 0.015, len(times))


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("endpoint", nargs="?", default="tcp://127.0.0.1:5556", help="what flashd subscribes to")
    options.add_argument("results", nargs="?", default="tcp://127.0.0.1:5557", help="where flashd publishes")
    addresses = options.parse_args()
    with Publisher(addresses.endpoint, "lfa-1", results=addresses.results) as publisher:
        run_programme(publisher, SimulatedRig(), SAMPLE, PROGRAMME)
