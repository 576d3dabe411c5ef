"""Check a fit against mocks that it has not seen."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import linalg, special

from lincov.covariance.cross_validation import Fold, cross_validate, mean_square_test
from lincov.covariance.fitted.fit import ModelFit, SmoothFit
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.sample import Matrix
from lincov.covariance.template.pulls import Pulls, fit_folds
from lincov.covariance.template.terms import Template, rough_template

LEVEL = 1e-3  # for each of the four kinds of check, over all its cases
# Smaller departures than these do no harm, however well they are measured.
_HARMLESS_CHI2, _HARMLESS_ERROR = 0.1, 0.05
_HARMLESS_MISFIT = 1000  # as the noise of so many mocks


@dataclass(frozen=True)
class Finding:
    name: str
    title: str
    value: float
    expected: float
    error: float
    p_value: float
    passed: bool
    scales: tuple[float, float] | None = None  # where it is at fault, if that can be told


def check_fit(
    fit: SmoothFit, layout: VectorLayout, derivatives: Mapping[str, Matrix]
) -> list[Finding]:
    """They are of the vectors as they were measured. ``derivatives`` are the user's parameters."""
    part, vectors = fit.main, fit.main.vectors
    folds = cross_validate(lambda kept: part.from_only(kept) + part.solution.offset, len(vectors))
    unseen = np.empty_like(vectors)  # each mock less the mean of its fit, with a mock's covariance
    for fold in folds:
        kept = vectors[~fold.left_out]
        unseen[fold.left_out] = vectors[fold.left_out] - kept.mean(axis=0)
        unseen[fold.left_out] /= math.sqrt(1 + 1 / len(kept))
    templates = [rough_template(layout, vectors.mean(axis=0))]
    if derivatives:
        templates.append(Template(tuple(derivatives), np.array(list(derivatives.values())), ()))
    pulls = [p for template in templates for p in fit_folds(template, unseen, folds, len(unseen))]
    return [
        *_chi_squared(unseen, folds, layout),
        *(_judged(_parameter_error(p), len(pulls), _HARMLESS_ERROR) for p in pulls),
        _whole_residual(part, layout),
        _worst_mode(part, layout),
    ]


def _judged(finding: Finding, cases: int, harmless: float) -> Finding:
    passed = finding.p_value > LEVEL / cases or abs(finding.value - 1) < harmless
    return replace(finding, passed=passed)


def _chi_squared(
    unseen: Matrix, folds: Sequence[Fold[Matrix]], layout: VectorLayout
) -> list[Finding]:
    """For each component, over each third of the separations."""
    elements, findings = np.arange(np.prod(layout.shape)).reshape(layout.shape), []
    thirds = [third for third in np.array_split(np.arange(layout.shape[2]), 3) if len(third)]
    for (pair, (a, b)), (k, label), bins in product(
        enumerate(layout.pairs), enumerate(layout.labels), thirds
    ):
        chosen, squares = elements[pair, k, bins], []
        for fold in folds:
            deviations = unseen[np.ix_(fold.left_out, chosen)].T
            solved = linalg.solve(fold.estimate[np.ix_(chosen, chosen)], deviations, assume_a="pos")
            squares += list(np.sum(deviations * solved, axis=0) / len(bins))
        value, error, p = mean_square_test(np.array(squares), len(squares), len(bins))
        name = label if layout.tracers == 1 else f"{label}_{a + 1}{b + 1}"
        low, high = float(layout.edges[bins[0]]), float(layout.edges[bins[-1] + 1])
        title = f"χ² per element of mocks left out, for {name} from {low:g} to {high:g}"
        findings.append(
            Finding(f"chi2/{name}/{low:g}", title, value, 1, error, p, True, (low, high))
        )
    return [_judged(finding, len(findings), _HARMLESS_CHI2) for finding in findings]


def _parameter_error(pulls: Pulls) -> Finding:
    name = pulls.name
    title = f"Quoted error over the scatter of mocks left out, for the {name}"
    return Finding(f"errors/{name}", title, pulls.ratio, 1, pulls.ratio_error, pulls.p_value, True)


def _whitened(part: ModelFit) -> Matrix:
    """The deviations in units of the model, with each element kept in its place."""
    total = part.solution.matrix + part.solution.offset
    sigma = np.sqrt(np.diag(total))
    spectrum, axes = np.linalg.eigh(total / np.outer(sigma, sigma))
    root = (axes * np.sqrt(spectrum)) @ axes.T
    return np.linalg.solve(root, ((part.vectors - part.vectors.mean(axis=0)) / sigma).T).T


def _scales_of(blame: Matrix, layout: VectorLayout) -> tuple[float, float]:
    """The separations that hold most of ``blame``, which has a value for each element."""
    by_bin = blame.reshape(-1, layout.shape[2]).sum(axis=0)
    worst = np.flatnonzero(by_bin - np.median(by_bin) >= (by_bin.max() - np.median(by_bin)) / 3)
    return float(layout.edges[worst[0]]), float(layout.edges[worst[-1] + 1])


def _whole_residual(part: ModelFit, layout: VectorLayout) -> Finding:
    residual, size = part.residual, len(part.sample)
    harmless = size * (size + 1) / _HARMLESS_MISFIT
    p = float(special.ndtr((harmless - residual.measured) / residual.error_at(harmless)))
    passed = p > LEVEL or (1 - part.mixing) * residual.measured < harmless
    blame = np.sum((np.cov(_whitened(part).T).reshape(size, size) - np.eye(size)) ** 2, axis=1)
    value, error = 1 + residual.measured / residual.noise, residual.error / residual.noise
    title = "The whitened residual's mean square, over the mocks' noise"
    return Finding("residual", title, value, 1, error, p, passed, _scales_of(blame, layout))


def _worst_mode(part: ModelFit, layout: VectorLayout) -> Finding:
    """A missing term shows in one direction. It is found in some mocks, and measured in others."""
    whitened, squares, blame = _whitened(part), [], np.zeros(len(part.sample))
    half = np.arange(len(whitened)) % 2 == 0
    for found_in in (half, ~half):
        direction = np.linalg.svd(whitened[found_in], full_matrices=False)[2][0]
        squares += list((whitened[~found_in] @ direction) ** 2)
        blame += direction**2
    # The two halves test each other, and so count as one.
    value, error, _ = mean_square_test(np.array(squares) * len(half) / (len(half) - 1), len(half))
    left = value / (1 + part.mixing * (value - 1))
    p = float(special.gammaincc(0.5 / error**2, 0.5 * value / error**2))
    title = "The variance in the residual's worst direction, over the fit's"
    passed = p > LEVEL or left < 1.5
    return Finding(
        "worst_mode", title, left, 1, error * 2**0.5, p, passed, _scales_of(blame, layout)
    )


def what_is_wrong(findings: Sequence[Finding], layout: VectorLayout, keys: bool = False) -> str:
    """The scales at fault and the cure, to end a sentence. It is empty if all checks pass.

    With ``keys``, the cure is in the words of a campaign file.
    """
    failed = [finding for finding in findings if not finding.passed]
    if not failed:
        return ""
    more = "use more mocks, since the fit moves towards them as they grow in number"
    placed = [finding.scales for finding in failed if finding.scales]
    if not placed:
        names = ", ".join(finding.name.partition("/")[2] for finding in failed)
        return f"in the error of the {names}. Narrow the range of scales, or {more}."
    low, high = min(scales[0] for scales in placed), max(scales[1] for scales in placed)
    first, last = layout.edges[[0, -1]]
    where = f"from {low:g} to {high:g} {'degrees' if layout.angular else 'Mpc/h'}"
    if low == first and high == last:
        return f"{where}. Look for broken mocks, or {more}."
    if low - first <= last - high:
        cut = f"Set analysis.s_min to {high:g}" if keys else f"Leave out the bins below {high:g}"
    else:
        cut = f"Set analysis.s_max to {low:g}" if keys else f"Leave out the bins above {low:g}"
    return f"{where}. {cut}, or {more}."
