"""The suspects among mocks whose xi has been measured."""

import numpy as np

from lincov.analyses.mocks.stored import MeasuredMocks, rows_of
from lincov.analyses.suspects.naming import Suspects, named, odd_sizes, outliers, well_filled
from lincov.analyses.suspects.screening import Finding
from lincov.sources.subsurvey import Subsurvey


def suspects_in(subsurvey: Subsurvey, found: MeasuredMocks) -> Suspects:
    return named(subsurvey, found.mocks, rows_of(found.main[0]).of_all.values, findings_in(found))


def findings_in(found: MeasuredMocks) -> list[Finding]:
    outlying: dict[int, str] = {}
    for block in found.main:
        vectors = rows_of(block)
        filled = well_filled(block.details["pair_fraction"], found.paired_points)
        columns = np.tile(filled, len(block.components))
        outlying = dict(outliers(vectors.of_all.values[:, columns], "xi")) | outlying
        for k, reason in outliers(vectors["full"][:, columns], "xi at full M"):
            outlying.setdefault(int(vectors.places("full")[k]), reason)
    return [*found.screening.findings, *odd_sizes(found.points), *outlying.items()]
