"""From the stored counts of each patch to the details of a block."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lincov.analyses.analysis import AllStoredCounts
from lincov.analyses.blocks.correlation import TwoPoint
from lincov.analyses.blocks.places import MockBlocks
from lincov.analyses.blocks.statistic import Statistic
from lincov.analyses.calibration.counts import MOCKS, CalibrationCounts
from lincov.analyses.jackknife.counts import stored_terms
from lincov.analyses.mocks.fitted import JACKKNIVES
from lincov.errors import LincovError
from lincov.estimators.delete_one import DeleteOne
from lincov.estimators.landy_szalay import Floats

_KIND = CalibrationCounts.name


def with_jackknives(
    found: MockBlocks,
    regions: Sequence[Sequence[Statistic]],
    in_stores: AllStoredCounts,
    rebin: int | None,
) -> MockBlocks:
    """``regions`` has each one's statistics. Those that are not counted yet stay as they are."""
    by_statistic = []
    for blocks, each in zip(found.by_statistic, zip(*regions, strict=True), strict=True):
        details = _details(each, in_stores, rebin) or [{}] * len(blocks)
        pairs = zip(blocks, details, strict=True)
        by_statistic.append([replace(b, details={**b.details, **more}) for b, more in pairs])
    return replace(found, by_statistic=by_statistic)


def _details(
    regions: Sequence[Statistic], in_stores: AllStoredCounts, rebin: int | None
) -> list[dict[str, Floats]]:
    """For each variant of one statistic. One catalogue's counts are held at a time."""
    first = regions[0]
    data = [in_stores[data] for region in regions if (data := region.data_among(in_stores))]
    mocks = [in_stores[region.subsurvey] for region in regions]
    catalogues = [(data, 0), *((mocks, mock) for mock in first.subsurvey.mocks[:MOCKS])]
    if not isinstance(first, TwoPoint) or not all(
        mock in store.files[_KIND] for stores, mock in catalogues for store in stores
    ):
        return []
    variants, deviations, shot_noise, m = first.variants(rebin), [], [], set[float]()
    for stores, mock in catalogues:
        counts = [store.load(_KIND, mock) for store in stores]
        found = DeleteOne([stored_terms(first.subsurvey, region) for region in counts])
        deviations.append([found.deviations(found.vectors(v.bins, v.projection)) for v in variants])
        shot_noise.append(
            [[c.counts[k].pairs for k in ("shot", "shot_of_randoms")] for c in counts]
        )
        m |= {float(region.counts["regions/m"].pairs[0]) for region in counts}
    if len(m) > 1:
        raise LincovError(
            f"analysis.calibrate: the data and the mocks each need {max(m):g} randoms per galaxy, "
            f"and some files have {min(m):g}."
        )
    # The regions count by their pairs, each with its shot noise over that of its mocks.
    shares = found.random_pairs(first.bins)[:, 0].sum(axis=(1, 2))
    relative = np.divide(shot_noise, np.mean(shot_noise[1:], axis=0))
    shared = np.einsum("crkt,r->tck", relative, shares / shares.sum()), np.array(list(m))
    return [
        dict(zip(JACKKNIVES, (np.transpose(rows, (2, 0, 1)), *shared), strict=True))
        for rows in zip(*deviations, strict=True)
    ]
