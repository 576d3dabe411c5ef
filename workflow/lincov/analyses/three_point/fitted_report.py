"""The fitted joint covariance in the report: its checks, and its part in the verdict."""

from dataclasses import dataclass, replace
from typing import Self

from lincov.analyses.semi_analytic.checks import divergence_checks
from lincov.analyses.three_point.fitted import NAME, JointFit
from lincov.analyses.three_point.theory import Theory
from lincov.analyses.three_point.zeta import Zeta
from lincov.covariance.divergence import Divergence
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.report.verdict import CAUTION, FAIL, NOT_RUN, PASS, Check, Verdict
from lincov.results.result import Result
from lincov.settings.schema import Plain


@dataclass(frozen=True, eq=False)
class FitReport:
    matrix: Matrix | None  # of xi and zeta, at the mocks' own M
    checks: list[Check]
    record: Plain

    @classmethod
    def of(cls, zeta: Zeta, xi: Result, joint: Result, theory: Theory | None) -> Self:
        try:
            fit = JointFit(zeta, xi, joint, theory)
            stored = fit.covariances()["joint"]
            found = fit.divergences()
        except LincovError as error:
            return cls(None, _checks_of("joint", str(error)), {"reason": str(error)})
        checks = [check for name, d in found.items() for check in _checks_of(name, d)]
        record = dict(stored.facts)
        if isinstance(stored.precision, str):
            record["reason"] = f"it has no precision matrix. {stored.precision.rstrip('.')}"
        return cls(fit.part.matrix, checks, record)

    def verdict(self, semi_analytic: Verdict, chosen: bool) -> Verdict:
        """With `analysis.estimate: fitted` it is about the fit. Otherwise it points to that."""
        status, summary = self._own_verdict()
        details = list(semi_analytic.details)
        if status != FAIL:
            about = float(f"{self.record['effective_mocks']:.2g}")
            details.insert(0, f"`fitted` is about as good as a sample covariance of {about:,.0f}.")
        if chosen:
            return Verdict(status, summary, [semi_analytic.summary, *details], None)
        if status != PASS or semi_analytic.status == PASS:
            return replace(semi_analytic, details=[summary, *details])
        both = f"{semi_analytic.summary} {summary} To use it, set `analysis.estimate: fitted`."
        return replace(semi_analytic, summary=both, details=details)

    def _own_verdict(self) -> tuple[str, str]:
        statuses = {check.status for check in self.checks}
        if "reason" in self.record:
            return FAIL, f"Do not use the estimate `fitted` yet: {self.record['reason']}."
        if FAIL in statuses:
            return FAIL, (
                "The estimate `fitted` differs from mocks left out of the fit. Raise "
                "three_point.gap or analysis.s_min, or use more mocks, since it moves towards "
                "them as they grow in number."
            )
        if NOT_RUN in statuses:
            return CAUTION, "There are too few mocks for a sharp test of the estimate `fitted`."
        return PASS, (
            "The estimate `fitted` agrees with mocks left out of the fit, alone and with xi."
        )


def _checks_of(name: str, found: Divergence | str) -> list[Check]:
    return [
        replace(
            check, name=f"{NAME}/{check.name}", title=f"{NAME}, with mocks left out; {check.title}"
        )
        for check in divergence_checks(name, found)
    ]
