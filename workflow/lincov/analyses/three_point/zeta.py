"""The three-point function of the mocks, and its covariances from them and in theory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.vectors import MockVectors
from lincov.analyses.semi_analytic.epochs import Round
from lincov.analyses.semi_analytic.stage import IntegralStage
from lincov.analyses.three_point.integrand import ThreePointIntegrand
from lincov.analyses.three_point.triangles import Triplets
from lincov.analyses.three_point.triplet_counts import HALVES, TripletCounts, mean_triplets
from lincov.covariance.errors import sample_errors
from lincov.covariance.linear import LinearConstruction, linear_construction
from lincov.covariance.model import Fit, Inverse, Measured, Model, fit_alpha, invert
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.errors import LincovError
from lincov.estimators.three_point import ThreePoint, corrected, edge_correction
from lincov.store.count_file import load_measurement
from lincov.store.counts import Stock


class MockZeta:
    """From the mocks that have both pair and triplet counts. Joint vectors have xi first."""

    def __init__(
        self, method: Method, triplets: Triplets, results: MockVectors, stock: Stock
    ) -> None:
        self.method, self.triplets, self.vectors = method, triplets, results.main[0]
        rrr, paths = mean_triplets(triplets, stock)[0], stock.files[TripletCounts.name]
        rows = [row for row, mock in enumerate(results.mocks) if mock in paths]
        correction = edge_correction(rrr)
        self.mocks = results.mocks[rows]
        self.xi = self.vectors.of_all[rows]
        self.uncompressed = np.empty((len(rows), *rrr.shape), np.float32)
        halves, total = [], np.zeros(rrr.shape)
        for row, mock in enumerate(self.mocks):
            counts = load_measurement(paths[mock]).counts
            nnn = np.array([counts[name].pairs / counts[name].norm for name in HALVES])
            both = np.array([corrected(half, correction) for half in nnn])
            halves.append(self.triplets.compression(both).reshape(2, -1))
            self.uncompressed[row], total = both.mean(axis=0), total + nnn.mean(axis=0)
        self.halves = np.swapaxes(halves, 0, 1)
        self.mean = ThreePoint(self.triplets.edges, total / len(rows), rrr)
        self.zeta = self.halves.mean(axis=0)
        self.sample = sample_covariance(self.zeta)
        self.joint_sample = sample_covariance(np.hstack([self.xi, self.zeta]))

    @cached_property
    def lc(self) -> LinearConstruction:
        """zeta is linear in its parts of the randoms, so A + B/M is exact."""
        return linear_construction(self.halves[0], self.halves[1], ma=self.triplets.m / 2)

    @property
    def measured(self) -> tuple[Measured, Measured]:
        """The randoms that the mocks' xi, and their zeta, were measured with."""
        part = self.triplets.part_size
        return Measured(self.vectors.m_of_all, part), Measured(self.triplets.m, part)

    def joint(self, m: float) -> Matrix:
        """xi and zeta have other randoms, so the block between them does not depend on M."""
        size, joint = self.xi.shape[1], self.joint_sample.copy()
        joint[:size, :size] = self.vectors.estimate.covariance(m)
        joint[size:, size:] = self.lc.covariance(m)
        return joint


@dataclass(frozen=True, eq=False)
class Theory:
    models: dict[str, Model]
    history: list[Round]
    wanted_n_eff: float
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


def fit_theory(mocks: MockZeta, stage: IntegralStage | None, stock: Stock) -> Theory | None:
    """None without a round of epochs."""
    if stage is None or not stage.progress(verify=True)[0]:
        return None
    integrand = ThreePointIntegrand(mocks.method, mocks.triplets, stage.integrals, stock)
    subsamples, history = stage.store().history(integrand.n_eff)
    models, given, fits = integrand.models(subsamples), stage.integrals.fit, dict[str, Fit | str]()
    vectors = {"xi": mocks.xi, "zeta": mocks.zeta}
    for (name, values), measured in zip(vectors.items(), mocks.measured, strict=True):
        errors = sample_errors(models[name].covariance([1], measured), len(values))
        try:
            fits[name] = fit_alpha(models[name], sample_covariance(values), errors, measured)
        except LincovError as error:
            fits[name] = str(error)
    alphas = {k: 1.0 if isinstance(fit, str) else fit.alpha for k, fit in fits.items()}
    failure = next((fit for fit in fits.values() if isinstance(fit, str)), None)
    if not isinstance(given, str):
        alphas, failure = dict.fromkeys(alphas, given), None
    alphas["cross"] = (alphas["xi"] * alphas["zeta"]) ** 0.5
    return Theory(models, history, stage.integrals.n_eff, fits, alphas, failure)
