"""Deal a mock's random sub-catalogues, from files or from the geometry."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lincov.campaign.paths import fill
from lincov.campaign.random_sources import FILE_KEYS, RandomSource
from lincov.campaign.seeds import Role, stream
from lincov.errors import LincovError
from lincov.survey.catalog import Catalog

_SIZE_KEYS = {Role.RANDOMS_1: "randoms.ma", Role.TRIPLETS: "three_point.m"}


@dataclass(frozen=True, eq=False)
class Draw:
    """One tracer's sub-catalogue, and its shifted counterpart for a reconstructed mock."""

    randoms: Catalog
    shifted: Catalog | None


def draws(
    sources: Sequence[RandomSource],
    sizes: Sequence[int],
    mock: int,
    parts: Sequence[tuple[Role, int]],
) -> Iterator[list[Draw]]:
    """For each of ``parts`` in turn, a draw for every tracer.

    Subsets of a file are random, since files are often sorted, and no row is used twice, even by
    two tracers that read one file alike. Randoms and shifted randoms of equal length give up the
    same rows.
    """
    setting = sources[0].setting
    seed = setting.settings["seed"]
    rows = {}
    for key in FILE_KEYS:
        for tracer, source in enumerate(sources):
            if (pool := source.pool(key, mock)) is None or (key, tracer) in rows:
                continue
            sharing = [
                t
                for t, s in enumerate(sources)
                if s.section.get(key) == source.section[key] and s.identity == source.identity
            ]
            needed = len(parts) * sum(sizes[t] for t in sharing)
            if needed > len(pool):
                raise LincovError(
                    f"{fill(source.section[key], mock)} has {len(pool):,} randoms after its cuts, "
                    f"and {needed:,} are needed for {len(parts)} disjoint sub-catalogues. Use "
                    f"more randoms, or lower {_SIZE_KEYS.get(parts[0][0], 'randoms.m')}."
                )
            order = stream(seed, mock, parts[0][0], 0, tracer).choice(
                len(pool), needed, replace=False
            )
            cuts = np.cumsum([len(parts) * sizes[t] for t in sharing])[:-1]
            for t, own in zip(sharing, np.split(order, cuts), strict=True):
                rows[key, t] = own.reshape(len(parts), -1)

    def subset(key: str, tracer: int, place: int) -> Catalog | None:
        pool = sources[tracer].pool(key, mock)
        return None if pool is None else pool[np.sort(rows[key, tracer][place])]

    def draw(tracer: int, place: int) -> Draw:
        randoms = subset("path", tracer, place)
        if randoms is None:
            randoms = setting.geometry.randoms(
                sizes[tracer], stream(seed, mock, *parts[place], tracer)
            )
        return Draw(randoms, subset("shifted", tracer, place))

    for place in range(len(parts)):
        yield [draw(tracer, place) for tracer in range(len(sources))]
