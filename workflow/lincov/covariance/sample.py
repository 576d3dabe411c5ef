"""The sample covariance."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lincov.catalogs.quantities import plain_numbers
from lincov.errors import LincovError

Matrix = NDArray[np.float64]


@plain_numbers
def sample_covariance(xi: ArrayLike) -> Matrix:
    """The unbiased covariance of the rows of ``xi``, which has shape (mocks, bins).

    >>> sample_covariance([[1, 0], [3, 4]])
    array([[2., 4.],
           [4., 8.]])
    """
    samples = checked_samples("xi", xi)
    deviations = samples - samples.mean(axis=0)
    return deviations.T @ deviations / (len(samples) - 1)


def as_numbers(name: str, values: ArrayLike) -> Matrix:
    """A copy of the argument that has this name."""
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise LincovError(f"{name} must be an array of numbers: {error}") from None


def checked_samples(name: str, xi: ArrayLike) -> Matrix:
    try:
        samples = np.asarray(xi, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise LincovError(f"{name} must be an array of shape (mocks, bins): {error}") from None
    if samples.ndim != 2 or len(samples) < 2 or not samples.size:
        raise LincovError(
            f"{name} has shape {samples.shape}; it must be (mocks, bins) with at least 2 mocks."
        )
    if not np.isfinite(samples).all():
        mock, column = np.argwhere(~np.isfinite(samples))[0]
        raise LincovError(
            f"{name} is {samples[mock, column]} in mock {mock}, bin {column}. If that bin has no "
            "RR pairs, leave it out or use wider bins."
        )
    return samples
