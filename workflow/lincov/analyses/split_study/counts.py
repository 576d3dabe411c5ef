"""Count one mock against one catalogue of randoms, in each way that a split study compares."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from lincov.analyses.split_study.treatments import Treatment
from lincov.errors import LincovError
from lincov.measuring.group_counter import GroupCounter
from lincov.measuring.kind import CountKind
from lincov.measuring.mock import Mock
from lincov.measuring.workload import BYTES_PER_POINT
from lincov.sources.drawing_randoms import draws
from lincov.sources.seeds import Role, stream
from lincov.sources.subsurvey import Subsurvey
from lincov.store.fingerprints import digest
from lincov.store.measurement import Count, Measurement
from lincov.survey.catalog import Catalog

if TYPE_CHECKING:
    from lincov.counting.pairs import Indexed

T = TypeVar("T")


class StudyCounts(CountKind):
    """Against one catalogue of randoms, which is used in several ways."""

    name = "study"
    adds_over_bins = True
    suffix_keys = "study or randoms.m"

    def __init__(self, subsurvey: Subsurvey, treatments: tuple[Treatment, ...]) -> None:
        super().__init__(subsurvey)
        self.treatments, self._seconds = treatments, dict[str, float]()

    @property
    def suffix(self) -> str:
        return f"study-{digest([astuple(treatment) for treatment in self.treatments])}"

    @property
    def cost(self) -> float:
        return sum(treatment.cost - 1 for treatment in self.treatments)

    def extra_mb(self) -> float:
        """It holds all its randoms at once, and a few subsets of them."""
        return 2 * self.subsurvey.randoms.m * BYTES_PER_POINT * self.subsurvey.source.points / 1e6

    def count(self, mock: Mock) -> dict[str, Count]:
        subsurvey, data = self.subsurvey, mock.data[0]
        size = round(subsurvey.randoms.m * data.size)
        (drawn,) = next(draws(subsurvey.random_sources, [size], mock.number, [(Role.STUDY, 0)]))
        order = stream(subsurvey.settings.seed, mock.number, Role.STUDY, 1).permutation(size)
        counts, self._seconds = _count(self.treatments, data, drawn.randoms[order], mock.counter)
        return counts

    def measure(self, mock: Mock) -> Measurement:
        measured = super().measure(mock)
        return replace(measured, seconds=self._seconds)


def _count(
    treatments: Sequence[Treatment], data: "Indexed", randoms: Catalog, counter: GroupCounter
) -> tuple[dict[str, Count], dict[str, float]]:
    """The counts, and the seconds that each treatment would take for them on its own.

    ``randoms`` are in random order. Every treatment uses the first of them, so that it differs
    from the reference only by the pairs that it leaves out. Work that several share is done once.
    """
    seconds: dict[object, float] = {}
    index, count, clock = counter.index, counter.count, counter.clock

    def timed(key: object, work: Callable[[], T]) -> T:
        start = clock()
        result = work()
        seconds[key] = clock() - start
        return result

    @cache
    def first(size: int) -> "Indexed":
        return timed(("index", size), lambda: index(randoms[:size]))

    @cache
    def dr(size: int) -> Count:
        indexed = first(size)
        return timed(("dr", size), lambda: count(data, indexed))

    @cache
    def rr(size: int, parts: int) -> Count:
        if size < 2 * parts:
            raise LincovError(f"study: {size} randoms are too few for {parts} parts.")
        whole = [first(size)] if parts == 1 else None
        walls = np.linspace(0, size, parts + 1).round().astype(int)

        def work() -> Count:
            each = [count(p, p) for p in whole or (index(randoms[a:b]) for a, b in pairwise(walls))]
            return sum(each[1:], each[0])

        return timed(("rr", size, parts), work)

    counts, spent = dict[str, Count](), {}
    for t in treatments:
        size = round(t.m * data.size)
        kept = round(t.dilution * size)
        counts |= {f"{t.name}/D1R1": dr(size), f"{t.name}/R1R1": rr(kept, t.split)}
        steps = {("index", size), ("index", kept), ("dr", size), ("rr", kept, t.split)}
        spent[t.name] = sum(seconds[step] for step in steps)
    return counts, spent
