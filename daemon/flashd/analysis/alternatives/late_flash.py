"""A flash so long after time zero that the whole rise is over within a few cells, as in a free-running log."""

import numpy as np

from flashd.analysis.alternatives.faults import AMOUNT, trigger
from flashd.analysis.infer.engine import fit
from flashd.analysis.infer.inference import Inference
from flashd.analysis.prepare.steepness import steepness
from flashd.shot import Trace

_ENOUGH = 5000  # samples
# In the rise's own half-times. The cells resolve a shorter delay, which is then fitted like any other fault.
_FAR = 4.0


def rough_delay(trace: Trace, pulse_start: float) -> float | None:
    """The flash's delay after the pulse's start (s), from the steepness of the rise. None unless it is long."""
    if not len(trace):
        return None
    stride = 1 + len(trace) // _ENOUGH
    time = trace.time[::stride] - pulse_start
    signal = trace.signal[::stride]
    # Whichever way the signal goes, the flash took it away from where it started.
    with_sign = signal if np.mean(signal) > np.median(signal[: 1 + len(signal) // 10]) else -signal
    steep = steepness(time, with_sign, centroid=0.0)
    return steep.delay if steep and steep.delay > _FAR * steep.half_time else None


def remaining_delay(inference: Inference) -> float | None:
    """The delay (s) that is left once the rough one is taken off, by a fit. None if no flash curve fits."""
    late = trigger()
    pilot = inference.pilot
    problem = pilot.problem.with_priors(*late.priors, distortion=late.distortion)
    moved = fit(problem, pilot.end._replace(point={**pilot.end.point, AMOUNT: 0.0}), update_noise=False)
    # The rough delay is good to a fraction of the half-time.
    delay = moved.end.point[AMOUNT]
    return delay * problem.half_time if moved.converged and abs(delay) < 1 / 2 else None
