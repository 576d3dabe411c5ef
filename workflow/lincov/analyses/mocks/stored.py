"""What covariance.h5 holds of the mocks' pair counts: their blocks, and what else is known."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.mocks.methods import Method
from lincov.analyses.suspects.screening import Screening
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection
from lincov.results.measurements import SMALL, MockRows
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.schema import Plain
from lincov.settings.sections import given

_DATASETS = ("points", "lc_cost", "full_cost", "preview", "exact_cost")  # of the group `campaign`


@dataclass(frozen=True, eq=False)
class MeasuredMocks:
    """Those of one place."""

    blocks: tuple[Result, ...]  # for each rebinning, each projection of the pair counts
    points: NDArray[np.int64]  # (mocks, tracers)
    # The fields of Cost, for each mock that has counts of that kind.
    lc_cost: Floats = field(default_factory=lambda: np.empty((0, 4)))
    full_cost: Floats = field(default_factory=lambda: np.empty((0, 4)))
    exact_cost: Floats | None = None
    preview: Floats = field(default_factory=lambda: np.empty((0, 3)))  # points of the first mock
    notes: tuple[str, ...] = ()
    screening: Screening = field(default_factory=Screening)
    # Of all pairs of points, the share that lies within one region, and so can be counted.
    paired: float = 1.0

    @property
    def mocks(self) -> NDArray[np.int64]:
        """Their numbers."""
        return self.blocks[0].mocks

    @property
    def paired_points(self) -> Floats:
        """(mocks, tracers): so many points in one region would make as many pairs."""
        return self.points * self.paired**0.5

    @property
    def main(self) -> list[Result]:
        """The campaign's data vector at each rebinning, finest first."""
        return [block for block in self.blocks if block.statistic == self.blocks[0].statistic]

    def as_results(self, method: Method) -> Results:
        """With the datasets and attributes of their place. ``measured_mocks`` is the reverse."""
        arrays = given(self, "mocks", *_DATASETS)
        facts = {
            "method": method.subsurvey.settings.method or "lc",
            "m": method.subsurvey.randoms.m,
            "ma": method.subsurvey.randoms.ma,
            "mocks": len(self.mocks),
            "full_mocks": len(rows_of(self.blocks[0])["full"]),
            "notes": json.dumps(self.notes),
            "groups": json.dumps([block.group for block in self.blocks]),
            "screening": self.screening.to_json(),
            "paired": self.paired,
        }
        return Results(self.blocks, None, {f"campaign/{k}": v for k, v in arrays.items()}, facts)


def measured_mocks(results: Results) -> MeasuredMocks:
    """With what other statistics have shown against the mocks."""
    facts, groups = results.facts, json.loads(results.facts["groups"])
    arrays: Plain = {name: results.details.get(f"campaign/{name}") for name in _DATASETS}
    screening = Screening.from_json(facts.get("screening", "{}"))
    further = [
        (int(np.searchsorted(results.details["campaign/mocks"], mock)), why)
        for mock, why in json.loads(facts.get("odd_mocks", "[]"))
    ]
    return MeasuredMocks(
        tuple(result for result in results if result.group in groups),
        **arrays,
        notes=tuple(json.loads(facts["notes"])),
        paired=float(facts.get("paired", 1)),
        screening=replace(screening, findings=(*screening.findings, *further)),
    )


def rows_of(block: Result) -> MockRows:
    assert block.measurements is not None
    return block.measurements


def projection_of(block: Result) -> Projection:
    """With the labels of all its pairs of tracers."""
    return Projection(block.statistic, block.labels, block.details["projection"], block.ells)


def with_datasets(result: Result) -> Result:
    """Those that docs/outputs.md lists for the group of a rebinning."""
    vectors = rows_of(result)
    samples: Plain = {name: vectors[name] for name in (*SMALL, "full", *vectors.rows)}
    samples["full_rows"] = vectors.places("full")
    if vectors.method == "infinite":
        samples["lc_rows"] = vectors.places("xi1")
    details = {f"samples/{name}": values for name, values in samples.items()}
    sample = result.covariances.get("sample")
    if sample and not isinstance(sample.precision, str):
        details["sample_precision"] = sample.precision
    return replace(result, details={**details, **result.details})
