"""P(k) and xi of one field are transforms of each other, so their matrix is nearly singular."""

from dataclasses import replace

import numpy as np

from lincov.covariance.sample import Matrix
from lincov.results.components import by_element
from lincov.results.covariances import Covariance
from lincov.results.selection import Labelled

SAME_FIELD = "same_field"  # the fact that says so
_MIXED = "mixed"  # the fact that its elements are no longer either P(k) or xi


def before_mixing(result: Labelled, covariance: Covariance, linear: Matrix) -> Covariance:
    """A map that mixes P(k) with xi hides their likeness, or feigns it. So it is judged before."""
    is_power = by_element(result.components, result.separation_of) == "k"
    if not linear[np.not_equal.outer(is_power, is_power)].any():
        return covariance
    judged = allowing_for_same_field(result, covariance)
    return replace(judged, facts={**judged.facts, _MIXED: True})


def allowing_for_same_field(result: Labelled, covariance: Covariance) -> Covariance:
    """It may refuse its inverse."""
    axes = by_element(result.components, result.separation_of)
    if not {"k", "s"} <= set(axes) or _MIXED in covariance.facts:
        return covariance
    if isinstance(covariance.precision, str):
        return covariance
    from lincov.covariance.fitted.cross_blocks import LEAST_OWN_SHARE, least_own_share

    is_power = axes == "k"
    share = least_own_share(
        covariance.matrix, [np.flatnonzero(is_power), np.flatnonzero(~is_power)]
    )
    if covariance.mocks:  # whose noise alone lowers it
        share /= 1 - len(is_power) / covariance.mocks
    if share > 5 * LEAST_OWN_SHARE:
        return covariance
    reason = (
        "P(k) and xi seem to be of the same field, so their joint matrix is nearly singular: one "
        f"mixture of them keeps only {share:.2%} of its variance. Its inverse would magnify the "
        "least error of a model. Take xi after reconstruction, compress it, or leave either out."
    )
    with_reason = replace(covariance, facts={**covariance.facts, SAME_FIELD: reason})
    if share > LEAST_OWN_SHARE:
        return with_reason
    return replace(with_reason, refusal=reason, known_precision=None)
