"""Data vectors: linear maps of xi over its second axis, in rebinned separations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import Legendre

from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.signs import folded

FINE_MU = np.linspace(0, 1, 41)  # for vectors whose bins of mu are not known


@dataclass(frozen=True, eq=False)
class Rebinning:
    """Groups of ``factor`` bins from bin ``first`` on. A part group at the end is left out."""

    first: int
    factor: int
    edges: Floats
    columns: int = 1  # so many bins of the second axis are joined

    def add(self, counts: Floats) -> Floats:
        """Sum the groups. The result always has two axes."""
        groups = len(self.edges) - 1
        kept = counts[self.first : self.first + groups * self.factor]
        return kept.reshape(groups, self.factor, -1, self.columns).sum(axis=(1, 3))

    def apply(self, terms: Terms) -> Terms:
        return Terms(*map(self.add, (terms.dd, terms.dr, terms.ss, terms.rr)))


def rebinning(edges: Floats, factor: int, low: float, high: float) -> Rebinning:
    """Rebin the bins that lie wholly within [low, high]."""
    inside = np.flatnonzero((edges >= low * (1 - 1e-9)) & (edges <= high * (1 + 1e-9)))
    if len(inside) <= factor:
        raise LincovError(
            f"Rebinning by {factor} leaves no bin: {max(len(inside) - 1, 0)} lie between "
            f"{max(low, edges[0]):g} and {min(high, edges[-1]):g}."
        )
    return Rebinning(int(inside[0]), factor, edges[inside[::factor]])


@dataclass(frozen=True, eq=False)
class Projection:
    """Rows of ``weights`` turn xi's second axis into components, such as multipoles."""

    name: str
    labels: tuple[str, ...]
    weights: Floats  # (components, bins of mu or pi)
    ells: tuple[int, ...] = ()  # for multipoles

    @property
    def has_odd(self) -> bool:
        return any(ell % 2 for ell in self.ells)

    def even_part(self) -> "Projection":
        """Without its odd multipoles."""
        if not self.has_odd:
            return self
        rows = [k for k, ell in enumerate(self.ells) if ell % 2 == 0]
        ells = tuple(self.ells[k] for k in rows)
        return Projection(self.name, tuple(f"xi{ell}" for ell in ells), self.weights[rows], ells)

    def by_pair(self, pairs: int) -> list["Projection"]:
        """That of each pair of tracers. Of the three pairs 11, 12 and 22, only 12 has odd ones."""
        return [self] if pairs == 1 else [self.even_part(), self, self.even_part()]

    def without_sign(self) -> "Projection":
        """One of signed bins that has no odd multipoles, for the bins of |mu| or |pi|."""
        return replace(self, weights=folded(self.weights))

    def vector(self, xi: Floats) -> Floats:
        """xi of shape (separations, mu or pi) as a vector ordered by component, then separation."""
        return (self.weights @ xi.T).ravel()


def of_independent_bins(weights: Floats, variances: Floats) -> Floats:
    """The covariance of a statistic's vector, from those of bins (separations, mu or pi)."""
    size = len(variances)
    blocks = np.einsum("am,bm,sm->asb", weights, weights, variances)
    return (blocks[..., None] * np.eye(size)[:, None]).reshape(len(weights) * size, -1)


def multipoles(mu_edges: Floats, ells: Sequence[int]) -> Projection:
    """Each Legendre polynomial is integrated exactly over each mu bin."""
    span = mu_edges[-1] - mu_edges[0]
    rows = [(2 * ell + 1) / span * np.diff(Legendre.basis(ell).integ()(mu_edges)) for ell in ells]
    return Projection("multipoles", tuple(f"xi{ell}" for ell in ells), np.array(rows), tuple(ells))


def power(ells: Sequence[int]) -> Projection:
    """The multipoles of a power spectrum."""
    labels = tuple(f"P{ell}" for ell in ells)
    return replace(multipoles(FINE_MU, ells), name="power", labels=labels)


def highest_multipole(mu_edges: Floats) -> int:
    """N bins tell N multipoles apart: the even ones, or with a sign all of them.

    Bins that cover only part of the range of mu give a mean, and nothing higher.
    """
    if not (np.isclose(mu_edges[-1], 1) and np.isclose(mu_edges[0], [0, -1]).any()):
        return 0
    bins = len(mu_edges) - 1
    return bins - 1 if mu_edges[0] < -0.5 else 2 * (bins - 1)


def wedges(mu_edges: Floats, limits: Sequence[float]) -> Projection:
    """The mean of xi between each two ``limits``, which must be edges of mu bins."""
    for limit in limits:
        if np.abs(mu_edges - limit).min() > 1e-4:
            raise LincovError(f"{limit:g} is not an edge of the {len(mu_edges) - 1} mu bins.")
    centres, widths = (mu_edges[1:] + mu_edges[:-1]) / 2, np.diff(mu_edges)
    rows = np.array(
        [widths * ((centres > low) & (centres < high)) for low, high in pairwise(limits)]
    )
    if not rows.any(axis=1).all():
        raise LincovError("the limits of the wedges must increase.")
    labels = tuple(f"mu{low:g}-{high:g}" for low, high in pairwise(limits))
    return Projection("wedges", labels, rows / rows.sum(axis=1, keepdims=True))


def wedge_bins(count: int) -> Projection:
    """xi itself, in so many equal bins of mu."""
    labels = tuple(
        f"mu{low:.3g}-{high:.3g}" for low, high in pairwise(np.linspace(0, 1, count + 1))
    )
    return Projection("bins", labels, np.eye(count))


def for_tracers(statistic: Projection, pairs: Sequence[tuple[str, str]]) -> Projection:
    """With labels for the joint vector of these pairs of tracers."""
    if len(pairs) == 1:
        return statistic
    each = zip(pairs, statistic.by_pair(len(pairs)), strict=True)
    labels = tuple(f"{label}_{a}{b}" for (a, b), of_pair in each for label in of_pair.labels)
    return replace(statistic, labels=labels)


def projected(pi_edges: Floats) -> Projection:
    """wp, in Mpc/h: the integral of xi over pi, on both sides of 0."""
    sides = 1 if pi_edges[0] < 0 else 2
    return Projection("wp", ("wp",), sides * np.diff(pi_edges)[None])


def isotropic(angular: bool = False) -> Projection:
    """xi(s) or w(theta) itself, for counts with one axis."""
    if angular:
        return Projection("w", ("w",), np.ones((1, 1)))
    return Projection("xi", ("xi",), np.ones((1, 1)), (0,))
