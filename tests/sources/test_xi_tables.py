from pathlib import Path

import numpy as np
import pytest

from campaigns import DATA, counted, sample_of, settings, stored_of, subsurvey_from
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.derivatives import load_derivatives
from lincov.analyses.semi_analytic.input_xi import read_xi, xi_table_revision

pytestmark = pytest.mark.usefixtures("scratch")
EDGES = np.linspace(0, 40, 6)
LOW, HIGH, S = EDGES[:-1], EDGES[1:], EDGES[1:] - 4
XI0, XI2, ERROR = 100 / S**2, -40 / S**2, np.full(5, 0.01)
TABLES = {
    "output": "out",
    "mocks": {"source": "xi_tables", "path": "xi_{id}.txt", "count": 2},
    "binning": {"s": {"max": 40, "width": 8}, "mu_bins": 3},
    "analysis": {"multipoles": [0, 2]},
}
PROJECTED = {"binning": {"rp": {"max": 40, "width": 8}, "pi": {"max": 20, "width": 10}}}
PROJECTED["analysis"] = None
ISOTROPIC = {"binning__mu_bins": None, "analysis": None}


def save(header, *columns):
    for mock in range(2):
        np.savetxt(f"xi_{mock}.txt", np.column_stack(columns), header=header)
    return Path("xi_0.txt")


def imported(mock=0, **changes):
    source = subsurvey_from(settings(TABLES, **changes)).source
    return source.measurement(mock, False).counts["xi"].pairs.T


def grid(second_edges):
    """Edges of both axes, with the second one outermost, as in FCFC."""
    outer, inner = np.divmod(np.arange(5 * (len(second_edges) - 1)), 5)
    return LOW[inner], HIGH[inner], second_edges[outer], second_edges[outer + 1]


NAMED = [
    ("Columns: s_cen(1) s_min(2) s_max(3) xi_2(4) xi_0(5)", [S, LOW, HIGH, XI2, XI0]),
    (
        "mode = smu\nsmid savg corr0(s) corr2(s) std0(s) std2(s)",
        [S, S + 1, XI0, XI2, ERROR, ERROR],
    ),
    ("r [Mpc/h]  quadrupole  monopole", [S, XI2, XI0]),
    ("s xi2 xi0 measured in May", [S, XI2, XI0]),
    ("z = 0.5\ns xi2 xi0", [S, XI2, XI0]),
    (r"s, $\xi_0$, err0, $\xi_2$, err2", [S, XI0, ERROR, XI2, ERROR]),
    ("column 1: s\ncolumn 2: xi_2\ncolumn 3: xi_0", [S, XI2, XI0]),
    ("monopole and quadrupole", [S, XI0, XI2]),
    ("r first second", [S, XI0, XI2]),
]


@pytest.mark.parametrize(("header", "columns"), NAMED)
def test_multipoles_are_found_by_their_names(header, columns):
    save(header, *columns)
    np.testing.assert_array_equal(imported(), [XI0, XI2])


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("s monopole error", [S, XI0, ERROR], r"\(error\) is not xi"),
        ("s value sigma", [S, XI0, ERROR], r"\(sigma\) is not xi"),
        ("s s2xi0 s2xi2", [S, XI0, XI2], "is not xi"),
        ("s, value and its error", [S, XI0, ERROR], "speaks of errors"),
        ("s monopole hexadecapole", [S, XI0, XI2], "needs the columns xi2"),
        ("s xi0 monopole xi2", [S, XI0, XI0, XI2], "could each be the xi0"),
        ("rp one two", [S, XI0, XI2], "function of rp"),
        ("s one two three", [S, XI0, XI2, XI2], "not the campaign's 5 bins"),
        ("s s_min s_max xi0 xi2", [S, LOW + 1, HIGH + 1, XI0, XI2], "column s_min"),
        ("s_min s_max mu_min mu_max xi", [*grid(np.array([0, 1])), XI0], "no multipole above 0"),
    ],
)
def test_a_table_that_lacks_the_multipoles_is_refused(header, columns, message):
    save(header, *columns)
    with pytest.raises(LincovError, match=message):
        imported()


def test_one_wedge_is_no_monopole():
    save("smid savg corr(s,[0.00,0.50])", S, S, XI0)
    with pytest.raises(LincovError, match="wedges"):
        imported(**ISOTROPIC)


@pytest.mark.parametrize(
    ("header", "changes"),
    [
        ("Columns: s_cen(1) s_min(2) s_max(3) xi_iso(4)", ISOTROPIC),
        ("Columns: s_perp_cen(1) s_perp_min(2) s_perp_max(3) wp(4)", PROJECTED),
        ("rpmid rp_low rp_high corr(rp)", PROJECTED),
    ],
)
def test_isotropic_and_projected_tables_are_read(header, changes):
    save(header, S, LOW, HIGH, XI0)
    np.testing.assert_array_equal(imported(**changes), [XI0])


@pytest.mark.parametrize("code", ["FCFC", "pycorr"])
def test_bins_of_mu_are_integrated(code):
    """xi is 1/s above |mu| = 1/2, and 0 below. An odd part drops out."""
    low, high, mu_low, mu_high = grid(np.linspace(*((0, 1, 3) if code == "FCFC" else (-1, 1, 5))))
    s, mu = (low + high) / 2, (mu_low + mu_high) / 2
    xi = (np.abs(mu) > 0.5) / s
    if code == "FCFC":
        save("Columns: s_min(1) s_max(2) mu_min(3) mu_max(4) xi(5)", low, high, mu_low, mu_high, xi)
    else:
        save("smid savg mumid muavg corr(s,mu)", s, s, mu, mu, xi + mu)
    np.testing.assert_allclose(imported(), [1 / 2 / S, 15 / 16 / S])


def test_bins_of_pi_are_integrated_up_to_the_campaigns_limit():
    columns = grid(np.linspace(0, 40, 9))
    save("Columns: s_perp_min(1) s_perp_max(2) pi_min(3) pi_max(4) xi(5)", *columns, columns[1])
    np.testing.assert_allclose(imported(**PROJECTED), [2 * 20 * HIGH])


def test_rows_of_mocks_are_matched_by_name_and_found_under_home(scratch, monkeypatch):
    monkeypatch.setenv("HOME", str(scratch))
    np.savez("all.npz", xi2=[XI2, 2 * XI2], xi0=[XI0, 2 * XI0])
    np.testing.assert_array_equal(imported(1, mocks__path="~/all.npz"), [2 * XI0, 2 * XI2])
    assert subsurvey_from(settings(TABLES, mocks__path="all.npz")).source.revision(0)
    np.savez("all.npz", xi=[XI0, XI0], error=[ERROR, ERROR])
    with pytest.raises(LincovError, match="5 bins of each of xi0, xi2"):
        imported(mocks__path="all.npz")


@pytest.mark.parametrize("source", ["xi_tables", "pycorr"])
@pytest.mark.parametrize("path", ["xi_*.txt", "all.txt"])
def test_a_first_id_needs_a_place_in_the_path(source, path):
    with pytest.raises(LincovError, match="first_id needs"):
        imported(mocks={"source": source, "path": path, "count": 2, "first_id": 1})


@pytest.mark.parametrize(
    ("header", "revised"),
    [("s xi2 xi0", False), ("", False), ("s mono quad", False), ("s quadrupole monopole", True)],
)
def test_only_tables_that_were_misread_get_new_counts(header, revised):
    path, sample = save(header, S, XI2, XI0), subsurvey_from(TABLES)
    assert (sample.files.tag(0) != sample.inputs.tag([path])) == revised


def test_stored_counts_do_not_stand_for_a_table_that_is_refused():
    save("s xi0 xi2", S, XI0, XI2)
    sample = sample_of(counted(TABLES))
    old_name = sample.files.tag(0)
    path = save("s monopole error", S, XI0, ERROR)
    for stored in list(sample.store.folder.glob("*.h5")):
        stored.rename(str(stored).replace(old_name, sample.inputs.tag([path])))
    assert stored_of(make_campaign(TABLES), verify=False).missing == [0, 1]


@pytest.mark.parametrize(("header", "columns"), NAMED[:-1])
def test_the_integrals_read_the_same_names(header, columns):
    found = read_xi(save(header, *columns)).at(S[:-1], np.linspace(0, 1, 4))
    if "s_min" in header:
        plain = save("s_low s_high xi0 xi2", LOW, HIGH, XI0, XI2)
    else:
        plain = save("", S, XI0, XI2)
    np.testing.assert_allclose(found, read_xi(plain).at(S[:-1], np.linspace(0, 1, 4)))


def epochs_folder(given):
    (stage,) = make_campaign(given).stages
    return stage.store().folder


def test_the_integrals_refuse_separations_in_mpc():
    with pytest.raises(LincovError, match=r"s is in \[Mpc\]"):
        read_xi(save("s [Mpc] xi0", S, XI0))


@pytest.mark.parametrize(
    ("header", "revised"),
    [("s xi0 xi2", False), ("s xi0 error", False), ("", False), ("s xi0 quadrupole", True)],
)
def test_only_a_table_that_was_misread_gets_new_epochs(header, revised, monkeypatch):
    path = save(header, S, XI0, XI2)
    assert bool(xi_table_revision(path)) == revised
    now = epochs_folder(settings(DATA, integrals__xi=str(path)))
    monkeypatch.setattr("lincov.analyses.semi_analytic.stage.xi_table_revision", lambda path: "")
    before = epochs_folder(settings(DATA, integrals__xi=str(path), output="b"))
    assert (now.name != before.name) == revised


def derivatives(header, *columns):
    given = settings(TABLES, analysis__derivatives=str(save(header, *columns)))
    return load_derivatives(subsurvey_from(given))


def test_the_columns_s_and_ell_order_the_derivatives():
    slope = np.column_stack([XI2, XI0]).ravel()
    found = derivatives("s ell bias r", np.repeat(S, 2), np.tile([2, 0], 5), slope, -slope)
    assert found.names == ("bias", "r")
    np.testing.assert_array_equal(found.values.T, [[*XI0, *XI2], [*-XI0, *-XI2]])
    with pytest.raises(LincovError, match="not the elements of the data vector"):
        derivatives("s bias", np.repeat(S, 2), slope)
    with pytest.raises(LincovError, match="column s does not hold the 5 bins"):
        derivatives("s bias", np.tile(2 * S, 2), slope)


def test_a_count_far_beyond_the_rows_of_one_table_is_one_error():
    np.save("all.npy", np.ones((14, 5)))
    mocks = {"source": "xi_tables", "path": "all.npy", "count": 1_000_000}
    given = {"output": "out", "mocks": mocks, "binning": {"s": {"max": 40, "width": 8}}}
    with pytest.raises(LincovError, match=r"all\.npy.*14"):
        make_campaign(given).scan_store(verify=False)
