"""The `geometry` and `cosmology` sections of a campaign."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from lincov.campaign.schema import Settings
from lincov.errors import LincovError, about
from lincov.survey.box import PeriodicBox, Slab
from lincov.survey.cosmology import Cosmology
from lincov.survey.footprint import Footprint, Radial, SkyMap, built_in_sky_map
from lincov.survey.geometry import Geometry, Triple
from lincov.survey.shell import Shell
from lincov.survey.sky import MAX_REDSHIFT, Distances

FILE_KEYS = ("footprint", "nz")  # of the geometry; their content counts, not their names
_RADIAL_STEPS = 4096


def triple(value: float | list[float]) -> Triple:
    x, y, z = value if isinstance(value, list) else [value] * 3
    return x, y, z


def cosmology_from(settings: Settings, needed_for: str) -> Cosmology:
    if "cosmology" not in settings:
        raise LincovError(f"cosmology.omega_m: this key is missing; {needed_for} needs it.")
    return Cosmology(**settings["cosmology"])


def _slab(section: Settings, _: Settings) -> Geometry:
    observer = triple(section["observer"]) if "observer" in section else None
    return Slab(triple(section["size"]), observer)


def _shell(section: Settings, _: Settings) -> Geometry:
    size = triple(section["size"])
    observer = triple(section.get("observer", [side / 2 for side in size]))
    return Shell(size, observer, (section["radii"][0], section["radii"][1]))


def _survey(section: Settings, settings: Settings) -> Geometry:
    low, high = section.get("redshift_range", (0, 1))
    if low >= high:
        raise LincovError(f"geometry.redshift_range: {low:g} must be below {high:g}.")
    return Footprint(
        partial(_sky_map, section), partial(_radial, section, settings), section.get("fkp_power")
    )


def _sky_map(section: Settings) -> SkyMap:
    from lincov.catalogs.healpix import read_sky_map

    if "footprint" not in section:
        return built_in_sky_map()
    return read_sky_map(Path(section["footprint"]).expanduser(), section.get("ordering"))


def _radial(section: Settings, settings: Settings) -> Radial:
    from lincov.catalogs.curves import read_density

    with about("geometry.nz"):
        limits = None
        if isinstance(section["nz"], str):
            curve = read_density(Path(section["nz"]).expanduser())
            z, density, limits = curve.x, curve.y, curve.limits
        else:
            z, density = np.array(section["nz"], dtype=np.float64).T
        if not ((np.diff(z) > 0).all() and z[0] >= 0 and z[-1] <= MAX_REDSHIFT):
            raise LincovError(f"the redshifts must increase, from 0 to at most {MAX_REDSHIFT:g}.")
        if not ((density >= 0) & (density < 10)).all():
            raise LincovError("n(z) is a comoving density in (h/Mpc)^3, from 0 to below 10.")
        first, last = limits or z[[0, -1]]
        low, high = section.get("redshift_range", (first, last))
        # A table often gives only the centres of its bins, so it may stop half a step short.
        below, above = (0, 0) if limits or len(z) < 2 else np.diff(z)[[0, -1]] / 2
        slack = 1e-6 if limits else 1e-9  # edges may be in single precision
        if first >= last or low < first - below - slack or high > last + above + slack:
            raise LincovError(f"it covers z = {first:g} to {last:g}, not {low:g} to {high:g}.")
        grid = np.linspace(low, high, _RADIAL_STEPS)
        if not (sampled := np.interp(grid, z, density)).any():
            raise LincovError(f"n(z) is 0 from z = {low:g} to {high:g}.")
    return Radial(Distances(cosmology_from(settings, "a survey"))(grid), sampled)


def geometry_revision(section: Settings) -> str:
    """Empty, unless the first release read this geometry's files otherwise and accepted them."""
    from lincov.catalogs.curves import read_density
    from lincov.catalogs.healpix import sky_map_revision

    found = []
    if "footprint" in section:
        path = Path(section["footprint"]).expanduser()
        found.append(sky_map_revision(path, section.get("ordering")))
    # It took tables of two columns only, and z from the first.
    if isinstance(table := section.get("nz"), str) and read_density(
        Path(table).expanduser()
    ).columns == (1, 0):
        found.append("n(z) by name")
    return ", ".join(filter(None, found))


def geometry_files(section: Settings) -> list[Path]:
    return [
        Path(section[key]).expanduser() for key in FILE_KEYS if isinstance(section.get(key), str)
    ]


GEOMETRIES: dict[str, Callable[[Settings, Settings], Geometry]] = {
    "box": lambda section, _: PeriodicBox(triple(section["size"])),
    "slab": _slab,
    "shell": _shell,
    "survey": _survey,
}
