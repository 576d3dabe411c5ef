"""Check a fit against mocks that it has not seen."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from lincov.covariance.cross_validation import Fold, cross_validate, mean_square_test
from lincov.covariance.fitted.cross_blocks import (
    LEAST_OWN_SHARE,
    Matched,
    least_own_share,
    matched_elements,
)
from lincov.covariance.fitted.findings import LEVEL, Finding, judged
from lincov.covariance.fitted.fit import SmoothFit
from lincov.covariance.fitted.layout import VectorLayout, with_runs
from lincov.covariance.fitted.mixing import ModelFit
from lincov.covariance.sample import Matrix
from lincov.covariance.template.pulls import fit_folds
from lincov.covariance.template.terms import Template, rough_template

# Smaller departures than these do no harm, however well they are measured.
_HARMLESS_CHI2, _HARMLESS_ERROR = 0.1, 0.05
_HARMLESS_MISFIT = 1000  # as the noise of so many mocks


@dataclass(frozen=True, eq=False)
class _Unseen:
    """Each mock less the mean of the fit that left it out, with a mock's covariance."""

    vectors: Matrix
    folds: Sequence[Fold[Matrix]]

    def part(self, chosen: NDArray[np.intp] | slice) -> "_Unseen":
        folds = [replace(fold, estimate=fold.estimate[chosen][:, chosen]) for fold in self.folds]
        return _Unseen(self.vectors[:, chosen], folds)

    def mapped(self, matrix: Matrix) -> "_Unseen":
        folds = [replace(fold, estimate=matrix @ fold.estimate @ matrix.T) for fold in self.folds]
        return _Unseen(self.vectors @ matrix.T, folds)

    def chi_squared(self, name: str, subject: str) -> Finding:
        squares, size = [], self.vectors.shape[1]
        for fold in self.folds:
            deviations = self.vectors[fold.left_out].T
            solved = linalg.cho_solve(linalg.cho_factor(fold.estimate), deviations)
            squares += list(np.sum(deviations * solved, axis=0) / size)
        value, error, p = mean_square_test(np.array(squares), len(squares), size)
        title = f"χ² per element of mocks left out, for {subject}"
        return Finding(name, title, value, 1, error, p, True)

    def errors(self, template: Template, of: str = "") -> Iterator[Finding]:
        for pulls in fit_folds(template, self.vectors, self.folds, len(self.vectors)):
            name = f"{pulls.name} of {of}" if of else pulls.name
            title = f"Quoted error over the scatter of mocks left out, for the {name}"
            ratio, error = pulls.ratio, pulls.ratio_error
            yield Finding(f"errors/{name}", title, ratio, 1, error, pulls.p_value, True)


def check_fit(fit: SmoothFit, derivatives: Mapping[str, Matrix]) -> list[Finding]:
    """They are of the vectors as they were measured. ``derivatives`` are the user's parameters."""
    part, vectors, layouts = fit.main, fit.main.vectors, fit.layouts
    folds = cross_validate(lambda kept: part.from_only(kept) + part.solution.offset, len(vectors))
    unseen, mean = _Unseen(np.empty_like(vectors), folds), vectors.mean(axis=0)
    for fold in folds:
        kept = vectors[~fold.left_out]
        deviations = vectors[fold.left_out] - kept.mean(axis=0)
        unseen.vectors[fold.left_out] = deviations / math.sqrt(1 + 1 / len(kept))
    several, by_scale = len(layouts) > 1, list[Finding]()
    errors = list(unseen.errors(rough_template(layouts, mean), "all blocks" if several else ""))
    for layout, run in with_runs(layouts):
        by_scale += _by_scale(unseen.part(run), layout, layout.name if several else "")
        if several:
            errors += unseen.part(run).errors(rough_template([layout], mean[run]), layout.name)
    if derivatives:
        basis = np.array(list(derivatives.values()))
        errors += unseen.errors(Template(tuple(derivatives), basis, ()))
    crossed = [f for two in matched_elements(layouts, part.total) for f in _crossed(unseen, two)]
    whitened = _whitened(part)
    return [
        *judged(by_scale, _HARMLESS_CHI2),
        *judged(errors, _HARMLESS_ERROR),
        *judged(crossed, _HARMLESS_CHI2),
        *([_distinct(part)] if several else []),
        _placed(*_whole_residual(part, whitened), layouts),
        _placed(*_worst_mode(part, whitened), layouts),
    ]


def _by_scale(unseen: _Unseen, layout: VectorLayout, block: str) -> Iterator[Finding]:
    """For each component, over each third of its separations."""
    for (pair, suffix), (k, label) in product(enumerate(layout.suffixes), enumerate(layout.labels)):
        places, name = layout.places[pair, k], f"{block}:{label}{suffix}".removeprefix(":")
        for bins in filter(len, np.array_split(np.flatnonzero(places >= 0), 3)):
            low, high = float(layout.edges[bins[0]]), float(layout.edges[bins[-1] + 1])
            subject = f"{name} from {low:g} to {high:g}"
            finding = unseen.part(places[bins]).chi_squared(f"chi2/{name}/{low:g}", subject)
            yield replace(finding, scales=(low, high), blocks=block)


def _crossed(unseen: _Unseen, two: Matched) -> Iterator[Finding]:
    """A correlation that is wrong makes one of these too large, and the other too small."""
    names = " and ".join(two.names)
    for kind, sign in ("difference", -1), ("sum", 1):
        combined = unseen.part(two.elements).mapped(two.one + sign * two.other)
        name = f"cross/{'/'.join(two.names)}/{kind}"
        yield replace(combined.chi_squared(name, f"the {kind} of {names}"), blocks=names)


def _distinct(part: ModelFit) -> Finding:
    share = least_own_share(part.total, part.solution.model.runs)
    title = "The least variance of any mixture of the blocks, over that of independent ones"
    return Finding("distinct", title, share, LEAST_OWN_SHARE, 0, 1, share > LEAST_OWN_SHARE)


def _whitened(part: ModelFit) -> Matrix:
    """The deviations in units of the model, with each element kept in its place."""
    sigma = np.sqrt(np.diag(part.total))
    spectrum, axes = np.linalg.eigh(part.total / np.outer(sigma, sigma))
    return (
        (part.vectors - part.vectors.mean(axis=0))
        / sigma
        @ (axes / np.sqrt(np.abs(spectrum)))
        @ axes.T
    )


def _placed(finding: Finding, blame: Matrix, layouts: Sequence[VectorLayout]) -> Finding:
    """With the block and the separations that hold most of ``blame``, a value for each element."""
    layout, run = max(with_runs(layouts), key=lambda block: blame[block[1]].mean())
    by_bin = np.where(layout.places >= 0, blame[run][layout.places], 0).sum(axis=(0, 1))
    worst = np.flatnonzero(by_bin - np.median(by_bin) >= (by_bin.max() - np.median(by_bin)) / 3)
    scales = float(layout.edges[worst[0]]), float(layout.edges[worst[-1] + 1])
    return replace(finding, scales=scales, blocks=layout.name if len(layouts) > 1 else "")


def _whole_residual(part: ModelFit, whitened: Matrix) -> tuple[Finding, Matrix]:
    residual, size = part.residual, len(part.sample)
    harmless = size * (size + 1) / _HARMLESS_MISFIT
    p = float(special.ndtr((harmless - residual.measured) / residual.error_at(harmless)))
    passed = p > LEVEL or (1 - part.mixing) * residual.measured < harmless
    blame = np.sum((np.cov(whitened.T).reshape(size, size) - np.eye(size)) ** 2, axis=1)
    value, error = 1 + residual.measured / residual.noise, residual.error / residual.noise
    title = "The whitened residual's mean square, over the mocks' noise"
    return Finding("residual", title, value, 1, error, p, passed), blame


def _worst_mode(part: ModelFit, whitened: Matrix) -> tuple[Finding, Matrix]:
    """A missing term shows in one direction. It is found in some mocks, and measured in others."""
    squares, blame = [], np.zeros(len(part.sample))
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
    return Finding("worst_mode", title, left, 1, error * 2**0.5, p, p > LEVEL or left < 1.5), blame
