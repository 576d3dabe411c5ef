"""Campaigns with infinite randoms, and split studies."""

import json
from pathlib import Path

import numpy as np
import pytest

from brute_force import brute_force
from campaigns import (
    SMALL,
    SURVEY,
    call,
    counted,
    matrices,
    sample_of,
    settings,
    slow,
    stored_files,
    stored_of,
    subsurvey_from,
    validated,
    write,
)
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.store.count_file import load_measurement
from reports import LEADING, assert_plain, figures_in, page_in

pytestmark = pytest.mark.usefixtures("scratch")
INFINITE = {
    "method": "infinite",
    "mocks__count": 80,
    "randoms": {"m": 4, "lc_fraction": 0.5, "full_count": 40},
}
STUDY = settings(
    method="split_study",
    mocks={"source": "poisson", "count": 60, "density": 3e-4},
    binning={"s": {"min": 10, "max": 70, "width": 10}},
    randoms={"m": 8},
    analysis=None,
    study={"dilutions": [0.35], "splits": [8]},
)


def survey_with_a_random_file():
    randoms = subsurvey_from(SURVEY).geometry.randoms(300_000, np.random.default_rng(1))
    np.save("randoms.npy", randoms.positions)
    return settings(SURVEY, **INFINITE, randoms__path="randoms.npy", randoms__columns=list("xyz"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: settings(**INFINITE, geometry={"shape": "box", "size": 90}),
        lambda: settings(**INFINITE, tracer2={"density": 5e-4}),
        lambda: settings(SURVEY, **INFINITE, geometry__fkp_power=3000),
        slow(survey_with_a_random_file),
    ],
    ids=["box", "two tracers in a slab", "weighted survey", "survey from randoms"],
)
def test_infinite_randoms_agree_with_counted_ones(make):
    campaign = counted(make())
    checks = validated(campaign).checks
    statuses = {c.name.partition("/")[2]: c.status for c in checks if c.rebin == 1}
    assert [c.name for c in checks if c.topic == "agreement" and c.status == "fail"] == []
    for name in ("infinite_vs_sample", "exact_vs_small_randoms", "exact_mean", "positive_definite"):
        assert statuses[name] == "pass"
    found = matrices()
    np.testing.assert_allclose(found["rebin_1/A"], np.cov(found["rebin_1/samples/exact"].T))
    np.testing.assert_allclose(
        found["rebin_1/infinite"], found["rebin_1/A"] + found["rebin_1/B"] / 4
    )


def test_a_wrong_exact_dr_fails_its_checks(monkeypatch):
    from lincov.estimators.slab import SlabRandoms

    monkeypatch.setattr(SlabRandoms, "dr", lambda self, _: 0.97 * self.rr)
    campaign = counted(settings(**INFINITE))
    failed = {c.name for c in validated(campaign).checks if c.status == "fail"}
    assert {"rebin_1/exact_mean", "rebin_1/exact_vs_small_randoms"} <= failed


def test_a_tenth_of_the_mocks_give_b_and_a_change_of_method_keeps_what_is_counted():
    given = settings(method="infinite", mocks__count=25, randoms__full_count=0)
    in_store = stored_of(counted(given))
    assert (len(in_store.files["exact"]), list(in_store.files["lc"])) == (25, [0, 1, 10, 20])
    before = stored_files()
    lc = counted(settings(given, method=None))
    assert stored_files().items() > before.items()
    lc.build_results()
    counted(settings(given, method=None, output="alone")).build_results()
    np.testing.assert_array_equal(matrices()["rebin_1/lc"], matrices("alone")["rebin_1/lc"])


def test_a_surveys_table_is_made_once_and_again_if_damaged():
    given = settings(SURVEY, method="infinite", mocks__count=3)
    counted(given)
    (table,) = Path("out").glob("counts/*/tables/*.h5")
    made = table.stat().st_ino, table.stat().st_mtime_ns
    counted(settings(given, mocks__count=4))
    assert (table.stat().st_ino, table.stat().st_mtime_ns) == made
    table.write_bytes(table.read_bytes()[:-9])
    counted(settings(given, mocks__count=5)).build_results()
    counted(settings(given, mocks__count=5, output="fresh")).build_results()
    np.testing.assert_array_equal(matrices()["rebin_1/A"], matrices("fresh")["rebin_1/A"])


@pytest.mark.usefixtures("undrawn")
@pytest.mark.full_prediction
def test_plan_report_and_export_of_infinite_randoms(capsys):
    more = {"mocks__count": 160, "randoms": {"m": 50, "lc_fraction": 0.75}}
    given = settings(**INFINITE | more, binning__s__width=2)
    call("plan", write(given), "--json")
    plan = json.loads(capsys.readouterr().out)
    variances = {row["method"]: row["variance"] for row in plan["methods"]}
    assert np.sqrt(variances["lc"] / variances["sample"]) == pytest.approx(2.7, rel=0.1)
    assert variances["infinite"] < variances["sample"]
    counted(given)
    call("report", "campaign.yaml")
    record = json.loads(Path("out/validation.json").read_text())
    assert [row["method"] for row in record["methods"]] == ["sample", "lc", "infinite"]
    # B has 30 variances from 120 mocks. One that is off by 15% would fail.
    ratio, tolerance = record["predicted_B"]["ratio"], 3.5 * np.sqrt(2 / 119 / 30)
    assert abs(ratio - 1) < tolerance < min(abs(0.85 * ratio - 1), abs(1.15 * ratio - 1))
    call("export", "campaign.yaml", "--output", "e")
    np.testing.assert_array_equal(np.load("e/covariance.npy"), matrices()["rebin_1/infinite"])
    with pytest.raises(SystemExit, match="method is infinite, and not lc"):
        call("export", "campaign.yaml", "--estimate", "lc")


@pytest.mark.usefixtures("legible")
@pytest.mark.slow
def test_a_split_study_agrees_with_theory_and_tells_dilution_from_splitting():
    campaign = counted(STUDY)
    campaign.build_results()
    campaign.build_report()
    record = json.loads(Path("out/validation.json").read_text())
    assert record["verdict"]["status"] == "pass"
    own = ["01_scatter", "02_terms", "03_variance", "04_widening", "05_mean", "06_cost"]
    assert figures_in() == LEADING + own
    assert_plain(page_in())
    rows = {row["name"]: row for row in record["estimators"]}
    assert list(rows) == ["standard_8", "standard_4", "standard_1", "diluted_0.35", "split_8"]
    assert rows["diluted_0.35"]["cost"] == pytest.approx(rows["split_8"]["cost"], rel=0.01)
    assert rows["diluted_0.35"]["excess"]["50–70"] > 5 * rows["split_8"]["excess"]["50–70"]

    stored = load_measurement(stored_of(campaign).files["study"][0])
    sample = sample_of(campaign)
    data, n = sample.load(0, 0).positions, stored.points[0]
    expected = brute_force(data, None, mode="s", edges=sample.binning.edges[0])
    np.testing.assert_array_equal(stored.counts["D1D1"].pairs, expected)
    assert stored.counts["split_8/R1R1"].norm == 8 * n * (n - 1)


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        (SMALL, {"randoms__lc_fraction": 0.5}, "goes with `method: infinite`"),
        (SMALL, {"study": {}}, "goes with `method: split_study`"),
        (SMALL, {"method": "split_study"}, "needs binning.s alone"),
        (STUDY, {"study__sizes": [8]}, "below randoms.m"),
        (SMALL, {"method": "infinite", "randoms__path": "r.npy"}, "must be uniform"),
        (SURVEY, {"method": "infinite", "randoms__path": "r{id}.npy"}, "randoms of its own"),
        (SURVEY, {"method": "infinite", "line_of_sight": "z"}, "midpoint or bisector"),
        (
            SMALL,
            {"method": "infinite", "geometry": {"shape": "shell", "size": 99, "radii": [9, 60]}},
            "does not factorise",
        ),
    ],
)
def test_a_method_that_does_not_fit_is_refused(base, changes, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(settings(base, **changes))
