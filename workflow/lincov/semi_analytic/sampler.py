"""The compiled steps that all integrals share: draw a point near another, and read xi."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.counting.jit import helper, inlined
from lincov.counting.plan import AXIS, BISECTOR
from lincov.semi_analytic.cells import PATCH, TRACER, WEIGHT, ColouredPoints, Kernel

Triple = tuple[float, float, float]
Places = tuple[int, int, int]
State = NDArray[np.uint64]
# The rows of a cloud: a point less the centre, its weight times xi, its tracer, and whether it lies
# in the centre's patch.
DX, DY, DZ, VALUE, KIND, HOME = range(6)


@inlined
def uniform(state: State) -> float:
    """SplitMix64 (Steele et al. 2014), whose state is seeded from the epoch's stream."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53)


@inlined
def position(space: ColouredPoints, point: int) -> Triple:
    row = space.points[point]
    return row[0], row[1], row[2]


@inlined
def places_of(space: ColouredPoints, point: int) -> Places:
    x, y, z = position(space, point)
    low, cell = space.low, space.cell
    return int((x - low[0]) / cell[0]), int((y - low[1]) / cell[1]), int((z - low[2]) / cell[2])


@inlined
def wrapped(length: float, side: float) -> float:
    """For a length within 1.5 sides of 0. A side of 0 changes nothing."""
    half = side * np.float32(0.5)
    return length - side if length > half else length + side if length < -half else length


@inlined
def less(space: ColouredPoints, a: Triple, b: Triple) -> Triple:
    box = space.box
    return wrapped(a[0] - b[0], box[0]), wrapped(a[1] - b[1], box[1]), wrapped(a[2] - b[2], box[2])


@inlined
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def s_and_mu(sight: int, axis: int, start: Triple, d: Triple) -> tuple[Any, Any]:
    """Of the pair from ``start`` to ``start`` + ``d``. mu is below 1, and not negative."""
    squared, tiny, one = dot(d, d), np.float32(1e-30), np.float32(1)
    if sight == AXIS:
        along, line = d[0] if axis == 0 else d[1] if axis == 1 else d[2], one
    else:
        end = start[0] + d[0], start[1] + d[1], start[2] + d[2]
        k = np.sqrt(dot(end, end) / (dot(start, start) + tiny)) if sight == BISECTOR else one
        middle = end[0] + k * start[0], end[1] + k * start[1], end[2] + k * start[2]
        along, line = dot(d, middle), dot(middle, middle)
    return np.sqrt(squared), min(abs(along) / np.sqrt(squared * line + tiny), np.float32(0.999999))


@helper
def xi_of(space: ColouredPoints, pair: int, start: Triple, d: Triple) -> float:
    """``pair`` is the sum of the two tracers' numbers."""
    s, mu = s_and_mu(space.sight, space.axis, start, d)
    if s >= space.xi_reach[pair]:
        return 0.0
    table = space.xi[pair]
    row, column = math.sqrt(s / space.xi_reach[pair]) * (len(table) - 1), mu * (table.shape[1] - 1)
    i, j = min(int(row), len(table) - 2), int(column)
    low = table[i, j] + (column - j) * (table[i, j + 1] - table[i, j])
    high = table[i + 1, j] + (column - j) * (table[i + 1, j + 1] - table[i + 1, j])
    return float(low + (row - i) * (high - low))


@helper
def draw(
    space: ColouredPoints,
    kernel: Kernel,
    colour: int,
    about: Places,
    state: State,
    found: NDArray[np.int64],
    weights: NDArray[np.float64],
) -> int:
    """Try len(found) cells, spread evenly over the kernel, and take a point of each that has one.

    Gives the number found. A sum over them with ``weights`` estimates the sum over the colour.
    """
    tries, shell, size = len(found), 0, 0
    for k in range(tries):
        chance = (k + uniform(state)) / tries
        while kernel.running[shell] <= chance:
            shell += 1
        first = kernel.starts[shell]
        offset = kernel.offsets[first + int(uniform(state) * (kernel.starts[shell + 1] - first))]
        keys = space.keys
        cell = (
            keys[0, about[0] + offset[0]]
            + keys[1, about[1] + offset[1]]
            + keys[2, about[2] + offset[2]]
        )
        found[size], weights[size] = cell, kernel.inverse[shell] / tries
        size += cell >= 0
    # A loop of its own, so that its reads from memory overlap.
    starts, kept = space.starts[colour], 0
    for k in range(size):
        first, count = starts[found[k]], starts[found[k] + 1] - starts[found[k]]
        found[kept], weights[kept] = first + int(uniform(state) * count), weights[k] * count
        kept += count > 0
    return kept


@helper
def fill_cloud(
    space: ColouredPoints,
    kernel: Kernel,
    colour: int,
    centre: int,
    state: State,
    scratch: tuple[NDArray[np.int64], NDArray[np.float64]],
    cloud: NDArray[np.float32],
) -> int:
    """Points of the centre's colour. VALUE sums to that of weight times xi with the centre."""
    found, weights = scratch
    size = draw(space, kernel, colour, places_of(space, centre), state, found, weights)
    central, start, kept = space.points[centre], position(space, centre), 0
    for k in range(size):
        cloud[DX, k], cloud[DY, k], cloud[DZ, k] = position(space, found[k])
    for k in range(size):
        other = space.points[found[k]]
        d = less(space, (cloud[DX, k], cloud[DY, k], cloud[DZ, k]), start)
        value = (
            weights[k]
            * other[WEIGHT]
            * xi_of(space, int(central[TRACER] + other[TRACER]), start, d)
        )
        if other[TRACER] == central[TRACER]:
            value *= space.partners[colour, int(central[TRACER])]
        cloud[DX, kept], cloud[DY, kept], cloud[DZ, kept] = d
        cloud[VALUE, kept], cloud[KIND, kept] = value, other[TRACER]
        cloud[HOME, kept] = other[PATCH] == central[PATCH]
        kept += found[k] != centre and value != 0
    return kept
