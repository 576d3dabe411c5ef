"""RA, Dec and redshift to Cartesian positions."""

from functools import lru_cache
from typing import Any

import numpy as np

from lincov.errors import LincovError
from lincov.survey.catalog import Floats
from lincov.survey.cosmology import Cosmology, DistanceTable, Fiducial

MAX_REDSHIFT = 30.0


def directions(ra: Floats, dec: Floats) -> Floats:
    """Unit vectors (N, 3) for angles in degrees. z points to Dec = 90, and x to RA = 0."""
    longitude, latitude = np.radians(ra), np.radians(dec)
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )


class Distances:
    """Comoving distance in Mpc/h at redshifts up to MAX_REDSHIFT, good to 1e-9."""

    def __init__(self, cosmology: Any) -> None:
        """``cosmology`` is lincov's or astropy's."""
        if not isinstance(cosmology, Fiducial) and not hasattr(cosmology, "comoving_distance"):
            raise LincovError(f"cosmology is {cosmology!r}; give an astropy cosmology, or omega_m.")
        self._cosmology = cosmology

    def __call__(self, redshifts: Floats) -> Floats:
        if isinstance(cosmology := self._cosmology, DistanceTable):
            return cosmology.distances(redshifts)
        spline = _cached_spline if isinstance(cosmology, Cosmology) else _spline
        return spline(cosmology)(np.log1p(redshifts))


@lru_cache(maxsize=4)
def _cached_spline(cosmology: Cosmology) -> Any:
    with np.errstate(invalid="ignore"):
        if not np.isfinite(cosmology.astropy.efunc(np.linspace(0, MAX_REDSHIFT, 3000))).all():
            raise LincovError("cosmology: this universe has no big bang, and so no distances.")
    return _spline(cosmology.astropy)


def _spline(cosmology: Any) -> Any:
    from scipy.interpolate import CubicSpline

    grid = np.linspace(0, np.log1p(MAX_REDSHIFT), 1024)
    distances = cosmology.comoving_distance(np.expm1(grid)).to_value("Mpc") * cosmology.h
    return CubicSpline(grid, distances - distances[0])
