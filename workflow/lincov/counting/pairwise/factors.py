"""The kernel's steps for weights that belong to a pair. All of them work in float64.

Angular weights and the cut on theta reach only pairs that are close on the sky. So each block lists
its points that are that close to the leaf, and a point of the leaf looks at those alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.emitting import ones
from lincov.counting.exact import dot, first_coordinate, in_degrees, point_at, squared_distance
from lincov.counting.index import Tree
from lincov.counting.jit import helper, inlined
from lincov.counting.pairwise.angular import AngularCurve
from lincov.counting.pairwise.bitwise import Bitwise
from lincov.counting.plan import CountingPlan, S
from lincov.counting.steps.block import ROW
from lincov.counting.steps.near import WIDE_SQUARED, select_near
from lincov.counting.vector import aligned

Floats = NDArray[np.float64]


class Factors(NamedTuple):
    """What multiplies the product of two points' weights, and one task's memory for that."""

    realisations: float
    offset: int
    by_own_bits: Floats  # (bits of one, bits of the other), or empty
    curve: AngularCurve
    directions: tuple[Floats, Floats]  # of both trees' points as (3, N), where the curve needs them
    # A column for each point of the block.
    weighed: Floats  # for mean separations: its weight with one point of the leaf
    common: NDArray[np.uint64]  # the bits shared with one point of the leaf
    weights: Floats
    points: Floats  # (3, ROW), shifted to the periodic image, with an axis line of sight last
    bits: NDArray[np.uint64]  # (words, ROW), and so empty without bitwise weights
    own_bits: NDArray[np.uint32]
    on_sky: Floats  # directions, in the rows of select_near
    # A column for each point that is close to the leaf on the sky.
    places: NDArray[np.uint32]  # in the block
    close: Floats  # their directions, likewise
    hits: NDArray[np.uint32]  # those within the curve's limit of one point of the leaf


def make_factors(
    scheme: Bitwise,
    words: int,
    by_own_bits: Floats,
    curve: AngularCurve,
    directions: tuple[Floats, Floats],
) -> Factors:
    """Without bitwise weights, ``words`` is 0."""
    return Factors(
        float(scheme.realisations),
        int(scheme.offset),
        by_own_bits,
        curve,
        directions,
        weighed=aligned(ROW),
        common=np.empty(ROW, np.uint64),
        weights=aligned(ROW),
        points=aligned(3, ROW),
        bits=aligned(words, ROW, dtype=np.uint64),
        own_bits=np.empty(ROW, np.uint32),
        on_sky=aligned(WIDE_SQUARED + 1, ROW),
        places=np.empty(ROW, np.uint32),
        close=aligned(WIDE_SQUARED + 1, ROW),
        hits=np.empty(ROW, np.uint32),
    )


@inlined
def _common_bits(one: Tree, i: int, two: Tree, j: int) -> np.uint64:
    common = np.uint64(0)
    for word in range(one.bits.shape[1]):
        common += ones(one.bits[i, word] & two.bits[j, word])
    return common


@inlined
def _inverse(factors: Factors, common: np.uint64) -> float:
    """A division, which is vectorised where looking up a table is not."""
    seen = np.int32(factors.offset + np.int64(common))
    return factors.realisations / float(seen) if seen else 0.0


@inlined
def _weight_on(curve: AngularCurve, squared_chord: float, cosine: float) -> float:
    """Of two directions within the curve's limit."""
    x = min(max(2 - 2 * cosine, 0.0), curve.limit)
    leading = int(np.float64(x).view(np.int64)) >> curve.shift
    cell = max(leading - curve.first_cell, 0)
    k = np.uint64(curve.pieces[np.uint64(cell)])
    while x >= curve.starts[k + np.uint64(1)]:
        k += np.uint64(1)
    weight = float(curve.values[k] + curve.slopes[k] * (x - curve.starts[k]))
    return 0.0 if squared_chord < curve.cut else weight


@helper
def pair_factor(factors: Factors, one: Tree, i: int, two: Tree, j: int) -> float:
    """Of one pair by itself."""
    factor = 1.0
    if len(factors.bits):
        factor = _inverse(factors, _common_bits(one, i, two, j))
    if len(factors.by_own_bits):
        row, column = _common_bits(one, i, one, i), _common_bits(two, j, two, j)
        factor *= float(factors.by_own_bits[row, column])
    if factors.curve.limit > 0:
        a, b = point_at(factors.directions[0], i), point_at(factors.directions[1], j)
        if squared_distance(a, b) < factors.curve.limit:
            factor *= _weight_on(factors.curve, squared_distance(a, b), dot(a, b))
    return factor


@inlined
def _take(source: NDArray[Any], places: NDArray[np.uint32], size: int, out: NDArray[Any]) -> None:
    for k in range(np.uint64(size)):
        out[k] = source[places[k]]


@helper
def load_block(factors: Factors, two: Tree, tags: NDArray[np.uint32], size: int) -> None:
    _take(two.weights, tags, size, factors.weights)
    for word in range(len(factors.bits)):
        _take(two.bits[:, word], tags, size, factors.bits[word])
    if len(factors.by_own_bits):
        for k in range(np.uint64(size)):
            factors.own_bits[k] = _common_bits(two, tags[k], two, tags[k])


@helper
def load_points(
    plan: CountingPlan, factors: Factors, two: Tree, image: int, tags: NDArray[np.uint32], size: int
) -> None:
    for row, axis in enumerate(plan.axes):
        source, target, shift = two.points[axis], factors.points[row], plan.images[image, axis]
        for k in range(np.uint64(size)):
            target[k] = source[tags[k]] + shift


@helper
def list_close(factors: Factors, first: int, last: int, tags: NDArray[np.uint32], size: int) -> int:
    """List the block's points that may be within the curve's limit of the leaf. Gives how many."""
    if factors.curve.limit == 0:
        return 0
    directions, others = factors.directions
    x = y = z = spread = 0.0
    for i in range(first, last):
        x, y, z = x + directions[0, i], y + directions[1, i], z + directions[2, i]
    centre = x / (last - first), y / (last - first), z / (last - first)
    for i in range(first, last):
        spread = max(spread, squared_distance(point_at(directions, i), centre))
    reach = math.sqrt(spread) + math.sqrt(factors.curve.limit) + 1e-12
    for axis in range(3):
        _take(others[axis], tags, size, factors.on_sky[axis])
    close: int = select_near(factors.on_sky, size, centre, (0.0, reach * reach), factors.places)
    for axis in range(3):
        _take(factors.on_sky[axis], factors.places, close, factors.close[axis])
    return close


@helper
def _weigh_by_bits(factors: Factors, one: Tree, i: int, size: int, out: Floats) -> None:
    """Set ``out`` to the block's weights, times their bitwise weights with point i."""
    weights, bits, common = factors.weights, factors.bits, factors.common
    if not len(bits):
        for k in range(np.uint64(size)):
            out[k] = weights[k]
        return
    point_bits, lows, highs = one.bits[i], bits[0], bits[1]
    if len(point_bits) == 2:  # all that DESI has, in one pass
        low, high = point_bits[0], point_bits[1]
        for k in range(np.uint64(size)):
            out[k] = _inverse(factors, ones(low & lows[k]) + ones(high & highs[k])) * weights[k]
        return
    for k in range(np.uint64(size)):
        common[k] = 0
    for word in range(len(point_bits)):
        mine, theirs = point_bits[word], bits[word]
        for k in range(np.uint64(size)):
            common[k] += ones(mine & theirs[k])
    for k in range(np.uint64(size)):
        out[k] = _inverse(factors, common[k]) * weights[k]


@helper
def _weigh_by_angle(factors: Factors, i: int, close: int, out: Floats) -> None:
    """Multiply the block's weights by the curve's at their angle from point i."""
    direction, curve, hits = point_at(factors.directions[0], i), factors.curve, factors.hits
    found = select_near(factors.close, close, direction, (0.0, curve.limit), hits)
    xs, ys, zs = factors.close[0], factors.close[1], factors.close[2]
    chords = factors.close[WIDE_SQUARED]
    for hit in range(np.uint64(found)):
        j = hits[hit]
        out[factors.places[j]] *= _weight_on(
            curve, chords[j], dot(direction, (xs[j], ys[j], zs[j]))
        )


@inlined
def weigh_block(factors: Factors, one: Tree, i: int, size: int, close: int, out: Floats) -> None:
    """Set ``out`` to the block's weights, times all factors of their pairs with point i."""
    _weigh_by_bits(factors, one, i, size, out)
    if len(factors.by_own_bits):
        corrections = factors.by_own_bits[_common_bits(one, i, one, i)]
        for k in range(np.uint64(size)):
            out[k] *= corrections[factors.own_bits[k]]
    if close:
        _weigh_by_angle(factors, i, close, out)


@inlined
def weigh_with_separations(
    mode: int,
    sight: int,
    plan: CountingPlan,
    factors: Factors,
    one: Tree,
    i: int,
    size: int,
    close: int,
    out: Floats,
) -> None:
    """Likewise, but each weight is followed by its product with the pair's s, rp or theta."""
    weights = factors.weights
    if close or len(factors.bits):
        weights = factors.weighed
        weigh_block(factors, one, i, size, close, weights)
    p, q, r = plan.axes
    point = one.points[p, i], one.points[q, i], one.points[r, i]
    xs, ys, zs = factors.points[0], factors.points[1], factors.points[2]
    angles, are_small = plan.angles, plan.reach < 0.2
    for k in range(size):
        length = first_coordinate(mode, sight, point, (xs[k], ys[k], zs[k]))
        if mode == S and angles:
            length = _small_angle(length) if are_small else in_degrees(length)
        out[np.uint64(2 * k)] = weights[k]
        out[np.uint64(2 * k + 1)] = weights[k] * length


@inlined
def _small_angle(chord: float) -> float:
    """In degrees. The arc sine's series is vectorised, and good to 3e-12 for a chord of 0.2."""
    x = chord * chord / 4
    return math.degrees(chord * (1 + x * (1 / 6 + x * (3 / 40 + x * (5 / 112 + x * 35 / 1152)))))
