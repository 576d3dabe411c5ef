"""The semi-analytic covariance of independent regions together: the sum of J C J^T."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import linalg

from lincov.analyses.jackknife.estimate import CountedSurvey
from lincov.analyses.semi_analytic.covariance import BASES, SurveyCovariance
from lincov.analyses.semi_analytic.fit import SurveyFit
from lincov.covariance.model import Inverse, Measured
from lincov.covariance.sample import Matrix
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection, Rebinning
from lincov.report.verdict import said_of


def jacobian(statistic: Projection, shares: Floats) -> Matrix:
    """Expand the vector into bins of mu, weight them by ``shares`` (s, mu), and project back.

    The expansion is the projection's pseudo-inverse. With the Legendre polynomials themselves, the
    regions' matrices would add up to 1 only in the limit of narrow bins of mu.
    """
    project, size = statistic.weights, len(shares)
    blocks = np.einsum("am,sm,mb->asb", project, shares, np.linalg.pinv(project))
    return (blocks[..., None] * np.eye(size)[:, None]).reshape(len(project) * size, -1)


class Combination(SurveyCovariance):
    """Each region keeps its own rescaling and its own M."""

    def __init__(self, regions: Mapping[str, SurveyFit]) -> None:
        self.regions, fits = regions, list(regions.values())
        self.integrals, self.bases = fits[0].integrals, fits[0].bases
        self.survey = CountedSurvey([fit.kind for fit in fits])
        self.references = [method for fit in fits for method in fit.references]
        self.jacobians = {basis: self._jacobians(*self.bases[basis]) for basis in BASES}

    def _jacobians(self, bins: Rebinning, statistic: Projection) -> dict[str, Matrix]:
        parts = self.survey.delete_one.random_pairs(bins)
        return {
            name: linalg.block_diag(*(jacobian(statistic, of_pair) for of_pair in shares))
            for name, shares in zip(self.regions, parts / parts.sum(axis=0), strict=True)
        }

    def _sum(self, basis: str, matrix_of: Callable[[SurveyFit], Matrix]) -> Matrix:
        parts = self.jacobians[basis].items()
        total = np.sum([j @ matrix_of(self.regions[name]) @ j.T for name, j in parts], axis=0)
        return (total + np.swapaxes(total, -1, -2)) / 2

    def share(self, region: str) -> float:
        """Its weight in the first tracer's xi, in the mean over the bins."""
        weights = np.diag(self.jacobians["bins"][region])
        return float(weights[: len(weights) // len(self.survey.subsurvey.tracer_pairs)].mean())

    def covariance(self, basis: str, measured: Measured | None = None) -> Matrix:
        return self._sum(basis, lambda fit: fit.covariance(basis, measured))

    def samples(self, basis: str, measured: Measured | None = None) -> Matrix:
        return self._sum(basis, lambda fit: fit.samples(basis, measured))

    def fit_errors(self, basis: str, measured: Measured | None = None) -> list[Matrix]:
        return [
            j @ change @ j.T
            for name, j in self.jacobians[basis].items()
            for change in self.regions[name].fit_errors(basis, measured)
        ]

    def for_mocks(self, basis: str, measured: Measured) -> Matrix:
        return self._sum(basis, lambda fit: fit.for_mocks(basis, measured))

    def trusted(self, basis: str) -> Inverse | None:
        if all(fit.trusted(basis) for fit in self.regions.values()):
            return self.inverses[basis]
        return None

    def export_notes(self) -> list[str]:
        return [
            said_of(name, note) for name, fit in self.regions.items() for note in fit.export_notes()
        ]

    def details(self, basis: str) -> dict[str, Any]:
        details = {f"jacobians/{name}": j for name, j in self.jacobians[basis].items()}
        details["jackknife/unrestricted"] = self._sum(
            basis, lambda fit: fit.unrestricted[basis].covariance
        )
        matrix = self._sum(basis, lambda fit: fit.survey.delete_one.covariance(fit.left_out[basis]))
        if np.isfinite(matrix).all():
            details["jackknife/delete_one"] = matrix
        return details
