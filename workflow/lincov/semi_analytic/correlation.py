"""The xi(s, mu) that the integrals take, as a table that compiled code can read."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from lincov.estimators.landy_szalay import Floats

ROWS, COLUMNS = 2048, 121
_NODES, _WEIGHTS = legendre.leggauss(16)
_MU = np.linspace(0, 1, COLUMNS)


@dataclass(frozen=True, eq=False)
class XiTable:
    """At equal steps of sqrt(s) up to ``reach``, and of |mu|. Beyond ``reach`` xi is 0."""

    reach: float
    values: Floats  # (ROWS, COLUMNS)

    @property
    def s(self) -> Floats:
        return _separations(self.reach)

    def at(self, s: Floats, mu: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        places = np.broadcast_arrays(
            np.sqrt(s / self.reach) * (ROWS - 1), np.abs(mu) * (COLUMNS - 1)
        )
        return map_coordinates(self.values, places, order=1, mode="nearest") * (s < self.reach)

    def averages(self, s_edges: Floats, mu_edges: Floats) -> Floats:
        """Over the volume of each bin."""
        (s, s_weights), (mu, mu_weights) = _quadrature(s_edges, 2), _quadrature(mu_edges, 0)
        return s_weights @ self.at(s[:, None], mu) @ mu_weights.T


def _separations(reach: float) -> Floats:
    return reach * np.linspace(0, 1, ROWS) ** 2


def _quadrature(edges: Floats, power: int) -> tuple[Floats, Floats]:
    """Points, and the matrix that averages over each bin with the weight x^power.

    Each half of a bin has its own points, since the interpolation has a corner at the centre.
    """
    halves = np.interp(np.arange(2 * len(edges) - 1) / 2, np.arange(len(edges)), edges)
    points = np.concatenate([a + (b - a) * (_NODES + 1) / 2 for a, b in pairwise(halves)])
    weights = np.kron(np.eye(len(edges) - 1), np.tile(_WEIGHTS, 2)) * points**power
    return points, weights / weights.sum(axis=1, keepdims=True)


def _hats(points: Floats, centres: Floats, power: int) -> Floats:
    """(points, centres): interpolates x^power times a function linearly, and holds it below."""
    raised = np.maximum(points, centres[0]) ** power
    return (
        np.array([np.interp(points, centres, row) for row in np.diag(centres**power)]).T
        / raised[:, None]
    )


def _matching(edges: Floats, points: Floats, power: int) -> Floats:
    """(points, bins): the interpolation whose bin averages are the given values.

    The paper iterates towards it by ratios (Eq. 3.31), which fails where xi passes through 0.
    """
    centres, (nodes, weights) = (edges[1:] + edges[:-1]) / 2, _quadrature(edges, power)
    return _hats(points, centres, power) @ np.linalg.inv(weights @ _hats(nodes, centres, power))


def from_bins(s_edges: Floats, mu_edges: Floats, averages: Floats) -> XiTable:
    """``averages`` is (separations, mu)."""
    reach = float(s_edges[-1])
    along_s = _matching(s_edges, _separations(reach), 2)
    return XiTable(reach, along_s @ averages @ _matching(mu_edges, _MU, 0).T)


def from_multipoles(s: Floats, ells: Sequence[int], multipoles: Floats) -> XiTable:
    """``multipoles`` is (separations, ells): bin averages if ``s`` has one more, as their edges."""
    reach = float(s[-1])
    weigh = _matching if len(s) > len(multipoles) else lambda s, at, power: _hats(at, s, power)
    polynomials = legendre.legvander(_MU, max(ells))[:, ells]
    return XiTable(reach, weigh(s, _separations(reach), 2) @ multipoles @ polynomials.T)
