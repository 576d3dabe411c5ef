"""Clustered mocks that lose galaxies to fibre collisions. A benchmark uses them too."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

import lincov

DISTANCE, DEPTH = 570.0, 140.0  # to the near face of the survey, and through it
COLLISION = 0.05  # degrees, which are 0.56 Mpc/h in the middle of the survey
DENSITY, MEMBERS = 4.5e-3, 2.0  # of galaxies; the mean number in a group, and of groups together
GROUP = np.array([0.4, 0.4, 3.0])  # the rms extent of a group, which velocities draw out along z
SUPERCLUSTER = 3.0  # likewise
STRIPE = 20.0  # in Mpc/h: the period of the tiles' overlaps


@dataclass(frozen=True)
class Observed:
    parent: np.ndarray
    galaxies: np.ndarray  # those that got a fibre
    bits: np.ndarray  # theirs in 128 reruns, as two words


@dataclass(frozen=True)
class Survey:
    """A slab along z. The share ``overlap`` of its sky has two tiles, and the rest has one."""

    side: float
    overlap: float

    @property
    def size(self):
        return np.array([self.side, self.side, DEPTH])

    @property
    def corner(self):
        return np.array([-self.side / 2, -self.side / 2, DISTANCE])

    def randoms(self, m, random):
        points = round(m * DENSITY * self.size.prod())
        return self.corner + self.size * random.random((points, 3))

    def targets(self, random):
        """Galaxies in groups, and those in superclusters, whose centres may lie outside."""
        rim = 4 * SUPERCLUSTER
        wider = self.size + 2 * rim
        points = (
            wider * random.random((random.poisson(DENSITY * wider.prod() / MEMBERS**2), 3)) - rim
        )
        for extent in (SUPERCLUSTER, GROUP):
            points = np.repeat(points, random.poisson(MEMBERS, len(points)), axis=0)
            points += extent * random.normal(size=points.shape)
        return self.corner + points[((points >= 0) & (points < self.size)).all(axis=1)]

    def observe(self, random):
        """The real assignment and the reruns differ only in their random priorities."""
        parent = self.targets(random)
        directions = parent / np.linalg.norm(parent, axis=1, keepdims=True)
        close = KDTree(directions).query_pairs(np.radians(COLLISION), output_type="ndarray")
        priorities = random.random((len(parent), 129))
        fibred = one_tile(np.ones(priorities.shape, bool), priorities, close)
        twice = (directions[:, 0] * DISTANCE / STRIPE) % 1 < self.overlap
        fibred |= one_tile(~fibred & twice[:, None], priorities, close)
        bits = np.packbits(fibred[:, 1:], axis=1).view(np.int64)
        return Observed(parent, parent[fibred[:, 0]], bits[fibred[:, 0]])


def one_tile(waiting, priorities, close):
    """In order of priority, a target gets a fibre unless one that is ``close`` to it has one.

    ``waiting``, ``priorities`` and the result are (targets, runs).
    """
    own, other = np.concatenate([close, close[:, ::-1]]).T
    any_pair = sparse.csr_array(
        (np.ones(len(own), bool), (own, np.arange(len(own)))), (len(waiting), len(own))
    )
    yields, fibred = priorities[own] < priorities[other], np.zeros_like(waiting)
    while waiting.any():
        chosen = waiting & ~(any_pair @ (yields & waiting[other]))
        fibred |= chosen
        waiting = waiting & ~chosen & ~(any_pair @ chosen[other])
    return fibred


def finer_table(mock):
    """Angular weights of DD in bins of 0.002 degrees, which resolve the step at COLLISION."""
    edges = np.linspace(0, 2 * COLLISION, 51)
    how = {"mode": "theta", "edges": edges, "threads": 1}
    whole = lincov.count_pairs(mock.parent, **how)
    part = lincov.count_pairs(mock.galaxies, pair_weights=lincov.PairWeights(mock.bits), **how)
    seen = part.pairs > 0
    weights = (whole.pairs[seen] / whole.norm) / (part.pairs[seen] / part.norm)
    return (edges[1:] + edges[:-1])[seen] / 2, weights


def wp_of(mock, randoms, edges, remedy):
    individual = 129 / (1 + np.bitwise_count(mock.bits.view(np.uint64)).sum(axis=1))
    by_bits = lincov.Catalog(mock.galaxies, bits=mock.bits)
    counter = lincov.PairWeights(normalisation="counter")
    options = {
        "parent": {"data": mock.parent},
        "no weights": {"data": mock.galaxies},
        "individual": {"data": lincov.Catalog(mock.galaxies, individual)},
        "bits": {"data": by_bits},
        "bits, counter": {"data": by_bits, "pair_weights": counter},
        "bits and angular": {"data": by_bits, "parent": mock.parent},
    }
    if remedy == "bits and a finer table":
        tables = {"DD": finer_table(mock), "DR": ([0, 1], [1, 1])}
        options[remedy] = {"data": by_bits, "angular_weights": tables}
    how = {"mode": "rppi", "edges": edges, "los": "z", "method": "standard", "threads": 1}
    return lincov.correlation_function(randoms=randoms, **options[remedy], **how).wp()
