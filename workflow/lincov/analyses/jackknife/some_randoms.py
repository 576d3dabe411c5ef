"""Randoms that stand for a subsurvey's selection, and are the same every time."""

import numpy as np

from lincov.sources.choosing import choose
from lincov.sources.drawing_randoms import apart, draws, share_a_file, share_available, share_points
from lincov.sources.seeds import Role, stream
from lincov.sources.subsurvey import Subsurvey
from lincov.survey.catalog import Catalog


def some_randoms(subsurvey: Subsurvey, tracer: int, size: int, role: Role) -> Catalog:
    """At most ``size`` of them, and always the same."""
    random = stream(subsurvey.settings.seed, 0, role, 0, tracer)
    pool = subsurvey.tracers[tracer].randoms.pool("path", subsurvey.mocks[0])
    if pool is None:
        return subsurvey.geometry.randoms(size, random)
    return pool[np.sort(choose(random, len(pool), min(size, len(pool))))]


def randoms_of_tracers(subsurvey: Subsurvey, sizes: list[int], role: Role) -> list[Catalog]:
    """For each tracer, those of the estimator's numerator. No point is among those of both."""
    sources, mock = subsurvey.random_sources, subsurvey.mocks[0]
    if subsurvey.settings.randoms.shifted:
        share = min(
            share_available(sources, mock, sizes), shifted_available(subsurvey, sizes, mock), 1
        )
        drawn = next(draws(sources, [int(share * size) for size in sizes], mock, [(role, 0)]))
        return [draw.shifted for draw in drawn if draw.shifted is not None]
    if not share_points(sources, "path", mock):
        return [some_randoms(subsurvey, tracer, size, role) for tracer, size in enumerate(sizes)]
    share = min(share_available(sources, mock, sizes), 1)
    needs = [int(share * size) for size in sizes]
    chosen = apart(sources, "path", mock, needs, stream(subsurvey.settings.seed, 0, role))
    pools = [source.pool("path", mock) for source in sources]
    return [pool[np.sort(rows)] for pool, rows in zip(pools, chosen, strict=True) if pool]


def shifted_available(subsurvey: Subsurvey, needs: list[int], mock: int) -> float:
    """How many times over the shifted randoms can meet these needs. It is infinite without any."""
    sources = subsurvey.random_sources
    pools = [source.pool("shifted", mock) for source in sources]
    lengths = [len(pool) for pool in pools if pool is not None]
    if not lengths:
        return np.inf
    shares = np.divide(needs, lengths)
    if not share_a_file(sources, "shifted", mock):
        return float(1 / shares.max())
    # Tracers that cut one file differently divide its rows by chance.
    chance = 0 if lengths[0] == lengths[1] else 5 / np.sqrt(min(lengths))
    return float(max(1 - chance, 0) / shares.sum())
