"""The check of the data's xi against the mocks: its false alarms, and its power."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy import stats

import clustered
from campaigns import (
    built_mocks,
    counted,
    made_up,
    method_of,
    record_of,
    settings,
    slow,
    with_covariances,
)
from gaussian import PEAKED, draw
from lincov import sample_precision
from lincov.analyses.mocks.stored import projection_of
from lincov.analyses.observed.comparison import _steadiest, _xi_check
from lincov.covariance.chance import chi2_chance
from lincov.report.verdict import LEVEL

TABLES = {
    "Patchy": ("patchy-xi/z1_multipoles.npy", {"max": 180, "width": 5}, 20, 180),
    "MGS": ("mgs-xi/before.npy", {"max": 200, "width": 8}, 24, 160),
}


def tables(shared_data, name, mocks, **changes):
    path, bins, low, high = TABLES[name]
    rows = np.load(shared_data / path)
    np.save("mocks.npy", rows[:mocks].reshape(mocks, -1))
    given = {
        "output": "out",
        "mocks": {"source": "xi_tables", "path": "mocks.npy", "count": mocks},
        "binning": {"s": bins, "mu_bins": 10},
        "analysis": {"multipoles": [0, 2], "s_min": low, "s_max": high, "rebin": [1]},
    }
    return settings(given, **changes), rows


def write_data(multipoles):
    np.savetxt("data.txt", np.c_[np.arange(2.5, 180, 5), multipoles.T], header="s xi0 xi2")


def p_values(result, vectors, data):
    result = _steadiest([result])
    checks = (_xi_check(replace(result, observed=own), vectors)[1] for own in data)
    return result.estimate, [check.p_value for check in checks]


@pytest.mark.parametrize(("mocks", "factor"), [(30, 3), (30, 1), (5, 3), slow(200, 3)])
def test_a_boss_like_vector_passes_and_three_times_it_fails(scratch, shared_data, mocks, factor):
    given, rows = tables(shared_data, "Patchy", mocks, data={"path": "data.txt"})
    write_data(factor * rows[-1])
    record = record_of(counted(given))
    (check,) = (own for own in record["checks"] if own["name"] == "data/xi")
    assert check["status"] == ("pass" if factor == 1 else "fail")
    assert ("are like their mocks" in record["data"]["verdict"]["summary"]) == (factor == 1)


def test_with_under_five_mocks_the_data_are_not_called_like_them(scratch, shared_data):
    given, rows = tables(shared_data, "Patchy", 2, data={"path": "data.txt"})
    write_data(3 * rows[-1])
    assert record_of(counted(given))["data"]["verdict"]["status"] == "caution"


def test_a_sample_covariance_gives_uniform_p_values_and_plain_chi_squared_does_not():
    found = []
    for data, *mocks in np.random.default_rng(1).normal(size=(1000, 27, 12)):
        mocks = np.array(mocks)
        residual, precision = data - mocks.mean(axis=0), sample_precision(np.cov(mocks.T), 26)
        plain = stats.chi2.sf(residual @ precision @ residual, 12)
        found.append([chi2_chance(residual, mocks, precision, 26), plain])
    right, wrong = (stats.kstest(own, "uniform").pvalue for own in np.transpose(found))
    assert wrong < 1e-3 < right


@pytest.mark.parametrize(
    ("method", "mocks", "estimate"),
    [
        ("sample", 6, "sample"),
        ("lc", 600, "lc"),
        ("infinite", 70, "infinite"),
        slow("lc", 12, "fitted"),
    ],
)
def test_each_estimate_passes_gaussian_data_and_fails_them_tripled(method, mocks, estimate):
    random, shares = np.random.default_rng(1), []
    for _ in range(20):
        (result,) = clustered.synthetic(random, method, mocks, 0, estimate == "fitted")[1].blocks
        data = PEAKED + draw(random, clustered.A + clustered.B / clustered.M, 40)
        name, p = p_values(result, result.measurements.of_all.values, [*data, 3 * data[0]])
        shares.append(np.mean(np.array(p[:-1]) < 0.05))
        assert p[-1] < LEVEL
    assert name == estimate
    excess, error = np.mean(shares) - 0.05, max(stats.sem(shares), (0.05 / 800) ** 0.5)
    # With fewer mocks than elements, the p-value is only an upper bound.
    assert (excess if mocks == 6 else abs(excess)) < 3.5 * error


def of_rows(how, block, rows):
    """A campaign of these mocks. The first tenth of them, or 20, give B for infinite randoms."""
    vectors = block.measurements
    own = {name: vectors[name][rows] for name in vectors.rows}
    if not how.sample_only:
        own["full"] = own["full"][:0]
    if "exact" in own:
        own |= {name: own[name][: max(len(rows) // 10, 20)] for name in ("xi1", "xi2", "xi12")}
    return made_up(how, block.s_edges, projection_of(block), block.details["pair_fraction"], own, 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*TABLES, "sample", "lc", "infinite"])
def test_real_mocks_that_are_held_out_rarely_fail(scratch, shared_data, name):
    """The last three are methods for the PINOCCHIO boxes. With -s it prints the manual's table."""
    if name in TABLES:
        given = tables(shared_data, name, 1000)[0]
    else:
        given = yaml.safe_load((shared_data / "../examples/pinocchio.yaml").read_text())
        randoms = {"m": 10} if name == "sample" else {"m": 10, "full_count": 400}
        if name == "infinite":
            randoms["lc_fraction"] = 1
        path = str(shared_data / "pinocchio-boxes/halos_{id:04d}.npy")
        given = settings(given, output="out", method=name, randoms=randoms, mocks__path=path)
        given["analysis"] |= {"rebin": [1], "multipoles": [0, 2]}
    campaign, random = counted(given), np.random.default_rng(1)
    how, whole = method_of(campaign), built_mocks(campaign).main[0]
    for mocks in (5, 10, 30, 300):
        used, found, tripled = set(), [], []
        for _ in range(20):
            order = random.permutation(len(whole.mocks))
            (result,) = with_covariances(how, of_rows(how, whole, order[:mocks])).blocks
            data, own = whole.measurements["full"][order[mocks : mocks + 100]], result.measurements
            estimate, p = p_values(result, own.of_all.values, [*data, *(3 * data[:10])])
            used, found, tripled = used | {estimate}, found + p[:100], tripled + p[100:]
        alarms, power = (np.mean(np.array(p) < LEVEL) for p in (found, tripled))
        print(f"\n{name}, {mocks} mocks, {sorted(used)}: {alarms:.2%} fail; tripled, {power:.0%}")
        assert alarms < 0.01  # the manual's bound
        assert power > 0.9 or mocks < 10
