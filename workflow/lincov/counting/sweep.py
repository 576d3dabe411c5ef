"""The vector loop that bins one point against a block.

A pair is binned here only if the whole interval of each of its coordinates lies in one bin. The
others are listed as doubts.
"""

from dataclasses import replace
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lincov.counting.block import BIN_BITS, Frame, rows_of
from lincov.counting.coordinates import Measured, lag_of, measure
from lincov.counting.emitting import Arguments, Emitted, Scalar
from lincov.counting.plan import COVERING, RPPI, SMU, UNWEIGHTED, Variant
from lincov.counting.rulers import ROUNDING, TABLE
from lincov.counting.vector import F32, F64, I32, I64, WHOLE, WHOLE_BITS, Vector


def _read_ruler(
    kind: str, ruler: dict[str, Any], unit: Scalar, measured: Measured
) -> tuple[Vector, Vector, Vector]:
    """The bin; a number that rounds to it; and whether it is sure."""
    scale = ruler["scale"] * unit
    t = measured.value.times_plus((scale * measured.factor).narrow, ruler["offset"].narrow)
    if kind != TABLE:
        fraction = t.fraction()
        return t - fraction, t, abs(fraction) < measured.bound(scale * -1.0, ruler["margin"])
    floor, shift = ruler["floor"].narrow, ruler["shift"]
    t = t.at_least(floor).at_most(ruler["ceiling"].narrow)
    entry = t.simd.lookup(ruler["table"], (t.bits() - floor.bits()) >> shift)
    clearance, found = (entry >> 16 << 16).as_float(), (entry & 0xFFFF).cast("sitofp", F32)
    return found, found, measured.bound(scale, Scalar(t.simd, F64(0.0))) < clearance


def _may_be_inside(ruler: dict[str, Any], unit: Scalar, measured: Measured) -> Vector:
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
    squared: Vector,
    coordinates: list[Measured],
    beyond_cut: Measured | None,
) -> tuple[list[tuple[Vector, Vector]], Vector, Vector]:
    """Each axis's bin as _read_ruler has it, the pairs that may count, and the sure ones."""
    low, high = ((limit * limit).narrow for limit in (f.nearest, f.farthest))
    if variant.mode == RPPI or variant.first == COVERING:
        near = squared < high  # padding is NaN, and so fails
    else:  # floats from 0 up are ordered as their bits are, with NaN above them all
        near = squared.bits() - low.bits() < high.bits() - low.bits()
    bins, verdicts = [], []
    for axis, measured in enumerate(coordinates):
        kind = variant.second if axis else variant.first
        unit = Scalar(fold.simd, F64(1.0)) if axis and variant.mode == SMU else f.unit
        if axis:
            measured = replace(measured, value=(measured.value.bits() & fold).as_float())
        if variant.mode == RPPI or (axis and kind != COVERING):
            near &= _may_be_inside(rulers[axis], unit, measured)
        whole, unrounded, sure = _read_ruler(kind, rulers[axis], unit, measured)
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
    stride: Any,
    leaf: Any,
    i: Any,
    block: Any,
    start: Any,
    stop: Any,
    queue: Any,
    doubts: Any,
    listed: Any,
    copies: Any,
) -> Emitted | None:
    """Bin point i of ``leaf`` against block[:, start:stop], which NaN must follow.

    The flat bins of the sure pairs go to ``queue``, each plus its lane's entry of ``copies``. A
    vector with unsure pairs adds i, its offset and their lanes, in 16 bits each, to ``doubts``,
    which has ``listed`` already. Gives the number of entries in each.
    """
    if not isinstance(name, types.StringLiteral):
        return None
    variant = Variant.named(name.literal_value)
    result, whole = types.UniTuple(types.int64, 2), types.int64

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        read = Arguments(context, builder)
        simd, f = read.simd, Frame(**read.fields(frame, values[1]))
        scales = [read.fields(rulers[0], r) for r in cgutils.unpack_tuple(builder, values[2])]
        fold = simd.broadcast(builder.select(values[3], I32(-1), I32(0x7FFFFFFF)))
        row_length = simd.broadcast(builder.sitofp(values[4], F32))
        own = [
            simd.broadcast(builder.load(builder.gep(row, [values[6]])))
            for row in rows_of(read, leaf, values[5])
        ]
        rows, lag = rows_of(read, block, values[7]), lag_of(simd) * simd.width
        queue_data, doubt_data = read.data(queue, values[10]), read.data(doubts, values[11])
        queued, doubted = simd.variable(I64(0)), simd.variable(values[12])
        origin = builder.sub(builder.shl(values[6], I64(16)), I64(lag))
        rounder = simd.load(read.data(copies, values[13]), I64(0), F32) + WHOLE
        first = simd.broadcast(builder.trunc(values[8], I32)) + simd.lanes() - lag
        places = simd.variable(((first << BIN_BITS) - WHOLE_BITS).value)
        with simd.steps(values[8], builder.add(values[9], I64(lag))) as (offset, _):
            pairs = measure(variant, f, own, [simd.load(row, offset, F32) for row in rows])
            bins, near, sure = _classify(variant, f, scales, fold, *pairs)
            entry = bins[-1][1] + rounder
            if len(bins) == 2:
                entry = bins[0][0].times_plus(row_length, entry)
            if variant.weighting != UNWEIGHTED:
                entry = entry.bits() + simd.read(places)
                builder.store((simd.read(places) + (simd.width << BIN_BITS)).value, places)
            else:
                entry = entry.bits() - WHOLE_BITS
            simd.append(queue_data, builder.load(queued), entry, sure)
            simd.advance(queued, sure)
            unsure = builder.sub(near.mask(), sure.mask())
            with builder.if_then(builder.icmp_unsigned("!=", unsure, I64(0)), likely=False):
                size = builder.load(doubted)
                doubt = builder.or_(builder.shl(builder.add(offset, origin), I64(16)), unsure)
                builder.store(doubt, builder.gep(doubt_data, [size]))
                builder.store(builder.add(size, I64(1)), doubted)
        return context.make_tuple(builder, result, [builder.load(queued), builder.load(doubted)])

    arguments = (frame, rulers, types.boolean, whole, leaf, whole, block, whole, whole)
    return result(name, *arguments, queue, doubts, whole, copies), emit
