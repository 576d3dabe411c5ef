"""The semi-analytic covariance after reconstruction, over regions, and beside mocks."""

from pathlib import Path

import numpy as np
import pytest

import lsstypes_files
from campaigns import (
    DATA,
    SURVEY,
    analysis_of,
    call,
    counted,
    lincov,
    printed,
    record_of,
    settings,
    write,
)
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.analyses.semi_analytic.analysis import SemiAnalyticAnalysis
from lincov.analyses.semi_analytic.assessment import divergences
from lincov.analyses.semi_analytic.combination import jacobian
from lincov.estimators.statistics import multipoles
from lincov.measuring.rank_group import Alone
from lincov.report.verdict import LEVEL
from lincov.results.file import read_results
from reports import assert_plain, figures_in, page_in

pytestmark = [pytest.mark.usefixtures("scratch"), pytest.mark.xdist_group("integrals")]
SIDES = np.array([100.0, 160, 160])
QUICK = {"integrals": {"n_eff": 300}, "jackknife": {"patches": 20}}


def save(name, size, seed, shift=0.0, twins=False):
    """Points that are shifted into sheets. With ``twins``, each has another close by."""
    random = np.random.default_rng(seed)
    points = random.random((size, 3)) * SIDES
    points[:, 1] += shift * np.sin(2 * np.pi * points[:, 1] / 80)
    if twins:
        points = np.clip(np.vstack([points, points + random.normal(0, 6, (size, 3))]), 0.1, SIDES)
    np.save(name, np.rec.fromarrays(points.T, names=["x", "y", "z"]))
    return name


def shifted_survey(shifted=30_000, twins=False, **changes):
    data = {"path": save("d.npy", 1250 if twins else 2500, 1, 9, twins)}
    randoms = {"path": save("r.npy", 30_000, 2), "shifted": save("s.npy", shifted, 3, 9), "m": 5}
    return settings(DATA, data=data, randoms=randoms, **changes)


def two_regions(**changes):
    """A small file of randoms keeps the epochs short."""
    regions = {"a": {}, "b": {"data": {"density": 2e-3}}}
    given = settings(DATA, regions=regions, randoms__path=save("r.npy", 26_000, 2), randoms__m=4)
    return settings(given, **changes)


def mean_ratio(samples, expected):
    """Of the variances, with its error from the independent subsamples."""
    ratios = (np.diagonal(samples, axis1=1, axis2=2) / expected).mean(axis=1)
    return ratios.mean(), ratios.std(ddof=1) / np.sqrt(len(ratios))


def test_unclustered_galaxies_have_the_shot_noise_of_their_shifted_randoms():
    Path("zero.txt").write_text("1 0\n50 0\n")
    given = shifted_survey(integrals={"xi": "zero.txt", "n_eff": 5000}, jackknife__patches=100)
    fit = analysis_of(counted(given), SemiAnalyticAnalysis).fit()
    terms = fit.bases["bins"][0].apply(fit.integrand.whole[0])
    ss, rr = terms.ss.T.ravel(), terms.rr.T.ravel()
    samples = fit.models["bins"].terms["C2"].samples
    ratio, error = mean_ratio(samples, 2 / 2500**2 * ss / rr**2)
    assert abs(ratio - 1) < 4 * error
    ratio, error = mean_ratio(samples, 2 / 2500**2 / rr)  # what unshifted randoms would give
    assert ratio - 1 > 6 * error
    (alpha,) = fit.fits["jackknife"]
    # 12 variances go as alpha^2 + (2 alpha + 1) / 5, and the shifts make the regions unequal.
    regions = np.mean(1 / (fit.unrestricted["bins"].weights ** 2).sum(axis=0))
    assert abs(alpha.alpha - 1) < 3.5 * np.sqrt(2 / regions / 12) * (1 + 3 / 5) / (2 + 2 / 5)
    assert np.abs(fit.result("bins").observed / np.sqrt(np.diag(fit.covariance("bins")))).max() < 4


@pytest.mark.slow
def test_shifted_mocks_agree_with_the_rule_and_not_with_unshifted_integrals():
    Path("zero.txt").write_text("1 0\n50 0\n")
    for mock in range(300):
        save(f"d{mock}.npy", 2500, [4, mock], 9)
        save(f"s{mock}.npy", 5000, [5, mock], 9)
    integrals = {"xi": "zero.txt", "fit": 1, "n_eff": 1e4}
    plain = shifted_survey(integrals=integrals, randoms__m=2, randoms__shifted=None)
    mocks = {"source": "files", "path": "d{id}.npy", "count": 300}
    given = settings(plain, mocks=mocks, method="sample", randoms__shifted="s{id}.npy")
    given = settings(given, data__randoms={"shifted": "s.npy"})
    twin = settings(plain, output="twin", integrals__reference=write(given))
    ours, theirs = (
        divergences(analysis_of(counted(own), SemiAnalyticAnalysis).fit())["bins"]
        for own in (given, twin)
    )
    print(f"KL {ours.kl:.3f}, twin {theirs.kl:.3f}; {ours.expected:.3f} ± {ours.error:.3f}")
    assert ours.p_value > LEVEL > theirs.p_value


def test_the_input_xi_is_the_numerator_over_ss():
    campaign = make_campaign(shifted_survey(twins=True))
    campaign.counter(0, 1, Alone()).complete(0)
    integrand = analysis_of(campaign, SemiAnalyticAnalysis).stage.make_integrand()
    terms = integrand.whole[0]
    found = integrand.measured[0].table().averages(np.arange(5.0, 16, 5), np.linspace(0, 1, 5))
    np.testing.assert_allclose(found, (terms.xi() * terms.rr / terms.ss)[1:3], atol=2e-3)
    assert np.abs(found - terms.xi()[1:3]).max() > 0.02


def test_the_shorter_file_of_randoms_sets_m():
    campaign = make_campaign(shifted_survey(shifted=8000))
    campaign.counter(0, 1, Alone()).complete(0)
    in_store = campaign.scan_store(verify=False)[campaign.subsurveys[0]]
    assert in_store.load("regions", 0).counts["regions/m"].pairs[0] == 3
    with pytest.raises(LincovError, match=r"randoms\.shifted: there are randoms for 0\.8 "):
        counted(shifted_survey(shifted=2000))


def test_the_jacobian_weights_each_bin_of_mu():
    """For xi = 1 + L2(mu) and the weight mu^2, the integrals are 7/15 and 25/21."""
    edges = np.linspace(0, 1, 401)
    weight = ((edges[1:] + edges[:-1]) / 2)[None] ** 2
    found = jacobian(multipoles(edges, [0, 2]), weight) @ [1, 1]
    np.testing.assert_allclose(found, [7 / 15, 25 / 21], rtol=1e-4)
    coarse = multipoles(np.linspace(0, 1, 5), [0, 2, 4])
    np.testing.assert_allclose(jacobian(coarse, np.ones((2, 4))), np.eye(6), atol=1e-12)


def test_regions_combine_as_one_poisson_catalogue_of_their_pairs():
    Path("zero.txt").write_text("1 0\n50 0\n")
    integrals = {"xi": "zero.txt", "fit": 1, "n_eff": 1000}
    campaign = counted(two_regions(integrals=integrals))
    results = campaign.build_results()
    fits = [own.fit() for own in campaign.analyses if own.stage]
    pairs = sum(
        fit.counts.points[0] ** 2 / 2 * fit.bases["bins"][0].add(fit.integrand.whole[0].rr)
        for fit in fits
    )
    variances, both = (1 + 3 / 4) / pairs, campaign.analyses[-1].fit()
    weights = campaign.subsurveys[0].statistics[0].weights
    for basis, expected in (("bins", variances.T), ("multipoles", weights**2 @ variances.T)):
        ratio, error = mean_ratio(both.samples(basis), expected.ravel())
        assert abs(ratio - 1) < 4 * error
    ratio, error = mean_ratio(sum(fit.samples("bins") for fit in fits) / 4, variances.T.ravel())
    assert ratio - 1 > 6 * error  # the plain mean of the two regions
    poles = results.select()
    np.testing.assert_allclose(poles.covariance(), both.samples("multipoles").mean(axis=0), 1e-4)
    np.testing.assert_allclose(
        np.diag(poles.precision() @ poles.covariance()), 1, atol=3 * 7 / 1000
    )
    call("export", write(campaign.settings.plain), "--output", "e")
    np.testing.assert_array_equal(np.load("e/covariance.npy"), poles.covariance())
    call("export", "campaign.yaml", "--output", "e", "--format", "lsstypes", "--parameters", 2)
    found = lsstypes_files.load("e/covariance.h5")
    np.testing.assert_allclose(found["value"], poles.corrected_covariance(2))
    np.testing.assert_array_equal(lsstypes_files.vector(found["observable"]), poles.observed)
    own = [fit.bases["multipoles"][0].add(fit.integrand.whole[0].rr).sum(axis=1) for fit in fits]
    norms = [fit.counts.counts["D1D1"].norm for fit in fits]
    monopole = lsstypes_files.leaves(found["observable"])[0]
    np.testing.assert_allclose(monopole["RR0"], np.average(own, axis=0, weights=norms))


@pytest.mark.slow
def test_a_combination_is_no_better_than_its_worst_region():
    Path("a.txt").write_text("1 0\n50 0\n")
    Path("b.txt").write_text("1 0.2\n20 0.2\n")
    given = two_regions(**QUICK, integrals__xi="{region}.txt")
    verdict = record_of(counted(given))["verdict"]
    assert any(line.startswith("Warning: b: integrals.xi differs") for line in verdict["details"])
    failing = settings(given, integrals__n_eff=1e12, integrals__max_epochs=10)
    campaign = counted(failing)
    verdict = record_of(campaign)["verdict"]
    assert (verdict["status"], verdict["safe_rebin"]) == ("fail", None)
    assert verdict["summary"].startswith("a: The integrals have not converged")


def beside_mocks():
    analysis = {"multipoles": [0, 2], "s_min": 5, "rebin": [1, 3], "wedges": [0, 0.5, 1]}
    mocks = {"source": "poisson", "count": 24, "density": 1e-3}
    regions = {"a": {}, "b": {"mocks": {"density": 5e-4}, "data": {"density": 5e-4}}}
    given = two_regions(mocks=mocks, regions=regions, analysis=analysis, method="sample")
    return settings(
        given, **QUICK, randoms__m=2, integrals__fit="sample", integrals__xi="reference"
    )


def test_beside_mocks_it_is_a_further_estimate_of_the_same_result():
    campaign = counted(beside_mocks())
    record = record_of(campaign)
    results = read_results(Path("out/covariance.h5"))
    both = results.select()
    assert (both.estimate, len(both.mocks)) == ("sample", 24)
    assert "semi_analytic" not in results.select(rebin=3).estimates
    own = record["samples"][0]["semi_analytic"]
    assert own["reference_mocks"] == 24
    checks = {check["name"]: check["status"] for check in record["checks"]}
    assert checks["semi_analytic/multipoles/kl"] == checks["semi_analytic/bins/kl"] == "pass"
    # The data are counted apart for the comparison with the mocks, and combined by other code.
    np.testing.assert_allclose(
        campaign.analyses[-1].fit().result("multipoles").observed, both.observed, 1e-5
    )
    call("export", write(beside_mocks()), "--estimate", "semi_analytic", "--output", "e")
    np.testing.assert_array_equal(np.load("e/covariance.npy"), both.covariance("semi_analytic"))
    np.testing.assert_array_equal(np.load("e/precision.npy"), both.precision("semi_analytic"))
    sections = campaign.chapters()[1].sections.values()
    numbers = [{name[:2] for name, _, _ in section.figures} for section in sections]
    assert len(set().union(*numbers)) == sum(map(len, numbers))  # no two sections share one


def test_the_mocks_have_results_before_the_integrals_are_done():
    campaign = make_campaign(settings(beside_mocks(), regions=None, mocks__count=3))
    campaign.check()
    counter = campaign.counter(0, 1, Alone())
    for mock in range(3):
        counter.complete(mock)
    assert "not done yet" in record_of(campaign)["semi_analytic"]["verdict"]["summary"]


@pytest.mark.slow
def test_one_run_does_the_integrals_of_all_regions_and_bins():
    geometry = {"shape": "survey", "nz": [[0.02, 1e-3], [0.04, 1e-3]]}
    given = settings(DATA, **QUICK, geometry=geometry, line_of_sight=None, data__density=None)
    given |= {"regions": ["$n", "_s"], "redshift_bins": {"z1": [0.02, 0.03], "z2": [0.03, 0.04]}}
    lincov("run", write(given | {"cosmology": {"omega_m": 0.3}, "cluster": {"ranks": 1}}))
    results = read_results(Path("out/covariance.h5"))
    assert len({result.place for result in results}) == 6
    assert 0.02 < results.select().effective_redshift < 0.03
    assert 0.03 < results.select(redshift_bin="z2", region="_s").effective_redshift < 0.04
    names = "01_correlation", "04_matrix", "41_data_sky", "42_data_nz", "02_shares", "03_variances"
    assert figures_in() == [f"{z}/{name}" for z in ("z1", "z2") for name in names]
    assert_plain(page_in())


def unshifted(**changes):
    return shifted_survey(**QUICK, randoms__shifted=None) | changes


@pytest.mark.parametrize(
    ("changes", "has"),
    [
        ({}, []),
        ({"pairs": {"rp_min": 2}}, ["pairs.rp_min = 2."]),
        ({"randoms__shifted": "s{id}.npy"}, ["shifted randoms."]),
    ],
)
def test_a_reference_that_is_measured_otherwise_gets_a_warning(changes, has):
    for mock in range(3):
        save(f"d{mock}.npy", 2500, [4, mock], 9)
        save(f"s{mock}.npy", 6000, [5, mock], 9)
    given, files = unshifted(), {"source": "files", "path": "d{id}.npy", "count": 3}
    mocks = settings(given, data=None, jackknife=None, integrals=None, mocks=files, **changes)
    counted(mocks)
    campaign = counted(settings(given, integrals__reference=write(mocks)))
    warnings = analysis_of(campaign, SemiAnalyticAnalysis).fit().warnings
    assert [line.split("mocks have ")[1] for line in warnings if "the data have" in line] == has


def test_a_reference_whose_bin_has_other_redshifts_gets_a_warning():
    given = settings(SURVEY, binning=DATA["binning"], analysis=DATA["analysis"], randoms__m=2)
    counted(mocks := settings(given, mocks__count=3, redshift_bins={"z": [0.03, 0.04]}))
    given = settings(given, **QUICK, mocks=None, data={"source": "poisson"})
    given = settings(given, redshift_bins={"z": [0.04, 0.05]}, integrals__reference=write(mocks))
    warnings = analysis_of(counted(given), SemiAnalyticAnalysis).fit().warnings
    assert any("from 0.04 to 0.05, and the reference's mocks have redshifts" in w for w in warnings)


def test_one_mock_at_full_m_is_no_reference_and_an_export_states_the_observed_m():
    mocks = {"source": "poisson", "count": 2, "density": 1e-3}
    given = unshifted(mocks=mocks)
    campaign = counted(settings(given, randoms__full_count=1))
    assert analysis_of(campaign, SemiAnalyticAnalysis).fit().mocks["bins"].count == 2
    export = "export", write(campaign.settings.plain), "--estimate", "semi_analytic", "--m"
    assert "the observed vector is measured at M = 5" in printed(*export, 50)
    assert "the observed vector is measured" not in printed(*export, 5)


def test_one_strongly_clustered_tracer_of_two_gets_a_warning():
    """The mean over the three pairs of tracers stays below the limit."""
    second = {"path": save("twins.npy", 900, 7, twins=True)}
    given = unshifted(data={"path": save("plain.npy", 2500, 1)}, tracer2=second)
    campaign = counted(given)
    xi = campaign.build_results().select().observed.reshape(3, 2, -1)[:, 0, 0]
    assert xi.mean() < 0.1 < xi[2]
    details = campaign.chapters()[0].record["verdict"]["details"]
    assert any("xi is above 0.1" in line for line in details)
