"""Arguments that several public functions share."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lincov.catalogs.quantities import in_xyz_order
from lincov.counting.binning import Binning
from lincov.counting.pairs import checked_points
from lincov.counting.pairwise.bitwise import checked_bits
from lincov.errors import LincovError, about, warn_of
from lincov.estimators import statistics
from lincov.settings.geometries import GEOMETRIES
from lincov.settings.schema import Plain, checked_section
from lincov.settings.sections import CosmologySettings, GeometrySettings, typed
from lincov.survey.catalog import Catalog
from lincov.survey.geometry import Geometry
from lincov.survey.labels import with_labels

Points = Catalog | ArrayLike


def as_catalog(
    name: str, points: Points, sky_is_refused: bool = False, takes_bits: bool = False
) -> Catalog:
    if points is None:
        raise LincovError(f"{name} must be a Catalog or positions, not None.")
    given = points if isinstance(points, Catalog) else Catalog(points)  # type: ignore[arg-type]
    with about(name):
        positions, weights = checked_points(in_xyz_order("it", given.positions), given.weights)
    if len(positions) < 2 or (weights is not None and not weights.sum() ** 2 > weights @ weights):
        raise LincovError(f"{name} has too few points, or points of no weight.")
    if not isinstance(points, Catalog) and _look_like_sky(positions):
        message = (
            f"{name} looks like RA, Dec and redshift, but an array holds x, y and z. Give "
            'correlation_function arrays alone, and columns=["ra", "dec", "redshift"]; or, if '
            "they are positions, a Catalog."
        )
        if sky_is_refused:
            raise LincovError(message)
        warn_of([message])
    if given.bits is not None and not takes_bits:
        warn_of([f"The bits of {name} have no effect here. Put individual weights in their place."])
    bits = None if given.bits is None else checked_bits(f"{name}.bits", given.bits, len(positions))
    catalog = Catalog(positions, weights, description=given.description, bits=bits)
    return catalog if given.patches is None else with_labels(catalog, given.patches, name)


def _look_like_sky(positions: NDArray[np.float64]) -> bool:
    """As RA, Dec and redshift, they would lie in a wide sheet that is a few Mpc/h thick."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    within = (low >= [-180, -90, 0]).all() and (high <= [360, 90, 7]).all()
    return bool(within and 0 < 5 * (high - low)[2] < (high - low)[:2].min())


def checked_cosmology(omega_m: float | None, omega_k: float = 0) -> Plain:
    """As the `cosmology` section of a campaign."""
    return _checked("cosmology", {"omega_m": omega_m, "omega_k": omega_k})


def as_geometry(keys: Mapping[str, Any], omega_m: float | None) -> Geometry:
    """From the keys of a campaign's `geometry`."""
    cosmology = None if omega_m is None else CosmologySettings(**checked_cosmology(omega_m))
    section = typed(GeometrySettings, _checked("geometry", keys))
    if section.shape == "survey" and not (section.nz and cosmology):
        raise LincovError("geometry: a survey needs nz, and omega_m.")
    return GEOMETRIES[section.shape](section, cosmology)


def _checked(name: str, section: Any) -> Plain:
    def plain(value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else np.asarray(value).tolist()

    return checked_section(name, json.loads(json.dumps(section, default=plain)))


def statistic_for(binning: Binning, multipoles: Sequence[int] | None) -> statistics.Projection:
    ells = [] if multipoles is None else list(multipoles)
    if binning.mode == "smu":
        return statistics.multipoles(binning.edges[1], _checked_multipoles(binning, ells))
    if ells and (binning.mode != "s" or ells != [0]):
        raise LincovError(
            f"Mode {binning.mode} has no multipoles. Leave them out, or use mode smu."
        )
    if binning.mode == "rppi":
        return statistics.projected(binning.edges[1])
    return statistics.isotropic(angular=binning.mode == "theta")


def _checked_multipoles(binning: Binning, ells: list[int]) -> list[int]:
    """By default 0, 2 and 4, as far as the bins of mu hold them."""
    mu = binning.edges[1]
    highest = statistics.highest_multipole(mu)
    if not ells:
        return [ell for ell in (0, 2, 4) if ell <= highest]
    if not all(ell in range(21) and (binning.signed or ell % 2 == 0) for ell in ells):
        raise LincovError(
            "Multipoles run from 0 to 20, and odd ones need signed bins of mu: edges from -1 to "
            "1, which the command makes with --signed."
        )
    if len(set(ells)) < len(ells):
        raise LincovError(f"The multipoles {ells} hold one twice. Give each once.")
    if max(ells) > highest:
        raise LincovError(
            f"Multipole {max(ells)} needs at least {max(ells) // 2 + 1} mu bins from 0 to 1, and "
            f"as many below 0 if they are signed. There are {len(mu) - 1} from {mu[0]:g} to "
            f"{mu[-1]:g}. Use more mu bins, or lower multipoles."
        )
    return [int(ell) for ell in ells]
