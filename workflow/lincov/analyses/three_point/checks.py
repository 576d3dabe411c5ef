"""The checks and the verdict of the three-point function's covariance."""

from dataclasses import asdict, dataclass, replace
from typing import Self

from lincov.analyses.mocks.report.remedies import Remedies
from lincov.analyses.semi_analytic.checks import (
    convergence_check,
    divergence_checks,
    more_epochs,
    not_converged,
)
from lincov.analyses.three_point.fitted import JointFit
from lincov.analyses.three_point.theory import Theory
from lincov.analyses.three_point.zeta import Zeta
from lincov.covariance.divergence import Divergence, divergence
from lincov.covariance.precision import eigenspectrum, is_positive_definite
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.report.verdict import (
    CAUTION,
    FAIL,
    NOT_RUN,
    PASS,
    Check,
    Topic,
    Verdict,
    set_apart,
    status_of,
)
from lincov.results.fitting import FITTED
from lincov.results.result import Result
from lincov.settings.schema import Plain


def divergences(zeta: Result, joint: Result, theory: Theory) -> dict[str, Divergence]:
    """Of "zeta" and "joint", at the mocks' own M."""
    found = {}
    for name, result in (("zeta", zeta), ("joint", joint)):
        if inverse := theory.inverse(name, *theory.measured):
            model, sample = theory.samples(name, *theory.measured), result.covariance("sample")
            found[name] = divergence(model.mean(axis=0), inverse.n_eff, sample, len(result.mocks))
    return found


def _checks(
    statistic: Zeta, zeta: Result, theory: Theory | None, found: dict[str, Divergence]
) -> list[Check]:
    subsurvey, checks = statistic.subsurvey, []
    for name in (name for name in ("sample", "lc") if name in zeta.covariances):
        spectrum = eigenspectrum(zeta.covariance(name))
        title = f"{name}: smallest eigenvalue of the correlation matrix"
        least, status = float(spectrum[0]), status_of(is_positive_definite(spectrum))
        key = f"{name}/positive_definite"
        checks.append(Check(key, least, "above 0", status, Topic.INVERSION, title))
    reason = "needs a section `integrals`"
    if subsurvey.binning.mode not in ("s", "smu") or subsurvey.binning.edges[0][0] > 0:
        reason += ", and binning.s from 0"
    if statistic.stage:
        reason = "needs converged integrals, and a positive definite model"
        if theory:
            checks.append(convergence_check(theory.history, theory.wanted_n_eff))
    for name in ("zeta", "joint"):
        checks += divergence_checks(name, found.get(name, reason))
    return checks


def _verdict(statistic: Zeta, zeta: Result, theory: Theory | None, checks: list[Check]) -> Verdict:
    status, count = {check.name: check.status for check in checks}, len(zeta.mocks)
    usable = [
        f"three_point/{k}" for k in ("sample", "lc") if status.get(f"{k}/positive_definite") == PASS
    ]
    of_lc = f", and three_point/lc for M = {statistic.subsurvey.randoms.m:g}"
    details = [
        f"From {count} mocks, three_point/sample is for M = {statistic.m:g}"
        f"{of_lc if 'lc' in zeta.covariances else ''}. "
        + (f"Positive definite: {', '.join(usable)}." if usable else "None can be inverted yet.")
    ]
    if reason := zeta.facts.get("no_observed"):
        details.append(f"There is no observed zeta. {reason}")
    if theory is None:
        if statistic.stage:
            details.append("The integrals have no epochs yet. `lincov run` adds them.")
        summary = "Its covariance comes from the mocks alone, and has been compared with nothing."
        if not usable:
            more = Remedies(statistic.method, count).more_mocks()
            details.append(f"To invert it, {more}, or use fewer bins in three_point.s.")
            return Verdict(FAIL, "It needs more mocks, or fewer bins.", details, None)
        return Verdict(CAUTION, summary, details, None)
    if unconverged := not_converged(theory.history, checks):
        return Verdict(FAIL, unconverged, [more_epochs(theory.history), *details], None)
    if theory.failure:
        summary = f"Do not use its semi-analytic covariance: {theory.failure}."
        return Verdict(FAIL, summary, details, None)
    rescaled = "The shot noise is rescaled by {zeta:.3f} for zeta, and by {xi:.3f} for xi."
    details.insert(0, rescaled.format_map(theory.alphas))
    agrees = {
        k: {outcome for name, outcome in status.items() if name.startswith(f"{k}/")}
        for k in ("zeta", "joint")
    }
    if FAIL in agrees["zeta"]:
        summary = "Its semi-analytic covariance differs from the mocks' by more than their noise."
        details.append("The model has no terms in zeta itself, or beyond.")
        return Verdict(FAIL, summary, details, None)
    if caution := what_is_open(agrees["zeta"], agrees["joint"]):
        return Verdict(CAUTION, caution, details, None)
    summary = "Its semi-analytic covariance agrees with the mocks, alone and with xi."
    return Verdict(PASS, summary, details, None)


def what_is_open(zeta: set[str], joint: set[str]) -> str | None:
    """From the statuses of the comparisons with the mocks. None of zeta's has failed."""
    if PASS not in zeta:
        return "Its semi-analytic covariance could not be compared with the mocks."
    if FAIL in joint:
        return (
            "Its semi-analytic covariance agrees with the mocks, but the joint one with xi does "
            "not."
        )
    if NOT_RUN in zeta:
        return "There are too few mocks for a sharp test of its semi-analytic covariance."
    if NOT_RUN in joint:
        return (
            "Its semi-analytic covariance agrees with the mocks. The joint one with xi could not "
            "be fully tested."
        )
    return None


@dataclass(frozen=True, eq=False)
class FitReport:
    """The checks of the fitted joint covariance, and its part in the verdict."""

    matrix: Matrix | None  # of xi and zeta, at the mocks' own M
    checks: list[Check]
    record: Plain

    @classmethod
    def of(cls, fit: JointFit | str) -> Self:
        """``fit`` may be the reason why there is none."""
        if isinstance(fit, str):
            return cls(None, _checks_of_fit("joint", fit), {"reason": fit})
        try:
            found, stored = fit.divergences(), fit.covariances["joint"]
        except LincovError as error:
            return cls.of(str(error))
        checks = [check for name, d in found.items() for check in _checks_of_fit(name, d)]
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


def _checks_of_fit(name: str, found: Divergence | str) -> list[Check]:
    return [
        replace(
            check,
            name=f"{FITTED}/{check.name}",
            title=f"{FITTED}, with mocks left out; {check.title}",
        )
        for check in divergence_checks(name, found)
    ]


def findings(
    statistic: Zeta,
    zeta: Result,
    theory: Theory | None,
    found: dict[str, Divergence],
    fit: FitReport,
) -> Plain:
    """The checks, the verdict on them, and the record for validation.json."""
    checks = _checks(statistic, zeta, theory, found)
    verdict = _verdict(statistic, zeta, theory, checks)
    if theory and not not_converged(theory.history, checks):
        verdict = fit.verdict(verdict, statistic.subsurvey.settings.analysis.by_fit)
    is_of_fit = bool(theory) and statistic.subsurvey.settings.analysis.by_fit
    if theory:  # the verdict is on a model, and not on the mocks' own matrices
        checks = [
            set_apart(c)
            if c.topic == Topic.INVERSION or (is_of_fit and c.topic == Topic.AGREEMENT)
            else c
            for c in checks
        ]
    if statistic.stage:
        checks += fit.checks if is_of_fit else map(set_apart, fit.checks)
    record: Plain = {"mocks": len(zeta.mocks), "m": statistic.m, FITTED: fit.record}
    if theory:
        record |= {
            "alpha": theory.alphas,
            "fits": {k: v if isinstance(v, str) else asdict(v) for k, v in theory.fits.items()},
            "rounds": list(map(asdict, theory.history)),
        }
    return {"verdict": asdict(verdict), "checks": list(map(asdict, checks)), "record": record}
