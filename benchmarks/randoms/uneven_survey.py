"""A survey that is no map times n(z): its depth and weights vary, and its mask has small holes."""

import numpy as np
from scipy import fft, ndimage

from lincov import Catalog

_CELL, _MAP = 10.0, 2000
_BIAS, _GROWTH_RATE, _SMOOTHING = 1.7, 0.75, 15.0


class UnevenSurvey:
    """A square of ``side`` degrees about the x axis, with 3 to 4 galaxies in 10^4 (Mpc/h)^3.

    From west to east the peak of n(z) moves out by 120 Mpc/h. The northern third has half the
    density and twice the weights. Holes of 0.05 to 0.3 degrees in radius cover a tenth of the sky.
    """

    def __init__(self, side: float, holes: bool = True, cut: bool = False) -> None:
        """``cut`` keeps only a redshift bin of 300 Mpc/h, with sharp faces."""
        self.near, self.far = (1150.0, 1450.0) if cut else (1050.0, 1550.0)
        self.half = np.radians(side / 2)
        self.volume = 4 * self.half * np.sin(self.half) * (self.far**3 - self.near**3) / 3
        random, self.open = np.random.default_rng(0), np.ones((_MAP, _MAP), bool)
        covered = 0
        while holes and covered < 0.105 * _MAP**2:
            radius = round(0.05 * 6 ** random.random() / side * _MAP)
            across, up = np.ogrid[-radius : radius + 1, -radius : radius + 1]
            disc = np.argwhere(across**2 + up**2 <= radius**2)
            self.open[*((disc + random.integers(_MAP, size=2)) % _MAP).T] = False
            covered += len(disc)

    def points(self, per_galaxy: float, random: np.random.Generator) -> Catalog:
        """Unclustered, and so many times as dense as the galaxies."""
        u, v, w, lot = random.random((4, random.poisson(per_galaxy * 6e-4 * self.volume)))
        r = np.cbrt(self.near**3 + w * (self.far**3 - self.near**3))
        selection = np.exp(-0.5 * ((r - 1240 - 120 * u) / 130) ** 2) * np.where(v > 2 / 3, 0.5, 1)
        kept = (lot < selection) & self.open[(u * _MAP).astype(int), (v * _MAP).astype(int)]
        u, v, r = u[kept], v[kept], r[kept]
        ra, sine = (2 * u - 1) * self.half, (2 * v - 1) * np.sin(self.half)
        across = np.sqrt(1 - sine**2)
        positions = r[:, None] * np.column_stack([across * np.cos(ra), across * np.sin(ra), sine])
        return Catalog(positions, np.where(v > 2 / 3, 2, 1) / (1 + 2 * selection[kept]))


class Universe:
    """A lognormal density in redshift space, and the displacements that reconstruction finds."""

    def __init__(self, random: np.random.Generator, cells: int = 64, shift: float = 1) -> None:
        waves = 2 * np.pi * fft.fftfreq(cells, _CELL).astype(np.float32)
        axes = np.meshgrid(waves, waves, np.abs(waves[: cells // 2 + 1]), indexing="ij")
        k = np.maximum(np.sqrt(sum(axis**2 for axis in axes)), 1e-6)
        power = 2e4 * (k / 0.02) / (1 + (k / 0.02) ** 2.5)
        matter = fft.rfftn(random.standard_normal((cells,) * 3, np.float32))
        matter *= np.sqrt(power / _CELL**3)
        bias = (_BIAS + _GROWTH_RATE * (axes[0] / k) ** 2) * np.exp(-0.5 * (5 * k) ** 2)
        field = fft.irfftn(matter * bias)
        self.density = np.exp(field - field.var() / 2)
        smooth = shift * matter * np.exp(-0.5 * (_SMOOTHING * k) ** 2) / k**2
        self.shifts = [fft.irfftn(1j * axis * smooth) for axis in axes]

    def galaxies(self, survey: UnevenSurvey, random: np.random.Generator) -> Catalog:
        ceiling = min(float(self.density.max()), 15)
        points = survey.points(ceiling, random)
        cells = np.floor(points.positions / _CELL).astype(int) % len(self.density)
        return points[random.random(len(points)) * ceiling < self.density[*cells.T]]

    def moved_back(self, points: Catalog) -> Catalog:
        places = points.positions.T / _CELL - 0.5
        shifts = [
            ndimage.map_coordinates(s, places, order=1, mode="grid-wrap") for s in self.shifts
        ]
        return Catalog(points.positions - np.column_stack(shifts), points.weights)
