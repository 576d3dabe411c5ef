"""What the Snakefile asks: which batches are due, with which resources, and are results current.

The store decides what is due, and neither Snakemake's metadata nor the times of files. Each run has
receipts of its own, so it schedules exactly the mocks that lack counts, whatever became of
`.snakemake`.
"""

import atexit
import io
import math
import os
import signal
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

from lincov.analyses.campaign import make_campaign
from lincov.errors import LincovError
from lincov.files import CannotWrite, write_atomically
from lincov.report.summary import summary
from lincov.results.folder import COVARIANCE, REPORT, results_are_reported, stored_label
from lincov.running.backlog import BYTES_BEFORE_JOBS, Backlog
from lincov.running.batch import DATA, EPOCHS, Batch, JobLayout
from lincov.running.display.progress import Progress
from lincov.running.display.terminal import say
from lincov.running.layout import choose_layout, epochs_batch
from lincov.running.runs import Run
from lincov.running.slurm import slurm_resources
from lincov.running.status import status_of
from lincov.settings.yaml_file import as_written
from lincov.sources.absent import how_to_go_without, in_words
from lincov.store.verified import VERIFIED


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except LincovError as error:
        say(f"error: {error}")
        raise SystemExit(1) from None


@dataclass
class Owner:
    """`lincov run`, which is handed the Dispatch that its Snakefile makes."""

    bar: bool  # Snakemake is silent, so a terminal's last line is free
    dispatch: "Dispatch | None" = None


class Dispatch:
    """Every SLURM job makes one too, and must not scan the store: all scanning here is lazy."""

    owner: ClassVar[Owner | None] = None  # None under plain `snakemake`

    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        """``workflow`` is Snakemake's."""
        self._workflow, self._main = workflow, workflow.is_main_process
        # Only the jobs of a remote executor read the Snakefile again.
        self._slurm = not self._main or _submits_jobs(workflow)
        self._cores = workflow.resource_settings.cores or os.cpu_count() or 1
        if self._main:
            VERIFIED.begin()
        with _without_traceback():
            self.campaign = make_campaign(as_written(config, workflow.configfiles))
            if self._slurm:
                from lincov.running.slurm_executor import adapt_executor

                adapt_executor()
        self.campaign.inputs.most_bytes = BYTES_BEFORE_JOBS
        self.output = self.campaign.output
        self._progress: Progress | None = None  # while the run lasts
        self._interrupted = float("-inf")
        self._outdated: str | None = None  # the label of results that this run is to replace
        self._lacking: list[int] = []  # the mocks that the finished results are without
        self._succeeded, self.began = True, False
        if self.owner:
            self.owner.dispatch = self

    @cached_property
    def run(self) -> Run:
        return Run.next(self.output)

    @cached_property
    @_without_traceback()
    def _backlog(self) -> Backlog:
        assert self.run  # numbered before the scan, so that a run that begins meanwhile is noticed
        return Backlog.of(self.campaign, verify=True)

    @cached_property
    @_without_traceback()
    def _layout(self) -> JobLayout:
        return choose_layout(self.campaign, self._slurm, self._cores)

    @cached_property
    @_without_traceback()
    def _absent(self) -> dict[int, str]:
        return self._backlog.absent()

    @cached_property
    @_without_traceback()
    def _batches(self) -> dict[str, Batch]:
        countable = set(self._backlog.missing(observed=False)) - set(self._absent)
        batches = []
        if countable or self._backlog.missing(observed=True):
            batches = self._backlog.batches(self._layout, self._absent)
        # New counts may change what the stages take.
        stages = self.campaign.stages
        if stages and (batches or not all(stage.progress(True)[1] for stage in stages)):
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
            if self._batches or label != self.campaign.label(self._backlog.in_stores):
                self._outdated = label
            elif not self._absent:  # or else the run must begin, to name them and to fail
                return []
        self._force("covariance", "report")
        last = f"integrated/{EPOCHS}" if EPOCHS in self._batches else "counted"
        return [str(self.run.folder / last)]

    def covariance(self, wildcards: Any) -> Any:
        """The input of the report. While the report is current, its time is of no account."""
        from snakemake.io import ancient

        path, asked_for = str(self.output / COVARIANCE), self._workflow.dag_settings.forcerun
        if not asked_for and results_are_reported(self.output) and not self.counted(wildcards):
            return ancient(path)
        # Snakemake would skip even a forced job, if an ancient input of it is made again.
        self._force("report")
        return path

    def _force(self, *rules: str) -> None:
        """Left alone, Snakemake lets an output stand while its input is missing or no newer."""
        self._workflow.dag.forcerules.update(map(self._workflow.get_rule, rules))

    def job(self, wildcards: Any) -> tuple[JobLayout, Batch]:
        if self._main:
            return self._layout, self._batches[wildcards.batch]
        record = Run(self.output / "runs" / wildcards.run).record
        return JobLayout(**record["layout"]), Batch(**record["batches"][wildcards.batch])

    def threads(self, wildcards: Any) -> int:
        """On SLURM the cores of one rank; on this machine those of all."""
        layout, _ = self.job(wildcards)
        return layout.threads * (1 if layout.slurm else layout.ranks)

    def resources(self) -> dict[str, Any]:
        if not self._slurm:
            return {}
        return slurm_resources(self.campaign.settings.cluster, self._layout, self.job)

    def start(self) -> None:
        if not any(self._workflow.dag.needrun_jobs()):  # --until has left none
            return
        campaign, backlog = self.campaign, self._backlog
        with _without_traceback():
            campaign.check()
            record = {
                "settings": campaign.settings.plain,
                "listings": campaign.inputs.listings,
                "store": campaign.stores,
                "layout": asdict(self._layout) if self._batches else None,
                "batches": {name: asdict(batch) for name, batch in self._batches.items()},
                "work": backlog.work,
            }
            self.run.begin(record)
            self.began = True
            VERIFIED.hand_on(self.run.verified)
            progress = self._progress = Progress(
                backlog, self.run, bool(self.owner and self.owner.bar)
            )
            campaign.inputs.remember_listings()
        # An interrupt that lands outside Snakemake's scheduler skips its `onerror`.
        atexit.register(self.finish, succeeded=False)
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, self._interrupt)
        for path in (path for in_store in backlog.in_stores.values() for path in in_store.damaged):
            say(f"{path} fails its checksum or is a copy of another file, and is counted again.")
        self.run.note_absent(self._absent)
        progress.say_failures()
        if self._batches:
            layout = self._layout
            say(
                f"{self._work_in_words()}. Jobs: {len(self._batches)}; ranks a job: "
                f"{layout.ranks}; threads a rank: {layout.threads}."
            )
        progress.start()

    def _work_in_words(self) -> str:
        backlog, parts = self._backlog, []
        if workloads := backlog.workloads(observed=False):
            missing = len(backlog.missing(observed=False))
            stored = len(workloads[0].subsurvey.mocks) - missing
            unchecked = len(backlog.unchecked - self._absent.keys())
            text = f"{missing - len(self._absent) - unchecked} mocks to count, "
            if unchecked:
                text += f"{unchecked} to check, since their files have new times, "
            parts.append(f"{text}{stored} in the store")
        if backlog.workloads(observed=True):
            state = "to be counted" if DATA in self._batches else "counted already"
            subject = next(a.subject for a in self.campaign.analyses if a.subsurvey.observed)
            parts.append(f"{'the' if parts else 'The'} {subject} is {state}")
        if EPOCHS in self._batches:
            parts += dict.fromkeys(f"then {stage.title}" for stage in self.campaign.stages)
        return "; ".join(parts)

    def _interrupt(self, *_: object) -> None:
        """Left alone, Snakemake waits for its local jobs, which a time limit does not allow."""
        # A signal to the whole group can come twice, and the second would break the clean-up.
        previous, self._interrupted = self._interrupted, time.monotonic()
        if self._interrupted - previous > 1:
            self.run.call_off()
            raise KeyboardInterrupt

    def finish(self, succeeded: bool, logs: Sequence[str] = ()) -> None:
        """``logs`` are Snakemake's own."""
        progress, self._progress = self._progress, None
        if progress is None:
            return
        VERIFIED.take_over(self.run.verified)
        self.run.end()
        self._succeeded = succeeded
        failures = progress.stop()
        if succeeded:
            self.campaign.inputs.most_bytes = math.inf
            self._lacking = Backlog.of(self.campaign, verify=False).missing(observed=False)
            if self.owner is None:
                self.conclude()
            if self._lacking:
                raise SystemExit(1)
            return
        # Beside the failures of mocks, a job may have ended without a word.
        if self.run.called_off and all(map(str.isdigit, failures)):
            say("Stopped.")
        elif all(k.isdigit() and "Cannot write" not in text for k, text in failures.items()):
            say(f"error: {self._why_it_ended(logs)}")
        older = any((self.output / name).exists() for name in (COVARIANCE, REPORT))
        stale = " Results in the folder may be from an earlier run." if older else ""
        status = replace(status_of(Backlog.of(self.campaign, verify=False)), seconds_left=None)
        say(
            f"{status.progress()}. What is stored is kept, and the same command goes on from "
            f"there.{stale}"
        )

    def _why_it_ended(self, snakemakes: Sequence[str]) -> str:
        folder = self.run.folder
        try:
            write_atomically(folder / "probe", bytes(1 << 16))
            (folder / "probe").unlink()
        except CannotWrite as error:
            return str(error)
        ended = {
            path.name for kind in ("receipts", "integrated") for path in folder.glob(f"{kind}/*")
        }
        logs = folder.glob("logs/*.log")
        unfinished = [log for log in logs if log.stem.removeprefix("count-") not in ended]
        step = self.output / "logs" / ("report.log" if self._built else "covariance.log")
        culprit = unfinished[0] if len(unfinished) == 1 else folder / "logs"
        if not unfinished and (folder / "counted").exists():
            culprit = step
        others = "".join(f", and Snakemake's log {os.path.relpath(log)}" for log in snakemakes)
        return f"A job ended early. See {culprit}{others}."

    def conclude(self) -> None:
        """The last words of a run: its results, and the mocks that they are without."""
        label = stored_label(self.output / COVARIANCE)
        if not self._succeeded or label is None:
            return
        if label == self._outdated and not self._built:
            say(f"The results in {self.output} are of other counts or settings, and were left.")
            return
        print(summary(self.output), flush=True)
        for warning in self._backlog.warnings():
            say(warning)
        failed = {int(subject) for subject in self.run.failures() if subject.isdigit()}
        if changed := set(self._lacking) - failed:
            say(
                f"error: the results are without {in_words(changed)}, since a file changed after "
                "they were counted. The same command counts them again."
            )
        if failed := failed.intersection(self._lacking):
            cure = how_to_go_without(self.campaign.subsurveys[0], failed)
            say(
                f"error: the results lack counts of {in_words(failed)}, for the reasons above. "
                f"Mend that and run again, or {cure}."
            )

    @property
    def _built(self) -> bool:
        return (self.run.folder / "done" / "covariance").exists()


def _submits_jobs(workflow: Any) -> bool:
    """Snakemake reads the Snakefile before it tells the workflow of its executor."""
    if workflow.resource_settings.nodes is None:  # every remote executor needs --jobs
        return False
    from snakemake.cli import parse_args

    with redirect_stderr(io.StringIO()):  # it names its profiles each time
        return parse_args(sys.argv[1:])[1].executor not in (None, "local", "dryrun", "touch")
