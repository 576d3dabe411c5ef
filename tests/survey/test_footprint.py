import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy_healpix import HEALPix
from scipy import stats

from campaigns import SURVEY, settings, subsurvey_from
from lincov import Catalog, LincovError, read_catalog
from lincov.catalogs.healpix import read_sky_map
from lincov.survey.cosmology import Cosmology
from lincov.survey.coverage import coverage_warnings
from lincov.survey.sky import Distances

pytestmark = pytest.mark.usefixtures("scratch")
GRID = HEALPix(4, "ring")
MAP = np.where(np.arange(192) < 60, np.linspace(0.2, 1, 192)[::-1], 0)


def write_map(name, columns, **header):
    fits.BinTableHDU(Table(columns), fits.Header(header)).writeto(name, overwrite=True)
    return name


def footprint(**changes):
    return subsurvey_from(settings(SURVEY, **changes)).geometry


@pytest.mark.parametrize("way", ["randoms", "cut"])
def test_points_follow_the_map_and_the_density(way):
    geometry = footprint(
        geometry__footprint=write_map("m.fits", {"I": MAP}, ORDERING="RING"),
        geometry__fkp_power=1e4,
    )
    random = np.random.default_rng(1)
    if way == "randoms":
        seen = geometry.randoms(100_000, random)
    else:
        seen = geometry.cut(Catalog(random.random((1_000_000, 3)) * geometry.size), random)
        expected = 1e6 * geometry.volume / np.prod(geometry.size)
        assert abs(len(seen) - expected) < 4 * np.sqrt(expected)
    in_pixel = np.bincount(GRID.xyz_to_healpix(*seen.positions.T), minlength=192)
    assert not in_pixel[60:].any()
    assert stats.chisquare(in_pixel[:60], MAP[:60] / MAP.sum() * len(seen)).pvalue > 1e-3
    z = np.linspace(0.03, 0.06, 2000)
    r, density = Distances(Cosmology(0.3))(z), np.interp(z, *np.transpose(SURVEY["geometry"]["nz"]))
    running, distances = (
        np.cumsum(density * r**2 * np.gradient(r)),
        np.linalg.norm(seen.positions, axis=1),
    )
    assert stats.kstest(np.interp(distances, r, running / running[-1]), "uniform").pvalue > 1e-3
    np.testing.assert_allclose(
        seen.weights, 1 / (1 + 1e4 * np.interp(distances, r, density)), rtol=1e-3
    )


def test_nested_partial_and_npy_maps_are_the_same_sky(scratch):
    nested = MAP[GRID.nested_to_ring(np.arange(192))]
    np.save("m.npy", np.where(MAP > 0, MAP, -1.6375e30))
    partial = {"PIXEL": np.arange(60)[::-1], "SIGNAL": MAP[:60][::-1]}
    maps = [
        read_sky_map(
            scratch / write_map("n.fits", {"I": nested.reshape(3, 64)}, ORDERING="NESTED"), None
        ),
        read_sky_map(
            scratch / write_map("p.fits", partial, ORDERING="RING", INDXSCHM="EXPLICIT", NSIDE=4),
            None,
        ),
        read_sky_map(scratch / "m.npy", "ring"),
    ]
    points = np.random.default_rng(1).normal(size=(5000, 3))
    for sky in maps:
        np.testing.assert_array_equal(sky.at(points), MAP[GRID.xyz_to_healpix(*points.T)])


@pytest.mark.parametrize(
    ("values", "header", "message"),
    [
        (MAP, {}, "does not state its ordering"),
        (MAP, {"ORDERING": "RING", "COORDSYS": "G"}, "in G coordinates"),
        (MAP[:100], {"ORDERING": "RING"}, "not a HEALPix map"),
        (-MAP, {"ORDERING": "RING"}, "not negative"),
    ],
)
def test_a_bad_map_is_refused(scratch, values, header, message):
    with pytest.raises(LincovError, match=message):
        read_sky_map(scratch / write_map("m.fits", {"I": values}, **header), None)


def test_a_density_table_must_cover_the_redshift_range():
    np.savetxt("nz.txt", [[0.1, 1e-4], [0.2, 1e-4]])
    with pytest.raises(LincovError, match=r"geometry.nz: it covers z = 0.1 to 0.2, not 0.1 to 0.4"):
        _ = footprint(geometry__nz="nz.txt", geometry__redshift_range=[0.1, 0.4]).volume


def test_the_boss_and_built_in_footprints_have_their_areas(shared_data):
    boss = read_sky_map(next((shared_data / "boss-footprint").glob("*.fits")), None)
    for sky in (boss, footprint().sky_map):
        assert np.degrees(np.degrees(sky.solid_angle)) == pytest.approx(7000, rel=0.08)


def test_plainly_different_coverage_is_noticed():
    random = np.random.default_rng(1)
    data, randoms = (footprint().randoms(size, random) for size in (5000, 50_000))
    assert coverage_warnings(data, randoms) == []
    (sky,) = coverage_warnings(data[data.positions[:, 1] > 0], randoms)
    (radial,) = coverage_warnings(data, randoms[np.linalg.norm(randoms.positions, axis=1) < 150])
    assert "regions" in sky
    assert "redshifts" in radial


def test_real_clustered_galaxies_raise_no_warning(shared_data):
    data, randoms = (
        read_catalog(shared_data / f"2dflens/2dflens_kidss_{n}.pqt", omega_m=0.3)
        for n in ("data", "rand_5x")
    )
    assert coverage_warnings(data, randoms) == []
