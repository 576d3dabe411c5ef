import numpy as np
import pytest

from brute_force import brute_force, unit
from lincov import LincovError, count_pairs
from lincov.counting.index import PART
from pycorr_reference import catalog_path, result

POINTS = np.random.default_rng(1).uniform(0, 100, (20_000, 3))
WEIGHTS = np.random.default_rng(2).uniform(0.5, 2, len(POINTS))
EDGES = (np.linspace(0, 10, 6), np.linspace(0, 1, 5))


@pytest.mark.parametrize("mode", ["s", "smu", "rppi", "theta"])
@pytest.mark.parametrize("weighting", ["no_weights", "individual_weights"])
@pytest.mark.parametrize("pair", ["D1D1", "D1D2", "D1R1", "D1R2", "R1D2", "R1R1", "R1R2"])
def test_counts_equal_pycorr(shared_data, mode, weighting, pair):
    edges, expected, norm = result(shared_data, mode, f"counts_{pair}_{weighting}")
    tables = [np.loadtxt(catalog_path(shared_data, c)) for c in dict.fromkeys([pair[:2], pair[2:]])]
    weights = {}
    if weighting == "individual_weights":
        weights = dict(zip(["weights", "weights2"], [t[:, -1] for t in tables], strict=False))
    counted = count_pairs(*[t[:, :3] for t in tables], mode=mode, edges=edges, **weights)
    np.testing.assert_allclose(counted.pairs, expected, rtol=1e-11)  # the files have 12 digits
    assert counted.norm == pytest.approx(norm, rel=1e-12)


def test_angles_equal_those_from_the_arc_cosine():
    points = POINTS[:600] - 50
    edges = np.geomspace(1, 180, 12)
    cosines = (unit(points) @ unit(points).T)[~np.eye(600, dtype=bool)]
    expected = np.histogram(np.degrees(np.arccos(cosines)), edges)[0]
    np.testing.assert_array_equal(count_pairs(points, mode="theta", edges=edges).pairs, expected)


def test_threads_do_not_change_a_bit():
    one, three = (count_pairs(POINTS, edges=EDGES, weights=WEIGHTS, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one.pairs, three.pairs)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("box", [None, np.array([100, 60, 100.0])])
def test_a_catalogue_that_is_indexed_in_parts_keeps_each_weight_with_its_point(threads, box):
    assert len(POINTS) > PART
    options = {"mode": "smu", "edges": EDGES, "los": "z", "box": box, "weights": WEIGHTS}
    counted = count_pairs(POINTS, POINTS[:30], threads=threads, **options)
    np.testing.assert_allclose(counted.pairs, brute_force(POINTS, POINTS[:30], **options), 1e-12)


def test_a_point_without_a_direction_is_named_by_its_row():
    points = POINTS.copy()
    points[PART + 5] = 0
    with pytest.raises(LincovError, match=rf"positions\[{PART + 5}\] is at the observer"):
        count_pairs(points, mode="theta", edges=[0, 1])


def test_norms_are_the_sums_over_all_pairs():
    everything = {"mode": "s", "edges": [0, 200], "weights": WEIGHTS[:99]}
    auto = count_pairs(POINTS[:99], **everything)
    cross = count_pairs(POINTS[:99], POINTS[:50], weights2=WEIGHTS[:50], **everything)
    assert auto.pairs[0] == pytest.approx(auto.norm, rel=1e-13)
    assert cross.pairs[0] == pytest.approx(cross.norm, rel=1e-13)


def test_duplicates_are_a_pair_at_zero_and_mu_of_one_is_kept():
    counted = count_pairs([[1, 1, 1], [1, 1, 1], [1, 1, 4]], edges=EDGES, los="z").pairs
    assert (counted[0, 0], counted[1, -1], counted.sum()) == (2, 4, 6)


def test_the_input_is_left_alone():
    points = POINTS[:500] * 3 - 100
    points.flags.writeable = False
    assert count_pairs(points, edges=EDGES, los="z", box=50).pairs.sum() > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": POINTS.T}, r"must be \(N, 3\)"),
        ({"positions": [[0, 0, 0], [1, np.nan, 0]]}, r"positions\[1\] is .*finite"),
        ({"positions": [[0, 0, 0], [1, 0]]}, "not a regular array"),
        ({"positions": POINTS + 0j}, "real numbers"),
        ({"positions": np.ma.masked_greater(POINTS, 99)}, "masked"),
        ({"weights": WEIGHTS[:5]}, r"weights has shape \(5,\)"),
        ({"weights": WEIGHTS * np.inf}, r"weights\[0\] is inf"),
        ({"weights2": WEIGHTS}, "without positions2"),
        ({"mode": "r"}, "use one of s, smu"),
        ({"edges": EDGES[0]}, "a pair of arrays"),
        ({"edges": 5}, "array of bin edges"),
        ({"edges": ([0, 2, 1], [0, 1])}, "strictly increasing"),
        ({"edges": ([-1, 1], [0, 1])}, "s edges run from -1"),
        ({"edges": ([0, 1], [0, 2])}, "mu edges run from 0 to 2"),
        ({"edges": (np.arange(3000), np.linspace(0, 1, 3000))}, "limit of 3,000,000"),
        ({"los": "end"}, "use one of x, y, z"),
        ({"box": 100}, "no observer"),
        ({"box": [100, 19, 100], "los": "z"}, "along y, more than half"),
        ({"box": [100, 100], "los": "z"}, "one positive length or three"),
        ({"threads": 0}, "threads is 0"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(LincovError, match=message):
        count_pairs(**{"positions": POINTS, "edges": EDGES} | change)
