"""The estimates `fitted` and `calibrated` of a campaign's blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lincov.analyses.mocks.derivatives import load_derivatives
from lincov.analyses.mocks.methods import Method
from lincov.covariance.calibration.measuring import Jackknives
from lincov.covariance.fitted.fit import FEWEST_MOCKS
from lincov.covariance.fitted.layout import VectorLayout, check_size
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.estimators.signs import folded
from lincov.estimators.statistics import Projection
from lincov.results import calibration
from lincov.results.calibration import Target
from lincov.results.components import Component
from lincov.results.covariances import Covariance
from lincov.results.fitting import CALIBRATED, FITTED, fit_of
from lincov.results.joining import fitted_covariances, measured_alike, side_by_side_results
from lincov.results.result import Result
from lincov.sources.subsurvey import Subsurvey

Found = Mapping[str, Covariance]
# A block's details for calibration, as Jackknives has them. Blocks join along their first axis.
JACKKNIVES = DEVIATIONS, _, _ = "calibration/patches", "calibration/shot_noise", "calibration/m"


def obstacle_to_a_fit(subsurvey: Subsurvey) -> str | None:
    """At the widest rebinning, as far as the settings show."""
    if (mocks := len(subsurvey.mocks)) < FEWEST_MOCKS:
        return f"a fit needs {FEWEST_MOCKS} mocks, and there are {mocks}"
    if subsurvey.statistics[0].has_odd:
        return "the model has no odd multipoles: leave them out of analysis.multipoles"
    edges, tracers = subsurvey.rebinnings[-1].edges, len(subsurvey.tracers)
    try:
        check_size([VectorLayout.of(edges, subsurvey.statistics[0], tracers)])
    except LincovError as error:
        return f"{error}: raise analysis.rebin"
    return None


def fitted(
    method: Method, blocks: Sequence[Result], m: float, found: Found
) -> dict[str, Covariance]:
    """Of statistics of pair counts, side by side. Its facts hold its checks."""
    if not all("projection" in block.details for block in blocks):
        return {}
    return fitted_covariances(blocks, m, _derivatives(method.subsurvey, blocks), keys=True)


def calibrated(
    method: Method, blocks: Sequence[Result], m: float, found: Found
) -> dict[str, Covariance]:
    """The blocks' details have their jackknives, once those are counted."""
    if not method.subsurvey.settings.analysis.calibrates:
        return {}
    if FITTED not in found:
        raise LincovError("it needs a fitted covariance")
    if any(block.observed is None or DEVIATIONS not in block.details for block in blocks):
        raise LincovError("the data and their jackknife are not counted yet: run `lincov run`")
    deviations, shot_noise, at = (
        np.concatenate([block.details[name] for block in blocks]) for name in JACKKNIVES
    )
    if not np.isfinite(deviations).all():
        raise LincovError("a bin has all its random pairs in one patch: raise analysis.s_min")
    jackknives, whole = (
        Jackknives(deviations, shot_noise, float(at[0])),
        side_by_side_results(blocks),
    )
    assert whole.observed is not None
    assert whole.mean is not None
    difference, noise = whole.observed - whole.mean, 1 + 1 / len(whole.mocks)
    target = Target(difference, noise, jackknives.log_factors[:, 0], jackknives)
    fit = fit_of(measured_alike(blocks), found[FITTED].facts["recipes"])
    derivatives = _derivatives(method.subsurvey, blocks)
    return {CALIBRATED: calibration.calibrated(fit, found[FITTED], m, target, derivatives)}


def described(
    components: Sequence[Component], subsurvey: Subsurvey, projection: Projection, pairs: Matrix
) -> tuple[Component, ...]:
    """With what the model needs to know of them. ``pairs`` is RR, as (separations, mu or pi)."""
    is_table = not pairs.any()
    # Another code took its multipoles from its own bins of mu, which are not the campaign's few.
    if projection.has_odd or (is_table and projection.ells):
        return tuple(components)
    if subsurvey.binning.signed:
        projection, pairs = projection.without_sign(), folded(pairs)
    layout = VectorLayout.of(components[0].edges, projection, 1)
    kept = _kept(pairs / layout.volumes[:, None]) if subsurvey.has_cuts else None
    weights = layout.weights
    if layout.depth is not None:
        weights, widths = projection.weights, projection.weights / layout.depth
        if kept is not None:  # the bins of pi add their variances, each by its width
            kept = _kept(pairs / layout.volumes[:, None] / widths)
            kept = 1 / (widths / kept).sum(axis=1, keepdims=True)
    return tuple(
        replace(component, weights=weights[k % len(weights)], kept=kept)
        for k, component in enumerate(components)
    )


def _kept(density: Matrix) -> Matrix:
    """From RR per volume in each bin. A cut lowers it at small separations, and edges at large."""
    uncut = np.maximum.accumulate(density.max(axis=1)[::-1])[::-1]
    return density / uncut[:, None]


def _derivatives(subsurvey: Subsurvey, blocks: Sequence[Result]) -> dict[str, Matrix]:
    """They are those of the campaign's data vector alone, in one redshift bin."""
    block = blocks[0]
    if len(blocks) > 1 or len(block.blocks) > 1 or block.statistic != subsurvey.statistics[0].name:
        return {}
    found = load_derivatives(subsurvey)
    return found.by_name if found and found.factor == block.rebin else {}
