"""The counter equals a float64 brute force in every bin. test_targets.py reruns this file."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brute_force import all_pairs, brute_force
from lincov import PairWeights, count_pairs
from lincov.counting import pairs as pairs_module
from lincov.counting.binning import make_binning
from lincov.counting.index import LEAVES
from lincov.counting.plan import STEEP, make_plan
from lincov.counting.rulers import make_ruler
from lincov.counting.vector import LOG2_ERROR, log2_polynomial

LINEAR = [
    np.linspace(0, 20, 21),
    np.linspace(0, 20, 201),
    np.linspace(5, 13, 5),
    np.array([3.0, 5]),
]
UNEVEN = [np.append(0, np.geomspace(0.01, 20, 21)), np.array([0, 1, 2, 3, 5, 5.000001, 13, 20])]
# Whole numbers are edges, where the lattices have pairs. Bins are from 1/50 to 16 octaves.
LOGARITHMIC = [
    np.geomspace(0.01, 20, 21),
    2.0 ** np.arange(-30, 5),
    2.0 ** (np.arange(-50, 201) / 50),
    np.array([2e-9, 2e-4, 20]),
    np.array([1, 2.001, 4, 7.997, 16]),
]
MU = [np.linspace(0, 1, 11), np.linspace(0, 1, 101), np.linspace(-1, 1, 21), np.linspace(-1, 1, 4)]
PART_MU = [np.linspace(0.2, 0.8, 4), np.linspace(-0.6, 1, 9), np.linspace(-0.8, 0.8, 9)]
UNEVEN_MU = [np.array([0, 0.28, 0.6, 0.8, 1]), np.array([-1, -0.6, 0, 0.1, 0.8, 1])]
PI = [
    np.linspace(0, 20, 11),
    np.linspace(-20, 20, 41),
    np.linspace(-4, 12, 9),
    np.linspace(2, 6, 3),
]
UNEVEN_PI = [np.array([0.0, 1, 4, 20]), np.array([-12.0, -3, 0, 3, 12])]

# One row per compiled variant: mode, line of sight, choices of edges, weighted.
VARIANTS = {
    "s": ("s", "axis", LINEAR, None, False),
    "s-uneven-weighted": ("s", "axis", UNEVEN, None, True),
    "s-log": ("s", "axis", LOGARITHMIC, None, False),
    "smu": ("smu", "axis", LINEAR, MU, False),
    "smu-part-weighted": ("smu", "axis", LINEAR, PART_MU, True),
    "smu-midpoint": ("smu", "midpoint", LINEAR, MU, False),
    "smu-midpoint-uneven-weighted": ("smu", "midpoint", UNEVEN, UNEVEN_MU, True),
    "smu-bisector": ("smu", "bisector", LINEAR, MU, False),
    "rppi": ("rppi", "axis", LINEAR, PI, False),
    "rppi-midpoint-weighted": ("rppi", "midpoint", LINEAR, PI, True),
    "rppi-bisector-uneven": ("rppi", "bisector", UNEVEN, UNEVEN_PI, False),
    "rppi-midpoint-log-weighted": ("rppi", "midpoint", LOGARITHMIC, LOGARITHMIC, True),
    "smu-firstpoint": ("smu", "firstpoint", LINEAR[:2], MU, False),
}
# Likewise with a cut on rp.
CUT_VARIANTS = {
    "s-bisector": ("s", "bisector", LINEAR[:2], None, False),
    "smu-weighted": ("smu", "axis", LINEAR[:2], MU, True),
    "smu-midpoint": ("smu", "midpoint", LINEAR[:2], MU, False),
    "rppi-firstpoint": ("rppi", "firstpoint", LINEAR, PI, False),
}
# And with factors of the pairs themselves. Here the last column says whether rp is cut too.
PAIRWISE_VARIANTS = {
    "smu-midpoint": ("smu", "midpoint", LINEAR[2:], MU, False),
    "rppi-firstpoint-cut": ("rppi", "firstpoint", LOGARITHMIC, PI, True),
    "rppi": ("rppi", "axis", LINEAR[:2], PI[:2], False),
    "theta": ("theta", "axis", [np.geomspace(1e-3, 7, 9), np.geomspace(0.3, 179, 7)], None, False),
}


def uniform(random, size):
    return random.uniform(-20, 20, (size, 3))


def lattice(random, size):
    """Whole numbers: duplicates, s and mu on edges, mu = 1, and points at the observer."""
    return random.integers(-4, 5, (size, 3)) * random.choice([1.0, 3.0, 5.0, 0.1])


def clumps(random, size):
    widths = 10.0 ** random.uniform(-9, 0, 4)
    member = random.integers(0, 4, size)
    return uniform(random, 4)[member] + random.normal(size=(size, 3)) * widths[member, None]


def scattered(random, size):
    """Leaves far wider than the bins, whose float32 coordinates are coarse."""
    centres = uniform(random, size // 5 + 1) * 10.0 ** random.uniform(1, 8)
    return centres[random.integers(0, len(centres), size)] + uniform(random, size) / 3


def collinear(random, size):
    """On a line through the observer, so that mu is 1 and a midpoint may vanish."""
    return random.integers(-12, 13, (size, 1)) * random.choice([0.0, 1.0, 0.7], 3)


def near_edges(random, size):
    """Pairs at 1e-16 to 1e-4 of whole s and round mu: both sides of the float32 error."""
    nudge = 1 + random.choice([-1, 1], (2, size)) * 10.0 ** random.uniform(-16, -4, (2, size))
    s = random.integers(1, 21, size) * nudge[0]
    mu = np.clip(random.integers(-10, 11, size) / 10 * nudge[1], -1, 1)
    phi = random.uniform(0, 2 * np.pi, size)
    across = s * np.sqrt(1 - mu**2)
    steps = np.column_stack([across * np.cos(phi), across * np.sin(phi), s * mu])
    steps[::7] = 0
    return steps + uniform(random, 1)


def assert_exact(one, two=None, **options):
    counted = count_pairs(one, two, threads=1, **options)
    np.testing.assert_array_equal(counted.pairs, brute_force(one, two, **options))


def one_of(random, choices):
    return choices[random.integers(len(choices))]


def any_count(random, mode, los, firsts, seconds, weighted, most=700):
    """Two catalogues, of which the second may be None, and the options."""
    pick = partial(one_of, random)
    layout = pick([uniform, lattice, clumps, scattered, collinear, near_edges])
    points = layout(random, pick([0, 1, 2, 33, 150, 300, 300, most]))
    points = points + np.array([0, 0, pick([0, 0, 30, 2000, 1e6])])
    points = points.astype(pick(["f8", "f8", "f4", ">f8", ">f4"]))
    cut = pick([None, None, 1, len(points) // 3])
    one, two = (points, None) if cut is None else (points[:cut], points[cut:])
    options = {"mode": mode, "edges": (pick(firsts), pick(seconds)) if seconds else pick(firsts)}
    options["los"] = pick("xyzz") if los == "axis" else los
    if los == "axis":
        options["box"] = pick([None, None, 40.0, np.array([40, 55.5, 47])])
    if weighted:
        # Multiples of 1/8 add up exactly in any order.
        options["weights"] = random.integers(-8, 24, len(one)) / 8
        if two is not None:
            options["weights2"] = pick([None, random.integers(-8, 24, len(two)) / 8])
    return one, two, options


@pytest.mark.parametrize("variant", VARIANTS)
@settings(max_examples=150)
@given(seed=st.integers(0, 2**32))
def test_counts_equal_brute_force(variant, seed):
    one, two, options = any_count(np.random.default_rng(seed), *VARIANTS[variant])
    assert_exact(one, two, **options)


@pytest.mark.parametrize("variant", CUT_VARIANTS)
@settings(max_examples=80)
@given(seed=st.integers(0, 2**32))
def test_counts_with_a_cut_on_rp_equal_brute_force(variant, seed):
    random = np.random.default_rng(seed)
    one, two, options = any_count(random, *CUT_VARIANTS[variant], most=300)
    # On the lattices, many pairs lie exactly at a whole rp.
    assert_exact(one, two, **options, rp_min=one_of(random, [1e-9, 0.5, 1, 3, 5, 15, 1e9]))


def any_pair_weights(random, sizes):
    """With sparse bits, pairs have none in common. Bits may be set in every galaxy."""
    pick = partial(one_of, random)
    words, width, offset = pick([1, 2, 2, 3]), pick([5, 64]), pick([0, 1, 1, 3])
    shape = sum(sizes), words, width
    flags = (random.random(shape) < pick([0.03, 0.5, 0.9])) | (np.arange(width) < pick([0, 0, 1]))
    flags[:1] |= ~flags.any(axis=0)  # as in a survey, every rerun has a galaxy
    packed = (flags * (np.uint64(1) << np.arange(width, dtype=np.uint64))).sum(axis=-1)
    bits = [pick([own, own, own, None]) for own in np.split(packed, np.cumsum(sizes)[:-1])]
    angles = pick([np.geomspace(1e-4, 1, 41), np.array([0, 0.2, 30, 31, 180]), np.array([0.1, 4])])
    return PairWeights(
        *bits,
        realisations=words * width + offset,
        offset=offset,
        angular=pick([None, (angles, random.uniform(0.5, 3, len(angles)))]),
        normalisation=pick(["total", "counter"]),
    )


@pytest.mark.filterwarnings("ignore:bits2? uses")
@pytest.mark.parametrize("variant", PAIRWISE_VARIANTS)
@settings(max_examples=80)
@given(seed=st.integers(0, 2**32))
def test_pair_weights_angle_cuts_and_mean_separations_equal_brute_force(variant, seed):
    random = np.random.default_rng(seed)
    *binning, cuts_rp = PAIRWISE_VARIANTS[variant]
    one, two, options = any_count(random, *binning, weighted=False, most=300)
    catalogues = [own[own.any(axis=1)] for own in (one, two) if own is not None]
    for name, own in zip(["weights", "weights2"], catalogues, strict=False):
        options[name] = one_of(random, [None, random.uniform(0.5, 2, len(own))])
    given = any_pair_weights(random, list(map(len, catalogues)))
    if variant == "theta":
        options["box"] = None
    if options.get("box") is None:
        options["theta_min"] = one_of(random, [0, 1e-7, 0.05, 0.4, 45, 90])
    else:
        given = replace(given, angular=None)
    options |= {"pair_weights": given, "rp_min": 3 * cuts_rp}
    counted = count_pairs(*catalogues, threads=1, mean_separations=True, **options)
    pairs, norm, separations = all_pairs(*catalogues, **options)
    np.testing.assert_allclose(counted.pairs, pairs, rtol=1e-11)
    assert counted.norm == pytest.approx(norm, rel=1e-11, abs=1e-9)
    # Near 0, rp is the root of a difference of squares, and the box rounds far points.
    np.testing.assert_allclose(counted.separations, separations, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("los", ["z", "midpoint", "bisector", "firstpoint"])
@pytest.mark.parametrize("distance", [0, 2000, 1e6])
def test_a_million_pairs_in_narrow_bins_equal_brute_force(los, distance):
    """Bins so narrow that plain float32 would misplace hundreds of these pairs."""
    points = np.random.default_rng(2).uniform(-100, 100, (1500, 3)) + np.array([0, 0, distance])
    assert_exact(
        points, mode="smu", los=los, edges=(np.linspace(0, 200, 1501), np.linspace(0, 1, 1501))
    )


def test_a_million_pairs_in_narrow_logarithmic_bins_equal_brute_force():
    """Without its margin, the polynomial for the logarithm would misplace many of these."""
    points, edges = (
        np.random.default_rng(2).uniform(-100, 100, (1500, 3)),
        np.geomspace(9, 300, 700),
    )
    assert make_ruler(edges)[0] == "logarithmic"
    assert_exact(points, mode="s", edges=edges)


@pytest.mark.parametrize("los", ["midpoint", "bisector", "firstpoint"])
@pytest.mark.parametrize("distance", [0, 130, 300, 1e6])
@pytest.mark.parametrize(("rp", "pi"), [(10, 40), (40, 10)])
def test_no_pair_at_the_wall_of_the_cylinder_is_dropped_early(los, distance, rp, pi):
    """The first loop drops pairs by a rough pi, whose error is largest near the observer."""
    points = np.random.default_rng(2).uniform(-50, 50, (1200, 3)) + np.array([0, 0, distance])
    points[:40] = np.linspace(-20, 20, 40)[:, None] * [0.3, 0.7, 0.1]  # through the observer
    assert_exact(points, mode="rppi", los=los, edges=(np.linspace(0, rp, 6), np.linspace(0, pi, 6)))


@pytest.mark.parametrize("los", ["midpoint", "bisector", "firstpoint"])
@pytest.mark.parametrize("distance", [60, 130, 1e6])
@pytest.mark.parametrize(("rp", "pi"), [(10, 40), (40, 10)])
def test_a_leaf_gathers_every_neighbour_of_its_corners(los, distance, rp, pi):
    """It gathers within a cylinder about its own line of sight, to which a pair's is tilted."""
    random = np.random.default_rng(2)
    corners = np.mgrid[-1:2:2, -1:2:2, -1:2:2].reshape(3, -1).T
    edges = np.linspace(0, rp, 6), np.linspace(0, pi, 6)
    for halves in [0, 0, 0], [9, 0, 0], [5, 6, 7], [12, 3, 1]:
        direction = random.normal(size=3)
        centre = distance * direction / np.linalg.norm(direction)
        others = centre + random.uniform(-55, 55, (15_000, 3))
        assert_exact(centre + corners * halves, others, mode="rppi", los=los, edges=edges)


@pytest.mark.parametrize("los", ["z", "midpoint", "bisector", "firstpoint"])
def test_pairs_a_rounding_from_the_last_rp_or_pi_equal_brute_force(los):
    random = np.random.default_rng(2)
    nudge, phi = 1 + random.uniform(-3e-7, 3e-7, 2000), random.uniform(0, 2 * np.pi, 2000)
    rp, pi = random.uniform(0, [[3], [12]], (2, 2000))
    rp[::2], pi[1::2] = 3 * nudge[::2], 12 * nudge[1::2]
    centres = random.uniform(-9, 9, (5, 3)) + np.array([0, 0, 1e9])
    steps = np.column_stack([rp * np.cos(phi), rp * np.sin(phi), pi])
    edges = np.linspace(0, 3, 4), np.linspace(0, 12, 5)
    assert_exact(centres, centres.repeat(400, axis=0) + steps, mode="rppi", los=los, edges=edges)


def test_pairs_a_rounding_from_the_outer_logarithmic_edges_equal_brute_force():
    """They are told apart by comparisons of their own, and in more than one block."""
    random, edges = np.random.default_rng(2), np.geomspace(0.3, 17, 9)
    assert make_plan(make_binning("s", edges), "z", None)[0].first == STEEP
    lengths = random.choice(edges, (5000, 1)) * (1 + random.uniform(-1e-6, 1e-6, (5000, 1)))
    steps = random.normal(size=(5000, 3))
    steps *= lengths / np.linalg.norm(steps, axis=1, keepdims=True)
    centres = random.uniform(-9, 9, (20, 3))
    assert_exact(centres, centres.repeat(250, axis=0) + steps, mode="s", edges=edges)


def test_the_logarithmic_edges_above_get_their_own_ruler_and_the_uneven_ones_a_table():
    assert {make_ruler(edges)[0] for edges in LOGARITHMIC} == {"logarithmic"}
    assert {make_ruler(edges)[0] for edges in UNEVEN} == {"table"}


def test_the_polynomial_logarithm_keeps_its_bound_for_every_mantissa():
    mantissas = (np.arange(2**23, dtype=np.uint32) + 0x3F800000).view(np.float32)
    found = np.polyval(np.array(log2_polynomial()[::-1], np.float32), mantissas - np.float32(1.5))
    assert found.dtype == np.float32
    # 1e-6 is left for fused operations, which round otherwise.
    assert np.abs(found - np.log2(mantissas.astype(float))).max() < LOG2_ERROR - 1e-6


def test_a_periodic_lattice_counts_a_pair_at_half_the_side_once():
    points = np.mgrid[0:8, 0:8, 0:10].reshape(3, -1).T.astype(float)
    edges = (np.linspace(0, 4, 5), np.linspace(-5, 5, 11))
    assert_exact(points, mode="rppi", edges=edges, los="z", box=np.array([8.0, 8, 10]))


def test_a_bin_holds_more_than_two_to_the_32_pairs(monkeypatch):
    # As one task, so that its counters wrap again and again.
    monkeypatch.setattr(
        pairs_module, "split_leaves", lambda tree, *_: [np.flatnonzero(tree.nodes[:, LEAVES] == 1)]
    )
    cloud = np.random.default_rng(3).random((66_000, 3))
    counted = count_pairs(cloud, cloud + 10, mode="s", edges=[0, 100])
    assert counted.pairs[0] == 66_000**2 > 2**32
