"""Split-random theory against simulations, closed forms and the paper's optimum."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from campaigns import slow
from lincov import Catalog, LincovError, random_theory

EDGES, SIZE, N, M = np.array([0.2, 0.35, 0.5, 0.7]), np.array([1.0, 1.0, 0.3]), 60, 4
TREATMENTS = [{}, {"split": 4}, {"dilution": 0.4}]


def points(random, size, weighted):
    positions = random.random((size, 3)) * SIZE
    return Catalog(positions, 0.3 + 2 * positions[:, 0] if weighted else None)


def clumps(random, size, weighted):
    """Pairs of close points, so that xi is 0 in the bins and xi_12 is not."""
    seeds = points(random, size // 2, weighted)
    return seeds[np.repeat(np.arange(size // 2), 2)]


def weights_of(catalog):
    return np.float32(np.ones(len(catalog)) if catalog.weights is None else catalog.weights)


def nearer(one, two):
    """(edge, i, j): whether the pair is within that edge."""
    squares = cdist(one.positions, two.positions, "sqeuclidean")
    return (squares <= EDGES[:, None, None] ** 2).astype(np.float32)


def cross_fraction(one, two):
    w, v = weights_of(one), weights_of(two)
    return np.diff(nearer(one, two) @ v @ w) / (w.sum() * v.sum())


def fractions(catalog, *choices):
    """For each choice of slices, the fraction of the pairs within those slices."""
    near, w = nearer(catalog, catalog), weights_of(catalog)
    return [
        np.diff(sum(near[:, k, k] @ w[k] @ w[k] for k in parts))
        / sum(w[k].sum() ** 2 - w[k] @ w[k] for k in parts)
        for parts in choices
    ]


def simulate(make, weighted, trials):
    """xi for each treatment, and last with infinite randoms but for the noise of the data."""
    random, xi = np.random.default_rng(1), []
    whole, few = [slice(None)], [slice(round(0.4 * M * N))]
    split = [slice(k * N, (k + 1) * N) for k in range(M)]
    for _ in range(trials):
        data = make(random, N, weighted)
        (dd,), twice = fractions(data, whole), []
        for _ in range(2):
            randoms = points(random, M * N, weighted)
            dr, rr = cross_fraction(data, randoms), fractions(randoms, whole, split, few)
            twice.append([(dd - 2 * dr + r) / r for r in rr])
        xi.append(twice)
    return np.moveaxis(xi, 0, 2)  # (2, treatments, trials, bins)


def theory_of(data, weighted, seed=2):
    randoms = points(np.random.default_rng(seed), 16_000, weighted)
    return random_theory(data, randoms, mode="s", edges=EDGES, centres=4000, seed=seed)


@pytest.mark.parametrize("weighted", [slow(False), True])
def test_bias_and_covariance_of_each_estimator_are_those_of_poisson_mocks(weighted):
    trials = 1500
    xi, theory = simulate(points, weighted, trials), theory_of(N, weighted)
    # The triplet fractions are uncertain by 2%, and the variances by sqrt(2 / trials).
    tolerance = 3.5 * np.hypot(0.02, np.sqrt(2 / trials))
    for k, how in enumerate(TREATMENTS):
        extra = np.var(xi[0, k] - xi[1, k], axis=0) / 2
        np.testing.assert_allclose(
            extra, np.diag(theory.extra_covariance(M, **how)), rtol=tolerance
        )
        np.testing.assert_allclose(
            xi[0, k].var(axis=0), np.diag(theory.covariance(M, **how)), rtol=tolerance
        )
        shifts = (xi[:, k] - xi[:, 0]).reshape(-1, 3)
        if k:
            expected = theory.bias(M, **how) - theory.bias(M)
            assert np.abs((shifts.mean(axis=0) - expected) / stats.sem(shifts)).max() < 3.5
    assert np.abs(shifts.mean(axis=0) / stats.sem(shifts)).max() > 3.5  # the bias is seen
    terms = theory.terms(M, dilution=0.4)
    assert (extra / np.diag(4 * terms.p_c + terms.p_r)).max() > 1.5  # and so is the edge term


def test_clustering_adds_the_q_term():
    xi, random = simulate(clumps, False, 800), np.random.default_rng(3)
    measured = np.var(xi[0, 0] - xi[1, 0], axis=0) / 2
    randoms = points(random, 1500, False)
    theories = [
        random_theory(clumps(random, N, False), randoms, mode="s", edges=EDGES, centres=300)
        for _ in range(30)
    ]
    each = [np.diag(theory.extra_covariance(M)) for theory in theories]
    errors = np.hypot(stats.sem(each), measured * np.sqrt(2 / 800))
    assert np.abs((np.mean(each, axis=0) - measured) / errors).max() < 3.5
    assert ((measured - np.diag(theory_of(N, False).extra_covariance(M))) / errors).min() > 3.5


def test_a_rod_has_the_triplet_ratio_of_a_line():
    """Within r < 1/2 of a point on a unit line lies 2r of it, and less near the ends."""
    random, r = np.random.default_rng(1), 0.3
    rod = random.random((30_000, 3)) * [1, 1e-6, 1e-6]
    theory = random_theory(1000, rod, mode="s", edges=[0, r], centres=5000)
    pairs, triplets = 2 * r - r * r, 4 * r * r - 10 * r**3 / 3
    assert theory.pair_fraction[0, 0] == pytest.approx(pairs, rel=0.01)
    assert theory.triplet_ratio[0, 0] - 1 == pytest.approx(triplets / pairs**2 - 1, rel=0.1)


@pytest.fixture(scope="module")
def box():
    randoms = np.random.default_rng(1).random((30_000, 3)) * 100
    return random_theory(
        10_000,
        randoms,
        edges=([2, 4, 6], [0, 0.5, 1]),
        multipoles=[0, 2],
        los="z",
        box=100,
        centres=500,
    )


def test_unclustered_points_are_best_split_into_parts_of_their_own_size(box):
    """Eq. 29: the variance grows by 3 / M, and the cost is 1 + 3M."""
    advice = box.advise(accuracy=np.sqrt(1.06) - 1)
    assert (advice.m, advice.split, advice.cost) == pytest.approx((50, 50, 151), rel=0.02)
    assert box.advise(cost=advice.cost).accuracy == pytest.approx(advice.accuracy, rel=1e-3)
    widened = np.diag(box.covariance(advice.m, advice.split)) / np.diag(box.covariance(np.inf))
    assert np.sqrt(widened.max()) - 1 == pytest.approx(advice.accuracy, rel=1e-3)


def test_strong_clustering_asks_for_larger_parts():
    random = np.random.default_rng(1)
    seeds = random.random((2000, 3)) * 100
    data = np.concatenate([seeds + random.normal(0, 0.5, seeds.shape) for _ in range(2)])
    theory = random_theory(
        data,
        random.random((40_000, 3)) * 100,
        mode="s",
        edges=[0, 1.5, 10, 20],
        box=100,
        centres=2000,
    )
    strong, weak = theory.advise(cost=1e5, s_max=1.5), theory.advise(cost=1e5, s_min=10)
    assert theory.xi[0] > 10
    # Eq. 32, which the q term lowers by up to sqrt(2) for pairs of points.
    assert 0.65 < strong.m / strong.split / (theory.xi[0] - 1) < 1.05
    assert 0.65 < weak.m / weak.split < 1.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.advise(), "either an accuracy or a cost"),
        (lambda t: t.advise(cost=0.5), "leaves nothing for randoms"),
        (lambda t: t.advise(accuracy=0.01, s_min=50), "No bin lies"),
        (lambda t: t.bias(5, dilution=2), "a fraction up to 1"),
        (lambda t: t.extra_covariance(1, split=9000), "fewer than 2 randoms"),
    ],
)
def test_impossible_questions_are_refused(box, call, message):
    with pytest.raises(LincovError, match=message):
        call(box)
