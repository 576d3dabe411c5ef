"""What only looks like xi, or like the campaign's bins, is refused. Other layouts are read."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table

from lincov import LincovError
from lincov.counting.binning import make_binning
from lincov.estimators import statistics
from lincov.sources.imported.xi_rows import read_all_mocks
from lincov.sources.imported.xi_tables import read_one_mock

pytestmark = pytest.mark.usefixtures("scratch")
EDGES, MU = np.linspace(0, 48, 13), np.linspace(0, 1, 4)
S = EDGES[1:] - 2
XI = np.random.default_rng(1).normal(size=(4, 2, 12))
XI0, XI2 = XI[0]
ISOTROPIC = make_binning("s", EDGES), statistics.isotropic(False)
POLES = make_binning("smu", (EDGES, MU)), statistics.multipoles(MU, [0, 2])
ANGULAR = make_binning("theta", EDGES / 10), statistics.isotropic(True)


def one(header, columns, campaign):
    np.savetxt("xi.txt", np.column_stack(columns), header=header)
    return read_one_mock(Path("xi.txt"), *campaign)


FORMULAS = """
xi*s; xi*r**2; s^2*xi; s^2 xi; s2xi; s²ξ; r^2xi(r); xi(s)*s^2; xi/s; ln xi; ln(xi); ln_xi;
log10(xi); logxi; xi+1; xi + 1; 1+xi; 1 + xi; (1+xi); xi-1; -xi; |xi|; abs(xi); 100xi; xi*100;
xi^2; xi * s^2; xi times s^2; xi (times s^2); xi [x100]; xi[1e-3]; xi [%]; xi [Mpc^2]; xi(l=2);
xi_plus_1; $s^2\\xi_0$; xi (quadrupole); xi error; sigma_xi; dxi; xi_unc; spread; DD/RR; wp;
xi s^2; xi x s^2
"""


@pytest.mark.parametrize("name", [name.strip() for name in FORMULAS.split(";")])
def test_a_formula_or_an_unknown_name_is_no_xi(name):
    with pytest.raises(LincovError):
        one(f"s {name}", [S, XI0], ISOTROPIC)


@pytest.mark.parametrize(
    "header",
    [
        "s xi(s)",
        r"$r$ $\xi(r)$",
        "r [h^-1 Mpc]  xi (Landy-Szalay)",
        "s_Mpch xi [-]",
        "r_hMpc 2pcf",
        "s(1) xi(2)",
        "s (bin centre), xi (monopole)",
        "my mock",
        "sigma8 = 0.8, s in Mpc/h\ns xi",
        "xi of mock 12, in a box of 1000 Mpc",
    ],
)
def test_plain_xi_is_read_under_any_remark(header):
    found = one(header, [S, XI0], ISOTROPIC)
    np.testing.assert_array_equal(found.xi, [XI0])
    assert not found.revision


@pytest.mark.parametrize(
    "header",
    [
        "we list separation (Mpc/h) xi err_xi",
        "the separation, xi and its standard deviation",
        "first the separation\nthen xi\nand last its uncertainty",
        "distance, then the quadrupole and the monopole",
        "the multipoles are multiplied by s^2\ns xi0 xi2",
        "separation and s^2 xi_0 and s^2 xi_2",
        "s value jackknife",
        "1 s\n2 xi0\n3 xi2 error",
    ],
)
def test_a_header_in_prose_can_forbid_reading_by_places(header):
    with pytest.raises(LincovError, match=r"header|error"):
        one(header, [S, XI0, XI2], POLES)


@pytest.mark.parametrize(
    ("header", "values", "campaign"),
    [
        ("s[kpc/h] xi", 1000 * S, ISOTROPIC),
        ("s xi\nGpc/h -", S / 1000, ISOTROPIC),
        ("s xi", EDGES[:-1], ISOTROPIC),
        ("s_mean xi", S + 0.7, ISOTROPIC),
        ("theta[arcmin] w", 6 * S, ANGULAR),
        ("theta_arcsec w", 360 * S, ANGULAR),
        ("theta (radians) w", np.radians(S / 10), ANGULAR),
        ("{'coords': 'spherical', 'sep_units': 'arcmin'}\nr_nom xi", 6 * S, ANGULAR),
    ],
)
def test_separations_are_converted(header, values, campaign):
    np.testing.assert_array_equal(one(header, [values, XI0], campaign).xi, [XI0])


@pytest.mark.parametrize(
    ("header", "values", "campaign", "message"),
    [
        ("s[Mpc] xi", S, ISOTROPIC, "Mpc"),
        ("r_Mpc xi", S, ISOTROPIC, "in Mpc"),
        ("s xi\nMpc -", S, ISOTROPIC, "in Mpc"),
        ("separations are in Mpc\ns xi", S, ISOTROPIC, "in Mpc"),
        ("s[km/s] xi", S, ISOTROPIC, "km/s"),
        ("r[deg] xi", S, ISOTROPIC, "deg"),
        ("s[kpc/h] xi", S, ISOTROPIC, "bins"),
        ("s_cen xi", S + 0.5, ISOTROPIC, "bins"),
        ("s xi", S + 1, ISOTROPIC, "bins"),
        ("", S - 1, ISOTROPIC, "bins"),
        ("theta[arcmin] w", S / 10, ANGULAR, "in degrees"),
        ("r[Mpc/h] w", S / 10, ANGULAR, "no angle"),
        ("r xi", S / 10, ANGULAR, "needs the columns w"),
    ],
)
def test_other_separations_are_refused(header, values, campaign, message):
    with pytest.raises(LincovError, match=message):
        one(header, [values, XI0], campaign)


def test_a_column_of_multipoles_chooses_the_rows():
    ells, xi = np.tile([4, 2, 0], 12), np.c_[XI0 + 1, XI2, XI0].ravel()
    found = one("s ell xi", [np.repeat(S, 3), ells, xi], POLES)
    np.testing.assert_array_equal(found.xi, [XI0, XI2])
    with pytest.raises(LincovError, match="multipoles holds 2"):
        one("l s xi", [np.full(12, 2), S, XI2], ISOTROPIC)


def test_names_that_were_passed_over_get_a_new_revision():
    found = one("xi of mocks\n(1) s (2) xi2 (3) xi0", [S, XI2, XI0], POLES)
    np.testing.assert_array_equal(found.xi, [XI0, XI2])
    assert found.revision
    assert not one("(1) s (2) xi0 (3) xi2", [S, XI0, XI2], POLES).revision
    assert one("1 s\n2 xi2\n3 xi0", [S, XI2, XI0], POLES).revision == "xi by name"


def saved(name, columns):
    if name.endswith("h5"):
        with h5py.File(name, "w") as file:
            file.update(columns)
    elif name.endswith("npz"):
        np.savez(name, **columns)
    else:
        Table(columns).write(name)
    return Path(name)


@pytest.mark.parametrize("suffix", ["h5", "npz", "fits", "parquet", "csv"])
@pytest.mark.parametrize("form", ["xi{ell}_{k}", "xi_{ell}_bin{k}", "xi{ell}_s{s}"])
def test_the_numbers_in_the_names_order_the_bins(suffix, form):
    columns = {
        form.format(ell=2 * i, k=k, s=S[k]): XI[:, i, k] for i in range(2) for k in range(12)
    }
    found = read_all_mocks(saved(f"a.{suffix}", dict(sorted(columns.items()))), *POLES, 4)
    np.testing.assert_array_equal(found.xi, XI)
    assert found.revision
    assert suffix == "h5" or not read_all_mocks(saved(f"b.{suffix}", columns), *POLES, 4).revision


@pytest.mark.parametrize("form", ["err_{}", "s2xi0_{}", "log_xi_{}", "wp_{}", "s{}_l0"])
def test_rows_of_anything_else_are_refused(form):
    path = saved("a.h5", {form.format(k): XI[:, 0, k] for k in range(12)})
    with pytest.raises(LincovError, match=r"xi itself|alphabetical"):
        read_all_mocks(path, *ISOTROPIC, 4)


@pytest.mark.parametrize(
    "above", [[np.tile(S, 2)], [np.repeat([0, 2], 12), np.tile(S, 2)], [np.arange(1, 25)]]
)
def test_a_header_of_numbers_is_no_mock(above):
    np.savetxt("a.csv", [*above, *XI.reshape(4, -1)], delimiter=",")
    found = read_all_mocks(Path("a.csv"), *POLES, 4)
    np.testing.assert_array_equal(found.xi, XI)
    assert found.revision
    with pytest.raises(LincovError, match="4 rows of 24 below its header"):
        read_all_mocks(Path("a.csv"), *POLES, 5)


def test_rows_of_the_monopole_are_an_isotropic_xi():
    path = saved("a.npz", {"xi0": XI[:, 0], "xi2": XI[:, 1]})
    np.testing.assert_array_equal(read_all_mocks(path, *ISOTROPIC, 4).xi, XI[:, :1])


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("multiplied by s2\n" + " ".join(f"xi0_{k}" for k in range(12)), "a scaled xi"),
        ("s^2*xi of each mock", "a scaled xi"),
        (" ".join(f"xi0_s{s + 80}" for s in S), "not the campaign's bins"),
        (" ".join(f"xi_{2 * s + 0.5}" for s in S), "not the campaign's bins"),
        (" ".join(f"xi2_b{k}" for k in range(12)), "the multipole 2"),
    ],
)
def test_rows_whose_header_says_that_they_are_something_else_are_refused(header, message):
    np.savetxt("a.txt", XI[:, 0], header=header)
    with pytest.raises(LincovError, match=message):
        read_all_mocks(Path("a.txt"), *ISOTROPIC, 4)


@pytest.mark.parametrize(
    "header",
    [
        "from /data/xi/mocks, for the errors",
        " ".join(f"xi0_s{k + 5}" for k in range(12)),
        " ".join(f"xi0_{2 * k}" for k in range(12)),
        " ".join(f"xi0_s{s:.0f}" for s in S),
    ],
)
def test_rows_may_have_remarks_numbered_bins_and_rounded_separations(header):
    np.savetxt("a.txt", XI[:, 0], header=header)
    found = read_all_mocks(Path("a.txt"), *ISOTROPIC, 4)
    np.testing.assert_array_equal(found.xi, XI[:, :1])
    assert not found.was_misread


def test_a_header_of_other_separations_is_refused():
    np.savetxt("a.txt", [2 * S, *XI[:, 0]])
    with pytest.raises(LincovError, match="header of separations"):
        read_all_mocks(Path("a.txt"), *ISOTROPIC, 4)
