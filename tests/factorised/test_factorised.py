"""Factorised randoms against closed forms, counted randoms and a brute force in curved space."""

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM, LambdaCDM, w0waCDM
from scipy import integrate, interpolate, stats

from campaigns import ROOT
from lincov import Catalog, Factorised, LincovError, count_pairs, exact_randoms, factorise
from lincov.estimators.statistics import multipoles
from lincov.factorised.discs import disc_radii, ring_densities
from lincov.interface.arguments import as_geometry

S, MU = np.linspace(0, 60, 7), np.linspace(0, 1, 5)
NZ = [[0.08, 2e-4], [0.1, 5e-4], [0.12, 1e-4]]
SURVEY = {"shape": "survey", "nz": NZ, "fkp_power": 5000}


def cap(random, size, axis=(1, 0, 0), angle=0.6, near=200, far=300):
    """Uniform points within an angle of an axis."""
    z, turn = random.uniform(np.cos(angle), 1, size), random.uniform(0, 2 * np.pi, size)
    frame = np.linalg.qr(np.column_stack([axis, [1, 2, 3], [3, -1, 2]]))[0]
    frame *= np.sign(frame[:, 0] @ axis)
    local = np.column_stack(
        [z, np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn)]
    )
    return local @ frame.T * np.cbrt(random.uniform(near**3, far**3, (size, 1)))


def counted(data, draw, parts, **how):
    """The mean of (rr - 2 dr) over sub-catalogues of randoms, and of rr; with their errors."""
    values = []
    for _ in range(parts):
        r = draw()
        dr = count_pairs(
            data.positions, r.positions, weights=data.weights, weights2=r.weights, **how
        )
        rr = count_pairs(r.positions, weights=r.weights, **how)
        values.append([rr.pairs / rr.norm - 2 * dr.pairs / dr.norm, rr.pairs / rr.norm])
    return np.mean(values, axis=0), stats.sem(values)


def test_rr_of_a_whole_shell_is_its_closed_form(scratch):
    np.save("sky.npy", np.ones(12))
    near, far = FlatLambdaCDM(100, 0.3).comoving_distance([0.01, 0.03]).value
    geometry = {
        "shape": "survey",
        "footprint": "sky.npy",
        "ordering": "ring",
        "nz": [[0.01, 1], [0.03, 1]],
    }
    edges = np.linspace(0, 180, 10)  # pairs on both sides of the observer, too

    def overlap(a, b, s):
        """Of two balls whose centres are s apart."""
        if s <= abs(a - b) or s >= a + b:
            return 4 / 3 * np.pi * min(a, b) ** 3 * (s < a + b)
        return np.pi * (a + b - s) ** 2 * (s * s + 2 * s * (a + b) - 3 * (a - b) ** 2) / (12 * s)

    def pairs(s):
        return (
            4
            * np.pi
            * s
            * s
            * (overlap(far, far, s) - 2 * overlap(far, near, s) + overlap(near, near, s))
        )

    expected = np.array([integrate.quad(pairs, low, low + 20)[0] for low in edges[:-1]])
    expected /= (4 / 3 * np.pi * (far**3 - near**3)) ** 2
    found = exact_randoms(geometry=geometry, omega_m=0.3, mode="s", edges=edges).rr
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(
    ("axis", "how"),
    [
        ((1, 0, 0), {"mode": "smu", "edges": (S, MU), "los": "midpoint"}),
        ((0.2, 0, 1), {"mode": "rppi", "edges": (S[:5], S[:4]), "los": "bisector"}),
        ((-1, 0.1, -1), {"mode": "s", "edges": S}),
    ],
    ids=["across RA = 0", "over the pole", "in the south"],
)
def test_a_reduced_random_catalogue_gives_the_counts_of_many_randoms(axis, how):
    random = np.random.default_rng(1)

    def draw(size=3000, **shape):
        points = cap(random, size, axis, **shape)
        return Catalog(points, 300 / np.linalg.norm(points, axis=1))

    data = draw(2000, angle=0.55, near=205)  # so that DR is not RR
    found = factorise(data, draw(1_000_000), omega_m=0.3, **how).correlation()
    (both, rr), errors = counted(data, draw, 40, **how)
    for ours, theirs, error in (
        (found.rr - 2 * found.dr, both, errors[0]),
        (found.rr, rr, errors[1]),
    ):
        # The catalogue that was reduced is 8 times as large as those that were counted.
        assert np.abs((ours - theirs) / error).max() < stats.t.isf(1e-3 / 2 / rr.size, 39) * 1.07
    assert np.abs((-found.rr - both) / errors[0]).max() > 20


def test_poisson_mocks_have_no_bias_and_the_table_gives_the_same_xi():
    how, random = {"omega_m": 0.3, "edges": (S, MU)}, np.random.default_rng(1)
    survey, exact = as_geometry(SURVEY, 0.3), exact_randoms(geometry=SURVEY, **how)
    xi = []
    for _ in range(200):
        mock = survey.randoms(5000, random)
        dd = count_pairs(mock.positions, weights=mock.weights, edges=(S, MU), threads=1)
        xi.append(
            multipoles(MU, [0, 2]).vector((dd.pairs / dd.norm - 2 * exact.dr(mock)) / exact.rr + 1)
        )
    assert stats.chi2.sf(((np.mean(xi, axis=0) / stats.sem(xi)) ** 2).sum(), 12) > 1e-3
    whole = factorise(mock.positions, geometry=SURVEY, **how).correlation().xi  # weights it itself
    assert np.abs((multipoles(MU, [0, 2]).vector(whole) - xi[-1]) / np.std(xi, axis=0)).max() < 0.1


@pytest.mark.slow
def test_xi_on_the_boss_footprint_is_that_of_counted_randoms(shared_data):
    (path,) = shared_data.glob("boss-footprint/*.fits*")
    geometry, edges = SURVEY | {"footprint": path, "ordering": "ring"}, S
    survey, random = as_geometry(geometry, 0.3), np.random.default_rng(1)
    data = survey.randoms(1500, random)
    found = factorise(
        data.positions, geometry=geometry, omega_m=0.3, mode="s", edges=edges
    ).correlation()
    (both, rr), errors = counted(
        data, lambda: survey.randoms(6000, random), 400, mode="s", edges=edges
    )
    poisson = np.sqrt(2 / (rr * 1500**2))
    assert (errors[0] / rr / poisson).max() < 0.045  # the reference is sharp enough
    assert np.abs(((found.dd + both) / rr - found.xi) / poisson).max() < 0.1


@pytest.fixture(scope="module")
def distant():
    """Galaxies at z = 0.9 to 1, where cosmologies differ, with their redshifts."""
    random, fiducial = np.random.default_rng(1), FlatLambdaCDM(100, 0.3)
    grid = np.linspace(0.8, 1.1, 300)

    def draw(size):
        points = cap(random, size, angle=0.03, near=2150, far=2300)
        distances = np.linalg.norm(points, axis=1)
        return points, np.interp(distances, fiducial.comoving_distance(grid).value, grid)

    data = draw(1200)
    return (
        factorise(data[0], draw(1_000_000)[0], omega_m=0.3, edges=(S, MU), margin=1.5),
        data,
        draw,
    )


def by_the_paper(one, two, cosmology, edges):
    """Eqs. 10 and 11, for every pair."""
    grid = np.linspace(0.8, 1.1, 100)
    tables = (
        cosmology.comoving_distance(grid).value,
        cosmology.comoving_transverse_distance(grid).value,
    )
    (r1, t1), (r2, t2) = ([np.interp(z, grid, table) for table in tables] for _, z in (one, two))
    u1, u2 = (p / np.linalg.norm(p, axis=1, keepdims=True) for p, _ in (one, two))
    sine = np.sqrt(np.maximum(1 - u1 @ u2.T, 0) / 2)
    sigma, pi = (
        np.add.outer(t1, t2) * sine,
        np.abs(np.subtract.outer(r1, r2)) * np.sqrt(1 - sine**2),
    )
    near = (sigma < edges[0][-1]) & (pi < edges[1][-1]) & (pi > 0)
    return np.histogram2d(sigma[near], pi[near], edges)[0] / (sine.size - len(r1) * (one is two))


@pytest.mark.parametrize(
    "cosmology",
    [LambdaCDM(100, 0.2, 0.4), LambdaCDM(100, 0.35, 0.9), w0waCDM(100, 0.3, 0.7, w0=-0.7, wa=0.3)],
    ids=["open", "closed", "dark energy"],
)
def test_another_cosmology_equals_a_brute_force_of_the_papers_distances(distant, cosmology):
    histograms, data, draw = distant
    edges = (S[:5], S[:4])
    found = histograms.correlation(cosmology=cosmology, mode="rppi", edges=edges, los="bisector")
    dd = by_the_paper(data, data, cosmology, edges)
    pulls = (found.dd - dd) / np.sqrt(2 * dd / 1200**2)
    # A cell is 1/20 of a bin wide, and loses 1/6 of its variance at each of 2 to 4 edges.
    assert np.sqrt(np.mean(pulls**2)) < 2 * np.sqrt(4 / 6 / 20)
    dr = [by_the_paper(data, draw(2000), cosmology, edges) for _ in range(12)]
    assert np.abs((found.dr - np.mean(dr, axis=0)) / stats.sem(dr)).max() < stats.t.isf(
        1e-3 / 24, 11
    )
    unchanged = histograms.correlation(mode="rppi", edges=edges, los="bisector")
    assert np.abs((unchanged.dr - np.mean(dr, axis=0)) / stats.sem(dr)).max() > 15


def test_omega_k_is_astropys_and_s_is_the_sum_over_mu(distant):
    own = distant[0].correlation(0.2, 0.4)
    np.testing.assert_allclose(
        own.rr, distant[0].correlation(cosmology=LambdaCDM(100, 0.2, 0.4)).rr, rtol=1e-6
    )
    alone = distant[0].correlation(0.2, 0.4, mode="s", edges=S)
    np.testing.assert_allclose(alone.dd, own.dd.sum(axis=1), rtol=1e-9)
    np.testing.assert_allclose(alone.rr, own.rr.sum(axis=1), rtol=1e-3)


def test_the_first_binning_has_exact_dd_and_others_nearly(distant):
    histograms, (points, _), _ = distant
    counts = count_pairs(points, edges=(S, MU))
    np.testing.assert_array_equal(histograms.correlation().dd, counts.pairs / counts.norm)
    nearly = histograms.correlation(0.30001).dd * counts.norm
    assert (
        0
        < np.sqrt(np.mean((nearly - counts.pairs) ** 2 / (2 * counts.pairs)))
        < 2 * np.sqrt(4 / 6 / 20)
    )


def test_an_embedded_shell_of_105_is_a_ring():
    random = np.random.default_rng(1)
    shape = {"angle": 0.2, "near": 2000, "far": 4500}  # the ring's significance grows with volume
    seeds = cap(random, 15_000, angle=0.27, near=1870, far=4630)
    steps = random.normal(size=seeds.shape)
    steps *= random.normal(105, 5, (len(seeds), 1)) / np.linalg.norm(steps, axis=1, keepdims=True)
    points = np.concatenate([seeds, seeds + steps])
    distances = np.linalg.norm(points, axis=1)
    points = points[
        (distances > 2000) & (distances < 4500) & (points[:, 0] > distances * np.cos(0.2))
    ]
    edges = np.linspace(0, 140, 15)
    how = {
        "omega_m": 0.274,
        "mode": "rppi",
        "edges": (edges, edges),
        "los": "bisector",
        "margin": 1,
    }
    found = factorise(points, cap(random, 500_000, **shape), **how).correlation()
    sigma, pi = np.meshgrid(*[edges[1:] - 5] * 2, indexing="ij")
    s, pulls = np.hypot(sigma, pi), found.xi * np.sqrt(found.rr / 2) * len(points)
    for sector in np.digitize(np.arctan2(pi, sigma), [0.5, 1.0]) == np.arange(3)[:, None, None]:
        ring, rest = pulls[sector & (abs(s - 105) < 5)], pulls[sector & (abs(s - 105) > 20)]
        assert ring.sum() / np.sqrt(len(ring)) > 5
        assert abs(rest.sum()) / np.sqrt(len(rest)) < 3.5


def test_randoms_that_do_not_factorise_are_warned_of(recwarn):
    random, how = np.random.default_rng(1), {"omega_m": 0.3, "mode": "s", "edges": S}
    data, even = cap(random, 500), cap(random, 200_000)
    factorise(data, even, **how)
    assert not recwarn.list
    thinned = (
        (even[:, 2] > 0) & (np.linalg.norm(even, axis=1) > 260) & (random.random(len(even)) < 0.15)
    )
    with pytest.warns(UserWarning, match=r"do not factorise.* by [34]\.\d%"):
        factorise(data, even[~thinned], **how)


def test_stored_histograms_give_the_same_counts(distant, scratch):
    distant[0].save("h.h5")
    np.testing.assert_array_equal(
        Factorised.load("h.h5").correlation(0.25).xi, distant[0].correlation(0.25).xi
    )
    (scratch / "h.h5").write_bytes((scratch / "h.h5").read_bytes()[:-1])
    with pytest.raises(LincovError, match="damaged"):
        Factorised.load("h.h5")


def test_histograms_stored_by_a_release_open_whole():
    found = Factorised.load(ROOT / "tests/stored/format-1-histograms.h5").correlation(0.25)
    np.testing.assert_allclose(
        found.xi, np.loadtxt(ROOT / "tests/stored/format-1-histograms.txt"), atol=1e-6
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"edges": (3 * S, MU)}, "histograms are whole to 90"),
        ({"omega_k": 0.1, "los": "midpoint"}, "in a curved space bisector"),
        ({"edges": (S, [-1, 0, 1])}, "without a sign"),
        ({"omega_m": 7}, "omega_m"),
        ({"omega_m": 0.3, "cosmology": FlatLambdaCDM(100, 0.3)}, "not both"),
    ],
)
def test_what_cannot_be_integrated_is_refused(distant, arguments, message):
    with pytest.raises(LincovError, match=message):
        distant[0].correlation(**arguments)


@pytest.mark.parametrize("largest", [0.002, 0.5])
def test_rings_are_the_derivative_of_a_cubic_spline_through_the_discs(largest):
    radii = disc_radii(0.001, largest)
    discs, angles = np.random.default_rng(1).random(len(radii)), np.linspace(0, radii[-1], 300)
    spline = interpolate.CubicSpline(radii, discs, bc_type=("natural", "not-a-knot"))
    expected = spline(angles) + spline(angles, 1) * np.tan(angles / 2)
    np.testing.assert_allclose(ring_densities(radii, discs, angles), expected, atol=1e-10)
