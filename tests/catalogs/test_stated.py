"""What a file states of its units and its missing cells, and cuts on the sky."""

from pathlib import Path

import h5py
import numpy as np
import pyarrow
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from pyarrow import parquet

from lincov import LincovError, read_catalog

pytestmark = pytest.mark.usefixtures("scratch")
RA, DEC, Z = np.random.default_rng(1).uniform([0, -60, 0.1], [360, 60, 0.9], (60, 3)).T
LON, LAT = np.radians([RA, DEC])
UNIT = np.column_stack([np.cos(LAT) * np.cos(LON), np.cos(LAT) * np.sin(LON), np.sin(LAT)])
C, MASK = 299_792.458, np.arange(60) < 10


def text(header, *columns):
    np.savetxt("t.txt", np.column_stack(columns), header=header)
    return "t.txt"


@pytest.mark.parametrize(
    ("unit", "degrees"),
    {
        "hour": 15,
        "Hrs": 15,
        "hour angle": 15,
        "Radians": 180 / np.pi,
        "mrad": 0.18 / np.pi,
        "arcmin": 1 / 60,
        "arc-seconds": 1 / 3600,
        "deg, J2000": 1,
        "ICRS": 1,
    }.items(),
)
def test_angles_are_converted_however_their_unit_is_spelled(unit, degrees):
    name = text(f"ra [{unit}] dec [deg]", RA / degrees, DEC)
    np.testing.assert_allclose(read_catalog(name, angular=True).positions, UNIT, atol=1e-13)


@pytest.mark.parametrize("place", ["names", "row", "option", "hdf5", "parquet"])
def test_radians_may_be_stated_anywhere(place):
    name, options = "t.bin", {}
    if place == "hdf5":
        with h5py.File(name, "w") as file:
            file["ra"], file["dec"] = LON, LAT
            file["ra"].attrs["Units"], file["dec"].attrs["unit"] = "rad", [b"rad"]
    elif place == "parquet":
        fields = [pyarrow.field(n, "float64", metadata={"unit": "rad"}) for n in ("ra", "dec")]
        parquet.write_table(pyarrow.table([LON, LAT], schema=pyarrow.schema(fields)), name)
    else:
        header = {"names": "RA_RAD DEC_RAD", "row": "ra dec\nrad rad", "option": "ra dec"}[place]
        name, options = text(header, LON, LAT), {"angle_unit": "rad"} if place == "option" else {}
    found = read_catalog(name, angular=True, **options)
    np.testing.assert_allclose(found.positions, UNIT, atol=1e-13)


def test_numbers_that_look_like_radians_get_a_warning_unless_the_unit_is_stated():
    with pytest.warns(UserWarning, match="as in radians.*angle_unit"):
        read_catalog(text("ra dec", LON, LAT), angular=True)
    assert read_catalog("t.txt", angular=True, angle_unit="deg").warnings == ()


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("ra[furlong] dec z a b c", "column ra: the unit of angle is 'furlong'"),
        ("x[km] y z vx vy vz", "column x: the unit of length is 'km'"),
        ("x y z vx[knots] vy vz", "column vx: the unit of velocity is 'knots'"),
        ("ra dec z[Mpc] vx vy vz", "no redshift"),
    ],
)
def test_an_unknown_unit_is_refused_by_name(header, message):
    with pytest.raises(LincovError, match=message):
        read_catalog(text(header, *[Z] * 6), omega_m=0.3, velocities="vx" in header)


def test_velocities_become_kilometres_per_second():
    name = text("x y z vx[m/s] vy[km s-1] vz[cm/s]", *[Z] * 6)
    np.testing.assert_allclose(
        read_catalog(name, velocities=True).velocities, np.outer(Z, [1e-3, 1, 1e-5])
    )


def test_cz_and_distances_give_the_points_and_cuts_of_redshifts():
    whole = read_catalog(text("ra dec z", RA, DEC, Z), omega_m=0.3).positions
    distance, expected = np.linalg.norm(whole, axis=1), whole[(Z >= 0.3) & (Z < 0.6)]
    by_redshift = {"cuts": {"redshift": (0.3, 0.6)}}
    for header, values, options in (
        ("ra dec cz", C * Z, by_redshift),
        ("ra dec cz", C * Z, {"cuts": {"cz": (0.3 * C, 0.6 * C)}}),
        ("ra dec z[m/s]", 1000 * C * Z, by_redshift),
        ("ra dec v", C * Z, by_redshift | {"columns": {"cz": "v"}}),
        ("ra dec comoving_distance", distance, by_redshift),
        ("ra dec r[Mpc]", distance / 0.7, by_redshift | {"columns": {"distance": 2}, "h": 0.7}),
    ):
        found = read_catalog(text(header, RA, DEC, values), omega_m=0.3, **options)
        np.testing.assert_allclose(found.positions, expected, err_msg=header)


def test_cartesian_coordinates_go_before_cz():
    name = text("x y z ra dec cz", *UNIT.T, RA, DEC, C * Z)
    np.testing.assert_array_equal(read_catalog(name, omega_m=0.3).positions, UNIT)


@pytest.mark.parametrize("turn", [0, 180], ids=["0 to 360", "-180 to 180"])
@pytest.mark.parametrize("limits", [(-40, 40), (320, 40), (320, 400)], ids=str)
def test_a_range_of_ra_may_cross_zero(turn, limits):
    name = text("ra dec", (RA + turn) % 360 - turn, DEC)
    found = read_catalog(name, angular=True, cuts={"ra": limits})
    np.testing.assert_allclose(found.positions, UNIT[(RA >= 320) | (RA < 40)], atol=1e-13)
    with pytest.raises(LincovError, match="a lower and a higher"):
        read_catalog(name, angular=True, cuts={"dec": (40, -40)})


def test_cuts_by_a_role_and_by_its_columns_name_both_apply():
    cuts = {"redshift": (0.3, None), "Z": (None, 0.6)}
    found = read_catalog(text("ra dec Z", RA, DEC, Z), omega_m=0.3, cuts=cuts)
    assert len(found) == ((Z >= 0.3) & (Z < 0.6)).sum()


def write_masked(kind):
    table = Table({"pos": UNIT, "w": MaskedColumn(np.arange(60), mask=MASK)})
    flat = Table({"x": UNIT[:, 0], "y": UNIT[:, 1], "z": MaskedColumn(UNIT[:, 2], mask=MASK)})
    if kind == "parquet":
        flat.write("t", format="parquet")
    elif kind == "null lists":
        cells = [None if bad else list(row) for row, bad in zip(UNIT, MASK, strict=True)]
        parquet.write_table(pyarrow.table({"pos": cells}), "t")
    elif kind == "hdf5":
        table.write("t", format="hdf5", path="t", serialize_meta=True)
    elif kind == "fill value":
        with h5py.File("t", "w") as file:
            file["pos"], file["w"] = UNIT, np.where(MASK, -999, 1)
            file["w"].attrs["_FillValue"] = -999
    elif kind == "npz":
        with open("t", "wb") as stream:
            np.savez(stream, **{"pos": UNIT, "pos.mask": np.outer(MASK, [0, 1, 0]) > 0})
    elif kind == "scaled TNULL":
        hdu = fits.table_to_hdu(Table({"pos": UNIT, "w": np.where(MASK, -1, 1)}))
        hdu.header["TNULL2"] = -1
        hdu.writeto("t")
        content = Path("t").read_bytes()
        end = b"END".ljust(80)
        at = content.index(end, 2880)
        card = fits.Card("TSCAL2", 0.5).image.encode()
        Path("t").write_bytes(content[:at] + card + end + content[at + 160 :])
    else:
        form, method = kind.split()
        flat.write("t", format=form, serialize_method=method)


@pytest.mark.parametrize(
    "kind",
    [
        "parquet",
        "null lists",
        "hdf5",
        "fill value",
        "npz",
        "scaled TNULL",
        "fits data_mask",
        "ascii.ecsv data_mask",
        "ascii.ecsv null_value",
    ],
)
def test_a_masked_cell_is_a_bad_row(kind):
    write_masked(kind)
    np.testing.assert_array_equal(read_catalog("t", drop_bad_rows=True).positions, UNIT[10:])
    with pytest.raises(LincovError, match="drop_bad_rows"):
        read_catalog("t")


def test_a_path_may_start_in_the_home_folder(scratch, monkeypatch):
    monkeypatch.setenv("HOME", str(scratch))
    np.save("a.npy", UNIT)
    np.testing.assert_array_equal(read_catalog("~/a.npy").positions, UNIT)
