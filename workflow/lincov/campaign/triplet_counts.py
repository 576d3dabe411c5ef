"""Count a mock's triplets, and read their mean back."""

import math
import time
from collections.abc import Iterator

import numpy as np

from lincov.campaign.config import Campaign
from lincov.campaign.drawing_randoms import draws
from lincov.campaign.integrals import MEAN_OF
from lincov.campaign.layout import seconds_per_count
from lincov.campaign.measurement import Count
from lincov.campaign.methods import Kind
from lincov.campaign.seeds import Role
from lincov.campaign.store import Stock, load_measurement
from lincov.campaign.team import Team
from lincov.counting.triplets import TripletCounter
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.three_point import count_nnn, count_rrr, edge_correction, periodic_rrr
from lincov.survey.catalog import Catalog

HALVES = ("triplets/NNN_1", "triplets/NNN_2")  # each against half of the parts of the randoms


def _parts(campaign: Campaign, mock: int, data: Catalog) -> Iterator[Catalog]:
    assert campaign.triplets is not None
    size, roles = (
        round(len(data) * campaign.triplets.part_size),
        [(Role.TRIPLETS, part) for part in range(campaign.triplets.parts)],
    )
    if size < 3:
        raise LincovError(f"three_point: {size} randoms in a sub-catalogue make no triplet.")
    return (drawn.randoms for (drawn,) in draws([campaign.tracers[0].randoms], [size], mock, roles))


def count_for_three_point(
    campaign: Campaign, mock: int, data: Catalog, threads: int, team: Team
) -> dict[str, Count]:
    """One part gives RRR, which is then averaged over mocks."""
    triplets, share = campaign.triplets, (team.rank, team.size)
    assert triplets is not None
    counter, nnn = TripletCounter(triplets.edges, triplets.ell_max, campaign.box, threads), []
    for randoms in _parts(campaign, mock, data):
        nnn.append(count_nnn(counter, data, randoms, share))
    counts = {
        name: Count(team.add(np.sum(nnn[k::2], axis=0)), len(nnn) / 2)
        for k, name in enumerate(HALVES)
    }
    rrr = (
        periodic_rrr(triplets.edges, triplets.ell_max, campaign.box)
        if campaign.box
        else team.add(count_rrr(counter, randoms, share))
    )
    w = np.ones(len(data)) if data.weights is None else data.weights
    return counts | {
        "triplets/RRR": Count(rrr, 1),
        "triplets/s_edges": Count(triplets.edges, 1),
        "shot": Count(np.array([w @ w / w.sum() ** 2]), 1),
    }


def time_triplets(campaign: Campaign, seconds: float, other_bytes: float) -> tuple[float, float]:
    """One mock's CPU seconds and bytes, from a share of its triplets that takes about so long."""
    if (triplets := campaign.triplets) is None:
        return 0, 0
    mock, counter = (
        campaign.mocks[0],
        TripletCounter(triplets.edges, triplets.ell_max, campaign.box, 1),
    )
    data, times = campaign.load(mock, 0), []
    randoms, whole = (
        next(_parts(campaign, mock, data)),
        campaign.cost(Kind.TRIPLETS) * seconds_per_count(campaign, False),
    )
    counter.count(np.eye(3), None)
    for shares in (
        len(data) + len(randoms),
        math.ceil(whole / triplets.parts / seconds),
    ):  # the first times the index
        start = time.process_time()
        nnn = count_nnn(counter, data, randoms, (0, shares))
        times.append(time.process_time() - start)
    counts = triplets.parts + (triplets.part_size / (1 + triplets.part_size)) ** 2 * (
        not campaign.box
    )
    return counts * (times[0] + max(times[1] - times[0], 0) * shares), other_bytes + 3 * nnn.nbytes


def mean_triplets(campaign: Campaign, stock: Stock) -> tuple[Floats, Floats]:
    """RRR and the shot noise, over the first mocks. All the triangles that are used have an RRR."""
    assert campaign.triplets is not None
    paths, compression = (
        list(stock.files[Kind.TRIPLETS].values())[:MEAN_OF],
        campaign.triplets.compression,
    )
    if len(paths) < 2:
        raise LincovError(
            "three_point needs the triplets of at least 2 mocks. `lincov run` counts them."
        )
    counts = [load_measurement(path).counts for path in paths]
    rrr, shot = (
        np.mean([own[name].pairs for own in counts], axis=0) for name in ("triplets/RRR", "shot")
    )
    if np.isnan(lacking := compression(edge_correction(rrr)[..., 0, 0])).any():
        low = compression.edges[np.flatnonzero(np.isnan(lacking))[0]]
        raise LincovError(
            f"three_point: the randoms have too few triangles with a long side of {low:g} for "
            "an edge correction. Raise three_point.gap, or lower its ell_max or its largest s."
        )
    return rrr, shot
