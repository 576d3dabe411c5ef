"""Weights against simulated fibre collisions. benchmarks/counting/fibres.py adds LC."""

import numpy as np
import pytest
from scipy import stats

from collisions import Survey, one_tile, wp_of

MOCKS = 8
EDGES = np.array([0.1, 0.45]), np.array([0.0, 20.0])  # all these pairs collide


def test_a_tile_gives_its_fibres_in_order_of_priority():
    chain = np.array([[0, 1], [1, 2], [2, 3]])
    priorities = np.array([[4, 3, 2, 1], [3, 4, 1, 2], [4, 1, 2, 3]]).T
    fibred = one_tile(np.ones((4, 3), bool), priorities, chain)
    assert fibred.T.tolist() == [[1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 0, 1]]


@pytest.mark.parametrize(
    ("overlap", "remedy", "too_little"),
    [(1.0, "bits", ["no weights", "individual"]), (0.5, "bits and angular", ["bits"])],
)
def test_pair_weights_recover_the_parents_wp_and_lesser_remedies_do_not(
    overlap, remedy, too_little
):
    """Under one tile a close pair has no chance, so there the bits alone are not enough."""
    survey, found = Survey(45.0, overlap), []
    for number in range(MOCKS):
        random = np.random.default_rng(number)
        mock, randoms = survey.observe(random), survey.randoms(2, random)
        found.append([wp_of(mock, randoms, EDGES, k)[0] for k in ("parent", remedy, *too_little)])
    parent, *others = np.transpose(found)
    recovered, *biased = (stats.ttest_rel(own, parent).pvalue for own in others)
    assert recovered > 1e-3 > max(biased)
