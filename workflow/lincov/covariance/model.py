"""A semi-analytic covariance: its terms, its shot-noise rescaling, and its own noise.

Equations are those of Philcox et al. (2020), the RascalC paper.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.precision import eigenspectrum, is_positive_definite
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError

ALPHA_RANGE = 0.1, 10.0


@dataclass(frozen=True)
class Measured:
    """How xi is measured: with m randoms per galaxy, in parts of ``part`` times the data's size."""

    m: float = math.inf
    part: float = 1.0
    # For another survey than the one that was integrated: its shot noise over that one's, for each
    # tracer; and a factor on all terms.
    shot_noise: Sequence[float] = (1.0, 1.0)
    scale: float = 1.0

    def factor(self, alphas: Sequence[float]) -> float:
        """Of a term in which points with these rescalings are shared.

        Randoms have shot noise too, which each part adds to that of the galaxies.
        """
        of_galaxies = math.prod(alphas)
        return (
            of_galaxies
            + (math.prod(a + 1 / self.part for a in alphas) - of_galaxies) * self.part / self.m
        )


@dataclass(frozen=True, eq=False)
class Term:
    samples: Matrix  # (subsamples, n, n): independent estimates
    # The tracers of the shared points. With several entries, each is for one of equal blocks.
    shared: tuple[tuple[int, ...], ...]
    galaxies: int = 0  # further shared points, of the first tracer, that cannot be randoms

    def factors(self, alphas: Sequence[float], measured: Measured) -> Matrix:
        each = [
            measured.factor([alphas[t] for t in tracers])
            * math.prod((measured.shot_noise[t] for t in tracers), start=measured.scale)
            for tracers in self.shared
        ]
        return (
            np.repeat(each, self.samples.shape[1] // len(each))[:, None]
            * alphas[0] ** self.galaxies
        )


@dataclass(frozen=True, eq=False)
class Inverse:
    precision: Matrix  # corrected for the noise of the integrals (Eq. 3.23)
    n_eff: float  # so many mocks would be as noisy (Eq. 3.25)


@dataclass(frozen=True, eq=False)
class Model:
    terms: Mapping[str, Term]

    def samples(self, alphas: Sequence[float], measured: Measured) -> Matrix:
        first, *others = self.terms.values()
        total = first.samples * first.factors(alphas, measured)
        for term in others:
            total += term.samples * term.factors(alphas, measured)
        return total

    def covariance(self, alphas: Sequence[float], measured: Measured) -> Matrix:
        means = (
            t.samples.mean(axis=0, dtype=np.float64) * t.factors(alphas, measured)
            for t in self.terms.values()
        )
        return np.sum(list(means), axis=0)

    def mean_terms(self, prefix: str = "") -> dict[str, Matrix]:
        """Each term without any rescaling, under its name after ``prefix``."""
        return {prefix + k: t.samples.mean(axis=0, dtype=np.float64) for k, t in self.terms.items()}

    def of_tracer(self, tracer: int, tracers: int) -> "Model":
        """The block of its auto-correlation."""
        size = next(iter(self.terms.values())).samples.shape[1] // (2 * tracers - 1)
        block = slice(2 * tracer * size, (2 * tracer + 1) * size)
        return Model(
            {
                name: Term(
                    t.samples[:, block, block], (t.shared[2 * tracer * (len(t.shared) > 1)],)
                )
                for name, t in self.terms.items()
            }
        )


def invert(samples: Matrix) -> Inverse | None:
    """None where the mean of all subsamples, or of all but one, is not positive definite."""
    count, size = samples.shape[:2]
    mean = samples.mean(axis=0)
    if not is_positive_definite(eigenspectrum(mean)):
        return None
    scale = np.outer(*[np.sqrt(np.diag(mean))] * 2)
    mean, bias = mean / scale, np.zeros((size, size))
    for sample in samples:
        sample = sample / scale
        try:
            others = linalg.cho_factor((count * mean - sample) / (count - 1))
        except linalg.LinAlgError:
            return None
        bias += linalg.cho_solve(others, sample)
    bias = (count - 1) / count * (bias / count - np.eye(size))
    precision = (np.eye(size) - bias) @ np.linalg.inv(mean) / scale
    per_mode = max(math.exp(np.linalg.slogdet(bias)[1] / size), 1e-15)
    return Inverse((precision + precision.T) / 2, (size + 1) / per_mode + 1)


@dataclass(frozen=True)
class Fit:
    alpha: float
    error: float


def misfit(
    model: Model, target: Matrix, measured: Measured, tracers: int
) -> Callable[[float], float]:
    """Twice the KL divergence, without the target's own determinant (Eq. 3.20).

    That is constant, and does not exist for a jackknife of few regions or an indefinite LC matrix.
    """

    def at(alpha: float) -> float:
        inverse = invert(model.samples([alpha] * tracers, measured))
        if inverse is None or (logarithm := np.linalg.slogdet(inverse.precision))[0] <= 0:
            return 1e30 / alpha  # larger values are the more likely to be definite
        return float(np.sum(inverse.precision * target) - logarithm[1])

    return at


def fit_alpha(
    model: Model, target: Matrix, errors: CovarianceErrors, measured: Measured, tracers: int = 1
) -> Fit:
    """The rescaling with which one tracer's ``model`` best describes ``target``."""
    function = misfit(model, target, measured, tracers)
    best = optimize.minimize_scalar(
        lambda x: function(math.exp(x)), bounds=np.log(ALPHA_RANGE), options={"xatol": 1e-4}
    )
    alpha = math.exp(best.x)
    if best.fun > 1e20:
        raise LincovError("the integrals are too noisy to invert")
    if not 1.01 * ALPHA_RANGE[0] < alpha < 0.99 * ALPHA_RANGE[1]:
        raise LincovError("no rescaling from {:g} to {:g} describes it".format(*ALPHA_RANGE))
    low, middle, high = (
        model.covariance([alpha + d] * tracers, measured) for d in (-1e-3, 0, 1e-3)
    )
    slope = np.linalg.solve(middle, high - low) / 2e-3
    score = np.linalg.solve(middle, slope.T)
    variance = sum(2 * w * np.sum((score @ u) * (score @ u).T) for w, u in errors.terms)
    return Fit(alpha, float(np.sqrt(variance) / np.sum(slope * slope.T)))
