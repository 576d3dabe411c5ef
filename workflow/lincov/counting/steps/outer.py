"""Count the pairs of the outermost bins of s by comparing them with those bins' edges.

In logarithmic bins these are most of the pairs, and they then need no logarithm and no increment.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from lincov.counting.emitting import Arguments, Emitted
from lincov.counting.jit import helper
from lincov.counting.plan import OUTER_BINS
from lincov.counting.rulers import ROUNDING
from lincov.counting.steps.block import LeafFrame, rows_of
from lincov.counting.steps.near import SQUARED
from lincov.counting.vector import F32, I64


@helper
def fence_edges(edges: NDArray[np.float64], f: LeafFrame, fences: NDArray[np.float32]) -> None:
    """For each outer edge, the s^2 that is surely inside it, and the s^2 that is surely outside."""
    for k in range(OUTER_BINS + 1):
        edge = edges[len(edges) - 1 - OUTER_BINS + k] / f.unit
        # Three roundings of s^2 and one of the fence, with two to spare.
        fences[0, k] = max(edge - f.blur, 0.0) ** 2 * (1 - 6 * ROUNDING)
        fences[1, k] = (edge + f.blur) ** 2 * (1 + 6 * ROUNDING)


@intrinsic
def tally_outer(
    typing: Any, fences: Any, near: Any, size: Any, masks: Any, tallies: Any
) -> Emitted:
    """Take the pairs that surely lie in an outer bin out of near[:, :size]. Gives the number left.

    tallies[k] gains those in outer bin k.
    """

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        read = Arguments(context, builder)
        simd, row = read.simd, rows_of(read, near, values[1])[SQUARED]
        fence_data, tally_data = read.data(fences, values[0]), read.data(tallies, values[4])
        limits = [
            simd.broadcast(builder.load(builder.gep(fence_data, [I64(k)])))
            for k in range(2 * (OUTER_BINS + 1))
        ]
        inside, outside = limits[: OUTER_BINS + 1], limits[OUTER_BINS + 1 :]
        stored = [builder.gep(tally_data, [I64(k)]) for k in range(OUTER_BINS)]
        totals = [simd.variable(builder.load(tally)) for tally in stored]
        left = simd.variable(I64(0))
        # Pairs at 0 fill the last vector. They are all kept, last, and then dropped.
        simd.store(row, values[2], simd.broadcast(F32(0.0)))
        with simd.steps(I64(0), values[2]) as (offset, _):
            squared = simd.load(row, offset, F32)
            sure = simd.unmasked(I64(0))
            for total, low, high in zip(totals, outside[:-1], inside[1:], strict=True):
                within = (squared > low) & (squared < high)
                simd.advance(total, within)
                sure |= within
            simd.append(row, builder.load(left), squared, ~sure)
            simd.advance(left, ~sure)
            simd.store_mask(read.data(masks, values[3]), offset, ~sure)
        for total, tally in zip(totals, stored, strict=True):
            builder.store(builder.load(total), tally)
        filling = builder.and_(builder.neg(values[2]), I64(simd.width - 1))
        return builder.sub(builder.load(left), filling)

    return types.int64(fences, near, types.int64, masks, tallies), emit


@helper
def spill_tallies(tallies: NDArray[np.int64], bins: int, sums: NDArray[np.float64]) -> None:
    """Move the tallies to the histogram's flat sums, whose bins are numbered from 1."""
    for k in range(OUTER_BINS):
        sums[bins - OUTER_BINS + k + 1, 0] += tallies[k]
        tallies[k] = 0
