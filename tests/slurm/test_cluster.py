"""Campaigns on a real two-node SLURM."""

import json
import os
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from campaigns import (
    LINCOV,
    SURVEY,
    TRIPLETS,
    UNTIL_COVARIANCE,
    assert_same_results,
    counted,
    lincov,
    matrices,
    settings,
    start,
    stored_files,
    wait_until,
    write,
)

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("cluster", "scratch")]
QUICK = ["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "1"]
RUN = ["run", "campaign.yaml", "--profile", "slurm", *QUICK]
TWO_NODES = {
    "ranks": 2,
    "threads": 2,
    "nodes": 2,
    "partition": "debug",
    "account": "survey",
    "batch_size": 100,
}
BUSY = settings(
    mocks__count=110, mocks__density=3e-3, randoms={"m": 10, "full_count": 100}, cluster=TWO_NODES
)


@pytest.fixture(scope="module")
def cluster():
    sandbox = Path(__file__).with_name("slurm-sandbox")
    with (
        tempfile.TemporaryDirectory(prefix="slurm") as folder,
        pytest.MonkeyPatch.context() as patch,
    ):
        os.chmod(folder, 0o755)
        subprocess.run([sandbox, "start", folder], check=True, stdout=subprocess.DEVNULL)
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        yield
        subprocess.run([sandbox, "stop", folder], check=True)


def squeue(*options):
    return subprocess.check_output(["squeue", "--noheader", *options], text=True).split()


def assert_undisturbed(given):
    counted(settings(given, output="undisturbed"), threads=2).build_results()
    assert_same_results(given["output"], "undisturbed")


def test_a_cancelled_job_is_retried_and_the_campaign_finishes():
    awkward = "a b'c\"d $HOME"
    Path(awkward).mkdir()
    os.chdir(awkward)
    given = settings(BUSY, output=f"out {awkward}")
    write(given)
    running = start(*RUN)
    wait_until(lambda: stored_files(given["output"]) or running.poll() is not None)
    job, nodes, cpus, account = squeue("--states=RUNNING", "--format=%A %N %C %a")
    assert (nodes, cpus, account) == ("n[1-2]", "4", "survey")
    subprocess.run(["scancel", job], check=True)
    kept = stored_files(given["output"])
    assert running.wait(400) == 0, Path("terminal.log").read_text()
    assert squeue("--states=CANCELLED", "--format=%A") == [job]
    assert kept.items() < stored_files(given["output"]).items()
    assert Path(given["output"], "report.html").exists()
    assert_undisturbed(given)


@pytest.mark.parametrize("requeued", [False, True], ids=["ended", "requeued"])
def test_a_preempted_job_runs_again_once_and_asks_for_no_more(requeued):
    given = settings(BUSY, mocks__count=100)
    write(given)
    before = set(squeue("--states=all", "--format=%A"))
    running = start(*RUN, *UNTIL_COVARIANCE, *([] if requeued else ["--slurm-no-requeue"]))
    wait_until(lambda: stored_files() or running.poll() is not None)
    (job,) = squeue("--format=%A")
    subprocess.run(["srun", "--partition=urgent", "--nodes=2", "true"], check=True, timeout=120)
    kept = stored_files()
    if requeued:
        wait_until(lambda: squeue("--states=PENDING", "--format=%A") == [job])
        # SLURM would hold it back for two minutes. A start in the very second of the preemption
        # can fail, since a node refuses credentials that are no newer than their revocation.
        subprocess.run(["scontrol", "update", f"JobId={job}", "StartTime=now+3"], check=True)
    assert running.wait(400) == 0, Path("terminal.log").read_text()
    listed = squeue("--states=all", "--partition=debug", "--sort=i", "--format=%A,%T,%l,%m")
    jobs = [line.split(",") for line in listed if line.split(",")[0] not in before]
    assert [state for _, state, *_ in jobs] == (
        ["COMPLETED"] if requeued else ["PREEMPTED", "COMPLETED"]
    )
    assert jobs[0][2:] == jobs[-1][2:]
    assert Path("terminal.log").read_text().count("was preempted") == (0 if requeued else 1)
    assert kept.items() < stored_files().items()
    assert_undisturbed(given)


def test_a_partition_that_does_not_exist_is_one_error():
    write(settings(BUSY, cluster__partition="absent"))
    said = lincov(*RUN, ok=False).text
    assert said.count("invalid partition specified: absent") == 1
    assert "cluster.partition" in said


def test_xi_runs_alone_in_an_interactive_step_and_not_as_unconnected_copies():
    np.save("box.npy", np.random.default_rng(0).uniform(0, 100, (300, 3)))
    xi = [*LINCOV, *shlex.split("xi box.npy --box 100 --mode s --bins 5 15 2 --threads 1")]
    copies = subprocess.run(["srun", "-n", "2", *xi], capture_output=True, text=True, timeout=300)
    assert "each is an MPI world of 1" in copies.stderr
    keyboard, terminal = os.openpty()
    os.write(keyboard, f"{shlex.join(xi)} --output typed >said 2>&1; exit\n".encode())
    shell = ["srun", "-n", "4", "--pty", "bash", "--norc"]
    subprocess.run(shell, stdin=terminal, stdout=terminal, stderr=terminal, timeout=300)
    os.close(keyboard)
    os.close(terminal)
    assert any(Path().glob("typed/*")), Path("said").read_text()


def test_jobs_that_outlive_snakemake_hold_the_lock_until_they_are_gone():
    given = settings(BUSY, mocks__count=100)
    write(given)
    running = start(*RUN, *UNTIL_COVARIANCE)
    wait_until(stored_files)
    (job,) = squeue("--format=%A")
    subprocess.run(["scancel", "--signal=STOP", job], check=True)
    running.kill()
    running.wait()
    assert f"scancel {job}" in lincov(*RUN, ok=False).text
    assert json.loads(lincov("status", "campaign.yaml", "--json").stdout)["state"] == "running"
    subprocess.run(["scancel", job], check=True)
    wait_until(lambda: not squeue())
    kept = stored_files()
    lincov(*RUN, *UNTIL_COVARIANCE)
    assert kept.items() < stored_files().items()
    assert_undisturbed(given)


def test_plain_srun_is_reported_at_once_and_leaves_no_job():
    write(settings(BUSY, cluster__launcher="srun -n {ranks} -c {threads}"))
    assert "started an MPI world of 1, not 2" in lincov(*RUN, ok=False).text
    assert not stored_files()
    wait_until(lambda: not squeue("--states=PENDING,RUNNING"))


def test_one_rank_needs_no_mpi():
    """With triplets, and a second job for the integrals."""
    given = settings(TRIPLETS, cluster={"ranks": 1, "threads": 2}, mocks__count=6)
    write(given)
    lincov(*RUN, *UNTIL_COVARIANCE)
    assert_undisturbed(given)


def test_regions_redshift_bins_and_the_data_are_counted_by_teams_and_by_single_ranks():
    given = settings(
        SURVEY,
        regions=["N", "S"],
        redshift_bins={"near": [0.03, 0.045], "far": [0.04, 0.06]},
        data={"source": "poisson"},
        randoms={"m": 3},
        cluster=TWO_NODES,
    )
    write(given)
    lincov(*RUN, *UNTIL_COVARIANCE)
    assert "redshift_bins/far/regions/S/rebin_1/xi" in matrices()
    assert_undisturbed(given)


def test_a_maker_has_its_own_resources_and_its_mocks_are_deleted():
    points = "import numpy, sys; numpy.save(sys.argv[1], numpy.random.rand(900, 3) * 100)"
    ranks = "srun -n {ranks} printenv SLURM_PROCID >>tasks"
    make = f"{shlex.quote(LINCOV[0])} -c '{points}' {{path}}; {ranks}"
    given = settings(
        mocks={"source": "files", "path": "m/{id}.npy", "count": 3, "make": make, "keep": False},
        geometry={"shape": "box", "size": 100},
        line_of_sight="z",
        randoms__full_count=0,
        cluster={"ranks": 1, "maker": {"ranks": 2, "minutes": 7, "memory_mb": 200}},
    )
    write(given)
    lincov(*RUN, *UNTIL_COVARIANCE)
    assert squeue("--states=all", "--format=%l,%m").count("7:00,200M") == 3
    assert sorted(Path("tasks").read_text().split()) == list("000111")
    assert (len(stored_files()), list(Path("m").iterdir())) == (3, [])
