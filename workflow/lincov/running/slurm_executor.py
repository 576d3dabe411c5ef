"""Snakemake's SLURM executor, made to notice every end of a job and to wait out submit limits."""

import asyncio
import logging
import threading
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm import job_status_query
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from lincov.running.batch import EPOCHS
from lincov.running.display.terminal import say
from lincov.running.runs import Run
from lincov.running.slurm import SUFFICED, keep_site_variables
from lincov.running.slurm_queue import (
    COMPLETED,
    FAILURES,
    GONE,
    Queue,
    Refusal,
    limit_in_logs,
    refusal_in,
)

SUBMISSION = "submission"  # the subject of a run's failure
_UNANSWERED_SUBMISSIONS = 15  # in a row, before SLURM is given up
# In units of the first pause between polls, which is 40 s unless the user sets it.
_PAUSE_STEP, _LONGEST_PAUSE = 0.25, 4.5


class _WithoutErrors(logging.LoggerAdapter[logging.Logger]):
    """The plugin logs a traceback for each job that it cannot submit. lincov says why, once."""

    def error(self, msg: object, *args: object, **kwargs: Any) -> None:
        self.debug(msg, *args, **kwargs)


class Executor(plugin.Executor):  # type: ignore[misc]
    """Snakemake calls it from three sides: its scheduler, submitting threads and a polling one."""

    def __init__(self, workflow: Any, logger: logging.Logger) -> None:
        self._queue = Queue()
        # Snakemake's own list of these is empty during a poll.
        self._submitted: dict[str, SubmittedJobInfo] = {}
        self._one_submission = threading.Lock()
        self._refusal: str | None = None  # of the submission that is under way
        self._unanswered = 0
        self._stopping, self._try_again = threading.Event(), threading.Event()
        self._said: set[object] = set()
        self._headway: dict[str, str | None] = {}  # by SLURM job, as it was before that began
        self._first_pause = workflow.executor_settings.init_seconds_before_status_checks or 40
        self._pause = self._first_pause
        super().__init__(workflow, logger)

    def __post_init__(self) -> None:
        keep_site_variables()  # inside an allocation the plugin has just removed them
        super().__post_init__()
        self.logger: Any = _WithoutErrors(self.logger)

    def run_job(self, job: Any) -> None:
        """While one job waits to be taken the others do too, so that SLURM is asked seldom."""
        with self._one_submission:
            while not self._stopping.is_set():
                self._try_again.clear()
                self._refusal, others_queued = None, bool(self._submitted)
                super().run_job(job)
                if self._refusal is None:
                    self._unanswered = 0
                    return
                if self._stopping.is_set():
                    return
                if not self._worth_waiting(self._refusal, others_queued):
                    self._give_up(job, self._refusal)
                    return
                self._try_again.wait(self._first_pause)

    def _report_job_error_threadsafe(self, job_info: SubmittedJobInfo, msg: str) -> None:
        """The plugin calls this for a job that it could not submit."""
        if msg.startswith(("SLURM sbatch failed", "Job submission failed")):
            self._refusal = refusal_in(msg)
        else:  # one of a job array
            self._say_once(msg, msg)
            super()._report_job_error_threadsafe(job_info, msg)

    def _worth_waiting(self, reason: str, others_queued: bool) -> bool:
        refusal = Refusal.of(reason)
        if refusal is Refusal.NO_ANSWER:
            self._unanswered += 1
            self._say_once(refusal, f"sbatch got no answer ({reason}). It is tried again.")
            return self._unanswered < _UNANSWERED_SUBMISSIONS
        if refusal is Refusal.SUBMIT_LIMIT or (refusal is Refusal.SOME_LIMIT and others_queued):
            self._say_once(
                Refusal.SUBMIT_LIMIT,
                f"SLURM's submit limit is reached ({reason.partition(';')[0]}). Waiting: the "
                "other jobs are submitted as places come free.",
            )
            return True
        return False

    def _give_up(self, job: Any, reason: str) -> None:
        """A retry would be refused alike. The jobs that SLURM has taken go on."""
        remedy = _request_of(job)
        if Refusal.of(reason) is Refusal.NO_ANSWER:
            remedy = "Run again when `squeue` answers."
        run = _run_of(job)
        if SUBMISSION not in run.failures():
            run.note_failure(SUBMISSION, f"SLURM did not take {_title(job)}: {reason}. {remedy}")
        job.attempt = max(job.attempt, job.restart_times + 1)
        self.report_job_error(SubmittedJobInfo(job))

    def print_job_error(self, job_info: SubmittedJobInfo, msg: Any = None, **kwargs: Any) -> None:
        """Without a message, which would repeat lincov's."""
        job_info.job.log_error(None, **kwargs)

    def report_job_submission(self, job_info: SubmittedJobInfo, register_job: bool = True) -> None:
        self._submitted[job_info.external_jobid] = job_info
        self._headway[job_info.external_jobid] = _headway_of(job_info.job)
        super().report_job_submission(job_info, register_job)

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        """One poll: report the jobs that have ended, and yield the others."""
        ends = self._poll({info.external_jobid for info in active_jobs}) if active_jobs else {}
        for info in active_jobs:
            if info.external_jobid in ends and not self._stopping.is_set():
                self._conclude(info, ends[info.external_jobid])
            else:
                yield info
        if ends or self._queue.may_return or not active_jobs:
            self._pause = self._first_pause
        else:
            longer = self._pause + _PAUSE_STEP * self._first_pause
            self._pause = min(longer, _LONGEST_PAUSE * self._first_pause)

    def _poll(self, jobs: set[str]) -> dict[str, str]:
        squeue = f"squeue --format=%i|%T|%r --states=all --noheader --name {self.run_uuid}"
        if self._submitted_job_clusters:
            squeue += " --clusters=all"
        sacct = job_status_query.query_job_status_sacct(self.run_uuid)
        answered = self._queue.answers
        ends = self._queue.poll(jobs, squeue, sacct, self.get_status_command() == "sacct")
        if answered and not self._queue.answers:
            say("squeue does not answer. The jobs are taken to go on, and it is asked again.")
        for number in jobs & self._queue.blocked.keys():
            job, reason = self._submitted[number].job, self._queue.blocked[number]
            said = f"Warning: SLURM has queued {_title(job)}, but cannot start it ({reason})."
            self._say_once(reason, f"{said} {_request_of(job)} Ctrl-C ends the wait.")
        return ends

    def _conclude(self, info: SubmittedJobInfo, end: str) -> None:
        job, log = info.job, info.aux["slurm_logfile"]
        del self._submitted[info.external_jobid]
        self._try_again.set()
        # SLURM soon forgets a job that has ended well, but its receipt stays.
        if end == COMPLETED or (end == GONE and _receipt(job).exists()):
            if not self.workflow.executor_settings.keep_successful_logs:
                with suppress(OSError):
                    log.unlink()
            self.report_job_success(info)
            return
        if end in (GONE, "CANCELLED", "FAILED"):
            end = limit_in_logs([log, *map(Path, job.log)]) or end
        said = f"SLURM job {info.external_jobid}, {_title(job)}, {FAILURES[end]}."
        if end == "PREEMPTED" and _headway_of(job) != self._headway[info.external_jobid]:
            say(f"{said} It had stored new counts, so it is submitted again at no retry's cost.")
            job.attempt -= 1
            self.report_job_error(info, aux_logs=[str(log)])
            return
        if end != "TIMEOUT":
            SUFFICED[_receipt(job).name, "minutes"] += 1
        # Not every site tells a rank that was killed for its memory from any other failure.
        if end not in ("OUT_OF_MEMORY", "FAILED"):
            SUFFICED[_receipt(job).name, "memory_mb"] += 1
        sequel = f"No retry is left. Its log is {log}."
        if job.attempt <= job.restart_times:
            sequel = f"It is submitted again (retry {job.attempt} of {job.restart_times})."
        say(f"{said} {sequel}")
        if _is_a_maker(job) and job.attempt > job.restart_times:  # the rest of its batch goes on
            _run_of(job).note_failure(_receipt(job).name, f"mocks.make {FAILURES[end]}. See {log}.")
            self.report_job_success(info)
            return
        self.report_job_error(info, aux_logs=[str(log)])

    async def sleep(self) -> None:
        """Snakemake cannot exit before this returns."""
        until = time.monotonic() + self._pause
        while time.monotonic() < until and not self._stopping.is_set():
            await asyncio.sleep(0.1)

    def cancel(self) -> None:
        self._stop_submitting()
        try:
            self.cancel_jobs(list(self._submitted.values()))
        finally:
            self.shutdown()

    def shutdown(self) -> None:
        self._stop_submitting()
        super().shutdown()

    def _stop_submitting(self) -> None:
        """It returns when no sbatch is under way, so that no job is left behind unknown."""
        self._stopping.set()
        while not self._one_submission.acquire(timeout=0.1):
            self._try_again.set()
        self._one_submission.release()

    def _say_once(self, subject: object, text: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            say(text)


def _receipt(job: Any) -> Path:
    """runs/N/KIND/BATCH"""
    return Path(job.output[0])


def _run_of(job: Any) -> Run:
    return Run(_receipt(job).parents[1])


def _headway_of(job: Any) -> str | None:
    return _run_of(job).headway(_receipt(job).name)


def _is_a_maker(job: Any) -> bool:
    return _receipt(job).parent.name == "made"


def _request_of(job: Any) -> str:
    asked = job.resources
    return (
        f"It asked for {asked.get('tasks', 1)} ranks of {asked.get('cpus_per_task')} threads, "
        f"{asked.get('runtime')} minutes and {asked.get('mem_mb_per_cpu')} MB a thread. Set what "
        "the site allows in cluster.partition, cluster.account, cluster.ranks, cluster.minutes or "
        "cluster.memory_mb" + (", or in cluster.maker." if _is_a_maker(job) else ".")
    )


def _title(job: Any) -> str:
    batch = _receipt(job).name
    if _is_a_maker(job):
        return f"the maker of mock {batch}"
    return "the job of the epochs" if batch == EPOCHS else f"batch {batch}"
