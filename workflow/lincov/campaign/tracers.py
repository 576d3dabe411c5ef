"""A campaign's one or two tracers, each with its mocks and its randoms."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from lincov.campaign.file_source import FileSource
from lincov.campaign.geometries import cosmology_from
from lincov.campaign.imported import PycorrSource, TableSource
from lincov.campaign.paths import is_template
from lincov.campaign.random_sources import KEYS, RandomSource
from lincov.campaign.schema import Settings, checked_settings
from lincov.campaign.setting import Setting
from lincov.campaign.sources import LognormalSource, MockSource, PoissonSource
from lincov.catalogs.expression import parse_weight
from lincov.errors import LincovError, about
from lincov.survey.coverage import FKP_NAMES

SOURCES: dict[str, Callable[[Settings, Setting], MockSource]] = {
    "poisson": PoissonSource,
    "lognormal": LognormalSource,
    "files": FileSource,
    "pycorr": PycorrSource,
    "xi_tables": TableSource,
}


@dataclass(frozen=True)
class Tracer:
    source: MockSource
    randoms: RandomSource


def make_tracers(setting: Setting) -> tuple[Tracer, ...]:
    """`tracer2` holds what differs from the first tracer's `mocks` and `randoms`."""
    settings = setting.settings
    first = _tracer(settings["mocks"], settings["randoms"], setting)
    if "tracer2" not in settings:
        return (first,)
    with about("tracer2"):
        changes = dict(settings["tracer2"])
        randoms = settings["randoms"] | changes.pop("randoms", {})
        at_least_two = {"count": 2} if "data" in settings else {}  # as the schema asks of mocks
        mocks = checked_settings(settings | {"mocks": settings["mocks"] | changes | at_least_two})[
            "mocks"
        ]
        if "data" in settings:
            mocks["count"] = 1
        if mocks["source"] == "files":
            if not changes.keys() & {"path", "cuts", "columns"}:
                raise LincovError(
                    "give the path, cuts or columns that set it apart from the first."
                )
            if (
                "path" in changes
                and "data" not in settings
                and not (is_template(mocks["path"]) and is_template(settings["mocks"]["path"]))
            ):
                raise LincovError("both paths need {id}, so that the tracers' files pair up.")
        if "shifted" in randoms and "shifted" not in settings["randoms"]:
            raise LincovError("it has shifted randoms, so the first tracer needs them too.")
        second = _tracer(mocks, randoms, setting)
        apart = second.randoms.set_apart_from(first.randoms, mocks.get("first_id", 0))
        return first, Tracer(second.source, apart)


def _tracer(mocks: Settings, randoms: Settings, setting: Setting) -> Tracer:
    geometry = setting.settings.get("geometry")
    for key, section in (("mocks", mocks), ("randoms", randoms)):
        if "weight" in section:
            with about(f"{key}.weight"):
                formula = parse_weight(section["weight"]).text
                if "fkp_power" in (geometry or {}) and re.search(FKP_NAMES, formula):
                    raise LincovError(
                        f"{formula} has FKP weights, and geometry.fkp_power would apply them "
                        "again. Write the weight without them."
                    )
    if geometry is None and (unused := randoms.keys() & KEYS):
        raise LincovError(
            f"randoms.{min(unused)}: these mocks are measured already, so leave it out."
        )
    if geometry is not None and setting.on_sky:
        drawn = mocks["source"] != "files" or "path" not in randoms
        if "nz" not in geometry and (drawn or geometry.keys() & {"fkp_power", "footprint"}):
            raise LincovError(
                "geometry.nz: this key is missing, or else randoms.path. A survey needs n(z) to "
                "draw points and for FKP weights; with catalogue files and randoms.path it needs "
                "neither n(z) nor a footprint."
            )
        if "nz" in geometry:
            cosmology_from(setting.settings, "a survey")
    source = SOURCES[mocks["source"]](mocks, setting)

    def header() -> tuple[str, ...]:
        return source.header if isinstance(source, FileSource) else ()

    return Tracer(source, RandomSource.of(randoms, mocks, setting, header))
