"""Count the pieces of a table. Each needs only the layout and the randoms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.counting.pairs import PairCounter
from lincov.estimators.landy_szalay import Floats
from lincov.tabulated.coarse_bins import as_grid, coarse_binning, summing
from lincov.tabulated.layout import TablePlan
from lincov.tabulated.neighbours import weight_about
from lincov.tabulated.partition import RandomParts

_HELD = 3_000_000  # randoms at a time
_LEVELS = 255


@dataclass(frozen=True, eq=False)
class NodeBlock:
    """The share of each half of the randoms that lies in each wide bin about each of some nodes.

    That is low + step * level. A byte is enough, as the counts have a noise of some per cent.
    """

    levels: NDArray[np.uint8]  # (nodes, halves, bins)
    low: Floats  # (halves, bins)
    step: Floats
    # (probes, halves, all bins of s or rp, wide ones of mu or pi), from the pair counter. A hole
    # can matter to the smallest separations alone.
    at_probes: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class PartCounts:
    """RR within one part of the randoms, in the campaign's bins."""

    pairs: Floats
    norm: float


def count_part(counter: PairCounter, partition: RandomParts, number: int) -> PartCounts:
    part = partition.part(number)
    counted = counter.count(counter.index(part.positions, part.weights))
    return PartCounts(
        counted.pairs.reshape(as_grid(counter.binning)).astype(np.float64), counted.norm
    )


def count_block(
    counter: PairCounter, partition: RandomParts, layout: TablePlan, number: int
) -> NodeBlock:
    """``counter`` has the campaign's bins."""
    fine, coarse = counter.binning, coarse_binning(counter.binning, layout.spacing)
    nodes, probes = layout.lattice.positions(layout.nodes_of(number)), layout.probes_of(number)
    columns, both = summing(fine, coarse)[1], np.concatenate([nodes, probes])
    sums = np.zeros((len(nodes), 2, np.prod(coarse.shape)), np.float32)
    at_probes = np.zeros((len(probes), 2, fine.shape[0], len(columns)), np.float32)
    each_probe = [counter.index(probe, None) for probe in probes[:, None]]
    for randoms, halves in partition.near(both.min(axis=0), both.max(axis=0), counter.reach, _HELD):
        for half, total in enumerate(layout.totals):
            of_half = randoms[halves == half]
            sums[:, half] += weight_about(counter, coarse, nodes, of_half) / np.float32(total)
            indexed = counter.index(of_half.positions, of_half.weights)
            for found, probe in zip(at_probes[:, half], each_probe, strict=True):
                pairs = counter.count(probe, indexed).pairs
                found += pairs.reshape(as_grid(fine)) @ columns.T / total
    low, high = sums.min(axis=0), sums.max(axis=0)
    step = np.where(high > low, (high - low) / _LEVELS, 1)
    sums -= low
    sums /= step
    levels = np.rint(sums, out=sums).astype(np.uint8)
    return NodeBlock(levels, low.astype(np.float64), step.astype(np.float64), at_probes)
