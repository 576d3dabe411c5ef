"""Make an estimate without some of the mocks, so that these can test it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from lincov.covariance.sample import Matrix

Mask = NDArray[np.bool_]  # over the mocks
Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Fold(Generic[Made]):
    left_out: Mask
    estimate: Made  # from all the other mocks


def cross_validate(
    estimate: Callable[[Mask], Made], mocks: int, folds: int = 5, first: ArrayLike = ()
) -> list[Fold[Made]]:
    """``estimate`` is given the mocks that are kept. Each mock is left out of one fold.

    The rows in ``first`` are shared out evenly too.
    """
    order = np.argsort(~np.isin(np.arange(mocks), first), kind="stable")
    labels = np.argsort(order) % folds
    return [Fold(labels == k, estimate(labels != k)) for k in range(min(folds, mocks))]


def departures(vectors: Matrix) -> Matrix:
    """From their mean, and enlarged so that they have the covariance of the vectors themselves."""
    return (vectors - vectors.mean(axis=0)) * np.sqrt(len(vectors) / (len(vectors) - 1))


def mean_square_test(
    squares: Matrix, count: int, freedom: int = 1, further: float = 0
) -> tuple[float, float, float]:
    """Of values that should be chi^2 / freedom: their mean, its relative error, and its p-value.

    ``count`` of them are independent. Long tails widen the error, as far as the values show them,
    and ``further`` is added to its square.
    """
    mean = float(squares.mean())
    variance = max(squares.var(ddof=1) / mean**2, 2 / freedom) / count + further
    tails = (tail(1 / variance, mean / variance) for tail in (special.gammainc, special.gammaincc))
    return mean, float(variance**0.5), float(2 * min(tails))
