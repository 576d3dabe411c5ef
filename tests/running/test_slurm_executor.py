"""The SLURM executor, with stand-ins for SLURM's commands and for Snakemake's scheduler."""

import asyncio
import logging
import os
import re
import subprocess
import threading
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
from snakemake_executor_plugin_slurm import ExecutorSettings

from campaigns import UNTIL_COVARIANCE, settings, start, stored_files, wait_until, write
from lincov.running.batch import Batch, JobLayout
from lincov.running.runs import Run
from lincov.running.slurm import SUFFICED, keep_site_variables, slurm_resources
from lincov.running.slurm_executor import Executor
from lincov.settings.sections import ClusterSettings
from stand_ins import StandIns

POLICY = (
    "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit "
    "limit, user's size and/or time limits)\n"
)
RUN = Run(Path("out/runs/1"))
BOTH = pytest.mark.parametrize("command", ["squeue", "sacct"])


class Resources(dict):
    __getattr__ = dict.get


class Job:
    """A batch of 10 minutes and 1000 MB, with two retries."""

    name, jobid, restart_times = "count_pairs", 1, 2
    threads, wildcards, wildcards_dict = 1, (), {}

    def __init__(self, first=0):
        self.batch, self.attempt = Batch(f"{first}-{first + 4}", [first, first + 4], 10, 1000), 1
        self.output = [str(RUN.folder / "receipts" / self.batch.name)]
        self.log, self.rule = [f"count-{self.batch.name}.log"], self
        self.register, self.log_error = MagicMock(), MagicMock()

    def is_group(self):
        return False

    @property
    def resources(self):
        layout = JobLayout(2, 1, ["srun"], True)
        given = slurm_resources(ClusterSettings(), lambda _: (layout, self.batch))
        return Resources({k: v(None, self.attempt) if callable(v) else v for k, v in given.items()})


class Driven(Executor):
    """It polls when the test says so."""

    def _wait_thread(self):
        pass

    def format_job_exec(self, job):
        return "true"

    def poll(self):
        async def still_active():
            return [info async for info in self.check_active_jobs(self.active_jobs)]

        self.active_jobs = asyncio.run(still_active())

    @property
    def failed(self):
        return [call.args[0] for call in self.workflow.scheduler.error_callback.call_args_list]

    @property
    def finished(self):
        return [call.args[0] for call in self.workflow.scheduler.finish_callback.call_args_list]


@pytest.fixture
def slurm(scratch, monkeypatch):
    SUFFICED.clear()
    Path(".snakemake").mkdir()
    return StandIns("bin", monkeypatch)


def make_executor(command="squeue", pause=0.01):
    workflow = MagicMock(workdir_init=os.getcwd())
    workflow.remote_execution_settings = SimpleNamespace(
        max_status_checks_per_second=10, jobname="{jobid}", jobscript=None, immediate_submit=False
    )
    workflow.executor_settings = ExecutorSettings(
        status_command=command, pass_command_as_script=True, delete_logfiles_older_than=0
    )
    workflow.executor_settings.init_seconds_before_status_checks = pause
    return Driven(workflow, logging.getLogger("executor"))


def with_running_job(slurm, command="squeue"):
    executor, job = make_executor(command), Job()
    executor.run_job(job)
    show(slurm, "RUNNING", "RUNNING")
    executor.poll()
    return executor, job


def show(slurm, in_squeue, in_sacct):
    slurm.answers("squeue", f"101|{in_squeue}\n" if in_squeue else "")
    slurm.answers("sacct", f"101|{in_sacct}\n" if in_sacct else "")


def request(call):
    return tuple(int(re.search(rf"{flag} (\d+)", call)[1]) for flag in (" -t", "--mem-per-cpu"))


def retried(slurm, executor, job):
    """The minutes and MB of the next attempt."""
    job.attempt += 1
    executor.run_job(job)
    return request(slurm.calls("sbatch")[-1])


def in_background(executor, job):
    thread = threading.Thread(target=executor.run_job, args=(job,), daemon=True)
    thread.start()
    return thread


@BOTH
@pytest.mark.parametrize(
    ("in_squeue", "in_sacct", "words", "asked"),
    [
        ("PREEMPTED", "PREEMPTED", "was preempted", (10, 1000)),
        ("CANCELLED", "CANCELLED by 1000", "was cancelled", (10, 1000)),
        (None, "CANCELLED by 1000", "was cancelled", (10, 1000)),
        (None, None, "is gone from the queue", (10, 1000)),
        (None, "RUNNING", "is gone from the queue", (10, 1000)),
        ("NODE_FAIL", "NODE_FAIL", "lost a node", (10, 1000)),
        ("BOOT_FAIL", None, "lost a node that did not boot", (10, 1000)),
        ("DEADLINE", "DEADLINE", "missed its deadline", (10, 1000)),
        (None, "TIMEOUT", "ran out of time", (20, 1000)),
        ("OUT_OF_MEMORY", "OUT_OF_MEMORY", "ran out of memory", (10, 2000)),
        ("FAILED", "FAILED", "failed", (10, 2000)),
    ],
)
def test_a_job_that_ends_early_is_retried_within_two_polls_with_more_of_what_it_lacked(
    slurm, capsys, command, in_squeue, in_sacct, words, asked
):
    executor, job = with_running_job(slurm, command)
    show(slurm, in_squeue, in_sacct)
    executor.poll()
    executor.poll()
    assert (executor.failed, executor.active_jobs) == ([job], [])
    assert capsys.readouterr().err == (
        f"lincov: SLURM job 101, batch 0-4, {words}. It is submitted again (retry 1 of 2).\n"
    )
    assert retried(slurm, executor, job) == asked


@BOTH
def test_a_job_that_is_gone_is_retried_where_there_is_no_accounting(slurm, command):
    executor, job = make_executor(command), Job()
    executor.run_job(job)
    slurm.fails("sacct", "Slurm accounting storage is disabled")
    executor.poll()
    executor.poll()
    assert executor.failed == [job]


@pytest.mark.parametrize(
    ("line", "asked"),
    [
        ("error: *** STEP 101.0 ON n1 CANCELLED AT 2024-05-01 DUE TO TIME LIMIT ***", (20, 1000)),
        ("slurmstepd: error: Detected 1 oom_kill event in StepId=101.0.", (10, 2000)),
    ],
)
def test_the_log_tells_what_a_forgotten_job_lacked(slurm, line, asked):
    executor, job = with_running_job(slurm)
    Path(job.log[0]).write_text(f"mock 0: 1.000 CPU s\n{line}\n")
    show(slurm, None, None)
    executor.poll()
    executor.poll()
    assert retried(slurm, executor, job) == asked


def test_a_forgotten_job_with_a_receipt_has_succeeded(slurm):
    executor, job = with_running_job(slurm)
    Path(job.output[0]).parent.mkdir(parents=True)
    Path(job.output[0]).touch()
    show(slurm, None, None)
    executor.poll()
    executor.poll()
    assert (executor.finished, executor.failed) == ([job], [])


@BOTH
@pytest.mark.parametrize("state", ["PREEMPTED", "NODE_FAIL"])
def test_a_requeued_job_is_not_submitted_again(slurm, command, state):
    """The records still show the end of its first start while it waits for the second."""
    executor, job = with_running_job(slurm, command)
    for in_squeue in (state, "REQUEUED", "PENDING", "PENDING", "SUSPENDED", state, "RUNNING"):
        show(slurm, in_squeue, state)
        executor.poll()
    show(slurm, "COMPLETED", "COMPLETED")
    executor.poll()
    assert (executor.finished, executor.failed) == ([job], [])


@BOTH
@pytest.mark.parametrize("in_sacct", [None, "PREEMPTED", "fails"])
def test_a_controller_that_is_down_is_not_taken_for_the_end_of_a_job(
    slurm, capsys, command, in_sacct
):
    executor, job = with_running_job(slurm, command)
    show(slurm, None, in_sacct)
    slurm.fails("squeue")
    if in_sacct == "fails":
        slurm.fails("sacct")
    for _ in range(3):
        executor.poll()
    show(slurm, "COMPLETED", "COMPLETED")
    executor.poll()
    assert (executor.finished, executor.failed) == ([job], [])
    told = command == "squeue" or in_sacct == "fails"
    assert capsys.readouterr().err.count("does not answer") == told


def test_neither_a_hidden_partition_nor_a_users_defaults_hide_a_job(slurm, monkeypatch):
    executor, _ = with_running_job(slurm)
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    slurm.script("squeue", '[ "$SQUEUE_PARTITION" ] || [ -z "$SQUEUE_ALL" ] || echo "101|RUNNING"')
    executor.poll()
    executor.poll()
    assert len(executor.active_jobs) == 1


@pytest.mark.parametrize(
    "refusal",
    [
        f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}",
        f"sbatch: error: AssocMaxSubmitJobLimit\n{POLICY}",
        f"sbatch: error: AssocGrpSubmitJobsLimit\n{POLICY}",
        f"sbatch: error: MaxSubmitJobsPerAccount\n{POLICY}",
        POLICY,
    ],
    ids=["user", "association", "group", "account", "unnamed"],
)
def test_a_submit_limit_is_waited_out_at_no_cost_and_named_once(slurm, capsys, refusal):
    executor, _ = with_running_job(slurm)
    slurm.fails("sbatch", refusal)
    waiting = [in_background(executor, Job(first)) for first in (5, 10)]
    wait_until(lambda: len(slurm.calls("sbatch")) > 5, 30)
    slurm.answers("sbatch")
    for thread in waiting:
        thread.join(30)
    assert [info.job.attempt for info in executor.active_jobs] == [1, 1, 1]
    assert executor.failed == []
    assert {request(call) for call in slurm.calls("sbatch")} == {(10, 1000)}
    (line,) = capsys.readouterr().err.splitlines()
    assert "submit limit is reached" in line


def test_an_interrupt_ends_the_wait_at_once_and_cancels_the_submitted_jobs(slurm):
    executor = make_executor(pause=600)
    executor.run_job(Job())
    executor.active_jobs.clear()  # as it is during a poll
    slurm.fails("sbatch", f"sbatch: error: AssocMaxSubmitJobLimit\n{POLICY}")
    waiting = [in_background(executor, Job(first)) for first in (5, 10)]
    wait_until(lambda: len(slurm.calls("sbatch")) == 2, 30)
    began = time.monotonic()
    executor.cancel()
    asyncio.run(executor.sleep())
    for thread in waiting:
        thread.join(30)
    assert time.monotonic() - began < 30
    assert (slurm.calls("scancel"), len(slurm.calls("sbatch"))) == (["101"], 2)


@pytest.mark.parametrize(
    ("refusal", "words"),
    [
        (f"sbatch: error: QOSMaxWallDurationPerJobLimit\n{POLICY}", "QOSMaxWallDuration"),
        ("sbatch: error: invalid partition specified: gpu\n", "invalid partition specified: gpu"),
    ],
)
def test_a_refusal_that_waiting_cannot_cure_is_one_error_and_no_retry(slurm, refusal, words):
    executor, _ = with_running_job(slurm)
    slurm.fails("sbatch", refusal)
    jobs = [Job(5), Job(10)]
    for job in jobs:
        executor.run_job(job)
    assert executor.failed == jobs
    assert all(job.attempt > job.restart_times for job in jobs)
    (reason,) = RUN.failures().values()
    assert reason.startswith(f"SLURM did not take batch 5-9: {words}")
    assert "10 minutes" in reason
    assert "cluster.minutes" in reason
    assert "\n" not in reason


def test_an_unnamed_limit_is_not_waited_for_without_a_job_in_the_queue(slurm):
    slurm.fails("sbatch", POLICY)
    make_executor().run_job(Job())
    assert "Job violates accounting/QOS policy" in RUN.failures()["submission"]


def test_sbatch_without_an_answer_is_tried_fifteen_times(slurm):
    slurm.fails("sbatch")
    make_executor().run_job(Job())
    assert len(slurm.calls("sbatch")) == 15
    assert "Unable to contact slurm controller" in RUN.failures()["submission"]


def test_sbatch_finds_the_sites_configuration_from_inside_an_allocation(slurm, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_CONF", "/site/slurm.conf")
    monkeypatch.setenv("LINCOV_SLURM_CONF", "/left/from/before")
    keep_site_variables()
    slurm.script("sbatch", 'echo "$SLURM_CONF" >conf; echo 101')
    make_executor().run_job(Job())
    assert Path("conf").read_text() == "/site/slurm.conf\n"


@pytest.mark.slow
def test_a_campaign_outlasts_a_submit_limit_and_a_cancelled_job(slurm, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", "/site/slurm.conf")
    slurm.script("srun", '[ "$SLURM_CONF" = /site/slurm.conf ] && exec "$@"')
    slurm.fails("sbatch", f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}")
    write(settings(cluster={"ranks": 1, "launcher": "srun"}, randoms__full_count=0))
    quick = ["--slurm-init-seconds-before-status-checks", 1, "--slurm-status-command", "sacct"]
    show(slurm, None, "CANCELLED by 1000")
    running = start("run", "campaign.yaml", "--profile", "slurm", *quick, *UNTIL_COVARIANCE)
    try:
        wait_until(lambda: len(slurm.calls("sbatch")) > 3)
        slurm.answers("sacct", "101|CANCELLED by 1000\n102|RUNNING\n")
        slurm.answers("sbatch")
        wait_until(lambda: (slurm.folder / "sbatch.last").read_text() == "102\n")
        subprocess.run(["sh", slurm.folder / "102.sh"], check=True, stdin=subprocess.DEVNULL)
        slurm.answers("sacct", "102|COMPLETED\n")
        assert running.wait(180) == 0, Path("terminal.log").read_text()
    finally:
        running.kill()
    said = Path("terminal.log").read_text()
    assert (said.count("submit limit is reached"), said.count("was cancelled")) == (1, 1)
    assert len({request(call) for call in slurm.calls("sbatch")}) == 1
    assert len(stored_files()) == 6


@pytest.mark.parametrize("has_stored", [True, False])
def test_a_preemption_after_new_counts_spends_no_retry(slurm, has_stored):
    executor, job = with_running_job(slurm)
    if has_stored:
        RUN.note_headway(job.batch.name)
    show(slurm, "PREEMPTED", "PREEMPTED")
    executor.poll()
    executor.poll()
    assert (executor.failed, retried(slurm, executor, job)) == ([job], (10, 1000))
    assert job.attempt == (1 if has_stored else 2)


def test_a_maker_that_runs_out_of_time_at_last_fails_its_mock_and_not_its_batch(slurm):
    executor, job = make_executor(), Job()
    job.output, job.attempt = [str(RUN.folder / "made" / "3")], 3
    executor.run_job(job)
    show(slurm, "TIMEOUT", "TIMEOUT")
    executor.poll()
    assert (executor.failed, executor.finished) == ([], [job])
    assert RUN.failure_of(3).startswith("mocks.make ran out of time")


@pytest.mark.parametrize(
    ("reason", "warnings"),
    [
        ("PartitionConfig", 1),
        ("PartitionTimeLimit", 1),
        ("QOSMaxWallDurationPerJobLimit", 1),
        ("Priority", 0),
        ("QOSMaxJobsPerUserLimit", 0),
        ("PartitionDown", 0),
    ],
)
def test_a_queued_job_that_can_never_start_is_named_once(slurm, capsys, reason, warnings):
    executor, _ = with_running_job(slurm)
    show(slurm, f"PENDING|{reason}", "PENDING")
    executor.poll()
    executor.poll()
    said = " ".join(capsys.readouterr().err.split())
    assert said.count(f"cannot start it ({reason}). It asked for 2 ranks") == warnings
    assert len(executor.active_jobs) == 1
