"""How many randoms to use, and into how many parts to split them (Keihänen et al. 2019, Sect. 3.2).

With M randoms per galaxy in S parts, an element's variance grows by the fraction a / M + b S / M^2,
and the counts cost 2M + M^2 / S times those of DD. The paper minimises that for one value of xi.
Here the worst element decides.
"""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from lincov.covariance.sample import Matrix
from lincov.errors import LincovError

_SPLITS = np.unique(np.geomspace(1, 1e6, 1500).round())[:, None]


@dataclass(frozen=True)
class RandomAdvice:
    """How many randoms to use, from ``RandomTheory.advise``.

    m: the number of randoms per galaxy.
    split: the number of parts within which their own pairs are counted.
    cost: that of all the counts, over that of the galaxies' own pairs if they were unclustered.
    accuracy: the largest fraction by which the randoms widen an error bar.
    """

    m: float
    split: int
    cost: float
    accuracy: float


def advise(
    a: Matrix, b: Matrix, dd: float, accuracy: float | None, cost: float | None
) -> RandomAdvice:
    """``dd`` is the cost of DD."""
    given = accuracy if cost is None else cost
    if (accuracy is None) == (cost is None) or not (
        isinstance(given, Real) and 0 < given < math.inf
    ):
        raise LincovError("Give either an accuracy or a cost, as a positive number.")
    if accuracy is not None:
        allowed = accuracy * (2 + accuracy)
        m = ((a + np.sqrt(a * a + 4 * allowed * b * _SPLITS)) / (2 * allowed)).max(axis=1)[:, None]
    elif given <= dd:
        raise LincovError(f"A cost of {cost:g} leaves nothing for randoms: DD takes {dd:.3g}.")
    else:
        m = _SPLITS * (np.sqrt(1 + (given - dd) / _SPLITS) - 1)
    costs = (dd + 2 * m + m * m / _SPLITS).ravel()
    widening = np.sqrt(1 + (a / m + b * _SPLITS / m**2).max(axis=1)) - 1
    best = int(np.argmin(widening if accuracy is None else costs))
    return RandomAdvice(
        float(m[best, 0]), int(_SPLITS[best, 0]), float(costs[best]), float(widening[best])
    )
