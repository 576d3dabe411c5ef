"""One survey's semi-analytic covariance: fit its shot noise, and write covariance.h5."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lincov.campaign.config import Campaign
from lincov.campaign.epochs import EpochStore
from lincov.campaign.integrand import bins_basis, survey_counts, survey_integrand
from lincov.campaign.outputs import COVARIANCE, results_label
from lincov.campaign.reference import Mocks, reference_campaign, reference_mocks
from lincov.campaign.region_counts import region_terms
from lincov.campaign.results_file import write_axes
from lincov.campaign.sealed import sealing
from lincov.campaign.store import CountStore
from lincov.campaign.suspects import Suspects, suspects_in
from lincov.covariance.errors import CovarianceErrors, sample_errors
from lincov.covariance.model import Fit, Inverse, Measured, Model, fit_alpha, invert
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, warnings_in
from lincov.estimators import jackknife
from lincov.estimators.statistics import Rebinning, Statistic, for_tracers

BASES = ("multipoles", "bins")
_OTHER_DENSITY, _OTHER_XI = 0.1, 3.0


@dataclass(frozen=True, eq=False)
class Target:
    """A covariance in bins of (s, mu) that the rescaling can be fitted to."""

    model: Model
    matrix: Matrix
    errors: CovarianceErrors
    measured: Measured

    def of_tracer(self, tracer: int, tracers: int) -> "Target":
        size = len(self.matrix) // (2 * tracers - 1)
        own = (slice(2 * tracer * size, (2 * tracer + 1) * size),) * 2
        errors = CovarianceErrors(tuple((w, u[own]) for w, u in self.errors.terms))
        return Target(
            self.model.of_tracer(tracer, tracers), self.matrix[own], errors, self.measured
        )


class SurveyFit:
    """All that follows from the stored counts and epochs."""

    def __init__(self, campaign: Campaign) -> None:
        assert campaign.integrals is not None
        self.campaign, self.integrals, self.tracers = (
            campaign,
            campaign.integrals,
            len(campaign.tracers),
        )
        self.counts = survey_counts(campaign)
        self.integrand = survey_integrand(campaign, self.counts)
        subsamples, self.history = EpochStore(campaign).history(self.integrand.n_eff)
        self.models = self.integrand.models(subsamples)
        self.measured = Measured(
            float(self.counts.counts["regions/m"].pairs[0]), campaign.randoms.part_size
        )
        self.bases: dict[str, tuple[Rebinning, Statistic]] = {
            "multipoles": (campaign.analysis.rebinnings[0], campaign.analysis.statistics[0]),
            "bins": bins_basis(campaign),
        }
        terms = region_terms(campaign, self.counts, occupied=True)
        self.unrestricted = {
            k: jackknife.unrestricted(terms, *basis) for k, basis in self.bases.items()
        }
        with np.errstate(invalid="ignore", divide="ignore"):  # a bin's only pairs are in one region
            self.delete_one = {
                k: jackknife.delete_one(terms, *basis) for k, basis in self.bases.items()
            }

    @cached_property
    def reference(self) -> Campaign | None:
        return reference_campaign(self.campaign)

    @cached_property
    def suspects(self) -> Suspects:
        """Among the reference's mocks."""
        if self.reference is None:
            return Suspects()
        return suspects_in(self.reference, self.mocks["multipoles"].results)

    @cached_property
    def mocks(self) -> dict[str, Mocks]:
        """By basis. Empty without a reference."""
        other = self.reference
        return (
            {k: reference_mocks(other, *basis) for k, basis in self.bases.items()} if other else {}
        )

    @cached_property
    def targets(self) -> dict[str, Target]:
        own, model = self.unrestricted["bins"], self.models["jackknife"]
        regions = round(float(np.mean(1 / (own.weights**2).sum(axis=0))))  # as if they were equal
        ideal = model.covariance([1, 1], self.measured)
        targets = {
            "jackknife": Target(
                model, own.covariance, sample_errors(ideal, max(regions, 2)), self.measured
            )
        }
        if self.mocks:
            mocks, model = self.mocks["bins"], self.models["bins"]
            measured, estimate = Measured(mocks.sample_m, mocks.part), mocks.vectors.estimate
            errors = sample_errors(model.covariance([1, 1], measured), mocks.count)
            targets["sample"] = Target(model, mocks.sample, errors, measured)
            measured = Measured(mocks.m, mocks.part)
            a = model.covariance([1, 1], Measured())
            smooth = replace(estimate, A=a, B=model.covariance([1, 1], Measured(1, mocks.part)) - a)
            targets["lc"] = Target(
                model, estimate.covariance(mocks.m), smooth.errors(mocks.m), measured
            )
        return targets

    @cached_property
    def fits(self) -> dict[str, list[Fit] | str]:
        """For each target, each tracer's rescaling, or why there is none."""
        fits: dict[str, list[Fit] | str] = {}
        for name, target in self.targets.items():
            own = [target.of_tracer(tracer, self.tracers) for tracer in range(self.tracers)]
            try:
                fits[name] = [
                    fit_alpha(t.model, t.matrix, t.errors, t.measured, self.tracers) for t in own
                ]
            except LincovError as error:
                fits[name] = str(error)
        return fits

    @property
    def failure(self) -> str | None:
        """Why the rescaling that was asked for could not be fitted."""
        fit = self.fits[self.integrals.fit] if isinstance(self.integrals.fit, str) else None
        return fit if isinstance(fit, str) else None

    @cached_property
    def alphas(self) -> list[float]:
        """Those in use. They are 1 where the fit failed."""
        if not isinstance(self.integrals.fit, str):
            return [self.integrals.fit] * self.tracers
        fits = self.fits[self.integrals.fit]
        return [1.0] * self.tracers if isinstance(fits, str) else [fit.alpha for fit in fits]

    def covariance(self, basis: str, measured: Measured | None = None) -> Matrix:
        return self.models[basis].covariance(self.alphas, measured or self.measured)

    @cached_property
    def inverses(self) -> dict[str, Inverse | None]:
        return {
            k: invert(model.samples(self.alphas, self.measured)) for k, model in self.models.items()
        }

    def trusted(self, basis: str) -> Inverse | None:
        """The correction of the inverse is an expansion in the elements over n_eff."""
        inverse = self.inverses[basis]
        if inverse is None or self.failure:
            return None
        return (
            inverse
            if min(inverse.n_eff, self.history[-1].n_eff) > 2 * len(inverse.precision)
            else None
        )

    @cached_property
    def warnings(self) -> list[str]:
        """Of inputs that do not belong together."""
        found, (bins, statistic) = warnings_in(self.counts.notes), self.bases["bins"]
        if self.mocks:
            found += [
                f"Warning: the reference's mocks and randoms disagree, as {cause}."
                for cause in self.mocks["bins"].results.screening.mismatches
            ]
            ratios = self.mocks["bins"].points / self.counts.points
            if np.abs(np.log(ratios)).max() > _OTHER_DENSITY:
                found.append(
                    "Warning: the reference's mocks have "
                    f"{' and '.join(f'{r:.2f}' for r in ratios)} times as many points as the data."
                )
        if self.integrals.xi or self.integrals.xi_of_reference:
            mu = np.linspace(0, 1, len(statistic.labels) + 1)
            given = np.concatenate(
                [xi.averages(bins.edges, mu).T.ravel() for xi in self.integrand.xi]
            )
            pulls = (self.unrestricted["bins"].xi - given) ** 2 / np.diag(self.covariance("bins"))
            if (rms := np.sqrt(np.abs(pulls).mean())) > _OTHER_XI:
                found.append(
                    f"Warning: integrals.xi differs from the survey's own by {rms:.1f} times its "
                    "error. Check its columns and units against the report's second figure."
                )
        return found

    def statistic(self, basis: str) -> Statistic:
        return for_tracers(self.bases[basis][1], self.campaign.tracer_pairs)


def build_survey(campaign: Campaign) -> SurveyFit:
    label = results_label(campaign, CountStore(campaign).take_stock(verify=True))
    fit = SurveyFit(campaign)
    provenance = {"settings": campaign.settings, "identity": campaign.identity}
    with sealing(campaign.output / COVARIANCE, provenance, label) as file:
        file.attrs.update(method=campaign.method, m=fit.measured.m, alpha=fit.alphas)
        file.attrs.update(epochs=fit.history[-1].epochs, notes=json.dumps(fit.counts.notes))
        name = f"rebin_{campaign.analysis.rebinnings[0].factor}"
        for basis, path in zip(BASES, (name, f"{name}/bins"), strict=True):
            _write_basis(file.create_group(path), fit, basis)
        for term, values in fit.models["jackknife"].terms.items():
            file[f"{name}/bins/jackknife/{term}"] = values.samples.mean(axis=0, dtype=np.float64)
    return fit


def _write_basis(group: Any, fit: SurveyFit, basis: str) -> None:
    bins, own = fit.bases[basis][0], fit.unrestricted[basis]
    write_axes(group, fit.campaign, bins.factor, bins.edges, fit.statistic(basis))
    group.update(xi=own.xi, semi_analytic=fit.covariance(basis))
    if inverse := fit.trusted(basis):
        group["precision"], group.attrs["n_eff"] = inverse.precision, inverse.n_eff
    for term, values in fit.models[basis].terms.items():
        group[term] = values.samples.mean(axis=0, dtype=np.float64)
    regions = group.create_group("jackknife")
    regions.update(unrestricted=own.covariance, unrestricted_xi=own.vectors, weights=own.weights)
    if np.isfinite(vectors := fit.delete_one[basis]).all():
        regions.update(delete_one=jackknife.delete_one_covariance(vectors), delete_one_xi=vectors)
