"""What the model has for a block of P(k): a survey's window, and the coupling of its waves."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import expit

from lincov.covariance.fitted.block import Amplitudes, BlockModel
from lincov.covariance.fitted.parameters import Parameters, Values, smooth
from lincov.covariance.fitted.spectra import polynomials
from lincov.covariance.sample import Matrix

# The window's parameters are logarithms, in Mpc/h. Each has the mean and spread of its prior.
_WINDOW = {
    "rate of its fall across the line of sight": (-6.5, 1.2),
    "that along it, over this": (0.6, 0.8),
    "power of the fall across, less 1": (0.5, 1),
    "and along": (-0.7, 1),
    "roundness of the edges": (-2.3, 1),
    "isotropic share": (-3.7, 1),
    "1 over the survey's distance": (-7.1, 0.6),
    "height of the coupling": (-0.6, 1.2),
    "range of k that it couples": (-2.4, 0.4),
}
# Likewise for the survey's periodic images in the box of the Fourier transform.
_IMAGES = {
    "their level far away": (-3.5, 1.2),
    "the share of that at any distance": (-2, 1),
    "the distance at which they begin": (7.8, 0.4),
}


class PowerBlock(BlockModel):
    """Its simplest form is that of a Gaussian field in a periodic box."""

    kinds = "window", "images", "scales_of_power", "multipoles"
    scale_knots = 6
    usual_modes: ClassVar = {"mean": 0, "anisotropy": -0.5, "constant 0": -1.3}

    @cached_property
    def of_modes(self) -> Matrix:
        """A factor on each bin's error in a box, whose modes fill the first bins unevenly."""
        modes = np.broadcast_to(
            self.layout.kept, (self.layout.shape[2], self.layout.weights.shape[1])
        )
        density = modes[:, 0] / self.layout.volumes if np.ptp(modes) else modes[:, 0]
        return np.sqrt(np.median(density) / density)

    def _shapes(self) -> dict[str, Matrix]:
        """The mocks differ in their shot noise too, and in the velocities that damp short waves."""
        layout, k = self.layout, self.layout.centres[:, None]
        further = {f"constant {n}": 0 * self.signal + layout.legendre(n) for n in layout.ells}
        further["fingers"] = self.signal * k**2 * (2 * layout.legendre(2) + 1)
        further["short waves"] = self.signal * k
        return super()._shapes() | {name: layout.of_grid(x) for name, x in further.items()}

    def add_priors(self, prior: Parameters) -> None:
        n, shape, free = self.number, self.layout.shape, 1 if self.clustered else 1e-3
        prior.add(("window", n), *np.transpose(list(_WINDOW.values())))
        prior.add(("images", n), *np.transpose(list(_IMAGES.values())))
        prior.add(("scales_of_power", n), 0, smooth(self._knots[0], 0.025 * free, 1.5))
        prior.add(("multipoles", n), 0, np.full(shape[0] * shape[1], 0.015 * free))
        super().add_priors(prior)

    def amplitudes(self, p: Values) -> Amplitudes:
        """Their last axis is that of MU, with each multipole's polynomial."""
        n, layout = self.number, self.layout
        factors = np.exp(self._knots[1] @ p["scales_of_power", n])
        of_multipoles = np.exp(p["multipoles", n]).reshape(layout.shape[0], 1, -1, 1)
        both = factors[:, None, None] * of_multipoles * polynomials(layout.ells)
        return Amplitudes(both, both, self._scaled_modes(p))

    def window(self, p: Values, s: Matrix, mu: Matrix) -> Matrix:
        """(s, mu): the chance that a pair lies within the survey if one of its points does.

        In a slab it falls in a straight line, and in a thin shell fastest along the line of sight.
        The non-Gaussian coupling of waves adds to it at small s.
        """
        if not self.clustered:
            return np.ones((len(s), len(mu)))
        rate, along, *shapes, roundness, isotropic, _, coupling, reach = np.exp(
            p["window", self.number]
        )
        x = rate * np.multiply.outer(s, [np.sqrt(1 - mu**2), along * mu])
        x, powers = np.hypot(x, roundness) - roundness, 1 + np.array(shapes)[:, None]
        inside = np.prod(np.maximum(1 - x / powers, 0) ** powers, axis=1)
        inside += isotropic * (inside @ np.gradient(mu))[:, None]
        return inside + coupling * np.exp(-((s[:, None] * reach) ** 2) / 2)

    def images(self, p: Values, s: Matrix) -> Matrix:
        """What they add to the window. Only bins narrower than the window reach so far."""
        level, anywhere, distance = np.exp(p["images", self.number])
        return self.clustered * level * (anywhere + expit(10 * (s / distance - 1)))

    def polynomials(self, p: Values, s: Matrix, mu: Matrix, highest: int) -> Matrix:
        """(even orders, s, mu): Legendre's, in the mean over the lines of sight to two points."""
        nearness = self.clustered * np.exp(p["window", self.number][-3])
        angles = nearness * np.outer(s, np.sqrt(1 - mu**2))
        ends = np.cos(np.arccos(mu) + np.array([angles, -angles]) / 2)
        return np.moveaxis(legvander(ends, highest)[..., ::2].mean(axis=0), -1, 0)
