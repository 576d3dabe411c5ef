"""What the model has for a block of P(k): a survey's window, and the coupling of its waves."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from lincov.covariance.fitted.block import Amplitudes, BlockModel
from lincov.covariance.fitted.parameters import Parameters, Values, smooth, tents
from lincov.covariance.fitted.spectra import MU, polynomials
from lincov.covariance.sample import Matrix

_SCALE_KNOTS = 6
T = dict(w=-5.8, ws=1.2, along=(0.3, 0.5), tail=(0, 1), sc=0.03, comp=0.02, mu=0.05)


class PowerBlock(BlockModel):
    """Its simplest form is that of a Gaussian field in a periodic box."""

    kinds = "window", "scales_of_power", "multipoles", "coupling"
    usual_modes: ClassVar = {}

    @cached_property
    def _knots(self) -> tuple[Matrix, Matrix]:
        """In ln k, with the matrix that interpolates between them."""
        log_k = np.log(self.layout.centres)
        knots = np.linspace(log_k[0], log_k[-1] + 1e-3, _SCALE_KNOTS)
        return knots, tents(log_k, knots)

    @cached_property
    def _of_modes(self) -> Matrix:
        """A factor on each bin's error. The modes of a grid fill the first bins unevenly."""
        if np.ndim(self.layout.kept) == 0 or (self.layout.kept == 1).all():
            return np.ones(self.layout.shape[2])
        density = self.layout.kept[:, 0] / self.layout.volumes
        return np.sqrt(np.median(density) / density)

    def _shapes(self) -> dict[str, Matrix]:
        """The mocks differ in their shot noise too, and in the velocities that damp short waves."""
        layout, k = self.layout, self.layout.centres[:, None]
        own = {f"constant {n}": 0 * self.signal + layout.legendre(n) for n in layout.ells}
        own["fingers"] = self.signal * k**2 * (2 * layout.legendre(2) + 1)
        own["short waves"] = self.signal * k
        return super()._shapes() | {name: layout.of_grid(x) for name, x in own.items()}

    def add_priors(self, prior: Parameters) -> None:
        n, shape = self.number, self.layout.shape
        free = 1 if self.clustered else 1e-3
        prior.add(
            ("window", n),
            [T["w"], T["along"][0], T["tail"][0], 0],
            [T["ws"], T["along"][1], T["tail"][1], 0.7],
        )
        prior.add(("scales_of_power", n), 0, smooth(self._knots[0], T["sc"] * free, 1.5))
        prior.add(("multipoles", n), 0, np.full(shape[0] * shape[1], T["comp"] * free))
        prior.add(("coupling", n), [T.get("c", -3), -3], [1.5, 0.7])
        super().add_priors(prior)

    def amplitudes(self, p: Values) -> Amplitudes:
        """Their last axis is that of MU, with each multipole's polynomial."""
        n, layout = self.number, self.layout
        factors = np.exp(self._knots[1] @ p["scales_of_power", n]) * self._of_modes
        of_multipoles = np.exp(p["multipoles", n]).reshape(layout.shape[0], 1, -1, 1)
        both = factors[:, None, None] * of_multipoles * polynomials(layout.ells)
        return Amplitudes(both, both, self._scaled_modes(p))

    def window(self, p: Values, apart: Matrix) -> Matrix:
        """(mu, wavenumbers ``apart``): what a wave leaks to another, integrated twice over k.

        It has a Gaussian core and, since a survey has sharp edges, Lorentz's tails. A thin shell
        spreads the waves along the line of sight further.
        """
        if not self.clustered:
            return np.tile(apart / 2, (len(MU), 1))
        log_width, along, tails, of_tails = p["window", self.number]
        width, share = np.exp(log_width + along * MU**2)[:, None], special.expit(tails)
        log_share, log_reach = p["coupling", self.number]
        wide = width * np.exp(of_tails)
        x = apart / wide
        lorentz = wide * (x * np.arctan(x) - np.log1p(x**2) / 2) / np.pi
        coupled = np.exp(log_share) * _gaussian(apart, np.exp(log_reach))
        return (1 - share) * _gaussian(apart, width) + share * lorentz + coupled


def _gaussian(apart: Matrix, width: Matrix) -> Matrix:
    x = apart / width / 2**0.5
    return apart * special.erf(x) / 2 + width * np.expm1(-(x**2)) / (2 * np.pi) ** 0.5
