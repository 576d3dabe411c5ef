"""`lincov export` for fitting codes. euclidlib itself reads Euclid's files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest
from astropy.io import fits
from euclidlib.le3 import twopcf_gc

import lincov
import lsstypes_files as files
from campaigns import call, counted, matrices, printed, settings, write
from lincov.results.folder import results_checksum

pytestmark = [pytest.mark.usefixtures("unfitted"), pytest.mark.xdist_group("formats")]
MOCKS = 30
GIVEN = settings(
    mocks__count=MOCKS,
    method="sample",
    randoms={"m": 1},
    data={"source": "poisson"},
    cosmology={"omega_m": 0.31},
    analysis={"multipoles": [0, 2, 4], "wedges": [0, 0.25, 1]},
)
CUT = ("--s-range", 14, 31, "--multipoles", 2, 0)


@pytest.fixture(scope="module")
def counted_once(tmp_path_factory, unfitted):
    folder = tmp_path_factory.mktemp("formats")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        counted(GIVEN).build_results()
        write(GIVEN)
    return folder


@pytest.fixture
def results(counted_once, scratch):
    shutil.copytree(counted_once, ".", dirs_exist_ok=True)
    return lincov.open_results("out")


def export(*flags, to="e"):
    return printed("export", "campaign.yaml", "--output", to, *flags)


def cut(results):
    """The elements of CUT, by their numbers."""
    result, kept = results.select(), [1, 2, 3, 7, 8, 9]
    return result.covariance()[np.ix_(kept, kept)], result.mean[kept], result.observed[kept]


def euclids_matrix(folder="e", ells=(0, 2)):
    (own,) = twopcf_gc.twopoint_correlation_multipole_covariance(
        f"{folder}/covariance.fits"
    ).values()
    whole = np.block([[own.covariance[f"{a}-{b}"] for b in (0, 2, 4)] for a in (0, 2, 4)])
    kept = np.repeat(np.isin((0, 2, 4), ells), len(own.s))
    np.testing.assert_array_equal(np.isnan(whole), ~np.outer(kept, kept))
    return own, whole[np.ix_(kept, kept)]


def euclids_vector(name):
    (own,) = twopcf_gc.twopoint_correlation_multipoles(f"e/xi_{name}.fits").values()
    return own


def imported(axes, binning, path="{id}.h5"):
    """A campaign of three made-up mocks. Gives its Result."""
    random, shape = np.random.default_rng(1), [len(edges) - 1 for edges in axes.values()]
    for mock in range(3):
        nodes = {k: files.count(random.uniform(1, 2, shape), 7, axes) for k in ("DD", "RR")}
        files.save(path.format(id=mock), files.correlation(nodes, "natural"))
    mocks = {"source": "lsstypes", "path": path, "count": 3}
    write(given := {"output": "out", "mocks": mocks, "binning": binning})
    return counted(given).build_results().select()


def test_lsstypes_has_the_chosen_bins_where_desilike_looks_for_them(results):
    assert "It keeps 3 bins, from 15 to 30 Mpc/h" in export("--format", "lsstypes", *CUT)
    matrix, mean, observed = cut(results)
    found = files.load("e/covariance.h5")
    assert (found["name"], found["attrs"]["nobs"]) == ("covariance_matrix", MOCKS)
    assert "not corrected" in found["attrs"]["noise"]
    assert f"correct_covariance=dict(nobs={MOCKS}," in found["attrs"]["desilike"]
    np.testing.assert_array_equal(found["value"], matrix)
    assert found["observable"]["labels_names"] == "observables"
    poles = found["observable"]["correlation2poles"]
    for node, vector in (
        (poles, mean),
        (files.load("e/xi_mean.h5"), mean),
        (files.load("e/xi_observed.h5"), observed),
    ):
        assert (node["name"], node["labels_names"]) == ("count2_correlation_poles", "ells")
        assert node["labels_values"] == ["0", "2"]
        np.testing.assert_array_equal(files.vector(node), vector)
    pole = poles["2"]
    assert (pole["name"], pole["meta"]["ell"]) == ("count2_correlation_pole", 2)
    assert pole["s_edges"].tolist() == [[15, 20], [20, 25], [25, 30]]
    np.testing.assert_allclose(pole["RR0"], matrices()["rebin_1/pair_fraction"][0, 1:4].sum(axis=1))
    assert pole["norm"] == pytest.approx(1152**2, rel=0.2)  # the square of the number of points


def test_euclidlib_reads_the_matrix_and_both_vectors(results):
    cosmology = ("--cosmology", "h=0.67", "omega_b=.05", "n_s=0.96")
    said = export("--format", "euclid", *CUT, "--z-eff", 1.1, *cosmology)
    assert said.count("Warning") == 1
    assert "give ell4 scale cuts that keep no bin" in said
    assert f"num_mocks={MOCKS}" in said
    assert "written as NaN: XI4" in said
    matrix, *vectors = cut(results)
    covariance, found = euclids_matrix()
    np.testing.assert_array_equal(found, matrix)
    assert (covariance.zeff, covariance.s.tolist()) == (1.1, [17.5, 22.5, 27.5])
    for name, vector in zip(("mean", "observed"), vectors, strict=True):
        own = euclids_vector(name)
        np.testing.assert_array_equal(own.multipoles[[0, 2]].ravel(), vector)
        np.testing.assert_array_equal(own.s, covariance.s)
        assert not own.multipoles[[1, 3]].any()
        assert np.isnan(own.multipoles[4]).all()
        stated = [own.fiducial_cosmology[key] for key in ("H0", "Omega_m0", "Omega_b0", "ns")]
        assert (own.zeff, stated) == (1.1, [67, 0.31, 0.05, 0.96])


def test_euclids_files_get_the_hexadecapole_from_the_counts_where_they_can(results):
    write(settings(GIVEN, analysis__multipoles=[0, 2]))
    said = export("--format", "euclid", "--parameters", 2)
    assert "has checked only 0 2" in said
    assert "num_mocks" not in said
    found = euclids_matrix(ells=(0, 2, 4))[1]
    np.testing.assert_array_equal(found, results.select().corrected_covariance(2))
    np.testing.assert_array_equal(
        euclids_vector("mean").multipoles[::2].ravel(), results.select().mean
    )

    write(settings(GIVEN, analysis__multipoles=[0, 2], mocks__count=19))  # too few for 18 elements
    assert "cannot all be exported" in export("--format", "euclid", "--parameters", 2)
    assert euclids_matrix()[1].shape == (12, 12)


def test_what_the_campaign_does_not_state_is_told_and_marked_in_euclids_header(results):
    said = export("--format", "euclid")
    np.testing.assert_array_equal(euclids_matrix(ells=(0, 2, 4))[1], results.select().covariance())
    for text in (said, " ".join(fits.getheader("e/xi_mean.fits", 1)["COMMENT"])):
        assert "does not state H0 or OMEGA_B or INDEX_N" in text
        assert "Give it with --z-eff" in text
    own = euclids_vector("mean")
    assert (own.zeff, own.fiducial_cosmology["H0"]) == ("unknown", 69.5)

    write(settings(GIVEN, cosmology=None))
    assert "has no cosmology" in export("--format", "euclid")
    assert euclids_vector("mean").fiducial_cosmology["Omega_m0"] == "unknown"


def test_parameters_corrects_for_the_bins_that_are_left_and_says_so(results):
    for name in ("plain", "lsstypes", "euclid"):
        assert "no further factor" in export("--format", name, *CUT, "--parameters", 2, to=name)
    expected = results.select(s_range=(15, 30), ells=(0, 2)).corrected_covariance(2)
    lsstypes = files.load("lsstypes/covariance.h5")
    for matrix in (np.load("plain/covariance.npy"), lsstypes["value"], euclids_matrix("euclid")[1]):
        np.testing.assert_array_equal(matrix, expected)
    factors = expected / cut(results)[0]
    assert 1.2 < factors.min() <= factors.max() < 1.7  # for 6 elements; for all 18 it is above 4
    np.testing.assert_allclose(np.load("plain/precision.npy") @ expected, np.eye(6), atol=1e-12)
    np.testing.assert_allclose(pandas.read_csv("plain/xi.csv").sigma ** 2, np.diag(expected))
    header = fits.getheader("euclid/covariance.fits", 1)
    for text in (
        Path("plain/covariance.txt").read_text(),
        fits.getheader("plain/covariance.fits")["NOISE"],
        lsstypes["attrs"]["noise"],
        header["NOISE"],
    ):
        assert "no further factor is due" in text
    assert (lsstypes["attrs"]["nobs"], header["CORR_FAC"], header["N_PARAMS"]) == (-1, 1, 2)


def test_a_matrix_that_cannot_be_inverted_says_so_and_is_not_corrected(results):
    write(settings(GIVEN, mocks__count=10))
    assert "Warning: do not invert" in export("--format", "lsstypes")
    before = Path("e/covariance.h5").read_bytes()
    assert "do not invert" in files.load("e/covariance.h5")["attrs"]["noise"]
    with pytest.raises(SystemExit, match="--parameters: sample has no precision matrix"):
        export("--format", "lsstypes", "--parameters", 3)
    assert Path("e/covariance.h5").read_bytes() == before


def test_only_an_earlier_export_is_ever_replaced(results):
    own = Path("out/covariance.h5").read_bytes()
    shutil.copytree("out", "other")
    Path("link").symlink_to("out")
    Path("xi_observed.fits").write_text("mine")
    for name, folder, message in (
        ("lsstypes", "out", "the campaign's own results"),
        ("lsstypes", "link", "the campaign's own results"),
        ("lsstypes", "other", "is not from `lincov export`"),
        ("euclid", ".", "xi_observed.fits is not from"),
    ):
        with pytest.raises(SystemExit, match=message):
            export("--format", name, to=folder)
    assert {Path(f"{name}/covariance.h5").read_bytes() for name in ("out", "other")} == {own}
    assert Path("xi_observed.fits").read_text() == "mine"

    call("export", "campaign.yaml", "--format", "lsstypes", *CUT, "--parameters", 0)
    folder = Path("out/export/sample_m1_rebin1_s14-31_l0-2_p0_lsstypes")
    assert (folder / "xi_observed.h5").exists()
    write(settings(GIVEN, data=None))
    export("--format", "lsstypes", to=folder)
    assert sorted(path.name for path in folder.iterdir()) == ["covariance.h5", "xi_mean.h5"]


def test_the_plain_files_do_not_leave_euclids_vectors_without_their_matrix(results):
    export("--format", "euclid")
    export()
    assert not list(Path("e").glob("xi_*.fits"))


def test_wedges_have_their_limits(results):
    export("--format", "lsstypes", "--statistic", "wedges", "--s-range", 20, "inf")
    found = files.load("e/covariance.h5")
    wedges = found["observable"]["correlation2wedges"]
    assert [own["meta"]["mu_edges"].tolist() for own in files.leaves(wedges)] == [
        [0, 0.25],
        [0.25, 1],
    ]
    result = results.select(statistic="wedges", s_range=(20, None))
    np.testing.assert_array_equal(found["value"], result.covariance())
    np.testing.assert_array_equal(files.vector(wedges), result.mean)


@pytest.mark.usefixtures("scratch")
@pytest.mark.parametrize(
    ("axis", "kind"), [("rp", "wp"), ("theta", "binned"), ("s", "pole")], ids=["wp", "w", "xi"]
)
def test_a_statistic_of_one_component_has_its_own_type(axis, kind):
    axes, binning = {axis: np.array([1.0, 2, 4])}, {axis: {"edges": [1, 2, 4]}}
    if axis == "rp":
        axes["pi"], binning["pi"] = np.array([-40.0, 0, 40]), {"max": 40, "bins": 1}
    result = imported(axes, binning)
    export("--format", "lsstypes")
    (leaf,) = files.leaves(files.load("e/covariance.h5")["observable"])
    assert (leaf["name"], leaf["coords_names"]) == (f"count2_correlation_{kind}", [axis])
    np.testing.assert_array_equal(leaf["value"], result.mean)
    assert (leaf[axis].tolist(), leaf["norm"].tolist()) == ([1.5, 3], [7, 7])
    if axis == "rp":
        assert leaf["meta"]["pi_edges"].tolist() == [-40, 40]
    if axis != "s":
        with pytest.raises(SystemExit, match="only multipoles of xi"):
            export("--format", "euclid")


@pytest.mark.usefixtures("scratch")
def test_the_labels_are_those_that_desis_pipeline_matches():
    axes = {"s": np.array([1.0, 2, 4])}
    imported(axes, {"s": {"edges": [1, 2, 4]}}, "ELG_LOPnotqso_{id}.h5")
    for flags, label in (
        ([], "correlation2poles-ELG_ELG"),
        (["--tracers", "QSO", "--observable", "correlation2"], "correlation2-QSO_QSO"),
    ):
        export("--format", "lsstypes", *flags)
        tree = files.load("e/covariance.h5")["observable"]
        assert (tree["labels_names"], tree["labels_values"]) == ("observables-tracers", [label])


@pytest.mark.usefixtures("scratch")
def test_hartlaps_factor_for_nobs_removes_the_mean_bias_of_another_estimate():
    given = settings(mocks__count=40, randoms__full_count=0, randoms__m=2, analysis__rebin=[3])
    result = counted(given).build_results().select()
    write(given)
    export("--format", "lsstypes")
    # At m = 2 ma, the linear construction is the sample covariance of the mocks' xi.
    assert (result.estimate, files.load("e/covariance.h5")["attrs"]["nobs"]) == ("lc", 40)


@pytest.mark.usefixtures("scratch")
def test_two_tracers_are_labelled_in_lsstypes_and_refused_by_euclid():
    given = settings(mocks__count=3, randoms__full_count=0, tracer2={"density": 5e-4})
    result = counted(given).build_results().select(ells=[2])
    write(given)
    export("--format", "lsstypes", "--multipoles", 2)
    found = files.load("e/covariance.h5")
    tree = found["observable"]
    assert tree["labels_names"] == "observables-tracers"
    assert tree["labels_values"] == [f"correlation2poles-{pair}" for pair in ("1_1", "1_2", "2_2")]
    np.testing.assert_array_equal(found["value"], result.covariance())
    np.testing.assert_array_equal(files.vector(tree), result.mean)
    first, cross, second = (leaf["norm"][0] for leaf in files.leaves(tree))
    assert cross == pytest.approx((first * second) ** 0.5, rel=0.01)
    assert "nobs" not in found["attrs"]  # three mocks give no inverse
    export("--format", "lsstypes", "--tracers", "LRG", "ELG")
    assert [row[1] for row in files.load("e/covariance.h5")["observable"]["labels_reprs"]] == [
        "('LRG', 'LRG')",
        "('LRG', 'ELG')",
        "('ELG', 'ELG')",
    ]
    with pytest.raises(SystemExit, match="no place for a second tracer"):
        export("--format", "euclid")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--s-range", 30, 20], "the lower end first"),
        (["--s-range", 41, 90], "No bin lies wholly between 41 and 90"),
        (["--multipoles", 0, 6], "this data vector has 0 2 4"),
        (["--statistic", "wedges", "--multipoles", 0], "none, since it is wedges"),
        (["--parameters", -1], "--parameters: parameters is -1"),
        (["--tracers", "LRG", "ELG"], "This campaign has 1"),
        (["--tracers", "BGS-21"], "cannot be a label"),
        (["--z-eff", "nan"], "A redshift is a number"),
        (["--cosmology", "h", "0.7"], "not of the form h=0.67"),
        (["--cosmology", "h=67"], "at most 1.5"),
        (["--cosmology", "omega_m=0.3"], "the campaign has omega_m = 0.31"),
    ],
)
def test_a_wrong_flag_is_named_and_nothing_is_written(results, flags, message):
    with pytest.raises(SystemExit, match=message):
        export("--format", "euclid", *flags)
    assert not Path("e").exists()


def test_euclids_files_end_at_the_hexadecapole(results):
    write(settings(GIVEN, analysis__multipoles=[0, 6]))
    with pytest.raises(SystemExit, match="Leave the higher ones out with --multipoles"):
        export("--format", "euclid")


@pytest.mark.parametrize("status", ["pass", "caution", "fail"])
def test_a_verdict_that_is_no_pass_goes_with_the_matrix(results, status):
    verdict = {"status": status, "summary": "Mock 3 is odd."}
    record = {"verdict": verdict, "covariance_sha256": results_checksum(Path("out"))}
    Path("out/validation.json").write_text(json.dumps(record))
    said = export("--format", "lsstypes", *CUT)
    stated = str(files.load("e/covariance.h5")["attrs"])
    assert ("Mock 3 is odd." in said) == ("Mock 3 is odd." in stated) == (status != "pass")
