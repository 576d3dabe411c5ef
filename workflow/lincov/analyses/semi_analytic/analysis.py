"""The semi-analytic covariance of one survey, without mocks or beside them."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self

from lincov.analyses.analysis import AllStoredCounts, Request
from lincov.analyses.jackknife.analysis import SurveyAnalysis
from lincov.analyses.jackknife.counts import CountsByPatch, JackknifeSettings
from lincov.analyses.semi_analytic.integrals import Integrals, IntegralSettings, integrals_from
from lincov.analyses.semi_analytic.stage import IntegralStage, Integrand
from lincov.errors import LincovError
from lincov.exchange.export import Export, by_element
from lincov.measuring.workload import Workload
from lincov.report.section import Section
from lincov.results.jackknives import NOT_THE_COVARIANCE
from lincov.results.results import Results
from lincov.sources.subsurvey import Subsurvey

if TYPE_CHECKING:
    from lincov.analyses.semi_analytic.combination import Combination
    from lincov.analyses.semi_analytic.fit import SurveyFit

# Raise this when the same counts come to give an input xi that differs by over 0.1% of its
# amplitude. Less is lost in the noise of the integrals, and not worth their time.
_SMOOTHING_VERSION = 1


class SemiAnalyticAnalysis(SurveyAnalysis):
    name = "semi_analytic"
    _last: "tuple[list[object], SurveyFit] | None" = None

    def __init__(self, kind: CountsByPatch, integrals: Integrals) -> None:
        super().__init__(kind)
        workload = Workload(kind.subsurvey, (kind,))
        stage = IntegralStage(workload, integrals, partial(self._integrand, smooth=False))
        if not (integrals.xi or integrals.xi_of_reference):
            stage = replace(
                stage,
                make_integrand=partial(self._integrand, smooth=True),
                identity={"smoothing": _SMOOTHING_VERSION},
                earlier=stage,
            )
        self.stage = self.integration = stage

    @classmethod
    def of(cls, subsurvey: Subsurvey) -> Self | None:
        jackknife = subsurvey.settings.section("jackknife", JackknifeSettings)
        if not subsurvey.observed:
            if jackknife:
                raise LincovError("jackknife: this section goes with data.")
            return None
        if subsurvey.settings.analysis.estimate == "jackknife":
            return None
        by_default = subsurvey.settings.binning.s and not subsurvey.mock_subsurvey
        if not (by_default or "integrals" in subsurvey.settings.plain):
            return None
        _check_settings(subsurvey)
        jackknife = jackknife or JackknifeSettings()
        jackknife.check(subsurvey)
        section = subsurvey.settings.section("integrals", IntegralSettings) or IntegralSettings()
        integrals = integrals_from(section, subsurvey, n_eff=1e5, fit="jackknife")
        has_mocks = integrals.reference or subsurvey.mock_subsurvey
        if not has_mocks and (integrals.xi_of_reference or section.fit in ("sample", "lc")):
            needy = "xi: reference" if integrals.xi_of_reference else f"fit: {section.fit}"
            raise LincovError(
                f"integrals.{needy} needs a campaign of mocks in integrals.reference."
            )
        return cls(CountsByPatch(subsurvey, jackknife), integrals)

    def _integrand(self, smooth: bool) -> Integrand:
        from lincov.analyses.semi_analytic.fit import survey_integrand

        return survey_integrand(self.kind, self.integration.integrals, self.kind.stored(), smooth)

    def region_fit(self) -> "SurveyFit":
        """Of a single region. It is kept, since the combination of regions asks for it again."""
        from lincov.analyses.semi_analytic.fit import SurveyFit

        label = self.integration.label()
        if self._last is None or self._last[0] != label:
            self._last = label, SurveyFit(self.integration, self.kind)
        return self._last[1]

    def fit(self) -> "SurveyFit | Combination":
        from lincov.analyses.semi_analytic.combination import Combination

        if self.combined:
            return Combination({str(r.place.region): r.region_fit() for r in self.combined})
        return self.region_fit()

    def results(self, in_stores: AllStoredCounts) -> Results:
        """Beside mocks, an unfinished campaign has the mocks' results without these."""
        from lincov.analyses.semi_analytic.stored import as_results

        begun = (r.integration.for_results().progress(verify=True)[0] for r in self.regions)
        return (
            Results(())
            if self.subsurvey.mock_subsurvey and not all(begun)
            else self.with_maps(as_results(self.fit()))
        )

    def report(self, results: Results) -> Section:
        from lincov.analyses.semi_analytic.section import semi_analytic_section

        return semi_analytic_section(self.subsurvey, results)

    def export(self, request: Request, in_stores: AllStoredCounts) -> Export:
        """Of the multipoles, or with "wedges" of the bins of (s, mu)."""
        from lincov.covariance.model import Measured

        factor, vector = self.subsurvey.rebinnings[0].factor, self.subsurvey.statistics[0].name
        if request.estimate not in (None, self.name):
            why = f" {NOT_THE_COVARIANCE} For delete-one, set `analysis.estimate: jackknife`."
            raise LincovError(
                f"A campaign with data alone has one estimate, {self.name}."
                + (why if "jackknife" in str(request.estimate) else "")
            )
        if request.rebin not in (None, factor):
            raise LincovError(
                f"The semi-analytic covariance exists only at the finest analysis.rebin, {factor}."
            )
        if request.statistic not in (None, vector, "multipoles", "wedges"):
            raise LincovError(f"The semi-analytic covariance has no {request.statistic}.")
        fit = self.fit()
        measured = Measured(request.m, self.subsurvey.randoms.part_size) if request.m else None
        result = fit.result("bins" if request.statistic == "wedges" else "multipoles", measured)
        name, notes = f"{self.name}_{request.statistic or 'multipoles'}", fit.export_notes()
        if request.m:
            name += f"_m{request.m:g}"
        if request.m not in (None, fit.survey.m):
            notes.append(f"Warning: the observed vector is measured at M = {fit.survey.m:g}.")
        if request.statistic == "wedges" and self.subsurvey.settings.analysis.wedges:
            notes.append("These wedges are those of integrals.mu_bins, and not analysis.wedges.")
        facts = {"m": request.m or fit.survey.m}
        bins = self.subsurvey.rebinnings[0]
        pairs = by_element([bins.add(terms.rr) for terms in fit.survey.delete_one.whole], result)
        return Export(result, self.name, name, facts, self.name, notes=notes, random_pairs=pairs)


def _check_settings(subsurvey: Subsurvey) -> None:
    settings, analysis = subsurvey.settings, subsurvey.settings.analysis
    if not settings.binning.s:
        raise LincovError(
            "integrals: a semi-analytic covariance needs binning.s. Without this section, the "
            "covariance of wp or w(theta) is the jackknife's."
        )
    if not subsurvey.mock_subsurvey and (
        len(analysis.rebin) > 1 or analysis.wedges or analysis.derivatives
    ):
        raise LincovError(
            "A campaign with data and no mocks has one analysis.rebin, no analysis.wedges (see "
            "integrals.mu_bins) and no analysis.derivatives. With `analysis.estimate: jackknife` "
            "it may have several rebinnings, and wedges."
        )
