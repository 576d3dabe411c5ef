"""What every estimate of A + B/M can do, once it knows its own errors."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Self

from numpy.typing import ArrayLike

from lincov.copies import HandsOutCopies
from lincov.covariance.errors import CovarianceErrors, checked_matrix
from lincov.covariance.precision import corrected_precision, fitted_parameter_covariance
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError

# Draws the sample covariance of so many Gaussian vectors from a root of their covariance.
Wishart = Callable[[Matrix, int], Matrix]


@dataclass(frozen=True, eq=False)
class Estimate(HandsOutCopies, ABC):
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
            or positive("ma", self.ma) == float("inf")
            or self.mocks < 2
        ):
            raise LincovError("A and B need one shape, ma must be finite, and mocks at least 2.")

    def covariance(self, m: float) -> Matrix:
        """The covariance A + B/m, for ``m`` randoms per galaxy. ``m`` may be infinite."""
        return self.A + self.B / positive("m", m)

    @abstractmethod
    def errors(self, m: float) -> CovarianceErrors:
        """The covariance of the elements of ``covariance(m)``."""

    @property
    @abstractmethod
    def _measured_at(self) -> float:
        """The M at which ``covariance`` is the sample covariance of all mocks."""

    @property
    def _own_noise(self) -> Matrix:
        """What the randoms add to the xi that every mock has."""
        return self.B / self._measured_at

    @property
    def _mocks_of_separate_b(self) -> int | None:
        """The mocks that give B, if its randoms are not those of the xi that every mock has."""
        return None

    @abstractmethod
    def _redrawn(self, measured: Matrix, b: Matrix, wishart: Wishart) -> Self:
        """Another such estimate, from roots of the true covariance at ``_measured_at`` and B."""

    def element_variance(self, m: float) -> Matrix:
        """The variance of each element of ``covariance(m)``."""
        return self.errors(m).element_variance()

    def covcov_diagonal(self, m: float) -> Matrix:
        """The covariance matrix of the diagonal of ``covariance(m)``."""
        return self.errors(m).covcov_diagonal()

    def precision(self, m: float) -> Matrix:
        """The inverse of ``covariance(m)``, corrected for its noise to second order.

        A matrix that is not positive definite, or too noisy for the correction, raises LincovError.
        The bias is that of Eqs. 42 and 48 of Keihänen et al. (2022).
        """
        return corrected_precision(self.covariance(m), self.errors(m))

    def parameter_covariance(self, m: float, derivatives: ArrayLike) -> Matrix:
        """The covariance of parameters that are fitted with ``covariance(m)``.

        It includes the scatter that the matrix's own noise adds (Keihänen et al. 2022, Eq. 49).

        derivatives: (bins, parameters), of the model's data vector.
        """
        return fitted_parameter_covariance(self.covariance(m), self.errors(m), derivatives)


def measured_covariance(estimate: Estimate) -> Matrix:
    """The one that needs no extrapolation, and so is never indefinite."""
    return estimate.covariance(estimate._measured_at)


def positive(name: str, value: float) -> float:
    if not (isinstance(value, Real) and value > 0):
        raise LincovError(
            f"{name} is {value!r}; the number of randoms per galaxy must be positive."
        )
    return value
