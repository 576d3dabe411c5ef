"""A survey as an angular completeness map times a number density n(z)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lincov.survey.catalog import Catalog, Floats
from lincov.survey.geometry import Triple
from lincov.survey.sky import directions


@dataclass(frozen=True, eq=False)
class Completeness:
    """The HEALPix pixels that are observed, in increasing order, and their completeness up to 1."""

    nside: int
    ordering: str
    pixels: NDArray[np.int64]
    completeness: Floats

    @property
    def solid_angle(self) -> float:
        """In steradians, weighted by completeness."""
        return float(self.completeness.sum()) * np.pi / (3 * self.nside**2)

    def at(self, points: Floats) -> Floats:
        from astropy_healpix.core import xyz_to_healpix

        pixels = xyz_to_healpix(*points.T, self.nside, order=self.ordering)
        places = np.minimum(np.searchsorted(self.pixels, pixels), len(self.pixels) - 1)
        return np.where(self.pixels[places] == pixels, self.completeness[places], 0)

    def vectors(self, pixels: NDArray[np.int64], offsets: Floats) -> Floats:
        """Directions at ``offsets`` (2, N) from 0 to 1 within pixels, uniform in area."""
        from astropy_healpix.core import healpix_to_xyz

        return np.column_stack(healpix_to_xyz(pixels, self.nside, *offsets, order=self.ordering))

    @cached_property
    def _running(self) -> Floats:
        return np.cumsum(self.completeness)

    def draw(self, size: int, random: np.random.Generator) -> Floats:
        chosen = np.searchsorted(self._running, np.sort(random.random(size)) * self._running[-1])
        return self.vectors(self.pixels[chosen], random.random((2, size)))


def built_in_sky_map() -> Completeness:
    """An invented cap of about 7,000 square degrees, with a gap and uneven completeness."""
    nside = 64
    whole = Completeness(nside, "ring", np.arange(12 * nside**2), np.ones(12 * nside**2))
    centres = whole.vectors(whole.pixels, np.full((2, len(whole.pixels)), 0.5))
    ra, dec = (
        np.degrees(np.arctan2(centres[:, 1], centres[:, 0])) % 360,
        np.degrees(np.arcsin(centres[:, 2])),
    )
    inside = (
        (centres @ directions(np.array([185.0]), np.array([35.0]))[0] > 0.45)
        & (dec > -3)
        & (dec < 58)
    )
    inside &= (np.abs(ra - 160) > 7) | (np.abs(dec - 22) > 4)
    # In steps, so that no last bit of a sine can change a mock.
    completeness = np.where((dec + 3) // 7.5 % 3 == 1, 0.85, 1.0)
    return Completeness(nside, "ring", whole.pixels[inside], completeness[inside])


@dataclass(frozen=True, eq=False)
class Radial:
    """The comoving number density, in (h/Mpc)^3, on a fine grid of distances."""

    distances: Floats
    density: Floats

    def at(self, distances: Floats) -> Floats:
        return np.interp(distances, self.distances, self.density, left=0, right=0)

    @cached_property
    def running(self) -> Floats:
        """Points per steradian up to each distance."""
        steps = (self.density[1:] + self.density[:-1]) / 2 * np.diff(self.distances**3) / 3
        return np.concatenate([[0], np.cumsum(steps)])

    def draw(self, size: int, random: np.random.Generator) -> Floats:
        return np.cbrt(
            np.interp(random.random(size) * self.running[-1], self.running, self.distances**3)
        )


@dataclass(frozen=True)
class Footprint:
    """A geometry whose map and n(z) are read at first use.

    A catalogue that fills the box at the peak density is thinned to completeness times n(z).
    ``volume`` is that which holds as many points at the peak density.
    """

    load_map: Callable[[], Completeness]
    load_radial: Callable[[], Radial]
    fkp_power: float | None  # P0 of the weights 1 / (1 + n(z) P0)
    periodic = False
    has_observer = True

    @cached_property
    def sky_map(self) -> Completeness:
        return self.load_map()

    @cached_property
    def radial(self) -> Radial:
        return self.load_radial()

    @property
    def peak_density(self) -> float:
        return float(self.radial.density.max())

    @property
    def volume(self) -> float:
        return self.sky_map.solid_angle * float(self.radial.running[-1]) / self.peak_density

    @cached_property
    def _corners(self) -> tuple[Floats, Floats]:
        """Of a box around the survey, in whole Mpc/h from the observer."""
        sky, (near, far) = self.sky_map, self.radial.distances[[0, -1]]
        centres = sky.vectors(sky.pixels, np.full((2, len(sky.pixels)), 0.5))
        reach = 1.1 / sky.nside  # no part of a pixel is farther from its centre
        low, high = centres.min(axis=0) - reach, centres.max(axis=0) + reach
        return np.floor(np.minimum(near * low, far * low)), np.ceil(
            np.maximum(near * high, far * high)
        )

    @property
    def size(self) -> Triple:
        x, y, z = (self._corners[1] - self._corners[0]).tolist()
        return x, y, z

    @property
    def observer(self) -> Triple:
        x, y, z = (-self._corners[0]).tolist()
        return x, y, z

    def cut(self, catalog: Catalog, random: np.random.Generator) -> Catalog:
        seen = replace(catalog, positions=catalog.positions - self.observer)
        lots = random.random(len(seen)) * self.peak_density
        density = self.radial.at(np.linalg.norm(seen.positions, axis=1))
        near = np.flatnonzero(lots < density)
        return self.weighted(
            seen[near[lots[near] < density[near] * self.sky_map.at(seen.positions[near])]]
        )

    def randoms(self, size: int, random: np.random.Generator) -> Catalog:
        return self.weighted(
            Catalog(self.sky_map.draw(size, random) * self.radial.draw(size, random)[:, None])
        )

    def weighted(self, catalog: Catalog) -> Catalog:
        """With its weights multiplied by FKP's, if those are asked for."""
        if self.fkp_power is None:
            return catalog
        density = self.radial.at(np.linalg.norm(catalog.positions, axis=1))
        weights = 1 if catalog.weights is None else catalog.weights
        return replace(catalog, weights=weights / (1 + density * self.fkp_power))
