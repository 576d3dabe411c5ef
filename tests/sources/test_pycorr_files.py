from pathlib import Path

import numpy as np
import pytest

from campaigns import settings, subsurvey_from
from lincov import LincovError
from lincov.counting.binning import make_binning
from lincov.sources.imported.pycorr_files import pycorr_revision, read_pycorr

pytestmark = pytest.mark.usefixtures("scratch")
EDGES = [np.array([0.0, 10, 20]), np.array([-1.0, 0, 1])]
BINNING = make_binning("smu", [EDGES[0], np.array([0.0, 1])])
SHARES = {"D1D2": 13, "D1R2": 5, "R1D2": 7, "R1R2": 4, "D1S2": 2, "S1D2": 3, "S1S2": 8}
LC = {
    "output": "out",
    "mocks": {"source": "pycorr", "count": 2, "path": "a{id}.npy", "path2": "a{id}.npy"},
    "binning": {"s": {"max": 20, "width": 10}, "mu_bins": 1},
}


def count(pairs, norm, edges=EDGES, size=100):
    return {"mode": "smu", "edges": edges, "wcounts": pairs, "wnorm": norm, "size1": size}


def save(estimator, names, size=100, shares=SHARES):
    """Each count has another norm in each bin, and the share of pairs that ``shares`` gives."""
    norms = {name: np.arange(1.0, 5).reshape(2, 2) + k for k, name in enumerate(names.split())}
    state = {name: count(shares[name] * norm, norm, size=size) for name, norm in norms.items()}
    np.save("a0.npy", {"name": estimator, **state})
    return Path("a0.npy")


@pytest.mark.parametrize(
    ("estimator", "names", "xi", "revised"),
    [
        ("landyszalay", "D1D2 D1R2 R1D2 R1R2", (13 - 5 - 7 + 4) / 4, False),
        ("jackknife-landyszalay", "D1D2 D1R2 R1R2", (13 - 5 - 5 + 4) / 4, False),
        ("landyszalay", "D1D2 D1S2 S1D2 S1S2 R1R2", (13 - 2 - 3 + 8) / 4, False),
        ("natural", "D1D2 R1R2", 13 / 4 - 1, False),
        ("natural", "D1D2 D1R2 R1R2", 13 / 4 - 1, True),
        ("jackknife-natural", "D1D2 S1S2 R1R2", (13 - 8) / 4, False),
        ("davispeebles", "D1D2 D1R2", 13 / 5 - 1, False),
        ("davispeebles", "D1D2 D1R2 R1D2 R1R2", 13 / 5 - 1, True),
        ("davispeebles", "D1D2 D1S2 D1R2", (13 - 2) / 5, False),
    ],
)
def test_a_file_gives_its_own_estimators_xi(estimator, names, xi, revised):
    path = save(estimator, names)
    np.testing.assert_allclose(read_pycorr(path, BINNING).terms.xi(), xi)
    assert bool(pycorr_revision(path, BINNING)) == revised


def test_a_box_whose_dr_is_its_rr_keeps_its_counts():
    path = save("natural", "D1D2 D1R2 R1R2", shares=SHARES | {"D1R2": 4})
    assert pycorr_revision(path, BINNING) == ""


@pytest.mark.parametrize(
    ("estimator", "names", "message"),
    [
        ("weight", "D1D2 R1R2", "its estimator is weight"),
        ("residual", "D1R2 R1R2", "its estimator is residual"),
        ("landyszalay", "D1D2 R1R2", "no D1R2 counts"),
        ("natural", "D1D2 R1R2", "Give mocks.path alone"),
    ],
)
def test_what_gives_no_linear_construction_is_refused(estimator, names, message):
    save(estimator, names)
    with pytest.raises(LincovError, match=message):
        subsurvey_from(LC).source.measurement(0, False)


def test_a_sum_of_files_has_no_sizes_to_warn_of():
    save("landyszalay", "D1D2 D1R2 R1R2", size=0, shares=SHARES | {"D1R2": 6}).rename("b0.npy")
    save("landyszalay", "D1D2 D1R2 R1R2", size=0)
    given = settings(LC, randoms__ma=2, mocks__path2="b{id}.npy")
    measured = subsurvey_from(given).source.measurement(0, False)
    assert measured.notes == ("Mocks: counts from pycorr",)


@pytest.mark.parametrize(
    ("path2", "full_path"), [("a", "c"), ("copy", "c"), ("b", "copy"), ("b", "b")]
)
def test_a_mocks_files_need_different_randoms(path2, full_path):
    for name, dr in {"b": 6, "c": 7, "copy": 5, "a": 5}.items():
        save("landyszalay", "D1D2 D1R2 R1R2", shares=SHARES | {"D1R2": dr}).rename(f"{name}0.npy")
    paths = {"mocks__path2": path2 + "{id}.npy", "mocks__full_path": full_path + "{id}.npy"}
    sample = subsurvey_from(settings(LC, randoms__full_count=2, **paths))
    with pytest.raises(LincovError, match="the same randoms"):
        sample.source.measurement(0, full=full_path != "c")
    with pytest.raises(LincovError, match="the same randoms"):
        sample.files.tag(0)  # without which no stored counts are found


def test_the_analytic_randoms_of_a_box_may_be_the_same():
    save("landyszalay", "D1D2 D1R2 R1R2", shares=SHARES | {"D1R2": 4})
    found = subsurvey_from(LC).source.measurement(0, False)
    np.testing.assert_allclose(found.terms("randoms_2").xi(), 13 / 4 - 1)


@pytest.mark.parametrize("marked", [False, True])
def test_an_autocorrelation_is_no_cross_correlation(marked):
    state = np.load(save("landyszalay", "D1D2 D1R2 R1R2" + " R1D2" * marked), allow_pickle=True)
    state.item()["D1D2"]["autocorr"] = marked
    for name in "abx":
        np.save(f"{name}0.npy", state)
    second = {"path": "b{id}.npy", "cross": {"path": "x{id}.npy"}}
    sample = subsurvey_from(settings(LC, mocks__path2=None, tracer2=second))
    with pytest.raises(LincovError, match=r"x0\.npy: it is marked as an autocorrelation, or"):
        sample.files.tag(0)


def test_a_bin_without_pairs_may_have_no_norm():
    empty_first = np.array([[0.0, 0], [1, 1]])
    state = {"D1D2": count(3 * empty_first, empty_first), "R1R2": count(np.ones((2, 2)), 1.0)}
    np.save("a.npy", {"name": "natural", **state})
    np.testing.assert_allclose(read_pycorr(Path("a.npy"), BINNING).terms.xi(), [[-1], [2]])


def test_pycorrs_reference_counts_give_its_reference_xi(shared_data):
    folder = shared_data / "pycorr-reference" / "twopoint_smu"
    edges, state = [np.linspace(1, 41, 41), np.linspace(-1, 1, 21)], {"name": "landyszalay"}
    for name, theirs in {"D1D2": "D1D1", "D1R2": "D1R1", "R1R2": "R1R1"}.items():
        path = folder / f"counts_{theirs}_individual_weights.txt"
        norm = float(path.read_text().split()[2])
        state[name] = count(np.loadtxt(path)[:, -1].reshape(40, 20), norm, edges)
    np.save("a.npy", state)
    found = read_pycorr(Path("a.npy"), make_binning("smu", [edges[0], edges[1][10:]])).terms.xi()
    xi = np.loadtxt(folder / "correlation_function_auto1_individual_weights.txt")[:, -1]
    xi = xi.reshape(40, 20)
    np.testing.assert_allclose(found, (xi + xi[:, ::-1])[:, 10:] / 2, atol=1e-8)
