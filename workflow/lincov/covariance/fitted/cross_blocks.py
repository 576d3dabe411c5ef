"""Measures of how the blocks of a joint covariance go together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.special import spherical_jn

from lincov.covariance.fitted.fit import SmoothFit
from lincov.covariance.fitted.layout import VectorLayout, with_runs
from lincov.covariance.fitted.parameters import tents
from lincov.covariance.sample import Matrix
from lincov.covariance.template.terms import rough_template

LEAST_OWN_SHARE = 2e-3  # before and after reconstruction, about 0.03 is left
# Of each component: its separations, and its places in the joint vector.
Components = list[tuple[Matrix, NDArray[np.intp]]]


@dataclass(frozen=True, eq=False)
class Matched:
    """Two blocks, or two pairs of tracers, at the same separations and in units of their errors."""

    names: tuple[str, str]
    elements: NDArray[np.intp]  # of both, in the joint vector
    one: Matrix  # (separations of all components, those elements)
    other: Matrix

    def correlation(self, covariance: Matrix) -> float:
        """Its mean over the separations."""
        part = covariance[np.ix_(self.elements, self.elements)]
        one, other = self.one @ part, self.other @ part
        variances = np.sum(one * self.one) * np.sum(other * self.other)
        return float(np.sum(one * self.other) / np.sqrt(variances))


def matched_elements(layouts: Sequence[VectorLayout], covariance: Matrix) -> Iterator[Matched]:
    """The first component goes with the first, and so on: wp goes with xi's monopole."""
    blocks: list[tuple[str, VectorLayout, Components]] = []
    for layout, run in with_runs(layouts):
        for suffix, places in zip(layout.suffixes, layout.places, strict=True):
            components = [(layout.centres[row >= 0], run.start + row[row >= 0]) for row in places]
            blocks.append((f"{layout.name or 'xi'}{suffix}", layout, components))
    for (name, x, one), (other_name, y, other) in combinations(blocks, 2):
        each, size = zip(one, other, strict=False), len(covariance)
        if x.fourier == y.fourier:
            rows = [_at_common_scales(a, b, size) for a, b in each]
        else:
            order = slice(None, None, 1 if x.fourier else -1)
            each_pole = zip(each, (x if x.fourier else y).ells, strict=False)
            pairs = [([*two][order], ell) for two, ell in each_pole]
            rows = [_transformed(a, b, ell, size)[order] for (a, b), ell in pairs]
        maps = np.concatenate(rows, axis=1)
        if len(elements := np.flatnonzero(maps.any(axis=(0, 1)))):
            maps = maps[..., elements]
            variances = np.sum(maps @ covariance[np.ix_(elements, elements)] * maps, axis=2)
            yield Matched((name, other_name), elements, *maps / np.sqrt(variances)[..., None])


def _at_common_scales(
    one: tuple[Matrix, NDArray[np.intp]], other: tuple[Matrix, NDArray[np.intp]], size: int
) -> Matrix:
    """(2, separations, size): each interpolates, at the bins of the one that has fewer there."""
    if not len(one[0]) or not len(other[0]):
        return np.zeros((2, 0, size))
    low, high = max(one[0][0], other[0][0]), min(one[0][-1], other[0][-1])
    common = min((s[(s >= low) & (s <= high)] for s, _ in (one, other)), key=len)
    maps = np.zeros((2, len(common), size))
    for rows, (s, places) in zip(maps, (one, other), strict=True):
        rows[:, places] = tents(common, s)
    return maps


def _transformed(
    power: tuple[Matrix, NDArray[np.intp]], xi: tuple[Matrix, NDArray[np.intp]], ell: int, size: int
) -> Matrix:
    """Likewise, with the waves of a power spectrum summed to xi at each separation."""
    (k, of_power), (s, of_xi) = power, xi
    maps, steps = np.zeros((2, len(s), size)), np.diff(k, prepend=0)
    maps[0][:, of_power] = (-1) ** (ell // 2) * k**2 * steps * spherical_jn(ell, np.outer(s, k))
    maps[1][:, of_xi] = np.eye(len(s))
    return maps


def least_own_share(covariance: Matrix, blocks: Sequence[slice | NDArray[np.intp]]) -> float:
    """Of any mixture of the blocks: its variance, over that for independent blocks."""
    numbers = np.empty(len(covariance))
    for number, elements in enumerate(blocks):
        numbers[elements] = number
    apart = covariance * np.equal.outer(numbers, numbers)
    return float(linalg.eigvalsh(covariance, apart, subset_by_index=[0, 0])[0])


def gain_by_shared_randoms(fit: SmoothFit, m: float | Sequence[float]) -> float:
    """The most by which the error of a common amplitude or dilation could be larger than it says.

    That is so if B / M is in truth wholly correlated, as far as the blocks' volumes overlap.
    """
    solution, covariance, of_randoms = fit.main.solution, fit.covariance(m), fit.b_over_m(m)
    weights = rough_template(fit.layouts, fit.main.vectors.mean(axis=0)).weights(covariance)
    p, runs = solution.model.parameters.named(solution.values), solution.model.runs

    def between(one: slice, other: slice) -> Matrix:
        return np.sum(weights[one] * (of_randoms[one, other] @ weights[other]), axis=0)

    further = np.zeros(weights.shape[1])
    for (a, one), (b, other) in combinations(enumerate(runs), 2):
        most = np.tanh(p["overlap", a, b]) * np.sqrt(between(one, one) * between(other, other))
        further += 2 * np.maximum(most - between(one, other), 0)
    variances = np.maximum(np.sum(weights * (covariance @ weights), axis=0), 1e-300)
    return float(np.sqrt(1 + np.max(further / variances)) - 1)
