"""The semi-analytic covariance of independent regions together: the sum of J C J^T."""

from collections.abc import Callable, Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from scipy import linalg

from lincov.analyses.mocks.redshifts import effective_of_regions
from lincov.analyses.semi_analytic.covariance import BASES, SurveyCovariance
from lincov.analyses.semi_analytic.fit import SurveyFit
from lincov.covariance.model import Inverse, Measured
from lincov.covariance.sample import Matrix
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.statistics import Statistic


def jacobian(statistic: Statistic, shares: Floats) -> Matrix:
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
        self.sample, self.integrals, self.bases = fits[0].sample, fits[0].integrals, fits[0].bases
        self.measured = replace(fits[0].measured, m=min(fit.measured.m for fit in fits))
        self.references = [method for fit in fits for method in fit.references]
        # By region and pair of tracers, as store/combined.py weights a mock's counts.
        self._counts = {name: _weighted_counts(fit) for name, fit in regions.items()}
        self._whole = [
            Terms(*np.sum([astuple(own) for own in pair], axis=0))
            for pair in zip(*self._counts.values(), strict=True)
        ]
        self.jacobians = {
            basis: {name: self._jacobian(basis, name) for name in regions} for basis in BASES
        }
        bins = self.bases["multipoles"][0]
        self.effective_redshift = effective_of_regions(
            [fit.redshifts for fit in fits], [bins.add(fit.integrand.whole[0].rr) for fit in fits]
        )

    def _jacobian(self, basis: str, region: str) -> Matrix:
        bins, statistic = self.bases[basis]
        pairs = zip(self._counts[region], self._whole, strict=True)
        shares = [bins.add(own.rr) / bins.add(whole.rr) for own, whole in pairs]
        return linalg.block_diag(*(jacobian(statistic, own) for own in shares))

    def _sum(self, basis: str, matrix_of: Callable[[SurveyFit], Matrix]) -> Matrix:
        parts = self.jacobians[basis].items()
        total = np.sum([j @ matrix_of(self.regions[name]) @ j.T for name, j in parts], axis=0)
        return (total + np.swapaxes(total, -1, -2)) / 2

    def share(self, region: str) -> float:
        """Its weight in the first tracer's xi, in the mean over the bins."""
        weights = np.diag(self.jacobians["bins"][region])
        return float(weights[: len(weights) // len(self._whole)].mean())

    def xi(self, basis: str) -> Floats:
        bins, statistic = self.bases[basis]
        return np.concatenate([statistic.vector(bins.apply(own).xi()) for own in self._whole])

    @property
    def random_pairs(self) -> list[Floats]:
        fits, pairs = self.regions.values(), self.sample.tracer_pairs
        norms = [sum(fit.counts.counts[f"D{a}D{b}"].norm for fit in fits) for a, b in pairs]
        return [own.rr / norm for own, norm in zip(self._whole, norms, strict=True)]

    def covariance(self, basis: str, measured: Measured | None = None) -> Matrix:
        return self._sum(basis, lambda fit: fit.covariance(basis, measured))

    def samples(self, basis: str, measured: Measured | None = None) -> Matrix:
        return self._sum(basis, lambda fit: fit.samples(basis, measured))

    def fit_errors(self, basis: str, measured: Measured) -> list[Matrix]:
        return [
            j @ change @ j.T
            for name, j in self.jacobians[basis].items()
            for change in self.regions[name].fit_errors(basis, measured)
        ]

    def delete_one_covariance(self, basis: str) -> Matrix:
        return self._sum(basis, lambda fit: fit.delete_one_covariance(basis))

    def trusted(self, basis: str) -> Inverse | None:
        if all(fit.trusted(basis) for fit in self.regions.values()):
            return self.inverses[basis]
        return None

    def export_notes(self) -> list[str]:
        return [
            in_region(name, note)
            for name, fit in self.regions.items()
            for note in fit.export_notes()
        ]

    def details(self, basis: str) -> dict[str, Any]:
        details = {f"jacobians/{name}": j for name, j in self.jacobians[basis].items()}
        details["jackknife/unrestricted"] = self._sum(
            basis, lambda fit: fit.unrestricted[basis].covariance
        )
        if np.isfinite(matrix := self.delete_one_covariance(basis)).all():
            details["jackknife/delete_one"] = matrix
        return details


def in_region(name: str, line: str) -> str:
    """A warning is told by its first word."""
    if line.startswith("Warning: "):
        return f"Warning: {name}: {line.removeprefix('Warning: ')}"
    return f"{name}: {line}"


def _weighted_counts(fit: SurveyFit) -> list[Terms]:
    """Each pair of tracers' normalised counts, times the norm of its DD."""
    norms = [fit.counts.counts[f"D{a}D{b}"].norm for a, b in fit.sample.tracer_pairs]
    pairs = zip(norms, fit.integrand.whole, strict=True)
    return [Terms(*(norm * np.array(astuple(terms)))) for norm, terms in pairs]
