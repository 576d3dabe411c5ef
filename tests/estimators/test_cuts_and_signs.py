"""Exact and factorised randoms with cuts, signs and the first point, against counted randoms."""

import numpy as np
import pytest
from scipy import stats

from campaigns import slow
from lincov import (
    Factorised,
    LincovError,
    count_pairs,
    exact_randoms,
    factorise,
    random_theory,
)
from lincov.counting.binning import make_binning
from lincov.estimators.quadrature import bin_nodes
from lincov.interface.arguments import as_geometry

S, MU, SIGNED = np.linspace(0, 40, 5), np.linspace(0, 1, 4), np.linspace(-1, 1, 5)
PI = np.linspace(-30, 30, 5)
BOX, SLAB = {"shape": "box", "size": 90}, {"shape": "slab", "size": [70, 90, 110]}
SURVEY = {"shape": "survey", "nz": [[0.02, 5e-4], [0.03, 5e-4], [0.04, 1e-4]]}


def fraction(one, two=None, **how):
    counts = count_pairs(one, two, threads=1, **how)
    return counts.pairs / counts.norm


def agree(samples, expected):
    """Whether the samples have this mean in every bin. Bins without pairs must be empty in both."""
    filled = expected > 0
    pulls = (np.mean(samples, axis=0) - expected)[filled] / stats.sem(samples)[filled]
    limit = stats.t.isf(1e-3 / 2 / filled.sum(), len(samples) - 1)
    return not np.any(samples, axis=0)[~filled].any() and np.abs(pulls).max() < limit


@pytest.mark.parametrize(
    ("geometry", "how"),
    [
        (BOX, {"edges": (S, SIGNED), "los": "x", "rp_min": 12}),
        (SLAB, {"edges": (S, SIGNED), "los": "x", "rp_min": 12}),
        (SLAB, {"mode": "rppi", "edges": (S, PI), "los": "y"}),
        slow(SLAB, {"mode": "s", "edges": S, "los": "z", "rp_min": 7}),
        (SURVEY, {"edges": (S, MU), "los": "midpoint", "theta_min": 4}),
        (SURVEY, {"edges": (S, SIGNED), "los": "midpoint"}),
        (SURVEY, {"edges": (S, SIGNED), "los": "firstpoint", "theta_min": 4}),
        slow(SURVEY, {"edges": (S, MU), "los": "firstpoint"}),
        slow(SURVEY, {"mode": "rppi", "edges": (S, PI), "los": "bisector", "rp_min": 15}),
    ],
)
def test_exact_randoms_are_the_means_of_counted_ones(geometry, how):
    random, omega_m = np.random.default_rng(1), 0.3 if geometry is SURVEY else None
    shape, exact = (
        as_geometry(geometry, omega_m),
        exact_randoms(geometry=geometry, omega_m=omega_m, **how),
    )
    how = how | {"box": 90 if geometry is BOX else None}
    data = shape.randoms(3000, random).positions
    data = data[np.argsort((data**2).sum(axis=1))[:1000]]  # so that DR, RD and RR all differ
    randoms = [shape.randoms(2000, random).positions for _ in range(40)]
    dr, rr = [fraction(data, r, **how) for r in randoms], [fraction(r, **how) for r in randoms]
    assert agree(dr, exact.dr(data))
    assert agree([fraction(r, data, **how) for r in randoms], exact.rd(data))
    assert agree(rr, exact.rr)
    assert not agree(rr, 1.03 * exact.rr)
    if geometry is not BOX and (how["los"] == "firstpoint" or np.min(how["edges"][1]) < 0):
        assert not agree(dr, exact.rd(data))


@pytest.mark.parametrize("mode", ["smu", "rppi"])
def test_nodes_integrate_over_what_a_cut_leaves_of_each_bin(mode):
    """Against a fine lattice, for a function that has a step at one of the further walls."""
    edges = (S, MU if mode == "smu" else PI[2:])
    nodes = bin_nodes(make_binning(mode, edges), 3, 3, [8, 13.5, 14, 25])

    def function(across, along):
        return (1 + (across > 13.5)) * (across + along**2)

    across, along = np.meshgrid(*[(np.arange(1200) + 0.5) / 30] * 2)
    s = np.hypot(across, along)
    places = (s, along / s) if mode == "smu" else (across, along)
    weights = 4 * np.pi * across * (across > 8) * function(across, along) / 30**2
    expected = np.histogram2d(*(x.ravel() for x in places), edges, weights=weights.ravel())[0]
    found = nodes.integrate(function(nodes.across, nodes.along))
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-5 * expected.max())
    assert ((found == 0) == (expected == 0)).all()


def test_factorised_histograms_keep_a_cut_in_theta_in_other_bins_and_on_disk(scratch):
    data = as_geometry(SURVEY, 0.3).randoms(3000, np.random.default_rng(1))
    how = {"geometry": SURVEY, "omega_m": 0.3, "theta_min": 4}
    factorise(data, edges=(S, MU), **how).save("histograms.h5")
    found = Factorised.load("histograms.h5").correlation(edges=(S[::2], MU))
    exact = exact_randoms(edges=(S[::2], MU), **how)
    # The histogram's cells straddle the edges of the bins, which blurs a few pairs.
    dd = fraction(data.positions, edges=(S[::2], MU), theta_min=4)
    np.testing.assert_allclose(found.dd, dd, rtol=0.01)
    np.testing.assert_allclose([found.dr, found.rr], [exact.dr(data), exact.rr], rtol=2e-3)
    assert fraction(data.positions, edges=(S[::2], MU))[0, -1] > 1.3 * dd[0, -1]


def test_the_theory_of_signed_bins_is_that_of_unsigned_ones():
    points = np.random.default_rng(1).random((3000, 3)) * 90
    signed, plain = (
        random_theory(500, points, edges=(S, mu), los="z", multipoles=[0, 2], centres=100)
        for mu in (SIGNED, SIGNED[2:])
    )
    np.testing.assert_allclose(signed.bias(2), plain.bias(2))
    np.testing.assert_allclose(signed.covariance(2), plain.covariance(2))


POINTS = np.random.default_rng(1).random((400, 3)) * 60 + 100


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: random_theory(POINTS, POINTS, edges=(S, MU), los="firstpoint"), "its reverse"),
        (lambda: random_theory(99, POINTS, edges=(S, SIGNED), multipoles=[1]), "no odd multipoles"),
        (
            lambda: factorise(POINTS, POINTS, omega_m=0.3, edges=(S, MU), los="firstpoint"),
            "the first",
        ),
        (lambda: exact_randoms(geometry=SLAB, edges=(S, MU), los="firstpoint"), "x, y or z"),
        (lambda: exact_randoms(geometry=SLAB, edges=(S, MU), theta_min=1), "no theta_min"),
        (lambda: exact_randoms(geometry=SLAB, edges=(S, [-1, 0.2, 1])), "on both sides"),
        (lambda: exact_randoms(POINTS, mode="s", edges=S, los="z", rp_min=1), "from the observer"),
    ],
)
def test_what_cannot_be_calculated_is_refused_with_the_reason(call, words):
    with pytest.raises(LincovError, match=words):
        call()
