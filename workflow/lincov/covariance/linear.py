"""Linear construction (Keihänen et al. 2022, the LC paper)."""

import math
from dataclasses import dataclass
from numbers import Real

from numpy.typing import ArrayLike

from lincov.covariance.errors import CovarianceErrors, checked_matrix
from lincov.covariance.precision import corrected_precision, fitted_parameter_covariance
from lincov.covariance.sample import Matrix, checked_samples, sample_covariance
from lincov.errors import LincovError


@dataclass(frozen=True, eq=False)
class LinearConstruction:
    """The covariance A + B/M of xi measured with M randoms per galaxy. M may be infinite."""

    A: Matrix
    B: Matrix
    ma: float
    mocks: int

    def __post_init__(self) -> None:
        for name in ("A", "B"):
            object.__setattr__(self, name, checked_matrix(getattr(self, name)))
        if (
            self.A.shape != self.B.shape
            or not _positive("ma", self.ma) < math.inf
            or self.mocks < 2
        ):
            raise LincovError("A and B need one shape, ma must be finite, and mocks at least 2.")

    def covariance(self, m: float) -> Matrix:
        """Eq. 26. The result need not be positive definite."""
        return self.A + self.B / _positive("m", m)

    def errors(self, m: float) -> CovarianceErrors:
        """Eq. 38 with D = A + B / (2 Ma). The paper prints A + B / Ma, which simulation refutes."""
        epsilon = 1 / (2 * self.ma) - 1 / _positive("m", m)
        share = 1 / (self.mocks - 1)
        return CovarianceErrors(
            ((share, self.covariance(2 * self.ma)), (share * epsilon**2, self.B))
        )

    def element_variance(self, m: float) -> Matrix:
        """The variance of each element of ``covariance(m)``."""
        return self.errors(m).element_variance()

    def covcov_diagonal(self, m: float) -> Matrix:
        """The covariance matrix of the diagonal of ``covariance(m)``."""
        return self.errors(m).covcov_diagonal()

    def precision(self, m: float) -> Matrix:
        """The inverse of ``covariance(m)``, less its second-order bias (Eqs. 42 and 48).

        A matrix that is indefinite, or too noisy for the correction, raises LincovError.
        """
        return corrected_precision(self.covariance(m), self.errors(m))

    def parameter_covariance(self, m: float, derivatives: ArrayLike) -> Matrix:
        """The scatter of parameters that are fitted with ``covariance(m)`` (Eq. 49).

        derivatives: (bins, parameters), of the model's data vector.
        """
        return fitted_parameter_covariance(self.covariance(m), self.errors(m), derivatives)


def linear_construction(
    xi1: ArrayLike, xi2: ArrayLike, xi12: ArrayLike | None = None, ma: float = 1
) -> LinearConstruction:
    """Split the covariance into A + B/M (Eqs. 24 and 25).

    xi1, xi2: (mocks, bins), each mock measured against two independent random catalogues of
        ``ma`` times its size.
    xi12: the same from the pooled counts of both. It defaults to the mean of xi1 and xi2, which
        is close where RR counts are large.
    """
    first, second = checked_samples("xi1", xi1), checked_samples("xi2", xi2)
    pooled = None if xi12 is None else checked_samples("xi12", xi12)
    for name, other in (("xi2", second), ("xi12", pooled)):
        if other is not None and other.shape != first.shape:
            raise LincovError(f"{name} has shape {other.shape}, but xi1 has {first.shape}.")
    if _positive("ma", ma) == math.inf:
        raise LincovError("ma must be finite.")
    single = (sample_covariance(first) + sample_covariance(second)) / 2
    double = sample_covariance((first + second) / 2 if pooled is None else pooled)
    return LinearConstruction(2 * double - single, 2 * ma * (single - double), ma, len(first))


def _positive(name: str, value: float) -> float:
    if not (isinstance(value, Real) and value > 0):
        raise LincovError(
            f"{name} is {value!r}; the number of randoms per galaxy must be positive."
        )
    return value
