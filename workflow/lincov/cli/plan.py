"""lincov plan"""

import json
from argparse import Namespace
from dataclasses import asdict
from functools import partial
from itertools import groupby

from rich import box, filesize
from rich.console import Console
from rich.table import Table

from lincov.analyses.campaign import load_campaign
from lincov.analyses.mocks.choice import TITLES
from lincov.counting.binning import AXIS_NAMES
from lincov.counting.cores import usable_cores
from lincov.covariance.fitted.fit import FEWEST_MOCKS
from lincov.planning.forecast import Forecast, forecast
from lincov.planning.outlook import LIKELY, Prospect, RebinningOutlook
from lincov.report.wording import edges_in_words, listed
from lincov.results.components import UNITS
from lincov.results.fitting import FITTED
from lincov.running.layout import choose_layout
from lincov.sources.absent import how_to_go_without, in_words
from lincov.sources.subsurvey import Subsurvey

_SHOWN = 10


def main(options: Namespace) -> None:
    campaign = load_campaign(options.campaign)
    layout = choose_layout(campaign, options.profile == "slurm", len(usable_cores()))
    subsurvey, lead = campaign.subsurveys[0], campaign.analyses[0]
    kinds = [kind for analysis in campaign.analyses[1:] for kind in analysis.kinds]
    further = [kind.name for kind in kinds if kind.subsurvey is subsurvey]
    if any(other.settings.beside_xi for other in campaign.subsurveys):
        further.append("wp")
    if any(other.mock_subsurvey for other in campaign.subsurveys):
        further.append("the data")
    if subsurvey.settings.pairs.mean_separations:
        further.append("mean separations")
    if not options.json and not subsurvey.imported:
        print("Timing a pilot, which takes some seconds.", flush=True)
    ahead = forecast(campaign, layout)
    if options.json:
        print(json.dumps(asdict(ahead)))
        return
    if subsurvey.imported:
        print(ahead.reason)
        _say_inputs(subsurvey, ahead.notes, ahead.unusable_mocks)
        _say_outlooks(subsurvey, ahead)
        return
    share = "" if ahead.pilot_share == 1 else f", counting {ahead.pilot_share:.2%} of their pairs"
    counted = "the survey" if subsurvey.observed else f"{ahead.pilot_mocks} mocks"
    print(f"Pilot on this machine: {counted} of {ahead.points:,} points{share}.")
    if subsurvey.place.names:
        print(
            f"That is over all regions and bins. Methods are compared in {subsurvey.place.title}."
        )
    _say_inputs(subsurvey, ahead.notes, ahead.unusable_mocks)
    if subsurvey.observed:
        print(
            f"Counting the survey: {_hours(ahead.campaign.core_hours)} core-hours, of which "
            f"{_hours(ahead.remaining.core_hours)} are still due, and {ahead.memory_mb:,} MB a "
            "rank."
        )
        if campaign.stages:
            print("The integrals are not forecast. They take minutes, and up to 2 GB a rank.")
        return
    table = _table("Mocks", "Core-hours", "Disk")
    for label, need in (
        ("LC alone", ahead.lc),
        ("Infinite randoms alone", ahead.infinite),
        (f"Sample covariance alone, M = {subsurvey.randoms.m:g}", ahead.sample),
        (
            f"This campaign: {lead.method_name}, and {len(subsurvey.full_mocks):,} at full M"
            + "".join(f", with {name}" for name in further),
            ahead.campaign,
        ),
        ("Of that, still to count", ahead.remaining),
        ("Still to make with mocks.make, if all were kept", ahead.making),
    ):
        if need is not None:
            hours = _hours(need.core_hours)
            table.add_row(label, f"{need.mocks:,}", hours, filesize.decimal(need.disk_bytes))
    Console().print(table)
    print(f"Memory: {ahead.memory_mb:,} MB a rank.")
    print(f"Jobs: {ahead.jobs}; ranks a job: {layout.ranks}; threads a rank: {layout.threads}.")
    if ahead.recommended not in TITLES:
        return
    if ahead.methods:
        accuracy = subsurvey.settings.analysis.accuracy
        bins = _bins_in_words(subsurvey, subsurvey.rebinnings[0].factor)
        print(f"\nCore-hours for an error of {100 * accuracy:g}% in an element, in {bins}:")
        table = _table("Mocks", "Counting", "Making the mocks", "In all")
        for row in ahead.methods:
            table.add_row(
                TITLES[row.method],
                f"{row.mocks:,}",
                _hours(row.counting_hours),
                _hours(row.loading_hours),
                _hours(row.hours),
            )
        Console().print(table)
    print(f"Recommended: `method: {ahead.recommended}`. {ahead.reason}")
    _say_outlooks(subsurvey, ahead)


def _say_outlooks(subsurvey: Subsurvey, ahead: Forecast) -> None:
    if not ahead.outlooks:
        return
    print(
        f"\nFrom your {ahead.outlooks[0].mocks:,} mocks. An estimate is worth a sample covariance "
        "of so many, and has this error in an element:"
    )
    table = _table("Method", "Inverts", "Worth", "Error", "Fitted: worth", "Error")
    for outlook in ahead.outlooks:
        label = f"{_bins_in_words(subsurvey, outlook.rebin)} ({outlook.elements:,})"
        fits = {one.method: one for one in outlook.prospects if one.estimate == FITTED}
        for prospect in outlook.prospects:
            if prospect.estimate != FITTED:
                accuracies = *_accuracy(prospect), *_accuracy(fits.get(prospect.method))
                table.add_row(label, prospect.method, _inverts(prospect), *accuracies)
                label = ""
    Console().print(table)
    print(
        "In brackets are the elements. A fit always inverts. Its figures hold if its model suits "
        "these mocks, which a run checks."
    )
    if not ahead.clustered and any(one.method == "lc" for one in ahead.outlooks[0].prospects):
        print("These figures are for unclustered points. LC does better on clustered ones.")
    for text, group in groupby(ahead.outlooks, key=partial(_advice, subsurvey)):
        print(f"In {listed([_bins_in_words(subsurvey, one.rebin) for one in group])}: {text}")


def _bins_in_words(subsurvey: Subsurvey, factor: int) -> str:
    (bins,) = subsurvey.rebinned(factor).rebinnings
    return edges_in_words(bins.edges, UNITS[AXIS_NAMES[subsurvey.binning.mode][0]])


def _inverts(prospect: Prospect) -> str:
    if prospect.chance_to_invert >= LIKELY:
        return "yes"
    return "maybe" if prospect.chance_to_invert > 1 - LIKELY else "no"


def _accuracy(prospect: Prospect | None) -> tuple[str, str]:
    if prospect is None:
        return "", ""
    mocks = prospect.equivalent_mocks
    if prospect.estimate != "sample":  # it is a rough figure
        mocks = float(f"{mocks:.2g}")
    return f"{mocks:,.0f}", f"{prospect.element_error:.1%}"


def _advice(subsurvey: Subsurvey, outlook: RebinningOutlook) -> str:
    best, wanted = outlook.advised, f"an error of {100 * subsurvey.settings.analysis.accuracy:g}%"
    if best is None:
        limit = f"{FEWEST_MOCKS} mocks" if outlook.mocks < FEWEST_MOCKS else "fewer bins"
        return f"nothing is likely to invert. A fit needs {limit}."
    keys = [] if subsurvey.imported else [f"`method: {best.method}`"]
    if subsurvey.imported or best.estimate == FITTED:
        keys.append(f"`analysis.estimate: {best.estimate}`")
    how = " with ".join(keys)
    if not outlook.meets_accuracy:
        return f"take {how}. Nothing gives {wanted} from so few mocks."
    return f"{how} {'gives' if subsurvey.imported else 'is the cheapest way to'} {wanted}."


def _table(*headings: str) -> Table:
    """A column of labels, and one of numbers for each heading."""
    table = Table("", box=box.SIMPLE)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table


def _say_inputs(subsurvey: Subsurvey, notes: tuple[str, ...], reasons: dict[int, str]) -> None:
    for note in notes:
        print(f"  {note}")
    if not reasons:
        return
    print(f"Warning: {in_words(reasons)} cannot be counted:")
    for mock, reason in list(reasons.items())[:_SHOWN]:
        print(f"  mock {mock}: {reason}")
    print(
        "A run builds its results from the others, and ends with an error. Mend the files, or "
        f"{how_to_go_without(subsurvey, reasons)}."
    )


def _hours(hours: float) -> str:
    return f"{hours:,.0f}" if hours >= 100 else f"{hours:.3g}"
