"""The float64 definition of a pair's bin. The vector code defers to it near every edge."""

import math

import numpy as np
from numpy.typing import NDArray

from lincov.counting.index import Tree
from lincov.counting.jit import inlined
from lincov.counting.plan import AXIS, BISECTOR, FIRSTPOINT, RPPI, SMU, CountingPlan

Point = tuple[float, float, float]


@inlined
def add_exact_pair(
    plan: CountingPlan,
    one: Tree,
    i: int,
    two: Tree,
    j: int,
    image: int,
    weight: float,
    both_orders: bool,
    totals: NDArray[np.float64],
) -> None:
    """Add the pair of point i of ``one`` and point j of ``two``, met through a periodic image.

    ``totals`` is (s or rp, mu or pi, sums). A second sum takes the weight times s, rp or theta.
    """
    a, b = point_at(one.original, i), point_at(two.original, j)
    d = (b[0] - a[0], b[1] - a[1], b[2] - a[2])
    if plan.box[0] > 0:
        d = (_nearest(d[0], plan.box[0]), _nearest(d[1], plan.box[1]), _nearest(d[2], plan.box[2]))
        for k in range(3):
            met = two.points[k, j] + plan.images[image, k] - one.points[k, i]
            if abs(met - d[k]) > plan.box[k] / 2:
                return  # the pair is counted when its nearest image is met
    squared = dot(d, d)
    pi = d[plan.axes[2]] if plan.sight == AXIS else _along_sight(a, b, d, plan.sight)
    p, q = d[plan.axes[0]], d[plan.axes[1]]
    rp_squared = p * p + q * q if plan.sight == AXIS else max(squared - pi * pi, 0.0)
    if plan.rp_min > 0 and math.sqrt(rp_squared) < plan.rp_min:
        return
    first, second = math.sqrt(squared), 0.0
    if plan.mode == SMU and first > 0:
        second = max(-1.0, min(1.0, pi / first))
    elif plan.mode == RPPI:
        first, second = math.sqrt(rp_squared), pi
    row = _bin(plan.edges1, first)
    if 0 <= row < totals.shape[0]:
        for order in range(1 + both_orders):
            value = (-second if order else second) if plan.signed else abs(second)
            column = _bin(plan.edges2, value)
            if plan.mode == SMU and value == 1 and plan.edges2[-1] == 1:
                column -= 1
            if 0 <= column < totals.shape[1]:
                totals[row, column, 0] += weight
                if totals.shape[2] > 1:
                    totals[row, column, 1] += weight * (in_degrees(first) if plan.angles else first)


@inlined
def in_degrees(chord: float) -> float:
    return math.degrees(2 * math.asin(min(chord / 2, 1.0)))


@inlined
def first_coordinate(mode: int, sight: int, a: Point, b: Point) -> float:
    """s or rp, of points that have an axis line of sight last."""
    d = (b[0] - a[0], b[1] - a[1], b[2] - a[2])
    if mode != RPPI:
        return math.sqrt(dot(d, d))
    if sight == AXIS:
        return math.sqrt(d[0] * d[0] + d[1] * d[1])
    pi = _along_sight(a, b, d, sight)
    return math.sqrt(max(dot(d, d) - pi * pi, 0.0))


@inlined
def squared_distance(a: Point, b: Point) -> float:
    d = (b[0] - a[0], b[1] - a[1], b[2] - a[2])
    return dot(d, d)


@inlined
def point_at(columns: NDArray[np.float64], i: int) -> Point:
    return columns[0, i], columns[1, i], columns[2, i]


@inlined
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _nearest(difference: float, side: float) -> float:
    return float(difference - side * np.rint(difference / side))


@inlined
def unit(a: Point) -> Point:
    length = math.sqrt(dot(a, a))
    return (a[0] / length, a[1] / length, a[2] / length) if length > 0 else (0.0, 0.0, 0.0)


@inlined
def _along_sight(a: Point, b: Point, d: Point, sight: int) -> float:
    """The separation along the line of sight; 0 where that has no direction."""
    if sight == BISECTOR:
        a, b = unit(a), unit(b)
    line = a if sight == FIRSTPOINT else (a[0] + b[0], a[1] + b[1], a[2] + b[2])
    length = math.sqrt(dot(line, line))
    return dot(d, line) / length if length > 0 else 0.0


@inlined
def _bin(edges: NDArray[np.float64], value: float) -> int:
    """The last edge at or below ``value``, or -1."""
    even = (value - edges[0]) / (edges[-1] - edges[0]) * (len(edges) - 1)
    if 0 <= even < len(edges) - 1 and edges[int(even)] <= value < edges[int(even) + 1]:
        return int(even)
    found, size = -1, len(edges) + 1
    while size > 1:
        half = size >> 1
        found += half * (edges[found + half] <= value)
        size -= half
    return found
