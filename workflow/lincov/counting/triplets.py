"""Multipoles of triplet counts in O(N^2), by spherical harmonics (Slepian & Eisenstein 2015)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lincov.catalogs.quantities import plain_numbers
from lincov.counting.binning import MAX_TRIPLET_BINS, make_binning
from lincov.counting.pairs import PairCounter, split_leaves
from lincov.counting.plan import make_plan
from lincov.counting.triplet_kernel import compiled_triplets, make_scratch, make_shells
from lincov.counting.vector import aligned
from lincov.errors import LincovError

MAX_ORDER = 10


class TripletCounter:
    def __init__(
        self, edges: object, ell_max: int, box: ArrayLike | None, threads: int | None
    ) -> None:
        if ell_max not in range(MAX_ORDER + 1):
            raise LincovError(f"ell_max is {ell_max!r}; use a whole number from 0 to {MAX_ORDER}.")
        self.pairs = PairCounter(make_binning("s", edges), "z", box, threads)
        self.edges, self.order = self.pairs.binning.edges[0], int(ell_max)
        if len(self.edges) > MAX_TRIPLET_BINS + 1:
            raise LincovError(f"Triplets can be counted in up to {MAX_TRIPLET_BINS} bins.")
        self._plan, self._shells = (
            make_plan(self.pairs.binning, "z", self.pairs.box)[1],
            make_shells(self.edges),
        )

    def count(
        self, positions: ArrayLike, weights: ArrayLike | None, share: tuple[int, int] = (0, 1)
    ) -> NDArray[np.float64]:
        """As count_triplets. ``share`` is as in PairCounter.count."""
        indexed, bins = self.pairs.index(positions, weights), len(self.edges) - 1
        tree = (
            indexed.tree
            if indexed.weighted
            else indexed.tree._replace(weights=np.ones(indexed.size))
        )
        grain = 16 * np.finfo(float).eps * (indexed.extent + self._plan.box.max())
        kernel, whole = compiled_triplets(self.order), -(-bins // 8) * 8

        def task(leaves: NDArray[np.int64]) -> NDArray[np.float64]:
            power, capacity = aligned(bins, self.order + 1, whole), 1 << 14
            while len(leaves):
                scratch = make_scratch(power, capacity)
                leaves = leaves[kernel(self._plan, self._shells, tree, grain, leaves, scratch) :]
                capacity *= 4
            return power[:, :, :bins]

        total = np.zeros((bins, self.order + 1, bins))
        for part in self.pairs.in_threads(task, split_leaves(tree, *share) if indexed.size else []):
            total += part
        lower = total.transpose(1, 0, 2)
        return np.tril(lower) + np.tril(lower, -1).transpose(0, 2, 1)


@plain_numbers
def count_triplets(
    positions: ArrayLike,
    *,
    edges: ArrayLike,
    ell_max: int = 6,
    weights: ArrayLike | None = None,
    box: ArrayLike | None = None,
    threads: int | None = None,
) -> NDArray[np.float64]:
    """Sums of w_i w_j w_k L_l(cos angle at i), as (l, bin of ij, bin of ik), for l up to ell_max.

    The sum is over ordered triplets of distinct points, in float64. Bins are [low, high); a point
    at the very position of i has no angle, and is left out. Weights may be negative. The other
    arguments are as in count_pairs.

    >>> corner = [[0, 0, 0], [2, 0, 0], [0, 2, 0]]
    >>> count_triplets(corner, edges=[1, 2.5], ell_max=2).round(9).ravel()
    array([ 2.,  0., -1.])
    """
    return TripletCounter(edges, ell_max, box, threads).count(positions, weights)
