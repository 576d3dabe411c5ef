"""The `geometry` section of a campaign."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from lincov.catalogs.curves import read_density
from lincov.catalogs.healpix import read_sky_map, sky_map_revision
from lincov.errors import LincovError, about
from lincov.settings.fiducial import cosmology_from, distances_identity
from lincov.settings.schema import Plain
from lincov.settings.sections import CosmologySettings, GeometrySettings, Lengths, given
from lincov.survey.box import PeriodicBox, Shell, Slab
from lincov.survey.footprint import Completeness, Footprint, Radial, built_in_sky_map
from lincov.survey.geometry import Geometry, Triple
from lincov.survey.sky import MAX_REDSHIFT, Distances

_RADIAL_STEPS = 4096


def triple(value: Lengths | None) -> Triple:
    assert value is not None  # the schema asks for it
    x, y, z = value if isinstance(value, Sequence) else [value] * 3
    return x, y, z


GUESSED = "-guessed"


def _slab(section: GeometrySettings, _: CosmologySettings | None) -> Geometry:
    return Slab(triple(section.size), triple(section.observer) if section.observer else None)


def _shell(section: GeometrySettings, _: CosmologySettings | None) -> Geometry:
    assert section.radii is not None
    size = triple(section.size)
    observer = triple(section.observer or [side / 2 for side in size])
    return Shell(size, observer, (section.radii[0], section.radii[1]))


def _survey(section: GeometrySettings, cosmology: CosmologySettings | None) -> Geometry:
    low, high = section.redshift_range or (0, 1)
    if low >= high:
        raise LincovError(f"geometry.redshift_range: {low:g} must be below {high:g}.")
    return Footprint(
        partial(_sky_map, section), partial(_radial, section, cosmology), section.fkp_power
    )


def _sky_map(section: GeometrySettings) -> Completeness:
    if section.footprint is None:
        return built_in_sky_map()
    return read_sky_map(Path(section.footprint).expanduser(), section.ordering)


def _radial(section: GeometrySettings, cosmology: CosmologySettings | None) -> Radial:
    with about("geometry.nz"):
        limits = None
        if isinstance(section.nz, str):
            curve = read_density(Path(section.nz).expanduser())
            z, density, limits = curve.x, curve.y, curve.limits
        else:
            z, density = np.array(section.nz, dtype=np.float64).T
        if not ((np.diff(z) > 0).all() and z[0] >= 0 and z[-1] <= MAX_REDSHIFT):
            raise LincovError(f"the redshifts must increase, from 0 to at most {MAX_REDSHIFT:g}.")
        if not ((density >= 0) & (density < 10)).all():
            raise LincovError("n(z) is a comoving density in (h/Mpc)^3, from 0 to below 10.")
        first, last = limits or z[[0, -1]]
        low, high = section.redshift_range or (first, last)
        # A table often gives only the centres of its bins, so it may stop half a step short.
        below, above = (0, 0) if limits or len(z) < 2 else np.diff(z)[[0, -1]] / 2
        slack = 1e-6 if limits else 1e-9  # edges may be in single precision
        if first >= last or low < first - below - slack or high > last + above + slack:
            raise LincovError(f"it covers z = {first:g} to {last:g}, not {low:g} to {high:g}.")
        grid = np.linspace(low, high, _RADIAL_STEPS)
        if not (sampled := np.interp(grid, z, density)).any():
            raise LincovError(f"n(z) is 0 from z = {low:g} to {high:g}.")
    return Radial(Distances(cosmology_from(cosmology, "a survey"))(grid), sampled)


def geometry_revision(section: GeometrySettings) -> str:
    """Empty, unless the first release read this geometry's files otherwise and accepted them."""
    found = []
    if section.footprint:
        found.append(sky_map_revision(Path(section.footprint).expanduser(), section.ordering))
    # It took tables of two columns only, and z from the first.
    table = section.nz
    if isinstance(table, str) and read_density(Path(table).expanduser()).columns == (1, 0):
        found.append("n(z) by name")
    return ", ".join(filter(None, found))


def guessed_files(section: GeometrySettings) -> list[Path]:
    """The map and n(z) that `lincov init --from` makes of the galaxies, if it finds no randoms."""
    return [path for path in geometry_files(section) if f"{GUESSED}-" in path.name]


def geometry_files(section: GeometrySettings) -> list[Path]:
    names = (section.footprint, section.nz)
    return [Path(name).expanduser() for name in names if isinstance(name, str)]


def geometry_identity(section: GeometrySettings, cosmology: CosmologySettings | None) -> Plain:
    """For the name of a store. Of a file the content counts, and not the name."""
    identity = given(section)
    identity |= {key: "a file" for key in ("footprint", "nz") if isinstance(identity.get(key), str)}
    if section.size:
        identity["size"] = triple(section.size)
    if section.nz:
        identity["cosmology"] = distances_identity(cosmology)
    return identity


GEOMETRIES: dict[str, Callable[[GeometrySettings, CosmologySettings | None], Geometry]] = {
    "box": lambda section, _: PeriodicBox(triple(section.size)),
    "slab": _slab,
    "shell": _shell,
    "survey": _survey,
}
