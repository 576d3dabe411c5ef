"""A section of the report on any Results."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from lincov.analyses.mocks.report.fits import in_place_of
from lincov.analyses.mocks.report.remedies import GeneralRemedies
from lincov.report import result_figures
from lincov.report.section import Entry, Section
from lincov.report.verdict import FAIL, Check, Verdict, worst
from lincov.results.fitting import FITTED
from lincov.results.result import Result

# What Result.check adds where it has no reference. Here a statistic may have brought one.
_ONLY_IN_A_REPORT = f" ({GeneralRemedies().full_mocks(0, 0)})"
_FIGURES = (
    ("signal", "The vector of {}, with its errors", result_figures.signal),
    ("variances", "The variances of {}", result_figures.variances),
    ("matrix", "The correlation matrix of {}", result_figures.matrix),
)


def section_of(
    title: str,
    results: Sequence[Result],
    comparisons: Sequence[Check] = (),
    binding: bool = False,
    or_fitted: bool = False,
) -> Section:
    """With the checks that any Result has, and those that only their statistics have.

    If it is ``binding``, a failure here is that of the campaign. With ``or_fitted``, a sound fit
    takes the place of an estimate that cannot be inverted.
    """
    checks, figures, verdicts = list(comparisons), list[Entry](), dict[str, Verdict]()
    if failed := [check.name for check in checks if check.status == FAIL]:
        verdicts["Checks"] = Verdict(FAIL, f"Do not use what fails {', '.join(failed)}.", [], None)
    for result in map(Result.usable, results):
        name, found = result.statistic, result.check()
        if (
            or_fitted
            and FITTED in result.covariances
            and isinstance(result.named(None).precision, str)
        ):
            of_fit = replace(result, estimate=FITTED).check()
            if of_fit.verdict.status != FAIL:
                found = replace(
                    of_fit, verdict=in_place_of(result.estimate, of_fit.verdict, [result])
                )
        lines = [line.replace(_ONLY_IN_A_REPORT, "") for line in found.verdict.details]
        if any(c.name.startswith(f"{name}/") and c.error for c in comparisons):
            lines = [line for line in found.verdict.details if _ONLY_IN_A_REPORT not in line]
        verdicts[name] = replace(found.verdict, details=lines)
        named = (of_statistic(name, check) for check in found.checks)
        checks += [check for check in named if check.name not in {c.name for c in comparisons}]
        figures += [
            (f"50_{name}_{key}", heading.format(name), partial(draw, result))
            for key, heading, draw in _FIGURES
        ]
    status = worst(verdict.status for verdict in verdicts.values())
    lead = next(verdict for verdict in verdicts.values() if verdict.status == status)
    summary = " ".join(f"{k}: {v.summary}" for k, v in verdicts.items() if v.status == status)
    details = [f"{k}: {line}" for k, verdict in verdicts.items() for line in verdict.details]
    return Section(
        title,
        Verdict(status, summary, details, None, lead.accuracy),
        checks,
        Path(__file__).with_suffix(".html"),
        figures,
        binding=binding and status == FAIL,
        leading=[figures[0][0], figures[-1][0]],
    )


def of_statistic(name: str, check: Check) -> Check:
    """Named for its statistic, in place of its rebinning."""
    key = check.name.removeprefix(f"rebin_{check.rebin}/")
    return replace(check, name=f"{name}/{key}", title=f"{name}: {check.title}")
