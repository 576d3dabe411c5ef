import numpy as np
import pytest
from scipy import stats

from campaigns import settings, slow, subsurvey_from
from lincov import LincovError, count_pairs
from lincov.estimators.statistics import multipoles
from lincov.mocks.lognormal import Clustering
from lincov.mocks.spectrum import Spectrum, built_in_spectrum
from lincov.survey.cosmology import Cosmology

LEVEL = 1e-3  # the input passes at this p-value, and a wrong input fails at it
SIDE = 480
EDGES = (np.arange(30.0, 121, 15), np.linspace(0, 1, 41))
MULTIPOLES = multipoles(EDGES[1], [0, 2, 4])
BASE = {
    "output": "out",
    "mocks": {"source": "lognormal", "count": 2, "density": 2e-4, "bias": 1.6, "redshift": 1},
    "geometry": {"shape": "box", "size": SIDE},
    "binning": {"s": {"max": 100, "bins": 4}, "mu_bins": 10},
}


def box_multipoles(source, mocks):
    """With the known mean density, so that there is no integral constraint."""
    shells = 4 / 3 * np.pi * np.diff(EDGES[0] ** 3)[:, None] / 40
    rows = []
    for mock in range(mocks):
        points = source.load(mock, *np.random.default_rng(mock).spawn(2)).positions
        counts = count_pairs(points, edges=EDGES, los="z", box=SIDE, threads=1)
        rows.append(MULTIPOLES.vector(counts.pairs / counts.norm * SIDE**3 / shells - 1))
    return np.array(rows)


def expected(clustering):
    return np.concatenate([clustering.multipole(ell, EDGES[0]) for ell in (0, 2, 4)])


def hotelling(samples, mean):
    mocks, bins = samples.shape
    offset = samples.mean(axis=0) - mean
    squared = mocks * offset @ np.linalg.solve(np.cov(samples.T), offset)
    return stats.f.sf(squared * (mocks - bins) / (bins * (mocks - 1)), bins, mocks - bins)


@pytest.mark.parametrize(
    ("tabulated", "mocks", "wrong"),
    [
        pytest.param(False, 60, 1.25, id="built-in, few"),
        slow(False, 250, 1.1, id="built-in"),
        slow(True, 250, 1.1, id="tabulated"),
    ],
)
def test_mean_multipoles_match_the_input(tabulated, mocks, wrong, scratch):
    given = settings(BASE, mocks__cell=10, mocks__density=3e-4)
    if tabulated:
        k = np.geomspace(1e-3, 5, 200)
        np.savetxt("pk.txt", np.column_stack([k, 2e6 * k / (1 + (k / 0.03) ** 2) ** 1.5]))
        given["mocks"]["power_spectrum"] = "pk.txt"
    source = subsurvey_from(given).source
    measured, theory = box_multipoles(source, mocks), expected(source.clustering)
    assert hotelling(measured, theory) > LEVEL
    assert hotelling(measured, theory * np.repeat([wrong, 1, 1], 6)) < LEVEL
    assert hotelling(measured, theory * np.repeat([1, wrong, 1], 6)) < LEVEL


@pytest.mark.slow
def test_radial_velocities_give_the_linear_quadrupole_on_large_scales():
    given = settings(
        BASE,
        mocks__cell=12,
        mocks__box=SIDE + 120,
        geometry={"shape": "slab", "size": SIDE, "observer": [240, 240, -1e6]},
    )
    sample = subsurvey_from(given)
    random = np.random.default_rng(1)

    def normalised(*points):
        counts = count_pairs(*points, edges=EDGES, los="midpoint", threads=1)
        return counts.pairs / counts.norm

    rows = []
    for mock in range(200):
        data = sample.source.load(mock, random, random).positions
        randoms = sample.geometry.randoms(len(data), random).positions
        xi = (normalised(data) - 2 * normalised(data, randoms)) / normalised(randoms) + 1
        rows.append(MULTIPOLES.vector(xi))
    beyond_60 = slice(8, 12)
    measured, theory = np.array(rows)[:, beyond_60], expected(sample.source.clustering)[beyond_60]
    assert hotelling(measured, theory) > LEVEL
    assert hotelling(measured, theory / 2) < LEVEL


def test_linear_multipoles_equal_a_closed_form():
    """P = exp(-k^2 R^2) is the Gaussian xi = exp(-s^2 / 4R^2) / (4 pi R^2)^1.5."""
    flat = Spectrum(np.array([1e-3, 1.0]), np.ones(2))
    s = np.array([12.0, 12.001])
    gaussian = np.exp(-(s.mean() ** 2) / 100) / (100 * np.pi) ** 1.5
    assert Clustering(flat, 2, 1, 0, 5).multipole(0, s)[0] == pytest.approx(4 * gaussian, rel=1e-5)


def test_the_built_in_spectrum_has_the_baryon_peak_at_the_sound_horizon():
    clustering = Clustering(built_in_spectrum(Cosmology(0.285)), 1, 1, 0, 1)
    edges = np.arange(85.0, 131)
    assert 100 <= edges[clustering.multipole(0, edges).argmax()] <= 107


def test_the_built_in_spectrum_follows_camb(shared_data):
    """The table states no cosmology; its sigma8 and shape are those of Planck 2015."""
    camb = Spectrum(*np.loadtxt(shared_data / "power-spectrum" / "linear_z0.dat").T)
    ours = built_in_spectrum(Cosmology(0.3089, 0, 0.0486, 0.6774, 0.9667, camb.sigma(8)))
    k = np.geomspace(0.005, 1, 200)
    np.testing.assert_allclose(ours(k), camb(k), rtol=0.06)  # the fit's 3% in the transfer function


def test_a_spectrum_out_of_order_is_refused(scratch):
    np.savetxt("pk.txt", [[1e-3, 5], [0.1, 5], [0.05, 5], [1, 5]])
    source = subsurvey_from(settings(BASE, mocks__power_spectrum="pk.txt")).source
    with pytest.raises(LincovError, match=r"pk\.txt, row 3: k must be positive and increasing"):
        source.load(0, *np.random.default_rng(1).spawn(2))
