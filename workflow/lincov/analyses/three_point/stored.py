"""What the three-point function's theory and its fit add to the results."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lincov.analyses.analysis import AllStoredCounts
from lincov.analyses.blocks.joining import of_statistics
from lincov.analyses.semi_analytic.epochs import convergence_warnings
from lincov.analyses.suspects.naming import described
from lincov.analyses.three_point.checks import FitReport, divergences, findings
from lincov.analyses.three_point.fitted import JointFit
from lincov.analyses.three_point.theory import Theory, fit_theory
from lincov.analyses.three_point.zeta import Zeta
from lincov.covariance.outliers import outlying_zeta
from lincov.errors import LincovError
from lincov.results.covariances import Covariance, modelled
from lincov.results.fitting import FITTED
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.places import JOINT
from lincov.settings.schema import Plain

_THEORY = "semi_analytic"
FOR_REPORT = "three_point/report/"  # the group of its curves, and of the attribute `findings`


def xi_and_zeta(results: Results) -> tuple[Result, Result, Result]:
    """xi at its finest rebinning, zeta, and the two side by side."""
    xi, zeta = results.items[0], results.select(statistic=Zeta.name)
    return xi, zeta, of_statistics([xi], [zeta])


def with_theory(
    regions: Sequence[Zeta],
    results: Results,
    in_stores: AllStoredCounts,
    m: float,
    estimate: str | None,
) -> Results:
    """The joint vector gets their covariances too, unless it has further statistics.

    With all estimates comes what the report needs, since the checks need the epochs.
    """
    statistic = regions[0]
    xi, zeta, joint = xi_and_zeta(results)
    is_finest = xi.rebin == statistic.subsurvey.rebinnings[0].factor
    is_wanted = is_finest and estimate in (None, _THEORY, FITTED)
    theory = fit_theory(regions, xi, joint, in_stores, m) if is_wanted else None
    reasons: Plain = {}
    if theory:
        zeta, joint = (_with_semi_analytic(result, theory) for result in (zeta, joint))
    else:
        reasons[f"no_{_THEORY}"] = (
            "there are no integrals in these bins (see the section `integrals`)"
        )
    fit = None
    try:
        if estimate in (None, FITTED):
            fit = JointFit(statistic, xi, joint, theory)
    except LincovError as error:
        reasons[f"no_{FITTED}"] = str(error)
    if estimate is None:
        results += _for_report(statistic, zeta, joint, theory, fit or reasons[f"no_{FITTED}"])
    items = {result.group: result for result in results}
    for result in (_with_datasets(zeta, xi, joint, theory), joint):
        covariances = dict(result.covariances)
        if fit:
            covariances[FITTED] = fit.covariances[result.statistic]
        is_chosen = fit and statistic.subsurvey.settings.analysis.by_fit
        if result.labels == items[result.group].labels:
            items[result.group] = replace(
                result,
                covariances=covariances,
                estimate=FITTED if is_chosen else next(iter(covariances)),
                facts={**result.facts, **reasons},
                effective_redshift=zeta.effective_redshift,
            )
    of_xi = joint.samples[:, : xi.samples.shape[1]]
    outlying = described(outlying_zeta(zeta.samples, of_xi), "three-point function")
    odd_mocks = json.dumps([(int(zeta.mocks[row]), reason) for row, reason in outlying])
    return replace(
        results, items=tuple(items.values()), facts={**results.facts, "odd_mocks": odd_mocks}
    )


def _for_report(
    statistic: Zeta, zeta: Result, joint: Result, theory: Theory | None, fit: JointFit | str
) -> Results:
    """The matrices are for the randoms that the mocks have."""
    curves, found = {}, divergences(zeta, joint, theory) if theory else {}
    if theory:
        curves[_THEORY] = theory.samples("joint", *theory.measured).mean(axis=0)
        model, alphas = theory.models["zeta"], [theory.alphas["zeta"]]
        for points in "3456":
            part = replace(model, terms={k: t for k, t in model.terms.items() if k[1] == points})
            curves[f"variances/{points}"] = np.diag(part.covariance(alphas, theory.measured[1]))
        if inverse := theory.inverse("zeta", *theory.measured):
            curves["precision"] = inverse.precision
    if of_zeta := found.get("zeta"):
        curves["discriminant"] = of_zeta.discriminant
        curves["discriminant_rms"] = np.array([of_zeta.rms, of_zeta.expected_rms])
    report = FitReport.of(fit)
    if report.matrix is not None:
        curves[FITTED] = report.matrix
    return Results(
        (),
        details={FOR_REPORT + name: values for name, values in curves.items()},
        facts={
            f"{FOR_REPORT}findings": json.dumps(findings(statistic, zeta, theory, found, report))
        },
    )


def _with_semi_analytic(result: Result, theory: Theory) -> Result:
    matrix = theory.samples(result.statistic, *theory.wanted).mean(axis=0)
    facts: Plain = {"warnings": convergence_warnings(theory.history, theory.wanted_n_eff)}
    if theory.failure:
        found = Covariance(matrix, refusal=f"The shot noise is not rescaled: {theory.failure}.")
    elif inverse := theory.inverse(result.statistic, *theory.wanted):
        found = modelled(matrix, inverse.precision, inverse.n_eff)
        facts["n_eff"] = inverse.n_eff
    else:
        found = Covariance(matrix, refusal="The integrals are too noisy.")
    return replace(result, covariances={_THEORY: replace(found, facts=facts), **result.covariances})


def _with_datasets(zeta: Result, xi: Result, joint: Result, theory: Theory | None) -> Result:
    """Those that docs/outputs.md lists for the group `three_point`."""
    details = {**zeta.details, "samples/mocks": zeta.mocks, "samples/zeta": zeta.samples}
    details["samples/xi"] = joint.samples[:, : xi.samples.shape[1]]
    for name, covariance in joint.covariances.items():
        details[JOINT if name == "lc" else f"joint_{name}"] = covariance.matrix
    for result, name, path in (zeta, "lc", "lc_precision"), (joint, _THEORY, "joint_precision"):
        if name in result.covariances and not isinstance(result.named(name).precision, str):
            details[path] = result.precision(name)
    facts = {**zeta.facts, JOINT: json.dumps([xi.group, zeta.group])}
    if theory:
        for name, model in theory.models.items():
            details |= model.mean_terms(f"terms/{name}/")
            facts[f"terms/{name}/alpha"] = theory.alphas[name]
        for result, key in (zeta, "n_eff"), (joint, "joint_n_eff"):
            if n_eff := result.named(_THEORY).facts.get("n_eff"):
                facts[key] = n_eff
    return replace(zeta, details=details, facts=facts)
