"""A leaf's frame, and the runs of points that are in its reach."""

import math

import numpy as np
from numpy.typing import NDArray

from lincov.counting.exact import Point, dot
from lincov.counting.index import LEAVES, START, STOP, Tree
from lincov.counting.jit import helper, inlined
from lincov.counting.plan import AXIS, BISECTOR, MIDPOINT, RPPI, CountingPlan
from lincov.counting.rulers import ROUNDING
from lincov.counting.steps.block import LeafFrame


@inlined
def are_apart(
    one: NDArray[np.float64], two: NDArray[np.float64], shift: NDArray[np.float64], reach: float
) -> bool:
    """Whether two nodes' bounds are over ``reach`` apart along an axis, once ``two`` is shifted."""
    for k in range(3):
        if max(two[k] + shift[k] - one[k + 3], one[k] - two[k + 3] - shift[k]) > reach:
            return True
    return False


@helper
def leaf_frame(
    plan: CountingPlan, bounds: NDArray[np.float64], image: int, grain: float
) -> LeafFrame:
    """``grain`` bounds the float64 error of a coordinate that was wrapped, shifted or centred."""
    p, q, r = plan.axes
    x, y, z = (
        (bounds[p] + bounds[p + 3]) / 2,
        (bounds[q] + bounds[q + 3]) / 2,
        (bounds[r] + bounds[r + 3]) / 2,
    )
    half_x, half_y, half_z = bounds[p + 3] - x, bounds[q + 3] - y, bounds[r + 3] - z
    unit = math.sqrt(half_x * half_x + half_y * half_y + half_z * half_z) + plan.reach + grain
    blur = 2.1 * ROUNDING + grain / unit
    spare = blur + 8 * ROUNDING
    nearest = 0.0 if plan.mode == RPPI else plan.edges1[0] / unit * (1 - 4 * ROUNDING) - blur
    distance = math.sqrt(x * x + y * y + z * z)
    least, most = _pi_over_estimate(plan, distance, unit)
    slack = 500 * blur  # of a square: several times its error, as ``most`` is at most 4
    pi_max, rp_max = max(-plan.edges2[0], plan.edges2[-1]) / unit, plan.edges1[-1] / unit
    sight = (0.0, 0.0, 0.0)
    along = across = np.inf
    if plan.mode == RPPI and plan.sight != AXIS and distance > 2 * unit:
        sight = (x / distance, y / distance, z / distance)
        along, across = _extents(sight, (half_x / unit, half_y / unit, half_z / unit))
        # Each pair's line of sight passes within a unit of the centre, which bounds its tilt.
        sine = unit / distance
        along, across = along + pi_max + rp_max * sine, across + rp_max + pi_max * sine
    return LeafFrame(
        x - plan.images[image, p],
        y - plan.images[image, q],
        z - plan.images[image, r],
        unit,
        distance,
        half_x / unit,
        half_y / unit,
        half_z / unit,
        plan.radius / unit + spare,
        plan.depth / unit + spare,
        plan.roundness,
        max(nearest, 0.0),
        plan.reach / unit * (1 + 4 * ROUNDING) + blur,
        blur,
        plan.rp_min / unit,
        (pi_max / least) ** 2 + slack if least else np.inf,
        most * most,
        rp_max * rp_max + slack if most else np.inf,
        sight[0],
        sight[1],
        sight[2],
        along * along + slack,
        across * across + slack,
    )


@helper
def _extents(sight: Point, halves: Point) -> tuple[float, float]:
    """How far a box reaches from its centre along a unit vector, and across it."""
    a, b, c = abs(sight[0]) * halves[0], abs(sight[1]) * halves[1], abs(sight[2]) * halves[2]
    # All corners are equally far, so the one that is least far along is the farthest across.
    least = min(abs(a + b - c), abs(a - b + c), abs(b + c - a))
    return a + b + c, math.sqrt(max(dot(halves, halves) - least * least, 0.0))


@helper
def _pi_over_estimate(plan: CountingPlan, distance: float, unit: float) -> tuple[float, float]:
    """Its least and largest value for the pairs of a leaf that can count, or 0 for no bound."""
    # Nearer the observer, a line of sight may all but vanish and so have any direction.
    far = distance > 2 * unit
    if plan.sight == MIDPOINT:
        # The ratio is distance + unit over the distance of the pair's midpoint.
        span, wander = distance + unit, unit - plan.reach / 2
        return span / (distance + wander), span / (distance - wander) if far else 0.0
    if plan.sight == BISECTOR:
        # It is the cosine of half the angle between the points.
        sine = plan.reach / 2 / (distance - unit) if far else 1.0
        return math.sqrt(1 - sine * sine), 1.0 if far else 0.0
    return 1.0, 1.0


@helper
def next_run(
    plan: CountingPlan, f: LeafFrame, tree: Tree, node: int, end: int, after: int
) -> tuple[int, int, int]:
    """From ``node`` to ``end``, the next run of points past ``after`` that may be in reach.

    Gives the run's start and stop, which are equal at the end of the tree, and the node to resume
    from. Neighbouring nodes join in one run.
    """
    nodes, bounds = tree.nodes, tree.bounds
    p, q, r = plan.axes
    half_x, half_y, half_z = f.half_x * f.unit, f.half_y * f.unit, f.half_z * f.unit
    limit, depth = (f.radius * f.unit) ** 2, f.depth * f.unit
    start = stop = 0
    while node < end:
        leaves = nodes[node, LEAVES]
        x = max(bounds[node, p] - f.x - half_x, f.x - half_x - bounds[node, p + 3], 0.0)
        y = max(bounds[node, q] - f.y - half_y, f.y - half_y - bounds[node, q + 3], 0.0)
        z = max(bounds[node, r] - f.z - half_z, f.z - half_z - bounds[node, r + 3], 0.0)
        if nodes[node, STOP] <= after or x * x + y * y + f.roundness * z * z > limit or z > depth:
            node += 2 * leaves - 1
            if stop > start:
                break
        elif leaves > 4:  # below that, testing every point is cheaper than testing nodes
            node += 1
        else:
            if stop == start:
                start = max(nodes[node, START], after)
            stop = nodes[node, STOP]
            node += 2 * leaves - 1
    return start, stop, node
