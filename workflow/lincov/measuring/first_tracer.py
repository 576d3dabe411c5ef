"""A campaign that gains a second tracer takes the first one's counts from their earlier store."""

from contextlib import suppress
from dataclasses import replace

from lincov.errors import LincovError
from lincov.measuring.kind import CountKind
from lincov.sources.drawing_randoms import share_a_file
from lincov.sources.making import make_subsurvey
from lincov.sources.randoms import FILE_KEYS
from lincov.sources.subsurvey import Subsurvey
from lincov.store.count_file import load_if_intact
from lincov.store.measurement import Measurement


class FirstTracer:
    """What is stored of it alone. Only counts that would come out the same are given."""

    def __init__(self, subsurvey: Subsurvey) -> None:
        self._sources, self._alone = subsurvey.random_sources, None
        if len(subsurvey.tracers) > 1 and not subsurvey.imported:
            settings = replace(subsurvey.settings, tracers=subsurvey.settings.tracers[:1])
            with suppress(LincovError):  # odd multipoles need both
                self._alone = make_subsurvey(settings, subsurvey.inputs)
        self._listing = self._alone.store.listing() if self._alone else {}

    def stored(self, mock: int, kind: CountKind) -> Measurement | None:
        """Of this kind of count; or else DD alone, from any kind."""
        if self._alone is None or mock not in self._listing:
            return None
        store, tag = self._alone.store, self._alone.files.tag(mock)
        # Tracers that draw from one file must share no point, which changes the first one's draws.
        is_shared = any(share_a_file(self._sources, key, mock) for key in FILE_KEYS)
        serves = kind.takes_first_tracer and not is_shared
        if serves and (found := load_if_intact(store.path(mock, tag, kind.suffix))):
            return found
        if found := store.any_of(self._listing[mock], tag):
            cost = replace(found.cost, randoms=0)
            return replace(found, counts={"D1D1": found.counts["D1D1"]}, cost=cost)
        return None
