"""The second vector loop: bin the near pairs of one point, and add them to the histogram.

A pair is binned here only if the whole interval of each of its coordinates lies in one bin. The
others are listed as unsure.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lincov.counting.emitting import Arguments, Emitted, Scalar
from lincov.counting.plan import COVERING, RPPI, SMU, STEEP, UNWEIGHTED, Variant
from lincov.counting.rulers import LINEAR, LOGARITHMIC, ROUNDING, TABLE
from lincov.counting.steps.block import LeafFrame, point_of, rows_of
from lincov.counting.steps.coordinates import Coordinate, measure
from lincov.counting.steps.histogram import Histogram, add_queued
from lincov.counting.steps.near import ACROSS, PLACE, SQUARED
from lincov.counting.vector import F32, F64, I32, I64, WHOLE, WHOLE_BITS, Simd, Vector

# Pairs from the binning of one to its increment. The vector and scalar units then work side by
# side, and neither waits for the other.
_QUEUE_LAG = 64

Reading = tuple[Vector, Vector, Vector]  # the bin; a number that rounds to it; whether it is sure


def _read_linear(ruler: dict[str, Any], unit: Scalar, measured: Coordinate) -> Reading:
    scale = ruler["scale"] * unit
    t = measured.value.times_plus((scale * measured.factor).narrow, ruler["offset"].narrow)
    whole, fraction = t.split()
    return whole, t, abs(fraction) < measured.bound(scale * -1.0, ruler["margin"])


def _read_logarithmic(ruler: dict[str, Any], unit: Scalar, measured: Coordinate) -> Reading:
    octaves = (measured.value * (unit * measured.factor / ruler["low"]).narrow).log2()
    t = octaves.times_plus(ruler["scale"].narrow, ruler["offset"].narrow)
    t = t.at_least(ruler["floor"].narrow).at_most(ruler["ceiling"].narrow)
    whole, fraction = t.split()
    # An error of up to a third of the value moves its logarithm by at most 1.5 times that share.
    # With the 1 that is added to the scale, a larger error is never sure.
    slope = (ruler["scale"] + 1.0) * (1.5 / math.log(2) / measured.factor)
    room = (ruler["margin"].narrow - abs(fraction)) * measured.value
    return whole, t, measured.bound(slope, Scalar(t.simd, F64(0.0))) < room


def _read_table(ruler: dict[str, Any], unit: Scalar, measured: Coordinate) -> Reading:
    scale, floor = ruler["scale"] * unit, ruler["floor"].narrow
    t = measured.value.times_plus((scale * measured.factor).narrow, ruler["offset"].narrow)
    t = t.at_least(floor).at_most(ruler["ceiling"].narrow)
    entry = t.simd.lookup(ruler["table"], (t.bits() - floor.bits()) >> ruler["shift"])
    clearance, found = (entry >> 16 << 16).as_float(), (entry & 0xFFFF).cast("sitofp", F32)
    return found, found, measured.bound(scale, Scalar(t.simd, F64(0.0))) < clearance


_READERS = {
    LINEAR: _read_linear,
    COVERING: _read_linear,
    LOGARITHMIC: _read_logarithmic,
    STEEP: _read_logarithmic,
    TABLE: _read_table,
}


def _may_be_inside(ruler: dict[str, Any], unit: Scalar, measured: Coordinate) -> Vector:
    """False only where the value is surely outside the edges. NaN may be inside."""
    scale = Scalar(unit.simd, F64(1 / measured.factor))
    middle = (ruler["low"] + ruler["high"]) / unit * 0.5 * scale
    half = (ruler["high"] + ruler["low"] * -1.0) / unit * 0.5 * scale
    slack = (half.narrow + abs(middle.narrow)) * (8 * ROUNDING)
    return ~(abs(measured.value - middle.narrow) > measured.bound(scale, half) + slack)


def _classify(
    variant: Variant,
    f: Any,
    rulers: list[dict[str, Any]],
    fold: Vector,
    near: Vector,
    coordinates: list[Coordinate],
    beyond_cut: Coordinate | None,
) -> tuple[list[tuple[Vector, Vector]], Vector, Vector]:
    """Each axis's bin and what rounds to it; the pairs that may count; and the sure ones."""
    bins, verdicts = [], []
    for axis, measured in enumerate(coordinates):
        kind = variant.second if axis else variant.first
        unit = Scalar(fold.simd, F64(1.0)) if axis and variant.mode == SMU else f.unit
        if axis:
            measured = replace(measured, value=(measured.value.bits() & fold).as_float())
        if kind != COVERING and (variant.mode == RPPI or axis):
            near &= _may_be_inside(rulers[axis], unit, measured)
        whole, unrounded, sure = _READERS[kind](rulers[axis], unit, measured)
        bins.append((whole, unrounded))
        verdicts.append(sure)
    sure = verdicts[0] & verdicts[-1]
    if beyond_cut is not None:
        error = beyond_cut.bound(Scalar(fold.simd, F64(1.0)), Scalar(fold.simd, F64(0.0)))
        near &= ~(beyond_cut.value < -error)
        sure &= beyond_cut.value > error
    return bins, near, near & sure


@intrinsic(prefer_literal=True)
def sweep(
    typing: Any,
    name: Any,
    frame: Any,
    rulers: Any,
    signed: Any,
    leaf: Any,
    i: Any,
    near: Any,
    size: Any,
    weight: Any,
    histogram: Any,
    sums: Any,
    unsure_pairs: Any,
    listed: Any,
) -> Emitted | None:
    """Add the sure pairs in near[:, :size], which are those of point i of ``leaf``.

    Each unsure pair adds its PLACE, and i in the upper 16 bits, to ``unsure_pairs``, which has
    ``listed`` entries already. Without weights it adds its place in ``near``. Gives the number of
    entries.
    """
    if not isinstance(name, types.StringLiteral):
        return None
    variant, whole = Variant.named(name.literal_value), types.int64

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        read = Arguments(context, builder)
        simd, f = read.simd, LeafFrame(**read.fields(frame, values[1]))
        scales = [read.fields(rulers[0], r) for r in cgutils.unpack_tuple(builder, values[2])]
        fold = simd.broadcast(builder.select(values[3], I32(-1), I32(0x7FFFFFFF)))
        centre, rows = point_of(read, leaf, values[4], values[5]), rows_of(read, near, values[6])
        point, end = (simd.broadcast(builder.trunc(values[k], I32)) for k in (5, 7))
        h: Any = Histogram(**read.fields(histogram, values[9]))
        sum_data, unsure_data = read.data(sums, values[10]), read.data(unsure_pairs, values[11])
        added, unsure_count = simd.variable(I64(0)), simd.variable(values[12])
        idle = h.idle + simd.lanes()
        rounder = simd.load(h.copies, I64(0), F32) + WHOLE

        own_weight = None
        if variant.weighting != UNWEIGHTED:
            own_weight = Simd(builder, variant.sums).broadcast(values[8])
        add = partial(add_queued, simd, h, sum_data, rows[PLACE], own_weight)

        # Without mask registers, testing each lane's place would slow every turn. So the lanes
        # outside the pairs are NaN, and are dropped where the unsure are listed.
        if not simd.has_masks:
            for row in (ACROSS, SQUARED):
                simd.store(rows[row], values[7], simd.broadcast(F32(math.nan)))

        # A turn measures the next vector and bins its own, so no lane of the first turn counts.
        with simd.steps(I64(-simd.width), values[7]) as (offset, running):
            live = running < end if simd.has_masks else simd.unmasked(I64(-1))
            ahead = [simd.load(row, builder.add(offset, I64(simd.width)), F32) for row in rows]
            pairs = measure(variant, f, centre, ahead)
            bins, possible, sure = _classify(variant, f, scales, fold, live, *pairs)
            flat = bins[-1][1] + rounder
            if len(bins) == 2:
                flat = bins[0][0].times_plus(h.row_length.cast("sitofp", F32), flat)
            flat = flat.bits() - WHOLE_BITS
            simd.store(h.queue, offset, flat.where(possible, idle))
            unsure = builder.xor(possible.mask(), sure.mask())
            with builder.if_then(builder.icmp_unsigned("!=", unsure, I64(0)), likely=False):
                simd.store(h.queue, offset, flat.where(sure, idle))
                # Made anew, so that the loop need not keep ``running`` for this rare case.
                places = simd.broadcast(builder.trunc(offset, I32)) + simd.lanes()
                other = places if own_weight is None else simd.load(rows[PLACE], offset, I32)
                lanes = simd.unmasked(unsure) & (places < end)
                simd.append(unsure_data, builder.load(unsure_count), other + (point << 16), lanes)
                simd.advance(unsure_count, lanes)
            oldest = builder.sub(offset, I64(_QUEUE_LAG))
            with builder.if_then(builder.icmp_signed(">=", oldest, I64(0)), likely=True):
                add(oldest)
                builder.store(builder.add(oldest, I64(simd.width)), added)

        with simd.steps(builder.load(added), values[7]) as (offset, _):
            add(offset)
        return builder.load(unsure_count)

    arguments = (frame, rulers, types.boolean, leaf, whole, near, whole, types.float64)
    return whole(name, *arguments, histogram, sums, unsure_pairs, whole), emit
