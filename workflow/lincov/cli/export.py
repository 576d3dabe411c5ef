"""lincov export"""

from argparse import Namespace

from lincov.campaign.config import Campaign, load_campaign
from lincov.campaign.outputs import VALIDATION, results_are_reported
from lincov.errors import LincovError
from lincov.exchange.export import export_counts, export_covariance, export_survey
from lincov.exchange.tables import Exported
from lincov.files import read_json


def main(options: Namespace) -> None:
    campaign = load_campaign(options.campaign)
    reported = results_are_reported(campaign.output)
    record = read_json(campaign.output / VALIDATION) if reported else {}
    verdict = (record.get("three_point", {}) if options.statistic == "zeta" else record).get(
        "verdict", {}
    )
    if verdict.get("status") == "fail" and not options.pycorr:
        print(f"Warning: the last report's verdict is: {verdict['summary']}")
    for flag in _without_effect(options):
        print(f"Warning: {flag}.")
    if options.pycorr:
        folder = options.output or campaign.output / "export" / "pycorr"
        print(f"Wrote {export_counts(campaign, folder)} files to {folder}")
        return
    m = campaign.randoms.m if options.m is None else options.m
    factor = campaign.analysis.rebinnings[0].factor if options.rebin is None else options.rebin
    if not m > 0 or factor < 1:
        raise LincovError("--m must be above 0, and --rebin at least 1.")
    if options.statistic == "zeta":
        _say(_three_point(campaign, options))
        return
    if campaign.method == "semi_analytic":
        if (
            options.estimate not in (None, "semi_analytic")
            or factor != campaign.analysis.rebinnings[0].factor
        ):
            raise LincovError("A campaign with data has one estimate, at its analysis.rebin.")
        name = f"semi_analytic_{options.statistic or 'multipoles'}" + f"_m{m:g}" * bool(options.m)
        folder = options.output or campaign.output / "export" / name
        _say(export_survey(campaign, options.m, options.statistic, folder))
        return
    estimate = options.estimate or ("sample" if campaign.sample_only else campaign.method)
    name = "_".join(filter(None, [estimate, options.statistic, f"m{m:g}", f"rebin{factor}"]))
    folder = options.output or campaign.output / "export" / name
    _say(export_covariance(campaign, estimate, m, factor, options.statistic, folder))


def _without_effect(options: Namespace) -> list[str]:
    if options.pycorr:
        given = [k for k in ("estimate", "m", "rebin", "statistic") if getattr(options, k)]
        return [f"--{k} has no effect with --pycorr, which writes counts" for k in given]
    if options.estimate in ("A", "B") and options.m is not None:
        return [f"--m has no effect on {options.estimate}: the covariance is A + B/M"]
    return []


def _three_point(campaign: Campaign, options: Namespace) -> Exported:
    from lincov.exchange.three_point import export_three_point

    if campaign.triplets is None:
        raise LincovError("This campaign has no zeta. Add a section `three_point`, and run again.")
    if options.rebin not in (None, 1):
        raise LincovError("zeta cannot be rebinned. Its bins are those of three_point.s.")
    estimate = options.estimate or "lc"
    m = options.m or (campaign.triplets.m if estimate == "sample" else campaign.randoms.m)
    folder = options.output or campaign.output / "export" / f"{estimate}_zeta_m{m:g}"
    return export_three_point(campaign, estimate, m, folder)


def _say(exported: Exported) -> None:
    print(*exported.notes, *(f"  {path}" for path in exported.paths), sep="\n")
