"""A record and a sample, and what any candidate model predicts for them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flashd.analysis.infer.backgrounds import BLIND, MISFITS
from flashd.analysis.infer.terms import Background, Model, Parameter, Property, Term, fault_of, without
from flashd.analysis.prepare.cells import Cells
from flashd.analysis.prepare.series import Series
from flashd.physics.forward import ForwardModel
from flashd.physics.stack import Stack, Unknown
from flashd.shot import Array, Pulse

# T∞, had no heat been lost. A heavy loss makes it many times the peak, which is about one in a series.
HEIGHT = Term("height", 1.0, (Parameter(1.0, width=100.0),))
_NUDGE = 1e-5  # for forward differences; every parameter is scaled to be about one


@dataclass(frozen=True, eq=False)
class Problem:
    """`signal` is the record's mean in each cell. `stack` has what is known or pinned, and a candidate adds the rest.

    `forward` gives the curve at the series' points, and `cell_forward` its cell means. Times are in seconds.
    """

    series: Series
    cells: Cells
    signal: Array
    forward: ForwardModel
    cell_forward: ForwardModel
    unknown: Unknown
    stack: Stack
    effects: tuple[Property, ...]
    half_time: float
    centroid: float
    pulse: Pulse
    _shapes: dict[tuple[object, float], Array] = field(default_factory=dict)

    @property
    def has_baseline(self) -> bool:
        """Whether half a half-time or more was recorded before the flash."""
        return bool(self.series.time[0] < -self.half_time / 2)

    @cached_property
    def age(self) -> Array:
        """Each cell's time in half-times."""
        return self.cells.time / self.half_time

    def stack_of(self, model: Model) -> Stack:
        stack = self.stack
        for term, values in model.items():
            if isinstance(term, Property):
                stack = term.setting(stack, float(values[0]))
        return stack

    def background(self, model: Model) -> Array:
        """At the series' points: all that is neither the sample's nor a stand-in for what the model lacks."""
        time = self.series.time
        terms = [term for term in without(model, *BLIND, *MISFITS) if isinstance(term, Background)]
        return sum((term.at(time, model[term]) for term in terms), np.zeros_like(time))

    def at_points(self, model: Model) -> Array:
        """The signal of the sound sample and its background."""
        return model[HEIGHT][0] * self.forward.curve(self.stack_of(model)) + self.background(model)

    def shapes(self, term: Background, tuning: float) -> Array:
        """As cell means. Neighbouring candidates ask for the same ones."""
        if (term.shapes, tuning) not in self._shapes:
            self._shapes[term.shapes, tuning] = self.cells.mean(term.shapes(self.series.time, tuning))
        return self._shapes[term.shapes, tuning]

    def linearise(self, model: Model) -> tuple[Array, Array]:
        """The predicted cell means, and their derivative with respect to each parameter in the model's order."""
        stack, height, fault = self.stack_of(model), model[HEIGHT][0], fault_of(model)
        properties = [term for term in model if isinstance(term, Property)]
        nudged = [term.setting(stack, float(model[term][0]) + _NUDGE) for term in properties]
        curves = self.cell_forward.curves([stack, *nudged])
        if fault:
            others = model[fault] + _NUDGE * np.eye(len(fault.parameters))
            bent = [fault.bend(model[fault], self.age, curve) for curve in curves]
            curves = np.array([*bent, *(fault.bend(each, self.age, curves[0]) for each in others)])
        slopes = (curves[1:] - curves[0]) * (height / _NUDGE)
        rows: dict[Term, Array] = {fault: slopes[len(properties) :]} if fault else {}
        rows |= {HEIGHT: curves[:1]} | {term: slopes[i : i + 1] for i, term in enumerate(properties)}
        predicted = height * curves[0]
        for term, values in model.items():
            if isinstance(term, Background):
                amounts, tuning = term.split(values)
                rows[term] = shapes = self.shapes(term, tuning)
                predicted = predicted + amounts @ shapes
                if term.tuned:
                    rows[term] = np.vstack([shapes, amounts @ (self.shapes(term, tuning + _NUDGE) - shapes) / _NUDGE])
        return predicted, np.concatenate([rows[term] for term in model])
