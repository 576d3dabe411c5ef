"""Count a subsurvey's mocks, and put what was missing into the store."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from lincov.errors import LincovError
from lincov.measuring.group_counter import GroupCounter
from lincov.measuring.mock import Mock
from lincov.measuring.rank_group import RankGroup
from lincov.measuring.workload import Workload
from lincov.store.count_file import load_if_intact, save_measurement
from lincov.store.measurement import Measurement

_ATTEMPTS = 3


class FilesChanged(LincovError):
    """An input file was replaced while a mock was counted."""


class MockCounter:
    def __init__(
        self, make_workload: Callable[[], Workload], threads: int, rank_group: RankGroup
    ) -> None:
        """A workload holds on to the files that its mocks share, such as a map or a spectrum.

        So ``make_workload`` is called anew whenever one of them has been replaced.
        """
        self._make_workload, self.workload, self.rank_group = (
            make_workload,
            make_workload(),
            rank_group,
        )
        subsurvey = self.workload.subsurvey
        self.counter = GroupCounter(subsurvey.pair_counter(threads), rank_group)
        self._fingerprints: dict[str, str] = {}  # of the files of the mock in hand
        self._listing = subsurvey.store.listing()

    def complete(self, mock: int) -> list[Measurement]:
        """Count and store what the mock lacks. Gives those measurements."""
        for _ in range(_ATTEMPTS):
            with suppress(FilesChanged):
                self._forget_replaced_files(mock)
                return self._complete(mock)
        raise LincovError("One of its files keeps changing while it is counted.")

    def _forget_replaced_files(self, mock: int) -> None:
        before = self._fingerprints
        self._fingerprints = self.rank_group.leader(
            lambda: self.workload.subsurvey.files.contents(mock)
        )
        if any(before.get(path, now) != now for path, now in self._fingerprints.items()):
            self.workload = self._make_workload()

    def _require_same_files(self, mock: int) -> None:
        """Counts are named by their files' content, which must not have changed since the start."""
        if self.workload.subsurvey.files.contents(mock) != self._fingerprints:
            raise FilesChanged

    def _complete(self, number: int) -> list[Measurement]:
        subsurvey, rank_group = self.workload.subsurvey, self.rank_group
        tag = rank_group.leader(lambda: subsurvey.files.tag(number))
        paths = {
            k: subsurvey.store.path(number, tag, k.suffix) for k in self.workload.kinds_of(number)
        }
        lacking = (kind for kind, path in paths.items() if not path.exists())
        rank_group.leader(lambda: self.workload.finer_stores.supply(number, lacking))
        stored = rank_group.leader(lambda: [load_if_intact(path) for path in paths.values()])
        to_count = [kind for kind, found in zip(paths, stored, strict=True) if found is None]
        if not to_count:
            return []
        earlier = next(filter(None, stored), None) or rank_group.leader(
            lambda: subsurvey.store.any_of(self._listing.get(number, ()), tag)
        )
        require_same_files = partial(self._require_same_files, number)
        mock = Mock(subsurvey, number, self.counter, earlier, require_same_files)
        origin = rank_group.leader(lambda: subsurvey.origin(number))
        made = []
        for kind in to_count:
            alone = partial(self.workload.first_tracer.stored, number, kind)
            mock.of_first_tracer = rank_group.leader(alone)
            made.append(kind.measure(mock))
            rank_group.leader(require_same_files)
            rank_group.leader(
                partial(save_measurement, paths[kind], made[-1], subsurvey.binning, origin)
            )
        return made
