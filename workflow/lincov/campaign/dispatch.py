"""What the Snakefile asks: which batches are due, with which resources, and are results current.

The store decides what is due, not Snakemake's metadata. Each run has receipts of its own, so it
schedules exactly the mocks that lack counts, whatever became of `.snakemake`.
"""

import atexit
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import cached_property
from typing import IO, Any

from lincov.campaign.config import Campaign, make_campaign
from lincov.campaign.derivatives import load_derivatives
from lincov.campaign.epochs import epoch_progress
from lincov.campaign.layout import EPOCHS, Batch, Layout, choose_layout, epochs_batch, make_batches
from lincov.campaign.outputs import COVARIANCE, REPORT, results_label, stored_label
from lincov.campaign.runs import SETUP, Run
from lincov.campaign.slurm import adapt_executor, slurm_resources
from lincov.campaign.status import take_status, work_left
from lincov.campaign.store import CountStore, Stock
from lincov.campaign.summary import summary
from lincov.errors import LincovError
from lincov.files import CannotWrite, write_atomically

SUMMARY_FOLLOWS = "LINCOV_SUMMARY_FOLLOWS"  # set by `lincov run`, which prints it last
_SHOWN_FAILURES = 10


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

    def __init__(
        self, config: Mapping[str, Any], main: bool, slurm: bool, cores: int | None
    ) -> None:
        with _without_traceback():
            self.campaign = make_campaign(config)
            if slurm:
                adapt_executor()
        self.output = self.campaign.output
        self._main, self._slurm, self._cores = main, slurm, cores or os.cpu_count() or 1
        self._stop = threading.Event()
        self._shown: set[str] = set()
        self._interrupted = float("-inf")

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
    def _batches(self) -> dict[str, Batch]:
        with _without_traceback():
            missing = self._stock.missing
            batches = make_batches(self.campaign, self._layout, missing) if missing else []
            if not epoch_progress(self.campaign, verify=True)[1]:
                batches.append(epochs_batch(self.campaign))
        return {batch.name: batch for batch in batches}

    def receipts(self, _: Any) -> list[str]:
        return [
            str(self.run.folder / "receipts" / name) for name in self._batches if name != EPOCHS
        ]

    def counted(self, _: Any) -> list[str]:
        """The inputs of covariance.h5: none if it is that of these very counts and settings."""
        covariance = self.output / COVARIANCE
        with _without_traceback():
            if not self._batches and stored_label(covariance) == results_label(
                self.campaign, self._stock
            ):
                return []
        last = f"integrated/{EPOCHS}" if EPOCHS in self._batches else "counted"
        inputs = [str(self.run.folder / last)]
        if covariance.exists():
            # Snakemake lets an output stand while an input is missing, but not while one is newer.
            newer = covariance.stat().st_mtime + 0.01
            os.utime(self._reminder.name, (newer, newer))
            inputs.append(self._reminder.name)
        return inputs

    @cached_property
    def _reminder(self) -> IO[bytes]:
        return tempfile.NamedTemporaryFile(prefix="lincov-results-are-outdated-")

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
            load_derivatives(campaign)  # better refused now than after the counting
            if campaign.integrals:
                _check_inputs_of_integrals(campaign)
            record = {
                "settings": campaign.settings,
                "listings": campaign.inputs.listings,
                "store": CountStore(campaign).folder.name,
                "layout": asdict(self._layout) if self._batches else None,
                "batches": {name: asdict(batch) for name, batch in self._batches.items()},
                "work": work_left(campaign, stock),
            }
            self.run.begin(record)
            campaign.inputs.remember_listings()
        # An interrupt that lands outside Snakemake's scheduler skips its `onerror`.
        atexit.register(self.finish, succeeded=False)
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, self._interrupt)
        for path in stock.damaged:
            say(f"{path} fails its checksum, and is counted again.")
        if self._batches:
            layout, stored = self._layout, len(campaign.mocks) - len(stock.missing)
            work = f"{len(stock.missing)} mocks to count, {stored} in the store"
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
        if succeeded:
            if SUMMARY_FOLLOWS not in os.environ and (self.output / COVARIANCE).exists():
                print(summary(self.output))
            return
        failures = self.run.failures()
        for subject, reason in list(failures.items())[:_SHOWN_FAILURES]:
            if subject != SETUP or SETUP not in self._shown:
                say(_failure_line(subject, reason))
        if len(failures) > _SHOWN_FAILURES:
            say(f"{len(failures) - _SHOWN_FAILURES} more failures: see `lincov status`.")
        if not failures:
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

    def _show_progress(self) -> None:
        started, shown, due = time.monotonic(), None, 0.0
        warned: set[str] = set()
        while not self._stop.wait(1):
            failures = self.run.failures()
            if SETUP in failures:
                say(_failure_line(SETUP, failures[SETUP]))
                self._shown.add(SETUP)
                if not self._stop.is_set():
                    os.kill(os.getpid(), signal.SIGINT)  # cancels the jobs: all would fail alike
                return
            for subject in failures.keys() - self._shown:
                if len(self._shown) < _SHOWN_FAILURES:
                    say(_failure_line(subject, failures[subject]))
                self._shown.add(subject)
            for warning in set(self.run.warnings()) - warned:
                say(warning)
                warned.add(warning)
            elapsed = time.monotonic() - started
            if elapsed >= due:
                due = elapsed + min(max(elapsed / 10, 4), 600)  # a long run is not a long log
                status = take_status(self.campaign)
                if shown != (shown := (status.done, status.full_done, status.epochs)):
                    say(status.progress())


def _check_inputs_of_integrals(campaign: Campaign) -> None:
    from lincov.campaign.input_xi import read_tables
    from lincov.campaign.reference import reference_campaign

    assert campaign.integrals is not None
    reference_campaign(campaign)
    read_tables(campaign.integrals.xi, campaign.analysis.rebinnings[0].edges[-1])


def _failure_line(subject: str, reason: str) -> str:
    return f"mock {subject} failed: {reason}" if subject.isdigit() else f"error: {reason}"
