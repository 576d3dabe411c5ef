"""Export a campaign's covariance, or its counts, from the store."""

from pathlib import Path

from lincov.analyses.analysis import Analysis, Request
from lincov.analyses.campaign import Campaign
from lincov.analyses.table import ANALYSES
from lincov.errors import LincovError
from lincov.exchange.export import write_export
from lincov.exchange.pycorr import write_pycorr
from lincov.files import read_json, remove_files
from lincov.results.folder import VALIDATION, results_are_reported


def export_covariance(campaign: Campaign, request: Request, folder: Path | None) -> list[str]:
    """Gives the lines that tell the user of it."""
    if not all(value > 0 for value in (request.m, request.rebin) if value is not None):
        raise LincovError("--m must be above 0, and --rebin at least 1.")
    analysis = _exporter(campaign, request.statistic)
    export = analysis.export(request, campaign.take_stock(verify=True))
    notes, paths = write_export(folder or campaign.output / "export" / export.folder_name, export)
    if results_are_reported(campaign.output):
        record = read_json(campaign.output / VALIDATION)
        verdict = (record if analysis is campaign.analyses[0] else record[analysis.name])["verdict"]
        if verdict["status"] == "fail":
            notes.insert(0, f"Warning: the last report's verdict is: {verdict['summary']}")
    for other in campaign.analyses:
        if other is not analysis:
            notes += [f"--statistic {name} exports that of {other.name}." for name in other.exports]
    return [*notes, *(f"  {path}" for path in paths)]


def _exporter(campaign: Campaign, statistic: str | None) -> Analysis:
    for kind in ANALYSES:
        if statistic in kind.exports:
            if found := [own for own in campaign.analyses if isinstance(own, kind)]:
                return found[0]
            raise LincovError(
                f"This campaign has no {statistic}. Add a section `{kind.name}`, and run again."
            )
    return campaign.analyses[0]


def export_counts(campaign: Campaign, folder: Path) -> int:
    """A pycorr file for each mock, random catalogue and pair of tracers. Gives their number."""
    analysis, written = campaign.analyses[0], 0
    for name, single in analysis.counts(campaign.take_stock(verify=True)):
        if not written:
            remove_files(folder, r"mock_\d{6,}_(randoms_[12]|full|exact)(_tracers\d\d)?\.npy")
        write_pycorr(folder / f"{name}.npy", single, analysis.sample.los, analysis.sample.box)
        written += 1
    if not written:
        raise LincovError(
            f"{campaign.output} has no counts for these settings. `lincov run` counts them."
        )
    return written
