"""Watch a run from its owner: a bar in a terminal, plain lines in a log, and failures in both."""

import os
import signal
import threading
import time
from dataclasses import replace

from lincov.errors import LincovError
from lincov.running.backlog import Backlog
from lincov.running.batch import EPOCHS, Step
from lincov.running.display.countdown import Clock, Countdown
from lincov.running.display.terminal import can_redraw, clear_below, say, show_below
from lincov.running.failures import FailureLines
from lincov.running.runs import SETUP, Run
from lincov.running.status import Status, duration, status_of
from lincov.running.steps import TITLES

_TICK = 0.25  # seconds
_SETTLED = 120.0  # seconds after which a run's mean pace will do, where there is no better one


class Progress:
    def __init__(self, backlog: Backlog, run: Run, bar: bool) -> None:
        """Without ``bar`` a terminal gets plain lines too, as where Snakemake writes to it."""
        self._campaign = backlog.campaign
        self._run, self._bar = run, bar
        layout = run.record["layout"]
        self._queued = bool(layout and layout["slurm"])
        self._countdown = Countdown(len(backlog.missing(observed=False)))
        self._whole_work = backlog.whole_work
        self._share = 1 - backlog.work / self._whole_work
        self._status: Status | None = None
        self._step: Step | None = None  # what follows the counting, once that is over
        self._clock, self._heard = Clock(), 0.0  # of that step, and when its last news came
        self._failures, self._warned = FailureLines(), set[str]()
        self._started = time.monotonic()
        self._logged: tuple[object, ...] = ()
        self._next_line = 0.0
        self._stop, self._saying = threading.Event(), threading.RLock()

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> dict[str, str]:
        """Take the bar away, and say what is left to say. Gives the run's failures."""
        with self._saying:
            self._stop.set()
            clear_below()
            failures = self.say_failures()
            for line in self._failures.rest():
                say(line)
        return failures

    def say_failures(self) -> dict[str, str]:
        failures = self._run.failures()
        with self._saying:
            for line in self._failures.new(failures):
                say(line)
        return failures

    def _watch(self) -> None:
        next_news = next_look = 0.0
        while not self._stop.wait(_TICK):
            elapsed = time.monotonic() - self._started
            redraw = self._bar and can_redraw()
            if elapsed >= next_news:
                next_news = elapsed + (1 if elapsed > 10 else 0)
                if SETUP in self.say_failures():
                    if not self._stop.is_set():
                        # This cancels the jobs, which would all fail alike.
                        os.kill(os.getpid(), signal.SIGINT)
                    return
                self._say_warnings()
                self._follow_steps(elapsed)
            if elapsed >= next_look and not self._step:
                self._look(elapsed)
                # A look lists the store. It may take a twentieth of the time.
                cost = time.monotonic() - self._started - elapsed
                pause = max(elapsed / 200, 0.5) if redraw else max(elapsed / 40, 2)
                next_look = elapsed + max(min(pause, 120), 20 * cost)
            with self._saying:
                if self._stop.is_set():
                    return
                if redraw:
                    self._draw(elapsed)
                else:
                    clear_below()
                    self._log(elapsed)

    def _say_warnings(self) -> None:
        for warning in sorted(set(self._run.warnings()) - self._warned):
            say(warning)
            self._warned.add(warning)

    def _follow_steps(self, elapsed: float) -> None:
        names = [*reversed(TITLES), EPOCHS]
        step = next(filter(None, map(self._run.step, names)), None)
        if step and step != self._step:
            if not self._step or step.title != self._step.title:
                self._clock = Clock()
            self._step, self._heard = step, elapsed

    def _after_counting(self, step: Step, elapsed: float) -> str:
        if not step.seconds_left:
            return step.title
        left = max(step.seconds_left - (elapsed - self._heard), step.seconds_left / 2)
        return f"{step.title}, about {duration(self._clock.show(elapsed, left))} left"

    def _look(self, elapsed: float) -> None:
        try:
            backlog = Backlog.of(self._campaign, verify=False)
            status = status_of(backlog)
        except LincovError:  # the job that meets it says what is wrong
            return
        missing = len(backlog.missing(observed=False))
        left = missing - sum(map(str.isdigit, status.failed))
        work = backlog.work * left / missing if missing else backlog.work
        self._countdown.note(elapsed, work, left, len(status.running))
        self._share = max(self._share, 1 - work / self._whole_work)
        self._queued = self._queued and not status.running and self._share < 1
        self._status = status

    def _counting(self, elapsed: float) -> str:
        if self._status is None:
            return "Starting"
        left = self._countdown.seconds_left(elapsed) if self._share < 1 else None
        if left is None and elapsed > _SETTLED and self._share < 1:
            left = self._status.seconds_left
        text = replace(self._status, seconds_left=left, epochs=None).progress()
        return f"{text}, waiting for SLURM" if self._queued and left is None else text

    def _text(self, elapsed: float) -> str:
        return self._after_counting(self._step, elapsed) if self._step else self._counting(elapsed)

    def _draw(self, elapsed: float) -> None:
        text, share = self._text(elapsed), self._step.share if self._step else self._share
        if not text.endswith(" left"):
            text += f" ({duration(elapsed)} so far)"
        show_below(text, share)

    def _log(self, elapsed: float) -> None:
        """A line when there is news, ever more seldom: a long run is not a long log."""
        status, step = self._status, self._step
        reached = (step,) if step or not status else (status.done, status.full_done)
        begins = step is not None and step.share is None
        if reached != self._logged and (begins or elapsed >= max(self._next_line, 4)):
            self._logged = reached
            self._next_line = elapsed + min(max(elapsed / 10, 4), 600)
            say(self._text(elapsed))
