"""Campaigns with odd multipoles, and with the first point's line of sight."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.io import fits

import lincov
from brute_force import all_pairs
from campaigns import (
    DATA,
    SMALL,
    SURVEY,
    call,
    counted,
    record_of,
    sample_of,
    settings,
    slow,
    stored_of,
    subsurvey_from,
    validated,
    write,
)
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.derivatives import load_derivatives

pytestmark = pytest.mark.usefixtures("scratch")
SIDE, POINTS, SHIFT, MOCKS = 90, 400, 17, 12
TWO = settings(tracer2={"density": 5e-4}, analysis={"multipoles": [0, 1, 2, 3]})
PLANTED = {
    "output": "out",
    "method": "infinite",
    "mocks": {"source": "files", "path": "one_{id}.npy", "count": MOCKS, "columns": list("xyz")},
    "tracer2": {"path": "two_{id}.npy"},
    "data": {"path": "one_0.npy", "tracer2": {"path": "two_0.npy"}},
    "geometry": {"shape": "box", "size": SIDE},
    "line_of_sight": "x",
    "binning": {"s": {"min": 10, "max": 30, "width": 5}, "mu_bins": 2},
    "randoms": {"m": float("inf"), "lc_fraction": 1},
    "analysis": {"multipoles": [0, 1, 2], "rebin": [1, 2], "wedges": [0, 0.5, 1]},
}


@pytest.fixture
def planted():
    """Each galaxy of tracer 2 lies SHIFT behind one of tracer 1."""
    for mock, points in enumerate(np.random.default_rng(1).random((MOCKS, POINTS, 3)) * SIDE):
        np.save(f"one_{mock}.npy", points)
        np.save(f"two_{mock}.npy", (points + np.array([SHIFT, 0, 0])) % SIDE)
    counted(PLANTED).build_results()
    write(PLANTED)
    return lincov.open_results("out")


def test_a_second_tracer_behind_the_first_has_a_positive_dipole_of_known_size(planted):
    for rebin, edges in ((1, np.arange(10, 31, 5)), (2, np.arange(10, 31, 10))):
        result = planted.select(rebin=rebin)
        assert result.labels == (
            "xi0_11",
            "xi2_11",
            "xi0_12",
            "xi1_12",
            "xi2_12",
            "xi0_22",
            "xi2_22",
        )
        assert [own.ell for own in result.components] == [0, 2, 0, 1, 2, 0, 2]
        # One pair in POINTS lies in the last bin of mu, where 3/2 mu has the integral 9/16.
        volumes = np.pi / 3 * np.diff(edges**3)
        expected = 9 / 16 * SIDE**3 / (POINTS * volumes) * (np.diff(edges > SHIFT))
        dipole = result.select(ells=[1])
        assert dipole.labels == ("xi1_12",)
        errors = dipole.sigma() / np.sqrt(MOCKS)
        assert (np.abs(dipole.mean - expected) < 5 * errors).all()
        assert (expected / errors).max() > 10  # so that 0, or the other sign, would fail
        np.testing.assert_allclose(result.observed, result.samples[0])
    assert result.ells == (0, 1, 2)
    with pytest.raises(LincovError, match=r"no estimate fitted, since .* no odd multipoles"):
        result.covariance("fitted")

    # Wedges stay those of |mu|, and the even multipoles are those of a campaign without signs.
    even = settings(PLANTED, output="even", analysis__multipoles=[0, 2])
    counted(even).build_results()
    plain = lincov.open_results("even")
    np.testing.assert_allclose(planted.select(ells=[0, 2]).mean, plain.select().mean, atol=1e-6)
    ours, theirs = (own.select(statistic="wedges") for own in (planted, plain))
    np.testing.assert_allclose(
        ours.covariance("fitted"), theirs.covariance("fitted"), rtol=0.02, atol=1e-5
    )


def test_the_cross_pair_keeps_its_dipole_through_the_files_of_other_codes(planted, unfitted):
    cross = planted.select().samples[:, 8:20]
    call("export", "campaign.yaml", "--format", "lsstypes", "--output", "lss")
    with h5py.File("lss/xi_mean.h5") as file:
        poles = [
            list(file[f"correlation2poles-{pair}/labels_values"].asstr()) for pair in ("1_1", "1_2")
        ]
        assert poles == [["0", "2"], ["0", "1", "2"]]
        np.testing.assert_allclose(file["correlation2poles-1_2/1/value"], cross.mean(axis=0)[4:8])

    call("export", "campaign.yaml", "--pycorr", "--output", "counts")
    imported = {
        "output": "imported",
        "mocks": {"source": "pycorr", "path": "counts/mock_*_exact_tracers12.npy"},
        "binning": PLANTED["binning"],
        "analysis": {"multipoles": [0, 1, 2]},
    }
    counted(imported).build_results()
    np.testing.assert_allclose(lincov.open_results("imported").select().samples, cross, atol=1e-6)
    call("export", write(imported), "--format", "euclid", "--output", "euclid")
    table = fits.getdata("euclid/xi_mean.fits", 1)
    np.testing.assert_allclose(table["XI1"], cross.mean(axis=0)[4:8], atol=1e-6)
    assert np.isnan(table["XI3"]).all()
    with pytest.raises(LincovError, match="the same for both signs of mu"):
        counted(settings(imported, mocks__path="counts/mock_*_exact_tracers11.npy"))


@pytest.mark.parametrize(
    "given",
    [
        settings(TWO, method="infinite", randoms__lc_fraction=0.5),
        slow(settings(SURVEY, tracer2={}, analysis={"multipoles": [0, 1, 2]})),
    ],
    ids=["slab", "survey"],
)
def test_poisson_tracers_have_the_closed_form_and_the_sample_covariance(given, unfitted):
    given = settings(given, mocks__count=80, randoms__m=4, randoms__full_count=40)
    validation = validated(counted(settings(given, binning__s={"edges": [15, 25, 35]})))
    statuses = {c.name.partition("/")[2]: c.status for c in validation.checks}
    name = given.get("method", "lc")
    for check in (name, "A", "B", "sample"):
        assert statuses[f"{check}_vs_closed_form"] == "pass"
    assert statuses[f"{name}_vs_sample"] == statuses["positive_definite"] == "pass"
    assert [
        c.name for c in validation.checks if c.topic == "agreement" and c.status == "fail"
    ] == []


def test_with_the_first_point_one_tracer_has_its_own_rd(unfitted):
    """Against brute force, with all the randoms in one sub-catalogue."""
    geometry = subsurvey_from(SURVEY).geometry
    points = [geometry.randoms(300, np.random.default_rng(k)).positions for k in range(3)]
    for name, own in zip(("mock_0", "mock_1", "randoms"), points, strict=True):
        np.save(name, own)
    given = settings(
        SURVEY,
        method="sample",
        line_of_sight="firstpoint",
        mocks={"source": "files", "path": "mock_{id}.npy", "count": 2, "columns": list("xyz")},
        randoms={"path": "randoms.npy", "columns": list("xyz"), "m": 1},
    )
    campaign = counted(given)
    how = {"mode": "smu", "edges": sample_of(campaign).binning.edges, "los": "firstpoint"}
    (dr, norm, _), (rd, _, _) = (all_pairs(*points[::2][::order], **how) for order in (1, -1))
    assert (dr != rd).any()
    found = stored_of(campaign).load("full", 0).terms("randoms")
    np.testing.assert_allclose(found.dr, (dr + rd) / (2 * norm))


@pytest.mark.slow
def test_with_the_first_point_exact_randoms_agree_with_counted_ones(unfitted):
    given = settings(
        SURVEY,
        method="infinite",
        line_of_sight="firstpoint",
        mocks__count=50,
        tracer2={},
        randoms={"m": 4, "lc_fraction": 0.5},
        analysis={"multipoles": [0, 1, 2]},
    )
    record = record_of(counted(given))
    statuses = {check["name"].partition("/")[2]: check["status"] for check in record["checks"]}
    assert statuses["exact_vs_small_randoms"] == statuses["exact_mean"] == "pass"
    assert "A_vs_closed_form" not in statuses
    assert "firstpoint" in record["predicted_B"]["reason"]


def test_derivatives_are_put_in_order_by_their_multipoles():
    ells = np.repeat([2, 0, 3, 2, 1, 0, 2, 0], 6)
    np.savetxt("d.txt", np.column_stack([ells, ells + 0.5]), header="ell p")
    found = load_derivatives(subsurvey_from(settings(TWO, analysis__derivatives="d.txt")))
    assert found.values[::6, 0].tolist() == [0.5, 2.5, 0.5, 1.5, 2.5, 3.5, 0.5, 2.5]


OBSERVED = settings(DATA, geometry__observer=[-500, 80, 80])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (settings(SMALL, analysis__multipoles=[0, 1]), "cross-correlation, and need `tracer2`"),
        (settings(TWO, analysis__multipoles=[1]), "add an even one"),
        (settings(TWO, binning__mu_bins=1), "3 needs at least 2 mu bins"),
        (settings(TWO, mocks__count=20, analysis__estimate="fitted"), "has no odd multipoles"),
        (settings(line_of_sight="firstpoint"), "firstpoint needs an observer"),
        (
            settings(OBSERVED, line_of_sight="firstpoint"),
            "the integrals put a pair and its reverse",
        ),
        (settings(DATA, tracer2={}, analysis__multipoles=[0, 1]), "keep no sign of mu"),
    ],
)
def test_what_has_no_odd_multipoles_or_first_point_is_refused_before_any_count(given, words):
    with pytest.raises(LincovError, match=words):
        make_campaign(given).check()


def test_derivatives_whose_multipoles_alternate_keep_the_order_of_their_separations(scratch):
    rows = [f"{ell},{10 * ell + k}\n" for k in range(5) for ell in (0, 2)]
    Path("d.csv").write_text("".join(["ell,alpha\n", *rows]))
    analysis = {"multipoles": [0, 2], "derivatives": "d.csv"}
    subsurvey = subsurvey_from(settings(binning__s__max=35, analysis=analysis))
    assert load_derivatives(subsurvey).values.ravel().tolist() == [*range(5), *range(20, 25)]
