"""Regions, redshift bins and the data in one campaign, against counts that are made by hand."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from scipy import integrate

import lincov
import lsstypes_files
from campaigns import SURVEY, call, counted, printed, record_of, settings, stored_files, write
from lincov.analyses.campaign import load_campaign, make_campaign
from lincov.catalogs import formats
from lincov.sources.imported.pycorr_files import read_state
from lincov.survey.cosmology import Cosmology
from lincov.survey.sky import Distances

pytestmark = [pytest.mark.usefixtures("unfitted"), pytest.mark.xdist_group("release")]
MOCKS = 24
CAPS = {"N": ((100, 130), 900, 4000), "S": ((-10, 10), 500, 3000)}  # RA, galaxies and randoms
BINS = {"near": [0.05, 0.07], "far": [0.06, 0.08]}
RELEASE = {
    "output": "out",
    "regions": ["N", "S"],
    "redshift_bins": BINS,
    "mocks": {"source": "files", "path": "{region}_{id}.npy", "count": MOCKS, "weight": "w"},
    "data": {"path": "{region}_data.npy"},
    "randoms": {"path": "{region}_randoms.npy", "m": 3},
    "cosmology": {"omega_m": 0.3},
    "geometry": {"shape": "survey"},
    "binning": {"s": {"min": 10, "max": 30, "width": 10}, "mu_bins": 2},
    "analysis": {"multipoles": [0, 2], "joint_bins": True},
}


def write_cap(path, cap, size, seed, z=(0.05, 0.08)):
    ra = CAPS[cap][0]
    random = np.random.default_rng([ord(cap), seed])
    values = random.uniform([ra[0], -8, z[0], 1], [ra[1], 8, z[1], 2], (random.poisson(size), 4))
    np.save(path, np.rec.fromarrays(values.T, names=["ra", "dec", "z", "w"]))


@pytest.fixture(scope="module")
def counted_release(tmp_path_factory, unfitted):
    folder = tmp_path_factory.mktemp("release")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for cap, (_, galaxies, randoms) in CAPS.items():
            for seed, name in enumerate([*range(MOCKS), "data"]):
                write_cap(f"{cap}_{name}.npy", cap, galaxies, seed)
            write_cap(f"{cap}_randoms.npy", cap, randoms, 99)
        counted(RELEASE).build_results()
    return folder


@pytest.fixture
def release(counted_release, scratch):
    shutil.copytree(counted_release, ".", dirs_exist_ok=True)
    return lincov.open_results("out")


def multipoles(dd, dr, rr):
    xi = (dd - 2 * dr) / rr + 1
    return np.concatenate([xi.mean(axis=1), 15 / 16 * (xi[:, 1] - xi[:, 0])])


def test_regions_are_combined_by_the_norms_of_their_dd(release):
    campaign, sums = make_campaign(RELEASE), np.zeros((3, 2, 2))
    for sample, in_store in campaign.scan_store(verify=True).items():
        if sample.observed and sample.place.redshift_bin == "far":
            counts, cap = in_store.load("full", 0).counts, sample.place.region
            own = lincov.read_catalog(f"{cap}_data.npy", omega_m=0.3, cuts={"z": BINS["far"]})
            dd = lincov.count_pairs(own.positions, edges=sample.binning.edges, weights=own.weights)
            dr, rr = (counts[f"randoms/{name}"].normalised for name in ("D1R1", "R1R1"))
            alone = release.select(redshift_bin="far", region=cap).observed
            np.testing.assert_allclose(alone, multipoles(dd.pairs / dd.norm, dr, rr), atol=1e-10)
            sums += [dd.pairs, dd.norm * dr, dd.norm * rr]
    np.testing.assert_allclose(
        release.select(redshift_bin="far").observed, multipoles(*sums), atol=1e-10
    )


def test_the_combination_is_the_sum_of_the_regions_pycorr_files(release):
    write(RELEASE)
    sums = np.zeros((3, 2, 2))
    for cap in CAPS:
        call("export", "campaign.yaml", "--pycorr", "--region", cap, "--output", cap)
        for half in (1, 2):
            state = read_state(Path(cap, "near", f"mock_000003_randoms_{half}.npy"))
            for total, name in zip(sums, ("D1D2", "D1R2", "R1R2"), strict=True):
                total += (
                    state[name]["wcounts"][:, 2:] * state["D1D2"]["wnorm"] / state[name]["wnorm"]
                )
    np.testing.assert_allclose(release.select().samples[3], multipoles(*sums), atol=1e-10)


def test_the_joint_covariance_holds_each_bins_own_and_their_correlation(release):
    joint, near, far = (release.select(redshift_bin=name) for name in ("joint", *BINS))
    assert joint.labels == ("near:xi0", "near:xi2", "far:xi0", "far:xi2")
    np.testing.assert_allclose(joint.covariance()[4:, 4:], far.covariance())
    np.testing.assert_array_equal(joint.samples, np.hstack([near.samples, far.samples]))
    np.testing.assert_array_equal(joint.observed, np.r_[near.observed, far.observed])
    assert release.select(redshift_bin="joint", ells=[2]).labels == ("near:xi2", "far:xi2")


def test_the_effective_redshift_weights_by_the_density_squared(release):
    cosmology = Cosmology(0.3)

    def pairs(z):  # the points are uniform in redshift
        return cosmology.expansion(z) / Distances(cosmology)(z) ** 2

    total, moment = (
        integrate.quad(lambda z, k=k: z**k * pairs(z), *BINS["near"])[0] for k in (0, 1)
    )
    error = 2 * 0.02 / np.sqrt(12 * MOCKS * 600)
    assert release.select().effective_redshift == pytest.approx(moment / total, abs=4 * error)
    assert abs(0.06 - moment / total) > 8 * error


def test_a_further_region_bin_or_the_data_count_only_what_is_new(release):
    few = settings(RELEASE, output="new", mocks__count=2, analysis__joint_bins=None)
    today = settings(few, regions=None, redshift_bins=None, data=None)
    today = json.loads(json.dumps(today).replace("{region}", "N"))
    before, sizes = {}, []
    for given in (
        settings(today, geometry__redshift_range=BINS["near"]),
        settings(few, regions=["N"], redshift_bins={"a": BINS["near"]}, data=None),
        settings(few, regions=["S", "N"], redshift_bins={"a": BINS["near"]}, data=None),
        settings(few, data=None),
        few,
    ):
        counted(given)
        assert before.items() <= stored_files("new").items()
        sizes.append(len(before := stored_files("new")))
    assert sizes == [2, 2, 4, 8, 16]


def test_a_mocks_file_is_read_once_for_all_bins(release, monkeypatch):
    opened, parts_of = [], formats.parts_of
    campaign = make_campaign(settings(RELEASE, data=None))
    monkeypatch.setattr(
        formats, "parts_of", lambda path: opened.append(path.name) or parts_of(path)
    )
    sizes = [len(sample.load(5, 0)) for sample in campaign.subsurveys]
    assert opened == ["N_5.npy", "S_5.npy"]
    z = [np.load(f"{cap}_5.npy")["z"] for cap in CAPS]
    assert sizes == [np.sum((own >= a) & (own < b)) for own in z for a, b in BINS.values()]


def test_a_mock_that_one_region_lacks_or_excludes_is_left_out_of_the_combination(release):
    make_campaign(settings(RELEASE, mocks__exclude=["S_2.npy"])).build_results()
    assert 2 not in lincov.open_results("out").select(region="N").mocks
    write_cap("S_4.npy", "S", 500, 77)  # so that its counts are of another file
    make_campaign(RELEASE).build_results()
    results = lincov.open_results("out")
    assert [4 in results.select(region=name).mocks for name in ("N", "S", None)] == [
        True,
        False,
        False,
    ]


def test_a_mock_that_is_broken_in_one_region_is_named_with_that_file(release):
    write_cap("S_7.npy", "S", 250, 7)
    record = record_of(counted(RELEASE))
    (suspect,) = record["suspect_mocks"]
    assert (suspect["mock"], suspect["file"]) == (7, "S_7.npy")
    assert suspect["reason"].startswith("in near, S, it has")
    assert "set mocks.exclude to [7]" in " ".join(record["verdict"]["details"])
    assert f"up to {suspect['variance_change']:+.1%}." in " ".join(record["verdict"]["details"])


@pytest.mark.parametrize(
    ("change", "failing"),
    [({}, []), ({"size": 330}, ["near/data/S/density"]), ({"z": (0.056, 0.08)}, None)],
)
def test_data_that_are_unlike_the_mocks_are_told(release, change, failing):
    if change:
        write_cap("S_data.npy", "S", **{"size": 500, "seed": 50} | change)
    given = settings(RELEASE, redshift_bins={"near": BINS["near"]}, analysis={"multipoles": [0]})
    record = record_of(counted(given))
    failed = [
        c["name"] for c in record["checks"] if c["status"] == "fail" and "/data/" in c["name"]
    ]
    if failing is None:
        assert "near/data/S/redshifts" in failed
        assert record["verdict"]["status"] == "fail"
        assert "data and randoms disagree, as in S" in " ".join(
            [record["verdict"]["summary"], *record["verdict"]["details"]]
        )
    else:
        assert failed == failing
    result, data = lincov.open_results("out").select(), record["samples"][0]["data"]
    residual = result.observed - result.mean
    assert data["chi2"] == pytest.approx(residual @ result.precision() @ residual)


def test_exports_go_by_bin_and_hold_the_observed_vector(release):
    call("export", write(RELEASE), "--output", "files")
    assert sorted(os.listdir("files")) == ["far", "joint", "near"]
    far = release.select(redshift_bin="far")
    np.testing.assert_array_equal(np.loadtxt("files/far/covariance.txt"), far.covariance())
    np.testing.assert_array_equal(np.loadtxt("files/far/observed.txt")[:, -1], far.observed)
    with pytest.raises(SystemExit, match=r"no region W\. It has N, S"):
        call("export", "campaign.yaml", "--region", "W")


def test_lsstypes_holds_the_joint_matrix_and_euclids_files_hold_each_bin(release):
    Path("campaign.yaml").write_text(json.dumps(RELEASE))  # with the bins in their order
    flags = ("export", "campaign.yaml", "--output", "files", "--format")
    call(*flags, "lsstypes")
    joint, found = (
        release.select(redshift_bin="joint"),
        lsstypes_files.load("files/joint/covariance.h5"),
    )
    np.testing.assert_array_equal(found["value"], joint.covariance())
    assert found["observable"]["labels_values"] == [f"correlation2poles-{name}" for name in BINS]
    observed = lsstypes_files.load("files/joint/xi_observed.h5")
    np.testing.assert_array_equal(lsstypes_files.vector(observed), joint.observed)
    norm = 0
    for cap in CAPS:
        galaxies = np.load(f"{cap}_data.npy")
        weights = galaxies["w"][galaxies["z"] >= BINS["far"][0]]
        norm += weights.sum() ** 2 - weights @ weights
    np.testing.assert_allclose(observed["correlation2poles-far"]["0"]["norm"], norm)

    assert "not exported: joint: Euclid's files have no place" in printed(*flags, "euclid")
    for name in BINS:
        redshift = release.select(redshift_bin=name).effective_redshift
        header = fits.getheader(f"files/{name}/covariance.fits", 1)
        assert header["Z_EFF"] == pytest.approx(redshift, abs=1e-5)
    for more, message in (
        ("--redshift-bin=joint", "have no place"),
        ("--z-eff=1", "of one redshift bin"),
    ):
        with pytest.raises(SystemExit, match=message):
            call(*flags, "euclid", more)


def test_names_stay_text(release, monkeypatch):
    monkeypatch.setattr(
        "lincov.analyses.mocks.report.section._figures", lambda *_: []
    )  # they take seconds
    names = {"N": "01", "S": "<b>$x_ & é'"}
    for path in list(Path().glob("[NS]_*.npy")):
        path.rename(names[path.name[0]] + path.name[1:])
    given = settings(RELEASE, regions=None, redshift_bins=None, mocks__count=3, analysis={})
    text = Path(write(given)).read_text()
    lines = f'regions: [01, "{names["S"]}"]\nredshift_bins: {{0.50: [0.05, 0.07]}}\n'
    Path("campaign.yaml").write_text(text + lines)
    counted(load_campaign(Path("campaign.yaml")).settings.plain)
    call("report", "campaign.yaml")
    result = lincov.open_results("out").select(redshift_bin="0.50", region=names["S"])
    assert (result.redshift_bin, result.region) == ("0.50", names["S"])
    page = Path("out/report.html").read_text()
    assert "0.50, 01:" in page
    assert "&lt;b&gt;$x_ &amp; é" in page
    assert "<b>$x_" not in page
    assert Path("out/figures/0.50/23_data_redshifts.png").exists()


def test_generated_mocks_differ_between_regions_and_are_shared_by_bins(scratch):
    own = {"A": None, "B": {"geometry": {"nz": [[0.03, 5e-4], [0.06, 1e-4]]}}, "C": None}
    bins = {"low": [0.03, 0.045], "all": [0.03, 0.06]}
    given = settings(SURVEY, regions=own, redshift_bins=bins, data={"source": "poisson"})
    low, whole, _, thinner, _, other, _, data, *_ = (
        s.load(0, 0) for s in make_campaign(given).subsurveys
    )
    distances, limit = np.linalg.norm(whole.positions, axis=1), Distances(Cosmology(0.3))(0.045)
    np.testing.assert_array_equal(low.positions, whole.positions[distances < limit])
    assert len(thinner) < 0.7 * len(whole)
    for different in (other, data):
        assert len(different) == pytest.approx(len(whole), abs=6 * len(whole) ** 0.5)
        assert not np.isin(different.positions[:, 0], whole.positions[:, 0]).any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mocks__path": "all_{id}.npy"}, "N and S have the same mocks.path and cuts"),
        ({"data__path": "data.npy"}, "N and S have the same data.path and cuts"),
        ({"regions": ["N", "a/b"]}, "'a/b' cannot be a name"),
        ({"regions": [1, 2]}, r"regions\[0\]: 1 is not allowed"),
        ({"regions": list("ABCDEFGHIJKLMNOPQ")}, "there are 17, and there can be from 1 to 16"),
        ({"regions": {"N": {"mocks": {"count": 5}}}}, "regions.N.mocks.count: it must be the same"),
        ({"regions": {"N": {"geometry": {"nzz": 1}}}}, "In region N: geometry.nzz: unknown key"),
        ({"redshift_bins": {"a": [0.2, 0.1]}}, "redshift_bins.a: 0.2 must be below 0.1"),
        ({"geometry__redshift_range": [0.05, 0.07]}, "redshift_bins.far: it reaches beyond"),
        ({"randoms__shifted": "s_{id}.npy"}, "give theirs in data.randoms.shifted"),
        ({"data__randoms": {"shifted": "s.npy"}}, "only the data have them"),
        ({"data__randoms": {"m": 9}}, "measured with the campaign's m"),
        ({"randoms__m": 2.5}, "the data are counted with so many randoms"),
        ({"redshift_bins": None}, "analysis.joint_bins: it needs mocks, and redshift_bins"),
    ],
)
def test_a_release_that_cannot_be_counted_rightly_is_refused(changes, message):
    with pytest.raises(lincov.LincovError, match=message):
        make_campaign(settings(RELEASE, **changes))


def test_plan_adds_up_the_samples(release, capsys):
    call("plan", write(settings(RELEASE, mocks__count=3, analysis={})), "--json")
    ahead = json.loads(capsys.readouterr().out)
    assert ahead["points"] == pytest.approx(2 * 1400 * 2 / 3, rel=0.1)
    assert ahead["remaining"]["core_hours"] == 0 < ahead["lc"]["core_hours"]


def test_with_nothing_counted_the_whole_campaign_remains(release, capsys):
    given = settings(RELEASE, output="new", mocks__count=2, analysis={}, redshift_bins=None)
    call("plan", write(given), "--json")
    ahead = json.loads(capsys.readouterr().out)
    assert ahead["remaining"] == pytest.approx(ahead["campaign"])
