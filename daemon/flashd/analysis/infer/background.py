"""Whatever else adds to a record, as groups of fixed shapes. Amounts are in units of the rise."""

import math
from typing import NamedTuple

import numpy as np

from flashd.analysis.prepare.cells import Cells
from flashd.analysis.prepare.template import DEAD_TIME
from flashd.physics import pulses
from flashd.shot import Array, Pulse

HEIGHT, BASELINE, DRIFT, WANDER = "height", "baseline", "drift", "wander"
DAZZLED, BLIND, LEAK, HUM, MISFIT = "dazzled", "blind", "leak", "hum", "misfit"

# The sparsity of a group that many records have, and of one that few have. A lone shape then needs 1.9 and 3.7
# standard errors to keep any size.
_COMMON = 0.5
RARE = 3.0
MOST_WANDER = 0.2  # a size, which lets the slowest cosine be 5 % of the rise
_WANDER_ORDERS = np.arange(2, 9)  # half-cycles in the window; the first is all but the drift
# The rms misfit of a real sample. With less, several effects together would be believed for explaining the finest
# detail of a quiet record. A larger one is no longer a detail, and is left for the check to find.
_LEAST_MISFIT = 0.001
_MOST_MISFIT = 0.003
_MOST_MISFIT_IN_PLANE = 0.03  # on its long way along a foil, heat also goes by the gas, and no mask has a sharp edge
_MOST_SHAPES = 100  # of dazzled cells, since the cost goes with the cube. Only a pulse of many half-times has more.
_BUMP_SPACING = 0.5  # in the logarithm of time, in which the rise itself has about this width
_FIRST_BUMP = 1 / 32  # half-times: half a cell


class Group(NamedTuple):
    """Fixed shapes whose amounts are independent and normal, with one standard deviation: the group's size.

    That is fitted to the record, between `least` and `most`, under a prior that goes as size ** −sparsity. `shapes`
    has a row for each shape at the series' points, and `cell_shapes` has their cell means.
    """

    name: str
    shapes: Array
    cell_shapes: Array
    most: float
    least: float
    sparsity: float

    def always_present(self) -> "Group":
        """A copy that keeps its largest size, whatever the record shows."""
        return self._replace(least=self.most)


def group(name: str, shapes: Array, cells: Cells, most: float, least: float = 0.0, sparsity: float = 0.0) -> Group:
    return Group(name, shapes, cells.mean(shapes), most, least, sparsity)


def slow_groups(time: Array, cells: Cells, has_baseline: bool) -> list[Group]:
    """The baseline, its drift and its wander. With no baseline to show it, a drift could excuse any misfit."""
    orders = _WANDER_ORDERS[:, None]
    wander = np.cos(orders * math.pi * (time - time[0]) / np.ptp(time)) / orders**2
    return [
        group(BASELINE, np.ones((1, len(time))), cells, most=10.0, least=10.0),
        group(DRIFT, time[None] / time[-1], cells, most=1.0, sparsity=_COMMON if has_baseline else RARE),
        group(WANDER, wander, cells, most=MOST_WANDER, sparsity=RARE),
    ]


def light_groups(time: Array, cells: Cells, half_time: float, pulse: Pulse) -> list[Group]:
    """The flash's own light, which can be ten times the rise. It follows the pulse, or dazzles the detector.

    A dazzled cell may hold anything. Those within both the pulse and the dead time say nothing of α, and are a group
    apart from the later ones.
    """
    dead = int(np.searchsorted(cells.time, DEAD_TIME * half_time))
    early = range(cells.dazzled.start, min(cells.dazzled.stop, dead))
    later = range(early.stop, max(cells.dazzled.stop, dead))
    own_cell = cells.at_points(np.arange(len(cells.time), dtype=float))
    groups = [group(LEAK, pulses.power(pulse, time)[None] * pulses.bulk_end(pulse), cells, 10.0, sparsity=RARE)]
    for name, chosen in ((DAZZLED, early), (BLIND, later)):
        if chosen:
            together = math.ceil(len(chosen) / _MOST_SHAPES)
            since = own_cell - np.array(chosen[::together])[:, None]
            shapes = ((since >= 0) & (since < together) & (own_cell < chosen.stop)).astype(float)
            groups.append(group(name, shapes, cells, most=10.0, sparsity=RARE))
    return groups


def misfit_group(time: Array, cells: Cells, half_time: float, in_plane: bool) -> Group:
    """Whatever the sample does that the model lacks: Kennedy and O'Hagan's discrepancy.

    It is a smooth random function of the logarithm of time, made of overlapping bumps.
    """
    log_times = np.log(np.maximum(time / half_time, _FIRST_BUMP))
    centres = np.arange(log_times[0], log_times[-1] + _BUMP_SPACING, _BUMP_SPACING)
    bumps = np.exp(-(((log_times - centres[:, None]) / _BUMP_SPACING) ** 2))
    bumps *= (time > 0) / np.sqrt((bumps**2).sum(axis=0))
    most = _MOST_MISFIT_IN_PLANE if in_plane else _MOST_MISFIT
    return group(MISFIT, bumps, cells, most=most, least=_LEAST_MISFIT)
