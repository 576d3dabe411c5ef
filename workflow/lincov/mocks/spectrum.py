"""Linear matter power spectra at z = 0."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lincov.errors import LincovError
from lincov.survey.catalog import Floats
from lincov.survey.cosmology import T_CMB, Cosmology

_CMB = T_CMB / 2.7


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A table of k in h/Mpc and P in (Mpc/h)^3, interpolated and extended as a power law."""

    k: Floats
    power: Floats

    def __call__(self, k: Floats) -> Floats:
        x, y = np.log(self.k), np.log(self.power)
        at = np.log(k)
        below = (y[1] - y[0]) / (x[1] - x[0]) * np.minimum(at - x[0], 0)
        above = (y[-1] - y[-2]) / (x[-1] - x[-2]) * np.maximum(at - x[-1], 0)
        return np.exp(np.interp(at, x, y) + below + above)

    def sigma(self, radius: float) -> float:
        """The rms density in spheres of ``radius`` Mpc/h."""
        k = np.geomspace(1e-4, 100, 8000)
        x = k * radius
        window = 3 * (np.sin(x) - x * np.cos(x)) / x**3
        return float(np.sqrt(np.trapezoid(k**3 * self(k) * window**2, np.log(k)) / (2 * np.pi**2)))


def checked_spectrum(path: Path, k: Floats, power: Floats) -> Spectrum:
    bad = ~(np.isfinite(k * power) & (k > 0) & (power > 0) & (np.diff(k, prepend=0) > 0))
    if bad.any():
        raise LincovError(
            f"{path}, row {bad.argmax() + 1}: k must be positive and increasing, and P(k) positive."
        )
    if len(k) < 2 or k[0] > 0.01 or k[-1] < 0.5:
        raise LincovError(f"{path}: the table must cover at least k = 0.01 to 0.5 h/Mpc.")
    return Spectrum(k, power)


def built_in_spectrum(cosmology: Cosmology) -> Spectrum:
    """The fit of Eisenstein & Hu (1998) with baryon oscillations, scaled to sigma8."""
    k = np.geomspace(1e-4, 100, 3000)
    shape = Spectrum(k, k**cosmology.n_s * _transfer(k * cosmology.h, cosmology) ** 2)
    return Spectrum(k, shape.power * (cosmology.sigma8 / shape.sigma(8)) ** 2)


def _transfer(k: Floats, cosmology: Cosmology) -> Floats:
    """Their Eqs. 2 to 24, with k in 1/Mpc."""
    matter, baryons = (omega * cosmology.h**2 for omega in (cosmology.omega_m, cosmology.omega_b))
    share = baryons / matter
    z_equal, k_equal = 2.5e4 * matter / _CMB**4, 7.46e-2 * matter / _CMB**2
    b1, b2 = 0.313 * matter**-0.419 * (1 + 0.607 * matter**0.674), 0.238 * matter**0.223
    z_drag = 1291 * matter**0.251 / (1 + 0.659 * matter**0.828) * (1 + b1 * baryons**b2)
    r_drag, r_equal = (31.5e3 * baryons / _CMB**4 / z for z in (z_drag, z_equal))
    horizon = 2 / (3 * k_equal) * np.sqrt(6 / r_equal)
    horizon *= np.log((np.sqrt(1 + r_drag) + np.sqrt(r_drag + r_equal)) / (1 + np.sqrt(r_equal)))
    q, phase = k / (13.41 * k_equal), k * horizon

    def pressureless(alpha: float, beta: float) -> Floats:
        logarithm = np.log(np.e + 1.8 * beta * q)
        return logarithm / (logarithm + (14.2 / alpha + 386 / (1 + 69.9 * q**1.08)) * q**2)

    a1 = (46.9 * matter) ** 0.670 * (1 + (32.1 * matter) ** -0.532)
    a2 = (12.0 * matter) ** 0.424 * (1 + (45.0 * matter) ** -0.582)
    alpha_cold = a1**-share * a2 ** -(share**3)
    tilt = (1 - share) ** ((0.395 * matter) ** -0.0266) - 1
    beta_cold = 1 / (1 + 0.944 / (1 + (458 * matter) ** -0.708) * tilt)
    blend = 1 / (1 + (phase / 5.4) ** 4)
    cold = blend * pressureless(1, beta_cold) + (1 - blend) * pressureless(alpha_cold, beta_cold)

    y = (1 + z_equal) / (1 + z_drag)
    root = np.sqrt(1 + y)
    suppression = y * (-6 * root + (2 + 3 * y) * np.log((root + 1) / (root - 1)))
    alpha = 2.07 * k_equal * horizon * (1 + r_drag) ** -0.75 * suppression
    beta = 0.5 + share + (3 - 2 * share) * np.sqrt((17.2 * matter) ** 2 + 1)
    silk = 1.6 * baryons**0.52 * matter**0.73 * (1 + (10.4 * matter) ** -0.95)
    shifted = phase / (1 + (8.41 * matter**0.435 / phase) ** 3) ** (1 / 3)
    envelope = pressureless(1, 1) / (1 + (phase / 5.2) ** 2)
    envelope += alpha / (1 + (beta / phase) ** 3) * np.exp(-((k / silk) ** 1.4))
    return share * envelope * np.sinc(shifted / np.pi) + (1 - share) * cold
