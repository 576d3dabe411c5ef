"""The kernel's steps for weights that belong to a pair. All of them work in float64.

Angular weights and the cut on theta reach only pairs that are close on the sky. So each block lists
its points that are that close to the leaf, and a point of the leaf looks at those alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from lincov.counting.block import BIN_BITS, ROW
from lincov.counting.exact import Point, dot, first_coordinate, point_at, squared_distance, unit
from lincov.counting.index import Tree
from lincov.counting.jit import helper, inlined
from lincov.counting.pairwise.angular import Curve
from lincov.counting.pairwise.bitwise import Bitwise
from lincov.counting.plan import Plan

Floats = NDArray[np.float64]


class Factors(NamedTuple):
    """What multiplies the product of two points' weights, and one task's memory for that."""

    realisations: float
    offset: int
    by_own_bits: Floats  # (bits of one, bits of the other), or empty
    curve: Curve
    by_separation: bool  # the sums are then those behind mean separations
    # A column for each point of the block.
    spare: Floats
    common: NDArray[np.uint64]  # the bits shared with one point of the leaf
    weights: Floats
    points: Floats  # (3, ROW), shifted to the periodic image, with an axis line of sight last
    bits: NDArray[np.uint64]  # (words, ROW), and so empty without bitwise weights
    own_bits: NDArray[np.uint32]
    # A column for each point that is close to the leaf on the sky.
    places: NDArray[np.uint32]  # in the block
    directions: Floats
    hits: NDArray[np.uint32]  # those within the curve's limit


def make_factors(
    scheme: Bitwise, words: int, by_own_bits: Floats, curve: Curve, by_separation: bool
) -> Factors:
    """Without bitwise weights, ``words`` is 0."""
    return Factors(
        float(scheme.realisations),
        int(scheme.offset),
        by_own_bits,
        curve,
        by_separation,
        spare=np.empty(ROW),
        common=np.empty(ROW, np.uint64),
        weights=np.empty(ROW),
        points=np.empty((3, ROW)),
        bits=np.empty((words, ROW), np.uint64),
        own_bits=np.empty(ROW, np.uint32),
        places=np.empty(ROW, np.uint32),
        directions=np.empty((3, ROW)),
        hits=np.empty(ROW, np.uint32),
    )


@intrinsic
def _ones(typing: Any, word: Any) -> Any:
    """The number of bits that are set."""
    return types.uint64(types.uint64), lambda _, builder, __, values: builder.ctpop(values[0])


@inlined
def _common_bits(one: Tree, i: int, two: Tree, j: int) -> np.uint64:
    common = np.uint64(0)
    for word in range(one.bits.shape[1]):
        common += _ones(one.bits[i, word] & two.bits[j, word])
    return common


@inlined
def _inverse(factors: Factors, common: np.uint64) -> float:
    """A division, which is vectorised where looking up a table is not."""
    seen = np.int32(factors.offset + np.int64(common))
    return factors.realisations / float(seen) if seen else 0.0


@inlined
def _direction(plan: Plan, tree: Tree, i: int) -> Point:
    point = point_at(tree.points, i)
    return point if plan.angles else unit(point)


@inlined
def _weight_on(curve: Curve, a: Point, b: Point) -> float:
    """Of two directions within the curve's limit."""
    if squared_distance(a, b) < curve.cut:
        return 0.0
    x = min(max(2 - 2 * dot(a, b), 0.0), curve.limit)
    leading = int(np.float64(x).view(np.int64)) >> curve.shift
    cell = max(leading - curve.first_cell, 0)
    k = np.uint64(curve.pieces[np.uint64(cell)])
    while x >= curve.starts[k + np.uint64(1)]:
        k += np.uint64(1)
    return float(curve.values[k] + curve.slopes[k] * (x - curve.starts[k]))


@helper
def pair_factor(plan: Plan, factors: Factors, one: Tree, i: int, two: Tree, j: int) -> float:
    """Of one pair by itself, and without its separation."""
    factor = 1.0
    if len(factors.bits):
        factor = _inverse(factors, _common_bits(one, i, two, j))
    if len(factors.by_own_bits):
        row, column = _common_bits(one, i, one, i), _common_bits(two, j, two, j)
        factor *= float(factors.by_own_bits[row, column])
    if factors.curve.limit > 0:
        a, b = _direction(plan, one, i), _direction(plan, two, j)
        if squared_distance(a, b) < factors.curve.limit:
            factor *= _weight_on(factors.curve, a, b)
    return factor


@helper
def load_block(
    plan: Plan, factors: Factors, two: Tree, image: int, tags: NDArray[np.uint32], size: int
) -> None:
    for k in range(np.uint64(size)):
        factors.weights[k] = two.weights[tags[k]]
    if len(factors.bits):
        for k in range(np.uint64(size)):
            ones = np.uint64(0)
            for word in range(np.uint64(len(factors.bits))):
                factors.bits[word, k] = two.bits[tags[k], word]
                ones += _ones(factors.bits[word, k])
            factors.own_bits[k] = ones
    if factors.by_separation or factors.curve.limit > 0:
        for row, axis in enumerate(plan.axes):
            source, target, shift = two.points[axis], factors.points[row], plan.images[image, axis]
            for k in range(np.uint64(size)):
                target[k] = source[tags[k]] + shift


@helper
def list_close(
    plan: Plan,
    factors: Factors,
    one: Tree,
    first: int,
    last: int,
    two: Tree,
    tags: NDArray[np.uint32],
    size: int,
) -> int:
    """List the block's points that may be within the curve's limit of the leaf. Gives how many."""
    if factors.curve.limit == 0:
        return 0
    x = y = z = spread = 0.0
    for i in range(first, last):
        own = _direction(plan, one, i)
        x, y, z = x + own[0], y + own[1], z + own[2]
    centre = unit((x, y, z))
    for i in range(first, last):
        spread = max(spread, squared_distance(_direction(plan, one, i), centre))
    # The least cosine from the centre. A leaf all around the observer has none.
    reach = math.sqrt(spread) + math.sqrt(factors.curve.limit)
    cosine = 1 - reach * reach / 2 - 1e-12 if spread < 0.5 else -2.0
    p, q, r = plan.axes
    xs, ys, zs, margins = factors.points[0], factors.points[1], factors.points[2], factors.spare
    for k in range(np.uint64(size)):
        along = xs[k] * centre[p] + ys[k] * centre[q] + zs[k] * centre[r]
        length = xs[k] * xs[k] + ys[k] * ys[k] + zs[k] * zs[k]
        margins[k] = along * abs(along) - cosine * abs(cosine) * length
    close = np.uint64(0)
    for k in range(np.uint64(size)):
        factors.places[close] = k
        close += np.uint64(margins[k] >= 0)
    for k in range(close):
        direction = _direction(plan, two, tags[factors.places[k]])
        for axis in range(3):
            factors.directions[axis, k] = direction[axis]
    return int(np.int64(close))


@helper
def weigh_by_bits(factors: Factors, one: Tree, i: int, size: int, out: Floats) -> None:
    """Set ``out`` to the block's weights, times their bitwise weights with point i."""
    weights, bits, common = factors.weights, factors.bits, factors.common
    if not len(bits):
        for k in range(np.uint64(size)):
            out[k] = weights[k]
        return
    own, lows, highs = one.bits[i], bits[0], bits[1]
    if len(own) == 2:  # all that DESI has, in one pass
        low, high = own[0], own[1]
        for k in range(np.uint64(size)):
            out[k] = _inverse(factors, _ones(low & lows[k]) + _ones(high & highs[k])) * weights[k]
        return
    for k in range(np.uint64(size)):
        common[k] = 0
    for word in range(len(own)):
        mine, theirs = own[word], bits[word]
        for k in range(np.uint64(size)):
            common[k] += _ones(mine & theirs[k])
    for k in range(np.uint64(size)):
        out[k] = _inverse(factors, common[k]) * weights[k]


@inlined
def weigh_by_separation(
    mode: int, sight: int, plan: Plan, factors: Factors, one: Tree, i: int, size: int, out: Floats
) -> None:
    """Multiply the block's weights by their s, rp or theta from point i."""
    p, q, r = plan.axes
    own = one.points[p, i], one.points[q, i], one.points[r, i]
    xs, ys, zs, lengths = factors.points[0], factors.points[1], factors.points[2], factors.spare
    for k in range(np.uint64(size)):
        lengths[k] = first_coordinate(mode, sight, own, (xs[k], ys[k], zs[k]))
    if plan.angles:
        _chords_to_degrees(lengths, size, plan.reach)
    for k in range(np.uint64(size)):
        out[k] *= lengths[k]


@helper
def _chords_to_degrees(chords: Floats, size: int, longest: float) -> None:
    if longest > 0.2:
        for k in range(np.uint64(size)):
            chords[k] = math.degrees(2 * math.asin(min(chords[k] / 2, 1.0)))
        return
    for k in range(np.uint64(size)):  # the arc sine's series is vectorised, and good to 3e-12
        x = chords[k] * chords[k] / 4
        chords[k] *= (
            180 / math.pi * (1 + x * (1 / 6 + x * (3 / 40 + x * (5 / 112 + x * 35 / 1152))))
        )


@inlined
def weigh_by_angle(
    plan: Plan, factors: Factors, one: Tree, i: int, close: int, out: Floats
) -> None:
    """Multiply the block's weights by the curve's at their angle from point i."""
    own, curve, chords, hits = _direction(plan, one, i), factors.curve, factors.spare, factors.hits
    xs, ys, zs = factors.directions[0], factors.directions[1], factors.directions[2]
    for k in range(np.uint64(close)):
        chords[k] = squared_distance(own, (xs[k], ys[k], zs[k]))
    found = np.uint64(0)
    for k in range(np.uint64(close)):
        hits[found] = k
        found += np.uint64(chords[k] < curve.limit)
    for hit in range(found):
        j = hits[hit]
        out[factors.places[j]] *= _weight_on(curve, own, (xs[j], ys[j], zs[j]))


@inlined
def add_corrected(
    factors: Factors,
    one: Tree,
    i: int,
    queue: NDArray[np.uint32],
    size: int,
    weights: Floats,
    sure: Floats,
) -> None:
    """Add the queued pairs of point i, each with the factor for its two numbers of bits."""
    shift, low_bits = np.uint64(BIN_BITS), np.uint64((1 << BIN_BITS) - 1)
    weight, corrections = one.weights[i], factors.by_own_bits[_common_bits(one, i, one, i)]
    for k in range(np.uint64(size)):
        entry = np.uint64(queue[k])
        j = entry >> shift
        sure[entry & low_bits] += weight * weights[j] * corrections[factors.own_bits[j]]
