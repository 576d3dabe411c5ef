"""correlation_function, against brute force and against `lincov xi`."""

import numpy as np
import pytest

import lincov
from brute_force import brute_force
from campaigns import call

pytestmark = pytest.mark.usefixtures("scratch")
EDGES = np.linspace(10, 40, 4), np.linspace(0, 1, 4)


def points(size, seed):
    return np.random.default_rng(seed).uniform(200, 300, (size, 3))


def write_sky(path, size, seed):
    table = np.random.default_rng(seed).uniform([100, 0, 0.05, 1], [130, 20, 0.08, 2], (size, 4))
    np.savetxt(path, table, header="ra dec z w")
    return path


def test_it_equals_a_brute_force_landy_szalay():
    data, randoms = points(400, 1), points(900, 2)
    measured = lincov.correlation_function(data, randoms, edges=EDGES, method="standard")
    how = {"mode": "smu", "edges": EDGES, "los": "midpoint"}
    dd, rr = brute_force(data, **how) / (400 * 399), brute_force(randoms, **how) / (900 * 899)
    xi = (dd - 2 * brute_force(data, randoms, **how) / (400 * 900)) / rr + 1
    np.testing.assert_allclose(measured.xi, xi, atol=1e-12)
    # Five times the integrals of the second Legendre polynomial over thirds of mu.
    quadrupole = xi @ np.array([-20, -5, 25]) / 27
    np.testing.assert_allclose(
        measured.multipoles((0, 2)), [xi.mean(axis=1), quadrupole], atol=1e-12
    )


def test_lists_of_files_give_what_the_command_gives():
    files = write_sky("d.txt", 500, 1), [write_sky(f"r{k}.txt", 900, k) for k in (2, 3)]
    reading = {"omega_m": 0.3, "weight": "w", "cuts": {"ra": (100, 125)}}
    measured = lincov.correlation_function(*files, edges=EDGES, **reading)
    line = "d.txt --randoms r2.txt r3.txt --omega-m 0.3 --weight w --cut ra 100 125 --bins 10 40 3"
    call("xi", *line.split(), "--mu-bins", 3, "--output", "out")
    np.testing.assert_allclose(measured.to_frame(), np.loadtxt("out/xi.txt"), atol=1e-13)

    data, *randoms = (lincov.read_catalog(path, **reading) for path in (files[0], *files[1]))
    np.testing.assert_array_equal(
        lincov.correlation_function(data, randoms, edges=EDGES).xi, measured.xi
    )


def test_a_periodic_box_needs_no_randoms():
    data = points(600, 1) - 200
    measured = lincov.correlation_function(data, mode="s", edges=EDGES[0], box=100)
    dd = brute_force(data, mode="s", edges=EDGES[0], box=np.full(3, 100.0)) / (600 * 599)
    np.testing.assert_allclose(measured.xi, dd / (4 / 3 * np.pi * np.diff(EDGES[0] ** 3) / 1e6) - 1)
    with pytest.raises(lincov.LincovError, match="has no wp"):
        measured.wp()


def test_bins_without_random_pairs_are_named():
    with pytest.warns(UserWarning, match="1 bins from 400 to 500 lack random pairs"):
        measured = lincov.correlation_function(
            points(300, 1), points(900, 2), mode="s", edges=[20, 400, 500]
        )
    assert np.isnan(measured.xi).tolist() == [False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"randoms": None}, "Give randoms; or for a periodic box"),
        ({"cuts": {"x": (0, 250)}}, "cuts applies to files, and would not reach"),
        ({"estimator": "peebles"}, "must be one of landy-szalay"),
        ({"dilution": 0.5}, "goes with method diluted"),
        ({"wieght": "w"}, "wieght is no argument"),
        ({"data2": points(9, 3)}, "randoms2 is needed"),
    ],
)
def test_bad_arguments_are_named_as_python_has_them(arguments, message):
    with pytest.raises(lincov.LincovError, match=message):
        lincov.correlation_function(
            points(50, 1), **{"randoms": points(90, 2)} | arguments, edges=EDGES
        )
