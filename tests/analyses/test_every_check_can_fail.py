"""Each check fails on some fault, with the fewest mocks at which it runs.

A case gives the checks of several faulty campaigns. Every check that runs in them must fail in one.
The last test reads the source, and finds any place that makes a check which no case has failed.
"""

import ast
import re
import sys
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace as Stub

import numpy as np
import pytest

import clustered
import lincov
from campaigns import with_values
from gaussian import EDGES, MEAN, box_covariance, draw, truth
from lincov.analyses.blocks.joint_section import of_redshift_bins
from lincov.analyses.jackknife import checks as jackknife
from lincov.analyses.mocks.report.assessment import MIN_MOCKS, Assessment
from lincov.analyses.mocks.report.checks import run_checks
from lincov.analyses.mocks.report.fits import Fits
from lincov.analyses.mocks.report.left_out import FEWEST_MOCKS as FEWEST_FOR_PULLS
from lincov.analyses.mocks.report.pulls import fit_templates
from lincov.analyses.observed import comparison as observed
from lincov.analyses.semi_analytic.assessment import survey_checks
from lincov.analyses.semi_analytic.checks import divergence_checks
from lincov.analyses.semi_analytic.epochs import Round
from lincov.analyses.split_study.comparison import Study
from lincov.analyses.split_study.treatments import Treatment
from lincov.analyses.three_point import checks as three_point
from lincov.covariance import duplicates, holes, outliers
from lincov.covariance.divergence import divergence
from lincov.covariance.fitted.checks import check_fit
from lincov.covariance.fitted.findings import Finding
from lincov.covariance.fitted.fit import FEWEST_MOCKS as FEWEST_FOR_A_FIT
from lincov.covariance.fitted.fit import MeasuredBlocks, fit_mocks
from lincov.covariance.fitted.layout import VectorLayout
from lincov.estimators import delete_one
from lincov.estimators.statistics import multipoles
from lincov.report.verdict import FAIL, NOT_RUN, Check
from lincov.results.components import Component
from lincov.results.covariances import Covariance, of_patches, sampled
from lincov.results.result import Result
from lincov.results.results import Results
from synthetic import synthetic

pytestmark = pytest.mark.xdist_group("every check")
GROSS = 30  # a factor on the errors


def result_of(samples, covariances=None, **fields):
    components = (Component("xi", 0, np.arange(samples.shape[1] + 1.0)),)
    own = {"sample": sampled(lincov.sample_covariance(samples), len(samples))} | (covariances or {})
    mocks, mean = np.arange(len(samples)), samples.mean(axis=0)
    return Result("xi", 1, "s", components, own, "sample", mocks, samples, mean, **fields)


def of_mocks(random, mocks, bins, method=None, **kind):
    how, results = synthetic(random, mocks, MIN_MOCKS, bins=bins, **kind)
    (good,), first = results.blocks, np.arange(mocks)[:, None] < mocks // 2
    vectors = good.measurements
    every = [k for k in ("xi1", "xi2", "xi12", "exact") if k in vectors.rows]

    def changed(names, change):
        return with_values(good, **{name: change(good.measurements[name]) for name in names})

    if method:
        how, good = method, with_values(good, xi1=vectors["xi12"], xi2=vectors["xi12"])
    sparse = good.details | {"pair_fraction": good.details["pair_fraction"] / 1e6}
    faults = [
        changed(["full"], lambda x: GROSS * x),
        changed(["full"], lambda x: x / GROSS),
        changed(every, lambda x: x / GROSS),
        changed(every[:3], lambda x: GROSS * x),
        changed(every[3:], lambda x: GROSS * x),
        changed(every[-1:], lambda x: x + GROSS * x.std()),
        changed(every, lambda x: x * np.where(first[: len(x)], GROSS, 1)),
        changed(every, lambda x: x + GROSS * x.std() * (np.arange(len(x)) == 0)[:, None]),
        changed(every, lambda x: 0 * x),
        changed(["xi1"], lambda x: 1.4 * x),
        replace(good, details=sparse),
    ]
    for block in faults:
        checks = run_checks(Assessment(how, results, block))
        # The inverse of one number is never too biased, with so many mocks.
        yield from (own for own in checks if bins > 1 or "precision_bias" not in own.name)


def of_a_fit(random):
    """A term that the model lacks; and the model of other vectors, as if the search went wrong."""
    layout = VectorLayout.of(EDGES, multipoles(np.linspace(0, 1, 41), (0, 2)), 1)
    noise = draw(random, box_covariance(), FEWEST_FOR_A_FIT)
    zigzag = noise.std(axis=0) * (-1) ** np.arange(len(MEAN))
    fault = 3 * zigzag * random.normal(size=(len(noise), 1))
    yield from check_fit(fit_mocks(MeasuredBlocks([layout], MEAN + noise + fault)), {})
    fit = fit_mocks(MeasuredBlocks([layout], MEAN + noise))
    for factor in (0.3, 3):
        part = replace(fit.main, vectors=MEAN + factor * noise)
        vars(part)["from_only"] = fit.main.from_only
        vars(part)["mixing"] = fit.main.mixing
        yield from check_fit(replace(fit, main=part), {})


def of_a_repeated_block(random):
    one = VectorLayout.of(EDGES, multipoles(np.linspace(0, 1, 41), (0, 2)), 1)
    vectors = np.tile(MEAN + draw(random, box_covariance(), FEWEST_FOR_A_FIT), 2)
    fit = fit_mocks(MeasuredBlocks([one, replace(one, pairs=((1, 1),))], vectors))
    return [finding for finding in check_fit(fit, {}) if finding.name == "distinct"]


def of_stored_fits(random):
    facts = {"checks": [vars(Finding("residual", "", 9, 1, 0.1, 0, False))]}
    return Fits([result_of(np.eye(2), {"fitted": Covariance(np.eye(2), facts=facts)})]).checks


def of_pulls(random):
    campaign = clustered.synthetic(random, "sample", FEWEST_FOR_PULLS, 0, True)
    for factor in (GROSS**2, GROSS**-2):
        wrong = clustered.with_wrong_matrix(*campaign, partial(np.multiply, factor))
        for own in fit_templates(*wrong, 1).checks:
            yield replace(own, name=f"{factor}/{own.name}")


def of_joint_bins(random):
    return of_redshift_bins(Results((result_of(random.normal(size=(2, 6))),)), None).checks


def of_data(random, mocks, elements):
    """Too many galaxies and too few, a tilted n(z), and xi times 3."""
    samples = 1 + draw(random, truth(elements)[0] / 1e4, mocks)
    yield observed._xi_check(result_of(samples, observed=3 * samples[0]), samples)[1]
    for factor in (0.5, 2):
        points = random.poisson(1e5, (mocks + 1, 8)).astype(float)
        points[0] *= factor * np.linspace(0.7, 1.3, 8)
        totals = points.sum(axis=1, keepdims=True)
        region = Stub(name=str(factor), points=totals, redshifts=(None, points / totals))
        yield from (*observed._density_checks(region), *observed._redshift_checks(region))


def of_jackknife(random):
    samples, shares = random.normal(size=(MIN_MOCKS, 6)), np.array([0.97, 0.02, 0.01, 0])
    layout = delete_one.Partition(shares, np.full(4, 0.25), np.full(6, 0.9))
    for variance, patches in ((25, 50), (0.04, 50), (1, 4)):
        result = result_of(samples, {"jackknife": of_patches(variance * np.eye(6), patches)})
        *others, against_mocks = jackknife.checks_of([result], layout)
        yield from others if variance == 1 else [replace(against_mocks, name=f"{variance}/mocks")]


def of_integrals(random, mocks, factors):
    sample = lincov.sample_covariance(random.normal(size=(mocks, 12)))
    for factor in factors:
        yield from divergence_checks("xi", divergence(factor * np.eye(12), 1e4, sample, mocks))


def of_a_survey(random):
    terms = {k: Stub(samples=value * np.eye(3)[None]) for k, value in (("C2", 1), ("C4", -2))}
    history, models = [Round(10, 1.0, 99.0)], {"bins": Stub(terms=terms)}
    fit = Stub(
        history=history, integrals=Stub(n_eff=100), models=models, inverses={"bins": 1}, mocks={}
    )
    return survey_checks(fit, {})


def of_zeta(random):
    lc = lincov.linear_construction(*random.normal(size=(2, 2, 6)))
    sample = Stub(randoms=Stub(m=50), binning=Stub(mode="rppi"))
    matrices = {"sample": lc.covariance(2), "lc": lc.covariance(50)}
    zeta = Stub(covariances=matrices, covariance=matrices.get)
    return three_point._checks(Stub(subsurvey=sample, stage=None), zeta, None, {})


def of_a_split_study(random, bins):
    def theory(scale):
        return Stub(
            xi=np.zeros(bins),
            points=1e4,
            extra_covariance=lambda m, split, dilution: scale * split * np.eye(bins),
            bias=lambda *_: np.zeros(bins),
        )

    reference, noise = random.normal(size=(2, MIN_MOCKS, bins))
    for departure in (GROSS * noise, noise / GROSS, noise + GROSS):
        xi, pairs = np.array([reference, reference + departure]), np.ones((bins, 1))
        results = Stub(mocks=range(MIN_MOCKS), xi=xi, pair_fraction=pairs)
        theories = [theory(scale) for scale in random.normal(1, 0.02, 6)]
        yield from Study(None, (Treatment(4), Treatment(4, 2)), None, results, theories).checks


SAMPLE_METHOD = clustered.synthetic(np.random.default_rng(0), "sample", 3)[0]
CASES = {
    **{
        f"{name}, {mocks} mocks, {bins} bins": (of_mocks, {"mocks": mocks, "bins": bins} | kind)
        for name, kind in {
            "lc": {},
            "closed form": {"poisson": True},
            "infinite": {"small": MIN_MOCKS},
            "sample": {"method": SAMPLE_METHOD},
        }.items()
        for mocks in (MIN_MOCKS, 2 * MIN_MOCKS)
        for bins in (1, 12)
    },
    "fit": (of_a_fit, {}),
    "repeated block": (of_a_repeated_block, {}),
    "stored fit": (of_stored_fits, {}),
    "pulls": (of_pulls, {}),
    "joint bins": (of_joint_bins, {}),
    "data, more elements than mocks": (of_data, {"mocks": observed.FEWEST_MOCKS, "elements": 64}),
    "data, by chi-squared": (of_data, {"mocks": 6, "elements": 2}),
    "jackknife": (of_jackknife, {}),
    "integrals, 2 mocks": (of_integrals, {"mocks": 2, "factors": (0.01, 100)}),
    "integrals, 13 mocks": (of_integrals, {"mocks": 13, "factors": (0.1, 10)}),
    "survey": (of_a_survey, {}),
    "zeta": (of_zeta, {}),
    "split study, 1 bin": (of_a_split_study, {"bins": 1}),
    "split study, 8 bins": (of_a_split_study, {"bins": 8}),
}


@cache
def outcome(case):
    """The names of the checks that ran and never failed, and the lines that made failing ones."""
    (function, options), made_at = CASES[case], defaultdict(set)

    def noting(initialise):
        def noted(self, *arguments, **named):
            initialise(self, *arguments, **named)
            caller = sys._getframe(1)
            if caller.f_code.co_name == "by_chance":
                caller = caller.f_back
            made_at[self.title].add((caller.f_code.co_filename, caller.f_lineno))

        return noted

    with pytest.MonkeyPatch.context() as patch:
        for kind in (Check, Finding):
            patch.setattr(kind, "__init__", noting(kind.__init__))
        checks = list(function(np.random.default_rng(1), **options))
    ran = [own for own in checks if getattr(own, "status", "") != NOT_RUN]
    failed = [o for o in ran if getattr(o, "status", "") == FAIL or not getattr(o, "passed", True)]
    assert failed
    lines = {line for own in failed for line in made_at[own.title]}
    return {own.name for own in ran} - {own.name for own in failed}, lines


@pytest.mark.parametrize("case", CASES)
def test_every_check_that_runs_can_fail(case):
    assert outcome(case)[0] == set()


def test_every_line_that_makes_a_check_has_a_case():
    makers = {
        (str(path), node.lineno)
        for path in Path(lincov.__path__[0]).rglob("*.py")
        if path.name not in ("verdict.py", "overview.py")  # not_run, and checks that are renamed
        and not any(  # these read back the stored ones
            path.match(f"{name}/section.py") for name in ("semi_analytic", "three_point")
        )
        and re.search(r"(Check|Finding|by_chance)\(", path.read_text())
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith(("Check", "Finding", "by_chance"))
    }
    assert len(makers) > 20
    assert makers - {line for case in CASES for line in outcome(case)[1]} == set()


def with_last(rows, last):
    return np.vstack([rows[:-1], last])


SUSPECTS = {
    "xi": (outliers.FEWEST_MOCKS, lambda x: outliers.outlying_vectors(with_last(x, x[0] + 3000))),
    "zeta": (outliers.FEWEST_MOCKS, lambda x: outliers.outlying_zeta(with_last(x, x[0] + 9000), x)),
    "size": (3, lambda x: outliers.odd_values(with_last(x, x[0] / 5)[:, 0], 0.03)),
    "copy": (2, lambda x: duplicates.exact_copies(with_last(x, x[0]))),
    "near copy": (
        duplicates.FEWEST_MOCKS,
        lambda x: duplicates.near_copies(with_last(x, x[0] + np.cos(x[1]) / 10)),
    ),
    "hole": (holes.FEWEST_MOCKS, lambda x: holes.holes(with_last(x, x[0] * (np.arange(48) > 3)))),
}


@pytest.mark.parametrize("name", SUSPECTS)
def test_each_kind_of_suspect_is_found_among_the_fewest_mocks(name):
    (mocks, find), random = SUSPECTS[name], np.random.default_rng(1)
    for _ in range(10):
        assert mocks - 1 in find(random.normal(1000, 30, (mocks, 48)))


def test_mocks_that_all_differ_from_their_randoms_are_found_among_five():
    noise = np.random.default_rng(1).normal(0, 0.01, (5, 6))
    assert outliers.mean_offset(noise, 0) == 0
    assert outliers.mean_offset(noise + 0.2, 0) == pytest.approx(0.2, abs=4 * 0.01 / 30**0.5)
