"""The theory of independent regions together: each term is the sum of J C J^T over them.

J carries a region's vector into the combined one. It follows from store/combined.py, which adds
the pairs with the norm of DD, and the triplets with that norm to the power 3/2.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lincov.analyses.semi_analytic.combination import jacobian
from lincov.analyses.three_point.integrand import ThreePointIntegrand
from lincov.covariance.model import Model
from lincov.covariance.sample import Matrix
from lincov.estimators.three_point import edge_correction


def combined_models(
    regions: Sequence[ThreePointIntegrand], models: Sequence[dict[str, Model]]
) -> dict[str, Model]:
    """``models`` has each region's "xi", "zeta" and "cross"."""
    xi, zeta = _xi_jacobians(regions), _zeta_jacobians(regions)
    combined = {}
    for name, left, right in ("zeta", zeta, zeta), ("cross", zeta, xi), ("xi", xi, xi):
        terms = {}
        for key, term in models[0][name].terms.items():
            samples = np.array([of_region[name].terms[key].samples for of_region in models])
            total = np.einsum("rai,rsij,rbj->sab", left, samples, right, optimize=True)
            terms[key] = replace(term, samples=total)
        combined[name] = Model(terms)
    return combined


def _xi_jacobians(regions: Sequence[ThreePointIntegrand]) -> Matrix:
    xi = regions[0].two_point
    pairs = np.array([r.dd_norm * xi.bins.add(r.two_point.whole[0].rr) for r in regions])
    return np.array([jacobian(xi.statistic, shares) for shares in pairs / pairs.sum(axis=0)])


def _zeta_jacobians(regions: Sequence[ThreePointIntegrand]) -> Matrix:
    """A region's edge correction is undone, and that of all regions' triplets applied.

    That mixes the multipoles of each pair of sides. The vector has only their mean over the short
    sides, so J is that mean too.
    """
    weights = regions[0].triplets.compression.weights
    long, short = np.nonzero(weights)
    rrr = [region.dd_norm**1.5 * region.rrr for region in regions]
    couplings = np.linalg.inv([edge_correction(x)[-len(weights) :][long, short] for x in rrr])
    shares = np.linalg.inv(couplings.sum(axis=0)) @ couplings  # (regions, pairs of sides, l, l')
    sides = np.eye(len(weights))[long]
    blocks = np.einsum("p,rplk,pa,pb->rlakb", weights[long, short], shares, sides, sides)
    size = shares.shape[-1] * len(weights)
    return np.asarray(blocks.reshape(len(regions), size, size))
