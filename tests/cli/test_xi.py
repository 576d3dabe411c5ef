import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest

from brute_force import brute_force
from campaigns import LINCOV, call
from pycorr_reference import catalog_path, result

pytestmark = pytest.mark.usefixtures("scratch")
EDGES = np.linspace(10, 40, 4)
BINS = ["--mode", "s", "--bins", 10, 40, 3, "--output", "o"]


@pytest.fixture
def points():
    random = np.random.default_rng(1)
    made = {
        name: random.uniform(0, 100, (size, 3))
        for name, size in (("d", 300), ("r", 1500), ("s", 1500))
    }
    made["r"] = made["r"][np.argsort(made["r"][:, 0])]
    for name, values in made.items():
        np.save(f"{name}.npy", values)
    return made


def stored(name):
    with h5py.File("o/counts.h5") as file:
        return file[name][()], file[name].attrs["norm"]


def fraction(one, two=None, **options):
    norm = len(one) * (len(one) - 1 if two is None else len(two))
    return brute_force(one, two, **{"mode": "s", "edges": EDGES} | options) / norm


@pytest.mark.parametrize("estimator", ["landy-szalay", "natural", "davis-peebles", "hamilton"])
def test_estimators_equal_their_formulas(points, estimator):
    call(
        "xi", "d.npy", "--randoms", "r.npy", "--method", "standard", "--estimator", estimator, *BINS
    )
    dd, dr, rr = fraction(points["d"]), fraction(points["d"], points["r"]), fraction(points["r"])
    expected = {
        "landy-szalay": (dd - 2 * dr + rr) / rr,
        "natural": dd / rr - 1,
        "davis-peebles": dd / dr - 1,
        "hamilton": dd * rr / dr**2 - 1,
    }
    np.testing.assert_allclose(np.loadtxt("o/xi.txt")[:, 3], expected[estimator], atol=1e-13)
    assert Path("o/xi.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("undrawn")
def test_shifted_randoms_enter_the_numerator_only(points):
    call("xi", "d.npy", "--randoms", "r.npy", "--shifted", "s.npy", "--method", "standard", *BINS)
    expected = (
        fraction(points["d"]) - 2 * fraction(points["d"], points["s"]) + fraction(points["s"])
    ) / fraction(points["r"])
    np.testing.assert_allclose(np.loadtxt("o/xi.txt")[:, 3], expected, atol=1e-13)


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("method", "norm"),
    [
        ([], 5 * 300 * 299),
        (["--split", 3], 3 * 500 * 499),
        (["--method", "diluted", "--dilution", 0.5], 750 * 749),
    ],
)
def test_split_is_the_default_and_subsets_of_a_sorted_file_are_random(points, method, norm):
    call("xi", "d.npy", "--randoms", "r.npy", *method, *BINS)
    np.testing.assert_array_equal(
        stored("D1R2")[0], brute_force(points["d"], points["r"], mode="s", edges=EDGES)
    )
    pairs, found = stored("R1R2")
    assert found == norm
    np.testing.assert_allclose(
        pairs / norm, fraction(points["r"]), rtol=0.1
    )  # slices would give 2 or more


@pytest.mark.parametrize(
    "mode",
    [["s"], ["smu", "--mu-bins", 3], ["smu", "--mu-bins", 2, "--signed"], ["rppi", "--pi", 30, 2]],
    ids=str,
)
def test_analytic_rr_is_what_uniform_points_give(mode):
    np.save("d.npy", np.random.default_rng(1).uniform(0, 1, (8000, 3)) * [80, 90, 100] - 40)
    call("xi", "d.npy", "--box", 80, 90, 100, *BINS, "--mode", *mode)
    dd, rr = stored("D1D2")[0], stored("R1R2")[0]
    assert np.abs((dd - rr) / np.sqrt(2 * rr)).max() < 4
    assert rr.min() > 1e5  # so that is under 2 per cent


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("mode", ["s", "smu", "rppi", "theta"])
@pytest.mark.parametrize("weighting", ["no_weights", "individual_weights"])
@pytest.mark.parametrize("kind", ["auto1", "cross"])
def test_xi_equals_pycorr(shared_data, mode, weighting, kind):
    bins = {
        "s": ["--bins", 10**-0.5, 10, 30, "--log"],
        "theta": ["--bins", 0.01, 1, 30, "--log"],
        "smu": ["--bins", 1, 41, 40, "--mu-bins", 10, "--signed"],
        "rppi": ["--bins", 1, 41, 40, "--pi", 20, 20, "--signed"],
    }[mode]
    d1, r1, d2, r2 = (catalog_path(shared_data, label) for label in ("D1", "R1", "D2", "R2"))
    more = ["--data2", d2, "--randoms2", r2] * (kind == "cross")
    more += ["--weight", "none"] * (weighting == "no_weights")
    call(
        "xi",
        d1,
        "--randoms",
        r1,
        *more,
        "--method",
        "standard",
        "--mode",
        mode,
        *bins,
        "--output",
        "o",
    )
    expected = result(shared_data, mode, f"correlation_function_{kind}_{weighting}")[1]
    found = (
        np.loadtxt("o/xi.txt")[:, 3] if expected.ndim == 1 else pandas.read_csv("o/xi_2d.csv")["xi"]
    )
    np.testing.assert_allclose(found, expected.ravel(), rtol=1e-10, atol=1e-12)


def test_empty_bins_are_named_and_do_not_spread(points, capsys):
    call(
        "xi",
        "d.npy",
        "--randoms",
        "r.npy",
        "--bins",
        0,
        40,
        80,
        "--mu-bins",
        5,
        "--los",
        "z",
        "--output",
        "o",
    )
    assert "lack random pairs" in capsys.readouterr().err
    table = np.loadtxt("o/xi.txt")
    assert np.isnan(table[0, 3:]).all()
    assert np.isfinite(table[20:]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give --randoms"),
        (["--box", 1000], "Check --box"),
        (["--randoms", "r.npy", "--data2", "s.npy"], "--randoms2 is needed"),
        (["--randoms", "r.npy", "--bins", 0, 50, 2.5], "whole number"),
        (["--randoms", "r.npy", "--split", 1000], "too few randoms"),
        (["--randoms", "r.npy", "--dilution", 0.5], "goes with --method diluted"),
        (["--randoms", "nowhere.fits"], "nowhere.fits: No such file"),
    ],
)
def test_bad_options_are_named(points, arguments, message):
    with pytest.raises(SystemExit, match=message):
        call("xi", "d.npy", *arguments)


def test_ranks_share_one_measurement_with_the_serial_result(points):
    arguments = ["xi", "d.npy", "--randoms", "r.npy", *map(str, BINS)]
    call(*arguments)
    serial = Path("o/xi.txt").read_text()
    Path("o/xi.txt").unlink()
    mpiexec = [Path(sys.executable).with_name("mpiexec"), "-n", "3", *LINCOV]
    done = subprocess.run(
        [*mpiexec, *arguments], capture_output=True, text=True, check=True, timeout=300
    )
    assert done.stdout.count("Results:") == 1
    assert Path("o/xi.txt").read_text() == serial
    os.remove("r.npy")
    failed = subprocess.run([*mpiexec, *arguments], capture_output=True, text=True, timeout=300)
    assert (failed.returncode != 0, failed.stderr.count("No such file")) == (True, 1)
