"""The covariances of a block.

Its measurements give those that need no model. Each of ESTIMATORS gives none where it does not
apply, and raises LincovError where it fails.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from lincov.analyses.analysis import Request
from lincov.analyses.blocks.joining import as_counted
from lincov.analyses.blocks.statistic import Statistic
from lincov.analyses.mocks.fitted import Found, calibrated, fitted
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.stored import rows_of, with_datasets
from lincov.errors import LincovError
from lincov.results.covariances import Covariance
from lincov.results.fitting import CALIBRATED
from lincov.results.result import Result

# After the blocks come M, and the covariances that have been found so far.
Estimator = Callable[[Method, Sequence[Result], float, Found], dict[str, Covariance]]
ESTIMATORS: dict[str, Estimator] = {"fitted": fitted, "calibrated": calibrated}


def estimated(statistic: Statistic, block: Result, m: float, request: Request) -> Result:
    """For M randoms per galaxy. A fit takes seconds, so a request gets only what it names."""
    measurements, facts = rows_of(block), dict(block.facts)
    if measurements.method != "sample":
        measurements = replace(measurements, m=m)
    covariances = measurements.covariances()
    if not statistic.shares_randoms:
        covariances.setdefault("sample", as_counted(measurements.of_all))
        facts["m"] = statistic.m
    result = replace(block, covariances=covariances, facts=facts, measurements=measurements)
    result = with_models(statistic.method, result, [block], m, request)
    return with_datasets(result) if "projection" in result.details else result


def noting_no_calibration(result: Result) -> Result:
    """In a campaign whose estimate is `calibrated`, some statistics have only the mocks' own."""
    if result.estimate == CALIBRATED:
        return result
    text = f"this covariance of {result.statistic} is the mocks', and not calibrated to the survey."
    covariances = {}
    for name, covariance in result.covariances.items():
        warnings = [*covariance.facts.get("warnings", ()), f"Warning: {text}"]
        facts = {"unlike_observed": text, **covariance.facts, "warnings": warnings}
        covariances[name] = replace(covariance, facts=facts)
    return replace(result, covariances=covariances)


def with_models(
    method: Method, result: Result, blocks: Sequence[Result], m: float, request: Request
) -> Result:
    """``result`` is these blocks side by side. It gets the estimate that the settings choose."""
    covariances, facts = dict(result.covariances), dict(result.facts)
    for name, estimator in ESTIMATORS.items():
        if request.estimate in (None, name, "calibrated") and request.statistic in (
            None,
            result.statistic,
        ):
            try:
                covariances |= estimator(method, blocks, m, covariances)
            except LincovError as error:
                facts[f"no_{name}"] = str(error)
    chosen = method.subsurvey.settings.analysis.estimate
    # Blocks whose joint fit fails, as where it is too long, keep the mocks' own estimate.
    has_failed = f"no_{chosen}" in facts and len(result.blocks) == 1
    if chosen is None or (chosen not in covariances and not has_failed):
        chosen = result.estimate
    return replace(result, covariances=covariances, estimate=chosen, facts=facts)
