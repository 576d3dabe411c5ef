"""What `lincov plan` foresees for the mocks that a campaign has."""

import json
import re
import time
from itertools import accumulate, count
from pathlib import Path

import numpy as np
import pytest

from campaigns import call, counted, method_of, printed, settings, write
from lincov import LincovError, linear_construction
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.choice import TITLES, Seconds
from lincov.planning.outlook import outlooks

pytestmark = pytest.mark.usefixtures("scratch")
PRICES = Seconds(load=0, data=1, lc_randoms=6, per_m=3, exact=0.1)
TABLES = {
    "output": "out",
    "mocks": {"source": "xi_tables", "path": "all.npy", "count": 30},
    "binning": {"s": {"min": 20, "max": 120, "width": 5}, "mu_bins": 10},
    "analysis": {"multipoles": [0, 2]},
}


def foreseen(mocks, prices=PRICES, **changes):
    """Of the finest rebinning, for unclustered points at M = 50."""
    given = settings(mocks__count=mocks, randoms={"m": 50}, **changes)
    outlook = outlooks(method_of(make_campaign(given)), mocks, 0, prices)[0]
    return outlook, {(one.method, one.estimate): one for one in outlook.prospects}


@pytest.mark.parametrize("seed", range(3))
def test_the_advice_has_the_ratios_and_the_order_of_the_table_whatever_the_clock(monkeypatch, seed):
    path = write(settings(mocks__count=10, mocks__density=4e-4, randoms={"m": 2}))
    random = np.random.default_rng(seed)
    ticks = accumulate(random.lognormal(0, 3) for _ in count())
    with monkeypatch.context() as patched:
        for clock in ("process_time", "monotonic"):
            patched.setattr(time, clock, ticks.__next__)
        table, _, advice = printed("plan", path).partition("In all")[2].partition("Recommended")
    rows = re.findall(r"([A-Z][a-z]+ [a-z]+) .* (\S+) *\n", table)
    hours = np.array([float(total.replace(",", "")) for _, total in rows])
    dearer = re.findall(r"(\w+ \w+) costs (\S+) times", advice)
    assert f"`method: {next(k for k in TITLES if TITLES[k] == rows[0][0])}`" in advice[:25]
    assert [name for name, _ in dearer] == [name.lower() for name, _ in rows[1:]]
    assert len(rows) == 3
    assert (np.diff(hours) >= 0).all()
    # The table has three digits, and the advice one decimal.
    ratios = [float(ratio) for _, ratio in dearer]
    np.testing.assert_allclose(ratios, hours[1:] / hours[0], rtol=0.01, atol=0.05)


def test_a_sample_covariance_of_12_elements_inverts_from_27_mocks():
    # Its inverse is biased by (12 + 1) / (mocks - 1), and a run accepts a half.
    assert foreseen(26)[1]["sample", "sample"].chance_to_invert == 0
    assert foreseen(27)[1]["sample", "sample"].chance_to_invert == 1


def test_lc_of_unclustered_points_has_the_noise_of_the_closed_form():
    ratio = (2.5**2 + (3 * 0.48) ** 2) / 1.06**2  # Eq. 38 with B = 3A, over a sample covariance's
    lc = foreseen(1001)[1]["lc", "lc"]
    assert lc.equivalent_mocks == pytest.approx(1 + 1000 / ratio)
    assert lc.element_error == pytest.approx(np.sqrt(ratio * (1 + 1 / 12) / 1000))


@pytest.mark.parametrize(("mocks", "inverts"), [(2000, False), (6000, True)])
def test_lc_inverts_where_it_is_foreseen_to(mocks, inverts):
    # In both cases the true bias, 7.4 * 91 / mocks, is below the limit.
    outlook, prospects = foreseen(mocks, binning__s={"min": 10, "max": 55, "width": 1})
    assert prospects["lc", "lc"].chance_to_invert == pytest.approx(float(inverts), abs=0.1)
    xi, *noise = np.random.default_rng(1).normal(size=(3, mocks, outlook.elements))
    estimate = linear_construction(*(xi + 3**0.5 * own for own in noise))
    if inverts:
        assert np.isfinite(estimate.precision(50)).all()
    else:
        with pytest.raises(LincovError, match="Use wider or fewer bins"):
            estimate.precision(50)


def test_a_fit_reports_about_the_effective_mocks_that_were_foreseen():
    given = settings(method="infinite", mocks__count=20, randoms={"m": 50}, analysis__rebin=[1])
    (outlook,) = json.loads(printed("plan", write(given), "--json"))["outlooks"]
    assert (outlook["advised"]["method"], outlook["advised"]["estimate"]) == ("infinite", "fitted")
    campaign = counted(given)
    reported = campaign.build_results().select().effective_mocks
    assert 0.5 < outlook["advised"]["equivalent_mocks"] / reported < 2


def test_the_cheapest_estimate_that_is_accurate_enough_is_advised():
    def advised(mocks, accuracy, prices=PRICES):
        best = foreseen(mocks, prices, analysis__accuracy=accuracy)[0].advised
        return best and (best.method, best.estimate)

    no_exact = Seconds(load=0, data=1, lc_randoms=6, per_m=3, exact=None)
    assert advised(5000, 0.02) == ("infinite", "infinite")
    assert advised(100, 0.06) == ("infinite", "fitted")
    assert advised(5000, 0.05, no_exact) == ("lc", "lc")
    assert advised(5000, 0.001, no_exact) == ("sample", "fitted")
    assert advised(9, 0.5) is None


def test_a_vector_too_long_for_a_fit_is_promised_none():
    outlook, prospects = foreseen(50, binning__s={"min": 10, "max": 75, "width": 0.1})
    assert (outlook.elements, outlook.advised) == (1300, None)
    assert all(estimate != "fitted" for _, estimate in prospects)


def test_imported_tables_get_an_outlook_and_nothing_is_stored():
    np.save("all.npy", np.random.default_rng(0).normal(size=(30, 40)))
    said = printed("plan", write(TABLES))
    assert "there is nothing to count" in said
    assert "`analysis.estimate: fitted`" in said
    (outlook,) = json.loads(printed("plan", "campaign.yaml", "--json"))["outlooks"]
    chances = {one["estimate"]: one["chance_to_invert"] for one in outlook["prospects"]}
    assert (outlook["elements"], chances) == (40, {"sample": 0, "fitted": 1})
    assert not Path("out").exists()


def test_imported_tables_that_do_not_match_the_bins_are_refused():
    np.save("all.npy", np.ones((30, 41)))
    with pytest.raises(SystemExit, match=r"all\.npy"):
        call("plan", write(TABLES))
