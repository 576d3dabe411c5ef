"""The figures at the head of the mocks' report. They show what the verdict is on."""

from lincov.analyses.mocks.report.assessment import ESTIMATE_TITLES
from lincov.analyses.mocks.report.validation import Validation
from lincov.analyses.suspects.every_mock import every_mock
from lincov.covariance.sample import Matrix
from lincov.report.drawing import Drawing, Frame
from lincov.report.leading_figures import correlation_matrix, signal_with_errors
from lincov.results.result import Result


def _judged(validation: Validation) -> tuple[Frame, Result, Matrix, str]:
    """With the covariance and its name."""
    vectors = validation.assessments[validation.chosen].vectors
    result = next(r for r in validation.fits.results if r.rebin == vectors.factor).usable()
    name = f"{ESTIMATE_TITLES.get(result.estimate, result.estimate)} in rebin_{result.rebin}"
    return Frame(vectors.edges, vectors.statistic), result, result.covariance(), name


def signal(validation: Validation) -> Drawing:
    frame, result, covariance, name = _judged(validation)
    assert result.mean is not None
    return signal_with_errors(frame, result.mean, covariance, name, result.observed)


def matrix(validation: Validation) -> Drawing:
    frame, _, covariance, name = _judged(validation)
    return correlation_matrix(frame, covariance, name)


def mocks(validation: Validation) -> Drawing:
    a = validation.assessments[0]
    frame, found = Frame(a.vectors.edges, a.vectors.statistic), a.results
    return every_mock(frame, found.mocks, a.vectors.of_all, found.points, validation.suspects)
