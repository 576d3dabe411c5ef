"""Vector loops that pick the neighbours of one point.

A third or more of a block is out of one point's reach. Packing the rest, as the kernel's
first loop does, fills every lane of the second, which is the longer one.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lincov.counting.emitting import Arguments, Emitted, dot
from lincov.counting.plan import AXIS, BISECTOR, COVERING, FIRSTPOINT, RPPI, UNWEIGHTED, S, Variant
from lincov.counting.steps.block import (
    RADIAL,
    UNIT_X,
    UNIT_Y,
    UNIT_Z,
    LeafFrame,
    X,
    Y,
    Z,
    point_of,
    rows_of,
)
from lincov.counting.vector import F32, F64, I32, I64, Vector

# The rows of the packed pairs.
ACROSS = 0  # the square of the separation in the first two axes
SQUARED = 1  # s^2
ALONG = 2  # pi; but for the midpoint or bisector, the other point's RADIAL
MEAN = 3  # the square of the mean of the two unit vectors
PLACE = 4  # the other point's place in the block
WIDE_SQUARED = 4  # for select_near: after X, Y, Z and a row that its caller may use


@intrinsic(prefer_literal=True)
def pack_near(
    typing: Any,
    name: Any,
    frame: Any,
    leaf: Any,
    i: Any,
    block: Any,
    start: Any,
    stop: Any,
    near: Any,
    masks: Any,
) -> Emitted | None:
    """Pair point i of ``leaf`` with block[:, start:stop], which NaN must follow.

    Gives the number of pairs that are packed into ``near``. Without weights they have no PLACE,
    and ``masks`` notes which were kept.
    """
    if not isinstance(name, types.StringLiteral):
        return None
    variant, whole = Variant.named(name.literal_value), types.int64

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        read = Arguments(context, builder)
        simd, f = read.simd, LeafFrame(**read.fields(frame, values[1]))
        point, others = point_of(read, leaf, values[2], values[3]), rows_of(read, block, values[4])
        packed, size = rows_of(read, near, values[7]), simd.variable(I64(0))
        # A turn tests one vector and packs the one before it, so the last turn only packs.
        with simd.steps(values[5], builder.add(values[6], I64(simd.width))) as (offset, places):
            pairs = _separate(variant, point, [simd.load(row, offset, F32) for row in others])
            keep = _in_reach(variant, f, point, pairs)
            kept = keep.delayed()
            for row in _rows_used(variant):
                earlier = places - simd.width if row == PLACE else pairs[row].delayed()
                simd.append(packed[row], builder.load(size), earlier, kept)
            simd.advance(size, kept)
            if variant.weighting == UNWEIGHTED:
                simd.store_mask(read.data(masks, values[8]), offset, keep)
        return builder.load(size)

    return whole(name, frame, leaf, whole, block, whole, whole, near, masks), emit


@intrinsic
def select_near(
    typing: Any, near: Any, size: Any, centre: Any, limits: Any, chosen: Any
) -> Emitted:
    """List the points of near[:, :size] with limits[0] <= s^2 < limits[1]. Gives their number.

    All is float64. Every point's s^2 goes to the row WIDE_SQUARED.
    """

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        read = Arguments(context, builder)
        simd, start, length = (
            read.simd,
            read.data(near, values[0]),
            read.row_length(near, values[0]),
        )
        rows = [
            builder.gep(start, [builder.mul(I64(row), length)]) for row in (X, Y, Z, WIDE_SQUARED)
        ]
        point = [simd.broadcast(value) for value in cgutils.unpack_tuple(builder, values[2])]
        low, high = map(simd.broadcast, cgutils.unpack_tuple(builder, values[3]))
        end = simd.broadcast(builder.trunc(values[1], I32))
        target, filled = read.data(chosen, values[4]), simd.variable(I64(0))
        with simd.steps(I64(0), values[1]) as (offset, places):
            x, y, z = (simd.load(rows[k], offset, F64) - point[k] for k in range(3))
            squared = x * x + y * y + z * z
            simd.store(rows[3], offset, squared)
            keep = (squared < high) & ~(squared < low) & (places < end)
            simd.append(target, builder.load(filled), places, keep)
            simd.advance(filled, keep)
        return builder.load(filled)

    return types.int64(near, types.int64, centre, limits, chosen), emit


def _separate(variant: Variant, point: list[Vector], other: list[Vector]) -> dict[int, Vector]:
    d = [other[row] - point[row] for row in (X, Y, Z)]
    across = dot(d[:2], d[:2])
    along = d[2] if variant.sight == AXIS else other[RADIAL]
    if variant.sight == FIRSTPOINT:
        along = dot(d, [point[row] for row in (UNIT_X, UNIT_Y, UNIT_Z)])
    mean = [point[row] + other[row] for row in (UNIT_X, UNIT_Y, UNIT_Z)]
    squared = d[2].times_plus(d[2], across)
    return {ACROSS: across, SQUARED: squared, ALONG: along, MEAN: dot(mean, mean)}


def _in_reach(variant: Variant, f: Any, point: list[Vector], pairs: dict[int, Vector]) -> Vector:
    """False only for pairs that surely do not count, and where s is NaN."""
    if variant.mode == RPPI and variant.sight == AXIS:
        return (pairs[ACROSS] < (f.radius * f.radius).narrow) & (abs(pairs[ALONG]) < f.depth.narrow)
    low, high = ((limit * limit).narrow for limit in (f.nearest, f.farthest))
    if variant.mode == RPPI:
        x = pairs[ALONG] if variant.sight == FIRSTPOINT else pairs[ALONG] - point[RADIAL]
        least_rp = (x * x).times_plus((f.x_gain * -1.0).narrow, pairs[SQUARED])
        # x is NaN for a point at the observer, whose pairs are kept.
        beside, beyond = least_rp > f.rp_limit.narrow, x * x > f.x_limit.narrow
        return (pairs[SQUARED] < high) & ~beside & ~beyond
    if variant.first == COVERING:
        return pairs[SQUARED] < high
    # Floats from 0 up are ordered as their bits are, with NaN above them all.
    return pairs[SQUARED].bits() - low.bits() < high.bits() - low.bits()


def _rows_used(variant: Variant) -> list[int]:
    """Those that the second loop reads. The compiler drops the arithmetic of the others."""
    used = {
        ACROSS: variant.sight == AXIS and (variant.mode == RPPI or variant.cuts_rp),
        SQUARED: variant.sight != AXIS or variant.mode != RPPI,
        ALONG: variant.sight != AXIS or variant.mode != S,
        MEAN: variant.sight == BISECTOR,
        PLACE: variant.weighting != UNWEIGHTED,
    }
    return [row for row, is_used in used.items() if is_used]
