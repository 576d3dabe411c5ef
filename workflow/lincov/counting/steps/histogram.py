"""The flat histogram of the sure pairs: its layout, and the code that adds to it.

Each axis has a spare bin at each end. A few bins are kept many times over, since successive
increments of one counter wait for each other. Last comes an idle bin for each lane of a vector,
which takes the lanes that hold no sure pair.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from lincov.counting.jit import helper
from lincov.counting.steps.block import ROW
from lincov.counting.vector import F64, I64, Simd, Vector, aligned

_COPIED_BINS = 2048
MOST_LANES = 16
_WRAP = 1 << 16  # 16-bit counters keep more of the bins in the L1 cache


class Histogram(NamedTuple):
    """One task's, but for its float64 sums."""

    row_length: int
    idle: int  # the first idle bin
    copies: NDArray[np.float32]  # the start of each lane's copy of the bins
    # The bins that wait to be added to. A vector before it may be written.
    queue: NDArray[np.uint32]
    counts: NDArray[np.uint16]  # pairs without weights that are not yet in the sums
    weights: NDArray[np.float64]  # of the block's points, with one for each sum in turn


def make_histogram(shape: tuple[int, ...], sums: int) -> Histogram:
    padded = math.prod(bins + 2 for bins in shape)
    copies = int(np.clip(_COPIED_BINS // (sums * padded), 1, MOST_LANES))
    return Histogram(
        row_length=shape[-1] + 2,
        idle=copies * padded,
        copies=np.arange(MOST_LANES, dtype=np.float32) % copies * padded,
        queue=aligned(MOST_LANES + ROW, dtype=np.uint32)[MOST_LANES:],
        counts=np.zeros(copies * padded + MOST_LANES, np.uint16),
        weights=aligned(sums * ROW),
    )


def unflattened(sums: NDArray[np.float64], shape: tuple[int, ...]) -> NDArray[np.float64]:
    """From (trees, flat bins, sums) to (trees, *shape, sums)."""
    padded = (bins + 2 for bins in shape)
    copies = sums[:, :-MOST_LANES].reshape(len(sums), -1, *padded, sums.shape[2])
    return copies.sum(axis=1)[:, *(slice(1, -1),) * len(shape)]


@helper
def spill(counts: NDArray[np.uint16], sums: NDArray[np.float64]) -> None:
    for k in range(len(counts)):
        sums[k, 0] += counts[k]
        counts[k] = 0


def _add_count(simd: Simd, histogram: Any, sums: ir.Value, flat: ir.Value) -> None:
    """Emit the adding of one pair without weights to a bin."""
    builder = simd.builder
    counter = builder.gep(histogram.counts, [flat])
    count = builder.add(builder.load(counter), ir.IntType(16)(1))
    builder.store(count, counter)
    with builder.if_then(builder.icmp_unsigned("==", count, count.type(0)), likely=False):
        total = builder.gep(sums, [flat])
        builder.store(builder.fadd(builder.load(total), F64(_WRAP)), total)


def add_queued(
    simd: Simd,
    histogram: Any,
    sums: ir.Value,
    places: ir.Value,
    weight: Vector | None,
    offset: ir.Value,
) -> None:
    """Emit the adding of one vector of the queue.

    ``weight`` is that of the leaf's point, with a lane for each sum of a bin. ``places`` has each
    other point's in the block.
    """
    builder = simd.builder
    for lane in range(simd.width):
        pair = builder.add(offset, I64(lane))
        flat = simd.index(histogram.queue, pair)
        if weight is None:
            _add_count(simd, histogram, sums, flat)
        else:
            of_bin, step = weight.simd, I64(weight.simd.width)
            total, place = builder.mul(flat, step), builder.mul(simd.index(places, pair), step)
            other = of_bin.load(histogram.weights, place, F64)
            of_bin.store(sums, total, other.times_plus(weight, of_bin.load(sums, total, F64)))
