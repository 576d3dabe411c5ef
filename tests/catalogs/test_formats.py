import gzip

import h5py
import numpy as np
import pyarrow
import pytest
from astropy.cosmology import FlatLambdaCDM, LambdaCDM
from astropy.table import MaskedColumn, Table
from pyarrow import parquet

from lincov import LincovError, read_catalog

pytestmark = pytest.mark.usefixtures("scratch")
RANDOM = np.random.default_rng(1)
XYZ, W = RANDOM.uniform(0, 100, (500, 3)), RANDOM.uniform(0.5, 2, 500)
SCALARS = {"X": XYZ[:, 0], "y": XYZ[:, 1], "Z": XYZ[:, 2], "Weight": W}
VECTORS = {"Position": XYZ, "w": W}
SKY = {
    "RA": RANDOM.uniform(0, 360, 500),
    "Dec": RANDOM.uniform(-90, 90, 500),
    "z": RANDOM.uniform(0, 3, 500),
}


def write_hdf5(path, columns):
    with h5py.File(path, "w") as file:
        file["header/box"], file["halos/id"] = 100, np.arange(7)
        for name, values in columns.items():
            file[f"halos/{name}"] = values


def write_compound(path, columns):
    with h5py.File(path, "w") as file:
        file["halos"] = Table(columns).as_array()


def write_npz(path, columns):
    with open(path, "wb") as stream:
        np.savez(stream, **columns)


def write_npy(path, columns):
    with open(path, "wb") as stream:
        np.save(stream, Table(columns).as_array())


WRITERS = {
    "fits": lambda path, columns: Table(columns).write(path, format="fits"),
    "ecsv": lambda path, columns: Table(columns).write(path, format="ascii.ecsv"),
    "parquet": lambda path, columns: parquet.write_table(
        pyarrow.table({k: list(v) for k, v in columns.items()}), path
    ),
    "hdf5": write_hdf5,
    "compound hdf5": write_compound,
    "npz": write_npz,
    "npy": write_npy,
}


@pytest.mark.parametrize("packed", [False, True], ids=["plain", "gzip"])
@pytest.mark.parametrize("columns", [SCALARS, VECTORS], ids=["scalars", "vectors"])
@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_is_recognised_by_its_content(scratch, kind, columns, packed):
    path = scratch / "no-suffix"
    WRITERS[kind](path, columns)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    catalog = read_catalog(path)
    np.testing.assert_array_equal(catalog.positions, XYZ)
    np.testing.assert_array_equal(catalog.weights, W)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_refused(scratch, kind):
    path = scratch / "cut"
    WRITERS[kind](path, SCALARS)
    content = path.read_bytes()
    path.write_bytes(
        content[: content.rindex(b" ", 0, 9000) if kind == "ecsv" else len(content) // 2]
    )
    with pytest.raises(LincovError, match=r"cut.*(truncated|columns, expected)"):
        read_catalog(path)


def table_file(columns, name="t.fits", **options):
    Table(columns, **options).write(name)
    return name


def test_a_missing_value_is_refused_with_its_row():
    masked = MaskedColumn(XYZ[:, 1], mask=np.arange(500) == 41)
    with pytest.raises(LincovError, match=r"t\.fits, row 42: y is nan"):
        read_catalog(table_file(SCALARS | {"y": masked}))


def test_a_plain_array_takes_names_or_numbers_and_says_what_was_taken():
    np.save("a.npy", np.column_stack([W, XYZ]).astype(">f8"))
    by_number = read_catalog("a.npy", columns={"x": 1, "y": 2, "z": 3}, weight="2 * col0")
    by_name = read_catalog("a.npy", columns=["w", "x", "y", "z"])
    np.testing.assert_array_equal(by_number.positions, by_name.positions)
    np.testing.assert_array_equal(by_number.weights, 2 * by_name.weights)
    assert by_name.description == ".npy: x, y, z from column 1, column 2, column 3; weight column 0"


def test_a_list_of_names_cannot_contradict_the_header_and_a_transposed_array_is_refused():
    with pytest.raises(LincovError, match="x is column 1, not 0"):
        read_catalog(table_file({"mass": W} | SCALARS), columns=["x", "y", "z"])
    np.save("a.npy", XYZ.T)
    with pytest.raises(LincovError, match="transpose"):
        read_catalog("a.npy", columns=["x", "y", "z"])


def test_a_missing_integer_is_refused():
    with pytest.raises(LincovError, match="row 42: w is nan"):
        read_catalog(
            table_file({"pos": XYZ, "w": MaskedColumn([1] * 500, mask=np.arange(500) == 41)})
        )


@pytest.mark.parametrize(
    ("name", "options"),
    [("t.parquet", {}), ("t.h5", {"path": "t", "serialize_meta": True}), ("t.ecsv", {})],
)
def test_units_that_astropy_stores_are_used(name, options):
    Table(XYZ, names=list("xyz"), units=["kpc"] * 3).write(name, **options)
    np.testing.assert_allclose(read_catalog(name, h=0.5).positions, XYZ / 2000)


def test_pickled_objects_are_not_loaded():
    np.save("a.npy", np.array({"x": 1}, dtype=object))
    with pytest.raises(LincovError, match="holds Python objects"):
        read_catalog("a.npy")


@pytest.mark.parametrize(
    ("stated", "options", "factor"),
    [
        (None, {"length_unit": "kpc/h"}, 1e-3),
        ("Mpc", {"h": 0.7}, 0.7),
        ("Mpc", {"length_unit": "Mpc/h"}, 1),
    ],
)
def test_lengths_become_mpc_per_h(stated, options, factor):
    name = table_file({"pos": XYZ}, units={"pos": stated})
    np.testing.assert_allclose(read_catalog(name, **options).positions, factor * XYZ)


def test_a_box_centred_on_zero_is_wrapped():
    np.testing.assert_allclose(
        read_catalog(table_file({"pos": XYZ - 50}), box=100).positions, (XYZ + 50) % 100
    )


@pytest.mark.parametrize("model", [None, LambdaCDM(70, 0.3, 0.6)], ids=["omega_m", "astropy"])
def test_sky_positions_equal_astropys(model):
    from astropy.coordinates import SkyCoord

    catalog = read_catalog(table_file(SKY), **{"cosmology": model} if model else {"omega_m": 0.31})
    model = model or FlatLambdaCDM(67, 0.31)
    expected = SkyCoord(SKY["RA"], SKY["Dec"], unit="deg").cartesian.xyz.value.T
    expected *= (model.comoving_distance(SKY["z"]).value * model.h)[:, None]
    np.testing.assert_allclose(catalog.positions, expected, atol=1e-6)


def test_radians_are_converted_where_the_file_states_them():
    radians = table_file(
        {"ra": np.radians(SKY["RA"]), "dec": np.radians(SKY["Dec"])}, "r.fits", units=["rad"] * 2
    )
    np.testing.assert_allclose(
        read_catalog(radians, angular=True).positions,
        read_catalog(table_file(SKY), angular=True).positions,
        atol=1e-14,
    )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("Dec", 90.5, "dec is 90.5, which is beyond 90"),
        ("z", -0.01, "redshift is -0.01"),
        ("z", 9000, "redshift is 9000"),
    ],
)
def test_impossible_sky_values_are_refused_or_dropped(column, value, message):
    name = table_file(SKY | {column: np.where(np.arange(500) == 6, value, SKY[column])})
    with pytest.raises(LincovError, match=f"row 7: {message}"):
        read_catalog(name, omega_m=0.3)
    assert read_catalog(name, omega_m=0.3, drop_bad_rows=True).dropped == 1


def test_a_sky_catalogue_needs_a_cosmology_and_z_beside_x_is_no_redshift():
    with pytest.raises(LincovError, match="Set omega_m"):
        read_catalog(table_file(SKY))
    both = table_file(SCALARS | {"ra": SKY["RA"], "dec": SKY["Dec"]}, "both.fits")
    np.testing.assert_array_equal(read_catalog(both, omega_m=0.3).positions, XYZ)


def test_cuts_keep_their_lower_limit_only():
    name = table_file(SKY | {"Mvir": np.arange(500.0), "weight": np.arange(500.0)})
    catalog = read_catalog(name, omega_m=0.3, cuts={"mass": (100, 300), "redshift": (1, None)})
    np.testing.assert_array_equal(catalog.weights, 100 + np.flatnonzero(SKY["z"][100:300] >= 1))


def test_presets_give_each_surveys_weight():
    fkp, systot, cp, noz, weight = RANDOM.uniform(1, 2, (5, 500))
    names = {
        "WEIGHT_FKP": fkp,
        "WEIGHT_SYSTOT": systot,
        "WEIGHT_CP": cp,
        "WEIGHT_NOZ": noz,
        "WEIGHT": weight,
    }
    name = table_file(SKY | names)
    for preset, expected in {
        "boss": fkp * systot * (cp + noz - 1),
        "boss-randoms": fkp,
        "eBOSS": fkp * systot * cp * noz,
        "desi": weight * fkp,
        "-weight_cp ** 2 / sqrt(z + 1)": -(cp**2) / np.sqrt(SKY["z"] + 1),
    }.items():
        np.testing.assert_allclose(read_catalog(name, omega_m=0.3, weight=preset).weights, expected)
    assert read_catalog(name, omega_m=0.3, weight="none").weights is None
    for mass in ([cp], []):
        np.savetxt(
            "patchy.dat", np.column_stack([*SKY.values(), *mass, fkp * 1e-4, cp, noz > 1.5, systot])
        )
        found = read_catalog("patchy.dat", omega_m=0.3, weight="patchy").weights
        np.testing.assert_allclose(found, (noz > 1.5) * systot / (1 + fkp))


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        ("__import__('os').getcwd()", "cannot contain"),
        ("x.real", "cannot contain"),
        ("'x' * 3", "cannot contain"),
        ("x +", "not arithmetic"),
        ("(" * 900 + "x" + ")" * 900, "not arithmetic"),
        ("x" + "+x" * 300, "more than 400"),
        ("x" * 3000, "limit is 2000"),
        ("9 ** 9 ** 9 ** 9", "row 1: the weight is inf"),
        ("1 / (x - x)", "row 1: the weight is inf"),
        ("nope", "no column 'nope'. Its columns are X, y, Z, Weight"),
        ("boss", "use boss-randoms"),
    ],
    ids=range(11),
)
def test_a_weight_is_arithmetic_and_nothing_else(weight, message):
    with pytest.raises(LincovError, match=message):
        read_catalog(table_file(SCALARS), weight=weight)


def test_the_same_real_galaxies_in_fits_and_parquet(shared_data):
    fits, other = (
        read_catalog(shared_data / f"2dflens/2dflens_kidss_data.{s}", omega_m=0.3)
        for s in ("fits", "pqt")
    )
    assert len(fits) == 21_875
    assert fits.description == "FITS: ra, dec, redshift from RA, Dec, redshift; weight wei"
    np.testing.assert_array_equal(fits.positions, other.positions)
    np.testing.assert_array_equal(fits.weights, other.weights)
