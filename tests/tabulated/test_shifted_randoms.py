"""Infinite randoms after reconstruction: a counted table, and each mock's change to it."""

import json
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from campaigns import built_mocks, counted, method_of, printed, record_of, settings, write
from holed_survey import CAMPAIGN, save, survey
from lincov import Catalog, open_results
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.stored import projection_of
from lincov.measuring.rank_group import Alone

pytestmark = pytest.mark.xdist_group("shifted_randoms")
MOCKS, LEVEL = CAMPAIGN["mocks"]["count"], 1e-3
SHIFTED = settings(
    CAMPAIGN,
    randoms__shifted="shifted_{id}.npy",
    randoms__lc_fraction=None,
    data={"path": "mock_data.npy", "randoms": {"shifted": "shifted_data.npy"}},
)


def moved(points, seed):
    """By waves of 60 to 120 Mpc/h. Galaxies and randoms alike then cluster."""
    random, shifts = np.random.default_rng(seed), 0
    for _ in range(6):
        direction = stats.uniform_direction(3).rvs(random_state=random)
        phases = (
            2 * np.pi * (points.positions @ direction / random.uniform(60, 120) + random.random())
        )
        shifts += 3.5 * np.sin(phases)[:, None] * direction
    return Catalog(points.positions + shifts, points.weights)


def write_mocks(mocks):
    save("randoms.npy", randoms := survey(20, 1000))
    for seed, mock in enumerate(mocks):
        save(f"mock_{mock}.npy", moved(survey(1, seed), seed))
        save(f"shifted_{mock}.npy", moved(randoms, seed))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("shifted"))
        write_mocks([*range(MOCKS), "data"])
        counted(SHIFTED).build_results()
    return folder


@pytest.fixture
def campaign(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return make_campaign(SHIFTED)


@pytest.fixture(scope="module")
def reference(folder):
    """(3, mocks, elements): against two other sets of shifted randoms, and unshifted ones."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        campaign = make_campaign(SHIFTED)
        (block,), counter = built_mocks(campaign).main, campaign.subsurveys[0].pair_counter(1)

    def index(catalog):
        return counter.index(catalog.positions, catalog.weights)

    def pairs(*indexed):
        found = counter.count(*indexed)
        return found.pairs / found.norm

    others, xi = [survey(4, seed) for seed in (1001, 1002)], []
    rr = pairs(plain := index(survey(10, 1003)))
    for mock in range(MOCKS):
        dd = pairs(data := index(moved(survey(1, mock), mock)))
        sets = [index(moved(points, mock)) for points in others]
        numerators = [dd - 2 * pairs(data, s) + pairs(s) for s in sets]
        numerators.append(dd - 2 * pairs(data, plain) + rr)
        xi.append([projection_of(block).vector(numerator / rr) for numerator in numerators])
    return np.swapaxes(xi, 0, 1)


def bias_of_a(reference, xi, noise):
    """Over A, which is the cross covariance of the first two references; and its error."""
    one, other = reference[:2] - reference[:2].mean(axis=1, keepdims=True)
    xi, noise = xi - xi.mean(axis=0), noise - noise.mean(axis=0)
    each = ((xi**2 - noise**2 - one * other) / (one * other).mean(axis=0)).mean(axis=1)
    return each.mean(), stats.sem(each)


def test_its_variances_are_those_against_many_shifted_randoms(campaign, reference):
    vectors, limit = open_results("out").select().measurements, stats.norm.isf(LEVEL)
    found, error = bias_of_a(reference, vectors["exact"], vectors["table_noise"])
    assert abs(found) < limit * error
    found, error = bias_of_a(reference, reference[2], 0 * reference[2])
    assert found > limit * error  # as the table alone would have them


def test_the_fit_takes_out_the_noise_of_the_points(campaign):
    result = open_results("out").select()
    a, noise = np.diag(result.covariance("A")), result.measurements["table_noise"].var(axis=0)
    ratio = np.mean(np.diag(result.covariance("fitted_A")) / a)
    assert abs(ratio - 1) < np.mean(noise / a) / 2


def test_its_mean_is_that_of_the_mocks_with_small_randoms(campaign, reference):
    result = open_results("out").select()
    offset, counted_xi = result.details["samples/offset"], reference[:2].mean(axis=0)
    assert len(result.details["samples/xi1"]) == 40 + 2  # and a tenth of the others
    # The first mocks' small randoms err, and so do the references, whose points all mocks share.
    b = np.diag(result.covariance("B"))
    errors = np.sqrt(b / (2 * 42) + b / (8 * MOCKS) + b / (2 * 8 * 4) + b / (2 * 20**2))

    def chance(mean):
        return stats.chi2.sf(np.sum(((mean - counted_xi.mean(axis=0)) / errors) ** 2), len(b))

    assert chance(result.mean) > LEVEL > chance(result.mean + offset)
    terms = method_of(campaign).mean_counts(campaign.scan_store(False)[campaign.subsurveys[0]])
    assert terms[2] == 40


def test_the_report_checks_its_noise_and_ranks_the_data_among_the_mocks_with_small_randoms(
    campaign,
):
    record = record_of(campaign)
    statuses = {check["name"]: check["status"] for check in record["checks"]}
    assert statuses["rebin_1/exact_vs_small_randoms"] == "pass"
    assert "rebin_1/exact_mean" not in statuses
    assert statuses["rebin_1/exact_vs_small_randoms_amplitude"] == statuses["data/xi"] == "pass"
    assert record["data"]["mocks"] == 42
    assert not list(Path("out/counts").glob("*/tables"))[1:]  # the data need no table


def test_counts_with_an_offset_are_not_exported(campaign, tmp_path):
    printed("export", write(SHIFTED), "--pycorr", "--output", tmp_path)
    names = {path.stem.split("_", 2)[2] for path in tmp_path.rglob("mock_*")}
    assert names == {"randoms_1", "randoms_2"}


def test_a_plan_allows_for_its_counts_and_its_noise(campaign, monkeypatch):
    monkeypatch.setattr("lincov.planning.forecast._PILOT_SECONDS", 0.5)
    plan = json.loads(printed("plan", write(SHIFTED), "--json"))
    variances = {row["method"]: row["variance"] for row in plan["methods"]}
    assert variances["sample"] < variances["infinite"] < variances["lc"]


def test_other_shifted_randoms_of_one_mock_leave_the_table_and_the_others(scratch):
    write_mocks(range(3))
    few = settings(SHIFTED, mocks__count=3, data=None)
    counted(few)
    tables = {path: path.stat().st_ino for path in Path("out").glob("counts/*/tables/**/*.h5")}
    save("shifted_0.npy", moved(survey(20, 2000), 0))
    counter = make_campaign(few).counter(0, 1, Alone())
    assert [len(counter.complete(mock)) for mock in range(3)] == [2, 0, 0]
    assert {p: p.stat().st_ino for p in Path("out").glob("counts/*/tables/**/*.h5")} == tables


def test_excluded_mocks_are_replaced_among_those_that_measure_the_offset(campaign):
    method = method_of(make_campaign(settings(SHIFTED, mocks__exclude=list(range(15)))))
    assert sum(map(method.kinds[1].is_wanted, range(15, MOCKS))) == 40


def test_too_few_shifted_randoms_and_unshifted_ones_get_a_warning(scratch):
    write_mocks(range(3))
    save("shifted_1.npy", moved(survey(3, 1000), 1))
    shutil.copy("randoms.npy", "shifted_2.npy")
    counter = make_campaign(settings(SHIFTED, mocks__count=3, data=None)).counter(0, 1, Alone())
    notes = [" ".join(counter.complete(mock)[0].notes) for mock in range(3)]
    assert ["fewer than 8 shifted" in text for text in notes] == [False, True, False]
    assert ["is a copy" in text for text in notes] == [False, False, True]


@pytest.mark.slow
def test_two_tracers_with_shifts_of_their_own_and_bits_agree_with_counted_randoms(scratch):
    """The second moves along the line of sight, so that the order of a pair's points matters."""
    random, mocks = np.random.default_rng(0), 30
    save("randoms.npy", randoms := survey(30, 1000))
    for number, (tracer, mock) in enumerate(product("ab", range(mocks))):
        own, shifted = (moved(points, mock) for points in (survey(1, number), randoms))
        for points in (own, shifted):
            points.positions[:, 0] += (tracer == "b") * 8 * np.sin(mock)
        columns = [*own.positions.T, own.weights, random.integers(2**62, size=len(own))]
        table = np.rec.fromarrays(columns, names=["x", "y", "z", "weight", "BITS"])
        np.save(f"{tracer}_{mock}.npy", table)
        save(f"shifted_{tracer}_{mock}.npy", shifted)
    second = {"path": "randoms.npy", "shifted": "shifted_b_{id}.npy"}
    given = settings(
        CAMPAIGN,
        mocks__path="a_{id}.npy",
        mocks__count=mocks,
        tracer2={"path": "b_{id}.npy", "randoms": second},
        pairs={"theta_min": 0.3, "bits": "BITS", "realisations": 63},
        randoms__shifted="shifted_a_{id}.npy",
        randoms__full_count=mocks,
        analysis__multipoles=[0, 1, 2],
    )
    counted(given).build_results()
    result = open_results("out").select()
    exact, full, noise = (result.measurements[k] for k in ("exact", "full", "table_noise"))
    expected = noise.var(axis=0) + np.diag(result.covariance("B")) / 10
    ratios = (exact - full).var(axis=0) / expected
    assert ratios.max() < stats.f.isf(LEVEL / len(ratios), mocks - 1, mocks - 1)
