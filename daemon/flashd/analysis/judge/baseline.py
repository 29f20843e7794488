"""What the fitted drift, wander and hum may have done to the result."""

from collections.abc import Iterator

import numpy as np

from flashd.analysis.check import SHIFT_PER_ERROR
from flashd.analysis.infer.background import BASELINE, DRIFT, HEIGHT, HUM, WANDER, slow_groups
from flashd.analysis.infer.fit import Fit
from flashd.analysis.judge.doubts import Doubt
from flashd.analysis.prepare.mismatch import BEYOND_NOISE
from flashd.shot import Array

# How much more a disturbance may vary after the flash than before it, in power. A slow sine with its crest in the
# middle of a short baseline reaches this, and about one in twenty has it there.
_MOST_GROWTH = 20.0


def _nearest(signal: Array, shapes: Array) -> Array:
    """The sum of these shapes that comes nearest to the signal, or to each of its rows."""
    nearest: Array = np.linalg.lstsq(shapes.T, signal.T)[0].T @ shapes
    return nearest


def wander_uncertainty(main_fit: Fit) -> float:
    """The unknown's relative error if the fitted wander or hum had another slow shape of the same size.

    That size is no more than the residuals leave room for, so a steady sine that fits to the noise adds little.
    """
    problem = main_fit.problem
    cells = problem.cells
    fitted = cells.mean(main_fit.part([HUM, WANDER]))
    if not fitted.any():
        return 0.0
    shapes = {each.name: each.cell_shapes for each in slow_groups(problem.series.time, cells, has_baseline=True)}
    root = np.sqrt(cells.weights)
    wander = shapes[WANDER]
    slow_shapes = np.vstack([wander, shapes[BASELINE], shapes[DRIFT]])
    amounts = np.linalg.lstsq((slow_shapes * root).T, fitted * root)[0][: len(wander)]
    size = np.linalg.norm(amounts @ wander) / np.linalg.norm(wander)

    # The fit takes up a part of any wander. The rest would be seen in the residuals.
    others = [each.cell_shapes for each in main_fit.background.groups if each.name in (HEIGHT, BASELINE, DRIFT, HUM)]
    taken_up = np.vstack([main_fit.jacobian, *others]) * root
    seen = wander * root - _nearest(wander * root, taken_up)
    residuals = problem.signal - cells.mean(main_fit.curve + main_fit.baseline - main_fit.part([WANDER]))
    room = np.linalg.norm(_nearest(residuals * root, seen)) / np.linalg.norm(seen)
    return float(min(size, room) * np.linalg.norm(main_fit.response(wander)))


def is_from_the_flash(main_fit: Fit) -> bool:
    """Whether the fitted drift, wander and hum together set in only at the flash, which no disturbance would know of.

    Their variance before the flash is compared with that over later stretches of the same length.
    """
    time = main_fit.problem.series.time
    fitted = main_fit.part([DRIFT, WANDER, HUM])
    if not (main_fit.problem.has_baseline and fitted.any()):
        return False
    stretch = np.floor(time / -time[0])
    later = np.mean([fitted[stretch == each].var() for each in np.unique(stretch[time >= 0])])
    return bool(later > max(_MOST_GROWTH * fitted[time < 0].var(), BEYOND_NOISE * main_fit.mismatch.from_noise))


def baseline_doubts(main_fit: Fit) -> Iterator[Doubt]:
    """A doubt if what was fitted as a disturbance is the sample's own. It then counts as the check's mismatch would."""
    if is_from_the_flash(main_fit):
        size = float(main_fit.part([DRIFT, WANDER, HUM])[main_fit.problem.series.time >= 0].std()) / main_fit.peak
        error = size / SHIFT_PER_ERROR
        finding = f"A slow change of {size:.1%} of the rise (rms) sets in at the flash, and so is no drift or hum. "
        yield Doubt("model_mismatch", finding + f"The result may be off by {error:.1%}", error)
