"""The fiducial cosmology, by its parameters or as a table of distances."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lincov.errors import LincovError
from lincov.survey.catalog import Floats

HUBBLE_DISTANCE = 2997.92458  # Mpc/h
T_CMB = 2.7255  # K
_FIRST_SCALE_FACTOR = 1e-8  # so early that only the growing mode is left


@dataclass(frozen=True)
class Cosmology:
    """As astropy's w0waCDM, so ``omega_m`` leaves out the neutrinos.

    The spectrum's parameters default to the linear-construction paper's values.
    """

    omega_m: float
    omega_k: float = 0.0
    omega_b: float = 0.044
    h: float = 0.695
    n_s: float = 0.9632
    sigma8: float = 0.828
    w0: float = -1.0
    wa: float = 0.0
    t_cmb: float = 0.0  # K; at 0 there are neither photons nor neutrinos
    neff: float = 3.04
    m_nu: tuple[float, ...] = ()  # eV, of each species; empty if all are massless

    @property
    def extensions(self) -> dict[str, Any]:
        """What bears on distances besides omega_m and omega_k. Empty for LCDM without radiation."""
        found: dict[str, Any] = {k: getattr(self, k) for k in ("w0", "wa")}
        found = {key: value for key, value in found.items() if value != getattr(Cosmology, key)}
        if self.t_cmb:
            found |= {"t_cmb": self.t_cmb, "neff": self.neff, "m_nu": list(self.m_nu), "h": self.h}
        return found

    @cached_property
    def astropy(self) -> Any:
        """The same model as one of astropy's."""
        from astropy.cosmology import Flatw0waCDM, LambdaCDM, w0waCDM

        if not self.extensions:
            return LambdaCDM(100, self.omega_m, 1 - self.omega_m - self.omega_k)
        keys = {"H0": 100 * self.h, "Om0": self.omega_m, "w0": self.w0, "wa": self.wa}
        radiation = {"Tcmb0": self.t_cmb, "Neff": self.neff, "m_nu": self.m_nu or 0.0}
        dark_energy = Flatw0waCDM(**keys, **radiation).Ode0 - self.omega_k
        return w0waCDM(Ode0=dark_energy, **keys, **radiation)

    def expansion(self, redshift: float) -> float:
        """H(z) / H0."""
        if self.extensions:
            return self.astropy.efunc(redshift)
        inverse_a = 1 + redshift
        vacuum = 1 - self.omega_m - self.omega_k
        return (self.omega_m * inverse_a**3 + self.omega_k * inverse_a**2 + vacuum) ** 0.5

    def growth(self, redshift: float) -> float:
        """The linear growth factor D, which is 1 today."""
        if self.extensions:
            return self._growing_mode(redshift)[0] / self._growing_mode(0.0)[0]
        now = self._growth_integral(0.0)
        return self.expansion(redshift) * self._growth_integral(redshift) / now

    def growth_rate(self, redshift: float) -> float:
        """f = d ln D / d ln a."""
        inverse_a, e = 1 + redshift, self.expansion(redshift)
        if self.extensions:
            growth, momentum = self._growing_mode(redshift)
            return momentum * inverse_a**2 / (e * growth)
        slope = -(1.5 * self.omega_m * inverse_a**3 + self.omega_k * inverse_a**2) / e**2
        return slope + inverse_a**2 / (e**3 * self._growth_integral(redshift))

    def _growth_integral(self, redshift: float) -> float:
        """The integral of da / (a E)^3, in u = sqrt(a), where it is smooth. It holds for LCDM."""
        nodes, weights = np.polynomial.legendre.leggauss(48)
        top = (1 + redshift) ** -0.5
        roots = top * (nodes + 1) / 2
        values = [u / (u**2 * self.expansion(u**-2 - 1)) ** 3 for u in roots]
        return float(top * weights @ values)

    def _growing_mode(self, redshift: float) -> list[float]:
        """D and a^2 E dD/dln a, unnormalised. Dark energy and neutrinos do not cluster."""
        from scipy.integrate import solve_ivp

        def slopes(log_a: float, state: Floats) -> list[float]:
            a, e = math.exp(log_a), self.expansion(math.expm1(-log_a))
            return [state[1] / (a**2 * e), 1.5 * self.omega_m * state[0] / (a * e)]

        span = math.log(_FIRST_SCALE_FACTOR), -math.log1p(redshift)
        return solve_ivp(slopes, span, [1, 0], "DOP853", rtol=1e-10, atol=1e-14).y[:, -1].tolist()


class DistanceTable:
    """A cosmology of which only the comoving distances are known. It is never extrapolated."""

    def __init__(self, read: Callable[[], tuple[Floats, Floats]]) -> None:
        """``read`` gives redshifts and distances in Mpc/h. It is called when they are needed."""
        self._read = read

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        z, distances = self._read()
        if len(z) and z[0] > 0:
            z, distances = np.r_[0, z], np.r_[0, distances]
        if len(z) < 8 or z[0] or distances[0] or not (np.diff([z, distances]) > 0).all():
            raise LincovError(
                "cosmology.distances: it needs 8 rows or more, in which z and the comoving "
                "distance both increase from 0."
            )
        spline = CubicSpline(z, distances)
        expansion = HUBBLE_DISTANCE / spline(z, 1)
        possible = (expansion > 0.75) & (expansion < 1.1 * (1 + z) ** 2)
        possible[0] = abs(expansion[0] - 1) < 0.05
        if not possible.all():
            row = possible.argmin()
            raise LincovError(
                f"cosmology.distances: its slope gives H/H0 = {expansion[row]:.3g} at z = "
                f"{z[row]:g}. Give the comoving distance along the line of sight, in Mpc/h."
            )
        # The error of a cubic spline falls 16-fold when its rows are twice as dense.
        errors = np.abs(CubicSpline(z[::2], distances[::2])(z[:-1]) - distances[:-1]) / 16
        if errors.max() > 0.02:
            raise LincovError(
                f"cosmology.distances: near z = {z[errors.argmax()]:g} it gives distances to "
                f"{errors.max():.2g} Mpc/h only. Give more rows, or more digits."
            )
        return spline

    @property
    def last_redshift(self) -> float:
        return float(self._spline.x[-1])

    def distances(self, redshifts: Floats | float, derivative: int = 0) -> Any:
        if (highest := np.max(redshifts, initial=0)) > self.last_redshift:
            raise LincovError(
                f"cosmology.distances ends at z = {self.last_redshift:g}, and z = {highest:g} is "
                "needed. Extend the table, or cut in redshift."
            )
        return self._spline(redshifts, derivative)

    def expansion(self, redshift: float) -> float:
        """H(z) / H0."""
        return HUBBLE_DISTANCE / float(self.distances(redshift, derivative=1))


Fiducial = Cosmology | DistanceTable


def displacement_per_velocity(cosmology: Fiducial, redshift: float) -> float:
    """The redshift-space shift, in Mpc/h, of 1 km/s of peculiar velocity."""
    return (1 + redshift) / (100 * cosmology.expansion(redshift))
