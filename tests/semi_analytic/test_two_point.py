"""Each covariance term against a brute-force sum, and their total against a closed form."""

import numpy as np
import pytest
from scipy import special, stats

from campaigns import slow
from lincov import Catalog
from lincov.counting.binning import make_binning
from lincov.counting.pairwise.rules import PairRules
from lincov.estimators.choices import periodic_pair_fraction
from lincov.estimators.statistics import multipoles
from lincov.semi_analytic.basis import make_basis
from lincov.semi_analytic.cells import PointPool, TracerRandoms
from lincov.semi_analytic.correlation import from_bins, from_multipoles
from lincov.semi_analytic.epoch import mean_over_anchors
from lincov.semi_analytic.two_point import finish_two_point, sample_two_point
from tiny import assert_unbiased, pair_geometry

EDGES, FINE, COARSE = np.array([5.0, 14, 24]), 4, 2
WEIGHTS = multipoles(np.linspace(0, 1, FINE + 1), [0, 2]).weights
S = np.linspace(1, 22, 30)


def table(amplitude):
    return from_multipoles(S, [0, 2], amplitude * np.column_stack([8 / S - 0.45, -3 / S]))


def epochs(pool, basis, reach, anchors, count):
    kernels = pool.leg_kernel(*basis.ruler.edges[[0, -2]], reach), pool.cloud_kernel()
    for epoch in range(count):
        random = np.random.default_rng(epoch)
        space = pool.coloured(2, random)

        def sample(chosen, seed, space=space):
            return sample_two_point(space, basis, kernels, chosen, seed)

        yield finish_two_point(mean_over_anchors(space, anchors, sample, random, 1), basis)


def brute_force(tracers, tables, los, box, cuts):
    """Eqs. 2.5, 2.13 and 6.5 of the paper as means over all distinct points, and the tables."""
    points = np.concatenate([t.randoms.positions for t in tracers])
    kinds = np.repeat(np.arange(len(tracers)), [len(t.randoms) for t in tracers])
    w = np.concatenate([t.randoms.weights / t.randoms.weights.mean() for t in tracers])
    shot = np.concatenate(
        [t.shot * t.randoms.weights**2 / np.mean(t.randoms.weights**2) for t in tracers]
    )
    patches = np.eye(3)[np.concatenate([t.patches for t in tracers])]
    s, mu = pair_geometry(points, los, box)
    pair, blocks = kinds[:, None] + kinds, 2 * len(tracers) - 1
    xi = np.choose(pair, [t.at(s, mu) for t in tables])
    units = points / np.linalg.norm(points, axis=1, keepdims=True)
    theta = np.degrees(np.arccos(np.minimum(units @ units.T, 1)))
    kept = (theta >= cuts.theta_min) & (s * np.sqrt(1 - mu**2) >= cuts.rp_min)
    inside = kept[..., None, None, None] & (
        (pair[..., None, None, None] == np.arange(blocks)[:, None, None])
        & (np.digitize(s, EDGES)[..., None, None, None] - 1 == np.arange(2)[:, None])
        & ((mu * FINE).astype(int)[..., None, None, None] == np.arange(FINE))
    )
    rr = np.random.default_rng(5).uniform(0.02, 0.04, (blocks, 2, FINE))  # any values must do
    share = np.where(pair == 1, 0.5, 1)[..., None]
    joined = [x.reshape(*x.shape[:-1], COARSE, -1).sum(axis=-1) for x in (inside, rr)]
    kernels = {
        "bins": np.swapaxes(joined[0] / joined[1], -1, -2).reshape(*s.shape, -1) * share,
        "multipoles": np.einsum("ijpsm,lm->ijpls", inside / rr, WEIGHTS).reshape(*s.shape, -1)
        * share,
    }
    shares = np.random.default_rng(6).dirichlet([9] * 3, kernels["bins"].shape[2]).T
    # Eq. 2.14: a last axis of patches, which the full terms lack.
    jack = ((patches[:, None] + patches) / 2)[:, :, None] - shares.T
    kernels = {name: k[..., None] for name, k in kernels.items()} | {
        "jackknife": kernels["bins"][..., None] * jack
    }

    def one_of(order):
        """One over the number of ways to choose these distinct points from their tracers."""
        indices, ways = np.indices((len(points),) * order), 1.0
        for n, index in enumerate(indices):
            taken = sum(kinds[earlier] == kinds[index] for earlier in indices[:n])
            distinct = np.all([index != earlier for earlier in indices[:n]], axis=0)
            ways = ways * distinct / (np.bincount(kinds)[kinds[index]] - taken)
        return ways

    terms = {}
    for name, k in kernels.items():
        scale = 1 / (1 - shares.T @ shares) if name == "jackknife" else 1

        def total(formula, *arrays, scale=scale):
            return scale * np.einsum(formula + "->ab", *arrays, optimize=True)

        terms[f"{name}/C2"] = 2 * total(
            "ij,ijar,ijbr", one_of(2) * np.outer(shot, shot) * (1 + xi), k, k
        )
        linked = np.outer(w, w) * xi
        for t in range(len(tracers)):
            terms[f"{name}/C3_{t + 1}"] = 4 * total(
                "ijk,j,ik,ijar,jkbr", one_of(3), shot * (kinds == t), linked, k, k
            )
        terms[f"{name}/C4"] = 2 * total(
            "ijkl,ijar,klbr", one_of(4) * np.einsum("ik,jl->ijkl", linked, linked), k, k
        )
    return terms, make_basis(EDGES, list(rr), COARSE, WEIGHTS, shares, cuts)


CASES = {
    "one tracer": ((22,), "midpoint", None, 7, PairRules()),
    "two tracers": ((12, 10), "bisector", None, 6, PairRules()),
    "periodic": ((12, 10), "y", np.array([48.0, 50, 52]), 9, PairRules()),
    "cuts": ((22,), "midpoint", None, 7, PairRules(theta_min=9, rp_min=7)),
}


@pytest.mark.parametrize(
    ("case", "count"),
    [("two tracers", 1000), ("cuts", 1000), *(slow(case, 4000) for case in CASES)],
)
def test_every_term_equals_a_brute_force_sum(case, count):
    sizes, los, box, cell, cuts = CASES[case]
    random, tracers = np.random.default_rng(1), []
    for size in sizes:
        positions = random.random((size, 3)) * 24 + ([30, 0, 10] if box is None else -12)
        randoms = Catalog(positions, random.uniform(0.5, 1.5, size))
        tracers.append(TracerRandoms(randoms, random.integers(3, size=size), 1 / size))
    tables = [table(amplitude) for amplitude in (1, 0.7, 0.4)[: 2 * len(sizes) - 1]]
    expected, basis = brute_force(tracers, tables, los, box, cuts)
    found = list(
        epochs(
            PointPool(tracers, tables, los, box, (cell, 2.5 * cell if box is None else 10, 46)),
            basis,
            46,
            64,
            count,
        )
    )
    for name, truth in expected.items():
        scatter = 1.0 if name.startswith("jackknife") else 0.6
        assert_unbiased([epoch[name] for epoch in found], truth, name, scatter)


def test_the_total_is_the_gaussian_covariance_of_a_periodic_box():
    """Grieb et al. (2016), for P(k, mu) = P0 (1 + beta mu^2)^2 exp(-k^2 R^2)."""
    side, galaxies, edges, ells = 300.0, 10_000, np.array([10.0, 20, 30, 40]), [0, 2]
    k, mu = np.linspace(1e-4, 1.2, 3000), np.linspace(0, 1, 401)[1::2]
    power = 4000 * np.outer(
        np.exp(-((5 * k) ** 2)) * (1 - np.exp(-((25 * k) ** 2))), (1 + 0.6 * mu**2) ** 2
    )
    measure = k**2 * (k[1] - k[0]) / (2 * np.pi**2)

    def wave(ell, s):
        return (-1) ** (ell // 2) * (2 * ell + 1) * special.spherical_jn(ell, np.outer(s, k))

    s = np.linspace(0.2, 140, 400)
    poles = [
        wave(ell, s) @ (measure * np.mean(power * special.eval_legendre(ell, mu), axis=1))
        for ell in (0, 2, 4)
    ]
    xi = from_multipoles(s, [0, 2, 4], np.transpose(poles))
    fine = np.linspace(10, 40, 301)[1::2].reshape(3, -1)
    waves = [(ell, np.average(wave(ell, r), axis=0, weights=r**2)) for ell in ells for r in fine]
    density, volume = galaxies / side**3, side**3
    modes = np.array([np.outer(j, special.eval_legendre(ell, mu)) for ell, j in waves])
    smooth = (power**2 + 2 * power / density) * measure[:, None] / len(mu)
    expected = 2 / volume * np.einsum("akm,bkm,km->ab", modes, modes, smooth, optimize=True)

    mu_edges = np.linspace(0, 1, 41)
    weights = multipoles(mu_edges, ells).weights
    rr = periodic_pair_fraction(make_binning("smu", (edges, mu_edges)), volume)
    shot = np.einsum("am,bm,sm->abs", weights, weights, (1 + xi.averages(edges, mu_edges)) / rr)
    expected += 2 / galaxies**2 * np.block([[np.diag(x) for x in row] for row in shot])

    randoms = Catalog(np.random.default_rng(1).random((200_000, 3)) * side)
    pool = PointPool(
        [TracerRandoms(randoms, np.zeros(len(randoms), int), 1 / galaxies)],
        [xi],
        "z",
        np.full(3, side),
        (7, 14, 180),
    )
    basis = make_basis(edges, [rr], 2, weights, np.empty((0, 6)))
    totals = [
        sum(e[f"multipoles/{t}"] for t in ("C2", "C3_1", "C4"))
        for e in epochs(pool, basis, 180, 40, 16)
    ]
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert (stats.sem(totals) / scale).max() < 0.02
    assert np.abs((np.mean(totals, axis=0) - expected) / stats.sem(totals)).max() < stats.t.isf(
        1e-3 / 42, 15
    )


def test_the_refined_table_has_the_given_bin_averages():
    s_edges, mu_edges = np.array([0, 2, 5, 10, 20, 35, 50.0]), np.linspace(0, 1, 5)
    centres = (s_edges[1:] + s_edges[:-1]) / 2
    given = np.outer((centres / 8) ** -1.8 - 0.08, [1.2, 1, 0.7, -0.1])  # it passes through zero
    refined = from_bins(s_edges, mu_edges, given)
    np.testing.assert_allclose(refined.averages(s_edges, mu_edges), given, rtol=1e-3, atol=1e-5)
    assert np.abs(refined.at(centres, 0.125) / given[:, 0] - 1).max() > 0.1
