"""lincov export"""

import math
import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields

from lincov.analyses.analysis import Request
from lincov.analyses.campaign import load_campaign
from lincov.analyses.exporting import (
    Delivery,
    export_counts,
    export_covariance,
    export_for_cloelike,
)
from lincov.errors import LincovError, about
from lincov.settings.schema import checked_section
from lincov.store.verified import VERIFIED

_NOT_FOR_COUNTS = ("estimate", "m", "rebin", "statistic", *(f.name for f in fields(Delivery)))


@VERIFIED.during()
def main(options: Namespace) -> None:
    campaign = load_campaign(options.campaign)
    for flag in _without_effect(options):
        print(f"Warning: {flag}.")
    if options.estimate == "jackknife_delete_one":
        options.estimate = "jackknife"
    request = Request(**{field.name: getattr(options, field.name) for field in fields(Request)})
    if options.pycorr:
        folder = options.output or campaign.output / "export" / "pycorr"
        print(f"Wrote {export_counts(campaign, request, folder)} files to {folder}")
    else:
        export = export_for_cloelike if options.format == "euclid" else export_covariance
        print(*export(campaign, request, delivery_of(options), options.output), sep="\n")


def delivery_of(options: Namespace) -> Delivery:
    for flag, limits in ("--s-range", options.s_range), ("--k-range", options.k_range):
        if limits and not limits[0] < limits[1]:
            raise LincovError(f"{flag}: give the lower end first, and then the upper one.")
    if options.z_eff is not None and not 0 <= options.z_eff < math.inf:
        raise LincovError(f"--z-eff is {options.z_eff:g}. A redshift is a number from 0 up.")
    for label in filter(None, [*(options.tracers or ()), options.observable]):
        if not re.fullmatch(r"[\w+.]+", label):
            raise LincovError(f"{label!r} cannot be a label. Use letters, digits, _, + and dots.")
    return Delivery(
        format=options.format or "plain",
        s_range=options.s_range,
        k_range=options.k_range,
        multipoles=sorted(set(options.multipoles)) if options.multipoles else None,
        parameters=options.parameters,
        cosmology=_cosmology(options.cosmology or ()),
        z_eff=options.z_eff,
        tracers=options.tracers,
        observable=options.observable,
    )


def _cosmology(words: Sequence[str]) -> dict[str, float]:
    """With the keys and limits of a campaign's section."""
    values = {}
    with about("--cosmology"):
        for word in words:
            key, _, value = word.partition("=")
            try:
                values[key] = float(value)
            except ValueError:
                raise LincovError(f"{word} is not of the form h=0.67.") from None
        checked_section("cosmology", {"omega_m": 1.0} | values)  # here omega_m may be left out
    return values


def _without_effect(options: Namespace) -> list[str]:
    if options.pycorr:
        given = [k.replace("_", "-") for k in _NOT_FOR_COUNTS if getattr(options, k) is not None]
        return [f"--{k} has no effect with --pycorr, which writes counts" for k in given]
    flags = []
    if options.estimate in ("A", "B") and options.m is not None:
        flags.append(f"--m has no effect on {options.estimate}: the covariance is A + B/M")
    for flag, name in (
        ("cosmology", "euclid"),
        ("tracers", "lsstypes"),
        ("observable", "lsstypes"),
    ):
        if getattr(options, flag) and options.format != name:
            flags.append(f"--{flag} has no effect without --format {name}")
    return flags
