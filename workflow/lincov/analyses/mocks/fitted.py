"""The estimate `fitted` of a campaign's blocks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lincov.analyses.mocks.derivatives import load_derivatives
from lincov.analyses.mocks.methods import Method
from lincov.covariance.fitted.fit import FEWEST_MOCKS
from lincov.covariance.fitted.layout import VectorLayout, check_size
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.estimators.signs import folded
from lincov.estimators.statistics import Projection
from lincov.results.components import Component
from lincov.results.covariances import Covariance
from lincov.results.joining import fitted_covariances
from lincov.results.result import Result
from lincov.sources.subsurvey import Subsurvey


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


def fitted(method: Method, blocks: Sequence[Result], m: float) -> dict[str, Covariance]:
    """Of statistics of pair counts, side by side. Its facts hold its checks."""
    if not all("projection" in block.details for block in blocks):
        return {}
    derivatives = _derivatives(method.subsurvey, blocks[0]) if len(blocks) == 1 else {}
    return fitted_covariances(blocks, m, derivatives, keys=True)


def described(
    components: Sequence[Component], subsurvey: Subsurvey, projection: Projection, pairs: Matrix
) -> tuple[Component, ...]:
    """With what the model needs to know of them. ``pairs`` is RR, as (separations, mu or pi)."""
    is_table = subsurvey.settings.catalog.source == "xi_tables"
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


def _derivatives(subsurvey: Subsurvey, block: Result) -> dict[str, Matrix]:
    """They are those of one redshift bin."""
    found = load_derivatives(subsurvey)
    is_main = block.statistic == subsurvey.statistics[0].name and len(block.blocks) == 1
    if found is None or found.factor != block.rebin or not is_main:
        return {}
    return {f"parameter {name}": x for name, x in zip(found.names, found.values.T, strict=True)}
