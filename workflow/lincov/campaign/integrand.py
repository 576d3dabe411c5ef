"""What a survey's epochs sample, and the models that their terms make up."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lincov.campaign.config import Campaign
from lincov.campaign.empty_bins import EmptyBins
from lincov.campaign.epochs import Subsamples, epoch_size
from lincov.campaign.input_xi import measured_xi, read_tables
from lincov.campaign.integrals import MEAN_OF
from lincov.campaign.measurement import Measurement
from lincov.campaign.methods import Kind
from lincov.campaign.reference import reference_counts
from lincov.campaign.region_counts import randoms_of_tracers, region_terms, regions_of
from lincov.campaign.seeds import Role, stream
from lincov.campaign.store import CountStore, load_measurement
from lincov.covariance.model import Measured, Model, Term, invert
from lincov.errors import LincovError
from lincov.estimators.jackknife import unrestricted
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.statistics import Rebinning, Statistic, wedge_bins
from lincov.semianalytic.basis import Basis, make_basis
from lincov.semianalytic.cells import Kernel, Pool, Tracer
from lincov.semianalytic.correlation import XiTable
from lincov.semianalytic.epoch import mean_over_anchors
from lincov.semianalytic.two_point import disconnected, finish_two_point, sample_two_point

_RANDOMS, _LEAST_RANDOMS, _MOST_RANDOMS = 10, 100_000, 4_000_000  # per galaxy, and in all
_POINTS_A_CELL = 4
_POINTS_AN_ANCHOR = 2000  # in a first epoch, which then takes far longer than its set-up


class TwoPointIntegrand:
    """It needs each pair of tracers' counts, and each tracer's size and shot noise."""

    def __init__(
        self, campaign: Campaign, whole: list[Terms], points: Floats, shot: Floats, shares: Floats
    ) -> None:
        assert campaign.integrals is not None
        self.campaign, self.whole, self.points, self.shot, self.shares = (
            campaign,
            whole,
            points,
            shot,
            shares,
        )
        self.integrals, self.bins = campaign.integrals, campaign.analysis.rebinnings[0]
        self.statistic = campaign.analysis.statistics[0]
        # Multipoles of the same bins of mu follow from those bins, and need not be sampled.
        self._projected = self.integrals.mu_bins == whole[0].rr.shape[1]

    @cached_property
    def xi(self) -> list[XiTable]:
        if self.integrals.xi:
            return read_tables(self.integrals.xi, self.bins.edges[-1])
        whole, sizes, mocks = self.whole, self.points, min(len(self.campaign.mocks), MEAN_OF)
        if self.integrals.xi_of_reference:
            whole, sizes, mocks = reference_counts(self.campaign)
        pairs = [sizes[0] ** 2 / 2, sizes[0] * sizes[-1], sizes[-1] ** 2 / 2]
        return [
            measured_xi(self.campaign.binning, terms, count * mocks)
            for terms, count in zip(whole, pairs, strict=False)
        ]

    @cached_property
    def basis(self) -> Basis:
        rr = [self.bins.add(terms.rr) for terms in self.whole]
        weights = self.statistic.weights[: 0 if self._projected else None]
        return make_basis(self.bins.edges, rr, self.integrals.mu_bins, weights, self.shares)

    def make_pool(self, reach: float) -> tuple[Pool, int]:
        """For kernels out to ``reach``. With it, the anchors of a first epoch."""
        campaign, edges = self.campaign, self.bins.edges
        regions, tracers = regions_of(campaign) if len(self.shares) else None, []
        most = _MOST_RANDOMS / len(self.points)
        sizes = [int(np.clip(_RANDOMS * points, _LEAST_RANDOMS, most)) for points in self.points]
        for number, randoms in enumerate(randoms_of_tracers(campaign, sizes, Role.INTEGRALS)):
            if len(randoms) < 30:
                raise LincovError("The integrals need at least 30 randoms.")
            labels = regions.of(randoms.positions) if regions else np.zeros(len(randoms), np.int64)
            tracers.append(Tracer(randoms, labels, float(self.shot[number])))
        size = sum(len(tracer.randoms) for tracer in tracers)
        volume = 4 / 3 * np.pi * np.diff(edges**3)[0] / self.bins.add(self.whole[0].rr)[0].sum()
        cell = min((_POINTS_A_CELL * volume / size) ** (1 / 3), edges[-1] / 4)
        box = None if campaign.box is None else np.array(campaign.box)
        pool = Pool(
            tracers, self.xi, campaign.los, box, (cell, max(edges[0], edges[-1] / 8), reach)
        )
        return pool, size // _POINTS_AN_ANCHOR + 1

    @cached_property
    def _sampling(self) -> tuple[Pool, tuple[Kernel, Kernel], int]:
        near, far = self.bins.edges[[0, -1]]
        reach = far + max(table.reach for table in self.xi)
        pool, anchors = self.make_pool(reach)
        return pool, (pool.leg_kernel(near, far, reach), pool.cloud_kernel()), anchors

    def prepare(self) -> None:
        """Do what all epochs share, so that none is timed with it."""
        pool, kernels, _ = self._sampling
        sample_two_point(
            pool.dealt(2, np.random.default_rng(0)), self.basis, kernels, np.zeros(1, np.int64), 0
        )

    def epoch(self, number: int, threads: int, share: float = 1) -> dict[str, Floats]:
        (pool, kernels, anchors), seed = self._sampling, self.campaign.settings["seed"]
        random = stream(seed, 0, Role.INTEGRALS, number + 1)
        space = pool.dealt(2, random)
        sample = partial(sample_two_point, space, self.basis, kernels)
        means = mean_over_anchors(
            space, round(share * anchors * epoch_size(number)) or 1, sample, random, threads
        )
        return finish_two_point(means, self.basis)

    def models(self, subsamples: Subsamples) -> dict[str, Model]:
        """By name: "bins", "multipoles", and where there are regions "jackknife"."""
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
        return {
            basis: Model(
                {
                    k: Term(stored[f"{basis}/{k}"], v)
                    for k, v in shared.items()
                    if f"{basis}/{k}" in stored
                }
            )
            for basis in ("multipoles", "bins", "jackknife")[: 2 + bool(len(self.shares))]
        }

    def n_eff(self, subsamples: Subsamples) -> float:
        """The lower of the two bases' at a rescaling of 1; 0 if any model cannot be inverted."""
        found = {
            name: invert(model.samples([1, 1], Measured()))
            for name, model in self.models(subsamples).items()
        }
        return min(
            0 if x is None else np.inf if name == "jackknife" else x.n_eff
            for name, x in found.items()
        )


def bins_basis(campaign: Campaign) -> tuple[Rebinning, Statistic]:
    """What makes the data vector of (s, mu) bins from the counts."""
    assert campaign.integrals is not None
    fine, coarse = int(np.prod(campaign.binning.shape[1:])), campaign.integrals.mu_bins
    return replace(campaign.analysis.rebinnings[0], columns=fine // coarse), wedge_bins(coarse)


def survey_counts(campaign: Campaign) -> Measurement:
    store, mock = CountStore(campaign), campaign.mocks[0]
    path = store.folder / store.name(mock, store.tag(mock), Kind.REGIONS)
    if not path.exists():
        raise LincovError(
            f"{campaign.output} has no counts for these settings. `lincov run` counts them."
        )
    return load_measurement(path)


def survey_integrand(campaign: Campaign, counts: Measurement) -> TwoPointIntegrand:
    terms, empty = region_terms(campaign, counts, occupied=False), EmptyBins(campaign)
    whole = [pair.whole for pair in terms]
    empty.look_at([pair.rr for pair in whole])
    empty.refuse(1)
    shares = unrestricted(terms, *bins_basis(campaign)).weights
    return TwoPointIntegrand(
        campaign, whole, np.array(counts.points, float), counts.counts["shot"].pairs, shares
    )
