"""Fingerprints of a campaign's input files, remembered in its output folder.

A file is hashed again only when its size or times change. Where it is absent, as on a laptop that
has the counts but not the mocks, the last fingerprint stands.
"""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lincov.campaign.paths import matches
from lincov.catalogs.parts import parts_of
from lincov.errors import LincovError
from lincov.files import CannotWrite, read_json, write_atomically


def digest(value: Any) -> str:
    """A short name for plain data, the same in every release."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Inputs:
    folder: Path
    # The files of each glob. A run hands them to its jobs, which must number the mocks alike.
    listings: dict[str, list[str]] = field(default_factory=dict)

    def tag(self, paths: Sequence[Path]) -> str:
        """One name for the contents of all ``paths``."""
        return digest([self._fingerprint(path) for path in paths])

    def _fingerprint(self, path: Path) -> str:
        entry = f"{self.folder}/{digest(str(path))}.json"
        known = read_json(entry)
        try:
            parts = parts_of(path)
            stamp = [[s.st_size, s.st_mtime_ns, s.st_ctime_ns] for s in map(os.stat, parts)]
            if known and known["stamp"] == stamp:
                return str(known["sha256"])
            running = hashlib.sha256()
            for part in parts:
                with open(part, "rb") as stream:
                    hashlib.file_digest(stream, lambda: running)
            sha256 = running.hexdigest()
        except OSError as error:
            if known and isinstance(error, FileNotFoundError):
                return str(known["sha256"])
            raise LincovError(f"{path}: {error.strerror}.") from None
        with suppress(CannotWrite):  # someone else's results can still be read
            write_atomically(
                Path(entry), json.dumps({"path": str(path), "stamp": stamp, "sha256": sha256})
            )
        return sha256

    def listing(self, pattern: str) -> list[str]:
        """The glob's files, or where there are none, those that it had in the last run."""
        if pattern not in self.listings:
            self.listings[pattern] = (
                matches(pattern) or read_json(self._listing_entry(pattern)) or []
            )
        return self.listings[pattern]

    def remember_listings(self) -> None:
        for pattern, files in self.listings.items():
            write_atomically(self._listing_entry(pattern), json.dumps(files))

    def _listing_entry(self, pattern: str) -> Path:
        return self.folder / f"glob-{digest(pattern)}.json"
