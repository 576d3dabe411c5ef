"""The `geometry` and `cosmology` sections of a campaign."""

from collections.abc import Callable

from lincov.campaign.schema import Settings
from lincov.errors import LincovError
from lincov.survey.box import PeriodicBox, Slab
from lincov.survey.cosmology import Cosmology
from lincov.survey.geometry import Geometry, Triple
from lincov.survey.shell import Shell


def triple(value: float | list[float]) -> Triple:
    x, y, z = value if isinstance(value, list) else [value] * 3
    return x, y, z


def _slab(section: Settings) -> Geometry:
    observer = triple(section["observer"]) if "observer" in section else None
    return Slab(triple(section["size"]), observer)


def _shell(section: Settings) -> Geometry:
    size = triple(section["size"])
    observer = triple(section.get("observer", [side / 2 for side in size]))
    return Shell(size, observer, (section["radii"][0], section["radii"][1]))


GEOMETRIES: dict[str, Callable[[Settings], Geometry]] = {
    "box": lambda section: PeriodicBox(triple(section["size"])),
    "slab": _slab,
    "shell": _shell,
}


def cosmology_from(settings: Settings, needed_for: str) -> Cosmology:
    if "cosmology" not in settings:
        raise LincovError(f"cosmology.omega_m: this key is missing; {needed_for} needs it.")
    return Cosmology(**settings["cosmology"])
