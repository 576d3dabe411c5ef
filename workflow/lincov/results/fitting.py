"""The estimate `fitted` of any blocks, from whichever vectors their mocks have."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import reduce
from itertools import groupby
from typing import Any

import numpy as np

from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.fitted.accuracy import accuracy_of_fit
from lincov.covariance.fitted.checks import check_fit
from lincov.covariance.fitted.cross_blocks import gain_by_shared_randoms, matched_elements
from lincov.covariance.fitted.findings import too_few_mocks, too_narrow, what_is_wrong
from lincov.covariance.fitted.fit import FEWEST_MOCKS, MeasuredBlocks, Recipe, SmoothFit, fit_mocks
from lincov.covariance.fitted.layout import VectorLayout, with_runs
from lincov.covariance.fitted.regression import regressions, with_parameters
from lincov.covariance.fitted.residual import divergence_of_mocks, equivalent_mocks
from lincov.covariance.sample import Matrix
from lincov.covariance.template.accuracy import Weights, accuracies, own_weights, parameter_weights
from lincov.covariance.template.terms import Signal
from lincov.errors import LincovError
from lincov.results.covariances import A_TERM, Covariance
from lincov.results.measurements import MockRows, Rows

FITTED_ESTIMATES = FITTED, CALIBRATED = "fitted", "calibrated"
_NOISY_TABLE = 20  # randoms per galaxy
Part = tuple[Sequence[VectorLayout], MockRows]


def fit_of(parts: Sequence[Part], recipes: Sequence[Recipe | None] = ()) -> SmoothFit:
    """To the mocks that all have. Each MockRows has the M of its own `full`."""
    found = [_vectors_for_a(*part) for part in parts]
    mocks = reduce(np.intersect1d, [rows.mocks for rows, _ in found])
    blocks = [
        MeasuredBlocks(
            layouts, rows.values[np.isin(rows.mocks, mocks)], _vectors_for_b(measured, m), m
        )
        for (layouts, measured), (rows, m) in zip(parts, found, strict=True)
    ]
    return fit_mocks(*blocks, recipes=recipes)


def by_table_noise(layouts: Sequence[VectorLayout], measured: MockRows) -> Iterator[Part]:
    """Runs of blocks whose B is fitted to the same kind of vectors. See ``_vectors_for_b``."""

    def is_noisy(block: tuple[VectorLayout, slice]) -> bool:
        return "table_noise" in measured.rows and measured.part(block[1]).m_of_all < _NOISY_TABLE

    for _, alike in groupby(with_runs(layouts), is_noisy):
        of_group, runs = zip(*alike, strict=True)
        yield of_group, measured.part(slice(runs[0].start, runs[-1].stop))


def _vectors_for_a(
    layouts: Sequence[VectorLayout], measured: MockRows
) -> tuple[Rows, float | Matrix]:
    """With their randoms per galaxy. Those at full M tell most, if they are half of all."""
    full, every = measured.rows["full"], measured.of_all
    if measured.method == "sample":
        return full, math.inf
    if measured.method == "lc" and len(full.mocks) >= max(len(every.mocks) / 2, FEWEST_MOCKS):
        return full, measured.m or math.inf
    if "table_noise" not in measured.rows:
        return every, measured.m_of_all
    each = [measured.part(run).m_of_all for _, run in with_runs(layouts)]  # each has its own table
    return every, np.repeat(each, [layout.size for layout in layouts])


def _vectors_for_b(measured: MockRows, m_of_all: float | Matrix) -> Matrix | None:
    """Vectors whose covariance is B."""
    if measured.method == "sample" or measured.ma is None:
        return None
    # The fit takes B / M for the noise of a table. Where that is large, as after reconstruction,
    # its own shape matters more than that of B.
    if "table_noise" in measured.rows and np.max(m_of_all) < _NOISY_TABLE:
        return measured["table_noise"] * np.sqrt(m_of_all)
    first, second = measured.rows["xi1"], measured.rows["xi2"].values
    vectors = (first.values - second) * math.sqrt(measured.ma / 2)
    if not (exact := measured.rows.get("exact")):
        return vectors
    # Each pair of small catalogues also departs from the exact xi, independently.
    departures = (first.values + second) / 2 - exact.values[np.isin(exact.mocks, first.mocks)]
    return np.vstack([vectors, departures * math.sqrt(2 * measured.ma)])


def covariances_of(
    fit: SmoothFit, m: float | Sequence[float], derivatives: Mapping[str, Matrix], keys: bool
) -> dict[str, Covariance]:
    """Its facts hold its checks. With ``keys``, their advice names a campaign's keys."""
    findings, layouts, main = check_fit(fit, derivatives), fit.layouts, fit.main
    matrix = fit.covariance(m)
    weights = weights_of_fit(fit, matrix, derivatives)
    facts: dict[str, Any] = {
        "mocks": len(main.vectors),
        "elements": len(matrix),
        "accuracy": list(map(asdict, accuracy_of_fit(fit, m, weights))),
        "sample_weight": main.mixing,
        "variance_error": float(np.median(main.variance_errors() / np.diag(matrix))),
        "checks": list(map(asdict, findings)),
        "fault": what_is_wrong(findings, layouts, keys=keys),
        "warnings": too_narrow(layouts, matrix),
        "recipes": fit.recipes(),
    }
    if len(layouts) > 1:
        facts["correlations"] = [
            {"blocks": two.names, FITTED: two.correlation(matrix)}
            | {"as_measured": two.correlation(main.total), "mocks": two.correlation(main.sample)}
            for two in matched_elements(layouts, matrix)
        ]
        facts["shared_randoms"] = gain_by_shared_randoms(fit, m)
        facts["warnings"] += too_few_mocks(main.worst_factor(matrix))
    found = {FITTED: as_good_as(matrix, fit.effective_mocks(m), facts)}
    if any(fit.randoms):
        found["fitted_A"] = Covariance(main.matrix, refusal=A_TERM)
        found["fitted_B"] = Covariance(fit.b_over_m(1), refusal=A_TERM)
    return found


def weights_of_fit(fit: SmoothFit, matrix: Matrix, derivatives: Mapping[str, Matrix]) -> Weights:
    """Of the parameters whose errors the verdict is on."""
    signal = Signal.of_mocks(fit.main.vectors)
    return parameter_weights(fit.layouts, signal, matrix) | own_weights(derivatives, matrix)


def as_good_as(matrix: Matrix, mocks: float, facts: Mapping[str, Any]) -> Covariance:
    errors = CovarianceErrors(((1 / (mocks - 1), matrix),))
    return Covariance(matrix, errors, facts={**facts, "effective_mocks": mocks})


def beside_parameters(
    fitted: Covariance, layouts: Sequence[VectorLayout], rows: Rows, names: Sequence[str]
) -> Covariance:
    """``rows`` have the vectors at full M, and after them the parameters that were fitted there."""
    size, mocks = len(fitted.matrix), len(rows.mocks)
    if mocks < FEWEST_MOCKS:
        raise LincovError(
            f"parameters need {FEWEST_MOCKS} mocks whose vectors have all the randoms that they "
            f"were fitted with, and there are {mocks}. Raise randoms.full_count"
        )
    values = dict(zip(names, rows.values[:, size:].T, strict=True))
    found = regressions(layouts, fitted.matrix, rows.values[:, :size], values)
    free = sum(one.terms for one in found.values()) + len(names) * (len(names) + 1) / 2
    divergence = divergence_of_mocks(fitted.facts["effective_mocks"], size) + free / (2 * mocks - 2)
    explained = {name: {"block": one.block, "share": one.explained} for name, one in found.items()}
    # The scale of each regression is measured on the mocks, as a sample variance is.
    of_regressions = accuracies(
        names, lambda n: (np.full(len(names), 0.5 / (n - 1)), np.zeros(len(names))), mocks
    )
    facts: dict[str, Any] = {"explained": explained, "elements": size + len(names)}
    facts["accuracy"] = [*fitted.facts["accuracy"], *map(asdict, of_regressions)]
    return as_good_as(
        with_parameters(fitted.matrix, list(found.values())),
        equivalent_mocks(divergence, size + len(names)),
        {**fitted.facts, **facts},
    )
