"""The estimate `fitted`, from whichever counts a campaign has."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lincov.analyses.mocks.derivatives import load_derivatives
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.stored import vectors_of
from lincov.analyses.mocks.vectors import Vectors
from lincov.covariance.fitted.fit import FEWEST_MOCKS, SmoothFit, fit_mocks
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.estimators.signs import folded
from lincov.estimators.statistics import multipoles
from lincov.results.covariances import Covariance, of_fit
from lincov.results.result import Result
from lincov.settings.schema import Plain
from lincov.sources.subsurvey import Subsurvey

NAME = "fitted"


def obstacle_to_a_fit(subsurvey: Subsurvey, mocks: int) -> str | None:
    """At the widest rebinning, as far as the settings show."""
    if mocks < FEWEST_MOCKS:
        return f"a fit needs {FEWEST_MOCKS} mocks, and there are {mocks}"
    if subsurvey.statistics[0].has_odd:
        return "the model has no odd multipoles: leave them out of analysis.multipoles"
    try:
        VectorLayout.of(
            subsurvey.rebinnings[-1].edges, subsurvey.statistics[0], len(subsurvey.tracers)
        ).check_size()
    except LincovError as error:
        return f"{error}: raise analysis.rebin"
    return None


def fitted(method: Method, block: Result, m: float) -> dict[str, Covariance]:
    """Its model is of pair counts in one redshift bin. Its facts hold its checks."""
    if "projection" not in block.details or block.components[0].block:
        return {}
    vectors = vectors_of(block)
    layout = layout_of(method, vectors)
    fit = fit_of(method, vectors, layout)
    return of_fit(fit, layout, _derivatives(method.subsurvey, vectors), m, keys=True)


def layout_of(method: Method, vectors: Vectors) -> VectorLayout:
    subsurvey, statistic, pairs = method.subsurvey, vectors.statistic, vectors.pair_fraction[0]
    if subsurvey.binning.signed and not statistic.has_odd:  # wedges
        statistic, pairs = statistic.without_sign(), folded(pairs)
    if subsurvey.settings.catalog.source == "xi_tables" and statistic.name == "multipoles":
        # The other code took them from its own bins of mu, which are not the campaign's few.
        statistic = multipoles(np.linspace(0, 1, 41), statistic.ells)
    layout = VectorLayout.of(vectors.edges, statistic, len(subsurvey.tracers))
    if not subsurvey.has_cuts:
        return layout
    if layout.depth is None:
        return replace(layout, kept=_kept(pairs / layout.volumes[:, None]))
    # The bins of pi add their variances, each in proportion to its width.
    widths = statistic.weights / statistic.weights.sum()
    kept = _kept(pairs / layout.volumes[:, None] / widths)
    return replace(layout, kept=1 / (widths / kept).sum(axis=1, keepdims=True))


def _kept(density: Matrix) -> Matrix:
    """From RR per volume in each bin. A cut lowers it at small separations, and edges at large."""
    uncut = np.maximum.accumulate(density.max(axis=1)[::-1])[::-1]
    return density / uncut[:, None]


def fit_of(
    method: Method, vectors: Vectors, layout: VectorLayout, recipes: Plain | None = None
) -> SmoothFit:
    """The mocks at full M tell most of A, if they are at least half of all."""
    fit = partial(fit_mocks, layout, recipes=recipes)
    if method.sample_only:
        return fit(vectors.full)
    of_randoms = (vectors.xi1 - vectors.xi2) * math.sqrt(vectors.ma / 2)
    if vectors.exact is not None:
        # Each pair of small catalogues also departs from the exact xi, independently.
        departures = (vectors.xi1 + vectors.xi2) / 2 - vectors.exact[vectors.lc_rows]
        of_randoms = np.vstack([of_randoms, departures * math.sqrt(2 * vectors.ma)])
        return fit(vectors.exact, of_randoms, vectors.m_of_all)
    if len(vectors.full) >= max(len(vectors.xi12) / 2, FEWEST_MOCKS):
        return fit(vectors.full, of_randoms, method.subsurvey.randoms.m)
    return fit(vectors.xi12, of_randoms, 2 * vectors.ma)


def _derivatives(subsurvey: Subsurvey, vectors: Vectors) -> dict[str, Matrix]:
    found = load_derivatives(subsurvey)
    is_main = vectors.statistic.name == subsurvey.statistics[0].name
    if found is None or found.factor != vectors.factor or not is_main:
        return {}
    return {f"parameter {name}": x for name, x in zip(found.names, found.values.T, strict=True)}
