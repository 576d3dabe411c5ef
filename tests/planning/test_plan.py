"""What would fail after the counting is refused before it."""

import numpy as np
import pytest

from campaigns import SURVEY, call, settings, subsurvey_from, write
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.planning.recommendation import advice_on_length

pytestmark = pytest.mark.usefixtures("scratch")


def refusal(given):
    with pytest.raises(SystemExit) as caught:
        call("plan", write(given))
    return str(caught.value)


def test_bins_beyond_a_slab_are_refused_without_a_count():
    # Along the line of sight the slab measures 80, so mu from 3/4 to 1 ends at s = 106.7.
    make_campaign(settings(binning__s={"max": 100, "width": 10})).check()
    with pytest.raises(LincovError, match="from s = 110 on, bins lie beyond the geometry"):
        make_campaign(settings(binning__s={"max": 200, "width": 10})).check()


@pytest.mark.parametrize("method", ["lc", "infinite"])
def test_bins_beyond_a_survey_are_refused(method):
    given = settings(SURVEY, method=method, binning={"s": {"min": 100, "max": 500, "width": 100}})
    assert "set analysis.s_max to" in refusal(given)


def test_bins_too_narrow_to_hold_random_pairs_are_refused():
    given = settings(binning__s={"max": 40, "width": 0.05}, analysis__rebin=[1])
    assert "bins without RR pairs" in refusal(given)


def test_a_vector_that_is_far_too_long_is_refused():
    given = settings(binning__s={"min": 10, "max": 70, "width": 0.05}, analysis__rebin=[1])
    assert "the data vector has 2,400 elements" in refusal(given)


def test_a_vector_that_is_longer_than_the_mocks_are_many_gets_a_warning():
    assert "6 elements" in advice_on_length(subsurvey_from(settings(mocks__count=8)))[0]
    assert advice_on_length(subsurvey_from(settings(mocks__count=9))) == ()


def test_derivatives_of_the_wrong_length_are_refused():
    np.savetxt("d.txt", np.ones((5, 2)))
    assert "analysis.derivatives" in refusal(settings(analysis__derivatives="d.txt"))
