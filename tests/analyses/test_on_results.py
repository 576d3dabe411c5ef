"""The checks and the plot of a Result that was made from arrays."""

import matplotlib.image
import numpy as np
import pytest

import lincov
from campaigns import counted, settings
from gaussian import EDGES, MEAN, box_covariance, draw
from lincov import Block, LincovError, join
from reports import illegible

pytestmark = pytest.mark.usefixtures("scratch")
S, K = np.arange(20.0, 70, 10), np.linspace(0.02, 0.08, 4)


@pytest.fixture
def rows():
    """The last is the survey."""
    return 5 + np.random.default_rng(1).normal(size=(601, 16))


def joined(rows):
    (pk, xi, bao), numbers = np.split(rows, [6, 14], axis=1), 100 + np.arange(len(rows) - 1)
    blocks = (
        ("power", pk, {"edges": K, "ells": (0, 2), "name": "pre"}),
        ("correlation", xi, {"edges": S, "ells": (0, 2), "name": "post"}),
        ("parameters", bao, {"labels": ("alpha_par", "alpha_perp"), "name": "bao"}),
    )
    return join([Block(s, x[:-1], mocks=numbers, observed=x[-1], **more) for s, x, more in blocks])


def failed(found):
    return {check.name.rpartition("/")[2] for check in found.checks if check.status == "fail"}


def test_many_gaussian_mocks_pass_and_few_are_not_enough_for_that(rows):
    found = joined(rows).check()
    assert {check.status for check in found.checks} == {found.verdict.status} == {"pass"}
    assert repr(found).startswith("PASS: The covariance in the vector of 16 elements can go into")
    few = joined(rows[:31]).select(blocks=["bao"]).check()
    assert few.verdict.status == "caution"
    assert "independent reference (provide 40 or more mocks)" in repr(few)


@pytest.mark.parametrize(("mocks", "check"), [(12, "positive_definite"), (25, "precision_bias")])
def test_too_few_mocks_fail_until_elements_are_cut(rows, mocks, check):
    result = joined(rows[: mocks + 1])
    assert (result.check().verdict.status, failed(result.check())) == ("fail", {check})
    assert "`select`" in repr(result.check())
    assert failed(result.select(blocks=["bao"]).check()) == set()


def test_a_parameter_with_a_long_tail_is_not_gaussian(rows):
    rows[:, -1] = np.random.default_rng(2).exponential(size=len(rows))
    found = joined(rows).check()
    assert (found.verdict.status, failed(found)) == ("caution", {"skewness"})


def test_mocks_from_two_populations_fail(rows):
    rows[:300] = 5 + 1.3 * (rows[:300] - 5)
    found = joined(rows).check()
    assert found.verdict.status == "fail"
    assert "sample_vs_other_half_amplitude" in failed(found)


def test_an_odd_mock_and_a_copy_within_one_block_are_named_by_their_numbers(rows):
    rows[7, 6:14] += 12 * (-1) ** np.arange(8)
    rows[30, :6] = rows[3, :6]
    found = joined(rows).check()
    odd, copy = found.suspects
    assert (odd.mock, copy.mock) == (107, 130)
    assert "2 suspect mocks" in found.verdict.summary
    assert "block post" in odd.reason
    assert "duplicate of mock 103, with the same values in pre" in copy.reason


def test_an_observed_vector_unlike_the_mocks_is_a_caution(rows):
    rows[-1] += 2
    result = joined(rows)
    found = result.check()
    assert found.verdict.summary.startswith("The data are unlike their mocks")
    residual = rows[-1] - rows[:-1].mean(axis=0)
    chi2 = residual @ np.linalg.solve(np.cov(rows[:-1].T), residual) * 582 / 599
    assert (found.checks[-1].status, found.checks[-1].value) == ("fail", pytest.approx(chi2 / 16))


def test_a_constant_element_is_named(rows):
    rows[:, 14] = 1
    found = joined(rows).check()
    assert found.verdict.status == "fail"
    assert "first in number 14" in repr(found)


def test_a_fit_is_judged_by_its_own_checks():
    random = np.random.default_rng(1)
    noise = draw(random, box_covariance(), 30)
    fault = 3 * noise.std(axis=0) * (-1) ** np.arange(len(MEAN)) * random.normal(size=(30, 1))

    def checked(rows):
        return join([Block("correlation", rows, edges=EDGES, ells=(0, 2))], "fitted").check()

    assert checked(MEAN + noise).verdict.status == "pass"
    with pytest.warns(UserWarning, match="does not describe"):
        assert checked(MEAN + noise + fault).verdict.status == "fail"


@pytest.mark.usefixtures("unfitted")
@pytest.mark.parametrize("method", ["sample", "lc"])
def test_the_checks_of_a_campaigns_result_are_among_those_of_its_report(method):
    given = settings(method=method, mocks__count=41, randoms__full_count=0, analysis__rebin=[2])
    (campaign := counted(given)).build_results()
    reported = {check["name"]: check for check in campaign.chapters()[0].record["checks"]}
    checks = lincov.open_results("out").select().check().checks
    assert len(checks) == {"sample": 6, "lc": 4}[method]
    for check in checks:
        assert vars(check) == pytest.approx(reported[check.name])


def test_the_plots_are_figures_with_each_block_on_its_own_axis(rows):
    result = joined(rows)
    for what in ("matrix", "variances", "signal"):
        figure = result.plot(what)
        assert illegible(figure) == []
    k, mean = (K[1:] + K[:-1]) / 2, rows[:-1, :3].mean(axis=0)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_data(), [k, k * mean])
    assert figure.axes[3].get_xlabel() == "$k$ [h/Mpc]"
    figure.savefig("plot.png")
    assert matplotlib.image.imread("plot.png").std() > 0
    assert "12 of its 14 components" in result.transform(np.eye(16)[:14]).plot().get_supxlabel()
    with pytest.raises(LincovError, match="There are signal, variances, matrix"):
        result.plot("errors")
