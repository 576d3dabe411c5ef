"""Gather the points in reach of a leaf into a block of float32 rows."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lincov.counting.emitting import Arguments, Emitted, Scalar, dot
from lincov.counting.plan import AXIS, BISECTOR, FIRSTPOINT, MIDPOINT, RPPI, Variant
from lincov.counting.vector import F32, F64, I32, I64, Vector

CHUNK = 1024  # points in a block: with their queue they stay in the L1 cache
ROW = CHUNK + 80  # room for the last vectors, and rows that do not share cache sets
X, Y, Z, TAG, RADIAL, UNIT_X, UNIT_Y, UNIT_Z = range(8)
ROWS = 8


class LeafFrame(NamedTuple):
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
    rp_min: float
    # For bins of (rp, pi) seen from an observer. With x for the estimate of pi in near.py, no pair
    # counts whose x^2 is above x_limit, or whose s^2 - x_gain * x^2 is above rp_limit.
    x_limit: float
    x_gain: float
    rp_limit: float
    # For those bins too, a cylinder that holds every point that can pair with the leaf.
    sight_x: float  # its axis: the direction from the observer to the centre
    sight_y: float
    sight_z: float
    along_limit: float  # the square of its half length
    across_limit: float  # and of its radius


def rows_of(read: Arguments, kind: types.Type, block: ir.Value) -> list[ir.Value]:
    start = read.data(kind, block)
    return [read.builder.gep(start, [I64(row * ROW)]) for row in range(ROWS)]


def point_of(read: Arguments, kind: types.Type, block: ir.Value, place: ir.Value) -> list[Vector]:
    """The rows of one point, in every lane."""
    builder, rows = read.builder, rows_of(read, kind, block)
    return [read.simd.broadcast(builder.load(builder.gep(row, [place]))) for row in rows]


@intrinsic(prefer_literal=True)
def gather(
    typing: Any, name: Any, frame: Any, columns: Any, start: Any, stop: Any, block: Any, size: Any
) -> Emitted | None:
    """Append to block[:, size:] the points of columns[start:stop] in reach. Gives its size."""
    if not isinstance(name, types.StringLiteral):
        return None
    variant = Variant.named(name.literal_value)

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        read = Arguments(context, builder)
        simd, f = read.simd, LeafFrame(**read.fields(frame, values[1]))
        sources = [read.data(columns[0], c) for c in cgutils.unpack_tuple(builder, values[2])]
        rows, filled = rows_of(read, block, values[5]), simd.variable(values[6])
        end = simd.broadcast(builder.trunc(values[4], I32))
        with simd.steps(values[3], values[4]) as (offset, tags):
            point = [simd.load(source, offset, F64) for source in sources]
            local, keep = _localise(f, point, variant.sight)
            keep &= tags < end
            if variant.mode == RPPI and variant.sight != AXIS:
                keep &= _in_cylinder(f, [local[X], local[Y], local[Z]])
            for row, vector in {**local, TAG: tags}.items():
                simd.append(rows[row], builder.load(filled), vector, keep)
            simd.advance(filled, keep)
        return builder.load(filled)

    return types.int64(name, frame, columns, types.int64, types.int64, block, types.int64), emit


def _localise(f: Any, point: list[Vector], sight: int) -> tuple[dict[int, Vector], Vector]:
    """The rows of a block for float64 points, and which of the points are in reach."""
    centre = [f.x.wide, f.y.wide, f.z.wide]
    per_unit = Scalar(f.unit.simd, F64(1.0)) / f.unit
    offsets = [p - c for p, c in zip(point, centre, strict=True)]
    wide = {row: offset * per_unit.wide for row, offset in zip((X, Y, Z), offsets, strict=True)}
    if sight in (MIDPOINT, BISECTOR):
        # |point|^2 - |centre|^2, free of cancellation however far away the observer is.
        excess = dot(offsets, [p + c for p, c in zip(point, centre, strict=True)])
    if sight in (BISECTOR, FIRSTPOINT):
        length = dot(point, point).sqrt()
        length = length.where(length > 1e-100, float("nan"))  # no direction: always unsure
        # The bisector is the sum of two half unit vectors.
        scale = f.unit.simd.broadcast(F64(0.5 if sight == BISECTOR else 1.0)) / length
        wide |= {UNIT_X + k: p * scale for k, p in enumerate(point)}
    if sight == MIDPOINT:
        wide[RADIAL] = excess * (per_unit / ((f.distance + f.unit) * 2)).wide
    elif sight == BISECTOR:
        wide[RADIAL] = excess * per_unit.wide / (length + f.distance.wide)
    local = {row: vector.cast("fptrunc", F32) for row, vector in wide.items()}
    halves = {X: f.half_x, Y: f.half_y, Z: f.half_z}
    gaps = [(abs(local[row]) - half.narrow).at_least(0.0) for row, half in halves.items()]
    squared = dot(gaps, [*gaps[:2], gaps[2] * f.roundness.narrow])
    return local, (squared < (f.radius * f.radius).narrow) & (gaps[2] < f.depth.narrow)


def _in_cylinder(f: Any, offset: list[Vector]) -> Vector:
    along = dot(offset, [f.sight_x.narrow, f.sight_y.narrow, f.sight_z.narrow])
    across = dot(offset, offset) - along * along
    return (along * along < f.along_limit.narrow) & (across < f.across_limit.narrow)
