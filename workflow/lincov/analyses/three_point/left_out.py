"""Compare a fitted covariance with mocks that the fit has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lincov.covariance.cross_validation import Fold, cross_validate, departures
from lincov.covariance.divergence import Divergence, divergence, gamma_tail
from lincov.covariance.fitted.mixing import ModelFit
from lincov.covariance.fitted.scoring import whitener
from lincov.covariance.sample import Matrix, sample_covariance


def folds_of(vectors: Matrix, fit: Callable[[Matrix], ModelFit]) -> list[Fold[ModelFit]]:
    return cross_validate(lambda kept: fit(vectors[kept]), len(vectors))


def noise_of_fit(fit: ModelFit, elements: slice) -> float:
    """The mean KL divergence of these elements' fit from the truth, if the model were right.

    What the model misses is left out of this, or a check that allows for it could not fail.
    """
    solution, total = fit.solution, fit.solution.matrix
    w = whitener(total[elements, elements]) @ np.eye(len(total))[elements]
    posterior = solution.posterior()
    scatter = posterior @ (solution.freedom * solution.information) @ posterior
    of_parameters = (1 - fit.mixing) ** 2 * scatter + 2 * fit.mixing * (1 - fit.mixing) * posterior
    of_sample = fit.mixing**2 * len(w) * (len(w) + 1) / (4 * solution.freedom)
    return float(np.sum(of_parameters * solution.slopes_in(w).information) / 2 + of_sample)


def left_out_divergence(
    vectors: Matrix, folds: Sequence[Fold[ModelFit]], n_eff: float, elements: slice
) -> Divergence:
    """Each mock is scored by the fit that left it out. ``n_eff`` is that of the integrals.

    Where all folds have one matrix, the values are those of ``divergence``. Pooling the whitened
    mocks would not do: each fold's fit follows the other folds' noise, which then cancels.
    """
    vectors = vectors[:, elements]
    mocks, size = vectors.shape
    sample = sample_covariance(vectors)
    deviations = departures(vectors)
    matrices = [fold.estimate.matrix[elements, elements] for fold in folds]
    common = np.mean(matrices, axis=0)
    w = whitener(common)
    score, squares, noise = -_score(common, sample), 0.0, 0.0
    for fold, matrix in zip(folds, matrices, strict=True):
        left_out = deviations[fold.left_out]
        share, unseen = len(left_out) / mocks, left_out.T @ left_out / len(left_out)
        score += share * _score(matrix, unseen)
        apart, scatter = (np.sum((w @ (unseen - x) @ w.T) ** 2) for x in (matrix, sample))
        squares += share * (apart - scatter)
        noise += share * noise_of_fit(fold.estimate, elements)
    seen = divergence(common, n_eff, sample, mocks)
    # A KL divergence is a quarter of the discriminant's sum of squares.
    fixed = (size * seen.expected_rms) ** 2
    n = 1 / (1 / (mocks - 1) + 1 / n_eff)
    spread = 4 * size * (size + 1) / n**2 + (8 * size**3 + 20 * size**2 + 20 * size) / n**3
    rms = float(np.sqrt(max(squares, 0)) / size)
    found = replace(
        seen,
        discriminant=seen.discriminant * rms / seen.rms,
        rms=rms,
        expected_rms=float(np.sqrt(fixed + 4 * noise) / size),
        rms_p_value=gamma_tail(squares, fixed + 4 * noise, spread),
    )
    if seen.kl is None or seen.expected is None or seen.error is None:
        return found
    kl, expected = seen.kl + score, seen.expected + noise
    return replace(found, kl=kl, expected=expected, p_value=gamma_tail(kl, expected, seen.error**2))


def _score(model: Matrix, sample: Matrix) -> float:
    """Minus ln of the likelihood of one mock, but for a constant."""
    return float(np.trace(np.linalg.solve(model, sample)) + np.linalg.slogdet(model)[1]) / 2
