"""One shot, the simulator, and how cost grows with the record."""

import statistics
import tracemalloc
from datetime import UTC, datetime
from functools import partial

import numpy as np

from benchmarks.common import REAL_SETS, median_times, row
from benchmarks.yardsticks import plain_fit, stiff_solver
from flashd.analysis.prepare.detector import Detector
from flashd.core import registry
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.evaluate import measure_record
from flashd.measure.find_shots import find_shots
from flashd.measure.shot_record import NamedPart, Record
from flashd.physics.finite_volume import simulate
from flashd.physics.stack import Slab, Stack
from flashd.record import Layout
from flashd.settings.config import Source
from flashd.settings.sample import SampleSettings
from flashd.shot import Pulse
from tests.support import files, real, truth
from tests.support.shots import log_uniform

_ALPHA = truth.ALUMINIUM["alpha"]


def _whole_shot(name, content, **sample):
    """From bytes to the result and its curves, with the reader's cache out of the way."""
    analysis_settings = AnalysisSettings("bench", {"default": SampleSettings.parse(sample, "the benchmark")}, Source())

    def run():
        adapter = registry.adapters()[registry.identify(name, content[:65536])]
        (part,) = adapter.read(name, content, Layout())
        return measure_record(Record(name, datetime.now(UTC), NamedPart(name, part)), analysis_settings).result

    return run


def _record(samples):
    t = np.linspace(-0.01, 0.1, samples)
    coarse = np.linspace(-0.01, 0.1, 5000)
    y = np.interp(t, coarse, truth.slab(coarse, 2e-3, _ALPHA, 0.05, ("rectangular", 1e-3)))
    return t, y + np.random.default_rng(0).normal(0, 0.014, samples)


def _varied_shot(seed):
    """The two sides, for 600 to 3,000 samples with noise of 0.2 to 3 %, and any thickness, α, loss and pulse length."""
    rng = np.random.default_rng(seed)
    thickness, alpha, biot = rng.uniform(1e-3, 3e-3), log_uniform(rng, 3e-7, 1e-4), log_uniform(rng, 0.01, 0.6)
    half_time = truth.half_time(thickness, alpha)
    width = half_time * log_uniform(rng, 0.01, 0.3)
    t = np.linspace(-0.15, 1, int(log_uniform(rng, 600, 3000))) * half_time * rng.uniform(8, 16)
    rise = truth.slab(t, thickness, alpha, biot, ("rectangular", width))
    y = rise / rise.max() + rng.normal(0, log_uniform(rng, 0.002, 0.03), len(t))
    sample = {"thickness": f"{thickness} m", "pulse": f"rectangular:{width}s"}
    return _whole_shot("shot.csv", files.plain_csv(t, y).encode(), **sample), partial(plain_fit, t, y, thickness, width)


def shot():
    times = np.array([median_times(*_varied_shot(seed), rounds=5) for seed in range(50)])
    ours, plain = np.median(times, axis=0)
    low, ratio, high = np.percentile(times[:, 0] / times[:, 1], [10, 50, 90])
    text = f"{ours * 1e3:.0f} ms against {plain * 1e3:.0f} ms; the median ratio is {ratio:.2f}, "
    text += f"and four in five lie from {low:.1f} to {high:.1f}"
    return row("A whole shot against a plain fit, on 50 varied shots", text, "at most 1", ratio <= 1)


def tungsten():
    if not real.FOLDER:
        return row("The same on the tungsten shots", "needs FLASHD_DATA")
    pairs = []
    for number, width in real.tungsten_pulse_widths().items():
        if number not in real.CLIPPED:
            path = real.FOLDER / "linseis-tungsten" / f"Tungsten_1_{number}.TXT"
            t, y = np.loadtxt(path, skiprows=1, usecols=(0, 1), unpack=True)
            run = _whole_shot(
                path.name, path.read_bytes(), thickness="2.034 mm", diameter="9.88 mm", pulse=f"rectangular:{width}ms"
            )
            pairs.append(
                median_times(run, lambda t=t, y=y, w=width: plain_fit(t / 1e3, y, 2.034e-3, w / 1e3), rounds=3)
            )
    ours, plain = (statistics.median(times) for times in zip(*pairs, strict=True))
    text = f"{ours * 1e3:.1f} ms against {plain * 1e3:.0f} ms: {ours / plain:.2f}"
    text += f"; the slowest {max(pairs)[0] * 1e3:.0f} ms"
    return row(f"The same, median of {len(pairs)} real tungsten shots", text)


def real_shots():
    """Each from its own file, and so with the detector and the view that the file states."""
    if not real.FOLDER:
        return row("Real shots", "needs FLASHD_DATA")
    settings = AnalysisSettings("bench", {}, Source())
    medians, slowest, sizes = [], [], []
    for path in REAL_SETS.values():
        times, shares = [], []
        for record in find_shots([real.FOLDER / path], lambda _: Layout()):
            times += median_times(partial(measure_record, record, settings), rounds=3)
            # Against the samples alone, as pairs of float32, which is the least that any of these rigs stores.
            part = record.rear.part
            samples = len(part.rear_trace) + len(part.pulse_trace or ())
            shares.append(len(measure_record(record, settings).curves.to_bytes()) / (8 * samples))
        medians.append(statistics.median(times))
        slowest.append(max(times) / medians[-1])
        sizes.append(statistics.median(shares))
    text = ", ".join(f"{name} {median * 1e3:.0f} ms" for name, median in zip(REAL_SETS, medians, strict=True))
    row("The median real shot", text)
    is_even = row(
        "The slowest real shot against its set's median", f"{max(slowest):.1f}", "at most 10", max(slowest) <= 10
    )
    text = f"{min(sizes):.1f} to {max(sizes):.1f}, by set"
    is_small = row("Stored curves against the samples as float32 pairs", text, "at most 1", max(sizes) <= 1)
    return is_even and is_small


def simulator():
    t, stack, pulse = np.arange(1001) * 1e-4, Stack((Slab(2e-3, _ALPHA, 2700 * 896),)), Pulse("exponential", peak=1e-3)
    actions = (lambda: simulate(stack, pulse, t), lambda: stiff_solver(t, 2e-3, _ALPHA, 1e-3))
    ours, theirs = median_times(*actions, rounds=5)
    apart = np.abs(actions[0]() - actions[1]()).max()
    text = (
        f"{ours * 1e3:.1f} ms against {theirs * 1e3:.0f} ms: {theirs / ours:.0f} times faster; apart by {apart:.0e} T∞"
    )
    return row("The 500-node simulation against `solve_ivp`", text, "25 times", theirs / ours >= 25 and apart < 1e-8)


def detector():
    t, y = _record(4_000_000)

    def feed(count):
        watching = Detector()
        for start in range(0, count, 1000):
            watching.feed(t[start : start + 1000], y[start : start + 1000])
            watching.reading()

    (spent,) = median_times(lambda: feed(len(t)), rounds=2)
    return row("The detector alone, in chunks of 1,000", f"{len(t) / spent / 1e6:.0f} million samples a second")


def growth():
    costs = []
    for samples in (100_000, 1_000_000, 10_000_000):
        run = _whole_shot(
            "shot.csv", files.plain_csv(*_record(samples)).encode(), thickness="2 mm", pulse="rectangular:1ms"
        )
        (spent,) = median_times(run, rounds=3 if samples < 1e7 else 1)
        tracemalloc.start()
        assert abs(run().diffusivity_m2_s / _ALPHA - 1) < 0.002
        costs.append((spent, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    ratios = np.array(costs[1:]) / costs[:-1]
    text = f"time ×{ratios[0, 0]:.1f} and ×{ratios[1, 0]:.1f}, memory ×{ratios[0, 1]:.1f} and ×{ratios[1, 1]:.1f}"
    text += f"; {costs[-1][0]:.1f} s and {costs[-1][1] / 1e6:.0f} MB at the last"
    return row("10⁵ to 10⁶ to 10⁷ samples, from CSV", text, "at most ×12", bool(ratios.max() <= 12))
