"""What a verdict says of the errors of parameters, against simulations that know the truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import clustered
import lincov
from gaussian import EDGES, PEAKED, box_covariance, draw
from lincov.analyses.mocks.report.validation import validate
from lincov.covariance.template.accuracy import parameter_weights
from lincov.covariance.template.terms import Signal
from lincov.report.differences import differences
from lincov.report.verdict import GOOD_ENOUGH, accuracy_lines
from lincov.results.accuracy import Approximation, accuracy_of
from lincov.results.covariances import modelled
from lincov.results.layouts import layouts_of

TRUTH = box_covariance()
ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
NAMES = [f"{ALPHA}∥", f"{ALPHA}⊥", "the amplitude"]
NAMES += [f"the amplitude of xi{ell} alone" for ell in (0, 2)]


def result_of(random, mocks, estimate):
    rows = PEAKED + draw(random, TRUTH, mocks)
    return lincov.join([lincov.Block("correlation", rows, edges=EDGES, ells=(0, 2))], estimate)


def pulls(result, truth):
    """ln(quoted / true error) of each parameter, over the stated accuracy."""
    signal, plain = Signal.of_mocks(result.samples), result.covariance()
    weights = parameter_weights(layouts_of(result), signal, plain).values()
    matrices = map(result.corrected_covariance, [9, 9, 9, 2, 2])  # the terms of each one's fit
    ratios = [w @ c @ w / (w @ truth @ w) for w, c in zip(weights, matrices, strict=True)]
    return np.log(ratios) / 2 / [one.good_to for one in accuracy_of(result, {}, None)]


@pytest.mark.parametrize(
    ("estimate", "mocks", "trials"), [("sample", 60, 150), ("sample", 300, 150), ("fitted", 25, 40)]
)
def test_true_errors_lie_within_the_stated_range_as_often_as_it_says(estimate, mocks, trials):
    random = np.random.default_rng(1)
    found = np.array([pulls(result_of(random, mocks, estimate), TRUTH) for _ in range(trials)])
    # The five parameters of a trial are worth about three independent ones.
    for sigmas, share in (1, 0.683), (2, 0.954):
        low, high = np.array(stats.binom.interval(0.999, 3 * trials, share)) / (3 * trials)
        assert low <= np.mean(np.abs(found) < sigmas) <= high


def test_so_it_is_with_linear_construction():
    random, truth = np.random.default_rng(1), clustered.A + clustered.B / clustered.M
    found = [pulls(clustered.synthetic(random, "lc", 2000)[1].blocks[0], truth) for _ in range(100)]
    assert np.std(found) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("estimate", ["sample", "fitted"])
def test_so_many_more_mocks_reach_five_per_cent(estimate):
    random = np.random.default_rng(1)
    first = [accuracy_of(result_of(random, 60, estimate), {}, None)[3] for _ in range(5)]
    needed = int(np.median([one.mocks_for_goal for one in first]))  # each has a noisy kurtosis
    later = accuracy_of(result_of(random, needed, estimate), {}, None)[3]
    assert min(one.good_to for one in first) > 0.07
    assert later.good_to == pytest.approx(0.047, abs=0.007)  # the forecast has steps of 20%


def test_a_verdict_leads_with_the_errors_and_has_a_paragraph_for_a_paper():
    checks = result_of(np.random.default_rng(1), 40, "fitted").check()
    accuracy = checks.verdict.accuracy
    assert checks.verdict.status == "pass"
    assert [row["name"] for row in accuracy["parameters"]] == NAMES
    for row in accuracy["parameters"]:
        assert row["good_to"] == pytest.approx(np.hypot(row["from_noise"], row["from_model"]))
        assert f"{row['good_to']:.0%} for {row['name']}" in accuracy["methods"]
    assert "40 mock catalogues" in accuracy["methods"]
    assert repr(checks).splitlines()[1:7] == [f"  {line}" for line in accuracy_lines(accuracy)[:6]]


@pytest.mark.parametrize(
    ("estimate", "mocks", "why"), [("fitted", 12, "20"), ("sample", 52, "15%")]
)
def test_few_mocks_give_no_pass(estimate, mocks, why):
    verdict = result_of(np.random.default_rng(1), mocks, estimate).check().verdict
    assert verdict.status == "caution"
    assert any(why in line for line in verdict.details)
    assert max(row["good_to"] for row in verdict.accuracy["parameters"]) > GOOD_ENOUGH


def test_a_failure_states_no_accuracy():
    campaign = clustered.synthetic(np.random.default_rng(1), "sample", 300)
    assert validate(*campaign).verdict.accuracy
    wrong = validate(*clustered.with_wrong_matrix(*campaign, clustered.WRONG["too small"])).verdict
    assert (wrong.status, wrong.accuracy) == ("fail", None)


def test_mocks_show_how_wrong_a_model_is():
    result = result_of(np.random.default_rng(1), 2000, "sample")
    model = replace(result, covariances={"sample": modelled(1.44 * TRUTH, 0 * TRUTH, 1e6)})
    untested = accuracy_of(model, {}, Approximation(0.07))
    tested = accuracy_of(
        model, {}, Approximation(0.07, (), (1.44 * TRUTH, result.covariance(), 2000))
    )
    assert [one.from_model for one in untested] == pytest.approx([0.07] * 5)
    assert [one.from_model for one in tested] == pytest.approx([np.log(1.2)] * 5, abs=0.05)


@pytest.mark.parametrize(("factor", "is_named"), [(1.12, True), (1.02, False)])
def test_estimates_that_differ_are_named(factor, is_named):
    result = result_of(np.random.default_rng(1), 25, "fitted")
    other = modelled(factor * result.covariance(), 0 * TRUTH, 1e5)
    lines = differences(
        [replace(result, covariances={**result.covariances, "semi_analytic": other})]
    )
    assert bool(lines) == is_named
    assert all("semi-analytic covariance are 1.12 times those in the fitted" in x for x in lines)
