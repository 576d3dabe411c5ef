"""The weighted n(z) of a subsurvey's catalogues, and its effective redshift."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lincov.estimators.landy_szalay import Floats
from lincov.survey.cosmology import Fiducial
from lincov.survey.redshift_counts import effective_redshift, on_one_axis


@dataclass(frozen=True, eq=False)
class Redshifts:
    """Of the first tracer."""

    edges: Floats
    weights: Floats  # (catalogues, steps)
    effective: float

    @classmethod
    def of(cls, counts: Sequence[Sequence[float]], cosmology: Fiducial | None) -> Self | None:
        """From the catalogues' profiles. None where they hold no redshifts."""
        if cosmology is None or not (known := [shares for shares in counts if shares]):
            return None
        edges, weights = on_one_axis(known)
        return cls(edges, weights, effective_redshift(edges, weights.mean(axis=0), cosmology))


def effective_of_regions(
    regions: Sequence[Redshifts | None], pair_fractions: Sequence[Floats]
) -> float | None:
    """Each counts by its weighted pairs. ``pair_fractions`` is its normalised RR."""
    if not all(regions):
        return None
    known = [region for region in regions if region]
    totals = np.array([region.weights.mean(axis=0).sum() for region in known])
    pairs = totals**2 * [fraction.sum() for fraction in pair_fractions]
    return float(np.average([region.effective for region in known], weights=pairs))
