"""Runs of simulated shots."""

import numpy as np

from tests.support import files, truth

ALPHA, HALF_TIME = 1e-5, truth.half_time(2e-3, 1e-5)
CLOCK = np.arange(-200, 1000) * HALF_TIME / 80
KNOWN = ("--thickness", "2mm", "--pulse", "rectangular:1ms")


def noisy_run(count, lag, seed, noise=0.03):
    """Traces, with a lag in half-times."""
    rise = truth.with_effects(CLOCK, 2e-3, ALPHA, 0.1, ("rectangular", 1e-3), detector_lag=lag * HALF_TIME)
    return rise + np.random.default_rng(seed).normal(0, noise * rise.max(), (count, len(CLOCK)))


def write(folder, traces, header="time_s,signal"):
    folder.mkdir(exist_ok=True)
    for number, trace in enumerate(traces):
        (folder / f"{number:02d}.csv").write_text("# temperature: 25 C\n" + files.plain_csv(CLOCK, trace, header))
    return folder
