"""The fitted covariance in the report: its checks, its verdict and its figure."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from lincov.analyses.accuracy import rounded, stated_accuracy
from lincov.analyses.mocks.report.assessment import MIN_MOCKS
from lincov.report.drawing import Drawing
from lincov.report.verdict import CAUTION, FAIL, Check, Topic, Verdict, not_run, status_of, usable
from lincov.report.wording import bins_in_words, estimate_in_words
from lincov.results.fitting import FITTED
from lincov.results.result import Result
from lincov.settings.schema import Plain

# By which shared randoms may enlarge an error. The first is said, and the second is a caution.
_LEAST_GAIN, _MOST_GAIN = 0.005, 0.1


@dataclass(frozen=True, eq=False)
class Fits:
    """Of the campaign's data vector at each rebinning, finest first."""

    results: Sequence[Result]
    name: str = FITTED  # one of FITTED_ESTIMATES

    @property
    def made(self) -> list[Result]:
        return [result for result in self.results if self.name in result.covariances]

    def _reason(self, result: Result) -> str:
        return str(result.facts.get(f"no_{self.name}", "it was not made: run `lincov report`"))

    @cached_property
    def checks(self) -> list[Check]:
        checks = []
        for result in self.results:
            start = f"rebin_{result.rebin}/{FITTED}"
            if self.name not in result.covariances:
                check = not_run(
                    start, "The fitted covariance", Topic.INVERSION, self._reason(result)
                )
                checks.append(replace(check, rebin=result.rebin))
                continue
            for finding in result.named(self.name).facts["checks"]:
                expected = f"{finding['expected']:g} ± {finding['error']:.2g}"
                if not finding["error"]:
                    expected = f"above {finding['expected']:g}"
                status = status_of(finding["passed"])
                checks.append(
                    Check(
                        f"{start}/{finding['name']}",
                        finding["value"],
                        expected,
                        status,
                        Topic.INVERSION,
                        finding["title"],
                        finding["p_value"],
                        rebin=result.rebin,
                    )
                )
        return checks

    def _why_unsafe(self, result: Result) -> str | None:
        bins = bins_in_words(result)
        if self.name not in result.covariances:
            return f"There is no {self.name} covariance in {bins}: {self._reason(result)}."
        fit = result.named(self.name)
        if fit.facts["fault"]:
            return f"The fit in {bins} does not describe the mocks {fit.facts['fault']}"
        return f"In {bins}: {fit.precision}" if isinstance(fit.precision, str) else None

    def safe(self, ruled_out: Collection[int]) -> Result | None:
        """The finest that passes its checks, apart from these rebinnings."""
        sound = (r for r in self.made if r.rebin not in ruled_out and not self._why_unsafe(r))
        return next(sound, None)

    def pointer(self, own_safe: int | None, ruled_out: Collection[int]) -> list[str]:
        """For a verdict on another estimate, which is safe from the rebinning ``own_safe`` on."""
        safe = self.safe(ruled_out)
        if safe is None or safe.rebin >= (own_safe or math.inf):
            return []
        return [
            f"The fitted covariance passes its checks in {bins_in_words(safe)}, and is about "
            f"as good as that of {rounded(safe.effective_mocks or 0)} mocks. To use it, set "
            "`analysis.estimate: fitted`."
        ]

    def verdict(
        self, others: Sequence[Check], warnings: Sequence[str], ruled_out: Collection[int]
    ) -> Verdict:
        """``others`` are the checks of the mocks' counts, which the fit rests on."""
        safe = self.safe(ruled_out)
        details = [*filter(None, map(self._why_unsafe, self.results)), *warnings]
        failed = {check.topic for check in others if check.status == FAIL}
        if Topic.AGREEMENT in failed:
            summary = (
                "Do not use this covariance: the counts that it is fitted to fail their checks."
            )
            return Verdict(FAIL, summary, details, safe.rebin if safe else None)
        if safe is None:
            return Verdict(FAIL, f"Do not use the {self.name} covariance yet.", details, None)
        if Topic.GAUSSIANITY in failed:
            details.append("The data vectors are not Gaussian, so the fit is noisier than stated.")
        facts = safe.named(self.name).facts
        if facts["mocks"] < MIN_MOCKS:
            details.append(f"It takes {MIN_MOCKS} mocks for the checks to test the model.")
        details += [*facts.get("warnings", ()), *_of_joined_blocks(facts)]
        caveats = [*warnings, *facts.get("warnings", ()), Topic.GAUSSIANITY in failed]
        caveats += [facts["mocks"] < MIN_MOCKS, facts.get("shared_randoms", 0) > _MOST_GAIN]
        subject = f"The {self.name} covariance in {bins_in_words(safe)}"
        accuracy = stated_accuracy(replace(safe, estimate=self.name))
        return usable(subject, accuracy, details, safe.rebin, any(caveats))

    def as_json(self) -> list[Plain]:
        return [
            {"rebin": result.rebin}
            | (
                {k: v for k, v in result.named(FITTED).facts.items() if k != "recipes"}
                if result in self.made
                else {"reason": self._reason(result)}
            )
            for result in self.results
        ]

    def draw(self, figure: Callable[[Result, Sequence[str]], Drawing]) -> Drawing | str:
        """One of ``result_figures``, of the finest fit beside the estimate that it was made of."""
        if not self.made:
            return self._reason(self.results[-1])
        result = replace(self.made[0], estimate=FITTED)
        return figure(result, [FITTED, next(name for name in result.estimates if name != FITTED)])


def in_place_of(estimate: str, of_fit: Verdict, results: Sequence[Result]) -> Verdict:
    """The verdict on the fit, for a campaign whose own ``estimate`` cannot be inverted."""
    bins = next(bins_in_words(result) for result in results if result.rebin == of_fit.safe_rebin)
    summary = f"Use the fitted covariance in {bins}: set `analysis.estimate: fitted`."
    why = (
        f"Until then the results and exports give {estimate_in_words(estimate)} by default, which "
        "cannot be inverted with so few mocks."
    )
    details = [line for line in of_fit.details if not line.startswith("The covariance in")]
    return Verdict(CAUTION, summary, [why, *details], of_fit.safe_rebin, of_fit.accuracy)


def _of_joined_blocks(facts: Mapping[str, Any]) -> list[str]:
    lines = [
        f"A linear fit of {found['block']} explains {found['share']:.0%} of the variance of "
        f"{name}. The rest is taken from the mocks alone, as independent of all blocks."
        for name, found in facts.get("explained", {}).items()
    ]
    if (gain := facts.get("shared_randoms", 0)) >= _LEAST_GAIN:
        lines.append(
            "If the blocks share their random catalogue, its noise may be more alike in them than "
            f"the mocks' small ones show. That adds at most {gain:.1%} to the error of a common "
            "amplitude or dilation, and less with a larger randoms.m."
        )
    return lines
