"""Whether a disc's side loses enough heat to be modelled, and how much of the rear face the detector sees."""

from dataclasses import replace

from flashd.analysis.infer.candidates import SINGLE
from flashd.analysis.infer.fit import Fit, Model, fit
from flashd.shot import Sample

# Leaving out the side's loss moves α by up to 0.4 × Bi·L/R: by 1.2 % at the first figure, by 0.2 % at the second.
_SIDE_MATTERS, _SIDE_NEGLIGIBLE = 0.03, 0.005


def with_side_loss(flat: Fit, sample: Sample) -> tuple[Fit, float | None]:
    """Where the detector's spot is not stated, the data chooses between the whole face and its centre."""
    if sample.diameter is None:
        return flat, None
    radius = sample.diameter / 2
    aspect = sample.thickness / radius
    if flat.model.biot * aspect < _SIDE_NEGLIGIBLE:
        return flat, None
    matters = flat.model.biot * aspect > _SIDE_MATTERS

    def viewing(view: float) -> Model:
        return replace(flat.model, biot=flat.model.biot / (1 + aspect), radius=radius, view=view)

    def refit(view: float) -> Fit:
        return fit(flat.problem, viewing(view), flat)

    if sample.viewed_diameter is not None:
        return refit(min(1.0, sample.viewed_diameter / sample.diameter)), None
    if not matters:
        # A slight loss shows only at the centre, and a linear estimate of what that would gain is enough.
        change = flat.amplitude * (flat.problem.forward.curve(viewing(0.0).stack(flat.problem.unknown)) - flat.curve)
        left = flat.unexplained(flat.residuals - change)
        gain = flat.weights @ (flat.residuals**2 - left**2)
        return (refit(0.0) if gain > SINGLE**2 * flat.variance else flat), None
    face, centre = refit(1.0), refit(0.0)
    best, other = (centre, face) if centre.misfit(face) < face.misfit(centre) else (face, centre)
    return best, other.model.value
