"""What a table's lattice fails to resolve, measured at points that are no nodes."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre

from lincov.counting.binning import Binning, make_binning
from lincov.estimators.landy_szalay import Floats
from lincov.tabulated.coarse_bins import Refinement, as_grid, summing
from lincov.tabulated.table import CountedTable

_SIGMAS = 4  # by which one element must stand out from the probes' noise
_HIGHEST_ELL = 4


@dataclass(frozen=True)
class Unresolved:
    """The variance that interpolation adds to xi, over that of shot noise.

    At a sharp edge, pairs are moved between neighbouring bins of mu, which multipoles hardly feel.
    """

    in_multipoles: float  # or in wp, or xi(s)
    in_wedges: float  # each of the table's own bins of mu


def unresolved(table: CountedTable) -> Unresolved:
    """Each is the larger of those in narrow bins of s and in wide ones.

    An error e in the share of the randoms about a galaxy adds 4 <e^2> / N to the variance of
    2 DR, where shot noise gives DD the variance 2 RR / N^2. The product of the two halves' errors
    has the mean e^2, without their noise.
    """
    layout, fine = table.layout, table.binning
    probed = make_binning(fine.mode, [fine.edges[0], *table.coarse.edges[1:]])
    rr = table.rr.mean(axis=0).reshape(as_grid(fine)) @ summing(fine, probed)[1].T
    errors = Refinement(probed, table.coarse, rr)(table.about(layout.probes))
    errors -= np.concatenate([table.block(k).at_probes for k in range(layout.blocks)])
    errors -= errors.mean(axis=0)
    weights = layout.probe_weights
    scales = 2 * layout.galaxies * (weights * weights.mean() / np.mean(weights**2)) ** 2

    def excess(error: Floats, share: Floats, projection: Floats) -> float:
        """The mean over the elements, or more if one of them surely has more."""
        per_pair = np.divide(1, share, np.zeros_like(share), where=share > 0)
        in_xi, shot = (error * per_pair) @ projection.T, per_pair @ projection.T**2
        each = (in_xi[:, 0] * in_xi[:, 1])[:, shot > 0] / shot[shot > 0] * scales[:, None]
        if not each.size:
            return 0.0
        surely = each.mean(axis=0) - _SIGMAS * each.std(axis=0) / np.sqrt(len(each))
        return float(max(each.mean(), surely.max(), 0))

    rows = summing(probed, table.coarse)[0]
    return Unresolved(
        *(
            max(excess(errors, rr, projection), excess(rows @ errors, rows @ rr, projection))
            for projection in (_multipoles(probed), np.eye(rr.shape[1]))
        )
    )


def _multipoles(binning: Binning) -> Floats:
    """(multipoles, bins of mu), to a factor each. Other bins are only added up."""
    if binning.mode == "s":
        return np.ones((1, 1))
    edges = binning.edges[1]
    highest = _HIGHEST_ELL if binning.mode == "smu" else 0
    ells = range(0, highest + 1, 1 if binning.signed else 2)[: len(edges) - 1]
    return np.array([np.diff(Legendre.basis(ell).integ()(edges)) for ell in ells])
