"""Count the triplets about a run of leaves."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.harmonics import (
    BUCKET,
    BUCKET_ROW,
    BUCKET_ROWS,
    WEIGHT,
    X,
    Y,
    Z,
    add_harmonics,
    add_power,
)
from lincov.counting.index import PADDING, START, STOP, Tree
from lincov.counting.jit import Compiled, cached, helper
from lincov.counting.plan import CountingPlan
from lincov.counting.steps.near import WIDE_SQUARED, select_near
from lincov.counting.steps.walk import leaf_frame, next_run
from lincov.counting.vector import aligned

_CELLS, _BUCKET_SIZE = 4096, BUCKET_ROWS * BUCKET_ROW


class TripletBins(NamedTuple):
    """Bins of s^2. The bin is at or above guesses[s^2 * scale]."""

    walls: NDArray[np.float64]
    guesses: NDArray[np.uint32]
    scale: float


class TripletScratch(NamedTuple):
    near: NDArray[np.float64]  # (5, capacity): the points in reach of a leaf
    chosen: NDArray[np.uint32]
    rows: NDArray[np.uint8]  # the bin of each chosen point
    buckets: NDArray[np.float64]  # (bins, BUCKET_ROWS, BUCKET_ROW), flat
    waiting: NDArray[np.uint32]
    sums: NDArray[np.float64]  # (harmonics + 1, bins in whole vectors)
    power: NDArray[np.float64]  # (bins, multipoles, bins in whole vectors)


def make_shells(edges: NDArray[np.float64]) -> TripletBins:
    """Each wall is the least s^2 whose root reaches the edge. A pair at s = 0 has no direction."""
    walls = np.nextafter(np.nextafter(edges**2, 0), 0)
    for _ in range(4):
        walls = np.where(np.sqrt(walls) < edges, np.nextafter(walls, np.inf), walls)
    walls, scale = np.maximum(walls, 1e-300), _CELLS / edges[-1] ** 2
    guesses = np.searchsorted(walls[1:-1], (np.arange(_CELLS + 2) - 0.01) / scale)
    return TripletBins(walls, guesses.astype(np.uint32), scale)


def make_scratch(power: NDArray[np.float64], capacity: int) -> TripletScratch:
    """For a leaf with up to ``capacity`` points in reach."""
    bins, poles, whole = power.shape
    return TripletScratch(
        near=aligned(5, capacity + PADDING + 24),
        chosen=np.empty(capacity + PADDING, np.uint32),
        rows=np.empty(capacity, np.uint8),
        buckets=aligned(bins * _BUCKET_SIZE),
        waiting=np.zeros(bins, np.uint32),
        sums=aligned(poles**2 + 1, whole),
        power=power,
    )


@helper
def _gather(
    plan: CountingPlan, tree: Tree, leaf: int, grain: float, scratch: TripletScratch
) -> int:
    """The points in reach of a leaf, in every image. Gives their number, or -1 without room."""
    near, points, size = scratch.near, tree.points, 0
    for image in range(len(plan.images)):
        f, shift = leaf_frame(plan, tree.bounds[leaf], image, grain), plan.images[image]
        half_x, half_y, half_z, limit = (
            f.half_x * f.unit,
            f.half_y * f.unit,
            f.half_z * f.unit,
            (f.radius * f.unit) ** 2,
        )
        start, stop, node = next_run(plan, f, tree, 0, len(tree.nodes), 0)
        while stop > start:
            if size + stop - start + PADDING > len(scratch.chosen):
                return -1
            for k in range(np.uint64(start), np.uint64(stop)):
                x, y, z, place = points[0, k], points[1, k], points[2, k], np.uint64(size)
                near[X, place], near[Y, place], near[Z, place] = (
                    x + shift[0],
                    y + shift[1],
                    z + shift[2],
                )
                near[WEIGHT, place] = tree.weights[k]
                x, y, z = (
                    max(abs(x - f.x) - half_x, 0.0),
                    max(abs(y - f.y) - half_y, 0.0),
                    max(abs(z - f.z) - half_z, 0.0),
                )
                size += x * x + y * y + z * z <= limit
            start, stop, node = next_run(plan, f, tree, node, len(tree.nodes), 0)
    return size


@helper
def _find_bins(
    shells: TripletBins,
    squared: NDArray[np.float64],
    chosen: NDArray[np.uint32],
    size: int,
    rows: NDArray[np.uint8],
) -> None:
    """A loop of its own: joined to the next, each neighbour would wait for the one before."""
    walls, guesses, scale = shells
    for n in range(np.uint64(size)):
        value = squared[chosen[n]]
        row = np.uint64(guesses[np.uint32(value * scale)])
        while value >= walls[row + np.uint64(1)]:
            row += np.uint64(1)
        rows[n] = row


@helper
def _fill_buckets(
    scratch: TripletScratch, centre: tuple[float, float, float], start: int, stop: int
) -> int:
    """Gives the place in ``chosen`` at which a bucket became full, or ``stop``."""
    near, chosen, rows, buckets, waiting, _, _ = scratch
    xs, ys, zs, ws, (p, q, r) = near[X], near[Y], near[Z], near[WEIGHT], centre
    for n in range(np.uint64(start), np.uint64(stop)):
        k, row = chosen[n], np.uint64(rows[n])
        place = np.uint64(waiting[row])
        waiting[row], at = place + np.uint64(1), row * np.uint64(_BUCKET_SIZE) + place
        buckets[at + np.uint64(X * BUCKET_ROW)] = xs[k] - p
        buckets[at + np.uint64(Y * BUCKET_ROW)] = ys[k] - q
        buckets[at + np.uint64(Z * BUCKET_ROW)] = zs[k] - r
        buckets[at + np.uint64(WEIGHT * BUCKET_ROW)] = ws[k]
        if place == np.uint64(BUCKET - 1):
            return int(np.int64(n))
    return stop


@helper
def _empty_bucket(order: int, scratch: TripletScratch, row: int) -> None:
    bucket, size = scratch.buckets[row * _BUCKET_SIZE :], np.int64(scratch.waiting[row])
    for k in range(size, size + 8):
        bucket[X * BUCKET_ROW + k], bucket[WEIGHT * BUCKET_ROW + k] = 1.0, 0.0
    add_harmonics(order, bucket, size, scratch.sums, row)
    scratch.waiting[row] = 0


@cache
def compiled_triplets(order: int) -> Compiled:
    def count_leaves(
        plan: CountingPlan,
        shells: TripletBins,
        tree: Tree,
        grain: float,
        leaves: NDArray[np.int64],
        scratch: TripletScratch,
    ) -> int:
        """Gives the number of leaves that are done: fewer than all if ``scratch`` is too small."""
        near, chosen, rows, _, waiting, sums, power = scratch
        for done, leaf in enumerate(leaves):
            size = _gather(plan, tree, leaf, grain, scratch)
            if size < 0:
                return done
            for i in range(tree.nodes[leaf, START], tree.nodes[leaf, STOP]):
                centre = tree.points[0, i], tree.points[1, i], tree.points[2, i]
                count = select_near(near, size, centre, (shells.walls[0], shells.walls[-1]), chosen)
                _find_bins(shells, near[WIDE_SQUARED], chosen, count, rows)
                sums[:], full = 0, _fill_buckets(scratch, centre, np.int64(0), count)
                while full < count:
                    _empty_bucket(order, scratch, np.int64(rows[full]))
                    full = _fill_buckets(scratch, centre, full + 1, count)
                for a in range(len(waiting)):
                    if waiting[a]:
                        _empty_bucket(order, scratch, a)
                for a in range(len(waiting)):
                    if sums[-1, a]:
                        add_power(order, sums, a, tree.weights[i], power)
                        for ell in range(order + 1):  # j = k, where every L_l is 1
                            power[a, ell, a] -= tree.weights[i] * sums[-1, a]
        return len(leaves)

    return cached(count_leaves, str(order))
