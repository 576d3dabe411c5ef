"""A subsurvey's counted table of randoms, built once by all the processes that come to need it."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from lincov.counting.pairs import PairCounter
from lincov.sources.seeds import Role, stream
from lincov.sources.subsurvey import Subsurvey
from lincov.store.piece_file import Piece, make_together
from lincov.survey.catalog import Catalog
from lincov.tabulated.coarse_bins import coarse_binning
from lincov.tabulated.lattice import lattice_around
from lincov.tabulated.layout import TablePlan, lay_out
from lincov.tabulated.partition import RandomParts
from lincov.tabulated.pieces import NodeBlock, PartCounts, count_block, count_part
from lincov.tabulated.resolution import Unresolved, unresolved
from lincov.tabulated.sizes import NODES_A_GALAXY, SHIFT_MARGIN, randoms_used, randoms_wanted
from lincov.tabulated.table import CountedTable

T = TypeVar("T")
_SKETCH = 4  # randoms for each galaxy, that show the spacing of the nodes in a forecast
_BYTES_A_NODE = 28  # of the layout
_MOST_UNRESOLVED = 0.05  # of the variance of shot noise


def counted_table(
    subsurvey: Subsurvey,
    home: Path,
    galaxies: float,
    counter: PairCounter,
    check: Callable[[], None],
) -> tuple[CountedTable, tuple[str, ...]]:
    """In the folder ``home``, for mocks of so many ``galaxies``; with notes on it.

    ``check`` raises if the subsurvey's files have changed.
    """

    def piece(path: Path, kind: type[T], make: Callable[[], T]) -> Piece[T]:
        def checked() -> T:
            made = make()
            check()
            return made

        return Piece(path, kind, checked)

    streams = partial(stream, subsurvey.settings.seed, 0, Role.TABLE)
    wanted = randoms_wanted(subsurvey.randoms.m)
    margin = SHIFT_MARGIN if subsurvey.settings.randoms.shifted else 0
    layout = piece(
        home / "layout.h5",
        TablePlan,
        lambda: lay_out(_pool(subsurvey), galaxies, wanted, counter.reach, streams, margin),
    ).get()
    # Should the layout be lost and come out otherwise, the old one's pieces must not be taken.
    mark = hashlib.sha256(layout.cells.tobytes() + layout.totals.tobytes()).hexdigest()[:16]
    folder = home / mark
    partition = cache(lambda: RandomParts(_pool(subsurvey), layout.share, layout.parts, streams))

    def block(k: int) -> Piece[NodeBlock]:
        return piece(
            folder / f"nodes_{k}.h5",
            NodeBlock,
            lambda: count_block(counter, partition(), layout, k),
        )

    def part(k: int) -> Piece[PartCounts]:
        return piece(folder / f"rr_{k}.h5", PartCounts, lambda: count_part(counter, partition(), k))

    blocks, parts = list(map(block, range(layout.blocks))), list(map(part, range(layout.parts)))
    make_together([*blocks, *parts])
    table = CountedTable(
        subsurvey.binning, layout, [stored.get() for stored in parts], lambda k: blocks[k].get()
    )
    missed = piece(folder / "unresolved.h5", Unresolved, lambda: unresolved(table)).get()
    return table, _notes(subsurvey, layout, missed)


def foreseen(subsurvey: Subsurvey, galaxies: float) -> tuple[float, float]:
    """The randoms per galaxy that the table will take, and its bytes. Nothing is counted."""
    pool = _pool(subsurvey)
    used = randoms_used(randoms_wanted(subsurvey.randoms.m), len(pool), galaxies)
    some = pool.positions[:: max(round(len(pool) / (_SKETCH * galaxies)), 1)]
    lattice = lattice_around(np.asarray(some), NODES_A_GALAXY * galaxies)
    bins = np.prod(coarse_binning(subsurvey.binning, lattice.spacing).shape)
    return used, float(len(lattice) * (2 * bins + _BYTES_A_NODE))


def _pool(subsurvey: Subsurvey) -> Catalog:
    pool = subsurvey.tracers[0].randoms.pool("path", subsurvey.mocks[0])
    assert pool is not None
    return pool


def _notes(subsurvey: Subsurvey, layout: TablePlan, missed: Unresolved) -> tuple[str, ...]:
    """The first names wedges in any case, since a campaign can ask for them after counting."""
    note = (
        f"Counted table: {len(layout.cells):,} nodes, {layout.spacing:.3g} Mpc/h apart. What they "
        f"do not resolve adds {missed.in_multipoles:.1%} of shot noise to the variance of xi"
    )
    if subsurvey.binning.mode == "smu":
        note += f", and {missed.in_wedges:.1%} in narrow wedges"
    has_wedges = any(statistic.name == "wedges" for statistic in subsurvey.statistics)
    excess = max(missed.in_multipoles, missed.in_wedges if has_wedges else 0)
    if excess <= _MOST_UNRESOLVED:
        return (note,)
    return note, (
        "Warning: the counted table does not resolve these randoms, and the variance of xi is too "
        f"high by up to {excess:.0%} of shot noise. Use `method: lc`, or a thicker sample."
    )
