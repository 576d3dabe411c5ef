"""A section of the report on any Results."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from lincov.covariance.precision import eigenspectrum
from lincov.report import result_figures
from lincov.report.section import Entry, Section
from lincov.report.verdict import CAUTION, FAIL, PASS, Check, Topic, Verdict, status_of
from lincov.results.result import Result

_FIGURES = (
    ("signal", "The vector of {}, with its errors", result_figures.signal),
    ("variances", "The variances of {}", result_figures.variances),
    ("matrix", "The correlation matrix of {}", result_figures.matrix),
)


def section_of(
    title: str, results: Sequence[Result], comparisons: Sequence[Check] = (), binding: bool = False
) -> Section:
    """Whether each can be inverted, and any ``comparisons`` that its statistic has."""
    checks, figures = list(comparisons), list[Entry]()
    details = [f"It fails the check {check.name}." for check in checks if check.status == FAIL]
    for result in map(Result.usable, results):
        name, covariance = result.statistic, result.named(None)
        if fails := isinstance(covariance.precision, str):
            details.append(f"{name}: {covariance.precision}")
        check = Check(
            f"{name}/invertible",
            float(eigenspectrum(covariance.matrix)[0]),
            "above 0, and an inverse whose bias can be corrected",
            status_of(not fails),
            Topic.INVERSION,
            f"{name}: smallest eigenvalue",
        )
        checks.append(check)
        figures += [
            (f"50_{name}_{key}", heading.format(name), partial(draw, result))
            for key, heading, draw in _FIGURES
        ]
    subject = f"covariances of {' and '.join(result.statistic for result in results)}"
    if details:
        status, summary = FAIL, f"Do not yet use all the {subject}."
    elif any(check.status == PASS and check.topic == Topic.AGREEMENT for check in checks):
        status, summary = PASS, f"The {subject} pass their checks, and can be inverted."
    else:
        status, summary = CAUTION, f"The {subject} can be inverted, but have no reference."
    return Section(
        title,
        Verdict(status, summary, details, None),
        checks,
        Path(__file__).with_suffix(".html"),
        figures,
        binding=binding,
        leading=[figures[0][0], figures[-1][0]],
    )
