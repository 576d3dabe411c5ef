"""The suspects among mocks whose xi has been measured."""

import numpy as np

from lincov.analyses.mocks.vectors import MockVectors
from lincov.analyses.suspects.naming import Suspects, named, odd_sizes, outliers, well_filled
from lincov.analyses.suspects.screening import Finding
from lincov.sources.subsurvey import Subsurvey


def suspects_in(subsurvey: Subsurvey, results: MockVectors) -> Suspects:
    return named(subsurvey, results.mocks, results.main[0].of_all, findings_in(results))


def findings_in(results: MockVectors) -> list[Finding]:
    outlying: dict[int, str] = {}
    for vectors in results.main:
        filled = well_filled(vectors.pair_fraction, results.paired_points)
        columns = np.tile(filled, vectors.of_all.shape[1] // len(filled))
        outlying = dict(outliers(vectors.of_all[:, columns], "xi")) | outlying
        for k, reason in outliers(vectors.full[:, columns], "xi at full M"):
            outlying.setdefault(int(vectors.full_rows[k]), reason)
    return [*results.screening.findings, *odd_sizes(results.points), *outlying.items()]
