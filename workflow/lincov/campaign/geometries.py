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
    from lincov.catalogs.formats import open_table

    with about("geometry.nz"):
        if isinstance(section["nz"], str):
            with open_table(Path(section["nz"]).expanduser()) as table:
                if len(table.names) != 2:
                    raise LincovError(
                        f"it has {len(table.names)} columns, and needs two: z and n(z)."
                    )
                z, density = table.read([0, 1], False)
        else:
            z, density = np.array(section["nz"], dtype=np.float64).T
        if not ((np.diff(z) > 0).all() and z[0] >= 0 and z[-1] <= MAX_REDSHIFT):
            raise LincovError(f"the redshifts must increase, from 0 to at most {MAX_REDSHIFT:g}.")
        if not ((density >= 0) & (density < 10)).all():
            raise LincovError("n(z) is a comoving density in (h/Mpc)^3, from 0 to below 10.")
        low, high = section.get("redshift_range", z[[0, -1]])
        # A table often gives the centres of its bins, so it may stop half a step short.
        if (
            len(z) < 2
            or low < 1.5 * z[0] - z[1] / 2 - 1e-9
            or high > 1.5 * z[-1] - z[-2] / 2 + 1e-9
        ):
            raise LincovError(f"it covers z = {z[0]:g} to {z[-1]:g}, not {low:g} to {high:g}.")
        grid = np.linspace(low, high, _RADIAL_STEPS)
        if not (sampled := np.interp(grid, z, density)).any():
            raise LincovError(f"n(z) is 0 from z = {low:g} to {high:g}.")
    return Radial(Distances(cosmology_from(settings, "a survey"))(grid), sampled)


def geometry_revision(section: Settings) -> str:
    """Empty, unless the first release read this geometry's files otherwise and accepted them."""
    return ""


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
