"""Where a survey's unclustered points lie: an angular map times a radial profile."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.factorised.grid import SkyGrid
from lincov.survey.catalog import Catalog
from lincov.survey.footprint import Footprint


@dataclass(frozen=True)
class Shells:
    """Nodes at equal steps of distance. A weight is shared linearly between the two nearest."""

    first: float
    step: float
    count: int

    @classmethod
    def over(cls, near: float, far: float, step: float) -> "Shells":
        """The first and the last node stay empty."""
        return cls(near - 1.5 * step, step, math.ceil((far - near) / step) + 4)

    @property
    def distances(self) -> Floats:
        return self.first + self.step * np.arange(self.count)

    def places(self, distances: Floats) -> Floats:
        """In steps from the first node. What lies beyond the nodes is moved onto them."""
        return np.clip((distances - self.first) / self.step, 1, self.count - 2)

    def weigh(self, distances: Floats, weights: Floats | float) -> Floats:
        places = self.places(distances)
        below = places.astype(np.int64)
        upper = (places - below) * weights
        totals = np.bincount(below, weights - upper, self.count)
        totals[1:] += np.bincount(below, upper, self.count)[:-1]
        return np.asarray(totals, dtype=np.float64)


class Selection(Protocol):
    @property
    def outline(self) -> tuple[Floats, float]:
        """Points, and an angle about them within which the whole footprint lies."""

    @property
    def depth(self) -> tuple[float, float]:
        """The least and the largest distance."""

    @property
    def self_pairs(self) -> float:
        """The share of all pairs of the map that are a point with itself."""

    def sky(self, grid: SkyGrid) -> Floats:
        """The share of the weight in each cell."""

    def radial(self, shells: Shells) -> Floats:
        """The share of the weight at each node."""


def distances_of(catalog: Catalog) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", catalog.positions, catalog.positions))


@dataclass(frozen=True, eq=False)
class FromRandoms:
    """A random catalogue, reduced to its two margins."""

    randoms: Catalog

    def __post_init__(self) -> None:
        weights = self.randoms.weights
        if len(self.randoms) < 2 or (
            weights is not None and not (weights.sum() > 0 and self.self_pairs < 1)
        ):
            raise LincovError("The randoms are too few, or of no weight, to be factorised.")

    @property
    def outline(self) -> tuple[Floats, float]:
        return self.randoms.positions, 0.0

    @cached_property
    def depth(self) -> tuple[float, float]:
        ends = [
            (distances.min(), distances.max())
            for distances in map(distances_of, self.randoms.pieces())
        ]
        return float(np.min(ends)), float(np.max(ends))

    @property
    def self_pairs(self) -> float:
        weights = self.randoms.weights
        if weights is None:
            return 1 / len(self.randoms)
        return float(weights @ weights / weights.sum() ** 2)

    def sky(self, grid: SkyGrid) -> Floats:
        totals = np.zeros((grid.rows, grid.columns))
        for piece in self.randoms.pieces():
            totals += grid.weigh(piece.positions, piece.weights)
        return totals / totals.sum()

    def radial(self, shells: Shells) -> Floats:
        totals = np.zeros(shells.count)
        for piece in self.randoms.pieces():
            weights = 1.0 if piece.weights is None else piece.weights
            totals += shells.weigh(distances_of(piece), weights)
        return totals / totals.sum()


@dataclass(frozen=True, eq=False)
class FromMap:
    """A completeness map and n(z), with their FKP weights. It has no noise."""

    footprint: Footprint
    self_pairs = 0.0

    @property
    def outline(self) -> tuple[Floats, float]:
        sky = self.footprint.sky_map
        return sky.vectors(sky.pixels, np.full((2, len(sky.pixels)), 0.5)), 1.1 / sky.nside

    @property
    def depth(self) -> tuple[float, float]:
        near, far = self.footprint.radial.distances[[0, -1]]
        return float(near), float(far)

    def sky(self, grid: SkyGrid) -> Floats:
        sky_map = self.footprint.sky_map
        samples = int(np.clip(math.ceil(2 * grid.step * sky_map.nside), 2, 8))  # along a side

        def angles(first: int, cells: int) -> Floats:
            return (first + (np.arange(cells * samples) + 0.5) / samples) * grid.step

        longitudes = angles(grid.first_column, grid.columns)
        x, y = np.cos(longitudes), np.sin(longitudes)
        totals = np.zeros((grid.rows, grid.columns))
        for line, latitude in enumerate(angles(grid.first_row, grid.rows) - np.pi / 2):
            across, up = math.cos(latitude), np.full(len(x), math.sin(latitude))
            seen = sky_map.at(np.array([across * x, across * y, up]).T)
            totals[line // samples] += across * seen.reshape(-1, samples).sum(axis=1)
        return totals / totals.sum()

    def radial(self, shells: Shells) -> Floats:
        radial = self.footprint.radial
        edges = np.linspace(*self.depth, 64 * shells.count)
        points = np.diff(np.interp(edges**3, radial.distances**3, radial.running))
        middles = (edges[1:] + edges[:-1]) / 2
        fkp = 1 / (1 + radial.at(middles) * (self.footprint.fkp_power or 0))
        totals = shells.weigh(middles, points * fkp)
        return totals / totals.sum()
