"""Cuts, bitwise and angular weights, and mean separations. test_exact.py has the brute force."""

import numpy as np
import pytest

from lincov import LincovError, PairWeights, count_pairs
from pycorr_reference import catalog_path, result

POINTS = np.random.default_rng(1).uniform(0, 50, (400, 3)) + np.array([0, 0, 500])
BITS = np.random.default_rng(2).integers(-(2**63), 2**63, (400, 2))
EDGES = (np.linspace(1, 21, 5), np.linspace(-1, 1, 5))


def reference_options(shared_data, pair, weighting):
    labels = list(dict.fromkeys([pair[:2], pair[2:]]))
    tables = [np.loadtxt(catalog_path(shared_data, label)) for label in labels]
    bits = [
        table[:, 3:5].astype(np.uint32) if label[0] == "D" else None
        for label, table in zip(labels, tables, strict=True)
    ]
    angular = None
    if "angular" in weighting:
        angular = np.loadtxt(shared_data / "pycorr-reference/custom_angular_upweights.txt").T
    options = {"pair_weights": PairWeights(*bits, realisations=64, offset=0, angular=angular)}
    if "individual" in weighting:
        options |= zip(["weights", "weights2"], [table[:, -1] for table in tables], strict=False)
    return [table[:, :3] for table in tables], options


@pytest.mark.parametrize(
    "weighting",
    ["bitwise_weights", "individual_bitwise_weights", "individual_bitwise_angular_upweights"],
)
@pytest.mark.parametrize("pair", ["D1D1", "D1D2", "D1R1", "D1R2", "R1D2"])
def test_counts_norms_and_mean_separations_equal_pycorrs(shared_data, pair, weighting):
    name = f"counts_{pair}_{weighting}"
    edges, expected, norm = result(shared_data, "smu", name)
    catalogues, options = reference_options(shared_data, pair, weighting)
    counted = count_pairs(*catalogues, edges=edges, mean_separations=True, **options)
    np.testing.assert_allclose(counted.pairs, expected, rtol=1e-9)
    assert counted.norm == pytest.approx(norm, rel=1e-12)
    means = np.loadtxt(shared_data / f"pycorr-reference/twopoint_smu/{name}.txt")[:, 4]
    np.testing.assert_allclose(counted.separations.ravel(), means, rtol=1e-6)  # it has 7 digits


@pytest.mark.parametrize("theta", [1e-3, 0.05, 1, 30])
def test_a_pair_just_inside_the_cut_on_theta_is_dropped_and_one_just_outside_kept(theta):
    def pairs(angle):
        far = np.array([np.sin(np.radians(angle)), 0, np.cos(np.radians(angle))]) * 11
        return count_pairs([[0, 0, 9], far], edges=EDGES, theta_min=theta)

    kept, dropped = pairs(theta * (1 + 1e-13)), pairs(theta * (1 - 1e-13))
    assert (kept.pairs.sum(), dropped.pairs.sum()) == (2, 0)
    assert kept.norm == dropped.norm == 2
    assert kept.pairs.dtype == np.int64


def test_a_cut_on_theta_is_as_sharp_as_the_edge_of_a_bin():
    """On a lattice, whose pairs lie at 45, 60 and 90 degrees but for rounding."""
    points = np.mgrid[-2:3, -2:3, 1:3].reshape(3, -1).T
    for limit in (45, 60, 90):
        above = count_pairs(points, mode="theta", edges=[limit, 100, 179]).pairs.sum()
        cut = count_pairs(points, mode="theta", edges=[1, 100, 179], theta_min=limit).pairs.sum()
        assert cut == above


def test_bits_weigh_alike_however_they_are_stored():
    flags = np.unpackbits(BITS.view(np.uint8), axis=1).astype(bool)
    expected = count_pairs(POINTS, edges=EDGES, pair_weights=PairWeights(BITS))
    for bits in (BITS.astype(">i8"), BITS.view(np.int32), BITS.view(np.int8), flags, BITS.tolist()):
        counted = count_pairs(POINTS, edges=EDGES, pair_weights=PairWeights(bits))
        np.testing.assert_allclose(counted.pairs, expected.pairs, rtol=1e-13)
        assert counted.norm == pytest.approx(expected.norm, rel=1e-13)


def test_threads_do_not_change_a_bit():
    points, bits = np.tile(POINTS, (8, 1)) + np.arange(3200)[:, None] / 100, np.tile(BITS, (8, 1))
    weights = PairWeights(bits, angular=([0, 2], [2, 1]), normalisation="counter")
    one, three = (
        count_pairs(points, edges=EDGES, pair_weights=weights, theta_min=0.1, threads=threads)
        for threads in (1, 3)
    )
    np.testing.assert_array_equal(one.pairs, three.pairs)


def test_too_few_bits_for_the_realisations_are_warned_of():
    with pytest.warns(UserWarning, match="bits uses 64 bits, and 129 realisations"):
        count_pairs(POINTS, edges=EDGES, pair_weights=PairWeights(BITS[:, 0]))


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        ({"bits": BITS * 1.0}, {}, "must hold integers"),
        ({"bits": BITS.T}, {}, r"must be \(400, words\)"),
        ({"bits": BITS, "realisations": 128}, {}, "uses 128 bits, and 128 realisations"),
        ({"bits": BITS, "bits2": BITS}, {}, "bits2 was given without positions2"),
        (
            {"bits": BITS, "bits2": BITS.view(np.uint32)},
            {"positions2": POINTS},
            "have 2 words and the other's 4",
        ),
        ({"realisations": 64.5}, {}, "whole number"),
        ({"offset": 129}, {}, "includes the offset"),
        ({"normalisation": "pairs"}, {}, "use total or counter"),
        ({"angular": np.ones((5, 2))}, {}, "a pair of arrays"),
        ({"angular": ([0, 1], [1, np.nan])}, {}, "weight at 1 degrees is nan"),
        ({"angular": ([0, 3600], [1, 1])}, {}, "must be in degrees"),
        ({"angular": ([0, 1, 1], [1, 1, 2])}, {}, "two weights at 1 degrees"),
        ({"angular": ([0, 1], [2, 1])}, {"box": 50, "los": "z"}, "no angles for angular"),
        ({}, {"theta_min": 0.05, "box": 50, "los": "z"}, "no angles for theta_min"),
        ({}, {"theta_min": 0.05, "positions2": [[0, 0, 0]]}, "lies at the observer"),
        ({}, {"theta_min": -1}, "theta_min is -1"),
        ({}, {"theta_min": np.array([0.05, 180])}, "theta_min is array"),
        ({}, {"rp_min": np.nan}, "rp_min is nan"),
        ({}, {"rp_min": 1, "mode": "theta", "edges": [0, 1]}, "there is no rp"),
        ({}, {"rp_min": 1, "mode": "s", "edges": [0, 1], "box": 50}, "needs a line of sight"),
        ({}, {"pair_weights": BITS}, "must be a PairWeights"),
    ],
)
def test_bad_input_is_named(weights, options, message):
    with pytest.raises(LincovError, match=message):
        count_pairs(POINTS, **{"edges": EDGES, "pair_weights": PairWeights(**weights)} | options)
