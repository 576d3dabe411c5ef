"""A campaign's blocks side by side: its redshift bins, and its statistics."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from lincov.analyses.mocks.fitted import JACKKNIVES
from lincov.analyses.mocks.stored import rows_of
from lincov.covariance.sample import sample_covariance
from lincov.errors import LincovError
from lincov.results.covariances import PIECED_TOGETHER, Covariance, sampled
from lincov.results.joining import side_by_side_results
from lincov.results.measurements import OFFSET, MockRows, Rows, side_by_side
from lincov.results.result import Result
from lincov.settings.places import JOINT

_OTHER_RANDOMS = (
    "The estimate `sample` is for the few randoms that all mocks are counted with, and the "
    "observed vector has randoms.m. Its errors are smaller than this matrix says."
)


def require_lc_counts(measurements: MockRows, subject: str) -> None:
    """With infinite randoms few mocks have them, so an unfinished campaign may have too few."""
    if measurements.method != "sample" and len(measurements["xi1"]) < 2:
        raise LincovError(
            f"B needs at least 2 mocks with LC counts of {subject}. `lincov run` counts them."
        )


def of_bins(bins: Mapping[str, Result]) -> Result:
    """One statistic's blocks, by the names of their redshift bins."""
    if len(reduce(np.intersect1d, [block.mocks for block in bins.values()])) < 2:
        raise LincovError("fewer than 2 mocks are counted in all bins. `lincov run` counts them.")
    parts = []
    for name, block in bins.items():
        components = tuple(replace(c, label=f"{name}:{c.label}") for c in block.components)
        parts.append(replace(block, components=components))
    first, details = parts[0], [part.details for part in parts]
    stacked = {
        name: np.concatenate([of_bin[name] for of_bin in details])
        for name in ("pair_fraction", "samples/data_as_mock", OFFSET, *JACKKNIVES)
        if all(name in of_bin for of_bin in details)
    }
    joint = side_by_side_results(parts)
    require_lc_counts(rows_of(joint), "all redshift bins")
    return replace(
        joint,
        group=first.group,
        details=stacked | {k: v for k, v in details[0].items() if k == "projection"},
        facts={name: fact for part in parts for name, fact in part.facts.items()},
    )


def of_statistics(sharing: Sequence[Result], apart: Sequence[Result]) -> Result:
    """Results with their covariances. Those ``apart`` have randoms of their own.

    Then the blocks between them do not depend on M, and are those of the sample covariance.
    """
    parts = [*sharing, *apart]
    joint = replace(
        side_by_side_results(parts),
        statistic=JOINT,
        quantity="vector",
        group=JOINT,
        facts={k: v for part in parts for k, v in part.facts.items() if k == "no_observed"},
    )
    require_lc_counts(rows_of(joint), "all statistics")
    measured = list(map(rows_of, parts))
    if not apart or measured[0].method == "sample":
        return joint
    rows = side_by_side([measurements.of_all for measurements in measured])
    sample, start = as_counted(rows), 0
    matrix = sample.matrix
    for part in [side_by_side_results(sharing), *apart]:
        block = part.covariance(rows_of(part).method)
        matrix[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    return replace(
        joint,
        covariances={"lc": Covariance(matrix, refusal=PIECED_TOGETHER), "sample": sample},
        estimate="lc",
        samples=rows.values,
        mean=rows.values.mean(axis=0),
        measurements=None,
    )


def as_counted(rows: Rows) -> Covariance:
    """The sample covariance of vectors that have other randoms than the observed one."""
    found = sampled(sample_covariance(rows.values), len(rows.mocks))
    return replace(found, facts={"unlike_observed": _OTHER_RANDOMS})
