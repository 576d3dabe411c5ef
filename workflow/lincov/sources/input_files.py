"""The files that a mock is made from, and the tag that names their content in a store."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lincov.errors import LincovError
from lincov.files import read_json
from lincov.settings.campaign_file import make_settings
from lincov.settings.of_subsurvey import Settings
from lincov.settings.paths import fill
from lincov.settings.sections import given
from lincov.sources.context import Context
from lincov.sources.random_files import RandomFiles
from lincov.sources.randoms import FILE_KEYS
from lincov.sources.revisions import h_revisions, mock_revisions, revised, source_revisions
from lincov.sources.tracers import Tracer
from lincov.store.fingerprints import Inputs, digest
from lincov.store.sealed import unsealing

_OF_LISTS = "L"  # ends the tag of a mock whose randoms are lists of files


@dataclass(frozen=True, eq=False)
class InputFiles:
    """Of one subsurvey. ``of`` lists a mock's files, and ``tag`` names their content."""

    context: Context
    tracers: tuple[Tracer, ...]
    stored: Callable[[], Mapping[int, set[str]]]  # the names of each mock's files of counts

    def of(self, mock: int) -> list[Path]:
        """Every file whose content enters the mock's counts."""
        of_tracers = [
            p for t in self.tracers for p in t.source.inputs(mock) + t.randoms.inputs(mock)
        ]
        return of_tracers + self._other_files(mock)

    def _other_files(self, mock: int) -> list[Path]:
        parents = [
            fill(t.catalog.parent, mock) for t in self.context.settings.tracers if t.catalog.parent
        ]
        return self.context.geometry_files + self.context.angular_tables + parents

    def _fingerprints(self, mock: int) -> list[dict[Path, str]]:
        """Of the input files: those of each key of the randoms, and last all the others."""
        readers = [reader for t in self.tracers for reader in t.randoms.readers.values()]
        lists = [files for reader in readers for files in reader.lists]
        others = [p for t in self.tracers for p in t.source.inputs(mock)] + self._other_files(mock)
        of_randoms = [files.fingerprints(mock, self.context.inputs) for files in lists]
        return [*of_randoms, {path: self.context.inputs.fingerprint(path) for path in others}]

    def contents(self, mock: int) -> dict[str, str]:
        """The fingerprint of each of its files, by path."""
        return {
            str(p): content for group in self._fingerprints(mock) for p, content in group.items()
        }

    def tag(self, mock: int) -> str:
        """A name for the content of the files that the mock is made from, and for their roles."""
        if not any(tracer.randoms.has_lists(mock) for tracer in self.tracers):
            return self._flat_tag(mock)
        # Earlier releases gave lists a flat tag too, and their counts serve where they are right.
        stored = self._stored_tags.get(mock, set())
        flat = {tag for tag in stored if not tag.endswith(_OF_LISTS)}
        may_be_flat = flat == stored or self._tag_of_lists(mock) not in stored
        if flat and may_be_flat and not self._were_divided_otherwise(mock):
            tag = self._flat_tag(mock)
            if tag in flat:
                return tag
        return self._tag_of_lists(mock)

    def _flat_tag(self, mock: int) -> str:
        """Where each key names one file, a file's place among them all gives its role."""
        tag = self.context.inputs.tag(self.of(mock))
        h = h_revisions(self.context, self.tracers, mock, galaxies=True)
        return revised(tag, mock_revisions(self.context, self.tracers, mock) + h)

    def _tag_of_lists(self, mock: int) -> str:
        contents = [list(group.values()) for group in self._fingerprints(mock)]
        # The draws depend on whether the mocks, and the tracers, share the files of a key.
        first, last = self.tracers[0].randoms.files, self.tracers[-1].randoms.files
        sharing = [(files.are_own, files == first.get(key)) for key, files in last.items()]
        revisions = source_revisions(self.context, self.tracers, mock)
        revisions += h_revisions(self.context, self.tracers, mock, galaxies=True)
        return revised(digest([contents, sharing]), revisions) + _OF_LISTS

    @cached_property
    def _stored_tags(self) -> dict[int, set[str]]:
        names = self.stored().items()
        return {mock: {re.split("[-.]", name)[1] for name in files} for mock, files in names}

    def _were_divided_otherwise(self, mock: int) -> bool:
        """Whether the same keys ever had as many random files in all, and other numbers each.

        A flat tag names all files in one row. So a file could move from the end of one list to the
        head of the next, and leave the name as it was. The counts do not say how the row was
        divided, but the records of the folder's runs and results do.
        """
        now = _lengths(self.context.settings, self.context.inputs, mock)
        for settings, inputs in self._recorded:
            with suppress(LincovError):
                then = _lengths(settings, inputs, mock)
                if then != now and (len(then), sum(then)) == (len(now), sum(now)):
                    return True
        return False

    @cached_property
    def _recorded(self) -> list[tuple[Settings, Inputs]]:
        """The settings that this subsurvey has had, each with the files of its globs."""
        now, found = self.context.settings, []
        records = list(filter(None, map(read_json, now.output.glob("runs/*/run.json"))))
        with suppress(LincovError), unsealing(now.output / "covariance.h5") as file:
            records.append(json.loads(file.attrs["provenance"]))
        pairs = [(record["settings"], record.get("listings", {})) for record in records]
        for keys, listings in {digest(pair): pair for pair in pairs}.values():
            with suppress(LincovError):
                found += [
                    (subsurvey, Inputs(self.context.inputs.folder, listings))
                    for subsurvey in make_settings(keys).subsurveys
                    if (subsurvey.place, subsurvey.observed) == (now.place, now.observed)
                ]
        return found


def _lengths(settings: Settings, inputs: Inputs, mock: int) -> list[int]:
    return [
        len(RandomFiles.of(key, patterns).paths(mock, inputs))
        for tracer in settings.tracers
        for key, patterns in given(tracer.randoms, *FILE_KEYS).items()
    ]
