"""Check a fit against mocks that it has not seen."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import linalg, special

from lincov.covariance.fitted.fit import Fit, Part
from lincov.covariance.fitted.layout import Layout
from lincov.covariance.sample import Matrix

LEVEL = 1e-3  # for each of the four kinds of check, over all its cases
_FOLDS = 5
# Smaller departures than these do no harm, however well they are measured.
_HARMLESS_CHI2, _HARMLESS_ERROR = 0.1, 0.05
_HARMLESS_MISFIT = 1000  # as the noise of so many mocks
_BROAD_BAND = (0, -1, -2)  # powers of the separation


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


@dataclass(frozen=True, eq=False)
class _Fold:
    covariance: Matrix  # fitted to the other mocks
    deviations: Matrix  # of those left out, from the others' mean, scaled to the same covariance


def check_fit(fit: Fit, layout: Layout, derivatives: Mapping[str, Matrix]) -> list[Finding]:
    """They are of the vectors as they were measured. ``derivatives`` are the user's parameters."""
    part = fit.main
    folds, mean = _folds(part), part.vectors.mean(axis=0)
    findings = _chi_squared(folds, layout)
    errors = list(_parameter_errors(folds, *_template_fit(layout, mean)))
    if derivatives:
        errors += _parameter_errors(folds, derivatives, np.empty((0, len(mean))))
    findings += [_judged(finding, len(errors), _HARMLESS_ERROR) for finding in errors]
    return [*findings, _whole_residual(part, layout), _worst_mode(part, layout)]


def _folds(part: Part) -> list[_Fold]:
    folds = []
    for fold in range(_FOLDS):
        left_out = np.arange(len(part.vectors)) % _FOLDS == fold
        kept = part.vectors[~left_out]
        deviations = (part.vectors[left_out] - kept.mean(axis=0)) / math.sqrt(1 + 1 / len(kept))
        folds.append(_Fold(part.from_only(~left_out) + part.solution.offset, deviations))
    return folds


def _judged(finding: Finding, cases: int, harmless: float) -> Finding:
    passed = finding.p_value > LEVEL / cases or abs(finding.value - 1) < harmless
    return replace(finding, passed=passed)


def _mean_square(squares: Matrix, freedom: int) -> tuple[float, float, float]:
    """Of values that should be chi^2 / freedom: their mean, its error, and its p-value.

    Long tails widen the error, as far as the values show them.
    """
    mean = float(squares.mean())
    relative = max(squares.var(ddof=1) / mean**2, 2 / freedom) / len(squares)
    below = special.gammainc(1 / relative, mean / relative)
    return mean, float(relative**0.5), float(2 * min(below, 1 - below))


def _chi_squared(folds: Sequence[_Fold], layout: Layout) -> list[Finding]:
    """For each component, over each third of the separations."""
    elements, findings = np.arange(np.prod(layout.shape)).reshape(layout.shape), []
    thirds = [own for own in np.array_split(np.arange(layout.shape[2]), 3) if len(own)]
    for (pair, (a, b)), (k, label), bins in product(
        enumerate(layout.pairs), enumerate(layout.labels), thirds
    ):
        chosen, squares = elements[pair, k, bins], []
        for fold in folds:
            deviations = fold.deviations[:, chosen].T
            solved = linalg.solve(
                fold.covariance[np.ix_(chosen, chosen)], deviations, assume_a="pos"
            )
            squares += list(np.sum(deviations * solved, axis=0) / len(bins))
        value, error, p = _mean_square(np.array(squares), len(bins))
        name = label if layout.tracers == 1 else f"{label}_{a + 1}{b + 1}"
        low, high = float(layout.edges[bins[0]]), float(layout.edges[bins[-1] + 1])
        title = f"χ² per element of mocks left out, for {name} from {low:g} to {high:g}"
        findings.append(
            Finding(f"chi2/{name}/{low:g}", title, value, 1, error, p, True, (low, high))
        )
    return [_judged(finding, len(findings), _HARMLESS_CHI2) for finding in findings]


def _template_fit(layout: Layout, mean: Matrix) -> tuple[dict[str, Matrix], Matrix]:
    """The derivatives of a usual fit with the mocks' mean as its template, and its free terms."""
    s = layout.centres
    derivatives = {"amplitude": mean}
    if len(s) > 2:
        derivatives["dilation"] = layout.slopes(mean).ravel()
        if layout.shape[1] > 1:
            slopes = layout.on_grid(derivatives["dilation"])
            derivatives["warp"] = layout.of_grid(slopes * layout.legendre(2)).ravel()
    powers = np.array([(s / s.mean()) ** n for n in _BROAD_BAND[: len(s) // 5]]).reshape(-1, len(s))
    return derivatives, np.kron(np.eye(layout.shape[0] * layout.shape[1]), powers)


def _parameter_errors(
    folds: Sequence[_Fold], derivatives: Mapping[str, Matrix], free: Matrix
) -> Iterator[Finding]:
    basis, pulls = np.vstack([*derivatives.values(), free]), []
    for fold in folds:
        weighted = linalg.solve(fold.covariance, basis.T, assume_a="pos")
        scale = np.sqrt(np.maximum(np.sum(basis.T * weighted, axis=0), 1e-300))
        inverse = np.linalg.pinv(basis @ weighted / np.outer(scale, scale), hermitian=True)
        fitted = fold.deviations @ (weighted / scale) @ inverse
        pulls.append(fitted / np.sqrt(np.maximum(np.diag(inverse), 1e-300)))
    for name, own in zip(derivatives, np.vstack(pulls).T, strict=False):
        if own.any():
            square, error, p = _mean_square(own**2, 1)
            title = f"Quoted error over the scatter of mocks left out, for the {name}"
            yield Finding(f"errors/{name}", title, square**-0.5, 1, error / 2, p, True)


def _whitened(part: Part) -> Matrix:
    """The deviations in units of the model, with each element kept in its place."""
    total = part.solution.matrix + part.solution.offset
    sigma = np.sqrt(np.diag(total))
    spectrum, axes = np.linalg.eigh(total / np.outer(sigma, sigma))
    root = (axes * np.sqrt(spectrum)) @ axes.T
    return np.linalg.solve(root, ((part.vectors - part.vectors.mean(axis=0)) / sigma).T).T


def _scales_of(blame: Matrix, layout: Layout) -> tuple[float, float]:
    """The separations that hold most of ``blame``, which has a value for each element."""
    by_bin = blame.reshape(-1, layout.shape[2]).sum(axis=0)
    worst = np.flatnonzero(by_bin - np.median(by_bin) >= (by_bin.max() - np.median(by_bin)) / 3)
    return float(layout.edges[worst[0]]), float(layout.edges[worst[-1] + 1])


def _whole_residual(part: Part, layout: Layout) -> Finding:
    residual, size = part.residual, len(part.sample)
    harmless = size * (size + 1) / _HARMLESS_MISFIT
    p = float(special.ndtr((harmless - residual.measured) / residual.error_at(harmless)))
    passed = p > LEVEL or (1 - part.mixing) * residual.measured < harmless
    blame = np.sum((np.cov(_whitened(part).T).reshape(size, size) - np.eye(size)) ** 2, axis=1)
    value, error = 1 + residual.measured / residual.noise, residual.error / residual.noise
    title = "The whitened residual's mean square, over the mocks' noise"
    return Finding("residual", title, value, 1, error, p, passed, _scales_of(blame, layout))


def _worst_mode(part: Part, layout: Layout) -> Finding:
    """A missing term shows in one direction. It is found in some mocks, and measured in others."""
    whitened, squares, blame = _whitened(part), [], np.zeros(len(part.sample))
    half = np.arange(len(whitened)) % 2 == 0
    for found_in in (half, ~half):
        direction = np.linalg.svd(whitened[found_in], full_matrices=False)[2][0]
        squares += list((whitened[~found_in] @ direction) ** 2)
        blame += direction**2
    # The two halves test each other, and so count as one.
    value, error, _ = _mean_square(np.array(squares) * len(half) / (len(half) - 1), 1)
    left = value / (1 + part.mixing * (value - 1))
    p = float(special.gammaincc(0.5 / error**2, 0.5 * value / error**2))
    title = "The variance in the residual's worst direction, over the fit's"
    passed = p > LEVEL or left < 1.5
    return Finding(
        "worst_mode", title, left, 1, error * 2**0.5, p, passed, _scales_of(blame, layout)
    )


def what_is_wrong(findings: Sequence[Finding], layout: Layout, keys: bool = False) -> str:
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
