"""How noisy an estimate from so many mocks will be, and whether a run will invert it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from lincov.covariance import precision
from lincov.covariance.efficiency import expected_mean_square
from lincov.covariance.errors import sample_errors
from lincov.covariance.estimate import Estimate
from lincov.covariance.fitted.residual import Residual, equivalent_mocks
from lincov.covariance.infinite import InfiniteConstruction, infinite_construction
from lincov.covariance.linear import linear_construction
from lincov.covariance.sample import Matrix

_TRIALS, _MOST_MODES = 20, 60
_SAFE_BIAS = 0.1  # with less in truth, no run finds too much
# The parameters that 30 mocks fix in a fit of 60 elements; priors hold the others. The number
# grows as these powers of the mocks and of the elements, in fits to Patchy mocks.
_PARAMETERS, _WITH_MOCKS, _WITH_ELEMENTS = 9, 0.25, 0.5


@dataclass(frozen=True, eq=False)
class EstimateNoise:
    """``estimate`` holds the true A and B, of which the vector has independent ``copies``."""

    estimate: Estimate
    m: float
    copies: float

    @property
    def size(self) -> int:
        return round(self.copies * len(self.estimate.A))

    @cached_property
    def _modes(self) -> Estimate:
        """The same, in the basis where all terms are diagonal. A table's noise is a share of B."""
        basis = linalg.eigh(self.estimate.A, self.estimate.B)[1]
        terms = {name: term for name, term in vars(self.estimate).items() if np.ndim(term) == 2}
        diagonal: dict[str, Any] = {
            name: np.diag(np.sum(basis * (term @ basis), axis=0)) for name, term in terms.items()
        }
        return replace(self.estimate, **diagonal)

    @cached_property
    def _biases(self) -> Matrix:
        """Of the inverse, relatively, in each mode."""
        whole, total = np.diag(self._modes.covariance(self.m)), np.zeros(len(self.estimate.A))
        for weight, term in self._modes.errors(self.m).terms:
            share = np.diag(term) / whole
            total += weight * share * (share + self.copies * share.sum())
        return total

    @property
    def equivalent_mocks(self) -> float:
        """Of a sample covariance whose inverse is as noisy."""
        return 1 + (self.size + 1) / float(self._biases.mean())

    @property
    def element_error(self) -> float:
        """The rms, over sqrt(variance_i variance_j)."""
        variances = np.diag(self.estimate.covariance(self.m))
        errors = self.estimate.errors(self.m)
        within = expected_mean_square(errors, variances)
        between = sum(w * float(np.mean(np.diag(u) / variances)) ** 2 for w, u in errors.terms)
        return math.sqrt(between + (within - between) / self.copies)

    def element_error_of(self, mocks: float) -> float:
        """That of a sample covariance of so many."""
        matrix = self.estimate.covariance(self.m)
        within = expected_mean_square(sample_errors(matrix, 2), np.diag(matrix))
        return math.sqrt((1 + (within - 1) / self.copies) / (mocks - 1))

    def chance_to_invert(self) -> float:
        """A run judges the bias of the inverse by its own noisy matrix, so runs are simulated."""
        bias = self._biases.max()
        if bias < _SAFE_BIAS or bias > 2 * precision.MAX_PRECISION_BIAS:
            return float(bias < _SAFE_BIAS)
        random = np.random.default_rng(0)
        return sum(self._inverts(self._trial(random)) for _ in range(_TRIALS)) / _TRIALS

    def _trial(self, random: np.random.Generator) -> Estimate:
        """A long vector is shortened, with the same mocks for each element."""
        truth, size = self.estimate, min(self.size, _MOST_MODES)
        a = np.quantile(np.diag(self._modes.A), np.linspace(0, 1, size))

        def scaled(mocks: int) -> int:
            return max(round((mocks - 1) * (size + 1) / (self.size + 1)), 1) + 1

        xi = np.sqrt(a) * random.normal(size=(scaled(truth.mocks), size))
        if isinstance(truth, InfiniteConstruction):
            one, other = random.normal(size=(2, scaled(truth.lc_mocks), size)) / math.sqrt(truth.ma)
            return infinite_construction(xi, one, other, truth.ma)
        one, other = xi + random.normal(size=(2, *xi.shape)) / math.sqrt(truth.ma)
        return linear_construction(one, other, ma=truth.ma)

    def _inverts(self, trial: Estimate) -> bool:
        matrix = trial.covariance(self.m)
        if not precision.is_positive_definite(precision.eigenspectrum(matrix)):
            return False
        bias = precision.precision_bias(matrix, trial.errors(self.m))
        return bias <= precision.MAX_PRECISION_BIAS


def mocks_after_a_fit(mocks: float, size: int) -> float:
    """The effective mocks that a fit reports, if it misses no more than it expects to.

    ``mocks`` are the equivalent ones of what is fitted, and ``size`` is the vector's length.
    """
    freedom = mocks - 1
    parameters = _PARAMETERS * (mocks / 30) ** _WITH_MOCKS * (size / 60) ** _WITH_ELEMENTS
    parameters = min(parameters, size * (size + 1) / 2)
    noise = size * (size + 1) / freedom
    misfit = Residual(0, 1e12, noise, 1).expected(size, 1)  # with such an error, it is the prior's
    mixing = misfit / (misfit + noise)
    divergence = (1 - mixing**2) * parameters / (2 * freedom) + mixing * noise / 4
    return max(equivalent_mocks(divergence, size), mocks)
