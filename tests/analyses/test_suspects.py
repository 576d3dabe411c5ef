"""Broken mocks are named, sound ones are not, and mocks that disagree with their randoms fail."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from campaigns import (
    DATA,
    ROOT,
    counted,
    record_of,
    sample_of,
    settings,
    stored_of,
    validated,
    write_mocks,
)
from gaussian import draw, truth
from lincov.analyses.campaign import load_campaign
from lincov.covariance.duplicates import exact_copies, near_copies
from lincov.covariance.outliers import odd_values, outlying_vectors, outlying_zeta
from lincov.report.summary import summary
from lincov.store.count_file import load_measurement, save_measurement

pytestmark = pytest.mark.usefixtures("scratch")
SKY = {
    "output": "out",
    "mocks": {"source": "files", "path": "m{id}.npy", "count": 24},
    "cosmology": {"omega_m": 0.3},
    "geometry": {"shape": "survey"},
    "binning": {"s": {"min": 4, "max": 16, "width": 2}},
    "randoms": {"path": "randoms.npy"},
}


def sky(random, size):
    """Columns of RA, Dec, redshift and weight, in a field across RA = 0."""
    return random.uniform([-20, -10, 0.05, 0.9], [20, 10, 0.08, 1.1], (size, 4))


def save(path, table):
    table = np.c_[table[:, 0] % 360, table[:, 1:]]
    np.save(path, np.rec.fromarrays(table.T, names=["ra", "dec", "z", "weight"]))


def survey(change, count=24, **changes):
    """``change`` takes a mock's number and its table."""
    random = np.random.default_rng(1)
    save("randoms.npy", sky(random, 30_000))
    for mock in range(count):
        save(f"m{mock}.npy", change(mock, sky(random, random.poisson(2000))))
    return counted(settings(SKY, mocks__count=count, **changes))


def reasons(validation):
    return {suspect.mock: suspect.reason for suspect in validation.suspects.mocks}


@pytest.mark.parametrize("mocks", [50, 150, 600])
def test_the_two_broken_patchy_mocks_are_named_in_any_subset(shared_data, mocks):
    xi, random = np.load(shared_data / "patchy-xi/z3_monopoles.npy"), np.random.default_rng(1)
    others = np.setdiff1d(np.arange(1000), [419, 594])
    for _ in range(20):
        rows = np.r_[419, 594, random.choice(others, mocks - 2, replace=False)]
        found = set(rows[list(outlying_vectors(xi[rows]))])
        # Row 541 has the offset of the other two, at 6 sigma.
        assert found - {541} == {419, 594}
        assert not near_copies(xi[rows])


@pytest.mark.parametrize(("mocks", "elements"), [(12, 40), (30, 200), (200, 20)])
def test_a_fifth_of_the_mocks_broken_alike_do_not_hide_each_other(mocks, elements):
    covariance, broken = truth(elements)[0], set(range(mocks // 5))
    vectors = draw(np.random.default_rng(1), covariance, mocks)
    vectors[list(broken)] += 8 * np.sqrt(np.diag(covariance))
    assert outlying_vectors(vectors).keys() == broken


def test_one_wrong_element_and_a_wrong_shape_are_found():
    covariance = truth(60, 0.98)[0]
    vectors, errors = draw(np.random.default_rng(1), covariance, 300), np.diag(covariance) ** 0.5
    vectors[3, 17] += 15 * errors[17]
    vectors[8] += 1.5 * errors * (-1) ** np.arange(60)  # no element is odd by itself
    assert outlying_vectors(vectors).keys() == {3, 8}


@pytest.mark.parametrize(("mocks", "elements"), [(5, 10), (10, 1), (20, 60), (100, 12)])
def test_at_most_one_gaussian_campaign_in_twenty_has_a_suspect(mocks, elements):
    random, covariance, trials, alarms = np.random.default_rng(1), truth(elements)[0], 100, 0
    for _ in range(trials):
        vectors, sizes = draw(random, covariance, mocks), random.normal(1e4, 300, mocks)
        alarms += bool(outlying_vectors(vectors) or near_copies(vectors) or odd_values(sizes, 0.01))
    assert alarms <= trials / 20


def test_xi_of_the_same_points_with_other_randoms_is_a_near_copy():
    random, a = np.random.default_rng(1), truth(40)[0]
    data = draw(random, a, 200)
    data[150] = data[20]
    assert near_copies(data + draw(random, 3 * a / 50, 200)) == {150: 20}


def test_a_high_zeta_is_suspect_only_in_a_mock_whose_xi_is_ordinary():
    random = np.random.default_rng(1)
    xi, zeta = (
        random.normal(1, 0.3, (60, 1)) + random.normal(0, 0.1, (60, 8)),
        random.normal(1, 0.5, (60, 12)),
    )
    xi[4], zeta[[4, 9]] = 3.0, 9.0
    assert outlying_zeta(zeta, xi).keys() == {9}


def test_counts_in_one_bin_that_agree_by_chance_are_no_copies():
    counts = np.random.default_rng(1).poisson(500, (100, 1)).astype(float)
    assert len(np.unique(counts)) < 100
    assert exact_copies(counts) == near_copies(counts) == {}


@pytest.mark.usefixtures("undrawn")
def test_each_kind_of_broken_mock_is_named_and_can_be_left_out():
    kept = {}

    def change(mock, table):
        kept[mock] = table
        return {
            3: table[:1400],
            6: table * [1, 1, 1, 1.5],
            9: table[(table[:, 0] < 10) | (table[:, 1] < 3)],
            12: table[np.abs(table[:, 2] - 0.06) > 0.001],
            15: kept[0][::-1],
        }.get(mock, table)

    validation = validated(campaign := survey(change))
    found = reasons(validation)
    assert found.keys() == {3, 6, 9, 12, 15}
    assert "it has 1,400 points" in found[3]
    assert "total weight" in found[6]
    assert "lost sky near RA 1" in found[9]
    assert "lost a range of redshifts near 17" in found[12]  # z = 0.06 is 177 Mpc/h away
    assert "duplicate of mock 0" in found[15]
    assert validation.verdict.status != "pass"

    xi = validation.assessments[0].vectors["xi12"]
    sound = np.delete(xi, list(found), axis=0)
    changes = np.r_[sound, xi[[9]]].var(axis=0, ddof=1) / sound.var(axis=0, ddof=1) - 1
    record = validation.as_json()
    assert record["suspect_mocks"][2]["file"] == "m9.npy"
    assert abs(record["suspect_mocks"][2]["variance_change"]) == pytest.approx(abs(changes).max())

    campaign.build_report()
    for text in (summary(campaign.output), Path("out/report.html").read_text()):
        assert "m9.npy" in text
        assert "set mocks.exclude to [3, 6, 9, 12, 15]" in text
        assert "unbiased" not in text

    record = record_of(counted(settings(SKY, mocks__exclude=list(found))))
    assert (record["suspect_mocks"], record["excluded_mocks"]) == ([], [3, 6, 9, 12, 15])
    assert "mocks.exclude leaves out mocks 3, 6, 9, 12, 15." in record["verdict"]["details"]


def test_counts_without_profiles_still_show_duplicates_and_odd_sizes():
    campaign = survey(lambda mock, table: table[:1000] if mock == 2 else table, count=8)
    shutil.copy("m1.npy", "m5.npy")
    campaign = counted(campaign.settings.plain)
    binning = sample_of(campaign).binning
    for paths in stored_of(campaign).files.values():
        for path in paths.values():
            save_measurement(path, replace(load_measurement(path), profiles=()), binning, {})
    found = reasons(validated(campaign))
    assert found.keys() == {2, 5}
    assert "duplicate of mock 1" in found[5]


def test_results_stored_by_the_first_release_get_a_verdict():
    shutil.copytree(ROOT / "tests/stored/format-1", ".", dirs_exist_ok=True)
    campaign = load_campaign(Path("campaign.yaml"))
    record = campaign.chapters()[0].record
    assert json.loads(json.dumps(record))["suspect_mocks"] == []


@pytest.mark.parametrize(("slope", "evidence"), [(1.0, "24 of 24 mocks"), (0.22, "% rms")])
def test_a_weight_that_reaches_only_the_mocks_fails_the_campaign(slope, evidence):
    """The weaker one is lost in the shot noise of a single mock."""

    def change(mock, table):
        table[:, 3] *= 1 + slope * (table[:, 2] - 0.065) / 0.03
        return table

    validation = validated(survey(change))
    assert validation.verdict.status == "fail"
    assert "mocks and randoms disagree" in validation.verdict.summary
    assert evidence in validation.verdict.summary
    assert not validation.suspects.mocks


@pytest.mark.slow
def test_a_survey_that_disagrees_with_its_randoms_fails():

    write_mocks("m", 1, points=1500, weighted=True)
    table = np.load("m/mock_0.npy")
    table["weight"] = 0.2 + table["y"] / 120
    np.save("data.npy", table)
    given = settings(
        DATA,
        data={"source": "files", "path": "data.npy"},
        geometry__size=[80, 120, 120],
        integrals={"n_eff": 100, "max_epochs": 10},
    )
    verdict = record_of(counted(given))["verdict"]
    assert verdict["status"] == "fail"
    assert "data and randoms disagree" in verdict["summary"]
