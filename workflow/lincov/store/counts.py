"""The count store: a file for each mock and kind of count, named by what determines its counts."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from lincov.errors import LincovError
from lincov.store.count_file import load_if_intact, load_measurement
from lincov.store.fingerprints import HashingPostponed
from lincov.store.measurement import Measurement
from lincov.store.sealed import Damaged, seal_of


@dataclass
class StoredCounts:
    """The stored files of a subsurvey's mocks, and the mocks that lack one. Kinds go by name."""

    files: dict[str, dict[int, Path]] = field(default_factory=lambda: defaultdict(dict))
    files_lacking: Counter[str] = field(default_factory=Counter)
    missing: list[int] = field(default_factory=list)
    unchecked: list[int] = field(default_factory=list)  # missing until their files are hashed
    damaged: list[Path] = field(default_factory=list)
    checksums: list[str] = field(default_factory=list)

    def load(self, kind: str, mock: int) -> Measurement:
        return load_measurement(self.files[kind][mock])


@dataclass(frozen=True)
class CountStore:
    """One subsurvey's. A mock's tag is a name for the content of the files that it is made from."""

    folder: Path
    tag: Callable[[int], str]

    def path(self, mock: int, tag: str, suffix: str) -> Path:
        return self.folder / f"{mock:06d}-{tag}.{suffix}.h5"

    def listing(self) -> dict[int, set[str]]:
        """The names of each mock's files, of any tag and kind."""
        names = defaultdict(set)
        for name in os.listdir(self.folder) if self.folder.is_dir() else ():
            if (number := name.partition("-")[0]).isdigit() and name.endswith(".h5"):
                names[int(number)].add(name)
        return names

    def any_of(self, names: Iterable[str], tag: str) -> Measurement | None:
        """Of a mock's files, one with this tag. A file of any kind holds DD."""
        tagged = sorted(name for name in names if f"-{tag}." in name)
        return next(filter(None, (load_if_intact(self.folder / name) for name in tagged)), None)

    def scan_store(self, wanted: Mapping[int, Mapping[str, str]], verify: bool) -> StoredCounts:
        """``wanted`` has the suffix of each kind that a mock needs.

        With ``verify`` every file is read, and one that fails its checksum counts as missing.
        """
        stored, in_store = self.listing(), StoredCounts()
        for mock, suffixes in wanted.items():
            tag = ""
            if mock in stored:  # only then is a large file worth hashing here
                try:
                    tag = self.tag(mock)
                except HashingPostponed:
                    in_store.unchecked.append(mock)
                except LincovError:
                    pass  # the job that counts it says what is wrong
            for kind, suffix in suffixes.items():
                path = self.path(mock, tag, suffix)
                if path.name not in stored.get(mock, ()):
                    continue
                try:
                    if verify:
                        in_store.checksums.append(seal_of(path)["sha256"])
                    in_store.files[kind][mock] = path
                except Damaged:
                    in_store.damaged.append(path)
            if lacking := [kind for kind in suffixes if mock not in in_store.files[kind]]:
                in_store.files_lacking.update(lacking)
                in_store.missing.append(mock)
        return in_store
