"""Begin a run, watch it, and say how it ended."""

import atexit
import math
import os
import shlex
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from lincov.errors import LincovError
from lincov.files import CannotWrite, write_atomically
from lincov.report.summary import summary
from lincov.results.folder import COVARIANCE, REPORT, stored_label
from lincov.running import snakemake_internals as internals
from lincov.running.backlog import Backlog
from lincov.running.display.progress import Progress
from lincov.running.display.terminal import say
from lincov.running.schedule import Schedule
from lincov.running.status import status_of
from lincov.sources.absent import how_to_go_without, in_words
from lincov.store.verified import VERIFIED

LEFT_OUTDATED = "The results in {} are of other counts or settings, and were left."


@contextmanager
def without_traceback() -> Iterator[None]:
    try:
        yield
    except LincovError as error:
        say(f"error: {error}")
        raise SystemExit(1) from None


class Supervisor:
    def __init__(self, schedule: Schedule, workflow: Any, bar: bool) -> None:
        """With ``bar``, Snakemake is silent, so a terminal's last line is free."""
        self._schedule, self._workflow, self._bar = schedule, workflow, bar
        self.campaign, self.output = schedule.campaign, schedule.campaign.output
        self._progress: Progress | None = None  # while the run lasts
        self._has_begun, self._interrupted = False, float("-inf")

    @without_traceback()
    def start(self) -> None:
        schedule, run = self._schedule, self._schedule.run
        if self._has_begun or not internals.has_jobs_in(self._workflow, self.output):
            return
        self._require_that_slurm_can_run()
        if not schedule.by_other_rules:  # or else its files are yet to be made
            self.campaign.check()
        run.begin(schedule.record() | {"latency": self._workflow.execution_settings.latency_wait})
        self._has_begun = True
        VERIFIED.hand_on(run.verified)
        progress = self._progress = Progress(schedule.backlog, run, self._bar)
        self.campaign.inputs.remember_listings()
        # An interrupt that lands outside Snakemake's scheduler skips its `onerror`.
        atexit.register(self._at_exit)
        for stop in () if schedule.is_module else (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, self._interrupt)
        in_stores = schedule.backlog.in_stores.values()
        for path in (path for in_store in in_stores for path in in_store.damaged):
            say(f"{path} fails its checksum or is a copy of another file, and is counted again.")
        run.note_absent(schedule.absent)
        progress.say_failures()
        for line in schedule.in_words():
            say(line)
        progress.start()

    def _require_that_slurm_can_run(self) -> None:
        if not self._schedule.on_slurm():
            return
        our_rules = internals.rules_that_write(self._workflow, self.output / "runs")
        if {"all", *our_rules}.intersection(internals.array_rules(self._workflow)):
            raise LincovError(
                "--slurm-array-jobs: Snakemake's plugins give every task of such an array the same "
                "mocks. Leave lincov's rules out of it. For fewer jobs, raise cluster.batch_size."
            )
        if shlex.quote(sys.executable) != sys.executable:
            raise LincovError(
                f"Snakemake cannot start {sys.executable} in a SLURM job, since it does not quote "
                "that path. Install lincov in a folder whose name has no spaces or quotes."
            )

    def _interrupt(self, *_: object) -> None:
        """Left alone, Snakemake waits for its local jobs, which a time limit does not allow."""
        # A signal to the whole group can come twice, and the second would break the clean-up.
        previous, self._interrupted = self._interrupted, time.monotonic()
        if self._interrupted - previous > 1:
            self._schedule.run.call_off()
            raise KeyboardInterrupt

    def _at_exit(self) -> None:
        """A module is told nothing of the workflow's end."""
        self.finish(
            succeeded=self._schedule.is_module and (self._built or not self._schedule.outdated)
        )

    def finish(self, succeeded: bool, logs: Sequence[str] = ()) -> None:
        """``logs`` are Snakemake's own."""
        progress, self._progress = self._progress, None
        if progress is None:
            return
        VERIFIED.take_over(self._schedule.run.verified)
        self._schedule.run.end()
        failures = progress.stop()
        if succeeded:
            self.campaign.inputs.most_bytes = math.inf
            lacking = Backlog.of(self.campaign, verify=False).missing(observed=False)
            self._conclude(lacking)
            if lacking and not self._schedule.is_module:
                raise SystemExit(1)
            return
        # Beside the failures of mocks, a job may have ended without a word.
        if self._schedule.run.called_off and all(map(str.isdigit, failures)):
            say("Stopped.")
        elif not self._schedule.is_module and all(
            k.isdigit() and "Cannot write" not in text for k, text in failures.items()
        ):
            say(f"error: {self._why_it_ended(logs)}")
        older = any((self.output / name).exists() for name in (COVARIANCE, REPORT))
        stale = " Results in the folder may be from an earlier run." if older else ""
        status = replace(status_of(Backlog.of(self.campaign, verify=False)), seconds_left=None)
        say(
            f"{status.progress()}. What is stored is kept, and the same command goes on from "
            f"there.{stale}"
        )

    def _why_it_ended(self, snakemakes: Sequence[str]) -> str:
        folder = self._schedule.run.folder
        try:
            write_atomically(folder / "probe", bytes(1 << 16))
            (folder / "probe").unlink()
        except CannotWrite as error:
            return str(error)
        ended = {
            path.name
            for kind in ("receipts", "integrated", "made")
            for path in folder.glob(f"{kind}/*")
        }
        logs = folder.glob("logs/*.log")
        unfinished = [
            log
            for log in logs
            if log.stem.removeprefix("count-").removeprefix("make-") not in ended
        ]
        step = self.output / "logs" / ("report.log" if self._built else "covariance.log")
        culprit = unfinished[0] if len(unfinished) == 1 else folder / "logs"
        if not unfinished and (folder / "counted").exists():
            culprit = step
        others = "".join(f", and Snakemake's log {os.path.relpath(log)}" for log in snakemakes)
        return f"A job ended early. See {culprit}{others}."

    def _conclude(self, lacking: list[int]) -> None:
        """The last words of a run: its results, and the mocks that they are without."""
        if stored_label(self.output / COVARIANCE) is None:
            return
        if self._schedule.outdated and not self._built:
            say(LEFT_OUTDATED.format(self.output))
            return
        print(summary(self.output), flush=True)
        if self._schedule.is_module and not (self.output / REPORT).exists():
            say(f"These results have no verdict yet. For that, ask for {self.output / REPORT}.")
        for warning in () if self._schedule.is_module else self._schedule.backlog.warnings():
            say(warning)
        failed = {int(subject) for subject in self._schedule.run.failures() if subject.isdigit()}
        if changed := set(lacking) - failed:
            say(
                f"error: the results are without {in_words(changed)}, since a file changed after "
                "they were counted. The same command counts them again."
            )
        if failed := failed.intersection(lacking):
            cure = how_to_go_without(self.campaign.subsurveys[0], failed)
            say(
                f"error: the results lack counts of {in_words(failed)}, for the reasons above. "
                f"Mend that and run again, or {cure}."
            )

    @property
    def _built(self) -> bool:
        return (self._schedule.run.folder / "done" / "covariance").exists()
