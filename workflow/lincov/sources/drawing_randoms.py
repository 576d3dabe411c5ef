"""Draw a mock's random sub-catalogues, from files or from the geometry."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lincov.errors import LincovError
from lincov.sources.choosing import Rows, by_lots, choose, have_common_row
from lincov.sources.randoms import FILE_KEYS, RandomSource
from lincov.sources.seeds import Role, stream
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
    two tracers. Randoms and shifted randoms of equal length give up the same rows.
    """
    context = sources[0].context
    seed = context.settings.seed
    needs = [len(parts) * size for size in sizes]
    pools = {key: pools_for(sources, key, mock, needs, parts[0][0]) for key in FILE_KEYS}
    rows: dict[tuple[str, int], Rows] = {}
    for key in FILE_KEYS:
        try:
            chosen = _choose(sources, pools[key], key, mock, needs, parts[0][0], rows)
        except _TooFew as shortage:
            raise LincovError(
                f"{shortage} for {len(parts)} disjoint sub-catalogues. Use more "
                f"randoms, or lower {_SIZE_KEYS.get(parts[0][0], 'randoms.m')}."
            ) from None
        rows |= {(key, tracer): picked.reshape(len(parts), -1) for tracer, picked in chosen.items()}

    def subset(key: str, tracer: int, place: int) -> Catalog | None:
        pool = pools[key][tracer]
        return None if pool is None else pool[np.sort(rows[key, tracer][place])]

    def draw(tracer: int, place: int) -> Draw:
        randoms = subset("path", tracer, place)
        if randoms is None:
            randoms = context.geometry.randoms(
                sizes[tracer], stream(seed, mock, *parts[place], tracer)
            )
        return Draw(randoms, subset("shifted", tracer, place))

    for place in range(len(parts)):
        yield [draw(tracer, place) for tracer in range(len(sources))]


def pools_for(
    sources: Sequence[RandomSource], key: str, mock: int, needs: Sequence[int], role: Role
) -> list[Catalog | None]:
    """Each tracer's. Tracers that must be kept apart by their rows' numbers read all files."""
    alike = all(_read_alike(sources, each) for each in FILE_KEYS)
    if not alike and any(share_a_file(sources, each, mock) for each in FILE_KEYS):
        return [source.pool(key, mock) for source in sources]
    if _read_alike(sources, key):
        return [sources[0].pool_for(key, mock, sum(needs), role)] * len(sources)
    return [s.pool_for(key, mock, need, role) for s, need in zip(sources, needs, strict=True)]


class _TooFew(LincovError):
    """Its text says what a file has, and how many are needed."""


def _choose(
    sources: Sequence[RandomSource],
    pools: Sequence[Catalog | None],
    key: str,
    mock: int,
    needs: Sequence[int],
    role: Role,
    earlier: dict[tuple[str, int], Rows],
) -> dict[int, Rows]:
    """For each tracer that has such a file, so many rows of its pool in random order."""
    if key == "shifted" and _shifted_from_one_file(sources, mock):
        return {tracer: earlier["path", tracer] for tracer in range(len(sources))}
    seed = sources[0].context.settings.seed
    if _overlapping(sources, key, mock):
        return dict(enumerate(apart(sources, key, mock, needs, stream(seed, mock, role))))
    tracers = list(range(len(sources)))
    chosen: dict[int, Rows] = {}
    for group in [tracers] if _read_alike(sources, key) else [[tracer] for tracer in tracers]:
        source = sources[group[0]]
        if (pool := pools[group[0]]) is None:
            continue
        needed = sum(needs[tracer] for tracer in group)
        if needed > len(pool):
            raise _TooFew(
                f"{source.files[key].name(mock)} has {len(pool):,} randoms after its cuts, and "
                f"{needed:,} are needed"
            )
        order = choose(stream(seed, mock, role, 0, group[0]), len(pool), needed)
        chosen |= dict(zip(group, np.split(order, [needs[group[0]]]), strict=False))
    return chosen


def apart(
    sources: Sequence[RandomSource],
    key: str,
    mock: int,
    needs: Sequence[int],
    random: np.random.Generator,
) -> list[Rows]:
    """Rows of two pools from one file, with no point in common.

    Each row of the file draws a lot. The first tracer takes the lowest lots of its pool, and the
    second the highest. If the second took what the first had left, it would be thinned wherever
    their cuts overlap.
    """
    in_file = [source.file_rows(key, mock) for source in sources]
    chosen = by_lots(in_file, needs, random)
    taken = [rows[picked] for rows, picked in zip(in_file, chosen, strict=True)]
    if list(map(len, taken)) != list(needs) or len(np.intersect1d(taken[0], taken[1])):
        raise _TooFew(
            f"{sources[0].files[key].name(mock)} has {len(in_file[0]):,} and "
            f"{len(in_file[1]):,} randoms after the cuts of the two tracers, which may share "
            f"none, and {needs[0]:,} and {needs[1]:,} are needed"
        )
    return chosen


def share_available(sources: Sequence[RandomSource], mock: int, needs: Sequence[int]) -> float:
    """How many times over the random files can meet these needs. It is infinite without files."""
    pools = [source.pool("path", mock) for source in sources]
    shares = [need / len(p) for need, p in zip(needs, pools, strict=True) if p is not None]
    if not shares:
        return np.inf
    if _read_alike(sources, "path"):
        return 1 / sum(shares)
    if not _overlapping(sources, "path", mock):
        return 1 / max(shares)
    one, two = (source.file_rows("path", mock) for source in sources)
    # Where the pools differ, the lots at which the two tracers stop are a matter of chance.
    chance = 0 if np.array_equal(one, two) else 5 / np.sqrt(min(len(one), len(two)))
    return max(1 - chance, 0) / sum(shares)


def share_a_file(sources: Sequence[RandomSource], key: str, mock: int) -> bool:
    """It is known by its content, so another path to it, or a copy, is the same file."""
    if len(sources) < 2 or not all(key in source.files for source in sources):
        return False
    first, second = (source.readers[key].paths(mock) for source in sources)
    contents = sources[0].context.inputs.contents(first + second)
    one, two = contents[: len(first)], contents[len(first) :]
    if one != two and set(one) & set(two):
        raise LincovError(
            f"tracer2.randoms.{key}: it has only some of the files of randoms.{key}, or has them "
            "in another order. Give both tracers the same list, or lists with no file in common."
        )
    return one == two


def share_points(sources: Sequence[RandomSource], key: str, mock: int) -> bool:
    """Whether two tracers' pools have a row of one file in common."""
    if not share_a_file(sources, key, mock):
        return False
    one, two = (source.file_rows(key, mock) for source in sources)
    return have_common_row(one, two)


def _read_alike(sources: Sequence[RandomSource], key: str) -> bool:
    one, two = sources[0], sources[-1]
    return one.files.get(key) == two.files.get(key) and one.identity == two.identity


def _overlapping(sources: Sequence[RandomSource], key: str, mock: int) -> bool:
    """Two pools that are not one and the same, but have points in common."""
    return not _read_alike(sources, key) and share_points(sources, key, mock)


def _shifted_from_one_file(sources: Sequence[RandomSource], mock: int) -> bool:
    """Each tracer has shifted the shared randoms by itself, and so each row is still one point."""
    if _read_alike(sources, "shifted") or not all("shifted" in s.files for s in sources):
        return False
    return share_points(sources, "path", mock) and all(
        len(source.file_rows("shifted", mock)) == len(source.file_rows("path", mock))
        for source in sources
    )


def sharing_revision(sources: Sequence[RandomSource], mock: int) -> str:
    """See revisions.py. Tracers that did not read a file alike once drew from it unaware."""
    overlapping = any(_overlapping(sources, key, mock) for key in FILE_KEYS)
    return "apart" if overlapping or _shifted_from_one_file(sources, mock) else ""
