"""The covariance from xi at infinite randoms. docs/methods.md derives it."""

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
class InfiniteConstruction(Estimate):
    """A covariance A + B/m from ``infinite_construction``. It has no negative eigenvalue.

    A: the covariance with infinitely many randoms, from ``mocks`` mocks.
    B: what one random per galaxy adds to it, from ``lc_mocks`` mocks.
    ma: the randoms per galaxy in each of the two small catalogues that gave B.
    table_noise: in a campaign with a counted table, what that added and was taken out of A.
    """

    lc_mocks: int
    table_noise: Matrix | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lc_mocks < 2:
            raise LincovError(f"lc_mocks is {self.lc_mocks}; B needs at least 2.")

    def errors(self, m: float) -> CovarianceErrors:
        """The errors of ``covariance(m)``. A and B are independent, so their errors add."""
        share = positive("m", m) ** -2 / (self.lc_mocks - 1)
        measured = [self.A]
        if self.table_noise is not None:
            measured = [self.A + self.table_noise, self.table_noise]
        return CovarianceErrors((*((1 / (self.mocks - 1), u) for u in measured), (share, self.B)))

    @property
    def _measured_at(self) -> float:
        return float("inf")

    @property
    def _own_noise(self) -> Matrix:
        return super()._own_noise if self.table_noise is None else self.table_noise

    @property
    def _mocks_of_separate_b(self) -> int:
        return self.lc_mocks

    def _redrawn(self, measured: Matrix, b: Matrix, wishart: Wishart) -> Self:
        return replace(self, A=wishart(measured, self.mocks), B=wishart(b, self.lc_mocks))


@plain_numbers
def infinite_construction(
    xi: ArrayLike, xi1: ArrayLike, xi2: ArrayLike, ma: float = 1
) -> InfiniteConstruction:
    """The covariance of xi for any number of randoms, from mocks measured with infinite ones.

    A is the sample covariance of ``xi``, and B is ma / 2 times that of xi1 - xi2.

    xi: (mocks, bins), each mock measured with the pairs that ``exact_randoms`` calculates.
    xi1, xi2: (fewer mocks, bins), each against two independent random catalogues of ``ma`` times
        its size. These may be some of the same mocks.
    """
    exact, first, second = map(checked_samples, ("xi", "xi1", "xi2"), (xi, xi1, xi2))
    if first.shape != second.shape or first.shape[1] != exact.shape[1]:
        raise LincovError(
            f"xi, xi1 and xi2 have shapes {exact.shape}, {first.shape} and {second.shape}. All "
            "need the same bins, and the last two the same mocks."
        )
    b = positive("ma", ma) / 2 * sample_covariance(first - second)
    return InfiniteConstruction(sample_covariance(exact), b, ma, len(exact), len(first))


def without_table_noise(estimate: InfiniteConstruction, noise: Matrix) -> InfiniteConstruction:
    """For xi from a counted table. ``noise`` is xi from one half of its randoms, less that xi.

    A becomes the cross covariance of the two halves' xi, whose noises are independent. It can then
    have negative eigenvalues, though only with hardly more mocks than bins.
    """
    added = sample_covariance(noise)
    return replace(estimate, A=estimate.A - added, table_noise=added)
