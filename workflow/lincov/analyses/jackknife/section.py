"""The jackknife's section of the report."""

from functools import partial
from pathlib import Path

from lincov.analyses.jackknife import figures
from lincov.analyses.jackknife.checks import checks_of, verdict_of
from lincov.analyses.jackknife.estimate import DeleteOne
from lincov.analyses.suspects.doubts import with_mismatches
from lincov.analyses.suspects.sky_figures import sky_figures
from lincov.report.section import Entry, Section
from lincov.report.verdict import CAUTION, Verdict
from lincov.results.results import Results
from lincov.survey.coverage import MISMATCHES, cause_of

_TITLE, _TEMPLATE = "Jackknife covariance", Path(__file__).with_suffix(".html")
_FIRST_BESIDE_MOCKS = 31  # the figures of the mocks and of the data have the lower numbers


def jackknife_section(found: DeleteOne | None, results: Results) -> Section:
    if found is None:
        verdict = Verdict(
            CAUTION, "The data are not counted yet. `lincov run` counts them.", [], None
        )
        return Section(_TITLE, verdict, [], _TEMPLATE, values={"beside_mocks": True})
    sample, beside_mocks = found.sample, found.sample.its_mocks is not None
    vector = sample.statistics[0]
    own = [r for r in results if r.statistic == vector.name and "jackknife" in r.covariances]
    finest, partition = own[0], found.partition(sample.rebinnings[0])
    checks = checks_of(own, partition)
    warnings = [line for line in found.notes if line.startswith("Warning:")]
    if "integrals" in sample.settings.plain:
        warnings.append("Warning: `integrals` has no effect with `analysis.estimate: jackknife`.")
    verdict = verdict_of(own, partition, checks, warnings)
    verdict = with_mismatches(
        verdict, sample, [cause_of(n) for n in found.notes if n in MISMATCHES]
    )
    frame = figures.frame_of(finest, vector)
    entries: list[Entry] = [
        ("correlation", "The measurement, with its errors", partial(figures.signal, finest, frame)),
        ("matrix", "The correlation matrix", partial(figures.matrix, finest, frame)),
        ("patches", "The patches", partial(figures.patches, found, partition)),
        (
            "errors",
            "The errors, and the borders",
            partial(figures.errors, finest, frame, partition),
        ),
    ]
    first = _FIRST_BESIDE_MOCKS if beside_mocks else 1
    drawn = [
        (f"{k:02d}_{name}", title, draw) for k, (name, title, draw) in enumerate(entries, first)
    ]
    sky = [] if beside_mocks else sky_figures(found.regions)
    record = {
        "m": found.m,
        "notes": found.notes,
        "patches": partition.count,
        "equal_patches": finest.named("jackknife").mocks,
        "error_of_errors": partition.error_of_errors,
        "across": partition.across.tolist(),
        "elements": len(finest.covariance("jackknife")),
    }
    points = zip(*(counts.points for counts in found.counts), strict=True)
    return Section(
        _TITLE,
        verdict,
        checks,
        _TEMPLATE,
        [*drawn, *sky],
        record,
        {"beside_mocks": beside_mocks},
        {"Galaxies": " and ".join(f"{sum(tracer):,}" for tracer in points)},
        leading=[] if beside_mocks else [name for name, _, _ in drawn[:3]],
    )
