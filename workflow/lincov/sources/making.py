"""Make a campaign's subsurveys from its settings, and refuse those that cannot be counted."""

import re
from collections import defaultdict
from dataclasses import replace

from lincov.counting.binning import AXES, Binning, checked_box
from lincov.errors import LincovError, about
from lincov.settings.bins import binning_from, check_odd_multipoles, statistics_from
from lincov.settings.campaign_file import CampaignSettings
from lincov.settings.geometries import GEOMETRIES
from lincov.settings.of_subsurvey import Settings
from lincov.settings.pairs import check_pairs
from lincov.settings.random_sizes import random_sizes
from lincov.settings.sections import IMPORTED, GeometrySettings, given
from lincov.sources.context import Context
from lincov.sources.subsurvey import Subsurvey
from lincov.sources.tracers import make_tracers
from lincov.store.fingerprints import Inputs
from lincov.survey.geometry import Geometry


def make_subsurveys(settings: CampaignSettings, inputs: Inputs) -> tuple[Subsurvey, ...]:
    subsurveys: list[Subsurvey] = []
    for of_subsurvey in settings.subsurveys:
        try:
            subsurvey = make_subsurvey(of_subsurvey, inputs)
        except LincovError as error:
            raise LincovError(in_its_words(of_subsurvey, str(error))) from None
        alike = (
            other for other in subsurveys if other.settings.beside_xi == of_subsurvey.beside_xi
        )
        mocks = next((other for other in alike if other.place == of_subsurvey.place), None)
        subsurveys.append(replace(subsurvey, mock_subsurvey=mocks))
    # A file that mocks.exclude names belongs to one region, and its mock is left out of all.
    for subsurvey in subsurveys:
        subsurvey.siblings.extend(
            other for other in subsurveys if other.observed == subsurvey.observed
        )
    _link_readers(subsurveys)
    return tuple(subsurveys)


def _link_readers(subsurveys: list[Subsurvey]) -> None:
    """Those that take one tracer's randoms from the same files, in other redshift bins."""
    groups = defaultdict(list)
    for one in subsurveys:
        for tracer, source in enumerate(one.random_sources):
            for reader in source.readers.values():
                survey = one.observed, one.settings.beside_xi, one.place.region
                groups[survey, tracer, reader.files].append(reader)
    for readers in groups.values():
        for reader in readers:
            reader.other_bins.extend(other for other in readers if other is not reader)


def make_subsurvey(settings: Settings, inputs: Inputs) -> Subsurvey:
    """Check everything that can be checked without opening another file."""
    binning = binning_from(settings.binning, settings.analysis)
    check_pairs(settings.pairs, [tracer.catalog for tracer in settings.tracers], settings.observed)
    geometry, los = _geometry_and_sight(settings, binning)
    context = Context(settings, geometry, los, inputs)
    sizes = random_sizes(settings.randoms, settings.method == "sample")
    tracers, statistics = make_tracers(context), statistics_from(settings.analysis, binning)
    if settings.catalog.source not in IMPORTED:
        check_odd_multipoles(statistics[0], len(tracers))
    subsurvey = Subsurvey(context, tracers, binning, sizes, (), statistics)
    subsurvey = subsurvey.rebinned(*settings.analysis.rebin)
    _require_possible_pairs(subsurvey)
    return subsurvey.in_bins(binning)  # raises if a key that a source depends on is missing


def _require_possible_pairs(subsurvey: Subsurvey) -> None:
    rules, geometry = subsurvey.rules, subsurvey.geometry
    with about("pairs"):
        rules.require_possible(subsurvey.binning.mode, subsurvey.los, geometry.periodic)
    if (rules.theta_min or subsurvey.has_angular_weights) and not geometry.has_observer:
        table = "angular_weights" if subsurvey.settings.pairs.angular_weights else "parent"
        remedy = "A periodic box has none" if geometry.periodic else "Set geometry.observer"
        raise LincovError(
            f"pairs.{'theta_min' if rules.theta_min else table} needs an observer, to see the "
            f"angles from. {remedy}."
        )


def in_its_words(settings: Settings, message: str) -> str:
    """A message about a subsurvey, with its place and with the keys that it has."""
    if settings.observed:
        message = re.sub(r"(?<![\w/.-])mocks\.(?=[a-z_]+\b[^.]|[a-z_]+\.$)", "data.", message)
    return f"{settings.place.title}: {message}" if settings.place.names else message


def _geometry_and_sight(settings: Settings, binning: Binning) -> tuple[Geometry, str]:
    if settings.catalog.source in IMPORTED:
        if unused := given(settings, "geometry", "line_of_sight"):
            raise LincovError(
                f"{min(unused)}: these mocks are measured already, so leave this key out."
            )
        return GEOMETRIES["survey"](GeometrySettings("survey"), None), "midpoint"
    if settings.geometry is None:
        raise LincovError("geometry: this key is missing.")
    geometry = GEOMETRIES[settings.geometry.shape](settings.geometry, settings.cosmology)
    los = settings.line_of_sight or ("midpoint" if geometry.has_observer else "z")
    if (los not in AXES or binning.mode == "theta") and not geometry.has_observer:
        needy = "binning.theta" if binning.mode == "theta" else f"line_of_sight: {los}"
        remedy = "A periodic box has none" if geometry.periodic else "Set geometry.observer"
        raise LincovError(f"{needy} needs an observer. {remedy}.")
    if geometry.periodic and binning.mode != "k":  # which is refused with its source
        with about("binning"):
            checked_box(geometry.size, binning, los)
    return geometry, los
