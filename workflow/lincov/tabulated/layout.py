"""What is decided before a table is counted: its randoms, its nodes and its pieces."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lincov.estimators.landy_szalay import Floats
from lincov.survey.catalog import Catalog, weights_of
from lincov.tabulated.lattice import Lattice, in_blocks, lattice_around
from lincov.tabulated.partition import RandomParts, Streams, joined
from lincov.tabulated.sizes import NODES_A_GALAXY, PART_SIZE, randoms_used

_OUTLINE = 12  # randoms for each galaxy that outline the survey
_MOST_OUTLINE = 20_000_000
_OF_MARGIN = 2**31  # the number of a random stream that no run of rows has
_GALAXIES_A_PROBE, _PROBES = 30, (300, 3000)
_BLOCKS, BLOCK_NODES = 32, (1 << 13, 1 << 17)


@dataclass(frozen=True, eq=False)
class TablePlan:
    galaxies: float  # of a typical mock
    share: float  # of the pool that is used
    parts: int  # within which RR is counted
    spacing: float
    cells: NDArray[np.int32]
    walls: NDArray[np.int64]  # between the blocks of nodes
    totals: Floats  # the weight of each half of the randoms
    spread: Floats  # (halves, nodes): the share of that weight which each node gets
    probes: Floats  # (probes, 3): randoms at which the table is tested, block after block
    probe_weights: Floats
    probe_walls: NDArray[np.int64]

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(self.spacing, self.cells)

    @property
    def blocks(self) -> int:
        return len(self.walls) - 1

    def nodes_of(self, block: int) -> slice:
        return slice(self.walls[block], self.walls[block + 1])

    def probes_of(self, block: int) -> Floats:
        return self.probes[self.probe_walls[block] : self.probe_walls[block + 1]]


def lay_out(
    pool: Catalog, galaxies: float, wanted: float, reach: float, stream: Streams, margin: float
) -> TablePlan:
    """For mocks of so many ``galaxies``, with at most ``wanted`` randoms for each.

    The nodes reach about ``margin`` beyond the randoms.
    """
    used = randoms_used(wanted, len(pool), galaxies)
    partition = RandomParts(
        pool, used * galaxies / len(pool), 2 * round(used / PART_SIZE / 2), stream
    )
    # The last part gives the probes. It is no part of the outline, as the galaxies are not.
    share = min(_OUTLINE, _MOST_OUTLINE / galaxies) / used
    outlining = min(math.ceil(partition.parts * share), partition.parts - 1)
    outline = joined([run for run, _ in partition.runs(lambda _, parts: parts < outlining)])
    if margin:
        outline.positions[:] += stream(_OF_MARGIN).uniform(-margin, margin, (len(outline), 3))
    lattice = lattice_around(outline.positions, NODES_A_GALAXY * galaxies)

    # A block sorts all randoms within reach of it, so it should be wider than that reach.
    size = np.clip(max((2 * reach / lattice.spacing) ** 3, len(lattice) / _BLOCKS), *BLOCK_NODES)
    lattice, walls = in_blocks(lattice, int(size))
    totals, spread = spread_halves(lattice, partition)
    probes = partition.part(partition.parts - 1)
    probes = probes[:: max(round(len(probes) / np.clip(galaxies / _GALAXIES_A_PROBE, *_PROBES)), 1)]
    blocks = np.searchsorted(walls, lattice.corners(probes.positions)[0][:, 0], side="right") - 1
    probes = probes[np.argsort(blocks, kind="stable")]
    return TablePlan(
        galaxies=galaxies,
        share=partition.share,
        parts=partition.parts,
        spacing=lattice.spacing,
        cells=lattice.cells,
        walls=walls,
        totals=totals,
        spread=spread,
        probes=probes.positions,
        probe_weights=weights_of(probes),
        probe_walls=np.searchsorted(np.sort(blocks), np.arange(len(walls))),
    )


def spread_halves(lattice: Lattice, partition: RandomParts) -> tuple[Floats, Floats]:
    """The weight of each half of the randoms, and the share of it that each node gets."""
    totals, spread = np.zeros(2), np.zeros((2, len(lattice)))
    for run, parts in partition.runs():
        for half in range(2):
            of_half = run[np.flatnonzero(parts % 2 == half)]
            totals[half] += weights_of(of_half).sum()
            spread[half] += lattice.spread(of_half)[0]
    return totals, spread / totals[:, None]
