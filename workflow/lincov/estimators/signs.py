"""Bins that keep the sign of mu or pi, and when the order of a pair's points matters."""

import numpy as np

from lincov.counting.binning import Binning, make_binning
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats


def follows_first_point(binning: Binning, los: str, rp_min: float = 0) -> bool:
    """Whether a pair and its reverse can differ in more than a sign, so that RD needs a count."""
    return los == "firstpoint" and (len(binning.edges) == 2 or rp_min > 0)


def unsigned(binning: Binning) -> Binning:
    """The same bins, of |mu| or |pi|."""
    if not binning.signed:
        return binning
    first, second = binning.edges
    if len(second) % 2 == 0 or not np.allclose(second, -second[::-1], rtol=0, atol=1e-12):
        raise LincovError(
            "Signed bins of mu or pi must be the same on both sides of an edge at 0 for this."
        )
    return make_binning(binning.mode, (first, np.append(0, second[len(second) // 2 + 1 :])))


def folded(values: Floats) -> Floats:
    """The sums over both signs, on the last axis."""
    below, above = np.split(values, 2, axis=-1)
    return below[..., ::-1] + above


def from_sides(binning: Binning, above: Floats, below: Floats) -> Floats:
    """From the pairs with each sign, in the unsigned bins, to those in ``binning``."""
    return np.hstack([below[:, ::-1], above]) if binning.signed else above + below
