"""Estimates of one matrix that differ, in words."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from lincov.covariance.errors import CovarianceErrors
from lincov.report.wording import estimate_in_words
from lincov.results.result import Result

_LEAST_DIFFERENCE, _LEAST_SIGMAS = 0.05, 3  # of the variances, in the mean over the elements
_MOST_NAMED = 3


def differences(results: Iterable[Result]) -> list[str]:
    """For the first result of each statistic."""
    first = {result.statistic: result for result in reversed(list(results))}
    return [line for result in reversed(first.values()) for line in _of_one(result)]


def _of_one(result: Result) -> list[str]:
    """The plainest first."""
    whole = {
        name: (np.diag(one.matrix), one.errors)
        for name, one in result.covariances.items()
        if one.errors and not one.refusal and "unlike_observed" not in one.facts
        if (np.diag(one.matrix) > 0).all()
    }
    found = []
    for (name, (one, errors)), (other_name, (other, other_errors)) in combinations(
        whole.items(), 2
    ):
        mean = (one + other) / 2
        excess = float(np.mean((other - one) / mean))
        noise = np.hypot(_relative_noise(errors, one), _relative_noise(other_errors, other))
        if abs(excess) > max(_LEAST_DIFFERENCE, _LEAST_SIGMAS * noise):
            ratio = (2 + excess) / (2 - excess)
            line = (
                f"Two estimates differ: the variances of {result.statistic} in "
                f"{estimate_in_words(other_name)} are {ratio:.2f} times those in "
                f"{estimate_in_words(name)}."
            )
            found.append((abs(excess) / max(noise, 1e-9), line))
    return [line for _, line in sorted(found, reverse=True)[:_MOST_NAMED]]


def _relative_noise(errors: CovarianceErrors, variances: np.ndarray) -> float:
    """Of the mean of the variances, each over its own value."""
    return float(np.mean(errors.covcov_diagonal() / np.outer(variances, variances)) ** 0.5)
