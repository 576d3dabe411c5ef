"""lincov export"""

from argparse import Namespace
from dataclasses import fields

from lincov.analyses.analysis import Request
from lincov.analyses.campaign import load_campaign
from lincov.analyses.exporting import export_counts, export_covariance


def main(options: Namespace) -> None:
    campaign = load_campaign(options.campaign)
    for flag in _without_effect(options):
        print(f"Warning: {flag}.")
    request = Request(**{field.name: getattr(options, field.name) for field in fields(Request)})
    if options.pycorr:
        folder = options.output or campaign.output / "export" / "pycorr"
        print(f"Wrote {export_counts(campaign, request, folder)} files to {folder}")
    else:
        print(*export_covariance(campaign, request, options.output), sep="\n")


def _without_effect(options: Namespace) -> list[str]:
    if options.pycorr:
        given = [k for k in ("estimate", "m", "rebin", "statistic") if getattr(options, k)]
        return [f"--{k} has no effect with --pycorr, which writes counts" for k in given]
    if options.estimate in ("A", "B") and options.m is not None:
        return [f"--m has no effect on {options.estimate}: the covariance is A + B/M"]
    return []
