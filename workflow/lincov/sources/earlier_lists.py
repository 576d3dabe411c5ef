"""Whether counts that an earlier release made from lists of random files can be trusted.

It named them by all their files in one row. So a file could move from the end of one list to the
head of the next, and leave the name as it was. The counts do not say how the row was divided, but
the records of the folder's runs and results do.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from lincov.errors import LincovError
from lincov.files import read_json
from lincov.settings.campaign_file import Settings, make_settings
from lincov.settings.sections import given
from lincov.sources.random_files import RandomFiles
from lincov.sources.randoms import FILE_KEYS
from lincov.store.fingerprints import Inputs, digest
from lincov.store.sealed import unsealing


@dataclass(frozen=True, eq=False)
class EarlierLists:
    settings: Settings
    inputs: Inputs

    def were_divided_otherwise(self, mock: int) -> bool:
        """Whether the same keys ever had as many files in all, and other numbers each."""
        now = _lengths(self.settings, self.inputs, mock)
        for settings, inputs in self._recorded:
            with suppress(LincovError):
                then = _lengths(settings, inputs, mock)
                if then != now and (len(then), sum(then)) == (len(now), sum(now)):
                    return True
        return False

    @cached_property
    def _recorded(self) -> list[tuple[Settings, Inputs]]:
        """The settings that this subsurvey has had, each with the files of its globs."""
        output, found = self.settings.output, []
        records = list(filter(None, map(read_json, output.glob("runs/*/run.json"))))
        with suppress(LincovError), unsealing(output / "covariance.h5") as file:
            records.append(json.loads(file.attrs["provenance"]))
        pairs = [(record["settings"], record.get("listings", {})) for record in records]
        for keys, listings in {digest(pair): pair for pair in pairs}.values():
            with suppress(LincovError):
                found += [
                    (subsurvey, Inputs(self.inputs.folder, listings))
                    for subsurvey in make_settings(keys).subsurveys
                    if (subsurvey.place, subsurvey.observed)
                    == (self.settings.place, self.settings.observed)
                ]
        return found


def _lengths(settings: Settings, inputs: Inputs, mock: int) -> list[int]:
    return [
        len(RandomFiles.of(key, patterns).paths(mock, inputs))
        for tracer in settings.tracers
        for key, patterns in given(tracer.randoms, *FILE_KEYS).items()
    ]
