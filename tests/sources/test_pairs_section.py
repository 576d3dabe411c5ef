"""Campaigns with cuts on pairs, bitwise and angular weights, and mean separations."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table

import lincov
from brute_force import all_pairs
from campaigns import SMALL, call, counted, printed, settings, stored_files, subsurvey_from, write
from lincov import LincovError, PairWeights
from lincov.analyses.campaign import make_campaign
from lincov.counting.pairwise.bitwise import Bitwise
from lincov.measuring.angular_weights import ParentCatalogs, measure_angular_weights
from lincov.sources.drawing_randoms import draws
from lincov.sources.loading import load_mock, sky_maps
from lincov.sources.seeds import Role

pytestmark = pytest.mark.usefixtures("scratch", "unfitted", "undrawn")
BITS = {"bits": "BITWEIGHTS"}
TABLE = np.array([[0.01, 3.0], [0.3, 1.5], [0.9, 1.1]])
FIBRED = {
    "output": "out",
    "mocks": {"source": "files", "path": "a{id}.fits", "count": 3},
    "cosmology": {"omega_m": 0.3},
    "geometry": {"shape": "survey", "redshift_range": [0.1, 0.12]},
    "randoms": {"m": 2, "path": "randoms.fits"},
    "binning": {"s": {"min": 4, "max": 20, "width": 4}, "mu_bins": 2},
    "analysis": {"multipoles": [0, 2], "rebin": [1, 2]},
}


def sky(size, random, width=8):
    limits = {"RA": (0, width), "DEC": (-4, 4), "Z": (0.1, 0.12)}
    return Table({name: random.uniform(*own, size) for name, own in limits.items()})


def write_fibred(name, seed, size=420, width=8):
    """And its parent. The chance of a fibre is 0.4 at low RA and low z, and otherwise 0.9."""
    random = np.random.default_rng(seed)
    parent = sky(size, random, width)
    chance = np.where((parent["RA"] < width / 2) & (parent["Z"] < 0.11), 0.4, 0.9)
    runs = random.random((size, 129)) < chance[:, None]
    parent["SYS"] = random.uniform(0.8, 1.2, size)
    parent.write(f"parent_{name}.fits", overwrite=True)
    parent["BITWEIGHTS"] = np.packbits(runs[:, 1:], axis=1).view(np.int64)
    parent["COMP"] = 1 / chance
    parent[runs[:, 0]].write(f"{name}.fits", overwrite=True)


def fibred_campaign(names="a", **changes):
    for k, name in enumerate(names):
        for mock in range(3):
            write_fibred(f"{name}{mock}", [k, mock])
    sky(5000, np.random.default_rng(9)).write("randoms.fits")
    np.savetxt("table.txt", TABLE)
    return settings(FIBRED, **changes)


def stored(campaign, sample, kind="lc", mock=0):
    return campaign.scan_store(verify=False)[sample].load(kind, mock)


def first_draw(sample, catalogs, mock=0, parts=((Role.RANDOMS_1, 0), (Role.RANDOMS_2, 0))):
    return next(draws(sample.random_sources, list(map(len, catalogs)), mock, parts))


def assert_is_brute_force(count, sample, one, two=None, angular=None, scheme=None, **cuts):
    bits = one.bits, None if two is None else two.bits
    weights = PairWeights(*bits, angular=angular, **scheme or {})
    options = {} if two is None else {"positions2": two.positions, "weights2": two.weights}
    pairs, norm, _ = all_pairs(
        one.positions,
        mode="smu",
        edges=sample.binning.edges,
        weights=one.weights,
        pair_weights=weights,
        **options | cuts,
    )
    np.testing.assert_allclose(count.pairs, pairs, rtol=1e-9)
    assert count.norm == pytest.approx(norm, rel=1e-9)


def test_every_count_has_the_cuts_and_those_of_galaxies_the_weights():
    cuts, scheme = {"theta_min": 0.1, "rp_min": 1.0}, {"normalisation": "counter"}
    keys = BITS | cuts | scheme | {"angular_weights": ["table.txt", "dr.txt"]}
    np.savetxt("dr.txt", of_dr := TABLE * [1, 0.7])
    given = fibred_campaign(pairs=keys, mocks__weight="SYS", randoms__weight="none")
    campaign = counted(settings(given, method="sample"))
    (sample,) = campaign.subsurveys
    galaxies = lincov.read_catalog("a0.fits", omega_m=0.3, weight="SYS", bits="BITWEIGHTS")
    dd = stored(campaign, sample, "full").counts["D1D1"]
    assert_is_brute_force(dd, sample, galaxies, None, TABLE.T, scheme, **cuts)
    # DD is now taken from the other method's file, and DR must have the table all the same.
    counts = stored(campaign := counted(given), campaign.subsurveys[0]).counts
    randoms = first_draw(sample, [galaxies])[0].randoms
    assert_is_brute_force(counts["D1D1"], sample, galaxies, None, TABLE.T, scheme, **cuts)
    assert_is_brute_force(counts["randoms_1/D1R1"], sample, galaxies, randoms, of_dr.T, **cuts)
    assert_is_brute_force(counts["randoms_1/R1R1"], sample, randoms, **cuts)


def test_two_tracers_in_a_redshift_bin_have_a_table_for_each_count_from_their_parents():
    given = fibred_campaign(
        "ab",
        pairs=BITS | {"parent": "parent_a{id}.fits"},
        tracer2={"path": "b{id}.fits", "parent": "parent_b{id}.fits"},
        redshift_bins={"all": [0.1, 0.12], "far": [0.105, 0.12]},
        mocks__count=2,
        randoms__shifted="shifted{id}.fits",
    )
    for mock in range(2):
        sky(2000, np.random.default_rng(mock + 50)).write(f"shifted{mock}.fits")
    counted(settings(given, tracer2=None))  # whose DD is then taken over
    campaign = counted(given)
    sample, how = campaign.subsurveys[1], {"omega_m": 0.3, "cuts": {"Z": (0.105, 0.12)}}
    one, two = (lincov.read_catalog(f"{k}0.fits", bits="BITWEIGHTS", **how) for k in "ab")
    shifted = [draw.shifted for draw in first_draw(sample, [one, two])]
    targets = [
        ParentCatalogs(lincov.read_catalog(f"parent_{k}0.fits", **how), own, randoms)
        for k, own, randoms in zip("ab", (one, two), shifted, strict=True)
    ]
    cross, first, second = (
        measure_angular_weights(own, Bitwise())[0] for own in (targets, targets[:1], targets[1:])
    )
    counts = stored(campaign, sample).counts
    for name, catalogs, table in (
        ("D1D1", (one, None), first["DD"]),
        ("D1D2", (one, two), cross["DD"]),
        ("D2D2", (two, None), second["DD"]),
        ("randoms_1/D1S2", (one, shifted[1]), cross["DR"]),
        ("randoms_1/S1D2", (shifted[0], two), cross["RD"]),
        ("randoms_1/D2S2", (two, shifted[1]), second["DR"]),
    ):
        assert np.abs(table.weights - 1).max() > 0.02
        assert_is_brute_force(counts[name], sample, *catalogs, (table.theta, table.weights))


def test_only_the_data_may_have_bits_and_the_results_say_so():
    given = fibred_campaign(mocks__path="parent_a{id}.fits", pairs={"theta_min": 0.1})
    write_fibred("data", 5)
    campaign = counted(given | {"data": {"path": "data.fits", "pairs": BITS}})
    mocks, data = campaign.subsurveys
    assert mocks.identity == subsurvey_from(given).identity
    galaxies = lincov.read_catalog("data.fits", omega_m=0.3, bits="BITWEIGHTS")
    assert_is_brute_force(stored(campaign, data).counts["D1D1"], data, galaxies, theta_min=0.1)
    call("report", path := write(campaign.settings.plain))
    words = (
        "Pairs closer than 0.1 degrees on the sky are left out. The mocks have no pair weights. "
        "The data have bitwise weights from BITWEIGHTS (129 realisations, offset 1, normalisation "
        "total)."
    )
    assert lincov.open_results("out").select(ells=[0]).pairs == words
    assert words in Path("out/report.html").read_text()
    assert json.loads(Path("out/validation.json").read_text())["pairs"] == words
    assert words in printed("export", path, "--output", "plain")
    assert fits.getheader("plain/covariance.fits")["PAIRS"] == words


def test_no_counts_with_other_cuts_or_weights_are_used_again():
    given = fibred_campaign()
    choices = [{"theta_min": 0.1}, {"theta_min": 0.2}, {"rp_min": 0.1}, {"bits": "OTHER"}]
    choices += [{"angular_weights": "table.txt"}, {"parent": "parent_a{id}.fits"}]
    choices += [BITS | own for own in ({}, {"offset": 0}, {"normalisation": "counter"})]
    samples = [subsurvey_from(given | {"pairs": own}) for own in [{}, *choices]]
    assert len({sample.store.folder for sample in samples}) == len(samples)
    idle = {"theta_min": 0, "bits": None, "mean_separations": True}
    assert "pairs" not in subsurvey_from(given | {"pairs": idle}).identity
    before = [[sample.files.tag(mock) for mock in (0, 1)] for sample in samples[5:7]]
    np.savetxt("table.txt", TABLE * [1, 1.5])
    sky(500, np.random.default_rng(0)).write("parent_a1.fits", overwrite=True)
    now = [
        [subsurvey_from(given | {"pairs": own}).files.tag(k) for k in (0, 1)]
        for own in choices[4:6]
    ]
    assert np.equal(before, now).tolist() == [[False, False], [True, False]]


def test_the_checks_of_a_mock_see_the_weights_from_its_bits():
    given = fibred_campaign()
    write_fibred("a0", 0, size=30_000)
    sky(60_000, np.random.default_rng(9)).write("randoms.fits", overwrite=True)
    samples = subsurvey_from(given), subsurvey_from(given | {"pairs": BITS})
    plain, corrected = (load_mock(sample, 0) for sample in samples)
    # Each cell of the contrast has 1,000 galaxies or more, and so a noise of up to 4%.
    assert np.std(plain.profiles[0].contrast) > 0.12
    assert np.std(corrected.profiles[0].contrast) < 0.04
    assert not [note for note in corrected.notes if note.startswith("Warning")]
    assert corrected.profiles[0].weight == pytest.approx(30_000, rel=0.015)  # 4 sigma

    def near_over_randoms(sample, loaded):
        galaxies, randoms = sky_maps(sample, loaded)[0].redshift_shares
        return galaxies[: len(galaxies) // 3].sum() / randoms[: len(randoms) // 3].sum()

    assert near_over_randoms(samples[0], plain) < 0.9
    assert near_over_randoms(samples[1], corrected) == pytest.approx(1, abs=0.05)  # 4 sigma


@pytest.mark.parametrize(
    ("columns", "weight", "warning"),
    [
        ({"SYS": "WEIGHT", "COMP": "WEIGHT_COMP"}, None, "WEIGHT holds WEIGHT_COMP"),
        ({}, "SYS * COMP", "fewer bits have larger weights"),
        ({"COMP": "WEIGHT", "ALSO": "WEIGHT_COMP"}, "WEIGHT / WEIGHT_COMP * SYS", None),
        ({"SYS": "WEIGHT"}, None, None),
    ],
)
def test_a_weight_for_completeness_beside_bits_is_warned_of(columns, weight, warning):
    given = fibred_campaign(pairs=BITS, mocks__weight=weight, randoms__weight="none")
    table = Table.read("a0.fits")
    table["ALSO"] = table["COMP"]
    for old, new in columns.items():
        table.rename_column(old, new)
    table.write("a0.fits", overwrite=True)
    found = [note for note in load_mock(subsurvey_from(given), 0).notes if "completeness" in note]
    assert [warning in note for note in found] == ([True] if warning else [])


def test_a_parent_without_the_columns_of_the_weight_has_none():
    given = fibred_campaign(pairs={"parent": "parent_a{id}.fits"}, randoms__weight="none")
    alike, lacking = (
        load_mock(subsurvey_from(settings(given, mocks__weight=weight)), 0).parents[0].weights
        for weight in ("SYS", "SYS * COMP")
    )
    np.testing.assert_array_equal(alike, Table.read("parent_a0.fits")["SYS"])
    assert lacking is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (BITS | {"parent": "a{id}.fits"}, "a0.fits: as a parent it must hold the galaxies without"),
        ({"parent": "parent_b{id}.fits"}, "b0.fits: 100% of the fibred galaxies are not in this"),
        ({"parent": "angles{id}.fits"}, "If it has no redshifts, measure tables"),
        (BITS | {"realisations": 65}, "a0.fits: pairs.bits uses 128 bits"),
        ({"bits": "COMP"}, "bitwise weights must be integers"),
    ],
)
def test_files_that_do_not_fit_the_keys_are_refused(keys, message):
    given = fibred_campaign(pairs=keys)
    write_fibred("b0", 7)
    Table.read("parent_a0.fits")["RA", "DEC"].write("angles0.fits")
    with pytest.raises(LincovError, match=message):
        load_mock(subsurvey_from(given), 0)


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        (SMALL, {"pairs": BITS}, "poisson points are generated"),
        (SMALL, {"pairs": {"theta_min": 1}}, "pairs.theta_min needs an observer"),
        (SMALL, {"pairs": {"angular_weights": "t"}}, "pairs.angular_weights needs an observer"),
        (FIBRED, {"pairs": {"offset": 0}}, "pairs.offset needs pairs.bits"),
        (FIBRED, {"pairs": BITS | {"realisations": 1}}, "pairs: realisations includes the offset"),
        (FIBRED, {"pairs": {"parent": "p.fits"}}, "each mock has its own parent"),
        (FIBRED, {"pairs": {"parent": "p{id}", "angular_weights": "t"}}, "not both"),
        (FIBRED, {"pairs": {"angular_weights": "t{id}"}}, "all mocks share this table"),
        (FIBRED, {"pairs": {"parent": "p{id}"}, "data": {"path": "d"}}, "in data.pairs.parent"),
        (FIBRED, {"data": {"path": "d", "pairs": {"rp_min": 1}}}, "the data and the mocks share"),
        (FIBRED, {"regions": {"N": {"pairs": {"rp_min": 1}}}}, "the same in all regions"),
        (FIBRED, {"pairs__parent": "p{id}", "tracer2__path": "b{id}"}, "tracer2.parent: this key"),
        (FIBRED, {"pairs__angular_weights": "t", "tracer2__path": "b{id}"}, "one table cannot"),
        (
            {key: FIBRED[key] for key in ("output", "binning")},
            {"mocks": {"source": "pycorr", "path": "m{id}.npy", "count": 3}, "pairs__rp_min": 1},
            "pairs.rp_min: these mocks are measured already",
        ),
    ],
)
def test_keys_that_cannot_work_are_refused(base, changes, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(settings(base, **changes))


def test_the_remedies_for_bins_that_a_cut_empties_work():
    given = fibred_campaign(pairs={"rp_min": 4.2}, binning__mu_bins=8, analysis__rebin=[1])
    with pytest.raises(LincovError, match=r"pairs.rp_min = 4.2 leaves no pairs near mu = 1") as no:
        counted(given).build_results()
    s_min = float(re.search(r"analysis.s_min to (\d+)", str(no.value))[1])
    mu_bins = int(re.search(r"binning.mu_bins to (\d+)", str(no.value))[1])
    assert s_min == 8  # a pair with mu above 7/8 needs s = 8.7 to pass the cut
    for cure in ({"analysis__s_min": s_min}, {"binning__mu_bins": mu_bins}):
        assert np.isfinite(counted(settings(given, **cure)).build_results().select().mean).all()


def random_pairs_by_brute_force(sample, edges):
    """Each mock's normalised RR, the same times s, and its weight among the regions."""
    rows = []
    for mock in sample.mocks:
        size, sums = len(sample.load(mock, 0)), np.zeros((2, len(edges) - 1))
        parts = [(Role.SEPARATIONS, part) for part in range(8)]
        for (draw,) in draws(sample.random_sources, [size], mock, parts):
            pairs, norm, means = all_pairs(draw.randoms.positions, mode="s", edges=edges, rp_min=3)
            sums += np.array([pairs, pairs * means]) / norm
        rows.append([*sums, np.full(len(edges) - 1, size * (size - 1))])
    return np.array(rows)


def test_mean_separations_come_later_without_another_count_and_reach_every_export():
    for region, size, width in (("N", 130, 3), ("S", 200, 8)):
        sky(2000, np.random.default_rng(size), width).write(f"randoms_{region}.fits")
        for mock in range(2):
            write_fibred(f"{region}{mock}", [size, mock], size, width)
    paths = {"mocks__path": "{region}{id}.fits", "randoms__path": "randoms_{region}.fits"}
    given = settings(FIBRED, regions=["N", "S"], mocks__count=2, pairs__rp_min=3, **paths)
    assert "s_mean" not in counted(given).build_results().select().to_frame()
    before, given = stored_files(), settings(given, pairs__mean_separations=True)
    path = write(given)
    assert "mean separations are not counted yet" in printed("export", path)
    (campaign := counted(given)).build_results()
    assert {name: at for name, at in stored_files().items() if "separations" not in name} == before

    results, edges = lincov.open_results("out"), np.array([4.0, 12, 20])
    north, south = (random_pairs_by_brute_force(s, edges) for s in campaign.subsurveys)
    alone = results.select(region="N", rebin=2).mean_separations
    np.testing.assert_allclose(alone, np.tile(north[:, 1].sum(0) / north[:, 0].sum(0), 2))
    both = sum(own[:, :2] * own[:, 2:] for own in (north, south)) / (north + south)[:, 2:]
    expected = both[:, 1].sum(axis=0) / both[:, 0].sum(axis=0)
    frame = results.select(rebin=2, s_range=(12, 20), ells=[2]).to_frame()
    assert frame[["s", "s_mean"]].to_numpy() == pytest.approx(np.array([[16, expected[1]]]))

    for name in ("plain", "lsstypes", "euclid"):
        call("export", path, "--rebin", 2, "--format", name, "--output", name)
    with h5py.File("lsstypes/xi_mean.h5") as lsstypes, h5py.File("out/covariance.h5") as own:
        found = [lsstypes["2/s"][()], own["rebin_2/s_mean"][2:]]
    matrix = fits.getdata("euclid/covariance.fits")
    found += [fits.getdata("euclid/xi_mean.fits")["SCALE"], matrix["SI"][:8:4], matrix["SJ"][:2]]
    found += [np.loadtxt("plain/data_vector.txt")[:2, -1], pd.read_csv("plain/xi.csv").s_mean[2:]]
    np.testing.assert_allclose(found, [expected] * len(found))

    call("export", path, "--pycorr", "--region", "N", "--output", "counts")
    rr = np.load("counts/mock_000000_randoms_1.npy", allow_pickle=True)[()]["R1R2"]
    assert rr["selection_attrs"] == {"rp": (3, np.inf)}
    assert rr["compute_sepsavg"][0]
    # Within a bin of s, the cut leaves the pairs near mu = 1 only the larger separations.
    assert 4 < rr["seps"][0][0, 2] < rr["seps"][0][0, 3] < 8
