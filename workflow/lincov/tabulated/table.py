"""A counted table in use: DR of any mock from its galaxies' places on the lattice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import Binning
from lincov.counting.jit import cached
from lincov.estimators.landy_szalay import Floats
from lincov.survey.catalog import Catalog, weights_of
from lincov.tabulated.coarse_bins import Refinement, as_grid, coarse_binning
from lincov.tabulated.layout import TablePlan
from lincov.tabulated.pieces import NodeBlock, PartCounts


@dataclass(frozen=True, eq=False)
class LookedUp:
    dr: Floats  # (halves, *bins), over its norm
    strays: int  # galaxies that have no node about them


class CountedTable:
    """It is two tables with independent noise, one for each half of the randoms."""

    def __init__(
        self,
        binning: Binning,
        layout: TablePlan,
        parts: Sequence[PartCounts],
        block: Callable[[int], NodeBlock],
    ) -> None:
        """``block`` gives one by its number. Only one is held at a time."""
        self.binning, self.layout, self.block = binning, layout, block
        self.coarse = coarse_binning(binning, layout.spacing)
        halves = parts[::2], parts[1::2]
        grids = np.array(
            [sum(p.pairs for p in half) / sum(p.norm for p in half) for half in halves]
        )
        self.rr: Floats = grids.reshape(2, *binning.shape)
        self._refine = Refinement(binning, self.coarse, grids.mean(axis=0))

    def look_up(self, catalog: Catalog) -> LookedUp:
        """Only DR - RR comes from the nodes: the galaxies' excess over one half of the randoms,
        against the other half. Against itself, a half would pair each point with its own image.
        """
        galaxies, strays = self.layout.lattice.spread(catalog)
        galaxies /= weights_of(catalog).sum()
        return LookedUp(self.rr + self._with_randoms(galaxies - self.layout.spread), strays)

    def against(self, differences: Sequence[Catalog]) -> Floats:
        """For each half, the pairs of the randoms with points whose weights add up to 0."""
        return self._with_randoms(np.array([self.layout.lattice.spread(c)[0] for c in differences]))

    def _with_randoms(self, on_nodes: Floats) -> Floats:
        """From (halves, nodes) to (halves, *bins). Each row meets the other half of the randoms."""
        layout = self.layout
        excess = layout.lattice.sharpening.T @ on_nodes[::-1].T
        sums = np.zeros((2, np.prod(self.coarse.shape)))
        for number in range(layout.blocks):
            block, of_block = (
                self.block(number),
                np.ascontiguousarray(excess[layout.nodes_of(number)]),
            )
            levels = np.zeros_like(sums)
            _add_levels(of_block, block.levels, levels)
            sums += block.low * of_block.sum(axis=0)[:, None] + block.step * levels
        departures = self._refine(sums[::-1].reshape(2, *as_grid(self.coarse)))
        return departures.reshape(self.rr.shape)

    def about(self, positions: Floats) -> Floats:
        """The share of the randoms about each of a few points, as (points, halves, wide bins)."""
        matrix = self.layout.lattice.interpolation(positions).tocsc()
        found = np.zeros((len(positions), 2 * np.prod(self.coarse.shape)))
        for number in range(self.layout.blocks):
            block, of_block = self.block(number), matrix[:, self.layout.nodes_of(number)]
            used = np.flatnonzero(np.diff(of_block.indptr))
            values = block.low + block.step * block.levels[used]
            found += of_block[:, used] @ values.reshape(len(used), found.shape[1])
        return found.reshape(len(positions), 2, *as_grid(self.coarse))


@cached
def _add_levels(weights: Floats, levels: NDArray[np.uint8], sums: Floats) -> None:
    for node in range(len(levels)):
        for half in range(2):
            weight = weights[node, half]
            for place in range(levels.shape[2]):
                sums[half, place] += weight * levels[node, half, place]
