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
from lincov.counting.vector import F64, I64, Simd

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
    weights: NDArray[np.float64]  # of the block's points


def make_histogram(shape: tuple[int, ...]) -> Histogram:
    padded = math.prod(bins + 2 for bins in shape)
    copies = int(np.clip(_COPIED_BINS // padded, 1, MOST_LANES))
    return Histogram(
        row_length=shape[-1] + 2,
        idle=copies * padded,
        copies=np.arange(MOST_LANES, dtype=np.float32) % copies * padded,
        queue=np.empty(MOST_LANES + ROW, np.uint32)[MOST_LANES:],
        counts=np.zeros(copies * padded + MOST_LANES, np.uint16),
        weights=np.zeros(ROW),
    )


def unflattened(sums: NDArray[np.float64], shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Each row of flat sums in the shape of the bins."""
    copies = sums[:, :-MOST_LANES].reshape(len(sums), -1, *(bins + 2 for bins in shape))
    return copies.sum(axis=1)[:, *(slice(1, -1),) * len(shape)]


@helper
def spill(counts: NDArray[np.uint16], sums: NDArray[np.float64]) -> None:
    for k in range(len(counts)):
        sums[k] += counts[k]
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
    weight: ir.Value | None,
    offset: ir.Value,
) -> None:
    """Emit the adding of one vector of the queue.

    ``weight`` is that of the leaf's point, and ``places`` has each other point's in the block.
    """
    builder = simd.builder
    for lane in range(simd.width):
        pair = builder.add(offset, I64(lane))
        flat = simd.index(histogram.queue, pair)
        if weight is None:
            _add_count(simd, histogram, sums, flat)
        else:
            total = builder.gep(sums, [flat])
            other = builder.load(builder.gep(histogram.weights, [simd.index(places, pair)]))
            operands = [weight, other, builder.load(total)]
            builder.store(simd.call("llvm.fmuladd.f64", F64, operands), total)
