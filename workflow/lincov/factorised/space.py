"""The distances of another cosmology, as functions of those in which the histograms were taken."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.survey.cosmology import Cosmology
from lincov.survey.sky import MAX_REDSHIFT

HUBBLE_DISTANCE = 2997.92458  # Mpc/h
_SAMPLES = 8192


@dataclass(frozen=True, eq=False)
class RadialDistances:
    """Radial distance in Mpc/h at equal steps of the fiducial one, from 0."""

    fiducial: Floats
    radial: Floats
    curvature: float  # Omega_k over the Hubble distance squared

    @classmethod
    def unchanged(cls, far: float) -> "RadialDistances":
        distances = np.linspace(0, far, _SAMPLES)
        return cls(distances, distances, 0.0)

    @classmethod
    def of(cls, cosmology: Any, fiducial: Cosmology, far: float) -> "RadialDistances":
        """``cosmology`` is lincov's or astropy's."""
        if cosmology == fiducial:
            return cls.unchanged(far)
        redshifts = np.expm1(np.linspace(0, np.log1p(MAX_REDSHIFT), _SAMPLES))
        top = int(np.searchsorted(_distances(fiducial, redshifts), far)) + 1
        redshifts = np.linspace(0, redshifts[min(top, _SAMPLES - 1)], 4 * _SAMPLES)
        grid = np.linspace(0, far, _SAMPLES)
        if isinstance(cosmology, Cosmology):
            distances, omega_k = _distances(cosmology, redshifts), cosmology.omega_k
        elif hasattr(cosmology, "inv_efunc"):
            distances, omega_k = _integral(cosmology.inv_efunc, redshifts), float(cosmology.Ok0)
        else:
            raise LincovError(f"cosmology is {cosmology!r}; give an astropy cosmology, or omega_m.")
        radial = np.interp(grid, _distances(fiducial, redshifts), distances)
        if not np.isfinite(radial).all() or -omega_k * (radial[-1] / HUBBLE_DISTANCE) ** 2 > 2.4:
            raise LincovError(
                "In this cosmology the survey has no distances, or reaches beyond the equator of "
                "a closed space."
            )
        return cls(grid, radial, omega_k / HUBBLE_DISTANCE**2)

    @property
    def transverse(self) -> Floats:
        """Eq. 6 of the paper, without its expansion for small Omega_k."""
        root = np.sqrt(abs(self.curvature))
        if root == 0:
            return self.radial
        return (np.sinh if self.curvature > 0 else np.sin)(root * self.radial) / root

    def least_stretch(self, near: float, far: float) -> float:
        """No separation between these fiducial distances shrinks by more than this factor."""
        inside = (self.fiducial[1:] >= near) & (self.fiducial[:-1] <= far)
        along = np.diff(self.radial) / np.diff(self.fiducial)
        return float(np.minimum(along, self.transverse[1:] / self.fiducial[1:])[inside].min())


def _distances(cosmology: Cosmology, redshifts: Floats) -> Floats:
    """astropy would give the same, and takes longer to import than all the rest takes to run."""
    with np.errstate(invalid="ignore"):
        return _integral(lambda z: 1 / cosmology.expansion(z), redshifts)


def _integral(inverse_expansion: Any, z: Floats) -> Floats:
    ends, middles = inverse_expansion(z), inverse_expansion((z[1:] + z[:-1]) / 2)
    steps = np.diff(z) * (ends[1:] + 4 * middles + ends[:-1]) / 6
    return HUBBLE_DISTANCE * np.concatenate([[0], np.cumsum(steps)])
