"""What covariance.h5 holds of the mocks' pair counts, and how the report's checks see that."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.vectors import MockVectors, Vectors
from lincov.analyses.suspects.screening import Screening
from lincov.estimators.statistics import Projection
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.schema import Plain
from lincov.settings.sections import given

_CAMPAIGN = ("mocks", "points", "lc_cost", "full_cost", "preview", "exact_cost")
_SAMPLES = ("xi1", "xi2", "xi12", "full", "full_rows", "exact", "lc_rows", "table_noise")


def facts_of(method: Method, blocks: Sequence[Result]) -> Plain:
    """The attributes of their place, as they are where nothing is said against the mocks."""
    return {
        "method": method.subsurvey.settings.method or "lc",
        "m": method.subsurvey.randoms.m,
        "ma": method.subsurvey.randoms.ma,
        "mocks": len(blocks[0].mocks),
        "full_mocks": len(vectors_of(blocks[0]).full),
        "notes": "[]",
        "groups": json.dumps([block.group for block in blocks]),
        "screening": Screening().to_json(),
        "paired": 1.0,
    }


def with_datasets(result: Result) -> Result:
    """Those that docs/outputs.md lists for the group of a rebinning."""
    details = {f"samples/{k}": rows for k, rows in given(vectors_of(result), *_SAMPLES).items()}
    sample = result.covariances.get("sample")
    if sample and not isinstance(sample.precision, str):
        details["sample_precision"] = sample.precision
    return replace(result, details={**details, **result.details})


def vectors_in(results: Results) -> MockVectors:
    """With what other statistics have shown against the mocks."""
    facts, groups = results.facts, json.loads(results.facts["groups"])
    arrays: Plain = {name: results.details.get(f"campaign/{name}") for name in _CAMPAIGN}
    screening = Screening.from_json(facts.get("screening", "{}"))
    further = [
        (int(np.searchsorted(arrays["mocks"], mock)), why)
        for mock, why in json.loads(facts.get("odd_mocks", "[]"))
    ]
    return MockVectors(
        **arrays,
        notes=tuple(json.loads(facts["notes"])),
        vectors=tuple(vectors_of(result) for result in results if result.group in groups),
        paired=float(facts.get("paired", 1)),
        screening=replace(screening, findings=(*screening.findings, *further)),
    )


def vectors_of(block: Result) -> Vectors:
    """Without small random catalogues, a mock's one xi stands for all three. B is then 0."""
    assert block.measurements is not None
    details, rows, mocks = block.details, block.measurements.rows, block.mocks
    values: Plain = dict.fromkeys(("xi1", "xi2", "xi12"), rows["full"].values)
    values |= {name: found.values for name, found in rows.items()}
    return Vectors(
        factor=block.rebin,
        edges=block.s_edges,
        statistic=Projection(block.statistic, block.labels, details["projection"], block.ells),
        ma=block.measurements.ma or 1.0,
        pair_fraction=details["pair_fraction"],
        full_rows=np.searchsorted(mocks, rows["full"].mocks),
        lc_rows=np.searchsorted(mocks, rows["xi1"].mocks) if "exact" in rows else None,
        **values,
    )
