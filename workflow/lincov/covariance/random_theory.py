"""The bias and covariance that a finite random catalogue causes (Keihänen et al. 2019)."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.copies import HandsOutCopies
from lincov.covariance.advice import RandomAdvice, advise
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.estimators.triplets import Fractions


@dataclass(frozen=True, eq=False)
class RandomTerms(HandsOutCopies):
    """The matrices that make up a RandomTheory (Keihänen et al. 2019, Eq. 14).

    p, p_c, p_r: the Poisson noise of galaxy-galaxy, galaxy-random and random-random pairs.
    t, t_r: the terms from the survey's edges, for the galaxies and for the randoms.
    q, q_r: ``triplet_ratio`` over the number of galaxies, and over the number of randoms.
    """

    p: Matrix
    p_c: Matrix
    p_r: Matrix
    t: Matrix
    t_r: Matrix
    q: Matrix
    q_r: Matrix


@plain_numbers
@dataclass(frozen=True, eq=False)
class RandomTheory(HandsOutCopies):
    """The bias and covariance that randoms cause in one catalogue's data vector.

    The methods take ``m`` randoms per galaxy. The randoms' own pairs are counted between all of
    them, within each of ``split`` parts, or between the fraction ``dilution`` of them. Equation
    numbers are those of Keihänen et al. (2019).

    edges: those of the bins of separation.
    points: the number of galaxies.
    """

    edges: Matrix  # of the separation
    points: float
    _xi: Matrix  # (separations, mu or pi)
    _fractions: Fractions

    @property
    def xi(self) -> Matrix:
        """The data vector at which the theory is evaluated."""
        return self._fractions.statistic.vector(self._xi)

    @property
    def pair_fraction(self) -> Matrix:
        """The share of all pairs in each bin, as (separations, mu or pi)."""
        return self._fractions.pairs

    @property
    def triplet_ratio(self) -> Matrix:
        """The share of all triplets with a side in each of two bins, over both shares of pairs."""
        f = self._fractions
        return f.edge + f.mean_square * np.outer(f.ones, f.ones)

    def terms(self, m: float, split: float = 1, dilution: float = 1) -> RandomTerms:
        """The separate Poisson and edge terms, as RandomTerms."""
        f, n = self._fractions, self._galaxies
        randoms, _, per_pair = self._sizes(m, split, dilution)
        root = np.sqrt(np.maximum(1 + self._level, 1e-9))
        return RandomTerms(
            p=2 * (f.shot / np.outer(root, root) + f.poisson - f.shot) / (n * (n - 1)),
            p_c=f.poisson / (n * randoms),
            p_r=2 * f.poisson * per_pair,
            t=f.edge / n,
            t_r=f.edge / randoms,
            q=self.triplet_ratio / n,
            q_r=self.triplet_ratio / randoms,
        )

    def bias(self, m: float, split: float = 1, dilution: float = 1) -> Matrix:
        """The mean of the estimate less the truth (Eqs. 17 and 24). Subtract it from xi."""
        return self._fractions.statistic.vector(bias_of_bins(self, m, split, dilution))

    def extra_covariance(self, m: float, split: float = 1, dilution: float = 1) -> Matrix:
        """The covariance that the randoms add (Eq. 19), however non-Gaussian the galaxies are."""
        terms, (randoms, in_rr, _) = self.terms(m, split, dilution), self._sizes(m, split, dilution)
        f, less = self._fractions, 1 - self._level
        clustered = (1 - 1 / self.points) * f.clustering / randoms
        of_rr = np.outer(less, less) * (4 * f.edge / in_rr + terms.p_r)
        return 4 * (terms.p_c + clustered + terms.t_r * (1 - np.add.outer(less, less))) + of_rr

    def covariance(self, m: float, split: float = 1, dilution: float = 1) -> Matrix:
        """The whole covariance, with the galaxies' own noise (Eq. 18).

        It leaves out the terms of four galaxies, and so is too small where they cluster.
        """
        f, terms, n, xi = self._fractions, self.terms(m), self._galaxies, self.xi
        level, edge = self._level, np.outer(self._level, self._level) * terms.t
        triplets = (f.clustering - f.mean_square * np.outer(xi, xi)) / n - edge
        shot = (
            np.outer(1 + level, 1 + level) * terms.p + 4 * edge + 4 * (n - 2) / (n - 1) * triplets
        )
        return shot + self.extra_covariance(m, split, dilution)

    def advise(
        self,
        *,
        accuracy: float | None = None,
        cost: float | None = None,
        s_min: float = 0,
        s_max: float = math.inf,
        variances: ArrayLike | None = None,
    ) -> RandomAdvice:
        """The cheapest ``m`` and ``split`` for an ``accuracy``, or the best for a ``cost``.

        accuracy: the fraction by which the randoms may widen any error bar from s_min to s_max.
        cost: in units of counting the galaxies' own pairs on those scales, were they unclustered.
        variances: of the data vector with infinitely many randoms. The default is from
            ``covariance``, and errs towards more randoms.
        """
        rows = (self.edges[:-1] >= s_min * (1 - 1e-9)) & (self.edges[1:] <= s_max * (1 + 1e-9))
        if not rows.any():
            raise LincovError(f"No bin lies between s_min = {s_min} and s_max = {s_max}.")
        p = np.diag(self.terms(1).p) * (1 + self._level) ** 2
        unit = np.maximum(np.diag(self.covariance(math.inf)), p)
        if variances is not None:
            unit = np.asarray(variances, dtype=np.float64)
            if unit.shape != p.shape or not (unit > 0).all():
                raise LincovError(f"variances must be {len(p)} positive numbers.")
        of_rr = 2 * (1 - self._level) ** 2 * np.diag(self._fractions.poisson) / self.points**2
        # With so many randoms, RR's own pairs add nothing.
        of_dr = np.diag(self.extra_covariance(1e12)) * 1e12
        of_dr = np.maximum(of_dr, np.diag(self.terms(1).p_c) * 4)
        kept = np.tile(rows, len(p) // len(rows))
        dd = np.average(1 + self._xi[rows], weights=self.pair_fraction[rows])
        return advise((of_dr / unit)[kept], (of_rr / unit)[kept], float(dd), accuracy, cost)

    @property
    def _galaxies(self) -> float:
        """So many would be as noisy if they were weighted as the randoms are."""
        return self.points * self._fractions.mean_square / self._fractions.data_square

    @cached_property
    def _level(self) -> Matrix:
        """xi as each element's variance sees it. That is exact where xi does not vary with mu."""
        squares = self._fractions.statistic.weights**2
        return (squares @ self._xi.T / squares.sum(axis=1, keepdims=True)).ravel()

    def _sizes(self, m: float, split: float, dilution: float) -> tuple[float, float, float]:
        """The randoms, those that enter RR, and one over RR's ordered pairs."""
        numbers = all(isinstance(value, Real) for value in (m, split, dilution))
        if not (numbers and m > 0 and 1 <= split < math.inf and 0 < dilution <= 1):
            raise LincovError(
                f"m, split and dilution are {m!r}, {split!r} and {dilution!r}. They must be above "
                "0, at least 1, and a fraction up to 1."
            )
        in_rr = dilution * m * self.points
        if in_rr / split < 2:
            raise LincovError("That leaves fewer than 2 randoms in a part.")
        return m * self.points, in_rr, 1 / (in_rr * (in_rr / split - 1))


def bias_of_bins(theory: RandomTheory, m: float, split: float, dilution: float) -> Matrix:
    """As (separations, mu or pi)."""
    f, (randoms, in_rr, per_pair) = theory._fractions, theory._sizes(m, split, dilution)
    of_rr = 4 * f.edge_of_bins / in_rr + 2 * f.poisson_of_bins * per_pair
    return (theory._xi - 1) * of_rr + 4 * f.edge_of_bins / randoms
