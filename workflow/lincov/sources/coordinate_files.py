"""`randoms.coordinates_from`: the files that complete randoms which are stored without any."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from lincov.catalogs.archived_randoms import ColumnsById, Coordinates, read_parent
from lincov.errors import LincovError
from lincov.settings.campaign_file import TracerSettings
from lincov.sources.random_files import RandomFiles
from lincov.store.fingerprints import Inputs


@dataclass(frozen=True)
class CoordinateFiles:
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
