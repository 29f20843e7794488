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
from flashd.analysis.no_fit import NoFit
from flashd.analysis.outcome import Analysis
from flashd.core.view_heights import VIEWS, HeightsByView
from flashd.physics.geometry import domed_brightness


def _height(fitted: Fit) -> float:
    """T∞ averaged over the detector's view, in the signal's unit."""
    brightness = domed_brightness(fitted.stack.beam_unevenness, fitted.stack.viewed)
    return abs(fitted.end.height * fitted.problem.series.scale) * brightness


def _with_view(main_fit: Fit, area_share: float) -> Fit:
    """The fit again with this view. The noise model is held, so that the evidence of such fits can be compared."""
    problem = main_fit.problem
    others = tuple(each for each in problem.priors if each.name != VIEW)
    held = replace(problem, priors=others, stack=problem.stack._replace(view=math.sqrt(area_share)))
    return fit(held, main_fit.end, update_noise=False)


@np.errstate(all="ignore")
def viewed_height(analysis: Analysis) -> HeightsByView:
    """T∞ where the detector looks, for each of VIEWS. If the view is not stated, each gets a fit of its own.

    Loss from the side makes the centre and the whole face look much alike, with heights that differ by several per
    cent. So one fit would settle on either by chance, and not on the same for sample and reference.
    """
    alike = np.ones(len(VIEWS))
    if analysis.method != "fit" or analysis.inference is None:
        return HeightsByView((analysis.t_inf or 0.0) * alike, np.zeros(len(VIEWS)))
    main_fit = analysis.inference.main_fit
    if VIEW in main_fit.problem.names:
        with suppress(NoFit):
            fits = [_with_view(main_fit, share) for share in VIEWS]
            found = np.array([(_height(f), f.log_evidence / main_fit.overdispersion, f.value) for f in fits]).T
            if np.isfinite(found).all():
                return HeightsByView(*found)
    return HeightsByView(_height(main_fit) * alike, np.zeros(len(VIEWS)))
