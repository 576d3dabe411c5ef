"""u(theta, z1, z2), the pairs of galaxies, and DD from it in any cosmology.

The cells follow the fiducial cosmology: they are those of sigma, pi and the nearer galaxy's
distance. Another cosmology stretches sigma and pi by factors that change slowly with distance, so
that axis needs few cells, and the other two can be far finer than the bins.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import Binning, make_binning
from lincov.counting.jit import cached, helper
from lincov.counting.pairs import Indexed, PairCounter
from lincov.counting.pairwise.rules import PairRules
from lincov.estimators.landy_szalay import Floats
from lincov.factorised.selection import distances_of
from lincov.factorised.space import RadialDistances
from lincov.survey.catalog import Catalog

_MAX_CELLS, _MAX_SLICES, _SLICE = 640, 48, 16.0


@dataclass(frozen=True, eq=False)
class GalaxyPairs:
    u: NDArray[np.float32]  # (slices, sigma, pi): ordered pairs, whole within the reach
    distances: Floats  # the mean of each slice's galaxies
    cell: float

    def dd(self, binning: Binning, los: str, space: RadialDistances) -> Floats:
        """The pairs of a cell are taken to fill it evenly."""
        first = np.array(binning.edges[0])
        second = np.array([0.0, 1.0] if binning.mode == "s" else binning.edges[1])
        if binning.mode != "rppi":  # no cell may lose pairs beyond mu = 0 or 1
            second[second == 0], second[second == 1] = -np.inf, np.inf
        elif second[0] == 0:
            second[0] = -np.inf
        if first[0] == 0:
            first[0] = -np.inf
        totals = np.zeros((len(first) - 1, len(second) - 1))
        maps = space.radial, space.transverse
        how = self.cell, 1 / space.fiducial[1], binning.mode == "rppi", los == "midpoint"
        for counts, distance in zip(self.u, self.distances, strict=True):
            _spread(counts, distance, maps, how, (first, second), totals)
        return totals.reshape(binning.shape)


def count_galaxy_pairs(
    data: Catalog, cell: float, reach: float, threads: int, cuts: PairRules
) -> GalaxyPairs:
    cell = max(cell, reach / _MAX_CELLS)
    edges = cell * np.arange(math.ceil(reach / cell) + 3)
    binning = make_binning("rppi", (edges, edges))
    counter = PairCounter(binning, "bisector", None, threads, float(edges[-1]), cuts)
    distances = distances_of(data)
    order = np.argsort(distances, kind="stable")
    data, distances = data[order], distances[order]
    slices = int(np.clip(np.ptp(distances) / _SLICE, 1, _MAX_SLICES))
    walls = np.linspace(distances[0], distances[-1], slices + 1)[:-1]
    starts = np.unique([*np.searchsorted(distances, walls), len(data)])

    def index(rows: slice) -> Indexed:
        part = data[rows]
        return counter.index(part.positions, part.weights)

    u, means = np.empty((len(starts) - 1, *binning.shape), np.float32), np.empty(len(starts) - 1)
    for k in range(len(u)):
        of_slice = slice(starts[k], starts[k + 1])
        beyond = slice(
            of_slice.stop, np.searchsorted(distances, distances[of_slice.stop - 1] + edges[-1])
        )
        nearer = index(of_slice)
        u[k] = counter.count(nearer).pairs + 2 * counter.count(nearer, index(beyond)).pairs
        weights = None if data.weights is None else np.abs(data.weights[of_slice]) + 1e-300
        means[k] = np.average(distances[of_slice], weights=weights)
    return GalaxyPairs(u, means, cell)


@helper
def _at(table: Floats, place: float) -> float:
    below = min(int(place), len(table) - 2)
    return float(table[below] + (place - below) * (table[below + 1] - table[below]))


@helper
def _below(offset: float, p: float, q: float) -> float:
    """The chance that the sum of two uniform variables, within +-p and +-q, is below ``offset``."""
    p, q = max(p, q), min(p, q)
    if abs(offset) >= p + q:
        return 1.0 if offset > 0 else 0.0
    if abs(offset) <= p - q:
        return 0.5 + offset / (2 * p)
    tail = (p + q - abs(offset)) ** 2 / (8 * p * q)
    return 1 - tail if offset > 0 else tail


@helper
def _first_bin(edges: Floats, guess: int, value: float) -> int:
    """The first bin that ends above ``value``."""
    while guess > 0 and edges[guess] > value:
        guess -= 1
    while guess < len(edges) - 1 and edges[guess + 1] <= value:
        guess += 1
    return guess


@cached
def _spread(
    counts: NDArray[np.float32],
    nearer: float,
    maps: tuple[Floats, Floats],
    how: tuple[float, float, bool, bool],
    edges: tuple[Floats, Floats],
    totals: Floats,
) -> None:
    (radial, transverse), (first, second) = maps, edges
    cell, per_length, cylinder, midpoint = how
    r1, t1 = _at(radial, nearer * per_length), _at(transverse, nearer * per_length)
    row = column = 0
    for i in range(counts.shape[0]):
        for j in range(counts.shape[1]):
            if counts[i, j] == 0:
                continue
            # The cell's mean, for pairs whose number grows in proportion to sigma.
            sigma, pi = (i + 0.5 + 1 / (12 * i + 6)) * cell, (j + 0.5) * cell
            cosine = math.sqrt(max(1 - (sigma / (2 * nearer + pi)) ** 2, 0.05))
            depth = min(pi / cosine, sigma + pi)
            place = (nearer + depth) * per_length
            r2 = _at(radial, place)
            wide, long = (t1 + _at(transverse, place)) / (2 * nearer + depth), (r2 - r1) / depth
            sigma, pi = sigma * wide, pi * long
            squared = sigma * sigma + pi * pi
            if midpoint:
                line = max(2 * (r1 * r1 + r2 * r2) - squared, 1e-9)
                pi = min(pi / cosine * (r1 + r2) / math.sqrt(line), math.sqrt(squared))
                sigma = math.sqrt(max(squared - pi * pi, 0.0))
            wide, long = wide * cell / 2, long * cell / 2
            # Each coordinate, and how far it moves across the cell in sigma and in pi.
            if cylinder:
                a, a1, a2, b, b1, b2 = sigma, wide, 0.0, pi, long, 0.0
            else:
                a = math.sqrt(squared)
                per_s = 1 / a
                sine, b = sigma * per_s, pi * per_s
                a1, a2 = sine * wide, b * long
                b1, b2 = b * a1 * per_s, sine * sine * long * per_s
            row, column = (
                _first_bin(first, row, a - a1 - a2),
                _first_bin(second, column, b - b1 - b2),
            )
            p = row
            while p < len(first) - 1 and first[p] < a + a1 + a2:
                share = _below(first[p + 1] - a, a1, a2) - _below(first[p] - a, a1, a2)
                q = column
                while q < len(second) - 1 and second[q] < b + b1 + b2:
                    part = _below(second[q + 1] - b, b1, b2) - _below(second[q] - b, b1, b2)
                    totals[p, q] += counts[i, j] * share * part
                    q += 1
                p += 1
