"""Which stored files a run has found sound, so that it checksums each of them once.

A file stays trusted while its inode, its size and both its times are the same. Every write changes
the time of the last change, and no program can set that back. The trust ends with the run.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lincov.files import read_json
from lincov.store.fingerprints import CLOCK_GRAIN, remember

Seal = dict[str, Any]


class Verified:
    """It notes nothing until it is told to `begin`, so that a script checks at every reading."""

    def __init__(self) -> None:
        self._files: dict[str, list[Any]] | None = None  # the stamp and the seal of each

    def begin(self) -> None:
        if self._files is None:
            self._files = {}

    @contextmanager
    def during(self) -> Iterator[None]:
        self.begin()
        try:
            yield
        finally:
            self._files = None

    def seal(self, path: Path, status: os.stat_result) -> Seal | None:
        """None unless the file was sound, and has not changed since."""
        stamp, seal = (self._files or {}).get(str(path), (None, None))
        return seal if stamp == _stamp(status) else None

    def note(self, path: Path, status: os.stat_result, seal: Seal, when: float) -> None:
        """``status`` was taken at the time ``when``, before the file was read."""
        whole_seconds = status.st_ctime_ns % 10**9 == 0
        if whole_seconds and when - status.st_ctime_ns / 1e9 <= CLOCK_GRAIN:
            return  # a further write could leave the same times
        if self._files is not None:
            self._files[str(path)] = [_stamp(status), seal]

    def hand_on(self, path: Path) -> None:
        """To the run's other processes. Without this list they only check the files again."""
        remember(path, self._files, durable=False)

    def take_over(self, path: Path) -> None:
        if self._files is not None:
            self._files |= read_json(path) or {}


def _stamp(status: os.stat_result) -> list[int]:
    return [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]


VERIFIED = Verified()
