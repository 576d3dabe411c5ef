"""The data against their mocks: xi, the number of galaxies, and n(z)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from lincov.analyses.analysis import NOT_COUNTED
from lincov.analyses.observed import figures
from lincov.analyses.observed.catalogs import RegionCatalogs
from lincov.analyses.suspects.sky_figures import sky_figures
from lincov.analyses.suspects.verdicts import with_mismatches
from lincov.covariance.chance import chi2_chance, distances_among, element_chance
from lincov.errors import warnings_in
from lincov.estimators.landy_szalay import Floats
from lincov.report.result_figures import signal
from lincov.report.section import Entry, Section
from lincov.report.verdict import (
    CAUTION,
    FAIL,
    LEVEL,
    NOT_RUN,
    PASS,
    Check,
    Topic,
    Verdict,
    by_chance,
    not_run,
    set_apart,
    status_of,
)
from lincov.report.wording import bins_in_words
from lincov.results.fitting import CALIBRATED, FITTED
from lincov.results.measurements import OFFSET
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.schema import Plain
from lincov.sources.subsurvey import Subsurvey
from lincov.survey.coverage import MISMATCHES, cause_of

FEWEST_MOCKS = 5  # with fewer, chance explains a departure of 13 standard deviations, or far more
_OF_MOCKS = ("lc", "infinite", "sample", "fitted")  # other estimates are of the data themselves
_PLAIN = 0.03  # a smaller difference of the density changes no variance by much


def observed_section(results: Results, subsurveys: Sequence[Subsurvey]) -> Section:
    """``subsurveys`` are the data of each region. Without any, only xi is compared.

    A calibrated covariance allows for data that are unlike the mocks, and has warnings of its own.
    """
    title, template = "The data", Path(__file__).with_name("section.html")
    of_xi = [result for result in results if result.statistic == results.items[0].statistic]
    main = [result.usable() for result in of_xi if "samples/data_as_mock" in result.details]
    if not main:
        return Section(title, Verdict(CAUTION, NOT_COUNTED, [], None), [], template)
    is_calibrated = main[0].estimate == CALIBRATED
    main = [replace(r, estimate=FITTED) if r.estimate == CALIBRATED else r for r in main]
    result = _steadiest(main)
    is_exact = "samples/exact" in result.details and OFFSET not in result.details
    vectors = result.details["samples/exact" if is_exact else "samples/xi12"]
    as_mock = result.details["samples/data_as_mock"]
    record, checks = against_mocks(result, as_mock, vectors)
    distances = distances_among(np.vstack([as_mock, vectors]))
    regions = [RegionCatalogs.of(results, data.place.region or "") for data in subsurveys]
    for region in regions:
        of_region = [*_density_checks(region), *_redshift_checks(region)]
        checks += _if_enough(of_region, len(region.points) - 1)
    record["regions"] = [_sizes(region) for region in regions]
    record["notes"] = list(dict.fromkeys(n for region in regions for n in region.notes))
    drawn: list[Entry] = []
    if regions:
        shapes = {region.name: region.redshifts for region in regions}
        drawn = [
            (
                "21_data",
                "The data against the mocks' mean",
                partial(signal, result, residuals=True),
            ),
            ("22_data_rank", "Their rank among the mocks", partial(figures.rank, distances)),
            (
                "23_data_redshifts",
                "Their redshifts against the mocks'",
                partial(figures.redshifts, shapes),
            ),
        ]
    sky = sky_figures(subsurveys[0], results) if regions else []
    if is_calibrated:
        checks = list(map(set_apart, checks))
    verdict = verdict_on_data(record, checks, bins_in_words(result))
    if regions and CALIBRATED not in result.covariances and any(c.status == FAIL for c in checks):
        verdict.details.append("`analysis.calibrate: true` moves the covariance to the data.")
    for data, region in zip(subsurveys, regions, strict=True):
        where = f"in {region.name}, " if region.name else ""
        causes = [where + cause_of(note) for note in region.notes if note in MISMATCHES]
        verdict = with_mismatches(verdict, data, causes)
    return Section(
        title,
        verdict,
        checks,
        template,
        drawn + sky,
        record,
        values={"bins": bins_in_words(result)},
        binding=True,
        leading=[name for name, _, _ in sky],
    )


def against_mocks(result: Result, as_mock: Floats, vectors: Floats) -> tuple[Plain, list[Check]]:
    """``as_mock`` is the observed vector, measured as the mocks' ``vectors`` are."""
    record, check = _xi_check(result, vectors)
    distances = distances_among(np.vstack([as_mock, vectors]))
    record["rank"] = int(np.sum(distances >= distances[0]))  # 1 is the farthest from the mean
    return record, _if_enough([check], len(vectors))


def _steadiest(results: Sequence[Result]) -> Result:
    """With the campaign's own estimate if that can judge the data, or else with another."""
    others = [
        replace(r, estimate=name) for r in results for name in _OF_MOCKS if name in r.estimates
    ]
    usable = [r for r in [*results, *others] if not isinstance(r.named(None).precision, str)]
    return next(filter(_can_judge, usable), usable[0] if usable else results[-1])


def _can_judge(result: Result) -> bool:
    """A fit that fails its checks would blame the data, and a very noisy inverse excuse them."""
    covariance = result.named(None)
    if isinstance(covariance.precision, str) or covariance.facts.get("fault"):
        return False
    return not covariance.mocks or covariance.mocks >= 2 * len(covariance.matrix) + 2


def _xi_check(result: Result, vectors: Floats) -> tuple[Plain, Check]:
    """``vectors`` are those of all mocks, measured alike."""
    assert result.observed is not None
    assert result.mean is not None
    residual, covariance, name = result.observed - result.mean, result.named(None), result.quantity
    chi2 = None if isinstance(covariance.precision, str) else float(result.chi2(result.mean))
    if chi2 is not None and _can_judge(result):
        p = chi2_chance(residual, vectors, result.precision(), covariance.noise.mean_mocks)
        value, title = chi2 / len(residual), f"{name}: χ² per element from the mocks' mean"
        expected = f"about 1, with p > {LEVEL:g}"
    else:
        # The data's randoms may be more than the mocks', or fewer.
        scatter = np.fmax(vectors.std(axis=0, ddof=1), np.fmax(result.sigma(), 1e-150))
        p = element_chance(residual, vectors - vectors.mean(axis=0), scatter)
        value, expected = float(np.max(np.abs(residual) / scatter)), f"p > {LEVEL:g}"
        title = f"{name}: largest departure from the mocks' mean, over their scatter"
    record = {"rebin": result.rebin, "estimate": result.estimate, "elements": len(residual)}
    record |= {"chi2": chi2, "mocks": len(vectors), "p_value": p}
    return record, by_chance(name, title, value, expected, p)


def _if_enough(checks: Sequence[Check], mocks: int) -> list[Check]:
    """A failure counts with any number of mocks. A pass with very few would mean nothing."""
    reason = f"needs {FEWEST_MOCKS} mocks"
    return [
        check
        if mocks >= FEWEST_MOCKS or check.status == FAIL
        else not_run(check.name, check.title, check.topic, reason)
        for check in checks
    ]


def _named(region: RegionCatalogs, name: str, title: str) -> tuple[str, str]:
    return (f"{region.name}/{name}", f"{region.name}: {title}") if region.name else (name, title)


def _density_checks(region: RegionCatalogs) -> Iterator[Check]:
    for tracer, sizes in enumerate(region.points.T):
        if not sizes.all():  # another code's files need not state them
            continue
        of = f" of tracer {tracer + 1}" if region.points.shape[1] > 1 else ""
        name, title = _named(
            region, f"density{tracer + 1 if of else ''}", f"galaxies{of} over the mocks' mean"
        )
        mocks = sizes[1:]
        ratio, scatter = sizes[0] / mocks.mean(), max(mocks.std(ddof=1), mocks.mean() ** 0.5)
        error = scatter * (1 + 1 / len(mocks)) ** 0.5 / mocks.mean()
        p = float(2 * stats.t.sf(abs(ratio - 1) / error, len(mocks) - 1))
        status = status_of(p > LEVEL or abs(ratio - 1) < _PLAIN)
        expected = f"1 ± {error:.2g}, with p > {LEVEL:g}, or within {_PLAIN:.0%}"
        yield Check(name, float(ratio), expected, status, Topic.AGREEMENT, title, p, float(error))


def _redshift_checks(region: RegionCatalogs) -> Iterator[Check]:
    if region.redshifts is None:
        return
    name, title = _named(region, "redshifts", "weighted n(z): rms departure from the mocks' mean")
    shares = region.redshifts[1]
    mean = shares[1:].mean(axis=0)
    departure = float(np.sqrt(np.sum((shares[0] - mean)[mean > 0] ** 2 / mean[mean > 0])))
    shot_noise = np.sqrt(np.maximum(np.maximum(mean, shares[0]), 1e-9) / region.points[0, 0])
    p = element_chance(shares[0], shares[1:], shot_noise)
    expected, status = (
        f"p > {LEVEL:g}, or within {_PLAIN:.0%}",
        status_of(p > LEVEL or departure < _PLAIN),
    )
    yield Check(name, departure, expected, status, Topic.AGREEMENT, title, p)


def _sizes(region: RegionCatalogs) -> Plain:
    mocks = region.points[1:]
    return {
        "region": region.name or None,
        "galaxies": region.points[0].tolist(),
        "mocks_mean": mocks.mean(axis=0).tolist(),
        "mocks_scatter": mocks.std(axis=0, ddof=1).tolist(),
    }


def verdict_on_data(record: Plain, checks: Sequence[Check], bins: str) -> Verdict:
    chi2, rank = record["chi2"], f"rank {record['rank']} of {record['mocks'] + 1} from the farthest"
    fit = ""
    if chi2 is not None:
        fit = f"chi-squared is {chi2:.1f} for {record['elements']} elements"
        fit += f" with the estimate {record['estimate']}, and "
    details = [f"Against the mocks' mean in {bins}, {fit}the data have {rank}."]
    warnings = [note for note in warnings_in(record.get("notes", [])) if note not in MISMATCHES]
    details += [note.replace("Warning: ", "Warning: of the data, ", 1) for note in warnings]
    if failed := [check for check in checks if check.status == FAIL]:
        details += [f"Unlike the mocks: {check.title} is {check.value:.3g}." for check in failed]
    if not all(check.apart for check in failed):
        summary = "The data are unlike their mocks, whose covariance may then not be theirs."
        return Verdict(CAUTION, summary, details, None)
    if any(check.status == NOT_RUN for check in checks):
        summary = f"It takes {FEWEST_MOCKS} mocks to tell whether the data are like them."
        return Verdict(CAUTION, summary, details, None)
    if warnings:
        return Verdict(CAUTION, "Look at the warnings on the data.", details, None)
    if failed:
        return Verdict(
            PASS, "The data are unlike their mocks, and calibration allows for that.", details, None
        )
    return Verdict(PASS, "The data are like their mocks.", details, None)
