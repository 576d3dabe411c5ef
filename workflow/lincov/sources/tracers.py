"""A subsurvey's one or two tracers, each with its mocks and its randoms."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from lincov.catalogs.expression import parse_weight
from lincov.errors import LincovError, about
from lincov.settings.fiducial import cosmology_from
from lincov.settings.of_subsurvey import TracerSettings
from lincov.settings.sections import IMPORTED, CatalogSettings, given
from lincov.sources.context import READING_KEYS, Context
from lincov.sources.files import FileSource
from lincov.sources.generated import InRedshiftBin, LognormalSource, PoissonSource
from lincov.sources.imported.sources import CountsSource, TableSource
from lincov.sources.imported.spectra import SpectrumSource
from lincov.sources.randoms import FILE_KEYS, RandomSource
from lincov.sources.source import MockSource
from lincov.survey.coverage import FKP_NAMES

SOURCES: dict[str, Callable[[CatalogSettings, Context], MockSource]] = {
    "poisson": PoissonSource,
    "lognormal": LognormalSource,
    "files": FileSource,
    "pycorr": CountsSource,
    "lsstypes": CountsSource,
    "xi_tables": TableSource,
    "pk_tables": SpectrumSource,
}


@dataclass(frozen=True)
class Tracer:
    source: MockSource
    randoms: RandomSource


def make_tracers(context: Context) -> tuple[Tracer, ...]:
    one, *others = context.settings.tracers
    first = _tracer(one, context)
    if not others:
        return (first,)
    with about("tracer2"):
        second = _tracer(others[0], context)
        apart = second.randoms.set_apart_from(first.randoms, one.catalog.first_id or 0)
        return first, Tracer(second.source, apart)


def _tracer(tracer: TracerSettings, context: Context) -> Tracer:
    geometry, mocks, randoms = context.settings.geometry, tracer.catalog, tracer.randoms
    fkp = geometry is not None and geometry.fkp_power is not None
    for key, weight in (("mocks", mocks.weight), ("randoms", randoms.weight)):
        if weight:
            with about(f"{key}.weight"):
                formula = parse_weight(weight).text
                if fkp and re.search(FKP_NAMES, formula):
                    raise LincovError(
                        f"{formula} has FKP weights, and geometry.fkp_power would apply them "
                        "again. Write the weight without them."
                    )
    if geometry is None and (unused := given(randoms, *FILE_KEYS, *READING_KEYS)):
        raise LincovError(
            f"randoms.{min(unused)}: these mocks are measured already, so leave it out."
        )
    if geometry is not None and context.light_cone:
        drawn = mocks.source != "files" or not randoms.path
        if geometry.nz:
            cosmology_from(context.settings.cosmology, "a survey")
        elif drawn or fkp or geometry.footprint:
            raise LincovError(
                "geometry.nz: this key is missing, or else randoms.path. A survey needs n(z) to "
                "draw points and for FKP weights; with catalogue files and randoms.path it needs "
                "neither n(z) nor a footprint."
            )
    in_k = context.settings.binning.k is not None
    if in_k and mocks.source not in ("pk_tables", "lsstypes"):
        raise LincovError(
            "binning.k: lincov reads the power spectra that your own code has measured. Give them "
            "with the source pk_tables or lsstypes."
        )
    make = partial(SpectrumSource if in_k else SOURCES[mocks.source], mocks)
    generated = mocks.source not in ("files", *IMPORTED)
    cut_from_whole = generated and context.settings.place.redshift_bin is not None
    source = InRedshiftBin(make, context) if cut_from_whole else make(context)

    def header() -> tuple[str, ...]:
        return source.header if isinstance(source, FileSource) else ()

    return Tracer(source, RandomSource.of(tracer, context, header))
