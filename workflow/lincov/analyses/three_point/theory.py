"""The semi-analytic covariance of the three-point function, with its shot noise from the mocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lincov.analyses.analysis import AllStoredCounts
from lincov.analyses.mocks.stored import rows_of
from lincov.analyses.semi_analytic.epochs import Round
from lincov.analyses.three_point.integrand import ThreePointIntegrand
from lincov.analyses.three_point.regions import combined_models
from lincov.analyses.three_point.zeta import Zeta
from lincov.covariance.errors import sample_errors
from lincov.covariance.model import Fit, Inverse, Measured, Model, fit_alpha, invert
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.errors import LincovError
from lincov.results.result import Result


@dataclass(frozen=True, eq=False)
class Theory:
    models: dict[str, Model]
    history: list[Round]  # of the region that has converged least
    wanted_n_eff: float
    fits: dict[str, Fit | str]  # of xi and zeta to the mocks, or why there is none
    alphas: dict[str, float]  # in use; 1 where a fit failed
    failure: str | None
    measured: tuple[Measured, Measured]  # the randoms that the mocks' xi, and their zeta, have
    wanted: tuple[Measured, Measured]  # and those that the covariances are for

    def samples(self, name: str, xi: Measured, zeta: Measured) -> Matrix:
        """Of "zeta" or "joint", for statistics that are measured in these ways."""
        measured = {"xi": xi, "zeta": zeta, "cross": Measured()}
        of = {k: model.samples([self.alphas[k]], measured[k]) for k, model in self.models.items()}
        if name == "zeta":
            return of["zeta"]
        return np.block([[of["xi"], np.swapaxes(of["cross"], 1, 2)], [of["cross"], of["zeta"]]])

    def inverse(self, name: str, xi: Measured, zeta: Measured) -> Inverse | None:
        """The correction of the inverse is an expansion in the elements over n_eff."""
        inverse = invert(self.samples(name, xi, zeta))
        return inverse if inverse and inverse.n_eff > 2 * len(inverse.precision) else None


def fit_theory(
    regions: Sequence[Zeta], xi: Result, joint: Result, in_stores: AllStoredCounts, m: float
) -> Theory | None:
    """None until each region has a round of epochs. ``joint`` is of xi and zeta alone.

    Several regions share one rescaling, which is fitted to their combined mocks.
    """
    integrands, each, histories = [], [], []
    for zeta in regions:
        if (stage := zeta.stage) is None or not stage.progress(verify=True)[0]:
            return None
        in_store = in_stores[zeta.subsurvey]
        integrand = ThreePointIntegrand(zeta.method, zeta.triplets, stage.integrals, in_store)
        subsamples, history = stage.store().history(integrand.n_eff)
        integrands.append(integrand)
        each.append(integrand.models(subsamples))
        histories.append(history)
    models = combined_models(integrands, each) if len(regions) > 1 else each[0]
    history = min(histories, key=lambda rounds: rounds[-1].n_eff)
    # These settings are the same in all regions.
    zeta, integrals = regions[0], integrands[0].two_point.integrals
    part, fits = zeta.triplets.part_size, dict[str, Fit | str]()
    if zeta.method.sample_only:
        measured = wanted = Measured(zeta.subsurvey.randoms.m, part), Measured(zeta.m, part)
    else:
        measured = Measured(rows_of(xi).m_of_all, part), Measured(zeta.m, part)
        wanted = Measured(m, part), Measured(m, part)
    vectors = np.hsplit(joint.samples, [xi.samples.shape[1]])
    for name, values, randoms in zip(("xi", "zeta"), vectors, measured, strict=True):
        errors = sample_errors(models[name].covariance([1], randoms), len(values))
        try:
            fits[name] = fit_alpha(models[name], sample_covariance(values), errors, randoms)
        except LincovError as error:
            fits[name] = str(error)
    alphas = {k: 1.0 if isinstance(fit, str) else fit.alpha for k, fit in fits.items()}
    failure = next((fit for fit in fits.values() if isinstance(fit, str)), None)
    if not isinstance(integrals.fit, str):
        alphas, failure = dict.fromkeys(alphas, integrals.fit), None
    alphas["cross"] = (alphas["xi"] * alphas["zeta"]) ** 0.5
    return Theory(models, history, integrals.n_eff, fits, alphas, failure, measured, wanted)
