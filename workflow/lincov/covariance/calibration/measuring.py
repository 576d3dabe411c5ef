"""How a survey differs from its mocks: in xi, and in the scatter among its jackknife patches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from lincov.covariance.calibration.changes import USUAL_SIZES, Change, ChangedBlock
from lincov.covariance.sample import Matrix

# The size of a change is not known beforehand, so each of these has equal odds. A change within
# the noise is then mostly left out, and a plain one is taken in full.
_SIZES = 0.02, 0.1, 0.3, 1.0
_OF_SHOT_NOISE = 0.5  # beside those of the amplitude
_STEP = 0.01


@dataclass(frozen=True, eq=False)
class Jackknives:
    """Of one block. The first catalogue is the survey, and the others are mocks."""

    deviations: Matrix  # (elements, catalogues, patches), whose products add up to a jackknife
    shot_noise: Matrix  # (tracers, catalogues, galaxies or randoms): sum w^2 / (sum w)^2
    m: float  # the randoms per galaxy that all are counted with

    @property
    def log_factors(self) -> Matrix:
        """Of each catalogue's shot noise, over the mocks' mean."""
        return np.log(self.shot_noise / self.shot_noise[:, 1:].mean(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class MeasuredChange:
    change: Change
    of_spectrum: Matrix  # the covariance of its amounts
    of_shot_noise: Matrix  # that of ln of the galaxies' factors

    def one_sigma_away(self) -> Iterator[Change]:
        """Along each independent direction."""
        spectrum, shot_noise = self.change.spectrum, self.change.shot_noise
        for step in _axes(self.of_spectrum):
            yield Change(spectrum + step.reshape(spectrum.shape), shot_noise)
        for step in _axes(self.of_shot_noise):
            yield Change(spectrum, shot_noise + np.outer(step, [1, 0]))


def _axes(covariance: Matrix) -> Matrix:
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.sqrt(np.abs(variances))).T[variances > 1e-6])


def from_xi(responses: Matrix, difference: Matrix, noise: Matrix, known: Change) -> MeasuredChange:
    """``difference`` is the survey's vector less the mocks' mean, with the covariance ``noise``."""
    tracers = len(known.spectrum)
    amounts, covariance = _posterior(responses, difference, noise, np.tile(USUAL_SIZES, tracers))
    change = replace(known, spectrum=amounts.reshape(tracers, -1))
    return MeasuredChange(change, covariance, np.zeros((tracers, tracers)))


def with_jackknives(
    block: ChangedBlock, known: MeasuredChange, found: Jackknives
) -> MeasuredChange:
    """What the survey's patches scatter beyond the ``known`` change is taken as shot noise.

    That is a sum of squares for each tracer, in which the modes count by their share of its shot
    noise. It is taken over the same sum in the mocks, so that a jackknife's biases cancel.
    """
    plain, expected = (block.covariance(change, found.m) for change in (block.none, known.change))
    precision, rows = linalg.inv(plain), found.deviations
    forms = precision @ _slopes(block, block.none, found.m) @ precision
    sums = np.array([np.einsum("icp,icp->c", np.tensordot(f, rows, 1), rows) for f in forms])
    at_mocks, at_survey = (np.tensordot(forms, matrix, 2) for matrix in (plain, expected))
    gains = np.einsum("tij,uij->ut", forms, _slopes(block, known.change, found.m)) / at_survey
    excess = np.log(sums[:, 0] / sums[:, 1:].mean(axis=1) * at_mocks / at_survey)
    # A mock's own number of galaxies is no noise, since the survey's is allowed for.
    scatter = np.var(np.log(sums[:, 1:]) - gains.T @ found.log_factors[:, 1:, 0], axis=1, ddof=1)
    gaussian = 2 * np.einsum("tij,tji->t", *[forms @ plain] * 2) / at_mocks**2 / rows.shape[2]
    noise = np.diag(np.maximum(scatter, gaussian) * rows.shape[1] / (rows.shape[1] - 1))
    further, covariance = _posterior(gains, excess, noise, np.full(len(gains), _OF_SHOT_NOISE))
    shot_noise = known.change.shot_noise + np.outer(further, [1, 0])
    return MeasuredChange(
        replace(known.change, shot_noise=shot_noise), known.of_spectrum, covariance
    )


def _slopes(block: ChangedBlock, change: Change, m: float) -> Matrix:
    """Of the covariance, by ln of each tracer's shot noise."""
    steps = _STEP * np.eye(len(change.shot_noise))[..., None] * [1, 0]
    moved = [block.covariance(replace(change, shot_noise=change.shot_noise + x), m) for x in steps]
    return (np.array(moved) - block.covariance(change, m)) / _STEP


def _posterior(
    responses: Matrix, measured: Matrix, noise: Matrix, sizes: Matrix
) -> tuple[Matrix, Matrix]:
    """The mean and the covariance of the amounts of these responses, over all of _SIZES."""
    weighted = linalg.cho_solve(linalg.cho_factor(noise), responses.T).T
    information, pulls = weighted @ responses.T, weighted @ measured
    covariances = np.array([linalg.inv(information + np.diag((x * sizes) ** -2)) for x in _SIZES])
    means = covariances @ pulls
    evidence = means @ pulls + np.linalg.slogdet(covariances)[1] - 2 * len(sizes) * np.log(_SIZES)
    odds = special.softmax(evidence / 2)
    apart = means - odds @ means
    return odds @ means, np.tensordot(odds, covariances, 1) + odds * apart.T @ apart
