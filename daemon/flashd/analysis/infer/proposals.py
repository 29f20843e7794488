"""The terms that might be added to a candidate, each at the values from which it is best tried."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from flashd.analysis.infer import backgrounds, faults
from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.backgrounds import BLIND, HUMS, LEAK
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.problem import HEIGHT, Problem
from flashd.analysis.infer.properties import UNKNOWN
from flashd.analysis.infer.terms import Model, Term, at_start, names
from flashd.analysis.prepare.cells import LATEST_BLIND
from flashd.analysis.prepare.noise import running_median
from flashd.analysis.prepare.series import SHORT_MEDIAN
from flashd.analysis.prepare.template import DEAD_TIME
from flashd.shot import Array

# The best of a bank must stand this many standard errors clear, or its evidence could not repay its prior odds.
_WORTH_A_GLANCE = 3.3
_SLIGHT = 0.01  # of a fault, for its first-order effect
# In cycles a window. Slower hum is a bend in the baseline; with no baseline, it looks like another sample.
_SLOWEST_HUM, _SLOWEST_WITHOUT_BASELINE = 1.2, 2.0
_SLOW_HUM, _HUM_STEP = 12.0, 0.35  # up to here the sample's own curve masks a line, so each frequency is tried
_AS_SLOW_AS_RISE = 4.0  # a cycle then lasts as long as the rise; two such sines could add up to any misfit
_MIDDLE_OF_RISE = 0.85  # half-times that Parker's curve takes from a quarter of its rise to three quarters
_TOO_STEEP = 2 / 3  # of that; the heaviest loss steepens it less
_LONGEST_LEAK = 0.7  # half-times; a slower one looks like exchange
_PADDING = 3  # times its length, which puts a periodogram's frequencies a third of a cycle apart


class _Score:
    """Rao's score test: what would a term explain, once the present parameters had taken up all they can?

    The residuals are not whitened, since the noise model may hide the very misfit that is sought.
    """

    def __init__(self, fit: Fit) -> None:
        self._root, self._least = fit.noise.root, (_WORTH_A_GLANCE * fit.noise.sizes[-1]) ** 2
        self._basis = np.linalg.qr((fit.jacobian * self._root).T)[0]
        self._residuals = fit.residuals * self._root

    def best(self, bank: Array, positive: bool = False) -> tuple[int, Array] | None:
        """`bank` has some rows for each trial. The best trial and its amounts, if it is worth a glance."""
        rows = (bank * self._root).reshape(-1, len(self._root))
        rows = (rows - (rows @ self._basis) @ self._basis.T).reshape(bank.shape)
        gram, pull = rows @ rows.transpose(0, 2, 1), rows @ self._residuals
        # No amount is much larger than the rise, which keeps a row that the others have all but taken up harmless.
        amounts = np.linalg.solve(gram + self._least * np.eye(bank.shape[1]), pull[..., None])[..., 0]
        gains = (amounts * pull).sum(axis=1) * (amounts[:, 0] > 0 if positive else 1.0)
        index = int(gains.argmax())
        return (index, amounts[index]) if gains[index] > self._least else None

    def hint(self, bank: Sequence[Term], rows: Array) -> Iterator[Model]:
        """For terms whose first parameter is an amount of their one row."""
        if found := self.best(rows[:, None], positive=bank[0].parameters[0].low == 0):
            term = bank[found[0]]
            amount = np.clip(found[1], -term.parameters[0].stride, term.parameters[0].stride)
            yield {term: np.append(amount, term.table[0, 1:])}


class Proposals:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        cells, time, half_time = problem.cells, problem.series.time, problem.half_time
        self.drift, self._bend = backgrounds.drift(time[-1], problem.has_baseline), backgrounds.bend(time[-1])
        dead = min(DEAD_TIME * half_time, problem.centroid + LATEST_BLIND * half_time)
        stretches = [cells.dazzled, range(cells.dazzled.stop, int(np.searchsorted(cells.time, dead)))]
        self.blinds = [
            backgrounds.blind(name, cells, each) for name, each in zip(BLIND, stretches, strict=True) if each
        ]
        sideways = problem.stack.sideways_resistance > 0
        self.misfits = backgrounds.misfits(half_time, time, sideways)
        # With no baseline, a leak that outlasts the dead time could not be told from one.
        longest = half_time * (_LONGEST_LEAK if problem.has_baseline else DEAD_TIME)
        self._leaks = backgrounds.leaks(half_time, longest, problem.pulse, time[cells.starts[cells.dazzled.stop]])
        self.pulse_leak = self._leaks[-1]
        self._faults = faults.banks(float(problem.age[-1]), problem.pulse.kind == "measured", sideways)
        self._slowest = _SLOWEST_HUM if problem.has_baseline else _SLOWEST_WITHOUT_BASELINE

    @cached_property
    def _slow_hums(self) -> tuple[Array, Array]:
        cycles, time = np.arange(self._slowest, _SLOW_HUM, _HUM_STEP), self._problem.cells.time
        phase = np.outer(2 * math.pi * cycles, (time - time.mean()) / np.ptp(time)).astype(np.float32)
        return cycles, np.stack([np.cos(phase), np.sin(phase)], axis=1).astype(float)

    def _tallest_line(self, fit: Fit) -> float:
        """In cycles a window: of the periodogram of the points, as far as it survives the averaging into cells."""
        problem, cells = fit.problem, fit.problem.cells
        lit = problem.series.time > 0
        # The cells' residuals, and what the averaging took out of the points.
        fast = problem.series.signal - problem.at_points(fit.model)
        residuals = (fast + cells.spread_out(fit.residuals - cells.mean(fast)))[lit]
        time, count = problem.series.time[lit], len(residuals)
        size = 1 << math.ceil(math.log2(_PADDING * count))
        spectrum = np.fft.rfft(np.interp(np.linspace(time[0], time[-1], count), time, residuals), size)
        frequency = np.fft.rfftfreq(size, (time[-1] - time[0]) / (count - 1))
        cycles, cell = frequency * np.ptp(cells.time), cells.time[-1] - cells.time[-2]
        surviving = np.abs(spectrum * np.sinc(frequency * cell)) * (cycles > _SLOW_HUM)
        return max(float(cycles[surviving.argmax()]), _SLOW_HUM)

    def hums(self, fit: Fit) -> Iterator[Model]:
        """The slow sine and the fast one that the residuals hint at most."""
        if not (name := next((name for name in HUMS if name not in names(fit.model)), None)):
            return
        (cycles, rows), cells, score = self._slow_hums, self._problem.cells, _Score(fit)
        has_slow = any(term.name in HUMS and values[-1] < _AS_SLOW_AS_RISE for term, values in fit.model.items())
        allowed = cycles > _AS_SLOW_AS_RISE * has_slow
        if found := score.best(rows[allowed]):
            slow = cycles[allowed][found[0]]
            yield {backgrounds.hum(name, slow, self._slowest, cells): np.append(found[1], slow)}
        line = backgrounds.hum(name, fast := self._tallest_line(fit), self._slowest, cells)
        if found := score.best(self._problem.shapes(line, fast)[None]):
            yield {line: np.append(found[1], fast)}

    def additions(self, fit: Fit) -> Iterator[Model]:
        """Sound terms that the candidate lacks, but for hum and a misfit."""
        present = names(fit.model)
        plain = [*self._problem.effects, self.drift, self._bend, *self.blinds]
        yield from (at_start(term) for term in plain if term.name not in present)
        yield from self.leak(fit)

    def leak(self, fit: Fit) -> Iterator[Model]:
        if LEAK in names(fit.model):
            return
        bank = [term for term in self._leaks if not term.needs or term.needs in names(fit.model)]
        yield from _Score(fit).hint(bank, np.concatenate([self._problem.shapes(t, t.table[0, -1]) for t in bank]))

    def faults(self, fit: Fit) -> Iterator[Model]:
        """The faults that a sound candidate's residuals hint at."""
        score, age = _Score(fit), self._problem.age
        curve = fit.model[HEIGHT][0] * fit.jacobian[fit.rows[HEIGHT]][0]
        for bank in self._faults.values():
            bent = np.array([term.bend(np.append(_SLIGHT, term.table[0, 1:]), age, curve) for term in bank])
            yield from score.hint(bank, (bent - curve) / _SLIGHT)

    def _late(self, plain: Fit) -> Iterator[Model]:
        """A flash long after the trigger is beyond a linear hint. Its mark is a rise too steep for its half-time."""
        problem, lit = plain.problem, plain.problem.cells.time > 0
        signal, age = running_median(problem.signal[lit], SHORT_MEDIAN), problem.age[lit]
        foot = signal[: signal.argmax() + 1].argmin()
        climb = np.maximum.accumulate(signal[foot:] - signal[foot])
        quarter, half, three_quarters = np.interp(np.array([1, 2, 3]) / 4 * climb[-1], climb, age[foot:])
        own = (three_quarters - quarter) / _MIDDLE_OF_RISE
        if faults.TRIGGER in self._faults and 0 < own < _TOO_STEEP * (half - problem.centroid / problem.half_time):
            model = at_start(*plain.model) | {faults.trigger(): np.array([half - own])}
            unknown = next(term for term in model if term.name == UNKNOWN)
            faster = -1 if problem.unknown.quantity == "diffusivity" else 1
            yield model | {unknown: model[unknown] + faster * math.log(own)}

    def suspects(self, plain: Fit) -> list[Model]:
        """The plain model with each leak or fault that it hints at, before any effect can paper over one."""
        scored = plain.under(Noise.white(plain.problem.cells.weights, plain.problem.series.noise))
        # Two paths, or a second flash close behind, can pull the plain fit so far that no hint points back at them.
        soon, paths = self._faults[faults.TWO_FLASHES][0], self._faults.get(faults.TWO_PATHS, [])
        hints = [each for each in self.faults(scored) if faults.TWO_PATHS not in names(each) and soon not in each]
        additions = (*self.leak(scored), *hints, *(at_start(each) for each in (soon, *paths)))
        return [*(plain.model | each for each in additions), *self._late(plain)]
