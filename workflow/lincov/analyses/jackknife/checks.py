"""The checks and the verdict of a jackknife."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from lincov.analyses.accuracy import stated_accuracy
from lincov.analyses.mocks.report.assessment import MIN_MOCKS
from lincov.estimators.delete_one import LEAST_EVEN, MOST_ACROSS, Partition
from lincov.report.verdict import (
    FAIL,
    LEVEL,
    PASS,
    Check,
    Topic,
    Verdict,
    not_run,
    status_of,
    usable,
)
from lincov.report.wording import bins_in_words
from lincov.results.result import Result

# The jackknife is an approximation, so its errors may differ from the mocks' by this factor.
_LEEWAY = 1.15
_AGAINST_MOCKS = "mocks", "The error that differs most from the mocks', over theirs"


def checks_of(results: Sequence[Result], partition: Partition) -> list[Check]:
    """``results`` go by rebinning, the finest first, and ``partition`` is that of the finest."""
    even, across = partition.effective / partition.count, float(partition.across.max())
    lacking = int(np.count_nonzero((partition.shares == 0) & (partition.galaxies > 0)))
    checks = [
        Check(
            "borders",
            across,
            f"at most {MOST_ACROSS:g}",
            status_of(across <= MOST_ACROSS),
            Topic.AGREEMENT,
            "The largest share of a bin's pairs that cross a border",
        ),
        Check(
            "even",
            even,
            f"at least {LEAST_EVEN:g}",
            status_of(even >= LEAST_EVEN),
            Topic.AGREEMENT,
            "What the patches are worth in equal ones, over their number",
        ),
        Check(
            "randoms",
            lacking,
            "none",
            status_of(not lacking),
            Topic.AGREEMENT,
            "Patches with galaxies and no randoms",
        ),
    ]
    return [*checks, *map(_inversion, results), _against_mocks(results[0])]


def _inversion(result: Result) -> Check:
    jackknife, name = result.named("jackknife"), f"rebin_{result.rebin}/inverse"
    status = status_of(not isinstance(jackknife.precision, str))
    title = f"In {bins_in_words(result)} it can be inverted with so many equal patches"
    expected = f"more than {len(jackknife.matrix) + 2}, and a positive definite matrix"
    return Check(
        name, jackknife.mocks, expected, status, Topic.INVERSION, title, rebin=result.rebin
    )


def mocks_errors(result: Result) -> np.ndarray | None:
    """Those of the campaign's own estimate, where that is from mocks."""
    if len(result.mocks) < 2 or result.usable().estimate == "jackknife":
        return None
    errors = result.usable().sigma()
    return errors if (errors > 0).all() else None


def _against_mocks(result: Result) -> Check:
    """Each ratio of variances follows an F distribution, if the data are like the mocks."""
    if (theirs := mocks_errors(result)) is None:
        return not_run(*_AGAINST_MOCKS, Topic.AGREEMENT, "add `mocks` to the campaign")
    if len(result.mocks) < MIN_MOCKS:  # two would allow errors that are 10,000 times too large
        return not_run(*_AGAINST_MOCKS, Topic.AGREEMENT, f"needs {MIN_MOCKS} mocks")
    ratios = result.sigma("jackknife") / theirs
    freedom = (result.named("jackknife").mocks or 2) - 1, len(result.mocks) - 1
    tail = LEVEL / (2 * len(ratios))
    low, high = np.sqrt(stats.f.ppf([tail, 1 - tail], *freedom)) * [1 / _LEEWAY, _LEEWAY]
    worst = ratios[np.argmax(np.maximum(ratios / high, low / np.maximum(ratios, 1e-300)))]
    name, title = _AGAINST_MOCKS
    status = status_of(bool(low <= worst <= high))
    return Check(name, float(worst), f"{low:.2f} to {high:.2f}", status, Topic.AGREEMENT, title)


def verdict_of(
    results: Sequence[Result],
    partition: Partition,
    checks: Sequence[Check],
    warnings: Sequence[str],
) -> Verdict:
    """``warnings`` are those of the input."""
    finest, status = results[0], {check.name: check.status for check in checks}
    safe = next((r.rebin for r in results if status[f"rebin_{r.rebin}/inverse"] == PASS), None)
    cautions = [*partition.warnings(finest.s_edges, finest.separation), *warnings]
    details = [f"Each error bar is itself uncertain by {partition.error_of_errors:.0%}.", *cautions]
    if status["mocks"] == FAIL:
        summary = "Do not use the jackknife: its errors differ from the mocks' beyond their noise."
        cure = (
            "Either the patches are too small for these scales, or the mocks are unlike the data."
        )
        return Verdict(FAIL, summary, [cure, *details], safe)
    if safe is None:
        reason = results[-1].named("jackknife").precision
        summary = "The jackknife gives error bars, but its matrix must not be inverted whole."
        cure = "Fit fewer bins, with analysis.rebin or a cut of scales, or use more patches."
        return Verdict(FAIL, summary, [str(reason), cure, *details], None)
    if status["mocks"] != PASS:
        details.append(f"It has not been compared with mocks. For that, add {MIN_MOCKS} `mocks`.")
    result = replace(next(r for r in results if r.rebin == safe), estimate="jackknife")
    subject = f"The jackknife in {bins_in_words(result)}"
    if (limit := partition.trusted_below(finest.s_edges)) is not None:
        where = f"{finest.separation} = {limit:.3g} {finest.unit}"
        if limit == finest.s_edges[0]:
            summary = f"Do not use the jackknife: its patches are too small already at {where}."
            return Verdict(FAIL, summary, details, None)
        subject += f", below {where},"
    accuracy = stated_accuracy(result)
    return usable(subject, accuracy, details, safe, bool(cautions) or status["mocks"] != PASS)
