"""The fiducial cosmology: matter, curvature and a cosmological constant, without radiation."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Cosmology:
    """All but ``omega_m`` default to the linear-construction paper's values."""

    omega_m: float
    omega_k: float = 0.0
    omega_b: float = 0.044
    h: float = 0.695
    n_s: float = 0.9632
    sigma8: float = 0.828

    def expansion(self, redshift: float) -> float:
        """H(z) / H0."""
        inverse_a = 1 + redshift
        vacuum = 1 - self.omega_m - self.omega_k
        return (self.omega_m * inverse_a**3 + self.omega_k * inverse_a**2 + vacuum) ** 0.5

    def displacement_per_velocity(self, redshift: float) -> float:
        """The redshift-space shift, in Mpc/h, of 1 km/s of peculiar velocity."""
        return (1 + redshift) / (100 * self.expansion(redshift))

    def growth(self, redshift: float) -> float:
        """The linear growth factor D, which is 1 today."""
        now = self._growth_integral(0.0)
        return self.expansion(redshift) * self._growth_integral(redshift) / now

    def growth_rate(self, redshift: float) -> float:
        """f = d ln D / d ln a."""
        inverse_a, e = 1 + redshift, self.expansion(redshift)
        slope = -(1.5 * self.omega_m * inverse_a**3 + self.omega_k * inverse_a**2) / e**2
        return slope + inverse_a**2 / (e**3 * self._growth_integral(redshift))

    def _growth_integral(self, redshift: float) -> float:
        """The integral of da / (a E)^3, in u = sqrt(a), where it is smooth."""
        nodes, weights = np.polynomial.legendre.leggauss(48)
        top = (1 + redshift) ** -0.5
        roots = top * (nodes + 1) / 2
        values = [u / (u**2 * self.expansion(u**-2 - 1)) ** 3 for u in roots]
        return float(top * weights @ values)
