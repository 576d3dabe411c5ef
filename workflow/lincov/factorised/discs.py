"""The mean density of an angular map within discs about each of its cells.

A disc cuts one stretch from each row of the grid, whose weight is a difference of two running
sums. The stretch is the same for all centres in a row, so a row of discs costs a few vector
operations for each row that it covers. No pair of cells is ever visited.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from lincov.counting.jit import cached
from lincov.estimators.landy_szalay import Floats
from lincov.factorised.grid import SkyGrid

T = TypeVar("T")
_GROWTH = 1 / 12  # from one radius to the next, once that exceeds a cell
_BLOCK = 256  # centres at a time, whose sums stay in the cache
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def disc_radii(cell: float, largest: float) -> Floats:
    """In radians. What a ring sees changes over a good part of its own radius."""
    radii = [cell]
    while radii[-1] < largest or len(radii) < 4:
        radii.append(radii[-1] + max(cell, _GROWTH * radii[-1]))
    return np.array([r for r in radii if r < 0.97 * np.pi] + [np.pi] * (radii[-1] >= 0.97 * np.pi))


def solid_angles(radii: Floats) -> Floats:
    return 4 * np.pi * np.sin(radii / 2) ** 2


def ring_densities(radii: Floats, discs: Floats, angles: Floats) -> Floats:
    """From mean densities within ``radii``, on the last axis, to those on rings at ``angles``."""
    angles = np.minimum(angles, min(radii[-1], 0.99 * np.pi))
    values, slopes = _spline(radii, angles)
    return discs @ (values + slopes * np.tan(angles / 2)[:, None]).T


def _spline(knots: Floats, x: Floats) -> tuple[Floats, Floats]:
    """What each knot adds to a cubic spline at ``x``, and to its slope.

    It is natural at the first knot, and not-a-knot at the last. SciPy's would take as long to
    import as another cosmology takes to integrate.
    """
    h, unit = np.diff(knots)[:, None], np.eye(len(knots))
    chords, ends = np.diff(unit, axis=0) / h, np.zeros((1, len(knots)))
    inner = h[:-1] * unit[:-2] + 2 * (h[:-1] + h[1:]) * unit[1:-1] + h[1:] * unit[2:]
    bends = np.linalg.solve(
        np.vstack([unit[0], inner, chords[-1] - chords[-2]]),
        np.vstack([ends, 6 * np.diff(chords, axis=0), ends]),
    )
    k = np.clip(np.searchsorted(knots, x) - 1, 0, len(h) - 1)
    t, third = (x - knots[k])[:, None], (bends[k + 1] - bends[k]) / h[k]
    first = chords[k] - h[k] * (2 * bends[k] + bends[k + 1]) / 6
    values = unit[k] + t * (first + t * (bends[k] / 2 + t * third / 6))
    return values, first + t * (bends[k] + t * third / 2)


class Discs:
    """``sky`` is the weight in each cell of ``grid``."""

    def __init__(self, grid: SkyGrid, sky: Floats, radii: Floats) -> None:
        self.grid, self.radii = grid, radii
        rows = np.array([grid.first_row, grid.first_row + grid.rows])
        cosine = math.cos(np.abs(rows * grid.step - np.pi / 2).max())
        sine = math.sin(min(radii[-1], np.pi / 2))
        widest = math.asin(sine / cosine) if sine < cosine else np.pi
        self._margin = math.ceil(widest / grid.step) + 2
        columns = np.arange(-self._margin - 1, grid.columns + self._margin) % grid.circle
        self._running = np.zeros((grid.rows, len(columns)))
        seen = np.flatnonzero(columns < grid.columns)
        for row, weights in zip(self._running, sky, strict=True):
            row[seen] = weights[columns[seen]]
            np.cumsum(row, out=row)

    def by_row(
        self, wanted: NDArray[np.bool_], use: Callable[[int, Floats], T], threads: int
    ) -> Iterator[T]:
        """``use`` of each row and its (radii, columns) means, which hold at ``wanted`` cells."""
        with ThreadPoolExecutor(threads) as pool:
            rows = np.flatnonzero(wanted.any(axis=1)).tolist()
            yield from pool.map(lambda row: use(row, self._means(row, wanted[row])), rows)

    def _means(self, row: int, wanted: NDArray[np.bool_]) -> Floats:
        grid, centre = self.grid, self.grid.first_row + row
        reach = math.ceil(self.radii[-1] / grid.step) + 1
        low, high = max(centre - reach, 0), min(centre + reach + 1, grid.circle // 2)
        halves, areas = np.zeros((high - low, len(self.radii))), np.zeros(len(self.radii))
        _half_widths(grid.step, centre, low, self.radii, _NODES, _WEIGHTS, halves, areas)
        first, last = max(low, grid.first_row), min(high, grid.first_row + grid.rows)
        sums = np.zeros((len(self.radii), grid.columns))
        running = self._running[first - grid.first_row : last - grid.first_row]
        _add_stretches(running, self._margin, halves[first - low : last - low], wanted, sums)
        return sums / areas[:, None]


@cached
def _half_widths(
    step: float,
    centre: int,
    low: int,
    radii: Floats,
    nodes: Floats,
    weights: Floats,
    halves: Floats,
    areas: Floats,
) -> None:
    """The mean half width of each disc in each row, in cells, and the area that these make."""
    middle = (centre + 0.5) * step - np.pi / 2
    for row in range(len(halves)):
        south = (low + row) * step - np.pi / 2
        height = math.sin(south + step) - math.sin(south)
        for k in range(len(radii)):
            start, stop = max(south, middle - radii[k]), min(south + step, middle + radii[k])
            if start >= stop:
                continue
            area, limit = 0.0, math.sin(radii[k] / 2) ** 2
            for n in range(len(nodes)):
                latitude = start + (stop - start) * (nodes[n] + 1) / 2
                cosine = math.cos(latitude)
                haversine = limit - math.sin((latitude - middle) / 2) ** 2
                haversine = min(max(haversine / (cosine * math.cos(middle)), 0.0), 1.0)
                area += 2 * math.asin(math.sqrt(haversine)) * cosine * weights[n] * (stop - start)
            halves[row, k] = area / (2 * height * step)
            areas[k] += area


@cached
def _add_stretches(
    running: Floats, margin: int, halves: Floats, wanted: NDArray[np.bool_], sums: Floats
) -> None:
    for block in range(0, len(wanted), _BLOCK):
        start, stop = block, min(block + _BLOCK, len(wanted))
        while start < stop and not wanted[start]:
            start += 1
        while start < stop and not wanted[stop - 1]:
            stop -= 1
        for row in range(len(running) if start < stop else 0):
            for k in range(len(sums)):
                if halves[row, k] == 0:
                    continue
                east, west = margin + 0.5 + halves[row, k], margin + 0.5 - halves[row, k]
                p, q = east - int(east), west - int(west)
                a, b = running[row, start + int(east) :], running[row, start + int(west) :]
                out = sums[k, start:stop]
                for c in range(len(out)):
                    out[c] += (a[c] - b[c]) + p * (a[c + 1] - a[c]) - q * (b[c + 1] - b[c])
