"""Tables in memory give what the same columns give in a file."""

import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.coordinates import SkyCoord
from astropy.cosmology import Planck18, w0waCDM
from astropy.cosmology.units import littleh
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table

from lincov import (
    Catalog,
    LincovError,
    correlation_function,
    count_pairs,
    exact_randoms,
    read_catalog,
    three_point,
)

pytestmark = pytest.mark.usefixtures("scratch")
OPTIONS = {"omega_m": 0.3, "weight": "WEIGHT * FKP", "cuts": {"redshift": (0.205, 0.23)}}
POINTS, RANDOMS = np.random.default_rng(0).uniform(0, [100, 100, 40], (2, 300, 3))
XYZ = dict(zip("xyz", POINTS.T, strict=True))
BINS = {"edges": ([5, 15], [0, 0.5, 1]), "los": "z"}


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
    "FITS records": lambda table: fits.table_to_hdu(Table(in_radians(table))).data,
    "Arrow": pa.table,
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


@pytest.mark.parametrize(("kind", "unit"), [(Table, "kpc/h"), (QTable, u.kpc / littleh)])
def test_where_an_array_is_expected_a_tables_units_still_count(kind, unit):
    table = kind(1000 * POINTS, names=list("xyz"), units=[unit] * 3)
    for measure in (
        lambda given: count_pairs(given, **BINS).pairs,
        lambda given: correlation_function(Catalog(given), RANDOMS, **BINS).xi,
        lambda given: three_point(given, RANDOMS, edges=[5, 10, 15], ell_max=1).nnn,
    ):
        np.testing.assert_allclose(measure(table), measure(POINTS))
        with pytest.raises(LincovError, match="read_catalog: lengths are in Mpc"):
            measure(kind(XYZ, units=["Mpc"] * 3))
        with pytest.raises(LincovError, match=r"positions\[7\] is .*nan"):
            measure(kind(XYZ | {"x": MaskedColumn(XYZ["x"], mask=np.arange(300) == 7)}))


def test_the_records_of_a_fits_table_keep_their_units_and_null_values():
    table = Table(XYZ, units=["Mpc"] * 3)
    table["w"] = MaskedColumn(np.ones(300, int), mask=np.arange(300) == 0)
    table.write("a.fits")
    found = read_catalog(fits.getdata("a.fits")[:200], h=0.7, drop_bad_rows=True)
    np.testing.assert_allclose(found.positions, 0.7 * POINTS[1:200])


def test_an_open_hdf5_file_and_a_structured_quantity_keep_their_units():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("pos", data=1000 * POINTS).attrs["unit"] = "kpc/h"
        np.testing.assert_allclose(read_catalog(file).positions, POINTS)
    quantity = u.Quantity(Table(XYZ).as_array(), "Mpc,Mpc,Mpc")
    np.testing.assert_allclose(read_catalog(quantity, h=0.7).positions, 0.7 * POINTS)


def test_a_dict_may_hold_vectors_in_rows_and_columns_of_masks():
    found = read_catalog({"pos": POINTS.T, "mass": np.ones(300)})
    np.testing.assert_array_equal(found.positions, POINTS)
    found = read_catalog(XYZ | {"x.mask": np.arange(300) < 100}, drop_bad_rows=True)
    np.testing.assert_array_equal(found.positions, POINTS[100:])


def test_an_arrow_table_goes_by_its_names():
    backwards = pa.table({name: XYZ[name] for name in "zyx"})
    np.testing.assert_array_equal(read_catalog(backwards).positions, POINTS)
    expected = count_pairs(POINTS, **BINS).pairs
    np.testing.assert_array_equal(count_pairs(backwards, **BINS).pairs, expected)


def test_columns_choose_among_a_frames_three_beside_a_file_too():
    Table(RANDOMS, names=list("abc")).write("randoms.fits")
    frame = pd.DataFrame(POINTS[:, ::-1], columns=list("cba"))
    found = correlation_function(
        frame, "randoms.fits", columns={"x": "a", "y": "b", "z": "c"}, **BINS
    )
    np.testing.assert_array_equal(found.xi, correlation_function(POINTS, RANDOMS, **BINS).xi)


def test_columns_may_be_given_in_the_types_of_numpy_and_pandas():
    expected = correlation_function(POINTS, RANDOMS, **BINS).xi
    for given in (pd.Index(list("zyx")), dict(zip("zyx", np.arange(3), strict=True))):
        found = correlation_function(POINTS[:, ::-1], RANDOMS[:, ::-1], columns=given, **BINS)
        np.testing.assert_array_equal(found.xi, expected)


@pytest.mark.parametrize(
    "column",
    [
        [[1] * (row % 3) for row in range(300)],
        pd.Series(["a"] * 299 + [None], dtype=pd.ArrowDtype(pa.string())),
        pd.Index(["a"] * 300),
    ],
)
def test_a_column_without_numbers_matters_only_if_it_is_used(column):
    np.testing.assert_array_equal(read_catalog(XYZ | {"other": column}).positions, POINTS)
    with pytest.raises(LincovError, match="other does not hold real numbers"):
        read_catalog(XYZ | {"other": column}, weight="other")


def test_a_velocity_in_mpc_over_h_is_not_one_in_mpc_per_hour():
    table = Table(XYZ | {"vel": POINTS}, units={"vel": "Mpc/h"})
    with pytest.raises(LincovError, match="the unit of velocity is 'Mpc / h'"):
        read_catalog(table, velocities=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: read_catalog(XYZ, length_unit=u.kpc), "length_unit is .*give text"),
        (lambda: read_catalog(columns(9), omega_m=0.3, angle_unit=u.deg), "angle_unit is"),
        (lambda: read_catalog(columns(9), omega_m=Planck18), "or a cosmology"),
        (lambda: read_catalog(SkyCoord([1, 2], [3, 4], unit="deg")), "is a SkyCoord"),
        (lambda: correlation_function(XYZ, XYZ, weight=np.ones(300), **BINS), "give text"),
        (lambda: correlation_function(POINTS, [XYZ, XYZ], **BINS), "one catalogue twice"),
        (lambda: three_point(POINTS, RANDOMS, edges=[5, 10], box=1000), "data: the points span"),
    ],
)
def test_arguments_that_cannot_be_meant_are_refused(call, message):
    with pytest.raises(LincovError, match=message):
        call()


def test_a_function_that_has_no_use_for_bits_says_so():
    data = Catalog(POINTS, bits=np.full((300, 2), 7))
    box = exact_randoms(geometry={"shape": "box", "size": 100}, **BINS)
    for call in (lambda: three_point(data, RANDOMS, edges=[5, 10]), lambda: box.dr(data)):
        with pytest.warns(UserWarning, match="bits of data have no effect"):
            call()
