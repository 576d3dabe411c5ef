"""Linear construction (Keihänen et al. 2022, the LC paper)."""

import math
from dataclasses import dataclass, replace
from typing import Self

from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.estimate import Estimate, Wishart, positive
from lincov.covariance.sample import Matrix, checked_samples, sample_covariance
from lincov.errors import LincovError


@plain_numbers
@dataclass(frozen=True, eq=False)
class LinearConstruction(Estimate):
    """A covariance A + B/m from ``linear_construction``. It need not be positive definite.

    A: the covariance with infinitely many randoms.
    B: what one random per galaxy adds to it.
    ma: the randoms per galaxy in each of a mock's two small random catalogues.
    mocks: the number of mocks.
    """

    def errors(self, m: float) -> CovarianceErrors:
        """The errors of ``covariance(m)``.

        This is Eq. 38 of Keihänen et al. (2022) with D = A + B / (2 ma). They print A + B / ma,
        which simulation refutes.
        """
        epsilon = 1 / (2 * self.ma) - 1 / positive("m", m)
        share = 1 / (self.mocks - 1)
        return CovarianceErrors(
            ((share, self.covariance(2 * self.ma)), (share * epsilon**2, self.B))
        )

    @property
    def _measured_at(self) -> float:
        return 2 * self.ma

    def _redrawn(self, measured: Matrix, b: Matrix, wishart: Wishart) -> Self:
        measured, b = wishart(measured, self.mocks), wishart(b, self.mocks)
        return replace(self, A=measured - b / (2 * self.ma), B=b)


@plain_numbers
def linear_construction(
    xi1: ArrayLike, xi2: ArrayLike, xi12: ArrayLike | None = None, ma: float = 1
) -> LinearConstruction:
    """The covariance of xi for any number of randoms, from two small random catalogues a mock.

    With m randoms per galaxy the covariance is A + B/m. This finds A and B, by Eqs. 24 and 25 of
    Keihänen et al. (2022).

    xi1, xi2: (mocks, bins), each mock measured against two independent random catalogues of ``ma``
        times its size.
    xi12: the same from the pooled counts of both. It defaults to the mean of xi1 and xi2, which is
        close where the bins hold many random pairs.
    """
    first, second = checked_samples("xi1", xi1), checked_samples("xi2", xi2)
    pooled = None if xi12 is None else checked_samples("xi12", xi12)
    for name, other in (("xi2", second), ("xi12", pooled)):
        if other is not None and other.shape != first.shape:
            raise LincovError(f"{name} has shape {other.shape}, but xi1 has {first.shape}.")
    if positive("ma", ma) == math.inf:
        raise LincovError("ma must be finite.")
    single = (sample_covariance(first) + sample_covariance(second)) / 2
    double = sample_covariance((first + second) / 2 if pooled is None else pooled)
    return LinearConstruction(2 * double - single, 2 * ma * (single - double), ma, len(first))
