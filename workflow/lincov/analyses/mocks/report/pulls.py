"""A template fitted to every mock: for each estimate, the quoted errors against the scatter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lincov.analyses.mocks.choice import TITLES
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.report.assessment import Assessment
from lincov.analyses.mocks.report.left_out import FEWEST_MOCKS, LEFT_OUT
from lincov.analyses.mocks.stored import MeasuredMocks
from lincov.covariance.template.pulls import Pulls
from lincov.covariance.template.terms import IN_WORDS, Signal, Template, template_of
from lincov.errors import LincovError
from lincov.report.verdict import FAIL, LEVEL, Check, Topic, Verdict, not_run, status_of
from lincov.report.wording import bins_in_words, listed
from lincov.results.layouts import layouts_of
from lincov.results.result import Result
from lincov.settings.schema import Plain

TITLE = "Fits of a template to every mock"
HARMLESS = 0.05  # an error that is wrong by less does not fail, however well that is measured
_TITLES = TITLES | {"fitted": "Fitted covariance"}


@dataclass(frozen=True, eq=False)
class Trial:
    """The fits of one set of vectors with one estimate."""

    estimate: str
    pulls: Sequence[Pulls] = ()
    reason: str = ""  # why there are none
    vectors: str = ""  # `full` for those at full M. `small` and `exact` name their randoms
    randoms: float | None = None  # per galaxy in these vectors, if that is not the campaign's M
    cases: int = 1  # the estimate's pulls in all its trials, which share one false-alarm level

    @property
    def title(self) -> str:
        return _TITLES[self.estimate]

    @property
    def fitted_to(self) -> str:
        mocks = f"{len(self.pulls[0].values):,} mocks"
        if self.randoms is None:
            has_others = self.cases > len(self.pulls)
            return f"{mocks} at full M" if has_others and self.vectors == "full" else mocks
        if math.isinf(self.randoms):
            return f"{mocks} with infinite randoms"
        return f"{mocks} with M = {self.randoms:g}"

    def status(self, pulls: Pulls) -> str:
        return status_of(pulls.p_value > LEVEL / self.cases or abs(pulls.ratio - 1) < HARMLESS)

    def as_json(self) -> Plain:
        if self.reason:
            return {"estimate": self.estimate, "reason": self.reason}
        numbers = "error_at_m", "quoted", "scatter", "ratio", "ratio_error", "p_value"
        parameters = {
            pulls.name: {name: getattr(pulls, name) for name in numbers}
            | {"within_1_sigma": pulls.share_within(1), "within_2_sigma": pulls.share_within(2)}
            | {"status": self.status(pulls)}
            for pulls in self.pulls
        }
        mocks = len(self.pulls[0].values)
        described = {"estimate": self.estimate, "vectors": self.vectors, "mocks": mocks}
        return described | {"parameters": parameters}


@dataclass(frozen=True, eq=False)
class TemplateFits:
    rebin: int
    bins: str  # the same in words
    estimate: str  # the campaign's own. Only its fits enter the verdict
    template: Template | None = None
    trials: Sequence[Trial] = ()
    reason: str = ""  # why there are none

    @property
    def made(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.pulls]

    @property
    def names(self) -> dict[str, str]:
        """Of the parameters, for a table or a figure."""
        return {key: name.removeprefix("the ") for key, name in IN_WORDS.items()}

    @property
    def model(self) -> str:
        """What is fitted, in words."""
        assert self.template is not None
        words = listed([IN_WORDS[name] for name in self.template.names])
        count = len(self.template.powers)
        if not count:
            return f"{words}, without broad-band terms"
        return f"{words}, with {count} broad-band term{'s' if count > 1 else ''} in each component"

    @property
    def checks(self) -> list[Check]:
        start, checks = f"rebin_{self.rebin}/template", []
        counting = [trial for trial in self.trials if trial.estimate == self.estimate]
        if reason := self.reason or counting[0].reason:
            checks.append(not_run(start, TITLE, Topic.AGREEMENT, reason))
        for trial in counting:
            for pulls in trial.pulls:
                name = f"{start}/{trial.vectors}/{pulls.name.replace(' ', '_')}"
                title = (
                    f"Quoted error of {IN_WORDS[pulls.name]} over its scatter in {trial.fitted_to}"
                )
                expected = (
                    f"1 ± {pulls.ratio_error:.2g}, with p > {LEVEL / trial.cases:.1g} "
                    f"or within {HARMLESS:.0%}"
                )
                status, p = trial.status(pulls), pulls.p_value
                checks.append(Check(name, pulls.ratio, expected, status, Topic.AGREEMENT, title, p))
        return [replace(check, rebin=self.rebin) for check in checks]

    def applied_to(self, verdict: Verdict) -> Verdict:
        """The verdict of the other checks, or a failure."""
        faults = [
            f"In fits of a template to {trial.fitted_to}, the quoted error of "
            f"{IN_WORDS[pulls.name]} is {pulls.ratio:.2f} ± {pulls.ratio * pulls.ratio_error:.2f} "
            "times its scatter."
            for trial in self.trials
            for pulls in trial.pulls
            if trial.estimate == self.estimate and trial.status(pulls) == FAIL
        ]
        if not faults:
            return verdict
        faults.append("Look for broken mocks, narrow the range of scales, or use more mocks.")
        summary = "Do not use this covariance: its errors are not the scatter of fits to the mocks."
        summary = verdict.summary if verdict.status == FAIL else summary
        return Verdict(FAIL, summary, [*faults, *verdict.details], verdict.safe_rebin)

    def as_json(self) -> Plain:
        if self.template is None:
            return {"rebin": self.rebin, "reason": self.reason}
        return {
            "rebin": self.rebin,
            "parameters": list(self.template.names),
            "broad_band_powers": list(self.template.powers),
            "fits": [trial.as_json() for trial in self.trials],
        }


def fit_templates(
    method: Method, mocks: MeasuredMocks, safe_rebin: int | None, estimate: str | None = None
) -> TemplateFits:
    """In the rebinning that is recommended, or else in the finest that any estimate can fit.

    ``estimate`` is the one that the verdict is on, by default the campaign's own.
    """
    estimate = estimate or method.subsurvey.settings.analysis.estimate or method.name
    candidates = [result for result in mocks.main if safe_rebin in (None, result.rebin)]
    result = next(filter(_invertible, candidates), candidates[0])
    rebin, bins = result.rebin, bins_in_words(result)
    try:
        if len(result.mocks) < FEWEST_MOCKS:
            raise LincovError(f"it needs {FEWEST_MOCKS} mocks")
        if not _invertible(result):
            raise LincovError("it needs a covariance that can be inverted")
        # The fit is the least noisy, and so is best for choosing the terms.
        steadiest = max(_invertible(result), key=lambda name: name == "fitted")
        precision = result.precision(steadiest)
        template = template_of(layouts_of(result)[0], Signal.of_mocks(result.samples), precision)
    except LincovError as error:
        return TemplateFits(rebin, bins, estimate, reason=str(error))
    names = dict.fromkeys([estimate, *(name for name in LEFT_OUT if name in result.covariances)])
    a = Assessment(method, mocks, result)
    trials = [trial for name in names for trial in _trials(a, name, template)]
    return TemplateFits(rebin, bins, estimate, template, trials)


def _invertible(result: Result) -> list[str]:
    return [
        name
        for name, covariance in result.covariances.items()
        if name in LEFT_OUT and isinstance(covariance.precision, np.ndarray)
    ]


def _trials(a: Assessment, name: str, template: Template) -> list[Trial]:
    if name not in _invertible(a.result):
        return [Trial(name, reason=f"it cannot be inverted in {a.bins}")]
    try:
        left_out = LEFT_OUT[name](a, name, len(template.basis))
        sets, trials = left_out.sets(), []
        for mocks in sets:
            pulls = left_out.pulls(template, mocks)
            randoms = None if mocks.m == a.m else mocks.m
            trials.append(Trial(name, pulls, "", mocks.name, randoms, len(sets) * len(pulls)))
    except LincovError as error:
        return [Trial(name, reason=str(error))]
    return trials or [Trial(name, reason=f"it needs {FEWEST_MOCKS} mocks at full M")]
