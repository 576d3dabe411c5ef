"""What a triangle adds to the compressed three-point function, for compiled code."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.polynomial import legendre
from numpy.typing import NDArray

from lincov.counting.emitting import Emitted
from lincov.counting.jit import helper, inlined
from lincov.counting.vector import F32, I64, Simd
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.three_point import Compression
from lincov.semi_analytic.basis import BinLookup, make_ruler, row_of
from lincov.semi_analytic.sampler import Triple, dot, wrapped

Singles = NDArray[np.float32]
LANES = 16  # room for every multipole
CORNERS, WEIGHTS = 9, 15  # rows of a list of triangles: three corners, six measures, a weight
TRIANGLE_ROWS = 16


class Shapes(NamedTuple):
    """The estimator is linear in NNN, so a corner adds a polynomial in its cosine."""

    ruler: BinLookup
    slots: NDArray[np.int32]  # by the rows of the corner's sides; -1 where it adds nothing
    places: NDArray[np.int32]  # of each slot's long side in the data vector
    polynomials: Singles  # (slots, powers, LANES)


def make_shapes(edges: Floats, correction: Floats, compression: Compression) -> Shapes:
    """For a sum over ordered triplets, which meets every corner six times."""
    places, short = np.nonzero(compression.weights)
    long, poles = places + len(edges) - len(compression.edges), correction.shape[-1]
    slots = np.full((len(edges) + 1,) * 2, -1, np.int32)
    slots[long + 1, short + 1] = slots[short + 1, long + 1] = np.arange(len(places))
    powers = np.zeros((poles, poles))
    for ell, row in enumerate(np.eye(poles)):
        powers[ell, : ell + 1] = legendre.leg2poly(row[: ell + 1])
    polynomials = np.zeros((len(places), poles, LANES), np.float32)
    weights = compression.weights[places, short][:, None, None] / 6
    polynomials[..., :poles] = np.swapaxes(weights * correction[long, short] @ powers, 1, 2)
    return Shapes(make_ruler(edges), slots, places.astype(np.int32), polynomials)


@intrinsic
def _add_polynomial(
    typing: Any, polynomials: Any, slot: Any, x: Any, weight: Any, sums: Any, place: Any
) -> Emitted:
    """sums[place] += weight * polynomials[slot] at x."""

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        simd, table = (
            Simd(builder, LANES),
            context.make_array(polynomials)(context, builder, values[0]),
        )
        count, target = (
            builder.extract_value(table.shape, 1),
            context.make_array(sums)(context, builder, values[4]).data,
        )
        offset, first = builder.mul(values[5], I64(LANES)), builder.mul(values[1], count)
        total, power = simd.variable(simd.load(target, offset, F32).value), simd.variable(values[3])
        with cgutils.for_range(builder, count) as loop:
            row = simd.load(
                table.data, builder.mul(builder.add(first, loop.index), I64(LANES)), F32
            )
            builder.store(
                row.times_plus(simd.broadcast(builder.load(power)), simd.read(total)).value, total
            )
            builder.store(builder.fmul(builder.load(power), values[2]), power)
        simd.store(target, offset, simd.read(total))
        return context.get_dummy_value()

    return types.none(
        polynomials, types.int64, types.float32, types.float32, sums, types.int64
    ), emit


@inlined
def _side(t: Singles, k: int, start: int, end: int, box: Triple) -> Triple:
    return (
        wrapped(t[end, k] - t[start, k], box[0]),
        wrapped(t[end + 1, k] - t[start + 1, k], box[1]),
        wrapped(t[end + 2, k] - t[start + 2, k], box[2]),
    )


@helper
def sum_triangles(
    shapes: Shapes, box: Singles, triangles: Singles, size: int, sums: Singles, vector: Singles
) -> None:
    """Set ``vector`` to the weighted sum of ``size`` triangles. ``sums`` is (sides, LANES)."""
    t, sides, tiny = triangles, (box[0], box[1], box[2]), np.float32(1e-30)
    for k in range(size):
        u, v, w = _side(t, k, 0, 3, sides), _side(t, k, 3, 6, sides), _side(t, k, 6, 0, sides)
        p, q, r = np.sqrt(dot(u, u)), np.sqrt(dot(v, v)), np.sqrt(dot(w, w))
        t[CORNERS, k], t[CORNERS + 1, k], t[CORNERS + 2, k] = p, q, r
        t[CORNERS + 3, k] = -dot(u, v) / (p * q + tiny)
        t[CORNERS + 4, k] = -dot(v, w) / (q * r + tiny)
        t[CORNERS + 5, k] = -dot(w, u) / (r * p + tiny)
    sums[:] = 0
    ruler, slots = shapes.ruler, shapes.slots
    for k in range(size):
        a, b, c = (
            row_of(ruler, t[CORNERS, k]),
            row_of(ruler, t[CORNERS + 1, k]),
            row_of(ruler, t[CORNERS + 2, k]),
        )
        for corner, slot in enumerate((slots[a, b], slots[b, c], slots[c, a])):
            if slot >= 0:
                _add_polynomial(
                    shapes.polynomials,
                    slot,
                    t[CORNERS + 3 + corner, k],
                    t[WEIGHTS, k],
                    sums,
                    shapes.places[slot],
                )
    for ell in range(shapes.polynomials.shape[1]):
        for place in range(len(sums)):
            vector[ell * len(sums) + place] = sums[place, ell]
