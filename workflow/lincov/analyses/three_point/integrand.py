"""The covariance integrals of the three-point function, an epoch at a time."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from lincov.analyses.mocks.methods import Method
from lincov.analyses.semi_analytic.epochs import Subsamples, epoch_size
from lincov.analyses.semi_analytic.integrals import MEAN_OF, Integrals
from lincov.analyses.semi_analytic.two_point import TwoPointIntegrand
from lincov.analyses.three_point.triangles import Triplets
from lincov.analyses.three_point.triplet_counts import mean_triplets
from lincov.covariance.model import Measured, Model, Term, invert
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.three_point import edge_correction
from lincov.measuring.empty_bins import require_random_pairs
from lincov.semi_analytic.basis import Basis, make_basis
from lincov.semi_analytic.cells import Kernel, PointPool
from lincov.semi_analytic.epoch import mean_over_anchors
from lincov.semi_analytic.three_point import (
    AUTO_TERMS,
    CROSS_TERMS,
    finish_three_point,
    sample_three_point,
)
from lincov.semi_analytic.triangles import Shapes, make_shapes
from lincov.sources.seeds import Role, stream
from lincov.store.counts import StoredCounts

_PILOT = 2000  # groups, for the mean of H. Its error enters the covariance squared.
_GROUPS, _TWO_POINT_SHARE = 16, 0.25  # over the anchors of an epoch of xi alone
_GROUPS_A_TASK = 256


class ThreePointIntegrand:
    """Each epoch also has the terms of xi, for the joint covariance."""

    def __init__(
        self, method: Method, triplets: Triplets, integrals: Integrals, in_store: StoredCounts
    ) -> None:
        self.subsurvey, self.triplets = method.subsurvey, triplets
        self.rrr, shot, self.dd_norm = mean_triplets(triplets, in_store)
        whole, points, _ = method.mean_counts(in_store, MEAN_OF)
        require_random_pairs(self.subsurvey, whole)
        self.two_point = TwoPointIntegrand(self.subsurvey, integrals, whole, points, shot)

    @cached_property
    def _sampling(self) -> tuple[PointPool, tuple[Shapes, Basis], tuple[Kernel, Kernel], int]:
        triplets, two = self.triplets, self.two_point
        shapes = make_shapes(triplets.edges, edge_correction(self.rrr), triplets.compression)
        basis = make_basis(
            two.bins.edges, [two.bins.add(two.whole[0].rr)], 1, two.statistic.weights, two.shares
        )
        short = triplets.edges[1:][triplets.compression.weights.any(axis=0)]
        long = triplets.edges[-1]
        reach = max(long + short[-1], two.bins.edges[-1]) + two.xi[0].reach
        pool, anchors = two.make_pool(reach)
        kernels = pool.leg_kernel(short[0], long + short[-1] / 3, reach), pool.cloud_kernel()
        return pool, (shapes, basis), kernels, _GROUPS * anchors

    def _mean(self, part: int, groups: int, mean_h: Floats, threads: int) -> dict[str, Floats]:
        pool, tables, kernels, _ = self._sampling
        random = stream(self.subsurvey.settings.seed, 0, Role.TRIANGLES, part)
        space = pool.coloured(3, random)
        sample = partial(sample_three_point, space, tables, kernels, mean_h)
        return finish_three_point(
            mean_over_anchors(space, groups, sample, random, threads, _GROUPS_A_TASK)
        )

    @cached_property
    def _mean_h(self) -> Floats:
        return self._mean(0, _PILOT, np.zeros(1), 1)["H"]

    def prepare(self) -> None:
        """Do what all epochs share, so that none is timed with it."""
        self.two_point.prepare()
        assert len(self._mean_h)

    def epoch(self, number: int, threads: int) -> dict[str, Floats]:
        *_, first_groups = self._sampling
        groups = round(first_groups * epoch_size(number))
        terms = self._mean(number + 1, groups, self._mean_h, threads)
        return terms | self.two_point.epoch(number, threads, _TWO_POINT_SHARE)

    def models(self, subsamples: Subsamples) -> dict[str, Model]:
        """By name: "zeta", "xi", and "cross" with a row for each element of zeta."""
        stored = dict[str, Any](subsamples.terms)
        zeta = {
            k: Term(stored[f"zeta/{k}"], ((0,) * n,), rule) for k, (n, rule) in AUTO_TERMS.items()
        }
        cross = {k: Term(stored[f"cross/{k}"], ((),), rule) for k, rule in CROSS_TERMS.items()}
        xi = self.two_point.models(subsamples)["multipoles"]
        return {"zeta": Model(zeta), "cross": Model(cross), "xi": xi}

    def n_eff(self, subsamples: Subsamples) -> float:
        """The lower of zeta's and xi's at a rescaling of 1; 0 if either cannot be inverted."""
        models = self.models(subsamples)
        inverses = [invert(models[name].samples([1], Measured())) for name in ("zeta", "xi")]
        return min(inverse.n_eff if inverse else 0 for inverse in inverses)
