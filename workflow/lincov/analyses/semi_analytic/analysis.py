"""The semi-analytic covariance of one survey, without mocks or beside them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self

from lincov.analyses.analysis import AllStoredCounts, Analysis, Request, by_redshift_bin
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

_SMOOTHING_VERSION = 1  # raise this when the same counts come to give another input xi


class RegionIntegrals:
    """The integrals of one region, and the fit that follows from them."""

    _last: "tuple[list[object], SurveyFit] | None" = None

    def __init__(self, kind: CountsByPatch, integrals: Integrals) -> None:
        self.kind, workload = kind, Workload(kind.subsurvey, (kind,))
        self.stage = IntegralStage(workload, integrals, partial(self._integrand, False))
        if not (integrals.xi or integrals.xi_of_reference):
            self.stage = replace(
                self.stage,
                make_integrand=partial(self._integrand, True),
                identity={"smoothing": _SMOOTHING_VERSION},
                earlier=self.stage,
            )

    def _integrand(self, smooth: bool) -> Integrand:
        from lincov.analyses.semi_analytic.fit import survey_integrand

        return survey_integrand(self.kind, self.stage.integrals, self.kind.stored(), smooth)

    def fit(self) -> "SurveyFit":
        from lincov.analyses.semi_analytic.fit import SurveyFit

        label = self.stage.label()  # the combination of regions asks for the same fit again
        if self._last is None or self._last[0] != label:
            self._last = label, SurveyFit(self.stage, self.kind)
        return self._last[1]


class SemiAnalyticAnalysis(SurveyAnalysis):
    name = "semi_analytic"

    def __init__(self, parts: Sequence[RegionIntegrals], combined: bool = False) -> None:
        super().__init__([part.kind for part in parts], combined)
        self.parts, self.stage = parts, None if combined else parts[0].stage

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
        _check_sample(subsurvey)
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
        return cls([RegionIntegrals(CountsByPatch(subsurvey, jackknife), integrals)])

    @classmethod
    def across(cls, parts: Sequence[Self]) -> Sequence[Analysis]:
        return [cls([p.parts[0] for p in of_bin], True) for of_bin in by_redshift_bin(parts)]

    def fit(self) -> "SurveyFit | Combination":
        from lincov.analyses.semi_analytic.combination import Combination

        if self.combined:
            return Combination({str(p.kind.subsurvey.place.region): p.fit() for p in self.parts})
        return self.parts[0].fit()

    def results(self, in_stores: AllStoredCounts) -> Results:
        """Beside mocks, an unfinished campaign has the mocks' results without these."""
        from lincov.analyses.semi_analytic.stored import as_results

        begun = (part.stage.for_results().progress(verify=True)[0] for part in self.parts)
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
        if request.statistic == "wedges" and self.subsurvey.settings.analysis.wedges:
            notes.append("These wedges are those of integrals.mu_bins, and not analysis.wedges.")
        facts = {"m": request.m or fit.survey.m}
        bins = self.subsurvey.rebinnings[0]
        pairs = by_element([bins.add(terms.rr) for terms in fit.survey.delete_one.whole], result)
        return Export(result, self.name, name, facts, self.name, notes=notes, random_pairs=pairs)


def _check_sample(subsurvey: Subsurvey) -> None:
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
