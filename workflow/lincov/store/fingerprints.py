"""Fingerprints of a campaign's input files, remembered in its output folder.

A file is known by the SHA-256 of its content. Reading a large one whole for every look would take
too long, so its hash is remembered for as long as three things hold: its size and times are the
same, so are some blocks from all over it, and it was at rest when it was hashed. Times alone would
not do, since some file systems keep whole seconds only. Where a file is absent, as on a laptop that
has the counts but not the mocks, the last fingerprint stands.
"""

import hashlib
import json
import logging
import math
import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lincov.catalogs.parts import files_behind, parts_of
from lincov.errors import LincovError
from lincov.files import CannotWrite, read_json, write_atomically
from lincov.settings.paths import matches
from lincov.settings.schema import Plain

_BLOCKS, _BLOCK = 8, 4096
CLOCK_GRAIN = 2.0  # seconds; a second change that follows so soon may leave the same times
_SMALL_BYTES, _PIECE_BYTES = 1 << 20, 1 << 22
NEWS_SECONDS = 5.0  # of hashing, before the first line on it. Later lines come ever more seldom


class HashingPostponed(LincovError):
    """The file is not hashed here, since the jobs can do that side by side."""


def digest(value: Any) -> str:
    """A short name for plain data, the same in every release."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(eq=False)
class Inputs:
    folder: Path
    # The files of each glob. A run hands them to its jobs, which must number the mocks alike.
    listings: dict[str, list[str]] = field(default_factory=dict)
    most_bytes: float = math.inf  # to hash in all. Only small files are hashed beyond it
    _revisions: dict[str, str] = field(default_factory=dict)
    _own_listings: dict[str, list[str]] = field(default_factory=dict)
    _hashed_bytes: int = 0
    _hashing_seconds: float = 0.0
    _last_news: float = 0.0

    def tag(self, paths: Sequence[Path]) -> str:
        """One name for the contents of all ``paths``."""
        return digest([self.fingerprint(path) for path in paths])

    def fingerprint(self, path: Path) -> str:
        return str(self._entry(path, hashed=True)["sha256"])

    def sampled_fingerprint(self, path: Path) -> str:
        """Of its size and some of its blocks."""
        entry = self._entry(path, hashed=False)
        return digest([[size for size, _, _ in entry["stamp"]], entry["sample"]])

    def fingerprint_if_read(self, path: Path, mock: int) -> str:
        """For a file that this mock's counts may never read, and that is not hashed until they do.

        Its sampled fingerprint stands for the first content that was read under it. Any other
        content is known by its hash.
        """
        sampled = self.sampled_fingerprint(path)
        first_read = read_json(self._reading_entry(sampled, mock))
        if first_read is None or first_read == (whole := self.fingerprint(path)):
            return sampled
        return whole

    def note_reading(self, path: Path, mock: int) -> None:
        """Call this before such a file is read."""
        entry = self._reading_entry(self.sampled_fingerprint(path), mock)
        if read_json(entry) is None:
            remember(entry, self.fingerprint(path))

    def _reading_entry(self, sampled: str, mock: int) -> Path:
        """It is kept with the counts, whose names mean less without it."""
        return self.folder.parent / "counts" / "read" / f"{mock:06d}-{sampled}.json"

    def contents(self, paths: Sequence[Path]) -> list[str]:
        """Names that are equal where the contents are. Only files that look alike are hashed."""
        sampled = {path: self.sampled_fingerprint(path) for path in paths}
        alike = Counter(sampled.values())
        return [self.fingerprint(p) if alike[sampled[p]] > 1 else sampled[p] for p in paths]

    def _entry(self, path: Path, hashed: bool) -> Plain:
        """What is known of the file, brought up to date. Its hash holds only if `at_rest`."""
        record = f"{self.folder}/{digest(str(path))}.json"
        known: Plain = read_json(record) or {}
        try:
            seen = _state(path, known.get("behind"))
            if any(seen[key] != known.get(key) for key in ("stamp", "sample")):
                seen = _state(path, None) | {"at_rest": False}
            entry = known | seen
            if hashed and not entry.get("at_rest"):
                ages = (abs(time.time() - changed / 1e9) for _, _, changed in entry["stamp"])
                entry["at_rest"] = min(ages) > CLOCK_GRAIN
                entry["sha256"] = self._hash(_files_of(path, entry["behind"]))
        except OSError as error:
            if isinstance(error, FileNotFoundError) and ("sha256" if hashed else "sample") in known:
                return known
            raise LincovError(f"{path}: {error.strerror}.") from None
        if entry != known:
            remember(Path(record), entry)
        return entry

    def _hash(self, files: Sequence[Path]) -> str:
        size = sum(file.stat().st_size for file in files)
        if size > _SMALL_BYTES and self._hashed_bytes + size > self.most_bytes:
            raise HashingPostponed(f"{files[0]} is yet to be hashed.")
        running = hashlib.sha256()
        for file in files:
            with open(file, "rb", buffering=0) as stream:
                start = time.monotonic()
                while piece := stream.read(_PIECE_BYTES):
                    running.update(piece)
                    self._hashed_bytes += len(piece)
                    self._hashing_seconds += time.monotonic() - start
                    self._give_news(file)
                    start = time.monotonic()
        return running.hexdigest()

    def _give_news(self, file: Path) -> None:
        if self._hashing_seconds >= max(self._last_news + NEWS_SECONDS, 1.1 * self._last_news):
            self._last_news = self._hashing_seconds
            logging.getLogger("lincov").warning(
                "lincov: Hashing input files that are new, or whose times have changed: "
                f"{self._hashed_bytes / 1e9:.1f} GB so far, now {file}"
            )

    def revision(
        self, subject: object, paths: Sequence[Path], find: Callable[[], str], tag: str = ""
    ) -> str:
        """What ``find`` says of these files' content: "" unless a correction changes their counts.

        ``subject`` is plain data that says how they are read. The answer is remembered, since it
        takes a look into the files, and must stand where they are absent. ``tag`` names their
        content, where they are not to be hashed for this.
        """
        if not paths:
            return ""
        key = digest([subject, tag or self.tag(paths)])
        if key not in self._revisions:
            entry = self.folder / f"revision-2-{key}.json"  # earlier releases knew fewer faults
            found = read_json(entry)
            if found is None:
                if not all(parts_of(path)[0].exists() for path in paths):
                    return read_json(self.folder / f"revision-{key}.json") or ""
                found = find()
                remember(entry, found)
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
                remember(entry, found)
            self._own_listings[pattern] = found or known or []
        return self._own_listings[pattern]

    def remember_listings(self) -> None:
        for pattern, files in self.listings.items():
            write_atomically(self._listing_entry(pattern), json.dumps(files))

    def _listing_entry(self, pattern: str) -> Path:
        return self.folder / f"glob-{digest(pattern)}.json"


def _files_of(path: Path, behind: Sequence[str]) -> list[Path]:
    return parts_of(path) + [Path(name) for name in behind if os.path.isfile(name)]


def _state(path: Path, behind: list[str] | None) -> Plain:
    """``behind`` are the other files that hold its data. They are looked for if it is None."""
    if behind is None:
        behind = list(map(str, files_behind(path)))
    files = _files_of(path, behind)
    stamp = [[s.st_size, s.st_mtime_ns, s.st_ctime_ns] for s in map(os.stat, files)]
    return {"path": str(path), "behind": behind, "stamp": stamp, "sample": _sample(files)}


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


def remember(entry: Path, value: object, durable: bool = True) -> None:
    """Write a small record as JSON, if that can be done."""
    with suppress(CannotWrite):  # someone else's results can still be read
        write_atomically(entry, json.dumps(value), durable)
