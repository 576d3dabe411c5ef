"""How ranks are started and counted, and how they watch their run."""

import json
import os
import subprocess
import threading
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import pytest

from campaigns import SMALL
from lincov.analyses.campaign import make_campaign
from lincov.errors import LincovError
from lincov.measuring.rank_group import launched_ranks
from lincov.running import launching, layout
from lincov.running.processes import Process
from lincov.running.runs import Run
from lincov.settings.sections import ClusterSettings
from stand_ins import StandIns

STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
SHELL = STEP | {"SLURM_PTY_PORT": "40000"}


@pytest.fixture
def slurm(scratch, monkeypatch):
    return StandIns("bin", monkeypatch)


@pytest.fixture
def run_on_another_node(scratch):
    run = Run(Path("out/runs/1"))
    run.folder.mkdir(parents=True)
    owner = Process("another-node", 1, "1", "7")
    (run.folder / "run.json").write_text(json.dumps({"owner": asdict(owner)}))
    return run


def seconds_watched(run, monkeypatch):
    """On a clock of the test's own. The run is called off after an hour."""
    clock = SimpleNamespace(now=0.0)

    def sleep(seconds):
        clock.now += seconds
        if clock.now >= 3600:
            run.call_off()

    stand_in = SimpleNamespace(sleep=sleep, monotonic=lambda: clock.now)
    monkeypatch.setattr(launching, "time", stand_in)
    launching.wait_until_orphaned(run, layout.JobLayout(8, 1, ["mpiexec"], False))
    return clock.now


def test_a_rank_in_its_owners_allocation_never_calls_squeue(
    slurm, run_on_another_node, monkeypatch
):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert seconds_watched(run_on_another_node, monkeypatch) == 3600
    assert slurm.calls("squeue") == []


def test_a_rank_outside_it_calls_squeue_every_five_minutes(slurm, run_on_another_node, monkeypatch):
    slurm.answers("squeue", "7\n")
    assert seconds_watched(run_on_another_node, monkeypatch) == 3600
    assert len(slurm.calls("squeue")) == 11


def test_a_rank_leaves_when_its_owners_job_is_gone(slurm, run_on_another_node, monkeypatch):
    assert seconds_watched(run_on_another_node, monkeypatch) == 300


def test_a_lock_from_another_node_of_this_allocation_can_be_lifted(
    slurm, run_on_another_node, monkeypatch
):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    slurm.answers("squeue", "7\n")
    with pytest.raises(LincovError, match="--unlock"):
        run_on_another_node.require_over()
    run_on_another_node.unlock()
    assert run_on_another_node.owner is None


@pytest.mark.parametrize(
    ("variables", "task", "ranks"),
    [
        pytest.param(SHELL, "terminal", 1, id="typed in srun --pty bash"),
        pytest.param(SHELL | {"PMI_SIZE": "4"}, "terminal", 1, id="and pmi2 is the default"),
        pytest.param(SHELL | {"PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"}, "terminal", 2, id="MPICH"),
        pytest.param(SHELL | {"OMPI_COMM_WORLD_SIZE": "3"}, "terminal", 3, id="Open MPI"),
        pytest.param(SHELL, "pipe", 4, id="srun of a script from that shell"),
        pytest.param(SHELL, "itself", 4, id="srun --pty lincov"),
        pytest.param(SHELL | {"SLURM_PROCID": "1"}, "terminal", 4, id="another task"),
        pytest.param(STEP, "itself", 4, id="srun lincov"),
        pytest.param(STEP, "pipe", 4, id="srun of a script"),
    ],
)
def test_only_copies_of_the_command_count_as_its_ranks(slurm, monkeypatch, variables, task, ranks):
    ours, theirs = os.openpty()
    stdin = theirs if task == "terminal" else subprocess.PIPE
    with subprocess.Popen(["sleep", "60"], stdin=stdin) as shell:
        monkeypatch.setenv("SLURM_TASK_PID", str(os.getpid() if task == "itself" else shell.pid))
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        found = launched_ranks()
        shell.kill()
    os.close(ours)
    os.close(theirs)
    assert found == ranks


@pytest.mark.parametrize(
    ("version", "told"),
    [("mpiexec (OpenRTE) 4.1.4", True), ("mpirun (Open MPI) 5.0.11", True), ("HYDRA", False)],
)
def test_open_mpi_gets_a_slot_for_each_hardware_thread(slurm, monkeypatch, version, told):
    slurm.script("mpiexec", f"echo '{version}'")
    monkeypatch.setattr(layout, "usable_cores", lambda: set(range(8)))
    campaign = make_campaign(SMALL | {"cluster": {"mpi_library": "libmpi.so"}})
    launcher = layout.choose_layout(campaign, False, 8).launcher
    assert launcher[-2:] == ["-n", "8"]
    assert ("--use-hwthread-cpus" in launcher) == told


def test_a_rank_watches_for_its_runs_end_only_once_mpi_has_started(tmp_path, monkeypatch):
    """A rank that is starting MPI holds the GIL, and waits for all the others."""
    events, watching = [], threading.Event()

    def start_mpi(*_):
        watching.wait(0.2)
        events.append("MPI")

    def watch(*_):
        events.append("watch")
        watching.set()

    monkeypatch.setattr(launching, "_cluster", lambda _: ClusterSettings())
    monkeypatch.setattr(launching, "_check_world", start_mpi)
    monkeypatch.setattr(launching, "_leave_when_orphaned", watch)
    launching.join_job(Run(tmp_path), None)
    assert watching.wait(30)
    assert events == ["MPI", "watch"]
