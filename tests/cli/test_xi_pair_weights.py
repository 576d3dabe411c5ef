"""Cuts, pair weights, the first point's line of sight and mean separations in one measurement."""

from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest
from astropy.table import Table

from brute_force import all_pairs
from campaigns import call
from lincov import Catalog, LincovError, PairWeights, correlation_function, read_catalog
from lincov.counting.binning import make_binning
from lincov.estimators.choices import periodic_pair_fraction
from lincov.estimators.statistics import multipoles
from lincov.sources.imported.pycorr_files import read_pycorr, read_state
from lincov.sources.imported.xi_tables import read_one_mock
from pycorr_reference import catalog_path, result

pytestmark = pytest.mark.usefixtures("scratch", "undrawn")
RANDOM = np.random.default_rng(1)
PARENT, RANDOMS, SHIFTED = RANDOM.uniform(0, 40, (3, 330, 3)) + np.array([0, 0, 500])
DATA = PARENT[:300]
CHANCES = RANDOM.uniform(0.8, 1, (300, 1))
BITS = np.packbits(RANDOM.random((300, 128)) < CHANCES, axis=1).view(np.int64)
EDGES = (np.linspace(4, 20, 5), np.linspace(-1, 1, 5))
BINS = ["--bins", 4, 20, 4, "--mu-bins", 2, "--signed", "--output", "o"]
DD_TABLE, DR_TABLE = ([0.1, 1], [2, 1]), ([0.1, 1], [1.2, 1])


@pytest.fixture
def files(scratch):
    xyz = dict(zip("xyz", DATA.T, strict=True))
    Table(xyz | {"BITWEIGHTS": BITS, "MAG": np.arange(300.0)}).write("d.fits")
    for name, values in (("p", PARENT), ("r", RANDOMS), ("s", SHIFTED)):
        np.save(f"{name}.npy", values)
    for name, table in (("dd", DD_TABLE), ("dr", DR_TABLE)):
        np.savetxt(f"{name}.txt", np.transpose(table))


def share(one, two=None, bits=None, angular=None, normalisation="total", **options):
    weights = PairWeights(bits, angular=angular, normalisation=normalisation)
    options = {"mode": "smu", "edges": EDGES, "pair_weights": weights} | options
    pairs, norm, _ = all_pairs(one, two, **options)
    return pairs / norm


def written(column="xi"):
    return pandas.read_csv("o/xi_2d.csv")[column].to_numpy()


@pytest.mark.filterwarnings("ignore:.*lack random pairs")
@pytest.mark.parametrize("pair", ["auto1", "cross"])
@pytest.mark.parametrize(
    "weighting",
    ["bitwise_weights", "individual_bitwise_weights", "individual_bitwise_angular_upweights"],
)
def test_xi_and_mean_separations_equal_pycorrs(shared_data, pair, weighting):
    name, folder = f"correlation_function_{pair}_{weighting}", shared_data / "pycorr-reference"
    edges, expected, _ = result(shared_data, "smu", name)
    means = np.loadtxt(folder / f"twopoint_smu/{name}.txt")[:, 4]
    labels = {"data": "D1", "randoms": "R1"}
    if pair == "cross":
        labels |= {"data2": "D2", "randoms2": "R2"}
    given = {key: catalog_path(shared_data, label) for key, label in labels.items()}
    given["weight"] = "weight" if "individual" in weighting else "none"
    if "angular" in weighting:
        given["angular_weights"] = folder / "custom_angular_upweights.txt"
    scheme = PairWeights(realisations=64, offset=0)
    found = correlation_function(
        **given, edges=edges, method="standard", bits=[3, 4], pair_weights=scheme
    )
    np.testing.assert_allclose(found.xi, expected, rtol=1e-9, atol=1e-11)

    data = given.pop("data")
    words = [word for key, value in given.items() for word in (f"--{key.replace('_', '-')}", value)]
    words += ["--bits", 3, 4, "--realisations", 64, "--offset", 0, "--mean-separations"]
    words += ["--bins", 1, 41, 40, "--mu-bins", 10, "--signed", "--method", "standard"]
    call("xi", data, *words, "--output", "o")
    np.testing.assert_allclose(written(), expected.ravel(), rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(written("s_mean"), means, rtol=1e-6)  # it has 7 digits


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("method", [["standard"], ["diluted", "--dilution", 1]])
def test_each_count_gets_the_cut_and_its_own_weights_and_pycorrs_file_says_so(capsys, method):
    words = ["--randoms", "r.npy", "--shifted", "s.npy", "--theta-min", 0.2, "--method", *method]
    words += ["--bits", "--normalisation", "counter", "--angular-weights", "dd.txt", "dr.txt"]
    call("xi", "d.fits", *words, *BINS)
    dd = share(DATA, None, BITS, DD_TABLE, "counter", theta_min=0.2)
    ds = share(DATA, SHIFTED, BITS, DR_TABLE, theta_min=0.2)
    ss, rr = (share(points, theta_min=0.2) for points in (SHIFTED, RANDOMS))
    expected = (dd - ds - ds[:, ::-1] + ss) / rr
    np.testing.assert_allclose(written(), expected.ravel(), atol=1e-12)
    assert "act on the angles after reconstruction" in capsys.readouterr().out

    state = read_state(Path("o/pycorr.npy"))
    assert state["R1R2"]["selection_attrs"] == {"theta": (0.2, 180)}
    assert (state["S1S2"]["weight_attrs"], state["S1S2"]["cos_twopoint_weights"]) == ({}, None)
    assert state["D1D2"]["weight_attrs"]["normalization"] == "counter"
    curve = [np.cos(np.radians([1, 0.1])), [1, 1.2]]
    np.testing.assert_array_equal(state["D1S2"]["cos_twopoint_weights"], curve)


def test_bits_weigh_alike_from_arrays_catalogues_and_parts():
    dr = share(DATA, RANDOMS, BITS)
    expected = (share(DATA, None, BITS) - dr - dr[:, ::-1]) / share(RANDOMS) + 1
    whole = Catalog(DATA, bits=BITS)
    for data, weights in ((DATA, PairWeights(BITS)), (whole, None), ([whole[:9], whole[9:]], None)):
        found = correlation_function(data, RANDOMS, edges=EDGES, pair_weights=weights)
        np.testing.assert_allclose(found.xi, expected, atol=1e-12)


@pytest.mark.usefixtures("files")
def test_the_first_point_needs_its_own_rd_and_gives_one_tracer_a_dipole(capsys):
    words = ["--randoms", "r.npy", "--los", "firstpoint", "--multipoles", 0, 1]
    call("xi", "d.fits", *words, *BINS)
    dd, dr, rd, rr = (
        share(*points, los="firstpoint")
        for points in ([DATA], [DATA, RANDOMS], [RANDOMS, DATA], [RANDOMS])
    )
    assert np.abs(rd - dr[:, ::-1]).max() > 1e-3 * rd.max()
    expected = multipoles(EDGES[1], [0, 1]).weights @ ((dd - dr - rd + rr) / rr).T
    np.testing.assert_allclose(np.loadtxt("o/xi.txt")[:, 3:].T, expected, atol=1e-12)
    assert np.abs(expected[1]).max() > 1e-3
    assert "by symmetry" not in capsys.readouterr().out
    state = read_state(Path("o/pycorr.npy"))
    assert (state["R1D2"]["los_type"], state["R1D2"]["is_reversible"]) == ("firstpoint", False)


@pytest.mark.parametrize(
    ("mode", "edges"),
    [
        ("s", [0, 2, 3.5, 5, 9]),
        ("smu", ([0, 2, 3.5, 5, 9], np.linspace(0, 1, 6))),
        ("smu", ([0, 2, 3.5, 5, 9], np.linspace(-1, 1, 4))),
        ("rppi", ([0, 2, 3.5, 5, 9], [-2, 1, 4])),
    ],
)
def test_analytic_rr_loses_the_volume_within_the_cut(mode, edges):
    """Against a sum over thin shells, on each of which the cut is a limit on mu."""
    binning, steps = make_binning(mode, edges), (np.arange(90_000) + 0.5) / 10_000
    if mode == "rppi":
        areas = 2 * np.pi * np.outer(steps * (steps >= 3), np.diff(binning.edges[1]))
    else:
        mu = binning.edges[1] if mode == "smu" else np.array([0, 1])
        limit = np.sqrt(np.maximum(1 - (3 / steps) ** 2, 0))[:, None]
        areas = 2 * np.pi * steps[:, None] ** 2 * np.diff(np.clip(mu, -limit, limit), axis=1)
        areas *= 1 if binning.signed else 2
    expected = np.add.reduceat(areas, (binning.edges[0][:-1] * 10_000).astype(int)) / 10_000
    found = periodic_pair_fraction(binning, 1.0, rp_min=3)
    np.testing.assert_allclose(found, expected.reshape(found.shape), rtol=1e-5, atol=0)


def test_a_cut_in_a_box_is_explained_where_it_empties_bins():
    points = Catalog(DATA - np.array([0, 0, 500]), np.ones(300))
    edges = (np.linspace(0, 20, 5), np.linspace(0, 1, 6))
    with pytest.warns(UserWarning, match=r"cut rp >= 3 Mpc/h leaves none near mu = 1.*bins at 5,"):
        found = correlation_function(points, edges=edges, box=40, rp_min=3)
    assert np.argwhere(np.isnan(found.xi)).tolist() == [[0, 4]]
    dd = share(points.positions, edges=edges, los="z", box=40, rp_min=3)
    np.testing.assert_allclose(found.dd, dd, atol=1e-15)
    rr = periodic_pair_fraction(make_binning("smu", edges), 40**3, 3)
    np.testing.assert_allclose(found.rr, rr)


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(("estimator", "points"), [("natural", RANDOMS), ("davis-peebles", DATA)])
def test_mean_separations_stand_beside_the_centres_in_every_file(estimator, points):
    edges = (EDGES[0], np.linspace(0, 1, 3))
    means = all_pairs(points, mode="smu", edges=edges)[2]
    joined = all_pairs(points, mode="s", edges=edges[0])[2]
    how = {"edges": edges, "estimator": estimator, "mean_separations": True}
    found = correlation_function(DATA, RANDOMS, **how)
    np.testing.assert_allclose(found.separations, means)
    np.testing.assert_allclose(found.to_frame()["s_mean"], joined)

    words = ["--randoms", "r.npy", "--estimator", estimator, "--mean-separations"]
    call("xi", "d.fits", *words, *(word for word in BINS if word != "--signed"))
    np.testing.assert_allclose(np.loadtxt("o/xi.txt"), found.to_frame())
    name, binning = "R1R2" if points is RANDOMS else "D1D2", make_binning("smu", edges)
    with h5py.File("o/counts.h5") as file:
        np.testing.assert_allclose(file[f"mean_separations/{name}"], means)
    np.testing.assert_allclose(read_state(Path("o/pycorr.npy"))[name]["seps"][0][:, 2:], means)
    np.testing.assert_allclose(read_pycorr(Path("o/pycorr.npy"), binning).terms.dd, found.dd)
    for table in ("o/xi.txt", "o/xi_2d.csv"):
        read = read_one_mock(Path(table), binning, multipoles(edges[1], [0, 2]))
        np.testing.assert_allclose(read.xi, found.multipoles())


@pytest.mark.usefixtures("files")
def test_measured_tables_restore_the_parents_pairs_before_any_cut_and_can_be_given_again(capsys):
    words = ["xi", "d.fits", "--randoms", "r.npy", "--bits", "--cut", "MAG", 0, 200, *BINS]
    call(*words, "--parent", "p.npy")
    assert "Warning" not in capsys.readouterr().out
    angles = {"mode": "theta", "edges": np.logspace(-4, 0, 41)}
    for kind, partner in (("DD", None), ("DR", RANDOMS)):
        expected = share(PARENT, partner, **angles)[-9:] / share(DATA, partner, BITS, **angles)[-9:]
        np.testing.assert_allclose(np.loadtxt(f"o/angular_weights_{kind}.txt")[-9:, 1], expected)
    measured = written()
    call(*words, "--angular-weights", "o/angular_weights_DD.txt", "o/angular_weights_DR.txt")
    np.testing.assert_array_equal(written(), measured)
    call(*words)
    assert not list(Path("o").glob("angular*"))
    assert np.abs(written() - measured).max() > 1e-3

    whole = read_catalog("d.fits", bits="BITWEIGHTS")
    found = correlation_function(whole[:200], RANDOMS, edges=EDGES, parent=PARENT, fibred=whole)
    again = correlation_function(
        whole[:200], RANDOMS, edges=EDGES, angular_weights=found.angular_weights
    )
    np.testing.assert_allclose([found.xi.ravel(), again.xi.ravel()], [measured] * 2, atol=1e-12)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (Catalog(DATA, 1 / CHANCES[:, 0], bits=BITS), {}, "corrects twice"),
        (Catalog(DATA, bits=BITS[:, 0]), {}, "uses 64 bits, and 129 realisations"),
        (Catalog(DATA, bits=BITS)[:150], {"parent": PARENT}, "the parent catalogue has 330"),
        (DATA, {"parent": PARENT[30:]}, "10% of the fibred galaxies are not in the parent"),
        (DATA, {"pair_weights": PairWeights(offset=0)}, "offset has no effect without bits"),
    ],
)
def test_what_looks_wrong_is_warned_of(data, options, message):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        correlation_function(data, RANDOMS, edges=EDGES, **options)
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(("weight", "warned"), [([], True), (["WEIGHT / WEIGHT_COMP"], False)])
def test_desis_weight_beside_bits_is_warned_of(capsys, weight, warned):
    table = Table.read("d.fits")
    table["WEIGHT"] = table["WEIGHT_COMP"] = np.arange(300) % 2 + 1.0
    table.write("desi.fits")
    words = ["--weight", *weight] if weight else []
    call("xi", "desi.fits", "--randoms", "r.npy", "--bits", *words, *BINS)
    assert ("corrects twice" in capsys.readouterr().out) == warned


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--bits --theory", "does not go with --bits"),
        ("--parent p.npy --subtract-bias", "does not go with --parent"),
        ("--theta-min 0.1 --theory", "is for all pairs"),
        ("--los firstpoint --theory", "treats both points alike"),
        ("--bits --method factorised", "no weights of pairs"),
        ("--angular-weights dd.txt --method factorised", "no weights of pairs"),
        ("--mean-separations --method factorised", "counts none"),
        ("--bits --realisations 64", "d.fits uses 128 bits"),
        ("--bits PIP", "no column 'PIP'"),
        ("--parent p.npy --angular-weights dd.txt", "but not both"),
        ("--parent p.npy --box 40", "no angles for angular weights"),
        ("--parent p.npy --shifted s.npy", "as they were observed as --fibred"),
        ("--parent p.npy --data2 d.fits --randoms2 s.npy", "--parent2 is needed"),
        ("--fibred d.fits", "goes with --parent"),
        ("--angular-weights dd.txt dr.txt dr.txt", "one for each"),
        ("--theta-min -1", "theta_min is -1"),
    ],
)
def test_what_does_not_go_together_is_refused(words, message):
    with pytest.raises(SystemExit, match=message):
        call("xi", "d.fits", "--randoms", "r.npy", *words.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bits": "BITWEIGHTS"}, "bits applies to files"),
        ({"data": "d.fits", "pair_weights": PairWeights(BITS)}, "name the column instead"),
        ({"data": Catalog(DATA, bits=BITS), "pair_weights": PairWeights(BITS)}, "bits of its own"),
        ({"pair_weights": PairWeights(BITS, BITS)}, "without data2"),
        ({"pair_weights": PairWeights(BITS[1:])}, r"must be \(300, words\)"),
        ({"pair_weights": BITS}, "must be a PairWeights"),
        ({"data": [Catalog(DATA, bits=BITS), Catalog(SHIFTED)]}, "parts must all have bits"),
        ({"randoms": Catalog(DATA, bits=BITS)}, "Randoms get no fibres"),
        ({"angular_weights": {"DD": DD_TABLE}}, "the keys DD, DR"),
        ({"parent": PARENT, "fibred": Catalog(DATA, bits=BITS)}, "only one has bits"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(LincovError, match=message):
        correlation_function(**{"data": DATA, "randoms": RANDOMS, "edges": EDGES} | options)
