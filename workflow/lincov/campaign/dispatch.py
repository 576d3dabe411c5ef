"""What the Snakefile asks: which batches are due, with which resources, and are results current.

The store decides what is due, and neither Snakemake's metadata nor the times of files. Each run has
receipts of its own, so it schedules exactly the mocks that lack counts, whatever became of
`.snakemake`.
"""

import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, ClassVar

from lincov.campaign.absent import absent_mocks, how_to_go_without, in_words
from lincov.campaign.config import make_campaign
from lincov.campaign.epochs import epoch_progress
from lincov.campaign.failures import FailureLines
from lincov.campaign.layout import EPOCHS, Batch, Layout, choose_layout, epochs_batch, make_batches
from lincov.campaign.outputs import (
    COVARIANCE,
    REPORT,
    results_are_reported,
    results_label,
    stored_label,
)
from lincov.campaign.preflight import check_before_counting
from lincov.campaign.runs import SETUP, Run
from lincov.campaign.slurm import adapt_executor, slurm_resources
from lincov.campaign.status import take_status, work_left
from lincov.campaign.store import CountStore, Stock
from lincov.campaign.summary import summary
from lincov.errors import LincovError
from lincov.files import CannotWrite, write_atomically


def say(text: str) -> None:
    print(f"lincov: {text}", file=sys.stderr, flush=True)


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except LincovError as error:
        say(f"error: {error}")
        raise SystemExit(1) from None


class Dispatch:
    """Every SLURM job makes one too, and must not scan the store: all scanning here is lazy."""

    # `lincov run` puts a list here, to be handed the one that its Snakefile makes.
    watchers: ClassVar[list["Dispatch"] | None] = None

    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        """``workflow`` is Snakemake's."""
        self._workflow, self._main = workflow, workflow.is_main_process
        # Only the jobs of a remote executor read the Snakefile again.
        self._slurm = not self._main or _submits_jobs(workflow)
        self._cores = workflow.resource_settings.cores or os.cpu_count() or 1
        with _without_traceback():
            self.campaign = make_campaign(config)
            if self._slurm:
                adapt_executor()
        self.output = self.campaign.output
        self._stop = threading.Event()
        self._failures, self._saying = FailureLines(), threading.Lock()
        self._interrupted = float("-inf")
        self._outdated: str | None = None  # the label of results that this run is to replace
        self._lacking: list[int] = []  # the mocks that the finished results are without
        self._succeeded, self.began = True, False
        if self.watchers is not None:
            self.watchers.append(self)

    @cached_property
    def run(self) -> Run:
        return Run.next(self.output)

    @cached_property
    def _stock(self) -> Stock:
        assert self.run  # numbered before the scan, so that a run that begins meanwhile is noticed
        with _without_traceback():
            return CountStore(self.campaign).take_stock(verify=True)

    @cached_property
    def _layout(self) -> Layout:
        with _without_traceback():
            return choose_layout(self.campaign, self._slurm, self._cores)

    @cached_property
    def _absent(self) -> dict[int, str]:
        with _without_traceback():
            return absent_mocks(self.campaign, self._stock.missing)

    @cached_property
    def _batches(self) -> dict[str, Batch]:
        with _without_traceback():
            due = [mock for mock in self._stock.missing if mock not in self._absent]
            batches = make_batches(self.campaign, self._layout, due) if due else []
            # New counts may change the xi that the integrals take.
            if self.campaign.integrals and (due or not epoch_progress(self.campaign, True)[1]):
                batches.append(epochs_batch(self.campaign))
        return {batch.name: batch for batch in batches}

    def receipts(self, _: Any) -> list[str]:
        return [
            str(self.run.folder / "receipts" / name) for name in self._batches if name != EPOCHS
        ]

    def counted(self, _: Any) -> list[str]:
        """The inputs of covariance.h5: none if it is that of these very counts and settings."""
        label = stored_label(self.output / COVARIANCE)
        with _without_traceback():
            if self._batches or label != results_label(self.campaign, self._stock):
                self._outdated = label
            elif not self._absent:  # or else the run must begin, to name them and to fail
                return []
        self._force("covariance", "report")
        last = f"integrated/{EPOCHS}" if EPOCHS in self._batches else "counted"
        return [str(self.run.folder / last)]

    def covariance(self, _: Any) -> Any:
        """The input of the report. Snakemake is told to take no notice of its time."""
        from snakemake.io import ancient

        asked_for = self._workflow.dag_settings.forcerun
        if asked_for or not results_are_reported(self.output):
            self._force("report")
        return ancient(str(self.output / COVARIANCE))

    def _force(self, *rules: str) -> None:
        """Left alone, Snakemake lets an output stand while its input is missing or no newer."""
        self._workflow.dag.forcerules.update(map(self._workflow.get_rule, rules))

    def job(self, wildcards: Any) -> tuple[Layout, Batch]:
        if self._main:
            return self._layout, self._batches[wildcards.batch]
        record = Run(self.output / "runs" / wildcards.run).record
        return Layout(**record["layout"]), Batch(**record["batches"][wildcards.batch])

    def threads(self, wildcards: Any) -> int:
        """On SLURM the cores of one rank; on this machine those of all."""
        layout, _ = self.job(wildcards)
        return layout.threads * (1 if layout.slurm else layout.ranks)

    def resources(self) -> dict[str, Any]:
        if not self._slurm:
            return {}
        return slurm_resources(self.campaign.settings["cluster"], self._layout, self.job)

    def start(self) -> None:
        campaign, stock = self.campaign, self._stock
        with _without_traceback():
            check_before_counting(campaign)
            record = {
                "settings": campaign.settings,
                "listings": campaign.inputs.listings,
                "store": CountStore(campaign).folder.name,
                "layout": asdict(self._layout) if self._batches else None,
                "batches": {name: asdict(batch) for name, batch in self._batches.items()},
                "work": work_left(campaign, stock),
            }
            self.run.begin(record)
            self.began = True
            campaign.inputs.remember_listings()
        # An interrupt that lands outside Snakemake's scheduler skips its `onerror`.
        atexit.register(self.finish, succeeded=False)
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, self._interrupt)
        for path in stock.damaged:
            say(f"{path} fails its checksum, and is counted again.")
        for mock, reason in self._absent.items():
            self.run.note_failure(mock, reason)
        self._say_failures()
        if self._batches:
            layout, stored = self._layout, len(campaign.mocks) - len(stock.missing)
            work = f"{len(stock.missing) - len(self._absent)} mocks to count, {stored} in the store"
            if campaign.method == "semi_analytic":
                work = "The survey is counted already" if stored else "The survey is to be counted"
            say(
                f"{work}{'; then the integrals' * (EPOCHS in self._batches)}. Jobs: "
                f"{len(self._batches)}; ranks a job: {layout.ranks}; "
                f"threads a rank: {layout.threads}."
            )
            threading.Thread(target=self._show_progress, daemon=True).start()

    def _interrupt(self, *_: object) -> None:
        """Left alone, Snakemake waits for its local jobs, which a time limit does not allow."""
        # A signal to the whole group can come twice, and the second would break the clean-up.
        previous, self._interrupted = self._interrupted, time.monotonic()
        if self._interrupted - previous > 1:
            self.run.call_off()
            raise KeyboardInterrupt

    def finish(self, succeeded: bool) -> None:
        if self._stop.is_set():
            return
        self._stop.set()
        self.run.end()
        self._succeeded = succeeded
        failures = self._say_failures()
        for line in self._failures.rest():
            say(line)
        if succeeded:
            self._lacking = CountStore(self.campaign).take_stock(verify=False).missing
            if self.watchers is None:
                self.conclude()
            if self._lacking:
                raise SystemExit(1)
            return
        # Beside the failures of mocks, a job may have ended without a word.
        if all(subject.isdigit() for subject in failures):
            try:
                write_atomically(self.run.folder / "probe", bytes(1 << 16))
                (self.run.folder / "probe").unlink()
                logs = f"{self.run.folder / 'logs'} and {self.output / 'logs'}"
                say("Stopped." if self.run.called_off else f"A job ended early. See {logs}.")
            except CannotWrite as error:
                say(f"error: {error}")
        older = any((self.output / name).exists() for name in (COVARIANCE, REPORT))
        stale = " Results in the folder may be from an earlier run." if older else ""
        status = replace(take_status(self.campaign), seconds_left=None)
        say(
            f"{status.progress()}. What is stored is kept, and the same command goes on from "
            f"there.{stale}"
        )

    def conclude(self) -> None:
        """The last words of a run: its results, and the mocks that they are without."""
        label = stored_label(self.output / COVARIANCE)
        if not self._succeeded or label is None:
            return
        if label == self._outdated and not self._built:
            say(f"The results in {self.output} are of other counts or settings, and were left.")
            return
        print(summary(self.output), flush=True)
        failed = {int(subject) for subject in self.run.failures() if subject.isdigit()}
        if changed := set(self._lacking) - failed:
            say(
                f"error: the results are without {in_words(changed)}, since a file changed after "
                "they were counted. The same command counts them again."
            )
        if failed := failed.intersection(self._lacking):
            say(
                f"error: the results lack counts of {in_words(failed)}, for the reasons above. "
                f"Mend that and run again, or {how_to_go_without(self.campaign, failed)}."
            )

    @property
    def _built(self) -> bool:
        return (self.run.folder / "done" / "covariance").exists()

    def _say_failures(self) -> dict[str, str]:
        failures = self.run.failures()
        with self._saying:
            for line in self._failures.new(failures):
                say(line)
        return failures

    def _show_progress(self) -> None:
        started, shown, due = time.monotonic(), None, 0.0
        warned: set[str] = set()
        while not self._stop.wait(1):
            if SETUP in self._say_failures():
                if not self._stop.is_set():
                    os.kill(os.getpid(), signal.SIGINT)  # cancels the jobs: all would fail alike
                return
            for warning in set(self.run.warnings()) - warned:
                say(warning)
                warned.add(warning)
            elapsed = time.monotonic() - started
            if elapsed >= due:
                due = elapsed + min(max(elapsed / 10, 4), 600)  # a long run is not a long log
                status = take_status(self.campaign)
                if shown != (shown := (status.done, status.full_done, status.epochs)):
                    say(status.progress())


def _submits_jobs(workflow: Any) -> bool:
    """Snakemake reads the Snakefile before it tells the workflow of its executor."""
    if workflow.resource_settings.nodes is None:  # every remote executor needs --jobs
        return False
    from snakemake.cli import parse_args

    return parse_args(sys.argv[1:])[1].executor not in (None, "local", "dryrun", "touch")
