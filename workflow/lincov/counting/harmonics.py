"""The vector loops of the triplet counter: the harmonics of a point's neighbours, and the power.

A real spherical harmonic is a polynomial in z times the real or imaginary part of (x + iy)^m. The
loops sum plain powers of z, and take the polynomials' combinations once at the end. All is float64.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import legendre

from lincov.counting.emitting import Arguments, Emitted
from lincov.counting.vector import F64, I64, Vector, vector_width

BUCKET = 128  # neighbours that wait in a bin
BUCKET_ROW = BUCKET + 8  # room to fill up the last vector
# Rows of a bucket. It is given the first four: a separation, and a weight.
X, Y, Z, WEIGHT, REAL, IMAGINARY = range(6)
BUCKET_ROWS = 6


def _polynomials(order: int, m: int) -> list[list[float]]:
    """For each l from m, the coefficients of z. Products summed over m then give L_l(cos)."""
    found = []
    for ell in range(m, order + 1):
        scale = math.sqrt((2 - (m == 0)) * math.factorial(ell - m) / math.factorial(ell + m))
        found.append((scale * legendre.leg2poly(legendre.legder(np.eye(ell + 1)[ell], m))).tolist())
    return found


@intrinsic(prefer_literal=True)
def add_harmonics(
    typing: Any, order: Any, bucket: Any, size: Any, sums: Any, column: Any
) -> Emitted | None:
    """Add the harmonics of bucket[:, :size] to sums[l^2 : (l + 1)^2, column].

    The last row takes the squared weights. Points of no weight, away from the origin, must fill up
    the last vector.
    """
    if not isinstance(order, types.IntegerLiteral):
        return None
    top = order.literal_value

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        read = Arguments(context, builder, vector_width() // 2)
        simd, start, table = read.simd, read.data(bucket, values[1]), read.data(sums, values[3])
        rows = [builder.gep(start, [I64(row * BUCKET_ROW)]) for row in range(BUCKET_ROWS)]
        stride, zero = read.row_length(sums, values[3]), simd.broadcast(F64(0.0))

        def add(row: int, lanes: Vector) -> None:
            address = builder.gep(table, [builder.add(builder.mul(I64(row), stride), values[4])])
            builder.store(builder.fadd(builder.load(address), lanes.total()), address)

        squares = simd.variable(zero.value)
        with simd.steps(I64(0), values[2]) as (offset, _):
            x, y, z, w = (simd.load(row, offset, F64) for row in rows[:4])
            per_s = simd.broadcast(F64(1.0)) / z.times_plus(z, y.times_plus(y, x * x)).sqrt()
            for row, vector in {
                X: x * per_s,
                Y: y * per_s,
                Z: z * per_s,
                REAL: w,
                IMAGINARY: zero,
            }.items():
                simd.store(rows[row], offset, vector)
            builder.store(w.times_plus(w, simd.read(squares)).value, squares)
        add((top + 1) ** 2, simd.read(squares))

        for m in range(top + 1):  # a pass for each, so that its sums stay in registers
            moments = [
                [simd.variable(zero.value) for _ in range(top + 1 - m)] for _ in range(1 + bool(m))
            ]
            with simd.steps(I64(0), values[2]) as (offset, _):
                x, y, z, _, real, imaginary = (simd.load(row, offset, F64) for row in rows)
                powers = [simd.broadcast(F64(1.0)), z]
                while len(powers) <= top - m:
                    powers.append(powers[len(powers) // 2] * powers[(len(powers) + 1) // 2])
                for part, variables in zip((real, imaginary), moments, strict=False):
                    for power, variable in zip(powers, variables, strict=False):
                        builder.store(part.times_plus(power, simd.read(variable)).value, variable)
                if m < top:
                    simd.store(rows[REAL], offset, real.times_plus(x, -(imaginary * y)))
                    simd.store(rows[IMAGINARY], offset, real.times_plus(y, imaginary * x))
            for sine, variables in enumerate(moments):
                for ell, coefficients in enumerate(_polynomials(top, m), m):
                    terms = [
                        simd.read(v) * c for v, c in zip(variables, coefficients, strict=False) if c
                    ]
                    add(ell**2 + 2 * m - sine, sum(terms[1:], terms[0]))
        return context.get_dummy_value()

    return types.none(order, bucket, types.int64, sums, types.int64), emit


@intrinsic(prefer_literal=True)
def add_power(
    typing: Any, order: Any, sums: Any, a: Any, weight: Any, power: Any
) -> Emitted | None:
    """Add to power[a, l, b] weight times the products of columns a and b of ``sums``, for b <= a.

    Rows of both are as long, in whole vectors. A few b beyond a may be added too.
    """
    if not isinstance(order, types.IntegerLiteral):
        return None
    top = order.literal_value

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        read = Arguments(context, builder, vector_width() // 2)
        simd, table, target = read.simd, read.data(sums, values[1]), read.data(power, values[4])
        stride = read.row_length(sums, values[1])
        first = builder.mul(values[2], I64(top + 1))
        with simd.steps(I64(0), builder.add(values[2], I64(1))) as (offset, _):
            for ell in range(top + 1):
                total = simd.broadcast(F64(0.0))
                for row in range(ell**2, (ell + 1) ** 2):
                    line = builder.gep(table, [builder.mul(I64(row), stride)])
                    broadcast = simd.broadcast(builder.load(builder.gep(line, [values[2]])))
                    total = broadcast.times_plus(simd.load(line, offset, F64), total)
                line = builder.gep(target, [builder.mul(builder.add(first, I64(ell)), stride)])
                simd.store(
                    line,
                    offset,
                    total.times_plus(simd.broadcast(values[3]), simd.load(line, offset, F64)),
                )
        return context.get_dummy_value()

    return types.none(order, sums, types.int64, types.float64, power), emit
