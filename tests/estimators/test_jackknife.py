"""Counts by patch and both jackknives, against counts of the patches one by one."""

import numpy as np
import pytest

from brute_force import brute_force
from lincov import Catalog
from lincov.counting.binning import make_binning
from lincov.counting.pairs import PairCounter
from lincov.counting.patches import count_patches, index_patches
from lincov.estimators import jackknife
from lincov.estimators.delete_one import DeleteOne
from lincov.estimators.statistics import rebinning, wedge_bins
from lincov.survey.patches import Boxes, EqualPatches, Pixels

EDGES = np.linspace(0, 30, 4), np.linspace(0, 1, 3)
BASIS = rebinning(EDGES[0], 1, 0, 99), wedge_bins(2)
PATCHES = 9  # the last has no points


def catalog(seed, size, weighted=True):
    random = np.random.default_rng(seed)
    return Catalog(
        random.random((size, 3)) * 100, random.uniform(0.5, 2, size) if weighted else None
    )


def labels(points):
    return Boxes(np.zeros(3), np.full(3, 100), (4, 2, 1), False).of(points.positions)


def pairs_of(one, two, **how):
    """The pairs and their norm."""
    first = np.ones(len(one)) if one.weights is None else one.weights
    second = first if two is None else np.ones(len(two)) if two.weights is None else two.weights
    positions, weights2 = (None, None) if two is None else (two.positions, second)
    found = brute_force(
        one.positions, positions, mode="smu", edges=EDGES, weights=first, weights2=weights2, **how
    )
    return np.append(found, first.sum() * second.sum() - (first @ first if two is None else 0))


def by_patch(one, two, threads=1, shares=1, los="midpoint", box=None):
    counter = PairCounter(make_binning("smu", EDGES), los, box, threads)
    indexed = [c and index_patches(counter, c, labels(c), PATCHES) for c in (one, two)]
    parts = [count_patches(counter, *indexed, (k, shares)) for k in range(shares)]
    return jackknife.PatchPairs(sum(pairs for pairs, _ in parts), parts[0][1])


@pytest.mark.parametrize(
    "how", [{"los": "midpoint"}, {"los": "z", "box": 100}], ids=["survey", "box"]
)
@pytest.mark.parametrize("cross", [False, True])
def test_the_pairs_of_each_patch_are_those_of_a_brute_force(how, cross):
    one, two = catalog(1, 900, weighted=cross), catalog(2, 700) if cross else None
    found = by_patch(one, two, threads=2, shares=3, **how)
    for patch in range(PATCHES - 1):
        inside = [c and c[labels(c) == patch] for c in (one, two)]
        outside = [c and c[labels(c) != patch] for c in (one, two)]
        own = pairs_of(*inside, **how)
        across = pairs_of(one, two, **how) - own - pairs_of(*outside, **how)
        for k, expected in enumerate((own, across)):
            np.testing.assert_allclose(
                np.append(found.pairs[k, patch], found.norms[k, patch]), expected, rtol=1e-10
            )
    assert not found.pairs[:, -1].any()


@pytest.fixture(scope="module")
def survey():
    data, randoms = catalog(1, 500), catalog(2, 900)
    dd, dr, rr = by_patch(data, None), by_patch(data, randoms), by_patch(randoms, None)
    return data, randoms, jackknife.PatchTerms(dd, (dr,), rr)


def test_the_unrestricted_jackknife_is_the_papers(survey):
    """Eqs. 2.9, 2.11, 3.28 and 3.29. The empty patch changes nothing."""
    data, randoms, terms = survey

    def half_and_half(one, two, patch):
        counts = [
            pairs_of(a[labels(a) == patch], b, los="midpoint")[:-1]
            for a, b in ((one, two), (two, one))
        ]
        if one is two:  # without each point's pair with itself
            counts[0][0] -= 2 * np.sum(one.weights[labels(one) == patch] ** 2)
        return sum(counts) / 2 / pairs_of(one, None if one is two else two, los="midpoint")[-1]

    dd, dr, rr = (
        np.array([half_and_half(a, b, patch) for patch in range(8)])[:, [0, 2, 4, 1, 3, 5]]
        for a, b in ((data, data), (data, randoms), (randoms, randoms))
    )
    xi, weights = (dd - 2 * dr + rr) / rr, rr / rr.sum(axis=0)
    scaled = weights * (xi - (weights * xi).sum(axis=0))
    found = jackknife.unrestricted([terms], *BASIS)
    np.testing.assert_allclose(found.vectors[:8], xi, rtol=1e-8)
    np.testing.assert_allclose(
        found.covariance, scaled.T @ scaled / (1 - weights.T @ weights), rtol=1e-8
    )
    assert np.isnan(found.vectors[8]).all()


def test_delete_one_removes_the_mohammad_percival_share_of_the_pairs_across(survey):
    data, randoms, terms = survey
    share = PATCHES / (2 + np.sqrt(2) * (PATCHES - 1))

    def without(one, two):
        parts = [[c and c[(labels(c) == 2) == side] for c in (one, two)] for side in (True, False)]
        whole, inside, outside = (pairs_of(*c, los="midpoint") for c in ((one, two), *parts))
        kept = outside + (1 - share) * (whole - inside - outside)
        return kept[[0, 2, 4, 1, 3, 5]] / kept[-1]

    dd, dr, rr = without(data, None), without(data, randoms), without(randoms, None)
    delete_one = DeleteOne([[terms]])
    vectors = delete_one.vectors(*BASIS)
    np.testing.assert_allclose(vectors[2], (dd - 2 * dr + rr) / rr, rtol=1e-8)
    np.testing.assert_allclose(delete_one.covariance(vectors), 8 * np.cov(vectors.T, ddof=0))


@pytest.mark.parametrize("on_sky", [True, False])
def test_patches_have_equal_weight_and_are_compact(on_sky):
    randoms = catalog(1, 20_000)
    randoms.weights[:] *= randoms.positions[:, 0]
    found = EqualPatches.of_randoms(randoms, 23, on_sky, None).of(randoms.positions)
    np.testing.assert_allclose(
        np.bincount(found, randoms.weights) * 23 / randoms.weights.sum(), 1, atol=0.01
    )
    points = randoms.positions / np.linalg.norm(randoms.positions, axis=1, keepdims=True) ** on_sky
    assert (
        np.mean([points[found == k].var(axis=0).sum() for k in range(23)])
        < points.var(axis=0).sum() / 5
    )


def test_a_point_outside_the_randoms_pixels_has_a_patch_of_its_own():
    pixels = Pixels.over([catalog(1, 5000)], 2)
    assert set(pixels.of(catalog(2, 100).positions)) <= set(range(pixels.count - 1))
    assert pixels.of(np.array([[-1.0, -1, -1]])) == [pixels.count - 1]


def test_with_shifted_randoms_the_jackknife_is_theirs_over_the_unshifted_rr(survey):
    data, shifted, plain = survey
    rr = by_patch(catalog(3, 700), None)
    terms = jackknife.PatchTerms(plain.dd, plain.dr, rr, shifted=plain.rr)
    counts = [
        pairs_of(*pair, los="midpoint")
        for pair in ((data, None), (data, shifted), (shifted, None), (catalog(3, 700), None))
    ]
    dd, ds, ss, unshifted = (own[[0, 2, 4, 1, 3, 5]] / own[-1] for own in counts)
    found, over_ss = (jackknife.unrestricted([own], *BASIS) for own in (terms, plain))
    np.testing.assert_allclose(found.xi, (dd - 2 * ds + ss) / unshifted, rtol=1e-8)
    scale = np.outer(ss / unshifted, ss / unshifted)
    np.testing.assert_allclose(found.covariance, over_ss.covariance * scale, rtol=1e-8)
    # Without the empty patch, the survey is whole.
    np.testing.assert_allclose(DeleteOne([[terms]]).vectors(*BASIS)[-1], found.xi, rtol=1e-8)
