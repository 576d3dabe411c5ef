"""Which mocks have counts, and what was said of them as they were read."""

from collections import Counter

from lincov.errors import LincovError, warnings_in
from lincov.measuring.kind import Kind
from lincov.sources.sample import Sample
from lincov.store.counts import Stock
from lincov.store.measurement import Measurement

_SHOWN_NOTES = 10


def mocks_in(sample: Sample, stock: Stock, kind: Kind) -> list[int]:
    mocks = sorted(stock.files[kind.name])
    if len(mocks) < 2:
        raise LincovError(
            f"{sample.settings.output} has counts of {len(mocks)} mocks for these settings, and a "
            "covariance needs at least 2. `lincov run` counts them."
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
