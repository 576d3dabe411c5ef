"""A survey's section of the report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from lincov.analyses.semi_analytic import figures
from lincov.analyses.semi_analytic.checks import convergence
from lincov.analyses.semi_analytic.combination import Combination, in_region
from lincov.analyses.semi_analytic.covariance import SurveyCovariance
from lincov.analyses.semi_analytic.fit import SurveyFit
from lincov.analyses.semi_analytic.verdict import (
    DIFFERS,
    divergences,
    reference_checks,
    survey_checks,
    survey_verdict,
)
from lincov.analyses.suspects.sky_figures import sky_figures
from lincov.report.drawing import Drawing
from lincov.report.section import Entry, Section
from lincov.report.verdict import CAUTION, FAIL, PASS, Check, Verdict, worst
from lincov.settings.schema import Plain

_TITLE, _TEMPLATE = "Semi-analytic covariance", Path(__file__).with_suffix(".html")
_FIRST_BESIDE_MOCKS = 31  # the figures of the mocks and of the data have the lower numbers


def pending_section() -> Section:
    summary = "Its integrals are not done yet. `lincov run` does them."
    verdict = Verdict(CAUTION, summary, [], None)
    return Section(_TITLE, verdict, [], _TEMPLATE.with_name("pending.html"))


def survey_section(fit: SurveyFit) -> Section:
    found = divergences(fit)
    checks = survey_checks(fit, found)
    fits = {k: v if isinstance(v, str) else list(map(asdict, v)) for k, v in fit.fits.items()}
    drawn = _numbered(
        fit,
        ("regions", "The patches of the jackknife", partial(figures.regions, fit)),
        ("correlation", "The correlation function, with its errors", partial(figures.signal, fit)),
        ("terms", "The terms of the covariance", partial(figures.terms, fit)),
        ("rescaling", "The rescaling", partial(figures.rescaling, fit)),
        ("variances", "Variances", partial(figures.variances, fit)),
        ("matrix", "The correlation matrix, and the inverse", partial(figures.matrices, fit)),
        (
            "convergence",
            "Convergence of the integrals",
            partial(convergence, fit.history, fit.integrals.n_eff),
        ),
        ("discriminant", "Against mocks", partial(figures.discriminants, fit, found)),
    )
    record = _record(fit) | {
        "suspect_mocks": list(map(asdict, fit.suspects.mocks)),
        "notes": fit.counts.notes,
        "regions": len(fit.delete_one["bins"]),
        "alpha": fit.alphas,
        "fits": fits,
        "rounds": list(map(asdict, fit.history)),
    }
    facts = {"Galaxies": " and ".join(f"{points:,}" for points in fit.counts.points)}
    verdict = survey_verdict(fit, checks)
    values, (sky, leading) = _values(fit, "one_region.html"), _leading([fit], drawn)
    return Section(
        _TITLE, verdict, checks, _TEMPLATE, drawn + sky, record, values, facts, leading=leading
    )


def combination_section(both: Combination) -> Section:
    regions = {name: survey_section(fit) for name, fit in both.regions.items()}
    found = divergences(both)
    checks = reference_checks(both, found)
    verdict = _verdict(both, checks, {name: own.verdict for name, own in regions.items()})
    drawn = _numbered(
        both,
        (
            "correlation",
            "The correlation function, with its errors",
            partial(figures.signal_of_regions, both),
        ),
        ("shares", "The regions' shares", partial(figures.shares_of_regions, both)),
        ("variances", "Variances", partial(figures.variances, both)),
        ("matrix", "The correlation matrix, and the inverse", partial(figures.matrices, both)),
        ("discriminant", "Against mocks", partial(figures.discriminants, both, found)),
    )
    record = _record(both) | {"shares": {name: both.share(name) for name in regions}}
    values = _values(both, "combination.html") | {"regions": regions}
    sky, leading = _leading(list(both.regions.values()), drawn)
    return Section(_TITLE, verdict, checks, _TEMPLATE, drawn + sky, record, values, leading=leading)


def _leading(regions: Sequence[SurveyFit], drawn: list[Entry]) -> tuple[list[Entry], list[str]]:
    """The maps, and the names of the figures that lead. Beside mocks, other sections have both."""
    if regions[0].sample.its_mocks:
        return [], []
    sky = sky_figures([fit.kind for fit in regions])
    own = [name for name, _, _ in drawn if name.endswith(("_correlation", "_matrix"))]
    return sky, own + [name for name, _, _ in sky]


def _verdict(both: Combination, checks: list[Check], regions: Mapping[str, Verdict]) -> Verdict:
    """It is no better than the worst region's."""
    factor, status = both.bases["bins"][0].factor, worst(own.status for own in regions.values())
    lines = {name: [own.summary, *own.details] for name, own in regions.items()}
    common = set.intersection(*map(set, lines.values()))
    said = (x if x in common else in_region(name, x) for name, own in lines.items() for x in own)
    name = next(name for name, own in regions.items() if own.status == status)
    summary = regions[name].summary
    if summary not in common:
        summary = in_region(name, summary)
    if status != FAIL and any(check.status == FAIL for check in checks):
        status, summary = FAIL, DIFFERS
    # What would approve of a region does not hold for the combination.
    approvals = {own.summary for own in regions.values() if own.status == PASS or status == FAIL}
    approvals -= {own.summary for own in regions.values() if own.status == FAIL}
    details = [x for x in dict.fromkeys(said) if x != summary and not x.endswith(tuple(approvals))]
    usable = all(own.safe_rebin for own in regions.values())
    return Verdict(status, summary, details, factor if usable else None)


def _record(fit: SurveyCovariance) -> Plain:
    return {
        "m": fit.measured.m,
        "n_eff": {k: inverse.n_eff if inverse else 0 for k, inverse in fit.inverses.items()},
        "reference_mocks": fit.mocks["bins"].count if fit.mocks else 0,
    }


def _values(fit: SurveyCovariance, tables: str) -> Plain:
    """``tables`` is the part of the template that differs between one region and several."""
    beside_mocks = fit.sample.its_mocks is not None
    return {"tables": tables, "fitted_to": fit.integrals.fit, "beside_mocks": beside_mocks}


def _numbered(
    fit: SurveyCovariance, *entries: tuple[str, str, Callable[[], Drawing | str]]
) -> list[Entry]:
    first = _FIRST_BESIDE_MOCKS if fit.sample.its_mocks else 1
    return [
        (f"{k:02d}_{name}", title, draw) for k, (name, title, draw) in enumerate(entries, first)
    ]
