"""The multipoles of the three-point function, from counts of triplets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre

from lincov.catalogs.quantities import plain_numbers
from lincov.copies import HandsOutCopies
from lincov.errors import LincovError, warn_of
from lincov.estimators.landy_szalay import Floats
from lincov.survey.catalog import Catalog, weights_of

if TYPE_CHECKING:  # a campaign file is checked without loading numba
    from lincov.counting.triplets import TripletCounter

Share = tuple[int, int]


def _unit_weights(catalog: Catalog) -> Floats:
    w = weights_of(catalog)
    return w / w.sum()


def count_nnn(
    counter: "TripletCounter", data: Catalog, randoms: Catalog, share: Share = (0, 1)
) -> Floats:
    """Triplets of data less randoms, where the weights of each add up to 1."""
    weights = np.concatenate([_unit_weights(data), -_unit_weights(randoms)])
    return counter.count(np.concatenate([data.positions, randoms.positions]), weights, share)


def count_rrr(counter: "TripletCounter", randoms: Catalog, share: Share = (0, 1)) -> Floats:
    """Over the weight of all distinct triplets."""
    w = _unit_weights(randoms)
    return counter.count(randoms.positions, w, share) / (1 - 3 * np.sum(w**2) + 2 * np.sum(w**3))


def shell_volumes(edges: Floats) -> Floats:
    return np.asarray(4 / 3 * np.pi * np.diff(edges**3))


def periodic_rrr(edges: Floats, ell_max: int, box: Sequence[float] | Floats) -> Floats:
    shares, rrr = (
        shell_volumes(edges) / np.prod(box),
        np.zeros((ell_max + 1, *[len(edges) - 1] * 2)),
    )
    rrr[0] = np.outer(shares, shares)
    return rrr


def rrr_density(rrr: Floats, chi: Floats) -> Floats:
    """(a, b, chi): per unit of the cosine."""
    return np.einsum(
        "lab,xl,l->abx", rrr, legendre.legvander(chi, len(rrr) - 1), np.arange(len(rrr)) + 0.5
    )


def edge_correction(rrr: Floats) -> Floats:
    """(a, b, l, l'): the matrices that turn NNN_l' into zeta_l. NaN where RRR is too sparse.

    They solve NNN = zeta RRR among the multipoles that are counted (Slepian & Eisenstein 2015).
    """
    chi, weights = legendre.leggauss(2 * len(rrr))
    values = legendre.legvander(chi, len(rrr) - 1)
    coupling = np.einsum("abx,x,xk,xl->abkl", rrr_density(rrr, chi), weights, values, values)
    good = (np.linalg.eigvalsh(coupling)[..., 0] > 0) & (rrr[0] > 1e-12 * rrr[0].max())
    inverses = np.full(coupling.shape, np.nan)
    inverses[good] = np.linalg.inv(coupling[good])
    return inverses


def corrected(nnn: Floats, correction: Floats) -> Floats:
    return np.einsum("ablk,kab->lab", correction, nnn)


@dataclass(frozen=True, eq=False)
class Compression:
    """For each long side a, a mean over short sides b (Eq. 5.14 of Philcox & Eisenstein 2019)."""

    edges: Floats  # of the long sides that have any: the last bins
    weights: Floats  # (those, all bins)

    @classmethod
    def of(cls, edges: Floats, gap: float | None) -> "Compression":
        gap = 3 * float(edges[1] - edges[0]) if gap is None else gap
        low, slack = edges[:-1], 1e-9 * edges[-1]
        weights = shell_volumes(edges) * ((low > gap - slack) & (low < low[:, None] - gap - slack))
        if not gap >= 0:
            raise LincovError(f"gap is {gap:g}; it must not be negative.")
        if not weights.any():
            raise LincovError(
                f"No triangle is left with a gap of {gap:g}. The short side's bin must begin at "
                "the gap or beyond, and the long side's more than a gap later. Lower the gap."
            )
        weights = weights[weights.any(axis=1)]
        return cls(edges[-len(weights) - 1 :], weights / weights.sum(axis=1, keepdims=True))

    def __call__(self, zeta: Floats) -> Floats:
        """From (..., l, a, b) to (..., l, long sides)."""
        long = zeta[..., -len(self.weights) :, :]
        return np.sum(np.where(self.weights > 0, long, 0) * self.weights, axis=-1)


@plain_numbers
@dataclass(frozen=True, eq=False)
class ThreePoint(HandsOutCopies):
    """A measured three-point function, from ``three_point``.

    Its arrays are (multipole, bin of one side, bin of the other), and are symmetric in the bins.

    edges: those of the bins of a triangle's sides.
    nnn: the triplet counts of the data less the randoms, where the weights of each add up to 1.
    rrr: the triplet counts of the randoms, over the weight of all their triplets.
    """

    edges: Floats
    nnn: Floats
    rrr: Floats

    @property
    def zeta(self) -> Floats:
        """The multipoles of the three-point function, corrected for the survey's edges.

        They are the coefficients of Legendre polynomials in the cosine between the two sides. They
        are NaN where there are too few random triplets.
        """
        return corrected(self.nnn, edge_correction(self.rrr))

    def compressed(self, gap: float | None = None) -> tuple[Floats, Floats]:
        """The edges of the long side, and zeta as (l, long side), averaged over the short one.

        The short side's bin begins at ``gap`` or beyond, and more than ``gap`` below the long
        side's. By default that is three bins.
        """
        compression = Compression.of(self.edges, gap)
        if np.isnan(zeta := compression(self.zeta)).any():
            warn_of(["Too few random triplets leave NaN in zeta."])
        return compression.edges, zeta

    def survey_correction(self, chi: Floats) -> Floats:
        """The triplets of an unbounded uniform field over ``rrr``, as (side, side, chi).

        In a periodic box it is the square of the volume.

        chi: cosines of the angle between the two sides.
        """
        volumes = shell_volumes(self.edges)
        with np.errstate(divide="ignore"):
            return np.outer(volumes, volumes)[..., None] / (
                2 * rrr_density(self.rrr, np.ravel(chi))
            )
