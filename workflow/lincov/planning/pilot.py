"""Count a few mocks against small randoms, to learn what a mock takes. Nothing is stored."""

import math
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.mocks.kinds import FullRandoms, InfiniteRandoms, SmallRandoms
from lincov.analyses.mocks.methods import infinite_kind
from lincov.errors import LincovError
from lincov.measuring.empty_bins import require_random_pairs
from lincov.measuring.group_counter import GroupCounter
from lincov.measuring.infinite_randoms import obstacle
from lincov.measuring.kind import PilotCosts
from lincov.measuring.mock import Mock
from lincov.measuring.rank_group import Alone
from lincov.measuring.workload import Workload, seconds_per_count
from lincov.sources.absent import absent_mocks
from lincov.store.count_file import save_measurement
from lincov.store.measurement import Count, Measurement

_MOST_MOCKS = 20
_MOST_UNREADABLE = 5  # so many, and none that can be read, are no accident


class _Share(Alone):
    """One rank of an imagined group. The others' pairs are drawn, to give files their real size."""

    def __init__(self, size: int) -> None:
        self.size = size

    def add(self, pairs: NDArray[Any]) -> NDArray[Any]:
        return pairs if self.size == 1 else _scaled(pairs, self.size)


def _scaled(pairs: NDArray[Any], factor: float) -> NDArray[Any]:
    if pairs.dtype.kind == "f":
        return pairs * factor
    return np.random.default_rng(0).poisson(pairs * factor)


@dataclass(frozen=True)
class Timed:
    """Of one mock: CPU seconds and bytes."""

    points: float
    data: float  # loading it, DD, and storing a file
    load: float  # the part of that which is reading or generating
    per_m: float  # for each random point per galaxy
    small_bytes: float
    full_bytes: float


class Pilot:
    """A large mock is read whole, and a share of its pairs is counted."""

    def __init__(self, workload: Workload, seconds: float) -> None:
        subsurvey = self.subsurvey = workload.subsurvey
        self.workload, self.unusable = workload, absent_mocks(subsurvey, subsurvey.mocks, now=True)
        self.to_be_made = set(self.unusable if subsurvey.settings.catalog.make else ())
        # Those whose files are there, or will be.
        self.present = len(subsurvey.mocks) - len(self.unusable) + len(self.to_be_made)
        whole = subsurvey.randoms.lc_cost * seconds_per_count(subsurvey, indexing=False)
        self.shares = math.ceil(whole / seconds)
        counter = subsurvey.pair_counter(1)
        counter.warm_up(weighted=False)
        self._counter = GroupCounter(counter, _Share(self.shares))
        self.startup = min(time.process_time(), 3.0)  # of a rank
        self.measurements: list[Measurement] = []
        timings, readable = list[Timed](), self._readable_mocks()
        deadline, most = time.monotonic() + seconds, min(_MOST_MOCKS, len(subsurvey.mocks))
        while len(timings) < 2 or (len(timings) < most and time.monotonic() < deadline):
            timings.append(self._time(next(readable)))
        # The first mock pays for what a rank does only once, such as setting up a lognormal grid.
        self.mean = Timed(*np.mean(list(map(astuple, timings[1:])), axis=0).tolist())
        self.startup += max(timings[0].data - self.mean.data, 0)
        self.peak_mb = _peak_mb()
        self.hindrance = "there are no mocks" if subsurvey.observed else obstacle(subsurvey)
        self.costs = self._costs()

    @property
    def usable(self) -> list[int]:
        return [mock for mock in self.subsurvey.mocks if mock not in self.unusable]

    def _readable_mocks(self) -> Iterator[Mock]:
        """The mocks in turn, over and over. One that cannot be read is noted as unusable."""
        mocks, errors = self.subsurvey.mocks, []
        for number in cycle(mocks):
            if number in self.unusable:
                continue
            mock = Mock(self.subsurvey, number, self._counter)
            try:
                _ = mock.data
            except LincovError as error:
                self.unusable[number] = str(error)
                errors.append(error)
                hopeless = len(errors) >= _MOST_UNREADABLE and not self.measurements
                if hopeless or len(self.usable) < min(2, len(mocks)):
                    raise errors[0] from None
            else:
                yield mock

    def _time(self, mock: Mock) -> Timed:
        sizes, shares = self.subsurvey.randoms, self.shares
        of_dd = mock.dd.cost.counting
        small = replace(SmallRandoms(self.subsurvey).measure(mock), preview=np.empty((0, 3)))
        self.measurements.append(small)
        self._refuse_empty_bins(mock.number, small)
        kinds = self.workload.kinds_of(mock.number)
        if any(isinstance(kind, FullRandoms) for kind in kinds):  # refuses too few randoms
            next(mock.draws(FullRandoms(self.subsurvey).parts))
        start = time.process_time()
        small_bytes = self._size_of(small)
        storing = time.process_time() - start
        more = min(sizes.m, 1e5) / sizes.ma
        counts = {
            name: Count(_scaled(count.pairs, more if "/" in name else 1), count.norm)
            for name, count in small.counts.items()
            if not name.startswith("randoms_2")
        }
        # The group's clock multiplies all work by its size, but only the counting is shared out.
        cost = small.cost
        counting = cost.counting * (1 - 1 / sizes.lc_cost)
        # With weights, a pair of galaxies costs more than one of randoms.
        if self.subsurvey.has_pair_weights:
            counting = cost.counting - of_dd
        randoms = counting + max(cost.randoms - counting, 0) / shares
        return Timed(
            points=sum(small.points),
            data=cost.counting + (cost.total - cost.counting) / shares - randoms + storing,
            load=cost.load / shares,
            per_m=randoms / (2 * sizes.ma),
            small_bytes=small_bytes,
            full_bytes=self._size_of(Measurement(counts, small.points, cost)),
        )

    def _size_of(self, measurement: Measurement) -> int:
        files = list(map(str, self.subsurvey.files.of(self.subsurvey.mocks[0])))
        origin = {"identity": self.subsurvey.identity, "mock": 0, "inputs": files}
        with tempfile.TemporaryDirectory() as folder:
            save_measurement(
                path := Path(folder, "pilot.h5"), measurement, self.subsurvey.binning, origin
            )
            return path.stat().st_size

    def _refuse_empty_bins(self, mock: int, small: Measurement) -> None:
        """The pilot's random pairs are the run's own, unless it counted a share or another kind."""
        subsurvey, groups = self.subsurvey, ("randoms_1", "randoms_2")
        terms = [small.terms(group, *pair) for group in groups for pair in subsurvey.tracer_pairs]
        has_lc = any(isinstance(kind, SmallRandoms) for kind in self.workload.kinds_of(mock))
        # More randoms would fill the smallest bins, but not those beyond the survey's size.
        out_of_reach = not any((subsurvey.rebinnings[0].add(t.rr)[-1] > 0).all() for t in terms)
        if (has_lc and self.shares == 1) or out_of_reach:
            require_random_pairs(subsurvey, terms)

    def _costs(self) -> PilotCosts:
        """Infinite randoms are timed last, so that their memory is apart from the others'."""
        mean, seconds, size = self.mean, 0.0, 0
        mock = Mock(self.subsurvey, self.usable[0], self._counter, self.measurements[0])
        wanted = any(isinstance(other, InfiniteRandoms) for other in self.workload.kinds)
        if not self.hindrance:
            try:
                exact, warnings = infinite_kind(self.subsurvey).rehearse(mock)
            except LincovError as error:
                if wanted:
                    raise
                warnings = (str(error).rstrip("."),)
            else:
                exact = replace(exact, preview=np.empty((0, 3)))
                seconds, size = exact.cost.randoms / self.shares, self._size_of(exact)
            self.hindrance = "; ".join(warnings)
            if wanted:
                self.peak_mb, self.hindrance = _peak_mb(), None
        return PilotCosts(mock.number, mean.per_m, mean.small_bytes, mean.full_bytes, seconds, size)


def _peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6
