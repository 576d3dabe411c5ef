"""A covariance from few mocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.counting.binning import make_binning
from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.estimate import positive
from lincov.covariance.fitted.checks import check_fit
from lincov.covariance.fitted.findings import Finding, what_is_wrong
from lincov.covariance.fitted.fit import MeasuredBlocks, SmoothFit, fit_mocks
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.precision import corrected_precision
from lincov.covariance.sample import Matrix, checked_samples
from lincov.errors import LincovError, about, warn_of
from lincov.results.block import projection_of


@plain_numbers
@dataclass(frozen=True, eq=False, repr=False)
class FittedCovariance:
    """A smooth covariance that ``fit_covariance`` has fitted to mocks.

    m: the number of randoms per galaxy that the methods take by default. They take another only if
        the fit was given ``xi2``.
    mocks: the number of mocks that it was fitted to.
    checks: the tests of the fit. Each has a `name`, `title`, `value`, `p_value` and `passed`, and
        the `scales` at fault if those can be told.
    """

    _fit: SmoothFit
    m: float
    mocks: int
    checks: tuple[Finding, ...]

    @cached_property
    def effective_mocks(self) -> float:
        """How many mocks a sample covariance needs to be as close to the truth."""
        return self._fit.effective_mocks(self.m)

    def covariance(self, m: float | None = None) -> Matrix:
        """The covariance matrix, which is always positive definite."""
        return self._fit.covariance(self._checked(m))

    def errors(self, m: float | None = None) -> CovarianceErrors:
        """The errors of its elements, as for a sample covariance of ``effective_mocks`` mocks."""
        mocks = self.effective_mocks if m is None else self._fit.effective_mocks(self._checked(m))
        return CovarianceErrors(((1 / (mocks - 1), self.covariance(m)),))

    def precision(self, m: float | None = None) -> Matrix:
        """The inverse of the covariance, corrected for the bias that its errors cause."""
        return corrected_precision(self.covariance(m), self.errors(m))

    def _checked(self, m: float | None) -> float:
        if m is not None and not any(self._fit.randoms):
            raise LincovError("m needs a fit that tells A from B. Give xi2 to fit_covariance.")
        return self.m if m is None else positive("m", m)

    def __repr__(self) -> str:
        failed = [check.name for check in self.checks if not check.passed]
        return (
            f"FittedCovariance of {len(self._fit.main.sample)} elements from {self.mocks} mocks, "
            f"as good as {self.effective_mocks:,.0f}. Failed checks: {', '.join(failed) or 'none'}"
        )


@plain_numbers
def fit_covariance(
    xi: ArrayLike,
    *,
    edges: ArrayLike,
    ells: Sequence[int] | None = None,
    wedges: Sequence[float] | None = None,
    pi_max: float | None = None,
    angular: bool = False,
    tracers: int = 1,
    xi2: ArrayLike | None = None,
    ma: float = 1,
    m: float = 50,
) -> FittedCovariance:
    """Fit a smooth covariance to 10 or more mocks. A UserWarning says if it fails its checks.

    xi: (mocks, elements), ordered by pair of tracers (11, 12, 22), then by multipole or wedge, then
        by separation. It is xi itself, and not s^2 xi.
    edges: of the bins of s or rp in Mpc/h, or of theta in degrees. They may be uneven.
    ells, wedges, pi_max, angular: give one. They say that the vector holds these multipoles; the
        wedges between these limits of mu; wp, integrated to this pi; or w(theta). Without any, it
        is the monopole.
    tracers: 1, or 2 for a vector that holds both autocorrelations and the cross-correlation.
    xi2: for the linear construction. ``xi`` and ``xi2`` are then each mock against two random
        catalogues of ``ma`` times its size, and the covariance is for ``m`` randoms per galaxy.
    """
    vectors = checked_samples("xi", xi)
    if tracers not in (1, 2):
        raise LincovError(f"tracers is {tracers!r}; it must be 1 or 2.")
    with about("edges"):
        (checked,) = make_binning("theta" if angular else "s", edges).edges
    layout = VectorLayout.of(checked, projection_of(ells, wedges, pi_max, angular), int(tracers))
    if vectors.shape[1] != np.prod(layout.shape):
        pairs, components, bins = layout.shape
        raise LincovError(
            f"xi has {vectors.shape[1]} elements, but {components} components in {bins} bins"
            f"{' for 3 pairs of tracers' if pairs > 1 else ''} make {np.prod(layout.shape)}."
        )
    vectors_for_b, measured_at = None, math.inf
    if xi2 is not None:
        if (second := checked_samples("xi2", xi2)).shape != vectors.shape:
            raise LincovError(f"xi2 has shape {second.shape}, but xi has {vectors.shape}.")
        if math.isinf(positive("ma", ma)):
            raise LincovError("ma must be finite.")
        vectors_for_b, measured_at = (vectors - second) * math.sqrt(ma / 2), 2 * ma
        vectors = (vectors + second) / 2
    elif (ma, m) != (1, 50):
        raise LincovError(
            "ma and m go with xi2. Without it, the covariance is that of xi as it is."
        )
    try:
        fit = fit_mocks(MeasuredBlocks([layout], vectors, vectors_for_b, measured_at))
    except LincovError as error:
        raise LincovError(f"There is no fitted covariance: {error}.") from None
    checks = check_fit(fit, {})
    if advice := what_is_wrong(checks, [layout]):
        warn_of([f"The fit does not describe the mocks {advice}"])
    return FittedCovariance(fit, positive("m", m), len(vectors), tuple(checks))
