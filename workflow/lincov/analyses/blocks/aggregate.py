"""The blocks of a subsurvey's pair counts, with what else its stored files say of the mocks."""

from contextlib import suppress
from dataclasses import astuple

import numpy as np

from lincov.analyses.blocks.correlation import TwoPoint
from lincov.analyses.blocks.measuring import blocks_of_mocks
from lincov.analyses.blocks.statistic import MockCounts
from lincov.analyses.mocks.kinds import FullRandoms, InfiniteRandoms, SmallRandoms
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.redshifts import Redshifts
from lincov.analyses.mocks.stored import MeasuredMocks
from lincov.analyses.suspects.notes import Notes, mocks_in
from lincov.analyses.suspects.screening import Screen, Screening
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.workload import require_small_mock
from lincov.sources.imported.sources import require_one_kind
from lincov.sources.loading import preview_of
from lincov.sources.subsurvey import Subsurvey
from lincov.store.counts import StoredCounts
from lincov.store.measurement import Measurement


def of_pairs(
    method: Method, in_store: StoredCounts, rebin: int | None, screened: bool
) -> tuple[MeasuredMocks, Redshifts | None]:
    """Read and screen each mock's pair counts, and make a block for each projection and rebinning.

    The rebinnings are the subsurvey's own, or else ``rebin`` alone.
    """
    subsurvey, main = method.subsurvey, method.kinds[0].name
    mocks = mocks_in(subsurvey, in_store, method.kinds[0])
    small = main if method.sample_only else SmallRandoms.name
    if len(in_store.files[small].keys() & mocks) < 2:
        raise LincovError("B needs LC counts of at least 2 mocks. `lincov run` counts them.")
    points, notes, screen, profiles = [], Notes(), Screen(subsurvey), list[list[float]]()
    costs = {kind.name: list[tuple[float, ...]]() for kind in method.kinds}
    first = in_store.load(main, mocks[0])

    def watch(counts: MockCounts) -> None:
        found = counts.files[main]
        if subsurvey.imported:
            paths = [subsurvey.source.inputs(mock)[0] for mock in (mocks[0], counts.mock)]
            require_one_kind(paths, [first, found])
        points.append(found.points)
        notes.add(found)
        if screened:
            screen.add(counts.mock, found)
        profiles.extend(profile.redshifts for profile in found.profiles[:1])
        for kind, measurement in counts.files.items():
            costs[kind].append(astuple(measurement.cost))

    blocks = blocks_of_mocks(TwoPoint(method), in_store, mocks, rebin, watch)
    measured = MeasuredMocks(
        tuple(blocks),
        np.array(points),
        lc_cost=np.array(costs[small]),
        full_cost=np.array(costs.get(FullRandoms.name, [])).reshape(-1, 4),
        exact_cost=np.array(costs[main]) if main == InfiniteRandoms.name else None,
        preview=_preview(subsurvey, mocks[0], first),
        notes=(*subsurvey.glob_warnings(), *notes.said()),
        screening=screen.result() if screened else Screening(),
    )
    return measured, Redshifts.of(profiles, subsurvey.fiducial)


def _preview(subsurvey: Subsurvey, mock: int, counts: Measurement) -> Floats:
    """A mock that was not the first when it was counted has stored none of its points."""
    if not len(counts.preview) and mock == subsurvey.mocks[0]:
        with suppress(LincovError):
            require_small_mock(subsurvey, mock)
            return preview_of(subsurvey.load(mock, 0)).astype(np.float64)
    return counts.preview
