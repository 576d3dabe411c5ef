"""Randoms that stand for a sample's selection, and are the same every time."""

import numpy as np

from lincov.sources.choosing import choose
from lincov.sources.drawing_randoms import apart, share_available, share_points
from lincov.sources.sample import Sample
from lincov.sources.seeds import Role, stream
from lincov.survey.catalog import Catalog


def some_randoms(sample: Sample, tracer: int, size: int, role: Role) -> Catalog:
    """At most ``size`` of them, and always the same."""
    random = stream(sample.settings.seed, 0, role, 0, tracer)
    pool = sample.tracers[tracer].randoms.pool("path", sample.mocks[0])
    if pool is None:
        return sample.geometry.randoms(size, random)
    return pool[np.sort(choose(random, len(pool), min(size, len(pool))))]


def randoms_of_tracers(sample: Sample, sizes: list[int], role: Role) -> list[Catalog]:
    """As some_randoms, for each tracer. No point is among those of both."""
    sources, mock = sample.random_sources, sample.mocks[0]
    if not share_points(sources, "path", mock):
        return [some_randoms(sample, tracer, size, role) for tracer, size in enumerate(sizes)]
    share = min(share_available(sources, mock, sizes), 1)
    needs = [int(share * size) for size in sizes]
    chosen = apart(sources, "path", mock, needs, stream(sample.settings.seed, 0, role))
    pools = [source.pool("path", mock) for source in sources]
    return [pool[np.sort(rows)] for pool, rows in zip(pools, chosen, strict=True) if pool]
