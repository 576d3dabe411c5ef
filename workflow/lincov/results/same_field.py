"""P(k) and xi of one field are transforms of each other, so their matrix is nearly singular."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lincov.covariance.fitted.cross_blocks import LEAST_OWN_SHARE, least_own_share
from lincov.results.covariances import Covariance

SAME_FIELD = "same_field"  # the fact that says so
_DOUBTFUL_SHARE = 5 * LEAST_OWN_SHARE


def allowing_for_same_field(covariance: Covariance, is_power: NDArray[np.bool_]) -> Covariance:
    """``is_power`` goes by its elements. The result may refuse its inverse."""
    if isinstance(covariance.precision, str):
        return covariance
    share = least_own_share(
        covariance.matrix, [np.flatnonzero(is_power), np.flatnonzero(~is_power)]
    )
    if covariance.mocks:  # whose noise alone lowers it
        share /= 1 - len(is_power) / covariance.mocks
    if share > _DOUBTFUL_SHARE:
        return covariance
    reason = (
        "P(k) and xi seem to be of the same field, so their joint matrix is nearly singular: one "
        f"mixture of them keeps only {share:.2%} of its variance. Its inverse would magnify the "
        "least error of a model. Take xi after reconstruction, compress it, or leave either out."
    )
    doubted = replace(covariance, facts={**covariance.facts, SAME_FIELD: reason})
    if share > LEAST_OWN_SHARE:
        return doubted
    return replace(doubted, refusal=reason, known_precision=None)
