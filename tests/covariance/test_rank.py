import numpy as np
import pytest
from scipy import stats

from lincov.covariance.chance import distances_among


@pytest.mark.parametrize(("rows", "elements"), [(20, 5), (10, 30)])
def test_a_vector_like_the_others_has_every_rank_alike_and_a_shifted_one_the_first(rows, elements):
    random = np.random.default_rng(1)
    sets = random.normal(size=(1000, rows, elements)) @ random.normal(size=(elements, elements))
    ranks = [np.sum(own >= own[0]) for own in map(distances_among, sets)]
    assert stats.chisquare(np.bincount(ranks, minlength=rows + 1)[1:]).pvalue > 1e-3
    sets[:, 0] += 3 * sets.std(axis=(0, 1)) * random.choice([-1, 1], elements)
    assert np.mean([own.argmax() == 0 for own in map(distances_among, sets)]) > 0.9
