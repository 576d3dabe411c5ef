"""Each term of the three-point covariance against a brute-force sum, and one closed form."""

from itertools import permutations

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import stats

from campaigns import slow
from lincov import Catalog
from lincov.estimators.three_point import Compression, edge_correction, periodic_rrr, shell_volumes
from lincov.semi_analytic.basis import make_basis
from lincov.semi_analytic.cells import PointPool, TracerRandoms
from lincov.semi_analytic.correlation import from_multipoles
from lincov.semi_analytic.epoch import mean_over_anchors
from lincov.semi_analytic.three_point import finish_three_point, sample_three_point
from lincov.semi_analytic.triangles import make_shapes
from tiny import assert_unbiased, pair_geometry, separations

S = np.linspace(1, 24, 30)
PAIR_EDGES, PAIR_WEIGHTS = np.array([3.0, 12, 22]), np.array([[0.5, 0.5], [-1, 1]])


def epochs(pool, shapes, mean_h, reach, anchors, count):
    basis = make_basis(PAIR_EDGES, [np.ones((2, 2))], 1, PAIR_WEIGHTS, np.empty((0, 2)))
    kernels = pool.leg_kernel(shapes.ruler.edges[0], reach / 2, reach), pool.cloud_kernel()
    for epoch in range(count):
        random = np.random.default_rng(epoch)
        space = pool.coloured(3, random)

        def sample(chosen, seed, space=space):
            return sample_three_point(space, (shapes, basis), kernels, mean_h, chosen, seed)

        yield finish_three_point(mean_over_anchors(space, anchors, sample, random, 1))


def brute_force(randoms, table, los, box, edges, correction, compression, mean_h):
    """Eqs. 5.6 and 5.11 of the paper, as means over all distinct points."""
    n, d = len(randoms), separations(randoms.positions, box)
    s, mu = pair_geometry(randoms.positions, los, box)
    w, shot, xi = (
        randoms.weights / randoms.weights.mean(),
        randoms.weights**2 / np.mean(randoms.weights**2) / n,
        table.at(s, mu),
    )
    units, sides = (
        d / (s + np.eye(n))[..., None],
        (np.digitize(s, edges)[..., None] - 1 == np.arange(len(edges) - 1)),
    )
    poles = legendre.legvander(np.einsum("ijx,ikx->ijk", units, units), correction.shape[-1] - 1)
    t = compression(
        np.einsum("ija,ikb,ijkm,ablm->ijklab", sides, sides, poles, correction)
    ).reshape(n, n, n, -1)
    t = sum(t.transpose(*order, 3) for order in permutations(range(3))) / 6
    q = np.einsum(
        "ijs,lij->ijls",
        np.digitize(s, PAIR_EDGES)[..., None] - 1 == np.arange(2),
        PAIR_WEIGHTS[:, (2 * mu).astype(int)],
    ).reshape(n, n, -1)
    points = {size: np.array(list(permutations(range(n), size))).T for size in (3, 4, 5, 6)}

    def mean(factor, weights, left, right):
        return factor * (left.T * weights) @ right / len(weights)

    def h(i, j, k):
        return t[i, j, k] * (w[j] * w[k] * xi[j, k])[:, None] - mean_h

    i, j, k = points[3]
    three = shot[i] * shot[j] * shot[k], t[i, j, k], t[i, j, k]
    terms = {
        "H": mean(1, w[i], h(i, j, k) + mean_h, np.ones(len(i))),
        "zeta/C3": mean(6, *three),
        "zeta/C3_xi": mean(18, three[0] * xi[i, j], *three[1:]),
        "cross/C3": mean(12, shot[i] * shot[j] * w[k] * xi[i, k], t[i, j, k], q[i, j]),
    }
    i, j, k, m = points[4]
    shared, pair = w[i] * shot[j] * shot[k] * w[m], (t[i, j, k], t[j, k, m])
    terms["zeta/C4_A"] = mean(36, shared * xi[i, j] * xi[k, m], *pair)
    terms["zeta/C4_B"] = mean(18, shared * xi[i, m], *pair)
    terms["zeta/C4_B_xi"] = mean(18, shared * xi[i, m] * xi[j, k], *pair)
    terms["cross/C4_A"] = mean(
        12, shot[i] * w[j] * w[k] * w[m] * xi[i, j] * xi[k, m], t[i, j, k], q[i, m]
    )
    terms["cross/C4_B"] = mean(6, shot[i] * w[m] * xi[i, m], h(i, j, k), q[i, m])
    i, j, k, m, p = points[5]
    terms["zeta/C5_A"] = mean(9, shot[k], h(k, i, j), h(k, m, p))
    terms["zeta/C5_B"] = mean(
        18, shot[k] * w[i] * w[j] * w[m] * w[p] * xi[i, m] * xi[j, p], t[i, j, k], t[k, m, p]
    )
    i, j, k, m, p, r = points[6]
    terms["zeta/C6_A"] = mean(9, w[k] * w[m] * xi[k, m], h(k, i, j), h(m, p, r))
    terms["zeta/C6_B"] = mean(
        6, w[points[6]].prod(axis=0) * xi[i, m] * xi[j, p] * xi[k, r], t[i, j, k], t[m, p, r]
    )
    return terms


@pytest.mark.parametrize(
    ("los", "box", "centred", "count"),
    [
        ("y", np.full(3, 40.0), 1, 1500),
        slow("y", np.full(3, 40.0), 1, 6000),
        slow("midpoint", None, 0, 6000),
    ],
)
def test_every_term_equals_a_brute_force_sum(los, box, centred, count):
    random, edges = np.random.default_rng(1), np.array([2.0, 9, 14, 20])
    positions = random.random((12, 3)) * 20 + ([30, 0, 10] if box is None else -10)
    randoms, compression = (
        Catalog(positions, random.uniform(0.5, 1.5, 12)),
        Compression.of(edges, 0),
    )
    table = from_multipoles(S, [0, 2], np.column_stack([8 / S - 0.1, -3 / S]))
    correction = np.eye(3) + random.uniform(-0.2, 0.2, (3, 3, 3, 3))  # any matrices must do
    mean_h = centred * random.uniform(-0.3, 0.3, 6)
    expected = brute_force(randoms, table, los, box, edges, correction, compression, mean_h)
    pool = PointPool(
        [TracerRandoms(randoms, np.zeros(12, int), 1 / 12)], [table], los, box, (7, 7, 40)
    )
    found = list(epochs(pool, make_shapes(edges, correction, compression), mean_h, 40, 64, count))
    assert found[0].keys() == expected.keys()
    for name, truth in expected.items():
        assert_unbiased([epoch[name] for epoch in found], truth, name, scatter=0.8)


def test_the_three_point_term_of_a_periodic_box_has_its_closed_form():
    """Both triangles have the same three points; the shared side may be at one corner or two."""
    side, galaxies, edges, poles = 200.0, 5000, np.array([10.0, 20, 30, 40, 50]), 3
    compression, box = Compression.of(edges, 10), np.full(3, side)
    # Three sides (x, y, z) have the measure 8 pi^2 x y z dx dy dz / V^2.
    nodes, weights = legendre.leggauss(12)
    walls = np.arange(0, 101, 10.0)
    x, wx = (edges[:-1, None] + 5 * (nodes + 1)).ravel(), np.tile(5 * weights, 4)
    x, y = x[:, None, None, None], x[:, None, None]
    low, high = (np.clip(limit, walls[:-1, None], walls[1:, None]) for limit in (abs(x - y), x + y))
    z, wz = low + (high - low) * (nodes + 1) / 2, (high - low) * weights / 2
    table = np.zeros((12, 12, 2))
    table[3:5, 1:5] = np.einsum("ab,ac->abc", compression.weights, np.eye(2))
    shares = 4 / 3 * np.pi * np.diff(np.arange(0, 121, 10.0) ** 3) / side**3
    table = (table + table.transpose(1, 0, 2)) / np.outer(shares, shares)[..., None]

    def corner(p, q, opposite):
        values = legendre.legvander((p**2 + q**2 - opposite**2) / (2 * p * q + 1e-30), poles - 1)
        return (
            (values * [1, 3, 5])[..., None]
            * table[(p // 10).astype(int), (q // 10).astype(int)][..., None, :]
            / 6
        )

    own, measure = (
        corner(x, y, z),
        8 * np.pi**2 * x * y * z * wx[:, None, None, None] * wx[:, None, None] * wz / side**6,
    )
    whole = own + corner(x, z, y) + corner(y, z, x)
    expected = 18 / galaxies**3 * (own.reshape(-1, 6).T * measure.ravel()) @ whole.reshape(-1, 6)
    # Alone, one corner gives (2l + 1) / (N n^2 v_a v_b), with the sum of v_b under compression.
    short = (compression.weights > 0) @ shell_volumes(edges)
    alone = np.outer([1, 3, 5], side**6 / (galaxies**3 * shell_volumes(compression.edges) * short))
    np.testing.assert_allclose(
        18 / galaxies**3 * measure.ravel() @ own.reshape(-1, 6) ** 2, alone.ravel()
    )

    randoms = Catalog(np.random.default_rng(1).random((200_000, 3)) * side)
    unclustered = from_multipoles(S, [0], np.zeros((len(S), 1)))
    pool = PointPool(
        [TracerRandoms(randoms, np.zeros(len(randoms), int), 1 / galaxies)],
        [unclustered],
        "z",
        box,
        (6, 6, 100),
    )
    shapes = make_shapes(edges, edge_correction(periodic_rrr(edges, poles - 1, box)), compression)
    found = [epoch["zeta/C3"] for epoch in epochs(pool, shapes, 0, 100, 300, 16)]
    assert (stats.sem(found) / np.sqrt(np.outer(*[np.diag(expected)] * 2))).max() < 0.02
    assert np.abs((np.mean(found, axis=0) - expected) / stats.sem(found)).max() < stats.t.isf(
        1e-3 / 42, 15
    )
