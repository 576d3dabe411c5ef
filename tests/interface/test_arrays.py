"""Arrays that carry more than numbers: units, masks, or sky coordinates."""

import inspect

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.cosmology.units import littleh
from astropy.io import fits
from astropy.table import Table
from astropy.utils.masked import Masked

import lincov
from lincov import Catalog, LincovError, correlation_function, count_pairs

RANDOM = np.random.default_rng(1)
POINTS = RANDOM.uniform(0, 100, (200, 3)) + np.array([1000, 0, 0])
SKY, RANDOM_SKY = RANDOM.uniform([10, -5, 0.1], [20, 5, 0.12], (2, 300, 3))
BINS = {"mode": "s", "edges": np.array([5.0, 20, 40]), "threads": 1}


def test_quantities_are_converted_to_degrees_and_to_mpc_over_h():
    angles = np.array([0.25, 0.5, 1, 2])
    plain = count_pairs(POINTS, mode="theta", edges=angles, theta_min=0.3).pairs
    for unit in (u.arcmin, u.rad):
        edges, least = (angles * u.deg).to(unit), (0.3 * u.deg).to(unit)
        found = count_pairs(POINTS, mode="theta", edges=edges, theta_min=least).pairs
        np.testing.assert_array_equal(found, plain)
    found = count_pairs(1000 * POINTS * u.kpc / littleh, weights=np.ones(200) * u.Msun, **BINS)
    np.testing.assert_array_equal(found.pairs, count_pairs(POINTS, **BINS).pairs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: count_pairs(POINTS * u.Mpc, **BINS), "positions has the unit Mpc"),
        (lambda: count_pairs(POINTS, mode="s", edges=[1, 2] * u.deg), "edges has the unit deg"),
        (lambda: count_pairs(POINTS, edges=([1, 2] * u.kpc, [0, 1])), "edges has the unit kpc"),
        (lambda: count_pairs(POINTS, box=[2 * u.Gpc] * 3, **BINS), "box has the unit Gpc"),
        (lambda: count_pairs(Masked(POINTS, POINTS > 1090), **BINS), "masked"),
        (lambda: count_pairs(list(np.ma.masked_greater(POINTS, 1090)), **BINS), "masked"),
        (lambda: correlation_function(Catalog(POINTS * u.pc), POINTS, **BINS), "data has the unit"),
        (lambda: lincov.fit_covariance(np.ma.masked_less(SKY, 0), edges=[1, 2, 3, 4]), "masked"),
    ],
)
def test_other_units_and_masks_are_refused(call, message):
    with pytest.raises(LincovError, match=message):
        call()


def test_every_public_function_looks_for_masks():
    for name in set(lincov.__all__) - {"open_results", "join", "read_block"}:  # take no arrays
        public = getattr(lincov, name)
        if inspect.isfunction(public):
            with pytest.raises(LincovError, match="masked entries"):
                public(np.ma.masked_less(SKY, 0))


@pytest.mark.parametrize("as_frame", [False, True])
def test_columns_say_what_an_array_holds(tmp_path, as_frame):
    names, paths = ["ra", "dec", "z"], [tmp_path / "d.npy", tmp_path / "r.npy"]
    for path, values in zip(paths, (SKY, RANDOM_SKY), strict=True):
        np.save(path, values)
    arrays = [pd.DataFrame(own, columns=names) if as_frame else own for own in (SKY, RANDOM_SKY)]
    found, wanted = (
        correlation_function(*own, columns=names, omega_m=0.3, **BINS) for own in (arrays, paths)
    )
    np.testing.assert_array_equal(found.xi, wanted.xi)


def test_sky_coordinates_do_not_pass_for_positions():
    with pytest.raises(LincovError, match="looks like RA, Dec and redshift"):
        correlation_function(SKY, RANDOM_SKY, omega_m=0.3, **BINS)
    with pytest.warns(UserWarning, match="looks like RA, Dec and redshift"):
        correlation_function(SKY, RANDOM_SKY, mode="s", edges=[1, 2, 3])
    with pytest.raises(LincovError, match="A Catalog holds x, y and z"):
        correlation_function(Catalog(SKY), Catalog(RANDOM_SKY), columns=["ra", "dec", "z"], **BINS)


def test_data_and_randoms_can_be_two_tables_of_one_file(tmp_path):
    data, randoms, path = POINTS[:80], POINTS[80:], tmp_path / "a.fits"
    units = [fits.table_to_hdu(Table(own, names=[*"xyz"])) for own in (randoms, data)]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(path)
    found = correlation_function(path, path, hdu=2, random_hdu=1, **BINS)
    np.testing.assert_array_equal(found.xi, correlation_function(data, randoms, **BINS).xi)
