"""Lognormal mocks: a Poisson sample of exp(G), for a Gaussian field G on a grid."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError
from lincov.mocks.bessel import bin_means
from lincov.mocks.spectrum import Spectrum
from lincov.survey.catalog import Catalog, Floats
from lincov.survey.geometry import Geometry, Triple
from lincov.survey.redshift_space import shift_radially

PADDING = 200.0  # Mpc/h added to a side, so that opposite faces of a survey are not neighbours
MAX_CELLS = 1 << 31
_RIM = 50.0  # Mpc/h outside the survey from which a radial velocity may carry a point in


@dataclass(frozen=True)
class Clustering:
    """P(k, mu) = (bias + growth_rate mu^2)^2 growth^2 P(k) exp(-k^2 smoothing^2)."""

    spectrum: Spectrum
    bias: float
    growth: float
    growth_rate: float  # 0 in real space
    smoothing: float

    def matter(self, k: Floats) -> Floats:
        return self.growth**2 * self.spectrum(k) * np.exp(-((k * self.smoothing) ** 2))

    def multipole(self, ell: int, s_edges: Floats) -> Floats:
        """xi_ell in linear theory (Kaiser 1987), averaged over the volume of each bin."""
        b, f = self.bias, self.growth_rate
        factors = {0: b * b + 2 * b * f / 3 + f * f / 5, 2: 4 * b * f / 3 + 4 * f * f / 7}
        factor = (factors | {4: 8 * f * f / 35}).get(ell, 0.0)
        k = np.arange(2.5e-4, 4 / max(self.smoothing, 0.5), 5e-4)
        modes = 5e-4 * k**2 / (2 * np.pi**2)
        return factor * bin_means(ell, s_edges, k) @ (modes * self.matter(k))


@dataclass(frozen=True)
class LognormalMocks:
    """Mocks whose correlation function is that of ``clustering``, beyond a few cells.

    Along an axis, G itself is given the anisotropic spectrum, so the redshift-space multipoles
    are the input's. With an observer, points move radially by G's linear velocities, which gives
    the input's multipoles on large scales only.
    """

    geometry: Geometry
    density: float
    clustering: Clustering
    box: Triple  # the periodic box of the field
    cell: float  # the largest side that a cell may have
    axis: int | None  # of the line of sight

    @staticmethod
    def check_grid(box: Triple, cell: float) -> None:
        cells = math.prod(side / cell for side in box)
        if cells > MAX_CELLS or cell > min(box) / 4:
            raise LincovError(
                f"mocks.cell: {cell:g} Mpc/h gives {cells:.3g} cells in the box {box}. "
                f"The limits are 4 along each side and {MAX_CELLS:.3g} in all."
            )

    @cached_property
    def shape(self) -> tuple[int, ...]:
        from scipy.fft import next_fast_len

        return tuple(next_fast_len(int(np.ceil(side / self.cell)), real=True) for side in self.box)

    @cached_property
    def _spacing(self) -> Floats:
        return np.array(self.box) / self.shape

    @cached_property
    def _wavenumbers(self) -> list[Floats]:
        x, y, z = (
            2 * np.pi * np.fft.fftfreq(n, d) for n, d in zip(self.shape, self._spacing, strict=True)
        )
        return [x[:, None, None], y[:, None], np.abs(z[: self.shape[2] // 2 + 1])]

    def _k_squared(self) -> Floats:
        x, y, z = self._wavenumbers
        squared = x**2 + y**2 + z**2
        squared[0, 0, 0] = 1  # to divide by; the caller clears this mode
        return squared

    @cached_property
    def _filter(self) -> tuple[Floats, float]:
        """What turns white noise into G in Fourier space, and the variance of G."""
        from scipy import fft

        squared = self._k_squared()
        amplitude: Floats | float = self.clustering.bias
        if self.axis is not None:
            along = self._wavenumbers[self.axis] ** 2
            amplitude = amplitude + self.clustering.growth_rate * along / squared
        power = amplitude**2 * self.clustering.matter(np.sqrt(squared))
        power[0, 0, 0] = 0
        # Points are spread evenly in their cell. That smooths the field, and this undoes it.
        for k, spacing in zip(self._wavenumbers, self._spacing, strict=True):
            power /= np.sinc(k * spacing / (2 * np.pi)) ** 2
        xi = fft.irfftn(power, self.shape) / self._spacing.prod()
        if xi.min() <= -1:
            raise LincovError(
                "No lognormal field has this spectrum, since its correlation falls below -1. "
                "Raise mocks.smoothing or mocks.cell, or lower mocks.bias."
            )
        gaussian = np.maximum(fft.rfftn(np.log1p(xi)).real, 0)
        return np.sqrt(gaussian), float(fft.irfftn(gaussian, self.shape)[0, 0, 0])

    def generate(self, field: np.random.Generator, random: np.random.Generator) -> Catalog:
        """G comes from ``field``, so tracers that are given equal streams share their structure."""
        from scipy import fft

        amplitudes, variance = self._filter
        modes = fft.rfftn(field.standard_normal(self.shape))
        modes *= amplitudes
        moving = self.axis is None and self.clustering.growth_rate != 0
        # Only the cells that the survey can see are sampled.
        rim = np.clip((np.subtract(self.box, self.geometry.size)) / 2, 0, _RIM) * moving
        extent = np.ceil((self.geometry.size + 2 * rim) / self._spacing).astype(int)
        seen = tuple(map(slice, extent))
        rates = np.exp(fft.irfftn(modes, self.shape)[seen] - variance / 2)
        cells = _sample_cells(rates, self.density * self._spacing.prod(), random)
        positions = (np.column_stack(cells) + random.random((len(cells[0]), 3))) * self._spacing
        catalog = Catalog(positions - rim)
        if moving:
            assert self.geometry.observer is not None
            # The continuity equation. Displacements in Mpc/h stand in for velocities.
            modes *= 1j * self.clustering.growth_rate / self.clustering.bias / self._k_squared()
            shifts = [fft.irfftn(modes * k, self.shape)[cells] for k in self._wavenumbers]
            catalog = Catalog(catalog.positions, velocities=np.column_stack(shifts))
            catalog = shift_radially(catalog, 1.0, self.geometry.observer, None)
        return self.geometry.cut(catalog, random)


def _sample_cells(
    rates: Floats, scale: float, random: np.random.Generator
) -> tuple[NDArray[np.intp], ...]:
    """The cell of each point of a Poisson sample with mean ``scale * rates`` per cell."""
    running = np.cumsum(rates)
    draws = np.sort(random.random(random.poisson(scale * running[-1]))) * running[-1]
    return np.unravel_index(np.searchsorted(running, draws), rates.shape)
