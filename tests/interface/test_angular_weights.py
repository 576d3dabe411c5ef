"""Tables of angular weights, read and measured."""

import numpy as np
import pytest

from lincov import Catalog, LincovError, read_catalog
from lincov.counting.pairwise.bitwise import Bitwise
from lincov.measuring.angular_weights import (
    ParentCatalogs,
    measure_angular_weights,
    read_angular_table,
    write_angular_table,
)


def test_measured_tables_equal_pycorrs(shared_data, tmp_path):
    folder = shared_data / "pycorr-reference"
    tracers = [
        ParentCatalogs(
            read_catalog(folder / f"catalogs/parent_data_{k}.txt"),
            read_catalog(folder / f"catalogs/data_{k}.txt", bits=[3, 4]),
            read_catalog(folder / f"catalogs/randoms_{k}.txt"),
        )
        for k in (1, 2)
    ]
    edges = np.logspace(-2.5, 0, 31)
    tables, notes = measure_angular_weights(tracers, Bitwise(64, 0), edges=edges)
    for kind, name in (("DD", "D1D2"), ("DR", "D1R2")):
        path = folder / f"angular_upweights/weights_for_{name}_bitwise_weights.txt"
        expected = read_angular_table(path)
        np.testing.assert_array_equal([expected.theta, expected.weights], np.loadtxt(path).T[2:])
        np.testing.assert_allclose(tables[kind].weights, expected.weights, rtol=1e-9)
        np.testing.assert_allclose(tables[kind].theta, expected.theta, rtol=1e-6)  # it has 7 digits
    assert notes == []
    write_angular_table(tmp_path / "rd.txt", tables["RD"])
    swapped, _ = measure_angular_weights(tracers[::-1], Bitwise(64, 0), edges=edges)
    np.testing.assert_allclose(
        read_angular_table(tmp_path / "rd.txt").weights, swapped["DR"].weights, rtol=1e-12
    )


def test_pairs_that_no_weight_can_restore_are_warned_of():
    x, y = np.mgrid[:10, :10].reshape(2, -1) * 10.0
    lone = np.column_stack([x, y, np.full(100, 1000)])
    parent = Catalog(np.concatenate([lone, lone + np.array([0.1, 0, 0])]))
    randoms = Catalog(lone + np.array([3, 3, 0]))
    tables, notes = measure_angular_weights(
        [ParentCatalogs(parent, Catalog(lone), randoms)], Bitwise()
    )
    assert len(notes) == 1
    assert "below 0.00631 degrees have DD pairs in the parent catalogue and none" in notes[0]
    assert (tables["DD"].weights[tables["DD"].theta < 0.1] == 1).all()


@pytest.mark.parametrize(
    "text",
    [
        "0.5 3\n1 2\n",
        "1 2\n0.5 3\n",
        "Table 1\n0.5 3\n1 2\n",
        "2\n0.5 3\n1 2\n",
        "theta,weight\ndeg,1\n0.5,3\n1,2\n",
        "weight,theta\n3,0.5\n2,1\n",
        "# theta [arcmin]  w\n30 3\n60 2\n",
        "theta_arcsec weight error\n1800 3 0.1\n3600 2 0.1\n",
        "0.4 0.6 0.5 3\n0.6 1.2 1 2\n",
        "# thetamid thetaavg corr(theta)\n0.4 0.5 3\n0.9 1 2\n",
    ],
)
def test_a_table_is_read_in_any_layout(tmp_path, text):
    (tmp_path / "w.txt").write_text(text)
    table = read_angular_table(tmp_path / "w.txt")
    np.testing.assert_allclose([table.theta, table.weights], [[0.5, 1], [3, 2]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5 3 1\n1 2 1\n", "3 columns without names"),
        ("0.5 3 9 1\n1 2 9 1\n", "4 columns without names"),
        ("cos_theta weight\n0.5 3\n1 2\n", "need two columns"),
        ("0.5 3\n1 nan\n", "at 1 degrees is nan"),
        ("0.5 3\n", "at least two"),
        ("n/a 4\n0.5 3\n1 2\n2 1\n", "line 1: 'n/a' in column 0 is not a number"),
        ("theta,weight\n0.1,\n0.2,\n0.5,3\n1,2\n2,1\n", "line 2: '' in column weight"),
        ("theta weight\n0.1\n0.5 3\n1 2\n2 1\n", "line 2: 1 columns, expected 2"),
        ("theta,weight\nabout 0.1,4\n0.5,3\n1,2\n", "line 2: 'about 0.1' in column theta"),
    ],
)
def test_a_table_in_doubt_is_refused(tmp_path, text, message):
    (tmp_path / "w.txt").write_text(text)
    with pytest.raises(LincovError, match=f"w.txt.*{message}"):
        read_angular_table(tmp_path / "w.txt")
