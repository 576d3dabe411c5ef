"""No option of `lincov xi` is dropped without a word."""

from pathlib import Path

import numpy as np
import pytest

from campaigns import call
from lincov import LincovError
from lincov.cli.main import make_parser
from lincov.cli.xi_options import binning_of, unused_in_binning, xi_options
from lincov.counting.binning import make_binning
from lincov.interface.arguments import statistic_for
from lincov.interface.xi.inputs import read_tracers
from lincov.interface.xi.notes import unused_in_counting
from lincov.interface.xi.outputs import clear_folder

pytestmark = pytest.mark.usefixtures("scratch")
VALUES = np.random.default_rng(1).uniform([0, 0, 0.05, 0], [40, 20, 0.08, 1], (400, 4))
Z, NX = VALUES.T[2:]


def parsed(line):
    return make_parser().parse_args(["xi", *line.split()])


def read(line):
    for name in ("d.txt", "r.txt", "copy.txt"):
        np.savetxt(name, VALUES, header="RA DEC Z_COSMO NX")
    common = "d.txt --randoms r.txt --omega-m 0.3 --columns redshift=Z_COSMO"
    return read_tracers(xi_options(parsed(f"{common} {line}")), angular=False)


def test_all_cuts_and_the_formula_reach_data_and_randoms():
    cuts = "--cut Z_COSMO 0.06 1 --cut Z_COSMO 0 0.075 --cut redshift 0 0.07"
    (sample,), _ = read(f"{cuts} --weight 1/(1+NX) --shifted copy.txt")
    for catalog in (sample.data, sample.randoms, sample.shifted):
        np.testing.assert_allclose(catalog.weights, 1 / (1 + NX[(Z >= 0.06) & (Z < 0.07)]))


@pytest.mark.parametrize("second", ["r.txt", "copy.txt"])
def test_two_tracers_divide_the_randoms_that_they_share(second):
    samples, _ = read(f"--data2 d.txt --randoms2 {second} --weight NX")
    one, two = (sample.randoms.weights for sample in samples)
    assert len(one) == len(two)
    np.testing.assert_array_equal(np.sort(np.r_[one, two]), np.sort(NX))


@pytest.mark.parametrize(
    "line",
    [
        "--mu-bins 5 --mode s",
        "--pi 40 4",
        "--signed --mode theta",
        "--los x --mode s",
        "--split 3",
        "--seed 2",
        "--random-weight w",
    ],
)
def test_a_flag_without_effect_is_named(line):
    words = parsed(f"d.npy --box 100 {line}")
    binning = binning_of(words)
    unused = unused_in_binning(words, binning.mode)
    (warning,) = unused + unused_in_counting(xi_options(words), binning)
    assert f"{line.split()[0]} has no effect" in warning


@pytest.mark.parametrize("line", ["--length-unit kpc/h", "--h 0.7"])
def test_a_unit_that_bears_on_no_column_is_named(line):
    assert any(f"{line.split()[0]} has no effect" in note for note in read(line)[1])


@pytest.mark.parametrize(
    ("mu", "default", "too_high"),
    [([0, 1], (0,), 2), ([0, 0.5, 1], (0, 2), 4), ([-1, 0, 1], (0,), 2), ([0, 0.2, 0.5], (0,), 2)],
)
def test_multipoles_are_those_that_the_mu_bins_hold(mu, default, too_high):
    binning = make_binning("smu", ([0, 10], mu))
    assert statistic_for(binning, None).ells == default
    with pytest.raises(LincovError, match=f"Multipole {too_high} needs"):
        statistic_for(binning, [0, too_high])


def test_a_mode_without_mu_has_no_quadrupole():
    with pytest.raises(SystemExit, match="no multipoles"):
        call("xi", "d.npy", "--box", 100, "--mode", "s", "--multipoles", 0, 2)


def test_a_used_folder_keeps_only_the_users_own_files():
    Path("o/omega_m_0.2_s").mkdir(parents=True)
    for name in ("histograms.h5", "xi_2d.csv", "randoms_theory.txt", "mine.txt"):
        Path("o", name).touch()
    Path("o/omega_m_0.2_s/xi.txt").write_text("# natural, from o/histograms.h5, Omega_m = 0.2, ")
    clear_folder(Path("o"), keep_histograms=False)
    assert list(Path("o").iterdir()) == [Path("o/mine.txt")]


def test_paths_may_start_in_the_home_folder(scratch, monkeypatch):
    monkeypatch.setenv("HOME", str(scratch))
    options = parsed("~/d --randoms ~/r --output=~/o")
    assert [options.data, *options.randoms, options.output] == [scratch / n for n in "dro"]
