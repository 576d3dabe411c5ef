"""The mocks' vectors as Results, and back."""

import json
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lincov.analyses.mocks.estimators import ESTIMATORS
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.vectors import MockVectors, Vectors
from lincov.analyses.suspects.screening import Screening
from lincov.counting.binning import AXIS_NAMES
from lincov.errors import LincovError
from lincov.estimators.statistics import Statistic
from lincov.results.components import components_of
from lincov.results.covariances import Covariance
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.schema import Plain
from lincov.settings.sections import given

_CAMPAIGN = ("mocks", "points", "lc_cost", "full_cost", "preview", "exact_cost")
_SAMPLES = ("xi1", "xi2", "xi12", "full", "full_rows", "exact", "lc_rows", "table_noise")


def as_results(
    method: Method, found: MockVectors, m: float, without: Collection[str] = ()
) -> Results:
    """For M randoms per galaxy, ``without`` these estimators."""
    items = tuple(_as_result(method, found, vectors, m, without) for vectors in found.vectors)
    facts = {
        "method": method.sample.settings.method or "lc",
        "m": m,
        "ma": method.sample.randoms.ma,
        "mocks": len(found.mocks),
        "full_mocks": len(found.main[0].full),
        "notes": json.dumps(found.notes),
        "groups": json.dumps([result.group for result in items]),
        "screening": found.screening.to_json(),
        "paired": found.paired,
    }
    details = {f"campaign/{name}": values for name, values in given(found, *_CAMPAIGN).items()}
    return Results(items, details=details, facts=facts)


def _as_result(
    method: Method, found: MockVectors, vectors: Vectors, m: float, without: Collection[str]
) -> Result:
    statistic, covariances = vectors.statistic, dict[str, Covariance]()
    failures = {}
    for name, estimator in ESTIMATORS.items():
        try:
            covariances |= {} if name in without else estimator(method, vectors, m)
        except LincovError as error:
            failures[f"no_{name}"] = str(error)
    estimate = method.name
    if (chosen := method.sample.settings.analysis.estimate) and chosen not in without:
        estimate = chosen
    details = {f"samples/{name}": values for name, values in given(vectors, *_SAMPLES).items()}
    details |= {"projection": statistic.weights, "pair_fraction": vectors.pair_fraction}
    if "sample" in covariances and not isinstance(covariances["sample"].precision, str):
        details["sample_precision"] = covariances["sample"].precision
    return Result(
        statistic=statistic.name,
        rebin=vectors.factor,
        separation=AXIS_NAMES[method.sample.binning.mode][0],
        components=components_of(vectors.edges, statistic),
        covariances=covariances,
        estimate=estimate,
        mocks=found.mocks,
        samples=vectors.best,
        mean=vectors.mean,
        group=f"rebin_{vectors.factor}" + ("" if vectors in found.main else f"/{statistic.name}"),
        details=details,
        facts=failures,
        effective_redshift=found.effective_redshift,
    )


def vectors_in(results: Results) -> MockVectors:
    """With what other analyses have found against the mocks."""
    facts, groups = results.facts, json.loads(results.facts["groups"])
    own: Plain = {name: results.details.get(f"campaign/{name}") for name in _CAMPAIGN}
    screening, mocks = Screening.from_json(facts.get("screening", "{}")), own["mocks"]
    further = [(int(np.searchsorted(mocks, mock)), why) for mock, why in results.odd_mocks]
    return MockVectors(
        **own,
        notes=tuple(json.loads(facts["notes"])),
        vectors=tuple(_vectors(r, float(facts["ma"])) for r in results if r.group in groups),
        paired=float(facts.get("paired", 1)),
        screening=replace(screening, findings=(*screening.findings, *further)),
    )


def _vectors(result: Result, ma: float) -> Vectors:
    details = result.details
    return Vectors(
        factor=result.rebin,
        edges=result.s_edges,
        statistic=Statistic(result.statistic, result.labels, details["projection"], result.ells),
        ma=ma,
        pair_fraction=details["pair_fraction"],
        **{name: details[f"samples/{name}"] for name in _SAMPLES if f"samples/{name}" in details},
    )
