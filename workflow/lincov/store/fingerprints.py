"""Fingerprints of a campaign's input files, remembered in its output folder.

A file is known by the SHA-256 of its content. Reading a large one whole for every look would take
too long, so its hash is remembered for as long as three things hold: its size and times are the
same, so are some blocks from all over it, and it was at rest when it was hashed. Times alone would
not do, since some file systems keep whole seconds only. Where a file is absent, as on a laptop that
has the counts but not the mocks, the last fingerprint stands.
"""

import hashlib
import json
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lincov.catalogs.parts import parts_of
from lincov.errors import LincovError
from lincov.files import CannotWrite, read_json, write_atomically
from lincov.settings.paths import matches

_BLOCKS, _BLOCK = 8, 4096
CLOCK_GRAIN = 2.0  # seconds; a second change that follows so soon may leave the same times


def digest(value: Any) -> str:
    """A short name for plain data, the same in every release."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Inputs:
    folder: Path
    # The files of each glob. A run hands them to its jobs, which must number the mocks alike.
    listings: dict[str, list[str]] = field(default_factory=dict)
    _revisions: dict[str, str] = field(default_factory=dict)
    _own_listings: dict[str, list[str]] = field(default_factory=dict)

    def tag(self, paths: Sequence[Path]) -> str:
        """One name for the contents of all ``paths``."""
        return digest([self.fingerprint(path) for path in paths])

    def fingerprint(self, path: Path) -> str:
        entry = f"{self.folder}/{digest(str(path))}.json"
        known = read_json(entry)
        try:
            parts = parts_of(path)
            stamp = [[s.st_size, s.st_mtime_ns, s.st_ctime_ns] for s in map(os.stat, parts)]
            seen = {"path": str(path), "stamp": stamp, "sample": _sample(parts), "at_rest": True}
            if known and seen.items() <= known.items():
                return str(known["sha256"])
            seen["at_rest"] = all(
                abs(time.time() - changed / 1e9) > CLOCK_GRAIN for _, _, changed in stamp
            )
            running = hashlib.sha256()
            for part in parts:
                with open(part, "rb") as stream:
                    hashlib.file_digest(stream, lambda: running)
            seen["sha256"] = running.hexdigest()
        except OSError as error:
            if known and isinstance(error, FileNotFoundError):
                return str(known["sha256"])
            raise LincovError(f"{path}: {error.strerror}.") from None
        if seen != known:
            _remember(Path(entry), seen)
        return str(seen["sha256"])

    def revision(self, subject: object, paths: Sequence[Path], find: Callable[[], str]) -> str:
        """What ``find`` says of these files' content: "" unless a correction changes their counts.

        ``subject`` is plain data that says how they are read. The answer is remembered, since it
        takes a look into the files, and must stand where they are absent.
        """
        if not paths:
            return ""
        key = digest([subject, self.tag(paths)])
        if key not in self._revisions:
            entry = self.folder / f"revision-{key}.json"
            found = read_json(entry)
            if found is None:
                if not all(parts_of(path)[0].exists() for path in paths):
                    return ""
                found = find()
                _remember(entry, found)
            self._revisions[key] = found
        return self._revisions[key]

    def listing(self, pattern: str) -> list[str]:
        """The glob's files, or where there are none, those that it had in the last run."""
        if pattern not in self.listings:
            self.listings[pattern] = (
                matches(pattern) or read_json(self._listing_entry(pattern)) or []
            )
        return self.listings[pattern]

    def own_listing(self, pattern: str) -> list[str]:
        """Likewise for a glob of one mock. There are too many of those for a run to hand on."""
        if pattern not in self._own_listings:
            entry = self._listing_entry(pattern)
            found, known = matches(pattern), read_json(entry)
            if found and found != known:
                _remember(entry, found)
            self._own_listings[pattern] = found or known or []
        return self._own_listings[pattern]

    def remember_listings(self) -> None:
        for pattern, files in self.listings.items():
            write_atomically(self._listing_entry(pattern), json.dumps(files))

    def _listing_entry(self, pattern: str) -> Path:
        return self.folder / f"glob-{digest(pattern)}.json"


def _sample(parts: Sequence[Path]) -> str:
    """A hash of evenly spaced blocks, the first and the last among them."""
    running = hashlib.sha256()
    for part in parts:
        with open(part, "rb", buffering=0) as stream:
            size = stream.seek(0, os.SEEK_END)
            last = max(size - _BLOCK, 0)
            for start in sorted({last * k // (_BLOCKS - 1) for k in range(_BLOCKS)}):
                running.update(os.pread(stream.fileno(), _BLOCK, start))
    return running.hexdigest()[:16]


def _remember(entry: Path, value: object) -> None:
    with suppress(CannotWrite):  # someone else's results can still be read
        write_atomically(entry, json.dumps(value))
