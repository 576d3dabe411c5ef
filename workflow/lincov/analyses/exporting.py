"""Export a campaign's covariance, or its counts, from the store."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lincov.analyses.analysis import Analysis, Request
from lincov.analyses.campaign import Campaign
from lincov.analyses.table import ANALYSES
from lincov.errors import LincovError
from lincov.exchange.export import write_export
from lincov.exchange.pycorr import write_pycorr
from lincov.files import read_json, remove_files
from lincov.results.folder import VALIDATION, results_are_reported
from lincov.settings.places import Place
from lincov.settings.sections import given


def export_covariance(campaign: Campaign, request: Request, folder: Path | None) -> list[str]:
    """Gives the lines that tell the user of it."""
    if not all(value > 0 for value in (request.m, request.rebin) if value is not None):
        raise LincovError("--m must be above 0, and --rebin at least 1.")
    stocks, places, lines = campaign.take_stock(verify=True), _places(campaign, request), []
    # The joint vector of the redshift bins has only the mocks' estimates.
    able = [p for p in places if any(own.method == request.estimate for own in campaign.at(p))]
    for place in able or places:
        analyses = campaign.at(place)
        analysis = _exporter(analyses, request)
        export = analysis.export(request, stocks)
        others = [other for other in analyses if other is not analysis]
        for other in others:
            export = other.add_to(export, request, stocks)
        target = campaign.output.joinpath("export", *place.names, export.folder_name)
        if folder:
            target = folder / str(place.redshift_bin) if len(places) > 1 else folder
        if place.names:
            export = replace(export, source=f"{place.title}: {export.source}")
        notes, paths = write_export(target, export)
        notes += [f"--statistic {n} exports that of {o.name}." for o in others for n in o.exports]
        lines += [*_failing(campaign, analysis), *notes, *(f"  {path}" for path in paths)]
    return lines


def _places(campaign: Campaign, request: Request) -> list[Place]:
    """By default every redshift bin, with its regions together."""
    for key, wanted in given(request, "redshift_bin", "region").items():
        names = dict.fromkeys(filter(None, (getattr(place, key) for place in campaign.places)))
        if wanted not in names:
            raise LincovError(
                f"This campaign has no {key.replace('_', ' ')} {wanted}. It has "
                f"{', '.join(names) or 'none'}."
            )
    places = [
        place
        for place in campaign.places
        if place.region == request.region and request.redshift_bin in (None, place.redshift_bin)
    ]
    if not places:
        raise LincovError("The joint covariance is of all regions together, so leave --region out.")
    return places


def _exporter(analyses: Sequence[Analysis], request: Request) -> Analysis:
    for kind in ANALYSES:
        if request.statistic in kind.exports:
            if found := [own for own in analyses if isinstance(own, kind)]:
                return found[0]
            raise LincovError(
                f"This campaign has no {request.statistic}. Add a section `{kind.name}`, and run "
                "again."
            )
    return next((own for own in analyses if own.method == request.estimate), analyses[0])


def _failing(campaign: Campaign, analysis: Analysis) -> list[str]:
    if not results_are_reported(campaign.output):
        return []
    record, place = read_json(campaign.output / VALIDATION), vars(analysis.place)
    record = next(
        (own for own in record.get("samples", []) if place.items() <= own.items()), record
    )
    verdict = (record if analysis is campaign.at(analysis.place)[0] else record[analysis.name])[
        "verdict"
    ]
    if verdict["status"] != "fail":
        return []
    return [f"Warning: the last report's verdict is: {verdict['summary']}"]


def export_counts(campaign: Campaign, request: Request, folder: Path) -> int:
    """A pycorr file for each mock, random catalogue and pair of tracers. Gives their number."""
    stocks, written = campaign.take_stock(verify=True), 0
    places = _places(campaign, request)
    if request.redshift_bin is None:
        bins = {sample.place.redshift_bin for sample in campaign.samples}
        places = [place for place in places if place.redshift_bin in bins]
    for place in places:
        analysis = campaign.at(place)[0]
        target = folder / str(place.redshift_bin) if len(places) > 1 else folder
        for number, (name, single) in enumerate(analysis.counts(stocks)):
            if number == 0:
                remove_files(target, r"mock_\d{6,}_(randoms_[12]|full|exact)(_tracers\d\d)?\.npy")
            write_pycorr(target / f"{name}.npy", single, analysis.sample.los, analysis.sample.box)
            written += 1
    if not written:
        raise LincovError(
            f"{campaign.output} has no counts for these settings. `lincov run` counts them."
        )
    return written
