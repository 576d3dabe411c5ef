"""The three-point function of a campaign's mocks, and its covariances from them and in theory."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lincov.campaign.config import Campaign
from lincov.campaign.epochs import EpochStore, Round, epoch_progress
from lincov.campaign.methods import Kind
from lincov.campaign.results import Results
from lincov.campaign.results_file import write_axes
from lincov.campaign.screening import Finding
from lincov.campaign.store import Stock, load_measurement
from lincov.campaign.suspects import described
from lincov.campaign.three_point_integrand import ThreePointIntegrand
from lincov.campaign.triplet_counts import HALVES, mean_triplets
from lincov.covariance.errors import sample_errors
from lincov.covariance.linear import LinearConstruction, linear_construction
from lincov.covariance.model import Fit, Inverse, Measured, Model, fit_alpha, invert
from lincov.covariance.outliers import outlying_zeta
from lincov.covariance.precision import sample_precision
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.errors import LincovError
from lincov.estimators.three_point import ThreePoint, corrected, edge_correction


class MockZeta:
    """From the mocks that have both pair and triplet counts. Joint vectors have xi first."""

    def __init__(self, campaign: Campaign, results: Results, stock: Stock) -> None:
        assert campaign.triplets is not None
        self.campaign, self.triplets, self.vectors = campaign, campaign.triplets, results.main[0]
        rrr, paths = mean_triplets(campaign, stock)[0], stock.files[Kind.TRIPLETS]
        rows = [row for row, mock in enumerate(results.mocks) if mock in paths]
        correction, self.mocks, self.xi = (
            edge_correction(rrr),
            results.mocks[rows],
            self.vectors.of_all[rows],
        )
        self.uncompressed = np.empty((len(rows), *rrr.shape), np.float32)
        halves, total = [], np.zeros(rrr.shape)
        for row, mock in enumerate(self.mocks):
            counts = load_measurement(paths[mock]).counts
            nnn = np.array([counts[name].pairs / counts[name].norm for name in HALVES])
            both = np.array([corrected(half, correction) for half in nnn])
            halves.append(self.triplets.compression(both).reshape(2, -1))
            self.uncompressed[row], total = both.mean(axis=0), total + nnn.mean(axis=0)
        self.halves, self.mean = (
            np.swapaxes(halves, 0, 1),
            ThreePoint(self.triplets.edges, total / len(rows), rrr),
        )
        self.zeta = self.halves.mean(axis=0)
        self.sample = sample_covariance(self.zeta)
        self.joint_sample = sample_covariance(np.hstack([self.xi, self.zeta]))

    @cached_property
    def lc(self) -> LinearConstruction:
        """zeta is linear in its parts of the randoms, so A + B/M is exact."""
        return linear_construction(self.halves[0], self.halves[1], ma=self.triplets.m / 2)

    @property
    def measured(self) -> tuple[Measured, Measured]:
        """How the mocks' xi and zeta were."""
        part, m = (
            self.triplets.part_size,
            2 * self.vectors.ma if self.vectors.exact is None else np.inf,
        )
        return Measured(m, part), Measured(self.triplets.m, part)

    def joint(self, m: float) -> Matrix:
        """xi and zeta have other randoms, so the block between them does not depend on M."""
        size, joint = self.xi.shape[1], self.joint_sample.copy()
        joint[:size, :size], joint[size:, size:] = (
            self.vectors.estimate.covariance(m),
            self.lc.covariance(m),
        )
        return joint


@dataclass(frozen=True, eq=False)
class Theory:
    models: dict[str, Model]
    history: list[Round]
    fits: dict[str, Fit | str]  # of xi and zeta to the mocks, or why there is none
    alphas: dict[str, float]  # in use; 1 where a fit failed
    failure: str | None

    def samples(self, name: str, xi: Measured, zeta: Measured) -> Matrix:
        """Of "zeta" or "joint", for statistics that are measured in these ways."""
        measured = {"xi": xi, "zeta": zeta, "cross": Measured()}
        own = {k: model.samples([self.alphas[k]], measured[k]) for k, model in self.models.items()}
        if name == "zeta":
            return own["zeta"]
        return np.block([[own["xi"], np.swapaxes(own["cross"], 1, 2)], [own["cross"], own["zeta"]]])

    def inverse(self, name: str, xi: Measured, zeta: Measured) -> Inverse | None:
        """The correction of the inverse is an expansion in the elements over n_eff."""
        inverse = invert(self.samples(name, xi, zeta))
        return inverse if inverse and inverse.n_eff > 2 * len(inverse.precision) else None


def fit_theory(mocks: MockZeta, stock: Stock) -> Theory | None:
    """None without a round of epochs."""
    campaign = mocks.campaign
    if campaign.integrals is None or not epoch_progress(campaign, verify=True)[0]:
        return None
    integrand, fits = ThreePointIntegrand(campaign, stock), dict[str, Fit | str]()
    subsamples, history = EpochStore(campaign).history(integrand.n_eff)
    models, given = integrand.models(subsamples), campaign.integrals.fit
    for name, values, measured in zip(
        ("xi", "zeta"), (mocks.xi, mocks.zeta), mocks.measured, strict=True
    ):
        errors = sample_errors(models[name].covariance([1], measured), len(values))
        try:
            fits[name] = fit_alpha(models[name], sample_covariance(values), errors, measured)
        except LincovError as error:
            fits[name] = str(error)
    alphas = {k: 1.0 if isinstance(fit, str) else fit.alpha for k, fit in fits.items()}
    failure = next((fit for fit in fits.values() if isinstance(fit, str)), None)
    if not isinstance(given, str):
        alphas, failure = dict.fromkeys(alphas, given), None
    return Theory(
        models, history, fits, alphas | {"cross": (alphas["xi"] * alphas["zeta"]) ** 0.5}, failure
    )


def write_three_point(
    file: Any, campaign: Campaign, results: Results, stock: Stock
) -> list[Finding]:
    """Gives the mocks whose three-point function is outlying."""
    mocks, group, m = (
        MockZeta(campaign, results, stock),
        file.create_group("three_point"),
        campaign.randoms.m,
    )
    triplets = mocks.triplets
    write_axes(group, campaign, 1, triplets.compression.edges, triplets.statistic)
    group.attrs.update(
        m=triplets.m, joint=json.dumps([f"rebin_{mocks.vectors.factor}", "three_point"])
    )
    group.update(
        zeta_mean=mocks.zeta.mean(axis=0), sample=mocks.sample, joint_sample=mocks.joint_sample
    )
    group.update(A=mocks.lc.A, B=mocks.lc.B, lc=mocks.lc.covariance(m), joint=mocks.joint(m))
    with suppress(LincovError):
        group["sample_precision"] = sample_precision(mocks.sample, len(mocks.mocks))
    with suppress(LincovError):
        group["lc_precision"] = mocks.lc.precision(m)
    group.create_group("samples").update(mocks=mocks.mocks, zeta=mocks.zeta, xi=mocks.xi)
    group.create_group("uncompressed").update(
        s_edges=triplets.edges,
        zeta=mocks.uncompressed,
        rrr=mocks.mean.rrr,
        compression=triplets.compression.weights,
    )
    if theory := fit_theory(mocks, stock):
        measured = Measured(m, triplets.part_size)
        for name, prefix in (("zeta", ""), ("joint", "joint_")):
            group[f"{prefix}semi_analytic"] = theory.samples(name, measured, measured).mean(axis=0)
            if (inverse := theory.inverse(name, measured, measured)) and not theory.failure:
                group[f"{prefix}precision"], group.attrs[f"{prefix}n_eff"] = (
                    inverse.precision,
                    inverse.n_eff,
                )
        for name, model in theory.models.items():
            for term, values in model.terms.items():
                group[f"terms/{name}/{term}"] = values.samples.mean(axis=0, dtype=np.float64)
            group[f"terms/{name}"].attrs["alpha"] = theory.alphas[name]
    rows = np.searchsorted(results.mocks, mocks.mocks)
    outlying = described(outlying_zeta(mocks.zeta, mocks.xi), "three-point function")
    return [(int(rows[k]), reason) for k, reason in outlying]
