"""Campaigns whose fitted covariance is calibrated to the survey."""

from pathlib import Path

import numpy as np
import pytest

from campaigns import (
    SMALL,
    SURVEY,
    call,
    counted,
    printed,
    record_of,
    settings,
    stored_files,
    write,
)
from lincov import LincovError, open_results
from lincov.analyses.calibration.counts import MOCKS
from lincov.analyses.campaign import make_campaign
from lincov.report.summary import summary
from reports import figures_in

pytestmark = pytest.mark.usefixtures("scratch")
THINNER = settings(
    mocks__count=30,
    data={"source": "poisson", "density": 7e-4},
    randoms={"m": 4},
    analysis={"multipoles": [0, 2], "estimate": "calibrated"},
)


def factors(result):
    return (result.sigma("calibrated") / result.sigma("fitted")) ** 2


def save(name, seed, size=1200, weight_scatter=0.0, twins=0):
    """Of ``twins`` points, each has a copy."""
    random = np.random.default_rng(seed)
    points = random.random((size - twins, 3)) * SMALL["geometry"]["size"]
    weights = 1 + weight_scatter * random.choice([-1, 1], size)
    columns = [*np.vstack([points, points[:twins]]).T, weights]
    np.save(name, np.rec.fromarrays(columns, names=["x", "y", "z", "weight"]))
    return name


def test_a_thinner_survey_gets_its_own_shot_noise_with_a_report_and_exports():
    campaign = counted(THINNER)
    result = campaign.build_results().select()
    assert result.estimate == "calibrated"
    assert factors(result) == pytest.approx(1 / 0.7**2, rel=0.1)
    campaign.build_report()
    said = summary(campaign.output)
    assert "The calibrated covariance in bins of 5 Mpc/h can" in said
    assert "calibration allows for that" in said
    assert "FAILED" not in said
    assert "44_calibration" in figures_in("out")
    call("export", write(THINNER), "--output", "exported")
    (matrix,) = Path("exported").rglob("covariance.txt")
    assert np.loadtxt(matrix) == pytest.approx(result.covariance(), rel=1e-6)


@pytest.mark.parametrize(
    ("survey", "of_weights", "further"),
    [({"weight_scatter": 0.5}, 1.25, 1), ({"twins": 240}, 1, 1.4)],
)
def test_weights_are_counted_and_the_jackknife_finds_the_rest(survey, of_weights, further):
    """A point and its copy are one of weight 2, but no sum of weights shows that."""
    mocks = {"source": "files", "path": "m{id}.npy", "count": 12, "weight": "weight"}
    for mock in range(12):
        save(f"m{mock}.npy", mock)
    data = {"path": save("d.npy", 99, **survey), "weight": "weight"}
    record = record_of(counted(settings(THINNER, mocks=mocks, data=data)))
    (found,) = record["calibration"]["blocks"][0]["tracers"]
    assert found["shot_noise_of_weights"] == pytest.approx(of_weights, rel=0.02)
    error = 3 * found["further_shot_noise_error"]
    assert np.log(found["further_shot_noise"] / further) == pytest.approx(0, abs=error)
    assert error < 0.3


def test_it_is_added_to_a_finished_campaign_for_less_than_five_full_mocks():
    plain = settings(THINNER, analysis__estimate=None)
    record, before = record_of(counted(plain)), stored_files()
    assert any("analysis.calibrate: true" in line for line in record["verdict"]["details"])
    asked = settings(plain, analysis__calibrate=True)
    with pytest.raises(LincovError, match="not counted yet"):
        make_campaign(asked).build_results().select().covariance("calibrated")
    campaign = counted(asked)
    assert before.items() < stored_files().items()
    assert len(stored_files()) - len(before) == MOCKS + 1
    result = campaign.build_results().select()
    assert (result.estimate, "calibrated" in result.estimates) == ("lc", True)
    kind = next(k for k in campaign.workloads[0].kinds if k.name == "calibration")
    assert (MOCKS + 1) * kind.cost < 5 * (1 + 3 * 4)


@pytest.mark.slow
def test_regions_and_redshift_bins_have_their_own_factors_in_the_joint_vector():
    given = settings(
        SURVEY,
        mocks={"source": "poisson", "count": 12, "density": 4e-4},
        data={"source": "poisson", "density": 4e-4},
        regions={"a": {}, "b": {"data": {"density": 3e-4}}},
        redshift_bins={"near": [0.03, 0.048], "far": [0.048, 0.06]},
        randoms={"m": 4},
        analysis={"calibrate": True, "joint_bins": True},
    )
    results = counted(given).build_results()
    a, b, both = (factors(results.select(region=name)).mean() for name in ("a", "b", None))
    assert (a, b) == pytest.approx((1, 16 / 9), rel=0.25)
    assert a < both < b
    each = [factors(results.select(redshift_bin=name)) for name in ("near", "far")]
    joint = factors(results.select(redshift_bin="joint"))
    assert joint == pytest.approx(np.concatenate(each), rel=0.05)


@pytest.mark.slow
def test_two_tracers_and_wp_beside_xi_are_calibrated_too():
    beside = {"rp": {"min": 10, "max": 30, "width": 10}, "pi": {"max": 20, "width": 20}}
    given = settings(THINNER, mocks__count=12, binning=SMALL["binning"] | beside)
    joint = counted(given).build_results().select(statistic="joint")
    assert factors(joint) == pytest.approx(1 / 0.7**2, rel=0.25)
    given = settings(THINNER, mocks__count=12, tracer2={"density": 8e-4}, output="two")
    first, cross, second = (
        factors(counted(given).build_results().select()).reshape(3, -1).mean(axis=1)
    )
    assert (first, cross, second) == pytest.approx((1 / 0.7**2, 1 / 0.7, 1), rel=0.2)


def test_reconstructed_catalogues_are_calibrated():
    for mock in range(12):
        save(f"m{mock}.npy", mock)
        save(f"s{mock}.npy", [1, mock], 5000)
    given = settings(
        THINNER,
        mocks={"source": "files", "path": "m{id}.npy", "count": 12},
        data={"path": save("d.npy", 99, 900), "randoms": {"shifted": save("s.npy", 98, 5000)}},
        randoms={"m": 4, "shifted": "s{id}.npy"},
    )
    assert factors(counted(given).build_results().select()) == pytest.approx(16 / 9, rel=0.15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": None}, "the survey itself in `data`"),
        ({"mocks": None}, "needs `mocks`"),
        ({"mocks__count": 6}, "needs 10 mocks"),
    ],
)
def test_what_cannot_be_calibrated_is_refused_before_counting(changes, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(settings(THINNER, **changes)).check()


def test_zeta_is_not_calibrated_and_says_so():
    three_point = {"s": {"min": 10, "max": 40, "width": 10}, "ell_max": 0, "gap": 0, "m": 2}
    given = settings(THINNER, three_point=three_point)
    record = record_of(counted(given))
    said = record["calibration"]["verdict"]["details"]
    assert "Warning: it leaves zeta and joint as the mocks give them." in said
    assert "not calibrated" in printed("export", write(given), "--statistic", "zeta")
    zeta = open_results("out").select(statistic="zeta", s_range=(30, 40))
    with pytest.warns(UserWarning, match="not calibrated to the survey"):
        zeta.chi2(zeta.mean)
