"""The estimate `calibrated`: a fitted covariance, moved to a survey's clustering and shot noise."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import linalg, stats

from lincov.covariance.calibration.changes import USUAL_SIZES, Change, ChangedBlock, mapping_between
from lincov.covariance.calibration.measuring import Jackknives, from_xi, with_jackknives
from lincov.covariance.fitted.accuracy import accuracy_of_fit
from lincov.covariance.fitted.findings import LEVEL
from lincov.covariance.fitted.fit import SmoothFit
from lincov.covariance.fitted.layout import with_runs
from lincov.covariance.fitted.model import SmoothModel
from lincov.covariance.fitted.residual import divergence_of_mocks, equivalent_mocks
from lincov.covariance.sample import Matrix
from lincov.covariance.template.accuracy import Weights, variances_along
from lincov.results.covariances import Covariance
from lincov.results.fitting import as_good_as, weights_of_fit

_MOST_FACTOR = 2  # on the amplitude or the shot noise. Beyond it, the mocks are of something else
_MISFIT = 0.15  # the share of an error's change by which the model errs


@dataclass(frozen=True, eq=False)
class Target:
    """What a fit is moved to. Its arrays go by the elements, or by the tracers of all blocks."""

    difference: Matrix  # from the mocks' mean
    noise: float  # its covariance, in units of that of one survey
    shot_noise: Matrix  # ln of the factors on the galaxies' and on the randoms'
    jackknives: Jackknives | None = None


class _CalibratedBlock:
    def __init__(self, block: ChangedBlock, fitted: Matrix, m: float, target: Target) -> None:
        self._block, self._m, self._target = block, m, target
        self._plain = block.covariance(block.none, m)
        known = replace(block.none, shot_noise=target.shot_noise)
        rough = self._mapping(known) @ fitted @ self._mapping(known).T
        self._precision = linalg.inv(rough)
        self._responses = block.responses(self._precision)
        self._found = from_xi(self._responses, target.difference, target.noise * rough, known)
        if target.jackknives:
            self._found = with_jackknives(block, self._found, target.jackknives)
        self.mapping = self._mapping(self._found.change)
        self._matrix = self.mapping @ fitted @ self.mapping.T

    def _mapping(self, change: Change) -> Matrix:
        return mapping_between(self._plain, self._block.covariance(change, self._m))

    @cached_property
    def errors(self) -> Matrix:
        """Each is the D with which one standard error multiplies the vector's noise by 1 + D."""
        best = self._block.covariance(self._found.change, self._m)
        away = [self._block.covariance(x, self._m) - best for x in self._found.one_sigma_away()]
        return np.reshape(away, (-1, *best.shape)) @ linalg.inv(best) / 2

    @cached_property
    def record(self) -> dict[str, Any]:
        """Factors on the mocks' values, each with its error."""
        found, tracers = self._found, []
        further = found.change.shot_noise[:, 0] - self._target.shot_noise[:, 0]
        amplitudes = self._responses[:: len(USUAL_SIZES)]
        # What a fit of each tracer's amplitude alone would find of each change.
        weighted = amplitudes @ self._precision
        shares = np.linalg.pinv(weighted @ amplitudes.T) @ weighted @ self._responses.T
        for k, share in enumerate(shares):
            tracers.append(
                {
                    "clustering": 1 + float(share @ found.change.spectrum.ravel()),
                    "clustering_error": float(share @ found.of_spectrum @ share) ** 0.5,
                    "shot_noise_of_weights": math.exp(self._target.shot_noise[k, 0]),
                    "further_shot_noise": math.exp(further[k]),
                    "further_shot_noise_error": float(found.of_shot_noise[k, k]) ** 0.5,
                }
            )
        left = self._target.difference - found.change.spectrum.ravel() @ self._responses
        chi2 = float(left @ linalg.solve(self._matrix, left)) / max(self._target.noise, 1)
        return {
            "block": self._block.layout.name,
            "tracers": tracers,
            "chi2": chi2,
            "elements": len(left),
        }


def calibrated(
    fit: SmoothFit, fitted: Covariance, m: float, target: Target, derivatives: Mapping[str, Matrix]
) -> Covariance:
    """``fitted`` is for m randoms per galaxy. The blocks keep their correlations."""
    model, plain, blocks = fit.main.solution.model, fitted.matrix, []
    assert isinstance(model, SmoothModel)
    p, fitted_at = (
        model.parameters.named(fit.main.solution.values),
        math.inf if any(fit.randoms) else m,
    )
    for number, (layout, run) in enumerate(with_runs(fit.layouts)):
        tracers, found = layout.tracers, target.jackknives
        if found:
            found = Jackknives(found.deviations[run], found.shot_noise[tracers], found.m)
        of_block = Target(target.difference[run], target.noise, target.shot_noise[tracers], found)
        block = ChangedBlock(model, p, number, fitted_at)
        blocks.append((run, _CalibratedBlock(block, plain[run, run], m, of_block)))
    mapping = linalg.block_diag(*(block.mapping for _, block in blocks))
    matrix = fitted.mapped(lambda values: values @ mapping.T).matrix
    errors = [(run, error) for run, block in blocks for error in block.errors]
    weights = weights_of_fit(fit, plain, derivatives)
    further = _further_squares(weights, plain, matrix, errors)
    of_variances = np.zeros(len(matrix))
    for run, error in errors:
        of_variances[run] += (2 * np.sum(error * matrix[run, run], axis=1)) ** 2
    records = [block.record for _, block in blocks]
    facts = {
        "accuracy": list(map(asdict, accuracy_of_fit(fit, m, weights, further))),
        "warnings": [*fitted.facts["warnings"], *chain(*map(_warnings, records))],
        "calibration": records,
        "factor_errors": (np.sqrt(of_variances) / np.diag(plain)).tolist(),
    }
    divergence = divergence_of_mocks(fitted.facts["effective_mocks"], len(matrix))
    divergence += sum(float(np.sum(error * error.T)) for _, error in errors)
    return as_good_as(matrix, equivalent_mocks(divergence, len(matrix)), {**fitted.facts, **facts})


def _further_squares(
    weights: Weights, plain: Matrix, matrix: Matrix, errors: Sequence[tuple[slice, Matrix]]
) -> Matrix:
    """What calibration adds to the square of each parameter's accuracy."""
    quoted = variances_along(matrix, weights)
    squares = (_MISFIT * np.log(quoted / variances_along(plain, weights)) / 2) ** 2
    for run, error in errors:
        squares += (
            np.array([w[run] @ error @ matrix[run] @ w for w in weights.values()]) / quoted
        ) ** 2
    return squares


def _warnings(record: Mapping[str, Any]) -> list[str]:
    lines, block = [], record["block"]
    for tracer in record["tracers"]:
        shot_noise = tracer["shot_noise_of_weights"] * tracer["further_shot_noise"]
        for name, factor in ("clustering", tracer["clustering"]), ("shot noise", shot_noise):
            if not 1 / _MOST_FACTOR <= factor <= _MOST_FACTOR:
                lines.append(
                    f"Warning: the {name} of {block} is {factor:.2g} times the mocks', which is "
                    "too far to calibrate. Check that they are mocks of this survey."
                )
    # The fit's own variances are uncertain, so a slight excess shows nothing.
    if stats.chi2.sf(record["chi2"] / 1.1, record["elements"]) < LEVEL:
        lines.append(
            f"Warning: no smooth change of the mocks' spectrum describes {block}. χ² is "
            f"{record['chi2']:.0f} for {record['elements']} elements. Look for systematic errors."
        )
    return lines


def side_by_side(joint: Covariance, parts: Sequence[tuple[Covariance, Covariance]]) -> Covariance:
    """A ``joint`` fit, with each part changed as from its fitted to its calibrated covariance."""
    mapping = linalg.block_diag(*(mapping_between(one.matrix, two.matrix) for one, two in parts))
    matrix, size = joint.mapped(lambda values: values @ mapping.T).matrix, len(joint.matrix)
    added, divergence = (
        dict[str, float](),
        divergence_of_mocks(joint.facts["effective_mocks"], size),
    )
    for one, two in parts:
        for sign, facts in (-1, one.facts), (1, two.facts):
            divergence += sign * divergence_of_mocks(facts["effective_mocks"], facts["elements"])
        before = {row["name"]: row["from_model"] for row in one.facts["accuracy"]}
        for new in two.facts["accuracy"]:
            square = new["from_model"] ** 2 - before.get(new["name"], 0) ** 2
            added[new["name"]] = max(added.get(new["name"], 0), square)
    accuracy = [
        row
        | {k: (row[k] ** 2 + added.get(row["name"], 0)) ** 0.5 for k in ("good_to", "from_model")}
        | {"mocks_for_goal": None}
        for row in joint.facts["accuracy"]
    ]
    warnings = chain(joint.facts["warnings"], *(two.facts["warnings"] for _, two in parts))
    facts = {**joint.facts, "accuracy": accuracy, "warnings": list(dict.fromkeys(warnings))}
    return as_good_as(matrix, equivalent_mocks(divergence, size), facts)
