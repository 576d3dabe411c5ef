"""The weight of a catalogue and of its randoms, in cells of sky and in steps of redshift."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from lincov.survey.catalog import Catalog, Floats
from lincov.survey.cosmology import Fiducial
from lincov.survey.redshift_counts import on_one_axis, redshift_counts

_POINTS_IN_A_CELL, _FEWEST_CELLS, _MOST_CELLS = 4, 64, 12_000
_ENOUGH = 60_000  # points, to choose the size of the cells
_MOST_COLUMNS = 20_000


@dataclass(frozen=True, eq=False)
class SkyMap:
    """The cells have equal areas: their sides in RA and in sin(Dec) are 2 pi / ``columns``.

    Both arrays of shares have a row for the galaxies and one for the randoms. Each adds up to 1.
    """

    columns: int
    cells: NDArray[np.int64]  # row * columns + column, from RA = 0 and from the south pole
    sky_shares: Floats
    redshift_edges: Floats  # empty for points that have no redshifts
    redshift_shares: Floats
    points: NDArray[np.int64]  # how many galaxies and randoms entered

    def ra_edges(self, columns: NDArray[np.int64]) -> Floats:
        """In degrees, where these columns of cells begin."""
        return columns.astype(np.float64) * (360 / self.columns)

    def dec_edges(self, rows: NDArray[np.int64]) -> Floats:
        return np.degrees(np.arcsin(np.minimum(rows * (2 * np.pi / self.columns) - 1, 1)))


def sky_map(data: Catalog, randoms: Iterable[Catalog], cosmology: Fiducial | None) -> SkyMap:
    """The randoms come in parts, of which one is held at a time."""
    columns = _columns_for(data)
    cells, weights, redshifts, sizes = [], [], [], []

    for part in chain([data], randoms):
        filled, places = np.unique(_cells(part.positions, columns), return_inverse=True)
        cells.append(filled)
        weights.append(np.bincount(places, part.weights))
        sizes.append(len(part))
        if cosmology:
            redshifts.append(redshift_counts(part, cosmology))

    occupied = np.unique(np.concatenate(cells))
    sky = np.zeros((len(cells), len(occupied)))
    for row, filled, values in zip(sky, cells, weights, strict=True):
        row[np.searchsorted(occupied, filled)] = values
    edges, steps = on_one_axis(redshifts) if cosmology else (np.empty(0), np.empty((2, 0)))
    points = np.array([sizes[0], sum(sizes[1:])])
    return SkyMap(columns, occupied, _shares(sky), edges, _shares(steps), points)


def _shares(parts: Floats) -> Floats:
    """The first row is the data's, and the others are the randoms'."""
    both = np.array([parts[0], parts[1:].sum(axis=0)])
    totals = both.sum(axis=1, keepdims=True)
    return both / np.where(totals == 0, 1, totals)


def _cells(positions: Floats, columns: int) -> NDArray[np.int64]:
    x, y, z = positions.T
    height = z / np.maximum(np.sqrt(x * x + y * y + z * z), 1e-300) + 1
    scale = columns / (2 * np.pi)
    column = np.floor(np.arctan2(y, x) * scale).astype(np.int64) % columns
    return (np.minimum(height, 2 - 1e-12) * scale).astype(np.int64) * columns + column


def _columns_for(data: Catalog) -> int:
    """As many as leave a few galaxies in a cell."""
    most = np.clip(len(data) / _POINTS_IN_A_CELL, _FEWEST_CELLS, _MOST_CELLS)
    some, columns = data.positions[:: 1 + len(data) // _ENOUGH], 8
    while (
        columns < _MOST_COLUMNS and len(np.unique(_cells(some, finer := columns * 4 // 3))) <= most
    ):
        columns = finer
    return columns
