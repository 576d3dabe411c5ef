from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

from campaigns import SMALL, SURVEY, settings, subsurvey_from
from lincov import LincovError
from lincov.catalogs.healpix import read_sky_map
from lincov.settings.geometries import geometry_revision
from lincov.settings.sections import GeometrySettings

pytestmark = pytest.mark.usefixtures("scratch")
PIXELS = np.arange(192)
MAP = np.where((PIXELS >= 20) & (PIXELS < 60), 1 - (PIXELS - 20) / 64, 0)
SEEN, ONES = np.flatnonzero(MAP), np.ones(192)
NESTED = {"ORDERING": "NESTED"}
Z = np.linspace(0.035, 0.055, 3)
NBAR = np.array([3e-4, 2e-4, 1e-4])
K = np.geomspace(1e-3, 1, 20)


def write_map(columns, header):
    fits.BinTableHDU(Table(columns), fits.Header(header)).writeto("m.fits", overwrite=True)
    return Path("m.fits")


def assert_is_the_map(sky):
    assert (sky.nside, sky.ordering) == (4, "nested")
    np.testing.assert_array_equal(sky.pixels, SEEN)
    np.testing.assert_array_equal(sky.completeness, MAP[SEEN])


@pytest.mark.parametrize(
    ("columns", "header", "revised"),
    [
        ({"I": np.where(MAP > 0, MAP, np.nan)}, NESTED, False),
        ({"I": MAP, "N_OBS": ONES}, NESTED, False),
        ({"PIXEL": SEEN, "A": MAP[SEEN]}, NESTED | {"INDXSCHM": "EXPLICIT", "NSIDE": 4}, False),
        ({"FRACAREA": MAP, "HPXPIXEL": PIXELS}, {"HPXNEST": True}, False),
        ({"FRACAREA": MAP[::-1], "HPXPIXEL": PIXELS[::-1]}, {"HPXNEST": "True"}, True),
        ({"HPXPIXEL": PIXELS, "EBV": ONES, "FRACAREA": MAP}, {"HPXNEST": True}, True),
        ({"ID": PIXELS, "A": MAP}, NESTED, True),
        ({"DEPTH": ONES, "COMPLETENESS": MAP}, NESTED, True),
        ({"HPIX_NEST": SEEN, "A": MAP[SEEN]}, {"HPXNSIDE": 4}, False),
        ({"PIXEL": PIXELS[20:68], "A": MAP[20:68]}, NESTED | {"NSIDE": 4}, True),
        ({"I": MAP[20:68]}, NESTED | {"NSIDE": 4, "FIRSTPIX": 20, "LASTPIX": 67}, True),
        ({"I": MaskedColumn((64 * MAP).astype(int), mask=MAP == 0, fill_value=99)}, NESTED, True),
    ],
)
def test_a_map_is_read_as_it_says_and_counted_again_if_it_was_not(columns, header, revised):
    assert_is_the_map(read_sky_map(write_map(columns, header), None))
    assert (
        bool(geometry_revision(GeometrySettings("survey", footprint="m.fits", ordering="nested")))
        == revised
    )


@pytest.mark.parametrize("header", ["", "pixel weight"])
def test_a_text_map_may_number_its_pixels(header, scratch, monkeypatch):
    monkeypatch.setenv("HOME", str(scratch))
    table = np.column_stack([SEEN, MAP[SEEN]])
    np.savetxt("m.txt", table, header=f"nside = 4, ordering = nested\n{header}")
    assert_is_the_map(read_sky_map(Path("~/m.txt"), None))


@pytest.mark.parametrize(
    ("columns", "header", "message"),
    [
        ({"I": MAP}, {"ORDERING": "RING"}, "ORDERING says ring, but geometry.ordering"),
        ({"I": MAP}, {"HPXNEST": False}, "HPXNEST says ring, but geometry.ordering"),
        ({"I": MAP}, {"ORDERING": "RING", "HPXNEST": True}, "ring and its HPXNEST says nested"),
        ({"I": MAP}, {"NSIDE": 8}, "not a HEALPix map of NSIDE = 8"),
        ({"I": MAP}, {"NSIDE": 4, "HPXNSIDE": 8}, "given as 4 and 8"),
        ({"I": MAP}, {"ORDERING": "NUNIQ"}, "multi-order"),
        ({"EBV": MAP, "DEPTH": MAP}, {}, "its columns are EBV, DEPTH"),
        ({"MASK": MAP, "FRACAREA": MAP}, {}, "MASK .* and FRACAREA"),
        ({"PIXEL": PIXELS}, {}, "no values"),
        ({"PIXEL": PIXELS + 1, "A": MAP}, {}, "NSIDE is missing"),
        ({"PIXEL": PIXELS // 2, "A": MAP}, {"NSIDE": 4}, "only once"),
    ],
)
def test_a_map_that_leaves_a_doubt_is_refused(columns, header, message):
    with pytest.raises(LincovError, match=message):
        read_sky_map(write_map(columns, header), "nested")


def radial(nz, limits=(0.03, 0.06)):
    given = settings(SURVEY, geometry__nz=nz, geometry__redshift_range=limits and list(limits))
    return subsurvey_from(given).geometry.radial


@pytest.mark.parametrize(
    ("header", "columns", "revised"),
    [
        ("", [Z, NBAR], False),
        ("z nbar", [Z, NBAR], False),
        ("my table", [Z, NBAR], False),
        ("n(z) z", [NBAR, Z], True),
        ("zlow zhigh nbar", [Z - 0.005, Z + 0.005, NBAR], False),
        (
            "area is 900square degrees\nzmid zlow zhigh n(z) Nbin Vol_bin",
            [Z, Z - 0.005, Z + 0.005, NBAR, Z, Z],
            False,
        ),
        (
            "effective area (deg^2), effective volume (Mpc/h)^3: 2860.4 99740127.6\n"
            "zcen,zlow,zhigh,nbar,wfkp,shell_vol,total weighted gals",
            [Z, Z - 0.005, Z + 0.005, NBAR, Z, Z, Z],
            False,
        ),
    ],
)
def test_a_density_table_is_read_by_its_names(header, columns, revised):
    np.savetxt("nz.txt", np.column_stack(columns), header=header)
    expected = radial(np.column_stack([Z, NBAR]).tolist())
    np.testing.assert_allclose(radial("nz.txt").density, expected.density)
    assert bool(geometry_revision(GeometrySettings("survey", nz="nz.txt"))) == revised
    if "zlow" in header:
        np.testing.assert_allclose(radial("nz.txt", None).distances, expected.distances)


@pytest.mark.parametrize(
    ("header", "width", "message"),
    [
        ("z dN/dz", 2, "its columns are z, dN/dz"),
        ("zlow nbar", 2, "its columns are zlow, nbar"),
        ("z nbar [Mpc^-3]", 2, "nbar is in"),
        ("z nbar [10^-4 (h/Mpc)^3]", 2, "nbar is in"),
        ("z nbar_north nbar_south", 3, "z, nbar_north, nbar_south"),
        ("", 3, "3 columns without names"),
    ],
)
def test_a_density_table_that_leaves_a_doubt_is_refused(header, width, message):
    np.savetxt("nz.txt", np.column_stack([Z, NBAR, NBAR][:width]), header=header)
    with pytest.raises(LincovError, match=message):
        radial("nz.txt")


def lognormal(header, *columns):
    np.savetxt("pk.txt", np.column_stack(columns), header=header)
    return subsurvey_from(
        settings(SMALL, mocks__source="lognormal", mocks__power_spectrum="pk.txt")
    ).source


@pytest.mark.parametrize(
    ("header", "columns", "revised"),
    [
        ("", [K, 1 / K, K], False),
        ("k/h P", [K, 1 / K], False),
        ("1:k (h/Mpc)   2:P (Mpc/h)^3", [K, 1 / K], False),
        ("k P_nl P_lin", [K, K, 1 / K], True),
        ("P(k) k", [1 / K, K], True),
    ],
)
def test_a_spectrum_is_read_by_its_names(header, columns, revised):
    source = lognormal(header, *columns)
    np.testing.assert_allclose(source.clustering.spectrum(np.array([0.1])), 10)
    assert bool(source.revision(0)) == revised


@pytest.mark.parametrize(
    ("header", "message"),
    [("k [1/Mpc] P x", r"k is in \[1/Mpc\]"), ("k Delta2 error", "k, Delta2, error")],
)
def test_a_spectrum_of_something_else_is_refused(header, message):
    with pytest.raises(LincovError, match=message):
        _ = lognormal(header, K, 1 / K, K).clustering


def test_first_rows_with_thousands_separators_are_not_taken_for_a_header():
    source = lognormal("", K, K)
    rows = "".join(f"{k},9.5,9.5\n" for k in K[1:])
    Path("pk.txt").write_text(f'k,P_nl,P_lin\n0.001,"3,300","2,100"\n{rows}')
    with pytest.raises(LincovError, match="line 2: '3,300' is not a number"):
        _ = source.clustering
