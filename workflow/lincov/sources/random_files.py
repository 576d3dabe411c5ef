"""The files that `randoms.path` or `randoms.shifted` names: one, a glob, or a list of either."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from lincov.catalogs.archived_randoms import ColumnsById, Coordinates, read_parent
from lincov.catalogs.parts import parts_of, size_of
from lincov.errors import LincovError
from lincov.settings.of_subsurvey import TracerSettings
from lincov.settings.paths import fill, has_wildcards, is_template
from lincov.store.fingerprints import Inputs

MAX_FILES = 256  # of one key, for one mock


@dataclass(frozen=True)
class RandomFiles:
    key: str  # path, shifted, or one of coordinates_from
    patterns: tuple[str, ...]
    as_needed: bool = False  # a mock reads only some of them, even if all mocks share them

    @classmethod
    def of(cls, key: str, setting: str | Sequence[str]) -> "RandomFiles":
        files = cls(key, (setting,) if isinstance(setting, str) else tuple(setting))
        files._check(files.patterns)
        if len(set(map(is_template, files.patterns))) > 1:
            raise LincovError(
                f"randoms.{key}: some of its files have {{id}} and some have not. List either "
                "each mock's own files, or files that all mocks share."
            )
        return files

    @property
    def are_own(self) -> bool:
        """Each mock has its own."""
        return is_template(self.patterns[0])

    @property
    def setting(self) -> str | list[str]:
        return self.patterns[0] if len(self.patterns) == 1 else list(self.patterns)

    def name(self, mock: int) -> str:
        """For a message, as the subject of a verb in the singular."""
        first = str(fill(self.patterns[0], mock))
        return first if len(self.patterns) == 1 else f"randoms.{self.key} ({first}, ...)"

    def paths(self, mock: int, inputs: Inputs) -> list[Path]:
        """A glob that matches nothing stands for itself, and so is a file that is missing."""
        listing = inputs.own_listing if self.are_own else inputs.listing
        found = []
        for path in (fill(pattern, mock) for pattern in self.patterns):
            is_glob = has_wildcards(str(path)) and not parts_of(path)[0].exists()
            matched = listing(str(path)) if is_glob else []
            found += list(map(Path, matched)) or [path]
        if len(found) > 1:
            self._check(found)
        return found

    def are_read_as_needed(self, mock: int, inputs: Inputs) -> bool:
        """Of several files of its own, a mock may read only some."""
        return (self.are_own or self.as_needed) and len(self.paths(mock, inputs)) > 1

    def note_reading(self, path: Path, mock: int, inputs: Inputs) -> None:
        if self.are_read_as_needed(mock, inputs):
            inputs.note_reading(path, mock)

    def fingerprints(self, mock: int, inputs: Inputs) -> dict[Path, str]:
        paths = self.paths(mock, inputs)
        if self.are_read_as_needed(mock, inputs):
            return {path: inputs.fingerprint_if_read(path, mock) for path in paths}
        return {path: inputs.fingerprint(path) for path in paths}

    def require_distinct(self, paths: Sequence[Path], inputs: Inputs) -> None:
        """Copies and links are known by their content."""
        fingerprints = inputs.contents(paths)
        for place, fingerprint in enumerate(fingerprints):
            if (first := fingerprints.index(fingerprint)) < place:
                raise LincovError(
                    f"randoms.{self.key}: {paths[place]} has the same content as {paths[first]}, "
                    "so its points would be drawn twice. List only one of them."
                )

    def _check(self, names: Sequence[str | Path]) -> None:
        if len(names) > MAX_FILES:
            raise LincovError(
                f"randoms.{self.key}: it names {len(names):,} files, and the limit is {MAX_FILES}. "
                "Name fewer, or join them into larger ones."
            )
        seen = set()
        for name in names:
            if (whole := os.path.abspath(name)) in seen:
                raise LincovError(
                    f"randoms.{self.key}: {name} is listed twice, so its points would be drawn "
                    "twice. List it once, and let no two globs match it."
                )
            seen.add(whole)


def unpacked_bytes(paths: Iterable[Path]) -> int:
    """Roughly, and of those that are there."""
    return sum(size_of(path) * (3 if path.suffix == ".gz" else 1) for path in paths)


@dataclass(frozen=True)
class CoordinateFiles:
    """`randoms.coordinates_from`: the files that complete randoms which are stored without any."""

    parents: RandomFiles
    galaxies: RandomFiles
    _spaced: dict[tuple[Path, str], ColumnsById] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, tracer: TracerSettings, randoms: RandomFiles) -> "CoordinateFiles":
        """``randoms`` are the files to complete."""
        section = tracer.randoms.coordinates_from or {}
        galaxies = section.get("galaxies") or tracer.catalog.path
        if not galaxies:
            raise LincovError("randoms.coordinates_from.galaxies: this key is missing.")
        parents = RandomFiles.of("coordinates_from.randoms", section["randoms"])
        files = cls(
            replace(parents, as_needed=randoms.are_own),
            RandomFiles.of("coordinates_from.galaxies", galaxies),
        )
        if (files.parents.are_own or files.galaxies.are_own) and not randoms.are_own:
            raise LincovError(
                "randoms.coordinates_from: it names each mock's own files, and all mocks share "
                "randoms.path. Put {id} into that, or name the galaxies that it was made from."
            )
        return files

    def of_mock(self, mock: int, inputs: Inputs) -> Coordinates:
        parents, galaxies = (files.paths(mock, inputs) for files in (self.parents, self.galaxies))
        for path in galaxies:
            self.galaxies.note_reading(path, mock, inputs)
        return Coordinates(parents, galaxies, partial(self._read, mock, inputs))

    def _read(self, mock: int, inputs: Inputs, parent: Path, spaced: bool) -> ColumnsById:
        if not spaced:
            self.parents.note_reading(parent, mock, inputs)
            return read_parent(parent)
        key = parent, inputs.sampled_fingerprint(parent)
        if key not in self._spaced:
            self._spaced[key] = read_parent(parent, spaced=True)
        return self._spaced[key]
