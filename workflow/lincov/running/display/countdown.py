"""The time that a run has left, steady enough to be watched."""

import math
from bisect import bisect_left
from dataclasses import dataclass

_SHORTEST_SPAN, _USUAL_SPAN = 2.0, 60.0  # seconds over which a pace is taken
_RISE = 1.25  # the time shown goes up only for a forecast that is so much longer


@dataclass(frozen=True)
class _Mark:
    time: float
    work: float  # that was left
    mocks: int


class Clock:
    """It runs down by itself, and drifts towards the forecasts. Only one far off resets it."""

    def __init__(self) -> None:
        self._shown: float | None = None
        self._looked = 0.0

    def show(self, now: float, forecast: float) -> float:
        forecast, passed = max(forecast, 1.0), now - self._looked
        shown = self._shown
        if shown is None or not shown / 2 < forecast < _RISE * shown + _SHORTEST_SPAN:
            self._shown = forecast
        else:
            ticked = max(shown - passed, 1.0)
            pull = -math.expm1(-passed / min(max(forecast / 10, 1.0), 60.0))
            self._shown = min(ticked + pull * (forecast - ticked), shown)
        self._looked = now
        return self._shown


class Countdown:
    """Each rank's first mock waits for the queue and the compiler, so the pace is taken after it.

    In a long run it is that of the later half, and so follows a change in the number of jobs.
    """

    def __init__(self, mocks: int) -> None:
        """``mocks`` are to be counted."""
        self._mocks = mocks
        self._marks: list[_Mark] = []
        self._forecast: float | None = None  # at the last mark
        self._round = 0.0  # the time in which each rank finishes a mock
        self._clock = Clock()

    def note(self, now: float, work: float, mocks: int, at_once: int) -> None:
        """``work`` and ``mocks`` are left, and ``at_once`` mocks are counted side by side."""
        marks, at_once = self._marks, max(at_once, 1)
        if self._mocks - mocks < at_once or (marks and not mocks < marks[-1].mocks):
            return
        if marks and work >= marks[-1].work:  # as when a file has changed
            return
        marks.append(_Mark(now, work, mocks))
        since = min((marks[0].time + now) / 2, now - _USUAL_SPAN)
        oldest = marks[max(bisect_left(marks, since, key=lambda mark: mark.time) - 1, 0)]
        # Ranks finish in bursts, so time is measured in whole rounds, of one mock for each.
        rounds = (oldest.mocks - mocks) // at_once
        start = self._when(mocks + rounds * at_once)
        if not mocks or start.mocks == mocks or now - start.time < _SHORTEST_SPAN:
            return
        self._round = (now - start.time) / rounds
        whole, rest = divmod(mocks, at_once)
        last = self._when(mocks + at_once - rest).time - self._when(mocks + at_once).time
        heavier = work / mocks * (start.mocks - mocks) / (start.work - work)
        self._forecast = heavier * (whole * self._round + last)

    def _when(self, mocks: int) -> _Mark:
        """The first mark with no more than so many left."""
        return self._marks[bisect_left(self._marks, -mocks, key=lambda mark: -mark.mocks)]

    def seconds_left(self, now: float) -> float | None:
        """None until there is a pace."""
        if self._forecast is None:
            return None
        # While nothing finishes, as between two jobs, the end comes no nearer.
        gained = min(now - self._marks[-1].time, 2 * self._round + 1)
        return self._clock.show(now, self._forecast - gained)
