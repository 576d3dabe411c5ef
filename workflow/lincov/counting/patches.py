"""The pairs of every patch of a survey, from one pass over them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.counting.index import LEAVES, forest
from lincov.counting.kernel import WHOLE
from lincov.counting.pairs import Indexed, PairCounter, kind_of_sums
from lincov.counting.pairwise.angular import AngularWeights
from lincov.counting.pairwise.norms import Totals, norms, totals_of
from lincov.survey.catalog import Catalog

_LEAVES_A_TASK = 512


@dataclass(frozen=True, eq=False)
class PatchIndex:
    """A catalogue with a tree for each patch that has points."""

    indexed: Indexed
    present: NDArray[np.int64]  # those patches
    roots: NDArray[np.int64]
    totals: Totals  # of every patch


def index_patches(
    counter: PairCounter, catalog: Catalog, labels: NDArray[np.int64], patches: int
) -> PatchIndex:
    indexed = counter.index(catalog.positions, catalog.weights, patches=labels, bits=catalog.bits)
    sizes = np.bincount(labels, minlength=patches)
    scheme = counter.rules.bitwise
    totals = totals_of(len(catalog), catalog.weights, catalog.bits, scheme, labels, patches)
    return PatchIndex(indexed, np.flatnonzero(sizes), forest(sizes[sizes > 0])[1], totals)


def count_patches(
    counter: PairCounter,
    one: PatchIndex,
    two: PatchIndex | None,
    share: tuple[int, int] = (0, 1),
    angular: AngularWeights | None = None,
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """The pairs as (2, patches, bins), and their norms as (2, patches).

    First come the pairs with both points in a patch, and then those with one. A pair across a
    border so appears for two patches. The bins must not be signed.
    """
    other = one if two is None else two
    kind = kind_of_sums(one.indexed, other.indexed, angular)
    pairs = np.zeros((2, len(one.totals.sums), *counter.binning.shape), kind)
    count_task = counter.task(one.indexed, None if two is None else two.indexed, angular)
    both_orders = two is not None or counter.auto_pairing == WHOLE
    nodes, near = one.indexed.tree.nodes, _within_reach(counter, one, other)
    leaves = np.flatnonzero(nodes[:, LEAVES] == 1)[share[0] :: share[1]]
    tasks = [
        (tree, of_tree[start : start + _LEAVES_A_TASK].copy(), np.flatnonzero(partners))
        for tree, of_tree in enumerate(np.split(leaves, np.searchsorted(leaves, one.roots[1:])))
        if (partners := near[tree] & (both_orders | (other.present >= one.present[tree]))).any()
        for start in range(0, len(of_tree), _LEAVES_A_TASK)
    ]
    parts = counter.in_threads(lambda task: count_task(task[1], other.roots[task[2]]), tasks)
    for (tree, _, partners), sums in zip(tasks, parts, strict=True):
        part = sums[..., 0].astype(kind)
        patch, met = one.present[tree], other.present[partners]
        same = met == patch
        pairs[0, patch] += part[same].sum(axis=0)
        part[same] = 0
        pairs[1, patch] += part.sum(axis=0)
        pairs[1, met] += part
    partner = None if two is None else two.totals
    return pairs, np.array(norms(one.totals, partner, counter.rules.bitwise))


def _within_reach(counter: PairCounter, one: PatchIndex, two: PatchIndex) -> NDArray[np.bool_]:
    """Whether the bounds of each tree of ``one`` come near those of each of ``two``."""
    a, b = one.indexed.tree.bounds[one.roots][:, None], two.indexed.tree.bounds[two.roots]
    centres = np.abs(a[..., :3] + a[..., 3:] - b[:, :3] - b[:, 3:]) / 2
    if counter.box is not None:
        centres = np.minimum(centres, counter.box - centres)
    gaps = np.maximum(centres - (a[..., 3:] - a[..., :3] + b[:, 3:] - b[:, :3]) / 2, 0)
    slack = 1e-9 * (one.indexed.extent + two.indexed.extent)
    return np.linalg.norm(gaps, axis=2) <= counter.reach * (1 + 1e-9) + slack
