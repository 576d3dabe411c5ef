"""Tables in memory give what the same columns give in a file."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import w0waCDM
from astropy.table import MaskedColumn, QTable, Table

from lincov import LincovError, correlation_function, count_pairs, read_catalog, three_point

pytestmark = pytest.mark.usefixtures("scratch")
OPTIONS = {"omega_m": 0.3, "weight": "WEIGHT * FKP", "cuts": {"redshift": (0.205, 0.23)}}


def columns(size, seed=0):
    values = np.random.default_rng(seed).uniform(
        [10, -4, 0.2, 1, 0], [18, 4, 0.23, 2, 1], (size, 5)
    )
    return dict(zip(["RA", "DEC", "Z", "WEIGHT", "FKP"], values.T, strict=True))


def in_radians(table):
    return table | {name: (table[name] * u.deg).to(u.rad) for name in ("RA", "DEC")}


KINDS = {
    "dict": dict,
    "dict of quantities": in_radians,
    "Table": lambda table: Table(in_radians(table)),
    "QTable": lambda table: QTable(in_radians(table)),
    "frame": lambda table: pd.DataFrame(table | {"name": "a"}, np.arange(len(table["Z"]))[::-1]),
    "nullable frame": lambda table: pd.DataFrame(table).convert_dtypes(),
    "records": lambda table: Table(table).as_array(),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_is_read_and_measured_as_its_file_is(kind):
    data, randoms = columns(400), columns(2000, 1)
    Table(data).write("data.fits")
    Table(randoms).write("randoms.fits")
    ours, theirs = (read_catalog(given, **OPTIONS) for given in (KINDS[kind](data), "data.fits"))
    np.testing.assert_allclose(ours.positions, theirs.positions, atol=1e-10)
    np.testing.assert_array_equal(ours.weights, theirs.weights)
    halves = [{name: np.split(x, 2)[k] for name, x in randoms.items()} for k in (0, 1)]
    ours, theirs = (
        correlation_function(*given, mode="s", edges=[5, 15, 25], **OPTIONS).xi
        for given in (
            (KINDS[kind](data), list(map(KINDS[kind], halves))),
            ("data.fits", "randoms.fits"),
        )
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("kind", ["Table", "QTable", "frame"])
def test_a_missing_cell_is_a_bad_row(kind):
    table = Table(columns(50))
    table["DEC"] = MaskedColumn(table["DEC"], mask=np.arange(50) == 7, unit="deg")
    given = {"Table": table, "QTable": QTable(table), "frame": table.to_pandas().convert_dtypes()}
    with pytest.raises(LincovError, match="row 8: DEC is nan"):
        read_catalog(given[kind], omega_m=0.3)
    assert len(read_catalog(given[kind], omega_m=0.3, drop_bad_rows=True)) == 49


def test_a_frame_of_three_unknown_columns_holds_positions_and_known_ones_go_by_name():
    points = np.random.default_rng(0).uniform(0, 100, (300, 3))

    def xi(given):
        return correlation_function(given, edges=([5, 25], [0, 0.5, 1]), box=100, los="z").xi

    np.testing.assert_array_equal(xi(pd.DataFrame(points, columns=list("abc"))), xi(points))
    np.testing.assert_array_equal(
        xi(pd.DataFrame(points[:, ::-1], columns=list("zyx"))), xi(points)
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (columns(5) | {"Z": [0.1, 0.2]}, "differ in length"),
        ({name: np.arange(9.0) * u.Mpc for name in "xyz"}, "Mpc"),
        (pd.DataFrame(np.ones((9, 4)), columns=list("xyzz")), "the same name"),
        (None, "the table"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused(table, message):
    with pytest.raises(LincovError, match=message):
        read_catalog(table, omega_m=0.3)


def test_where_an_array_is_expected_a_frames_names_still_count():
    points = np.random.default_rng(0).uniform(0, [100, 100, 20], (300, 3))
    backwards = pd.DataFrame(points[:, ::-1], columns=["z", "y", "x"])
    bins = {"edges": ([5, 15], [0, 0.5, 1]), "los": "z"}
    expected = count_pairs(points, **bins).pairs
    np.testing.assert_array_equal(count_pairs(backwards, **bins).pairs, expected)
    on_the_sky = pd.DataFrame(points, columns=["RA", "DEC", "Z"])
    with pytest.raises(LincovError, match="positions must be x, y and z"):
        count_pairs(on_the_sky, **bins)
    with pytest.raises(LincovError, match="data: it must be x, y and z"):
        three_point(on_the_sky, points, edges=[5, 10, 15])


def test_correlation_function_takes_any_of_astropys_cosmologies():
    random, model = np.random.default_rng(0), w0waCDM(70, 0.3, 0.6, w0=-0.8, wa=0.4)
    data, randoms = (
        dict(
            zip(
                ["ra", "dec", "z"], random.uniform([0, 0, 0.5], [2, 2, 0.52], (n, 3)).T, strict=True
            )
        )
        for n in (200, 400)
    )
    bins = {"mode": "s", "edges": [5, 10, 20]}
    read = [read_catalog(table, cosmology=model) for table in (data, randoms)]
    found = correlation_function(data, randoms, cosmology=model, **bins)
    np.testing.assert_array_equal(found.xi, correlation_function(*read, **bins).xi)
