"""T∞ where the detector looks, which is what two discs on one rig have in common.

The fit's own T∞ is the mean over the whole face. That rests on how uneven the beam is taken to be outside the view,
which a record hardly shows.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flashd.analysis.infer.engine import fit
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.priors import VIEW
from flashd.analysis.outcome import Analysis
from flashd.core.view_heights import VIEWS, Seen
from flashd.physics.geometry import domed_brightness


def _height(found: Fit) -> float:
    """In the signal's unit."""
    brightness = domed_brightness(found.stack.beam_unevenness, found.stack.viewed)
    return abs(found.end.height * found.problem.series.scale) * brightness


def _with_view(sound: Fit, area_share: float) -> Fit:
    """The noise is held, so that the evidence of these fits can be compared."""
    problem = sound.problem
    others = tuple(each for each in problem.priors if each.name != VIEW)
    held = replace(problem, priors=others, stack=problem.stack._replace(view=math.sqrt(area_share)))
    return fit(held, sound.end, margin=math.inf)


@np.errstate(all="ignore")
def seen_height(analysis: Analysis) -> Seen:
    """Where nobody has stated the view, the record is fitted again for each of VIEWS.

    Loss from the side makes the centre and the whole face look much alike, with heights that differ by several per
    cent. So one fit would settle on either by chance, and not on the same for sample and reference.
    """
    alike = np.ones(len(VIEWS))
    if analysis.method != "fit" or analysis.inference is None:
        return Seen((analysis.t_inf or 0.0) * alike, 0 * alike)
    sound = analysis.inference.sound
    if VIEW in sound.problem.names:
        with suppress(ArithmeticError, ValueError):
            fits = [_with_view(sound, share) for share in VIEWS]
            found = np.array([(_height(f), f.log_evidence / sound.overdispersion, f.value) for f in fits]).T
            if np.isfinite(found).all():
                return Seen(*found)
    return Seen(_height(sound) * alike, 0 * alike)
