"""The semi-analytic covariance of one survey, without mocks."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Self

from lincov.analyses.analysis import Analysis, Request, Stocks
from lincov.analyses.semi_analytic.epochs import convergence_warnings
from lincov.analyses.semi_analytic.integrals import Integrals, IntegralSettings, integrals_from
from lincov.analyses.semi_analytic.stage import IntegralStage, Integrand
from lincov.analyses.survey.region_counts import JackknifeSettings, RegionCounts
from lincov.errors import LincovError
from lincov.results.results import Results
from lincov.sources.sample import Sample

if TYPE_CHECKING:
    from lincov.analyses.survey.fit import SurveyFit
    from lincov.exchange.export import Export
    from lincov.report.section import Section


class SurveyAnalysis(Analysis):
    name = "semi_analytic"
    subject = "survey"
    stage: IntegralStage

    def __init__(self, sample: Sample, jackknife: JackknifeSettings, integrals: Integrals) -> None:
        self.kind = RegionCounts(sample, jackknife)
        self.sample, self.kinds = sample, (self.kind,)
        self.stage = IntegralStage(self.workload, integrals, self._integrand)

    @classmethod
    def of(cls, sample: Sample) -> Self | None:
        jackknife = sample.settings.section("jackknife", JackknifeSettings)
        if not sample.observed:
            if jackknife:
                raise LincovError("jackknife: this section goes with data.")
            return None
        if sample.its_mocks and "integrals" not in sample.settings.plain:
            if jackknife:
                raise LincovError("jackknife: beside mocks, this section goes with integrals.")
            return None
        _check_sample(sample)
        jackknife = jackknife or JackknifeSettings()
        jackknife.check(sample)
        section = sample.settings.section("integrals", IntegralSettings) or IntegralSettings()
        integrals = integrals_from(section, sample, n_eff=1e5, fit="jackknife")
        if not integrals.reference and (
            integrals.xi_of_reference or section.fit in ("sample", "lc")
        ):
            needy = "xi: reference" if integrals.xi_of_reference else f"fit: {section.fit}"
            raise LincovError(
                f"integrals.{needy} needs a campaign of mocks in integrals.reference."
            )
        return cls(sample, jackknife, integrals)

    def _integrand(self) -> Integrand:
        from lincov.analyses.survey.fit import survey_counts, survey_integrand

        return survey_integrand(self.kind, self.stage.integrals, survey_counts(self.kind))

    def fit(self) -> "SurveyFit":
        from lincov.analyses.survey.fit import SurveyFit

        return SurveyFit(self.stage, self.kind)

    def results(self, stocks: Stocks) -> Results:
        fit = self.fit()
        facts = {"method": self.name, "m": fit.measured.m, "alpha": fit.alphas}
        facts |= {"epochs": fit.history[-1].epochs, "notes": json.dumps(fit.counts.notes)}
        return Results(tuple(fit.result(basis, fit.measured) for basis in fit.bases), facts=facts)

    def report(self, results: Results) -> "Section":
        from lincov.analyses.survey.section import survey_section

        return survey_section(self.fit())

    def export(self, request: Request, stocks: Stocks) -> "Export":
        """Of the multipoles, or with "wedges" of the bins of (s, mu)."""
        from lincov.exchange.export import Export

        own_rebin = request.rebin in (None, self.sample.rebinnings[0].factor)
        if request.estimate not in (None, self.name) or not own_rebin:
            raise LincovError("A campaign with data has one estimate, at its analysis.rebin.")
        fit = self.fit()
        measured = replace(fit.measured, m=request.m or fit.measured.m)
        result = fit.result("bins" if request.statistic == "wedges" else "multipoles", measured)
        name = f"{self.name}_{request.statistic or 'multipoles'}"
        if request.m:
            name += f"_m{request.m:g}"
        notes = convergence_warnings(fit.history, fit.integrals.n_eff) + fit.warnings
        return Export(result, self.name, name, {"m": measured.m}, self.name, notes=notes)


def _check_sample(sample: Sample) -> None:
    settings, sizes = sample.settings, sample.randoms
    analysis = settings.analysis
    if not settings.binning.s or len(analysis.rebin) > 1 or analysis.wedges or analysis.derivatives:
        raise LincovError(
            "A campaign with data needs binning.s and one analysis.rebin. It has no "
            "analysis.wedges (see integrals.mu_bins) and no analysis.derivatives."
        )
    if settings.randoms.shifted or sizes.full_count or not 1 <= sizes.m / min(sizes.ma, 1) <= 1e5:
        raise LincovError(
            "randoms: a campaign with data needs an m from 1 to 100,000, and has neither shifted "
            "nor full_count."
        )
