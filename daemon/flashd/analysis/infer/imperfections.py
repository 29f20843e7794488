"""How each imperfection of a rig would change the curve, to first order."""

import numpy as np

from flashd.analysis.infer import priors
from flashd.analysis.infer.problem import FitProblem, Imperfections, Parameters
from flashd.physics.imperfections import BEAM, BEND, COOLING, HOLDER, HOLDER_TIME, TIMING
from flashd.physics.stack import Stack
from flashd.physics.transfer import loss_rate_per_biot
from flashd.shot import Array

# Where the diameter is not stated, the beam falls on the commonest disc, of which the detector sees the middle.
_USUAL_RADIUS = 6.35e-3  # m
_LEAST_RADIUS = 2.0  # thicknesses, since a thicker disc is cut wider
_USUAL_VIEW = 0.6  # of the radius


def _of_uneven_beam(problem: FitProblem, stack: Stack) -> Array:
    """The curve is linear in the beam's unevenness, so one more curve gives the change exactly."""
    if stack.radius is None:
        stack = stack._replace(radius=max(_USUAL_RADIUS, _LEAST_RADIUS * stack.thickness), view=_USUAL_VIEW)
    even, domed = problem.cell_forward.curves([stack, stack._replace(beam_unevenness=stack.beam_unevenness + 1)])
    return domed - even


def imperfections_of(problem: FitProblem, point: Parameters) -> Imperfections:
    """The imperfections that this rig can have, with their shapes at these parameters."""
    time = problem.cells.time
    stack = problem.stack_at(point)
    curve = problem.cell_forward.curve(stack)
    peak = curve[time >= min(problem.half_time, time[-1])].max()
    since_flash = np.maximum(time - problem.centroid, 0.0)
    shapes = {}
    if not stack.is_masked:
        shapes[BEAM] = _of_uneven_beam(problem, stack)
    if problem.pulse.kind not in ("measured", "instantaneous"):
        shapes[TIMING] = problem.centroid * np.gradient(curve, time)
    shapes[HOLDER] = -peak * np.expm1(-since_flash / (HOLDER_TIME * problem.half_time))
    shapes[COOLING] = stack.biot * loss_rate_per_biot(stack) * since_flash * curve
    shapes[BEND] = curve**2 / peak
    return Imperfections(tuple(map(priors.imperfection, shapes)), np.array(list(shapes.values())))
