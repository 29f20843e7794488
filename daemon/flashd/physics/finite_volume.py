"""The paper's vertex-centred finite-volume scheme, extended to contacts, losses and a radial direction.

The scheme is a linear network, C·dT/dt = −K·T + b·q(t), so its modes integrate it exactly in time.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from flashd.physics import pulses
from flashd.physics.stack import Stack
from flashd.shot import Array, Pulse

_MOST_VALUES_AT_ONCE = 1 << 21  # times × modes, which bounds the memory for a long record
_MOST_MODES = 64  # with these, the curve is that of all the modes to 1e-8
_NODES_BETWEEN_EDGES = 20  # the grid's error is then under 1e-3 of the rise
_PERFECT_CONTACT = 1e-9  # of the whole resistance; a smaller contact would only make the equations stiff
_RESONANT = 1e-7  # a lag this close to a mode's own time is moved aside, which changes the curve by as little
_SHIFT = 100.0  # in units of α/L²: midway, on a log scale, between the slowest mode and the fastest that shows


class _Network(NamedTuple):
    """Nodes with a heat capacity and a loss to the furnace, joined in pairs. All per unit area of the disc."""

    capacity: Array
    loss: Array
    ends: NDArray[np.intp]
    conductance: Array
    heated: Array
    seen: Array
    depth: int  # nodes through the thickness or along the radius, whichever are more


class _Axial(NamedTuple):
    """The nodes through the thickness, per unit area. `conductance` joins each to the next, and so has one fewer."""

    capacity: Array
    width: Array
    conductivity_times_width: Array
    conductance: Array


def _axial(stack: Stack, nodes: int) -> _Axial:
    """About `nodes` nodes from the front face to the rear. Each takes half of the cell on either side of it."""
    # Cells of equal diffusion time spread the error evenly; a thin layer still gets two.
    depth = np.array([slab.thickness / np.sqrt(slab.diffusivity) for slab in stack.slabs])
    counts = np.maximum(2, np.diff(np.round(np.append(0.0, depth.cumsum()) / depth.sum() * (nodes - 1)))).astype(int)
    cells: list[tuple[float, float, float]] = []
    conductances: list[float] = []
    for slab, across, count in zip(stack.slabs, stack.across, counts, strict=True):
        if slab.contact_resistance > _PERFECT_CONTACT * stack.resistance:
            # A contact is a cell of no width.
            cells.append((0.0, 0.0, 0.0))
            conductances.append(1 / slab.contact_resistance)
        width = slab.thickness / count
        cells += count * [(slab.heat_capacity * width, width, slab.conductivity * width)]
        conductances += count * [across.conductivity / width]
    halves = np.array(cells) / 2
    of_nodes = np.zeros((len(cells) + 1, 3))
    of_nodes[1:] += halves
    of_nodes[:-1] += halves
    return _Axial(of_nodes[:, 0], of_nodes[:, 1], of_nodes[:, 2], np.array(conductances))


def _absorbed(stack: Stack, width: Array) -> Array:
    """The share of the flash that each node through the thickness takes up."""
    share = np.zeros_like(width)
    share[0] = 1.0
    if stack.penetration_depth:
        depth = np.minimum(np.append(0.0, width.cumsum()), stack.slabs[0].thickness)
        share = -np.diff(np.exp(-depth / stack.penetration_depth))
    share *= (1 - stack.rear_absorption) / share.sum()
    share[-1] += stack.rear_absorption
    return share


def _radii(stack: Stack, rings: int) -> Array:
    """The nodes' radii as fractions of the disc's. Under a mask each edge has a node, with the same count between."""
    if not stack.is_masked:
        return np.linspace(0.0, 1.0, rings if stack.radius else 1)
    edges = np.unique(np.round([0.0, stack.beam.inner, stack.beam.outer, stack.view_inner, stack.view, 1.0], 4))
    stretches = [np.linspace(a, b, _NODES_BETWEEN_EDGES, endpoint=False) for a, b in itertools.pairwise(edges)]
    return np.concatenate([*stretches, [1.0]])


def _network(stack: Stack, nodes: int, rings: int) -> _Network:
    """The grid of `nodes` through the thickness by `rings` along the radius, as a network of heat capacities."""
    axial = _axial(stack, nodes)
    h = stack.loss_coefficient
    g = stack.exchange / stack.resistance
    radii = _radii(stack, rings)
    # Ring boundaries, as fractions of the radius, lie midway between nodes that run from the axis to the rim.
    bounds = np.concatenate([[0.0], (radii[1:] + radii[:-1]) / 2, [1.0]])
    area = np.diff(stack.beam.area_within(bounds))
    index = np.arange(len(axial.capacity) * len(radii)).reshape(-1, len(radii))

    loss, heated, seen = np.zeros((3, *index.shape))
    loss[[0, -1]] = h * area
    lit = stack.beam.shares(bounds) + stack.beam_unevenness * np.diff(bounds**2 - bounds**4)
    heated[:] = np.outer(_absorbed(stack, axial.width), lit)
    seen[-1] = stack.viewed.shares(bounds)

    # Each link has the nodes at its one end, those at its other end, and their conductances.
    links = [(index[:-1], index[1:], np.outer(axial.conductance, area))]
    if g:
        links.append((index[0], index[-1], g * area))
    if stack.radius:
        # The length of the border between neighbours, in units of the face's area over its radius.
        border = 1.0 if stack.beam.is_straight else 2 * bounds[1:-1]
        radial = np.outer(axial.conductivity_times_width, border / np.diff(radii) / stack.radius**2)
        links.append((index[:, :-1], index[:, 1:], radial))
        if not stack.beam.is_straight:
            loss[:, -1] += max(h, 0.0) * 2 * axial.width / stack.radius
    one_end = np.concatenate([link[0].ravel() for link in links])
    other_end = np.concatenate([link[1].ravel() for link in links])
    return _Network(
        capacity=np.outer(axial.capacity, area).ravel(),
        loss=loss.ravel(),
        ends=np.array([one_end, other_end]),
        conductance=np.concatenate([link[2].ravel() for link in links]).astype(np.float64),
        heated=heated.ravel(),
        seen=seen.ravel() / seen.sum(),
        depth=max(index.shape),
    )


def _reduced_modes(shifted: csc_array, heated: Array, shift: float, most: int) -> tuple[Array, Array]:
    """The modes of a large network that a flash can excite, by Lanczos's iteration on (A + shift)⁻¹.

    The slow modes come out exactly, and a few stand in for the many fast ones: with 64, the curve is the same to 1e-8.
    """
    solve = splu(shifted).solve
    basis = np.zeros((most + 1, len(heated)))
    bands = np.zeros((2, most))
    basis[0] = heated / np.linalg.norm(heated)
    for size in range(1, most + 1):
        fresh = solve(basis[size - 1])
        known = basis[:size]
        along = known @ fresh
        fresh -= along @ known
        fresh -= (known @ fresh) @ known
        bands[:, size - 1] = along[-1], np.sqrt(fresh @ fresh)
        if bands[1, size - 1] < 1e-14 / shift:
            break
        basis[size] = fresh / bands[1, size - 1]
    inverse_rates, mixes = eigh_tridiagonal(bands[0, :size], bands[1, : size - 1], check_finite=False)
    return 1 / inverse_rates[::-1] - shift, basis[:size].T @ mixes[:, ::-1]


def _modes(network: _Network, crossing_time: float) -> tuple[Array, Array]:
    """Decay rates (1/s, ascending) and node temperatures of each mode, orthonormal under the capacities."""
    one, other = network.ends
    size = len(network.capacity)
    root = np.sqrt(network.capacity)
    joined = np.bincount(network.ends.ravel(), np.tile(network.conductance, 2), size)
    diagonal = (network.loss + joined) / network.capacity
    coupling = -network.conductance / (root[one] * root[other])
    if size <= 2 * _MOST_MODES:
        lower = np.diag(diagonal)
        np.add.at(lower, (other, one), coupling)
        rates, vectors = np.linalg.eigh(lower)
    else:
        shift = _SHIFT / crossing_time
        own = np.arange(size)
        places = (np.concatenate([one, other, own]), np.concatenate([other, one, own]))
        shifted = csc_array((np.concatenate([coupling, coupling, diagonal + shift]), places), shape=(size, size))
        # A coarse grid's own error leaves no use for more modes than it has nodes half way across.
        rates, vectors = _reduced_modes(shifted, network.heated / root, shift, min(_MOST_MODES, network.depth // 2))
    shapes = vectors / root[:, None]
    # The solver's rounding scales with the fastest rate, and would show as a leak in the slowest mode.
    slowest = shapes[:, 0]
    rates[0] = network.conductance @ (slowest[one] - slowest[other]) ** 2 + network.loss @ slowest**2
    return rates, shapes


def _with_detector_lag(rates: Array, weights: Array, lag: float) -> tuple[Array, Array]:
    """The modes' rates and weights as a first-order detector reports them, which adds one mode.

    Each exp(−r·t) becomes (exp(−r·t) − exp(−t/τ)) / (1 − rτ).
    """
    if np.abs(1 - rates * lag).min() < _RESONANT:
        lag *= 1 + 2 * _RESONANT
    weights = weights / (1 - rates * lag)
    place = np.searchsorted(rates, 1 / lag)
    return np.insert(rates, place, 1 / lag), np.insert(weights, place, -weights.sum())


def _response_at(stack: Stack, network: _Network, pulse: Pulse, time: Array, probe: Array, lag: float = 0.0) -> Array:
    """The nodes' temperatures weighted by `probe`, at these times (s), as a fraction of T∞, by summing the modes."""
    rates, shapes = _modes(network, stack.path_resistance * stack.capacity)
    weights = (network.heated @ shapes) * (probe @ shapes) * network.capacity.sum()
    if lag:
        rates, weights = _with_detector_lag(rates, weights, lag)
    rows = max(1, _MOST_VALUES_AT_ONCE // len(rates))
    return np.concatenate(
        [
            pulses.convolve_modes(pulse, -rates, time[start : start + rows]) @ weights
            for start in range(0, len(time), rows)
        ]
    )


def simulate(stack: Stack, pulse: Pulse, time: Array, nodes: int = 500, rings: int = 9) -> Array:
    """The rise that the detector reports at ascending times, as a fraction of the insulated sample's T∞.

    `nodes` lie through the thickness; `rings` lie along the radius, where the stack has one and no mask.
    """
    network = _network(stack, nodes, rings)
    return _response_at(stack, network, pulse, time, network.seen, stack.detector_lag)


def stored_heat(stack: Stack, pulse: Pulse, time: Array, nodes: int = 500, rings: int = 9) -> Array:
    """The heat in the sample, as a fraction of the pulse's energy."""
    network = _network(stack, nodes, rings)
    return _response_at(stack, network, pulse, time, network.capacity / network.capacity.sum())
