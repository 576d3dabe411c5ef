"""A campaign that gains a second tracer counts only what is new, and gets a fresh run's counts."""

import numpy as np
import pytest

from campaigns import assert_same_results, counted, settings, write_mocks
from lincov.measuring.group_counter import GroupCounter

pytestmark = pytest.mark.usefixtures("scratch", "unfitted", "undrawn")
FEW = settings(mocks__count=3, randoms={"m": 2, "full_count": 2})
OF_THE_FIRST = {"D1D1", "D1R1", "R1R1"}


def names_counted(given, monkeypatch):
    seen, original = set(), GroupCounter.count_names

    def noting(self, names, *more, **options):
        seen.update(names)
        return original(self, names, *more, **options)

    with monkeypatch.context() as patch:
        patch.setattr(GroupCounter, "count_names", noting)
        counted(given).build_results()
    return seen


def from_files(**randoms):
    for seed, name in enumerate(("r.npy", "other.npy"), 50):
        np.save(name, np.random.default_rng(seed).random((9000, 3)) * [80, 120, 120])
    one = settings(FEW, mocks=write_mocks("m", 3, 600, weighted=True), randoms__path="r.npy")
    one = settings(one, randoms__weight="none")
    for mock in range(3):
        np.save(f"b{mock}.npy", np.random.default_rng(mock + 9).random((500, 3)) * [80, 120, 120])
    return one, {"path": "b{id}.npy"} | ({"randoms": randoms} if randoms else {})


CASES = {
    "drawn randoms": (lambda: (FEW, {"density": 5e-4}), set()),
    "a file each": (lambda: from_files(path="other.npy"), set()),
    "one file": (from_files, {"D1R1", "R1R1"}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_first_tracers_counts_are_taken_over_where_they_are_the_same(case, monkeypatch):
    make, again = CASES[case]
    one, second = make()
    counted(one)
    both = settings(one, tracer2=second)
    assert names_counted(both, monkeypatch) & OF_THE_FIRST == again
    assert names_counted(settings(both, output="fresh"), monkeypatch) > OF_THE_FIRST
    assert_same_results("out", "fresh")


def test_a_mock_that_has_changed_since_is_counted_again(monkeypatch):
    one, second = from_files(path="other.npy")
    counted(one)
    write_mocks("m", 1, 650, weighted=True)
    both = settings(one, tracer2=second)
    assert names_counted(both, monkeypatch) > OF_THE_FIRST
    counted(settings(both, output="fresh")).build_results()
    assert_same_results("out", "fresh")
