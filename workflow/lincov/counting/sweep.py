"""The vector loops: gather a leaf's neighbours in float32, then bin one point against them.

Every value comes with a bound on its distance from the float64 value. A pair is binned here only
if that whole interval lies in one bin; the others are listed as doubts. docs/pair-counter.md
derives the bounds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lincov.counting.plan import AXIS, BISECTOR, COVERING, MIDPOINT, RPPI, SMU, S, Variant
from lincov.counting.rulers import ROUNDING, TABLE
from lincov.counting.vector import F32, F64, I32, I64, Simd, Vector

CHUNK = 512  # gathered points per sweep: with their queue they stay in the L1 cache
ROW = CHUNK + 48  # room for the last vector, and rows that do not share cache sets
X, Y, Z, TAG, RADIAL, UNIT_X, UNIT_Y, UNIT_Z = range(8)  # rows of a gathered block
ROWS = 8
BIN_BITS = 22  # a weighted queue entry has its point's place in the block above the bin

_ROOT_ERROR = 9 * ROUNDING  # relative, of a length taken from three components
_SIGHT_ERROR = {AXIS: 0.0, MIDPOINT: 21 * ROUNDING, BISECTOR: 12 * ROUNDING}  # of pi, over s
_WHOLE = 1.5 * 2**23  # adding this rounds a float32 to a whole number, held in its low bits
_WHOLE_BITS = 0x4B400000


class Frame(NamedTuple):
    """A leaf's coordinates: from its centre, in a unit that puts every counted point within 1."""

    x: float  # the centre, less the periodic image's shift
    y: float
    z: float
    unit: float
    distance: float  # of the centre from the observer
    half_x: float  # the rest are in the frame's unit
    half_y: float
    half_z: float
    radius: float
    depth: float
    roundness: float
    nearest: float  # the range of separations that can be counted
    farthest: float
    blur: float  # bound on the error of a separation vector


class _Arguments:
    """Reads an intrinsic's numba values as vectors and pointers."""

    def __init__(self, context: Any, builder: ir.IRBuilder) -> None:
        self.context, self.builder, self.simd = context, builder, Simd(builder)

    def data(self, kind: types.Type, array: ir.Value) -> ir.Value:
        return self.context.make_array(kind)(self.context, self.builder, array).data

    def rows(self, kind: types.Type, block: ir.Value) -> list[ir.Value]:
        start = self.data(kind, block)
        return [self.builder.gep(start, [I64(row * ROW)]) for row in range(ROWS)]

    def fields(self, kind: types.Type, record: ir.Value) -> dict[str, Any]:
        """A named tuple's floats as scalars, integers as vectors, and arrays as pointers."""
        fields = {}
        values = cgutils.unpack_tuple(self.builder, record)
        for name, member, value in zip(kind.fields, kind, values, strict=True):
            if isinstance(member, types.Array):
                fields[name] = self.data(member, value)
            elif isinstance(member, types.Integer):
                fields[name] = self.simd.broadcast(self.builder.trunc(value, I32))
            else:
                fields[name] = _Scalar(self.simd, value)
        return fields


@dataclass(frozen=True)
class _Scalar:
    """A float64 that is the same for all lanes. Arithmetic on it is done once, outside the loop."""

    simd: Simd
    value: ir.Value

    def _emit(self, operation: str, other: "_Scalar | float") -> "_Scalar":
        operand = other.value if isinstance(other, _Scalar) else F64(other)
        return _Scalar(self.simd, getattr(self.simd.builder, operation)(self.value, operand))

    def __add__(self, other: "_Scalar | float") -> "_Scalar":
        return self._emit("fadd", other)

    def __mul__(self, other: "_Scalar | float") -> "_Scalar":
        return self._emit("fmul", other)

    def __truediv__(self, other: "_Scalar | float") -> "_Scalar":
        return self._emit("fdiv", other)

    @property
    def wide(self) -> Vector:
        return self.simd.broadcast(self.value)

    @property
    def narrow(self) -> Vector:
        return self.simd.broadcast(self.simd.builder.fptrunc(self.value, F32))


def _dot(a: list[Vector], b: list[Vector]) -> Vector:
    total = a[0] * b[0]
    for p, q in zip(a[1:], b[1:], strict=True):
        total = p.times_plus(q, total)
    return total


@intrinsic(prefer_literal=True)
def gather(
    typing: Any, name: Any, frame: Any, columns: Any, start: Any, stop: Any, block: Any, size: Any
) -> tuple[Any, Callable[..., ir.Value]] | None:
    """Append to block[:, size:] the points of columns[start:stop] in reach. Gives its size."""
    if not isinstance(name, types.StringLiteral):
        return None
    sight = Variant.named(name.literal_value).sight

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        read = _Arguments(context, builder)
        simd, f = read.simd, Frame(**read.fields(frame, values[1]))
        sources = [read.data(columns[0], c) for c in cgutils.unpack_tuple(builder, values[2])]
        rows, filled = read.rows(block, values[5]), simd.variable(values[6])
        end = simd.broadcast(builder.trunc(values[4], I32))
        with simd.steps(values[3], values[4]) as (offset, tags):
            point = [simd.load(source, offset, F64) for source in sources]
            local, keep = _localise(f, point, sight)
            keep &= tags < end
            for row, vector in {**local, TAG: tags}.items():
                simd.append(rows[row], builder.load(filled), vector, keep)
            simd.advance(filled, keep)
        return builder.load(filled)

    return types.int64(name, frame, columns, types.int64, types.int64, block, types.int64), emit


def _localise(f: Any, point: list[Vector], sight: int) -> tuple[dict[int, Vector], Vector]:
    """The rows of a block for float64 points, and which of the points are in reach."""
    centre = [f.x.wide, f.y.wide, f.z.wide]
    per_unit = _Scalar(f.unit.simd, F64(1.0)) / f.unit
    offsets = [p - c for p, c in zip(point, centre, strict=True)]
    wide = {row: offset * per_unit.wide for row, offset in zip((X, Y, Z), offsets, strict=True)}
    if sight != AXIS:
        # |point|^2 - |centre|^2, free of cancellation however far away the observer is.
        excess = _dot(offsets, [p + c for p, c in zip(point, centre, strict=True)])
        if sight == MIDPOINT:
            wide[RADIAL] = excess * (per_unit / ((f.distance + f.unit) * 2)).wide
        else:
            length = _dot(point, point).sqrt()
            length = length.where(length > 1e-100, float("nan"))  # no direction: always a doubt
            wide[RADIAL] = excess * per_unit.wide / (length + f.distance.wide)
            halved = f.unit.simd.broadcast(F64(0.5)) / length
            wide |= {UNIT_X + k: p * halved for k, p in enumerate(point)}
    local = {row: vector.cast("fptrunc", F32) for row, vector in wide.items()}
    halves = {X: f.half_x, Y: f.half_y, Z: f.half_z}
    gaps = [(abs(local[row]) - half.narrow).at_least(0.0) for row, half in halves.items()]
    squared = _dot(gaps, [*gaps[:2], gaps[2] * f.roundness.narrow])
    return local, (squared < (f.radius * f.radius).narrow) & (gaps[2] < f.depth.narrow)


@dataclass(frozen=True)
class _Measured:
    """A coordinate of a pair, and a bound on its error."""

    value: Vector
    error: Vector


def _measure(
    variant: Variant, f: Any, own: list[Vector], other: list[Vector]
) -> tuple[Vector, list[_Measured]]:
    """s^2, and the pair's coordinates: s; s and mu; or rp and pi."""
    d = [other[row] - own[row] for row in (X, Y, Z)]
    across = _dot(d[:2], d[:2])
    squared = d[2].times_plus(d[2], across)
    length_error = (f.blur + f.farthest * _ROOT_ERROR).narrow
    if variant.mode == S:
        return squared, [_Measured(squared.root_and_inverse()[0], length_error)]

    pi, gain = _along_sight(variant.sight, f, own, other, squared)
    if variant.mode == SMU:
        s, per_s = squared.root_and_inverse()
        relative = _SIGHT_ERROR[variant.sight] + _ROOT_ERROR + 2 * ROUNDING
        mu_error = per_s.times_plus((f.blur * 2).narrow, relative)
        mu = _Measured(pi * per_s, mu_error if gain is None else mu_error * gain)
        return squared, [_Measured(s, length_error), mu]

    pi_error = (f.blur + f.farthest * _SIGHT_ERROR[variant.sight]).narrow
    if gain is None:
        rp = _Measured(across.root_and_inverse()[0], length_error)
        return squared, [rp, _Measured(pi, pi_error)]
    pi_error = pi_error * gain
    root, per_rp = (-pi).times_plus(pi, squared).root_and_inverse()
    from_s = f.blur * (f.farthest * 2 + f.blur) + f.farthest * f.farthest * (6 * ROUNDING)
    spread = pi_error.times_plus(pi_error + (f.farthest * 2).narrow, from_s.narrow)
    rp = _Measured(root, spread.times_plus(per_rp, (f.farthest * _ROOT_ERROR).narrow))
    return squared, [rp, _Measured(pi, pi_error)]


def _along_sight(
    sight: int, f: Any, own: list[Vector], other: list[Vector], squared: Vector
) -> tuple[Vector, Vector | None]:
    """pi, and the factor by which its error grows where the observer is between the points."""
    if sight == AXIS:
        return other[Z] - own[Z], None
    radial = other[RADIAL] - own[RADIAL]
    if sight == MIDPOINT:
        # d.(a + b) = |b|^2 - |a|^2 and |a + b|^2 = 2|a|^2 + 2|b|^2 - s^2.
        span = f.distance + f.unit
        base, slope = f.distance / span, f.unit / span
        line = own[RADIAL].times_plus(slope.narrow, (base * base).narrow)
        line = other[RADIAL].times_plus(slope.narrow, line)
        _, per_line = squared.times_plus((slope * slope * -0.25).narrow, line).root_and_inverse()
        return radial * per_line, per_line * per_line
    # pi = (|b| - |a|) cos(angle / 2), and the cosine is the length of the mean unit vector.
    mean = [own[row] + other[row] for row in (UNIT_X, UNIT_Y, UNIT_Z)]
    cosine, _ = _dot(mean, mean).root_and_inverse()
    return radial * cosine, squared.simd.broadcast(F32(1.0)).where(cosine > 1e-3, float("inf"))


def _read_ruler(
    kind: str, ruler: dict[str, Any], unit: _Scalar, measured: _Measured
) -> tuple[Vector, Vector]:
    """The bin plus _WHOLE, and whether the bin is sure."""
    scale = (ruler["scale"] * unit).narrow
    t = measured.value.times_plus(scale, ruler["offset"].narrow)
    if kind != TABLE:
        whole = t + _WHOLE
        margin = measured.error.times_plus(-scale, ruler["margin"].narrow)
        return whole, abs(t - (whole - _WHOLE)) < margin
    floor, shift = ruler["floor"].narrow, ruler["shift"]
    t = t.at_least(floor).at_most(ruler["ceiling"].narrow)
    entry = t.simd.lookup(ruler["table"], (t.bits() - floor.bits()) >> shift)
    clearance = (entry >> 16 << 16).as_float()
    return ((entry & 0xFFFF) + _WHOLE_BITS).as_float(), measured.error * scale < clearance


def _may_be_inside(ruler: dict[str, Any], unit: _Scalar, measured: _Measured) -> Vector:
    """False only where the value is surely outside the edges. NaN may be inside."""
    middle = (ruler["low"] + ruler["high"]) / unit * 0.5
    half = (ruler["high"] + ruler["low"] * -1.0) / unit * 0.5
    limit = half.narrow + (half.narrow + abs(middle.narrow)) * (6 * ROUNDING)
    return ~(abs(measured.value - middle.narrow) > measured.error + limit)


def _classify(
    variant: Variant,
    f: Any,
    rulers: list[dict[str, Any]],
    fold: Vector,
    own: list[Vector],
    other: list[Vector],
) -> tuple[list[Vector], Vector, Vector]:
    """Each axis's bin plus _WHOLE, whether the pair may count at all, and whether that is sure."""
    squared, coordinates = _measure(variant, f, own, other)
    # Padding is NaN, so it fails the first test.
    near = squared < (f.farthest * f.farthest).narrow
    near &= ~(squared < (f.nearest * f.nearest).narrow)
    wholes, verdicts = [], []
    for axis, measured in enumerate(coordinates):
        kind = variant.second if axis else variant.first
        unit = _Scalar(fold.simd, F64(1.0)) if axis and variant.mode == SMU else f.unit
        if axis:
            measured = _Measured((measured.value.bits() & fold).as_float(), measured.error)
        if variant.mode == RPPI or (axis and kind != COVERING):
            near &= _may_be_inside(rulers[axis], unit, measured)
        whole, sure = _read_ruler(kind, rulers[axis], unit, measured)
        wholes.append(whole)
        verdicts.append(sure)
    return wholes, near, verdicts[0] & verdicts[-1]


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
) -> tuple[Any, Callable[..., ir.Value]] | None:
    """Bin point i of ``leaf`` against block[:, start:stop], which NaN must follow.

    Flat bins of the sure pairs go to ``queue``. A vector with unsure pairs adds its offset and,
    in the low 16 bits, their lanes to ``doubts``. Gives the number of entries in each.
    """
    if not isinstance(name, types.StringLiteral):
        return None
    variant = Variant.named(name.literal_value)
    result, whole = types.UniTuple(types.int64, 2), types.int64

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        read = _Arguments(context, builder)
        simd, f = read.simd, Frame(**read.fields(frame, values[1]))
        scales = [read.fields(rulers[0], r) for r in cgutils.unpack_tuple(builder, values[2])]
        fold = simd.broadcast(builder.select(values[3], I32(-1), I32(0x7FFFFFFF)))
        row_length = simd.broadcast(builder.sitofp(values[4], F32))
        own = [
            simd.broadcast(builder.load(builder.gep(row, [values[6]])))
            for row in read.rows(leaf, values[5])
        ]
        rows = read.rows(block, values[7])
        queue_data, doubt_data = read.data(queue, values[10]), read.data(doubts, values[11])
        queued, doubted = simd.variable(I64(0)), simd.variable(I64(0))
        with simd.steps(values[8], values[9]) as (offset, places):
            other = [simd.load(row, offset, F32) for row in rows]
            wholes, near, sure = _classify(variant, f, scales, fold, own, other)
            flat = wholes[0]
            if len(wholes) == 2:
                flat = (flat - _WHOLE).times_plus(row_length, wholes[1])
            entry = flat.bits() - _WHOLE_BITS
            if variant.weighted:
                entry += places << BIN_BITS
            simd.append(queue_data, builder.load(queued), entry, near & sure)
            simd.advance(queued, near & sure)
            unsure = (near & ~sure).mask()
            with builder.if_then(builder.icmp_unsigned("!=", unsure, I64(0)), likely=False):
                size = builder.load(doubted)
                doubt = builder.or_(builder.shl(offset, I64(16)), unsure)
                builder.store(doubt, builder.gep(doubt_data, [size]))
                builder.store(builder.add(size, I64(1)), doubted)
        return context.make_tuple(builder, result, [builder.load(queued), builder.load(doubted)])

    arguments = (frame, rulers, types.boolean, whole, leaf, whole, block, whole, whole)
    return result(name, *arguments, queue, doubts), emit
