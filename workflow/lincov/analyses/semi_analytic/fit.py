"""One survey's semi-analytic covariance: fit its shot noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lincov.analyses.jackknife.counts import CountsByPatch, stored_terms
from lincov.analyses.jackknife.estimate import CountedSurvey
from lincov.analyses.mocks.suspects import suspects_in
from lincov.analyses.semi_analytic.covariance import SurveyCovariance
from lincov.analyses.semi_analytic.epochs import convergence_warnings
from lincov.analyses.semi_analytic.integrals import MEAN_OF, Integrals
from lincov.analyses.semi_analytic.reference import reference_method
from lincov.analyses.semi_analytic.stage import IntegralStage
from lincov.analyses.semi_analytic.two_point import TwoPointIntegrand
from lincov.analyses.suspects.naming import Suspects
from lincov.covariance.errors import CovarianceErrors, sample_errors
from lincov.covariance.model import Fit, Inverse, Measured, Model, fit_alpha, invert
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, warnings_in
from lincov.estimators.delete_one import DeleteOne
from lincov.estimators.jackknife import unrestricted
from lincov.estimators.statistics import Projection, Rebinning, wedge_bins
from lincov.measuring.empty_bins import require_random_pairs
from lincov.settings.pairs import CUTS
from lincov.sources.subsurvey import Subsurvey
from lincov.store.measurement import Measurement

_OTHER_DENSITY, _OTHER_XI = 0.1, 3.0


@dataclass(frozen=True, eq=False)
class RescalingTarget:
    """A covariance in bins of (s, mu) that the rescaling can be fitted to."""

    model: Model
    matrix: Matrix
    errors: CovarianceErrors
    measured: Measured

    def of_tracer(self, tracer: int, tracers: int) -> "RescalingTarget":
        size = len(self.matrix) // (2 * tracers - 1)
        block = (slice(2 * tracer * size, (2 * tracer + 1) * size),) * 2
        errors = CovarianceErrors(tuple((w, u[block]) for w, u in self.errors.terms))
        return RescalingTarget(
            self.model.of_tracer(tracer, tracers), self.matrix[block], errors, self.measured
        )


def bins_basis(subsurvey: Subsurvey, integrals: Integrals) -> tuple[Rebinning, Projection]:
    """What makes the data vector of (s, mu) bins from the counts."""
    fine, coarse = int(np.prod(subsurvey.binning.shape[1:])), integrals.mu_bins
    return replace(subsurvey.rebinnings[0], columns=fine // coarse), wedge_bins(coarse)


def survey_integrand(
    kind: CountsByPatch, integrals: Integrals, counts: Measurement, smooth: bool
) -> TwoPointIntegrand:
    subsurvey, points = kind.subsurvey, np.array(counts.points, float)
    terms = stored_terms(subsurvey, counts, keep_empty=True)
    whole, shot = DeleteOne([terms]).whole, counts.counts["shot"].pairs
    require_random_pairs(subsurvey, whole)
    if subsurvey.settings.randoms.shifted:
        require_random_pairs(subsurvey, [replace(pair, rr=pair.ss) for pair in whole])
    shares = unrestricted(terms, *bins_basis(subsurvey, integrals)).weights
    return TwoPointIntegrand(
        subsurvey, integrals, whole, points, shot, (kind.patches, shares), smooth
    )


def _made_with(subsurvey: Subsurvey, shifted: bool) -> dict[str, str]:
    """In words, what a survey and its reference must share. What is not known is left out."""
    found = {"shifted": "shifted randoms" if shifted else "no shifted randoms"}
    if subsurvey.imported:  # another code may have stored shifted randoms as plain ones
        return found if shifted else {}
    if (geometry := subsurvey.settings.geometry) and geometry.redshift_range:
        found["redshifts"] = "redshifts from {:g} to {:g}".format(*geometry.redshift_range)
    return found | {cut: f"pairs.{cut} = {getattr(subsurvey.rules, cut):g}" for cut in CUTS}


class SurveyFit(SurveyCovariance):
    """All that follows from the stored counts and epochs."""

    def __init__(self, stage: IntegralStage, kind: CountsByPatch) -> None:
        subsurvey = self.subsurvey = kind.subsurvey
        self.kind = kind
        self.integrals, self.tracers = stage.integrals, len(subsurvey.tracers)
        self.survey = CountedSurvey([kind])
        (self.counts,) = self.survey.counts
        used = stage.for_results()
        self._outdated, smooth = used is not stage, used.earlier is not None
        self.integrand = survey_integrand(kind, self.integrals, self.counts, smooth)
        subsamples, self.history = used.store().history(self.integrand.n_eff)
        self.models = self.integrand.models(subsamples)
        self.measured = Measured(self.survey.m, subsurvey.randoms.part_size)
        self.bases = {
            "multipoles": (subsurvey.rebinnings[0], subsurvey.statistics[0]),
            "bins": bins_basis(subsurvey, self.integrals),
        }
        delete_one = self.survey.delete_one
        self.unrestricted = {
            k: unrestricted(delete_one.regions[0], *basis) for k, basis in self.bases.items()
        }
        # The vectors without each patch. They are NaN where a bin's only pairs are in one.
        self.left_out = {k: delete_one.vectors(*basis) for k, basis in self.bases.items()}
        reference = reference_method(subsurvey, self.integrals)
        self.references = [reference] if reference else []

    @cached_property
    def suspects(self) -> Suspects:
        """Among the mocks of integrals.reference. The campaign's own are named in their section."""
        if self.integrals.reference is None:
            return Suspects()
        return suspects_in(self.references[0].subsurvey, self.mocks["multipoles"].results)

    @cached_property
    def targets(self) -> dict[str, RescalingTarget]:
        jackknife, model = self.unrestricted["bins"], self.models["jackknife"]
        # The number of equal patches that would do as well.
        patches = round(float(np.mean(1 / (jackknife.weights**2).sum(axis=0))))
        ideal = model.covariance([1, 1], self.measured)
        targets = {
            "jackknife": RescalingTarget(
                model, jackknife.covariance, sample_errors(ideal, max(patches, 2)), self.measured
            )
        }
        if self.mocks:
            mocks, model = self.mocks["bins"], self.models["bins"]
            errors = sample_errors(model.covariance([1, 1], mocks.measured), mocks.count)
            targets["sample"] = RescalingTarget(model, mocks.sample, errors, mocks.measured)
            measured, estimate = Measured(mocks.m, mocks.part), mocks.vectors.construction()
            a = model.covariance([1, 1], Measured())
            smooth = replace(estimate, A=a, B=model.covariance([1, 1], Measured(1, mocks.part)) - a)
            targets["lc"] = RescalingTarget(
                model, estimate.covariance(mocks.m), smooth.errors(mocks.m), measured
            )
        return targets

    @cached_property
    def fits(self) -> dict[str, list[Fit] | str]:
        """For each target, each tracer's rescaling, or why there is none."""
        fits: dict[str, list[Fit] | str] = {}
        for name, target in self.targets.items():
            parts = [target.of_tracer(tracer, self.tracers) for tracer in range(self.tracers)]
            try:
                fits[name] = [
                    fit_alpha(t.model, t.matrix, t.errors, t.measured, self.tracers) for t in parts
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

    def samples(self, basis: str, measured: Measured | None = None) -> Matrix:
        return self.models[basis].samples(self.alphas, measured or self.measured)

    @property
    def alpha_errors(self) -> list[float]:
        """Empty unless it is the jackknife's: a rescaling is otherwise given, or the mocks' own."""
        fits = self.fits["jackknife"]
        if self.integrals.fit != "jackknife" or isinstance(fits, str):
            return []
        return [fit.error for fit in fits]

    @property
    def amplitude_error(self) -> float:
        """Of the smoothed xi, relative. Tracers share their structure, and so this error."""
        return min((xi.amplitude_error for xi in self.integrand.smoothed), default=0.0)

    def for_mocks(self, basis: str, measured: Measured) -> Matrix:
        """A small survey differs from the mocks' mean by chance, and the integrals are its own.

        It has more or fewer galaxies, and reconstruction shrinks or swells it as a whole.
        """
        if self.integrals.fit not in ("sample", "lc"):  # or else the rescaling has taken that up
            mocks, denser = self.mocks[basis], self._mocks_compression
            fewer = np.where(mocks.points > 0, self.counts.points / np.fmax(mocks.points, 1), 1)
            measured = replace(measured, shot_noise=list(fewer / denser), scale=denser**3)
        return self.covariance(basis, measured)

    @cached_property
    def _mocks_compression(self) -> float:
        """The density of their shifted randoms, over that of the survey's."""
        if not self.counts.shifted:
            return 1.0
        (method,), ours = self.references, self.integrand.whole[0]
        theirs = method.mean_counts(method.scan_store(verify=False), MEAN_OF)[0][0]
        return float(theirs.ss.sum() / theirs.rr.sum() * ours.rr.sum() / ours.ss.sum())

    def fit_errors(self, basis: str, measured: Measured | None = None) -> list[Matrix]:
        model, alphas, measured = (
            self.models[basis],
            np.array(self.alphas),
            measured or self.measured,
        )
        changes = []
        for error, step in zip(self.alpha_errors, np.eye(self.tracers), strict=False):
            up, down = (
                model.covariance(list(alphas + x * step), measured) for x in (error, -error)
            )
            changes.append((up - down) / 2)
        if self.amplitude_error:
            # C4 has xi twice, and C3 once.
            powers = {"C4": 2, "C3_1": 1, "C3_2": 1}
            parts = [
                powers[name] * Model({name: term}).covariance(self.alphas, measured)
                for name, term in model.terms.items()
                if name in powers
            ]
            changes.append(self.amplitude_error * np.sum(parts, axis=0))
        return changes

    @cached_property
    def inverses(self) -> dict[str, Inverse | None]:
        """With that of the jackknife's model."""
        return {name: invert(self.samples(name)) for name in self.models}

    def trusted(self, basis: str) -> Inverse | None:
        """The correction of the inverse is an expansion in the elements over n_eff."""
        inverse = self.inverses[basis]
        if inverse is None or self.failure:
            return None
        n_eff = min(inverse.n_eff, self.history[-1].n_eff)
        return inverse if n_eff > 2 * len(inverse.precision) else None

    @cached_property
    def warnings(self) -> list[str]:
        """Of inputs that do not belong together."""
        found, (bins, statistic) = warnings_in(self.counts.notes), self.bases["bins"]
        if self._outdated:
            found.append(
                "Warning: these integrals took the survey's xi with its noise, as an earlier "
                "release did. `lincov run` improves them, and counts no pair again."
            )
        if self.mocks:
            found += [
                f"Warning: the reference's mocks and randoms disagree, as {cause}."
                for cause in self.mocks["bins"].results.screening.mismatches
            ]
            other, shifted = self.references[0].subsurvey, self.mocks["bins"].shifted
            ours, theirs = (
                _made_with(self.subsurvey, self.counts.shifted),
                _made_with(other, shifted),
            )
            found += [
                f"Warning: the data have {ours[key]}, and the reference's mocks have {theirs[key]}."
                for key in ours
                if ours[key] != theirs.get(key, ours[key])
            ]
            ratios = self.mocks["bins"].points / self.counts.points
            if np.abs(np.log(ratios)).max() > _OTHER_DENSITY:
                found.append(
                    "Warning: the reference's mocks have "
                    f"{' and '.join(f'{r:.2f}' for r in ratios)} times as many points as the data."
                )
        if self.integrals.xi or self.integrals.xi_of_reference:
            mu = np.linspace(0, 1, len(statistic.labels) + 1)
            tables = zip(self.integrand.xi, map(bins.apply, self.integrand.whole), strict=True)
            given = np.concatenate(
                [(xi.averages(bins.edges, mu) * t.ss / t.rr).T.ravel() for xi, t in tables]
            )
            pulls = (self.unrestricted["bins"].xi - given) ** 2 / np.diag(self.covariance("bins"))
            if (rms := np.sqrt(np.abs(pulls).mean())) > _OTHER_XI:
                found.append(
                    f"Warning: integrals.xi differs from the survey's own by {rms:.1f} times its "
                    "error. Check its columns and units against the report's figure of xi."
                )
        return found

    def export_notes(self) -> list[str]:
        return convergence_warnings(self.history, self.integrals.n_eff) + self.warnings

    def details(self, basis: str) -> dict[str, Any]:
        jackknife = self.unrestricted[basis]
        details = self.models[basis].mean_terms() | {
            "jackknife/unrestricted": jackknife.covariance,
            "jackknife/unrestricted_xi": jackknife.vectors,
            "jackknife/weights": jackknife.weights,
        }
        if np.isfinite(vectors := self.left_out[basis]).all():
            details["jackknife/delete_one"] = self.survey.delete_one.covariance(vectors)
            details["jackknife/delete_one_xi"] = vectors
        if basis == "bins":
            details |= self.models["jackknife"].mean_terms("jackknife/")
        return details
