"""f(theta) and g(theta, z), and the resolution at which they are taken."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import Binning
from lincov.counting.jit import cached
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.quadrature import narrowest, reach_of
from lincov.factorised.discs import Discs, disc_radii, solid_angles
from lincov.factorised.grid import SkyGrid, Window
from lincov.factorised.selection import Selection, Shells, distances_of
from lincov.survey.catalog import Catalog, weights_of

MAX_CELLS = 3e7
_MAX_SHELLS = 4000
_COARSEST = 2.0  # Mpc/h. Wide bins have small errors, and so still need sharp edges of the survey.


@dataclass(frozen=True, eq=False)
class Sums:
    """The mean angular density of the randoms within ``radii`` of a point, per steradian.

    That is the cumulative histogram over theta, divided by the disc's solid angle and by its norm.
    """

    radii: Floats
    shells: Shells
    profile: Floats  # the share of the randoms' weight at each node of distance
    f: Floats  # (radii,): about a random point
    g: Floats  # (nodes, radii): about a galaxy, times the node's share of the galaxies' weight


def resolution(binning: Binning) -> float:
    """The side of a cell of the map at the survey's far end, in Mpc/h."""
    return min(narrowest(binning) / 2, reach_of(binning) / 50, _COARSEST)


def lay_out(
    selection: Selection, data: Catalog | None, length: float, reach: float, cells: float
) -> tuple[SkyGrid, Floats, Shells]:
    """A grid of at most about ``cells``, and discs that hold all pairs within ``reach``."""
    (outline, margin), (near, far) = selection.outline, selection.depth
    if data is not None:
        distances = distances_of(data)
        near, far = min(near, distances.min()), max(far, distances.max())
    window = Window.around([outline] + ([] if data is None else [data.positions]), margin)
    grid = SkyGrid.over(window, max(length / far, window.finest(cells)))
    shells = Shells.over(near, far, max(length / 4, (far - near) / _MAX_SHELLS))
    largest = 2 * math.asin(min(reach / (2 * max(shells.first, 1e-9)), 1))
    return grid, disc_radii(grid.step, largest), shells


def take_sums(
    selection: Selection, data: Catalog | None, length: float, reach: float, threads: int
) -> Sums:
    """Without ``data``, g is that of the randoms themselves."""
    grid, radii, shells = lay_out(selection, data, length, reach, MAX_CELLS)
    sky, profile = selection.sky(grid), selection.radial(shells)
    cells, places, weights = located(grid, shells, data or Catalog(np.empty((0, 3))))
    order = np.argsort(cells, kind="stable")
    cells, places, weights = cells[order], places[order], weights[order]
    starts = np.searchsorted(cells, np.arange(grid.rows + 1) * grid.columns)
    wanted = sky != 0
    wanted.flat[cells] = True

    def sum_row(row: int, means: Floats) -> tuple[Floats, Floats]:
        of_row = slice(starts[row], starts[row + 1])
        columns = cells[of_row] - row * grid.columns
        return np.einsum("kc,c->k", means, sky[row]), np.ascontiguousarray(means.T[columns])

    f, g = np.zeros(len(radii)), np.zeros((shells.count, len(radii)))
    done = 0
    for of_map, of_galaxies in Discs(grid, sky, radii).by_row(wanted, sum_row, threads):
        f += of_map
        of_piece = slice(done, done := done + len(of_galaxies))
        add_rows(of_galaxies, np.arange(len(of_galaxies)), places[of_piece], weights[of_piece], g)
    f = without_self_pairs(f, radii, selection.self_pairs)
    return Sums(radii, shells, profile, f, np.outer(profile, f) if data is None else g)


def without_self_pairs(f: Floats, radii: Floats, share: float) -> Floats:
    """Every disc holds the whole of its own cell."""
    return (f - share / solid_angles(radii)) / (1 - share)


def located(
    grid: SkyGrid, shells: Shells, data: Catalog
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Each galaxy's cell, its place among the shells, and its share of the weight."""
    weights = weights_of(data)
    shares = weights / (weights.sum() or 1)
    return grid.cells_of(data.positions), shells.places(distances_of(data)), shares


@cached
def add_rows(
    table: NDArray[np.floating], rows: NDArray[np.int64], places: Floats, weights: Floats, g: Floats
) -> None:
    """Share each galaxy's row of ``table`` between its two nodes of ``g``."""
    for n in range(len(rows)):
        below = int(places[n])
        upper = weights[n] * (places[n] - below)
        means, one, two = table[rows[n]], g[below], g[below + 1]
        for k in range(len(means)):
            one[k] += (weights[n] - upper) * means[k]
            two[k] += upper * means[k]
