"""Campaigns with randoms from files, two tracers, shifted randoms and angles."""

import re
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

from brute_force import brute_force
from campaigns import (
    SURVEY,
    built_mocks,
    built_vectors,
    call,
    counted,
    sample_of,
    settings,
    stored_of,
    subsurvey_from,
    validated,
    write,
    write_mocks,
)
from lincov import Catalog, LincovError, read_catalog
from lincov.analyses.campaign import make_campaign
from lincov.sources.drawing_randoms import draws
from lincov.sources.seeds import Role
from reports import LEADING, OF_THE_METHOD, figures_in

pytestmark = pytest.mark.usefixtures("scratch")
SMALL_PARTS = [(Role.RANDOMS_1, 0), (Role.RANDOMS_2, 0)]


def write_sky(name, size, seed, ra=60):
    """Sorted by redshift, as files often are."""
    random = np.random.default_rng(seed)
    columns = {
        "RA": random.uniform(0, ra, size),
        "DEC": random.uniform(0, 40, size),
        "Z": np.sort(random.uniform(0.02, 0.07, size)),
    }
    weights = {
        f"WEIGHT_{kind}": random.uniform(1, 1.2, size) for kind in ("FKP", "CP", "NOZ", "SYSTOT")
    }
    Table(columns | weights).write(name, overwrite=True)


def sky_campaign(**changes):
    for mock in range(3):
        for seed, (kind, size) in enumerate({"a": 700, "b": 500, "s": 6000}.items()):
            write_sky(f"{kind}{mock}.fits", size, [seed, mock])
    write_sky("randoms.fits", 6000, 99)
    given = settings(
        SURVEY,
        mocks={"source": "files", "path": "a{id}.fits", "count": 3, "weight": "boss"},
        geometry={"shape": "survey", "redshift_range": [0.03, 0.06]},
        randoms={"m": 3, "full_count": 2, "path": "randoms.fits"},
        binning={"s": {"min": 10, "max": 40, "bins": 3}},
        analysis=None,
    )
    return settings(given, **changes)


def drawn(campaign, mock, sizes):
    return list(draws(sample_of(campaign).random_sources, sizes, mock, SMALL_PARTS))


def test_sub_catalogues_are_disjoint_random_subsets_with_the_randoms_own_weight():
    campaign = make_campaign(sky_campaign(tracer2={"path": "b{id}.fits"}))
    pool = read_catalog("randoms.fits", omega_m=0.3, weight="WEIGHT_FKP", cuts={"z": (0.03, 0.06)})
    subsets = [draw.randoms for part in drawn(campaign, 0, [900, 700]) for draw in part]
    weights = np.concatenate([subset.weights for subset in subsets])
    assert len(set(weights)) == 3200
    assert set(weights) <= set(pool.weights)
    distances = np.linalg.norm(pool.positions, axis=1)
    for subset in subsets:
        offset = np.linalg.norm(subset.positions, axis=1).mean() - distances.mean()
        assert abs(offset) < 4 * distances.std() / np.sqrt(len(subset))
    assert set(drawn(campaign, 1, [900, 700])[0][0].randoms.weights) != set(subsets[0].weights)


def normalised(one, two=None):
    options = {"mode": "s", "edges": np.linspace(10, 40, 4), "weights": one.weights}
    if two is None:
        return brute_force(one.positions, **options) / (
            one.weights.sum() ** 2 - one.weights @ one.weights
        )
    return brute_force(one.positions, two.positions, weights2=two.weights, **options) / (
        one.weights.sum() * two.weights.sum()
    )


@pytest.mark.parametrize("shifted", [False, True])
def test_both_autos_and_the_cross_equal_a_brute_force(shifted):
    given = sky_campaign(
        tracer2={"path": "b{id}.fits"}, randoms__shifted="s{id}.fits" if shifted else None
    )
    campaign = counted(given)
    result = built_mocks(campaign).main[0]
    d = [
        read_catalog(f"{t}2.fits", omega_m=0.3, weight="boss", cuts={"z": (0.03, 0.06)})
        for t in "ab"
    ]
    part = drawn(campaign, 2, list(map(len, d)))[1]
    r, s = [draw.randoms for draw in part], [draw.shifted or draw.randoms for draw in part]
    expected = []
    for a, b in ((0, 0), (0, 1), (1, 1)):
        dd, ss, rr = (normalised(x[a], None if a == b else x[b]) for x in (d, s, r))
        expected.append((dd - normalised(d[a], s[b]) - normalised(s[a], d[b]) + ss) / rr)
    np.testing.assert_allclose(result.measurements["xi2"][2], np.concatenate(expected), atol=1e-11)
    assert result.labels == ("xi_11", "xi_12", "xi_22")
    assert (s[0] is not r[0]) == shifted


def test_too_few_randoms_is_a_clear_error_and_lc_counts_are_kept():
    given = sky_campaign(randoms__m=50)
    with pytest.raises(SystemExit, match="50 disjoint"):
        call("plan", write(given))
    with pytest.raises(
        LincovError, match=r"randoms\.fits has 3,\d+ randoms .* 50 disjoint.*lower randoms\.m"
    ):
        counted(given)
    assert list(stored_of(make_campaign(given)).files["lc"]) == [0]


def test_other_randoms_are_other_counts_and_a_mismatch_reaches_the_verdict():
    given = sky_campaign()
    counted(given)
    write_sky("randoms.fits", 6000, 99, ra=120)
    assert stored_of(make_campaign(given)).files["lc"] == {}
    campaign = counted(given)
    details = validated(campaign).verdict.details
    assert any("cover different regions" in detail for detail in details)


def test_dropped_rows_are_counted():
    given = settings(mocks=write_mocks("m", 3), mocks__drop_bad_rows=True)
    table = np.load("m/mock_1.npy")
    table["x"][:2] = np.nan
    np.save("m/mock_1.npy", table)
    assert "2 bad rows of the mocks were dropped." in built_mocks(counted(given)).notes


def test_a_centred_box_needs_saying_and_then_gives_the_same_counts():
    given = settings(mocks=write_mocks("m", 2, points=2400), randoms__full_count=0)
    expected = built_vectors(counted(given))["xi12"]
    for path in Path("m").iterdir():
        table = np.load(path)
        np.save(path, np.column_stack([table[axis] for axis in "xyz"]) - [40, 60, 60])
    with pytest.raises(LincovError, match=r"mocks\.centred"):
        counted(given)
    np.testing.assert_array_equal(
        built_vectors(counted(settings(given, mocks__centred=True)))["xi12"], expected
    )


def test_cuts_on_coordinates_apply_to_the_randoms_too():
    campaign = make_campaign(sky_campaign(mocks__cuts={"RA": [0, 30], "WEIGHT_CP": [1.1, None]}))
    expected = read_catalog("randoms.fits", omega_m=0.3, cuts={"ra": (0, 30), "z": (0.03, 0.06)})
    np.testing.assert_array_equal(
        sample_of(campaign).tracers[0].randoms.pool("path", 0).positions, expected.positions
    )


def test_fkp_weights_reach_both_sides_or_the_user_is_told():
    drawn_randoms = sky_campaign(randoms__path=None, geometry__nz=SURVEY["geometry"]["nz"])
    assert any("only one has FKP" in note for note in built_mocks(counted(drawn_randoms)).notes)
    with pytest.raises(LincovError, match="would apply them again"):
        make_campaign(settings(drawn_randoms, geometry__fkp_power=1e4))
    both = subsurvey_from(
        settings(drawn_randoms, geometry__fkp_power=1e4, mocks__weight="WEIGHT_CP")
    )
    plain = read_catalog("a0.fits", omega_m=0.3, weight="WEIGHT_CP", cuts={"z": (0.03, 0.06)})
    fkp = both.geometry.weighted(Catalog(plain.positions)).weights
    assert fkp.max() < 0.34
    np.testing.assert_allclose(both.source.load(0, None, None).weights, plain.weights * fkp)


def test_randoms_must_fill_the_periodic_box():
    np.save("r.npy", np.random.default_rng(1).random((5000, 3)) * [80, 120, 110])
    given = settings(mocks=write_mocks("m", 2), geometry__shape="box", randoms__path="r.npy")
    with pytest.raises(LincovError, match=r"r\.npy: the points span .* 110 Mpc/h of a box"):
        counted(given)


@pytest.mark.slow
@pytest.mark.usefixtures("legible")
def test_two_poisson_tracers_in_a_survey_give_the_joint_closed_form():
    campaign = counted(settings(SURVEY, mocks__count=400, tracer2={"density": 5e-4}))
    validation = validated(campaign)
    compared = [check for check in validation.checks if "closed_form" in check.name]
    assert len(compared) == 6
    assert {check.status for check in compared} == {"pass"}
    campaign.build_report()
    assert set(figures_in()) >= {*LEADING, *OF_THE_METHOD, "29_mock_sky", "30_mock_nz"}


def test_two_lognormal_tracers_share_their_field():
    mocks = {
        "source": "lognormal",
        "count": 30,
        "density": 1e-3,
        "redshift_space": False,
        "cell": 6,
        "smoothing": 6,
    }
    given = settings(
        mocks=mocks,
        geometry={"shape": "box", "size": 200},
        tracer2={"bias": 1.5},
        randoms=None,
        analysis__multipoles=[0],
    )
    first, cross, second = built_vectors(counted(given))["xi12"].reshape(30, 3, -1)[:, :, 0].T
    for measured, ratio in ((cross, 1.5), (second, 1.5**2)):
        residual = measured - ratio * first
        assert abs(residual.mean()) < 4 * residual.std() / np.sqrt(30) < 0.5 * measured.mean()


ANGULAR = {"binning": {"theta": {"min": 2, "max": 12, "bins": 5}}, "cosmology": None}


def angular_fraction(one, two):
    ends = [c.positions / np.linalg.norm(c.positions, axis=1, keepdims=True) for c in (one, two)]
    angles = np.degrees(np.arccos(np.clip(ends[0] @ ends[1].T, -1, 1)))
    weights = np.outer(one.weights, two.weights)
    if one is two:
        np.fill_diagonal(weights, 0)
    return np.histogram(angles, np.linspace(2, 12, 6), weights=weights)[0] / weights.sum()


@pytest.mark.usefixtures("undrawn")
def test_an_angular_campaign_needs_no_cosmology_and_equals_a_brute_force():
    campaign = counted(sky_campaign(**ANGULAR))
    assessment = validated(campaign).assessments[0]
    vectors = assessment.vectors
    assert (assessment.result.unit, vectors["full"].shape) == ("degrees", (2, 5))
    assert (
        np.abs(vectors["full"]).max()
        < 4 * np.diag(assessment.shot_noise.covariance(3)).max() ** 0.5
    )

    d = read_catalog("a2.fits", omega_m=0.3, weight="boss", cuts={"z": (0.03, 0.06)})
    r = drawn(campaign, 2, [len(d)])[1][0].randoms
    w = (angular_fraction(d, d) - 2 * angular_fraction(d, r)) / angular_fraction(r, r) + 1
    np.testing.assert_allclose(vectors["xi2"][2], w, rtol=0, atol=1e-11)
    assert np.abs(w).min() > 1e-6  # so w = 0 would fail in every bin
    campaign.build_report()
    assert "Mpc" not in Path("out/report.html").read_text().split("<h2>Checks")[0]


@pytest.mark.slow
def test_the_figures_of_an_angular_campaign_have_no_lengths():
    counted(given := sky_campaign(**ANGULAR))
    call("report", write(given))
    page = Path("out/report.html").read_text()
    assert 'alt="The mean and one mock"' in page
    assert "Mpc" not in re.sub(r'src="[^"]*"', "", page).split("<h2>Checks")[0]
