"""What the epochs of xi's covariance sample, and the models that their terms make up."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from lincov.analyses.jackknife.some_randoms import randoms_of_tracers
from lincov.analyses.semi_analytic.epochs import Subsamples, epoch_size
from lincov.analyses.semi_analytic.input_xi import measured_xi, read_tables
from lincov.analyses.semi_analytic.integrals import MEAN_OF, Integrals
from lincov.analyses.semi_analytic.reference import reference_method
from lincov.covariance.model import Measured, Model, Term, invert
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.semi_analytic.basis import Basis, make_basis
from lincov.semi_analytic.cells import Kernel, PointPool, TracerRandoms
from lincov.semi_analytic.correlation import XiTable
from lincov.semi_analytic.epoch import mean_over_anchors
from lincov.semi_analytic.smoothing import BinnedXi, SmoothedXi, smooth_xi
from lincov.semi_analytic.two_point import disconnected, finish_two_point, sample_two_point
from lincov.sources.seeds import Role, stream
from lincov.sources.subsurvey import Subsurvey
from lincov.survey.patches import Patches

_RANDOMS, _LEAST_RANDOMS, _MOST_RANDOMS = 10, 100_000, 4_000_000  # per galaxy, and in all
_POINTS_A_CELL = 4
_POINTS_AN_ANCHOR = 2000  # in a first epoch, which then takes far longer than its set-up


class TwoPointIntegrand:
    """It needs each pair of tracers' counts, and each tracer's size and shot noise."""

    def __init__(
        self,
        subsurvey: Subsurvey,
        integrals: Integrals,
        whole: list[Terms],
        points: Floats,
        shot: Floats,
        jackknife: tuple[Callable[[], Patches], Floats] | None = None,
        smooth: bool = False,
    ) -> None:
        """``jackknife`` is what draws up the patches, and their shares of each bin's pairs.

        ``smooth`` is for counts of one survey, whose xi is noisy.
        """
        self._smooth = smooth
        self.subsurvey, self.integrals, self.bins = subsurvey, integrals, subsurvey.rebinnings[0]
        self.whole, self.points, self.shot = whole, points, shot
        self._patches = jackknife[0] if jackknife else None
        self.shares = jackknife[1] if jackknife else np.empty((0, len(self.bins.edges) - 1))
        self.statistic = subsurvey.statistics[0]
        # Multipoles of the same bins of mu follow from those bins, and need not be sampled.
        self._projected = self.integrals.mu_bins == whole[0].rr.shape[1]

    @cached_property
    def xi(self) -> list[XiTable]:
        if self.integrals.xi:
            return read_tables(self.integrals.xi, self.bins.edges[-1])
        return [xi.table for xi in self.smoothed] or [xi.table() for xi in self.measured]

    @cached_property
    def smoothed(self) -> list[SmoothedXi]:
        """Empty if xi is taken as it is."""
        if not self._smooth:
            return []
        one, two = float(self.shot[0]), float(self.shot[-1])
        kinds = ((one, one), True), ((one, two), False), ((two, two), True)
        return [smooth_xi(xi, *kind) for xi, kind in zip(self.measured, kinds, strict=False)]

    @cached_property
    def measured(self) -> list[BinnedXi]:
        whole, sizes, mocks = self.whole, self.points, min(len(self.subsurvey.mocks), MEAN_OF)
        if self.integrals.xi_of_reference:
            other = reference_method(self.subsurvey, self.integrals)
            assert other is not None
            whole, sizes, mocks = other.mean_counts(other.scan_store(verify=True))
        pairs = [sizes[0] ** 2 / 2, sizes[0] * sizes[-1], sizes[-1] ** 2 / 2]
        return [
            measured_xi(self.subsurvey.binning, terms, count * mocks)
            for terms, count in zip(whole, pairs, strict=False)
        ]

    @cached_property
    def basis(self) -> Basis:
        rr = [self.bins.add(terms.rr) for terms in self.whole]
        weights = self.statistic.weights[: 0 if self._projected else None]
        return make_basis(
            self.bins.edges, rr, self.integrals.mu_bins, weights, self.shares, self.subsurvey.rules
        )

    def make_pool(self, reach: float) -> tuple[PointPool, int]:
        """For kernels out to ``reach``. With it, the anchors of a first epoch."""
        subsurvey, edges = self.subsurvey, self.bins.edges
        patches, tracers = self._patches() if self._patches else None, []
        most = _MOST_RANDOMS / len(self.points)
        sizes = [int(np.clip(_RANDOMS * points, _LEAST_RANDOMS, most)) for points in self.points]
        for number, randoms in enumerate(randoms_of_tracers(subsurvey, sizes, Role.INTEGRALS)):
            if len(randoms) < 30:
                raise LincovError("The integrals need at least 30 randoms.")
            labels = patches.of(randoms.positions) if patches else np.zeros(len(randoms), np.int64)
            tracers.append(TracerRandoms(randoms, labels, float(self.shot[number])))
        size = sum(len(tracer.randoms) for tracer in tracers)
        volume = 4 / 3 * np.pi * np.diff(edges**3)[0] / self.bins.add(self.whole[0].rr)[0].sum()
        cell = min((_POINTS_A_CELL * volume / size) ** (1 / 3), edges[-1] / 4)
        box = None if subsurvey.box is None else np.array(subsurvey.box)
        pool = PointPool(
            tracers, self.xi, subsurvey.los, box, (cell, max(edges[0], edges[-1] / 8), reach)
        )
        return pool, size // _POINTS_AN_ANCHOR + 1

    @cached_property
    def _sampling(self) -> tuple[PointPool, tuple[Kernel, Kernel], int]:
        near, far = self.bins.edges[[0, -1]]
        reach = far + max(table.reach for table in self.xi)
        pool, anchors = self.make_pool(reach)
        return pool, (pool.leg_kernel(near, far, reach), pool.cloud_kernel()), anchors

    def prepare(self) -> None:
        """Do what all epochs share, so that none is timed with it."""
        pool, kernels, _ = self._sampling
        sample_two_point(
            pool.coloured(2, np.random.default_rng(0)),
            self.basis,
            kernels,
            np.zeros(1, np.int64),
            0,
        )

    def epoch(self, number: int, threads: int, share: float = 1) -> dict[str, Floats]:
        (pool, kernels, anchors), seed = self._sampling, self.subsurvey.settings.seed
        random = stream(seed, 0, Role.INTEGRALS, number + 1)
        space = pool.coloured(2, random)
        sample = partial(sample_two_point, space, self.basis, kernels)
        means = mean_over_anchors(
            space, round(share * anchors * epoch_size(number)) or 1, sample, random, threads
        )
        return finish_two_point(means, self.basis)

    def models(self, subsamples: Subsamples) -> dict[str, Model]:
        """By name: "bins", "multipoles", and where there are patches "jackknife"."""
        stored, pairs = dict[str, Any](subsamples.terms), len(self.whole)
        if self._projected:
            rows = np.kron(
                np.eye(pairs), np.kron(self.statistic.weights, np.eye(len(self.bins.edges) - 1))
            )
            for name in [name for name in stored if name.startswith("bins/")]:
                stored[name.replace("bins", "multipoles")] = rows @ stored[name] @ rows.T
        if len(self.shares):
            stored["jackknife/Cx"] = disconnected(
                stored["regions/RR"], stored["regions/EE"], self.shares
            )
        shared = {
            "C4": ((),),
            "Cx": ((),),
            "C3_1": ((0,),),
            "C3_2": ((1,),),
            "C2": ((0, 0), (0, 1), (1, 1))[:pairs],
        }

        def model(basis: str) -> Model:
            keys = [k for k in shared if f"{basis}/{k}" in stored]
            return Model({k: Term(stored[f"{basis}/{k}"], shared[k]) for k in keys})

        models = {"multipoles": model("multipoles"), "bins": model("bins")}
        if len(self.shares):
            models["jackknife"] = model("jackknife")
        return models

    def n_eff(self, subsamples: Subsamples) -> float:
        """The lower of the two bases' at a rescaling of 1; 0 if any model cannot be inverted."""
        lowest = np.inf
        for name, model in self.models(subsamples).items():
            inverse = invert(model.samples([1, 1], Measured()))
            if inverse is None:
                return 0
            if name != "jackknife":
                lowest = min(lowest, inverse.n_eff)
        return lowest
