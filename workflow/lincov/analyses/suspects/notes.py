"""Which mocks have counts, and what was said of them as they were read."""

from collections import Counter

from lincov.errors import LincovError, warnings_in
from lincov.measuring.kind import CountKind
from lincov.sources.subsurvey import Subsurvey
from lincov.store.counts import StoredCounts
from lincov.store.measurement import Measurement

_SHOWN_NOTES = 10


def mocks_in(subsurvey: Subsurvey, in_store: StoredCounts, kind: CountKind) -> list[int]:
    mocks = sorted(in_store.files[kind.name])
    if len(mocks) < 2:
        raise LincovError(
            f"{subsurvey.settings.output} has counts of {len(mocks)} mocks for these settings, and "
            "a covariance needs at least 2. `lincov run` counts them."
        )
    return mocks


class Notes:
    """What was said of the mocks as they were read."""

    def __init__(self) -> None:
        self._notes, self._dropped, self._mocks = Counter[str](), 0, 0

    def add(self, measurement: Measurement) -> None:
        self._notes.update(measurement.notes)
        self._dropped += measurement.dropped
        self._mocks += 1

    def said(self) -> tuple[str, ...]:
        notes, dropped = self._notes, self._dropped
        ranked = sorted(notes, key=lambda note: (not warnings_in([note]), -notes[note]))
        said = [f"{note} ({notes[note]} of {self._mocks} mocks)" for note in ranked[:_SHOWN_NOTES]]
        if dropped:
            said.append(f"{dropped} bad rows of the mocks were dropped.")
        return tuple(said)
