"""The jackknife's section of the report, and what the semi-analytic one shares with it."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

from lincov.analyses.jackknife import figures
from lincov.analyses.jackknife.checks import checks_of, verdict_of
from lincov.analyses.suspects.sky_figures import sky_figures
from lincov.analyses.suspects.verdicts import with_mismatches
from lincov.errors import warnings_in
from lincov.estimators.delete_one import Partition
from lincov.report import result_figures
from lincov.report.section import Entry, Section
from lincov.report.verdict import CAUTION, Verdict, for_rebinning
from lincov.results.results import Results
from lincov.sources.subsurvey import Subsurvey
from lincov.survey.coverage import MISMATCHES, cause_of

_FIRST_BESIDE_MOCKS = 31  # the figures of the mocks and of the data have the lower numbers


def pending_section(title: str, summary: str) -> Section:
    template = Path(__file__).with_name("pending.html")
    return Section(title, Verdict(CAUTION, summary, [], None), [], template)


def numbered(subsurvey: Subsurvey, *entries: Entry) -> list[Entry]:
    first = _FIRST_BESIDE_MOCKS if subsurvey.mock_subsurvey else 1
    return [
        (f"{k:02d}_{name}", title, draw) for k, (name, title, draw) in enumerate(entries, first)
    ]


def jackknife_section(subsurvey: Subsurvey, results: Results) -> Section:
    notes = json.loads(results.facts["jackknife/notes"])
    by_rebin = [
        result
        for result in results
        if result.statistic == subsurvey.statistics[0].name and "jackknife" in result.covariances
    ]
    finest = by_rebin[0]
    partition = Partition(
        *(finest.details[f"jackknife/{name}"] for name in ("shares", "galaxies", "across"))
    )
    checks, warnings = checks_of(by_rebin, partition), warnings_in(notes)
    if "integrals" in subsurvey.settings.plain:
        warnings.append("Warning: `integrals` has no effect with `analysis.estimate: jackknife`.")
    verdict = verdict_of(by_rebin, partition, checks, warnings)
    verdict = with_mismatches(verdict, subsurvey, [cause_of(n) for n in notes if n in MISMATCHES])
    shown, worth = replace(finest, estimate="jackknife"), finest.named("jackknife").mocks or 2
    noise = (
        f"With these patches, a correlation that is truly 0 scatters by {(worth - 1) ** -0.5:.2f}."
    )
    drawn = numbered(
        subsurvey,
        ("correlation", "The measurement, with its errors", partial(result_figures.signal, shown)),
        ("matrix", "The correlation matrix", partial(result_figures.matrix, shown, note=noise)),
        ("patches", "The patches", partial(figures.patches, results, subsurvey.is_rectangular)),
        ("errors", "The errors, and the borders", partial(figures.errors, finest, partition)),
    )
    record = {
        "m": float(results.facts["jackknife/m"]),
        "notes": notes,
        "patches": partition.count,
        "equal_patches": worth,
        "error_of_errors": partition.error_of_errors,
        "across": partition.across.tolist(),
        "elements": len(finest.covariance("jackknife")),
    }
    beside_mocks = subsurvey.mock_subsurvey is not None
    return Section(
        "Jackknife covariance",
        verdict,
        for_rebinning(checks, verdict.safe_rebin),
        Path(__file__).with_suffix(".html"),
        drawn if beside_mocks else drawn + sky_figures(subsurvey, results),
        record,
        {"beside_mocks": beside_mocks},
        {"Galaxies": results.facts["jackknife/galaxies"]},
        leading=[] if beside_mocks else [name for name, _, _ in drawn[:3]],
    )
