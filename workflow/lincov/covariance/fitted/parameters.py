"""Named groups of parameters, with their Gaussian prior."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from lincov.covariance.sample import Matrix


class Parameters:
    def __init__(self) -> None:
        self.places: dict[str, slice] = {}
        self.mean = np.empty(0)
        self.precision = np.empty((0, 0))

    def add(self, name: str, mean: ArrayLike, spread: ArrayLike) -> None:
        """``spread`` is standard deviations, or a covariance matrix."""
        spread = np.atleast_1d(np.asarray(spread, dtype=np.float64))
        precision = np.linalg.inv(spread) if spread.ndim == 2 else np.diag(spread**-2)
        self.places[name] = slice(len(self.mean), len(self.mean) + len(spread))
        self.mean = np.concatenate([self.mean, np.broadcast_to(mean, len(spread))])
        self.precision = block_diag(self.precision, precision)

    def named(self, values: Matrix) -> dict[str, Matrix]:
        return {name: values[place] for name, place in self.places.items()}


def smooth(knots: Matrix, spread: float, length: float, level: float = 0) -> Matrix:
    """The covariance of a function that varies by ``spread`` over ``length``, about a level."""
    apart = np.abs(knots[:, None] - knots) * 3**0.5 / length
    return spread**2 * ((1 + apart) * np.exp(-apart) + 1e-6 * np.eye(len(knots))) + level**2


def tents(x: Matrix, knots: Matrix) -> Matrix:
    """(x, knots): it interpolates linearly between values at the knots."""
    return np.transpose([np.interp(x, knots, corners) for corners in np.eye(len(knots))])
