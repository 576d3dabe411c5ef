"""Count the pairs of a run of leaves: gather blocks, sweep, and bin unsure pairs in float64."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.exact import add_exact_pair
from lincov.counting.index import LEAF_SIZE, LEAVES, PADDING, START, STOP, Tree
from lincov.counting.jit import Compiled, cached, helper
from lincov.counting.pairwise.factors import (
    Factors,
    list_close,
    load_block,
    load_points,
    pair_factor,
    weigh_block,
    weigh_with_separations,
)
from lincov.counting.plan import (
    OUTER_BINS,
    PAIRWISE,
    PRODUCT,
    SEPARATIONS,
    STEEP,
    UNWEIGHTED,
    CountingPlan,
    Variant,
)
from lincov.counting.steps.block import CHUNK, ROW, ROWS, TAG, X, gather
from lincov.counting.steps.histogram import Histogram, make_histogram, spill
from lincov.counting.steps.near import pack_near
from lincov.counting.steps.outer import fence_edges, spill_tallies, tally_outer
from lincov.counting.steps.places import undo_packing
from lincov.counting.steps.sweep import sweep
from lincov.counting.steps.walk import are_apart, leaf_frame, next_run
from lincov.counting.vector import aligned

# How two trees are paired. HALF meets each pair of one tree once. WHOLE meets it in both orders,
# for the first point's line of sight and for signed bins that are not their own mirror image.
CROSS, HALF, WHOLE = range(3)


class Scratch(NamedTuple):
    """One task's working memory and results."""

    leaf: NDArray[np.float32]  # (ROWS, ROW): the leaf's own points
    block: NDArray[np.float32]  # (ROWS, ROW): its neighbours
    block_tags: NDArray[np.uint32]  # the TAG row: places in the tree
    near: NDArray[np.float32]  # (ROWS, ROW): the pairs of one point
    masks: NDArray[np.uint16]  # (2, ROW): the lanes that pack_near and tally_outer kept
    unsure_pairs: NDArray[np.uint32]
    histogram: Histogram
    fences: NDArray[np.float32]
    tallies: NDArray[np.int64]
    # The last two have a row for each tree of the second catalogue that is visited, and their last
    # axis has a bin's sums.
    sure: NDArray[np.float64]  # the histogram's flat sums
    settled: NDArray[np.float64]  # pairs binned in float64, in both orders under HALF


def make_scratch(shape: tuple[int, ...], trees: int, sums: int) -> Scratch:
    leaf, block, near = aligned(3, ROWS, ROW, dtype=np.float32)
    histogram = make_histogram(shape, sums)
    return Scratch(
        leaf=leaf,
        block=block,
        block_tags=block[TAG].view(np.uint32),
        near=near,
        masks=np.zeros((2, ROW), np.uint16),
        unsure_pairs=np.empty(LEAF_SIZE * ROW, np.uint32),
        histogram=histogram,
        fences=np.zeros((2, OUTER_BINS + 1), np.float32),
        tallies=np.zeros(OUTER_BINS, np.int64),
        sure=np.zeros((trees, len(histogram.counts), sums)),
        settled=np.zeros((trees, shape[0], math.prod(shape[1:]), sums)),
    )


@cache
def compiled_kernel(variant: Variant) -> Compiled:
    """The counting function of one variant. It compiles, or loads from disk, at its first call."""
    name, mode, sight = variant.name, variant.mode, variant.sight
    product, separations = variant.weighting == PRODUCT, variant.weighting == SEPARATIONS
    pairwise = variant.weighting in (PAIRWISE, SEPARATIONS)
    unweighted = variant.weighting == UNWEIGHTED
    outer = unweighted and variant.first == STEEP

    def count_leaves(
        plan: CountingPlan,
        one: Tree,
        two: Tree,
        pairing: int,
        grain: float,
        leaves: NDArray[np.int64],
        roots: NDArray[np.int64],
        scratch: Scratch,
        factors: Factors,  # None but for PAIRWISE and SEPARATIONS
    ) -> None:
        p, q, r = plan.axes
        own_columns = (one.points[p], one.points[q], one.points[r])
        columns = (two.points[p], two.points[q], two.points[r])
        own_rows, near, tags = scratch.leaf, scratch.near, scratch.block_tags
        block, histogram = scratch.block, scratch.histogram
        near_masks, outer_masks = scratch.masks[0], scratch.masks[1]
        fences, tallies, unsure_pairs = scratch.fences, scratch.tallies, scratch.unsure_pairs
        for turn in range(len(roots) * len(leaves)):
            place, leaf = turn // len(leaves), leaves[turn % len(leaves)]
            root, sure, settled = roots[place], scratch.sure[place], scratch.settled[place]
            top = root + 2 * two.nodes[root, LEAVES] - 1
            first, last = one.nodes[leaf, START], one.nodes[leaf, STOP]
            gathered = 0
            for image in range(len(plan.images)):
                shift, reach = plan.images[image], plan.reach * (1 + 1e-9) + 4 * grain
                if are_apart(one.bounds[leaf], two.bounds[root], shift, reach):
                    continue
                f = leaf_frame(plan, one.bounds[leaf], image, grain)
                # Under HALF a leaf meets later leaves, and itself through half of the images.
                after = 0 if pairing != HALF else last if image and image % 2 == 0 else first
                triangle = pairing == HALF and image == 0 and root <= leaf < top
                start, stop, node = next_run(plan, f, two, root, top, after)
                if stop > start and not gathered:
                    home = leaf_frame(plan, one.bounds[leaf], 0, grain)
                    gathered = gather(name, home, own_columns, first, last, own_rows, 0)
                while stop > start:
                    size = 0
                    while stop > start and size < CHUNK - 16:
                        end = min(stop, start + (CHUNK - size) // 16 * 16)
                        size = gather(name, f, columns, start, end, block, size)
                        start = end
                        if start == stop:
                            start, stop, node = next_run(plan, f, two, node, top, after)
                    for k in range(np.uint64(size), np.uint64(size + PADDING)):
                        block[X, k] = np.nan
                    if product:
                        for k in range(np.uint64(size)):
                            histogram.weights[k] = two.weights[tags[k]]
                    if pairwise:
                        load_block(factors, two, tags, size)
                        close = list_close(factors, first, last, tags, size)
                    if separations:
                        load_points(plan, factors, two, image, tags, size)
                    if outer:
                        fence_edges(plan.edges1, f, fences)
                    unsure_count = 0
                    for i in range(gathered):
                        out = histogram.weights
                        if separations:
                            weigh_with_separations(
                                mode, sight, plan, factors, one, first + i, size, close, out
                            )
                        elif pairwise:
                            weigh_block(factors, one, first + i, size, close, out)
                        # The first block of a triangle begins with the leaf itself.
                        skipped = i + 1 if triangle else 0
                        pairs = pack_near(
                            name, f, own_rows, i, block, skipped, size, near, near_masks
                        )
                        if outer:
                            pairs = tally_outer(fences, near, pairs, outer_masks, tallies)
                            if not pairs:
                                continue
                        earlier = unsure_count
                        unsure_count = sweep(
                            name,
                            f,
                            (plan.ruler1, plan.ruler2),
                            plan.signed,
                            own_rows,
                            i,
                            near,
                            pairs,
                            one.weights[first + i] if product or pairwise else 1.0,
                            histogram,
                            sure,
                            unsure_pairs,
                            earlier,
                        )
                        if unweighted and unsure_count > earlier:
                            if outer:
                                undo_packing(outer_masks, 0, unsure_pairs, earlier, unsure_count)
                            undo_packing(near_masks, skipped, unsure_pairs, earlier, unsure_count)
                    if outer:
                        spill_tallies(tallies, len(plan.edges1) - 1, sure)
                    if unsure_count:
                        _settle(
                            plan,
                            factors,
                            one,
                            first,
                            two,
                            image,
                            pairing,
                            scratch,
                            unsure_count,
                            settled,
                        )
                    triangle = False
            if (turn + 1) % len(leaves) == 0:
                spill(histogram.counts, sure)

    return cached(count_leaves, name)


@helper
def _settle(
    plan: CountingPlan,
    factors: Factors | None,
    one: Tree,
    first: int,
    two: Tree,
    image: int,
    pairing: int,
    scratch: Scratch,
    size: int,
    settled: NDArray[np.float64],
) -> None:
    for pair in range(size):
        entry = np.int64(scratch.unsure_pairs[pair])
        i, j = first + (entry >> 16), np.int64(scratch.block_tags[entry & 0xFFFF])
        # A point's pair with itself lies on the edge at 0, so it always comes here.
        if pairing != WHOLE or i != j:
            weight = one.weights[i] * two.weights[j] if len(one.weights) else 1.0
            if factors is not None:
                weight *= pair_factor(factors, one, i, two, j)
            add_exact_pair(plan, one, i, two, j, image, weight, pairing == HALF, settled)
