"""The workflow as users start it, and what it redoes after a change."""

import json
import os
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
import yaml

from campaigns import (
    ONE_JOB,
    ROOT,
    UNTIL_COVARIANCE,
    assert_same_results,
    counted,
    lincov,
    matrices,
    printed,
    settings,
    slow,
    stored_files,
    write,
    write_mocks,
)

pytestmark = pytest.mark.usefixtures("scratch")


def run(given, *flags, **options):
    return lincov("run", write(given), *UNTIL_COVARIANCE, *flags, **options)


@pytest.mark.slow
def test_awkward_paths_reach_no_shell_and_a_second_run_does_nothing():
    awkward = "a b'c\"d $HOME `touch x` $(touch y);&"
    Path(awkward).mkdir()
    os.chdir(awkward)
    given = settings(output=f"out {awkward}", mocks=write_mocks(f"in {awkward}", 4))
    given = settings(given, randoms__full_count=4)
    first = lincov("run", write(given, f"{awkward}.yaml"))
    assert first.stdout.rstrip().endswith(f"out {awkward}/report.html")
    assert sorted(os.listdir()) == [
        ".snakemake",
        f"{awkward}.yaml",
        f"in {awkward}",
        f"out {awkward}",
    ]
    times = {p: p.stat().st_mtime_ns for p in Path(given["output"]).rglob("*")}
    assert lincov("run", f"{awkward}.yaml").stdout == first.stdout
    assert times == {p: p.stat().st_mtime_ns for p in Path(given["output"]).rglob("*")}


@pytest.mark.slow
def test_plain_snakemake_does_the_same_and_can_report():
    given = settings(**ONE_JOB)
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "-s",
        ROOT / "Snakefile",
        "--configfile",
        write(given),
    ]
    done = subprocess.run([*command, "--cores", "2"], capture_output=True, text=True, check=True)
    assert "out/report.html" in done.stdout
    counted(settings(given, output="serial")).build_results()
    assert_same_results("out", "serial")
    subprocess.run([*command, "--report", "workflow.html"], capture_output=True, check=True)
    assert "02_correlation" in Path("workflow.html").read_text()


DEALT, TEAMS = {"ranks": 3, "batch_size": 4}, {"ranks": 3, "batch_size": 2}
THREADS = {"ranks": 1, "threads": 2}


@pytest.mark.parametrize(
    ("cluster", "weighted"),
    [
        pytest.param(DEALT, False, id="dealt, then shared"),
        slow(DEALT, True, id="dealt, then shared, weighted"),
        slow(TEAMS, False, id="teams"),
        slow(TEAMS, True, id="teams, weighted"),
        slow(THREADS, False, id="threads"),
        slow(THREADS, True, id="threads, weighted"),
    ],
)
def test_results_do_not_depend_on_ranks_threads_or_batches(cluster, weighted):
    given = settings(mocks=write_mocks("m", 5, weighted=weighted), randoms__full_count=5)
    run(settings(given, cluster=cluster | {"oversubscribe": True}))
    counted(settings(given, output="serial")).build_results()
    if weighted:
        for name, values in matrices("serial").items():
            np.testing.assert_allclose(
                matrices()[name], values, rtol=0, atol=1e-12 * max(np.abs(values).max(initial=0), 1)
            )
    else:
        assert_same_results("out", "serial")


def test_the_covariance_is_never_stale_and_nothing_is_recounted():
    given = settings(mocks=write_mocks("m", 8), cluster__ranks=1)
    counted(settings(given, mocks__count=5)).build_results()
    first = stored_files()
    for changes in (
        {},
        {"mocks__count": 5},
        {"analysis__multipoles": [0], "cluster__batch_size": 1},
    ):
        run(settings(given, **changes))
        shutil.rmtree(".snakemake")
        counted(settings(given, output="fresh", **changes)).build_results()
        assert_same_results("out", "fresh")
    assert first.items() < stored_files().items()

    before = stored_files()
    shutil.copy("m/mock_0.npy", "m/mock_7.npy")
    Path("out/validation.json").write_text("{}")
    future = time.time() + 3600  # no decision rests on the times of files
    os.utime("out/covariance.h5", (future, future))
    said = run(settings(given, cluster=None), "-j", "1").text
    assert "1 mocks to count, 7 in the store. Jobs: 1; ranks a job: 1" in said
    assert not Path("out/validation.json").exists()  # no old verdict stands by a new matrix
    assert before.items() < stored_files().items()
    counted(settings(given, output="fresh")).build_results()
    assert_same_results("out", "fresh")


@pytest.mark.slow
def test_a_moved_campaign_runs_without_its_mock_files():
    given = settings(mocks=write_mocks("m", 4), mocks__path="m/*.npy", mocks__count=None, **ONE_JOB)
    run(given)
    Path("laptop").mkdir()
    shutil.copytree("out", "laptop/out")
    os.chdir("laptop")
    before = stored_files()
    run(settings(given, analysis__rebin=[3]))
    assert matrices()["rebin_3/lc"].shape == (4, 4)
    assert stored_files() == before


@pytest.mark.parametrize(
    ("cluster", "message"),
    [
        ({"ranks": 2, "launcher": "env"}, "started an MPI world of 1, not 2"),
        slow(
            {"ranks": 2, "launcher": "no-such-launcher -n {ranks}"}, "cannot start no-such-launcher"
        ),
        ({"ranks": 1, "threads": 4096}, "need 4096 cores"),
        slow({"ranks": 1, "threads": 4096, "launcher": "env"}, "1 ranks of 4096 threads share"),
        slow({"ranks": 1, "launcher": "env", "mpi_library": "/no/libmpi.so"}, "MPI did not load"),
    ],
)
def test_a_wrong_set_up_is_reported_before_any_counting(cluster, message):
    assert message in run(settings(cluster=cluster, randoms__full_count=0), ok=False).text
    assert not stored_files()


def test_an_error_after_the_counting_reaches_the_terminal():
    given = settings(binning__s={"max": 40, "width": 1})
    counted(given)
    done = run(given, ok=False)
    assert "without RR pairs" in done.text


def test_snakemakes_own_errors_reach_the_terminal():
    assert "no_such_rule" in lincov("run", write(settings()), "no_such_rule", ok=False).text


def test_the_papers_campaign_passes_a_dry_run_and_writes_nothing():
    done = lincov("run", ROOT / "config/paper.yaml", "--dry-run", "--profile", "slurm")
    assert "tasks=8" in done.text
    assert not Path("results").exists()


def test_init_writes_a_campaign_that_plan_and_status_take():
    lincov("init", "new")
    assert "is left as it is" in lincov("init", "new", ok=False).text
    os.chdir("new")
    status = json.loads(printed("status", "campaign.yaml", "--json"))
    assert (status["state"], status["mocks"], status["done"]) == ("not started", 400, 0)
    ahead = json.loads(printed("plan", "campaign.yaml", "--json"))
    assert (ahead["points"], ahead["remaining"]["mocks"]) == (3105, 400)
    assert os.listdir() == ["campaign.yaml"]
    counted(
        settings(yaml.safe_load(Path("campaign.yaml").read_text()), mocks__count=9, method="lc")
    )
    size = np.median([p.stat().st_size for p in Path("results").glob("counts/*/*")])
    assert ahead["lc"]["disk_bytes"] == pytest.approx(400 * size, rel=0.05)
    assert "Core-hours" in printed("plan", "campaign.yaml")


def test_the_conda_environment_matches_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["mpich"], "pip"]
    wanted.append(f"python{project['requires-python']}")
    listed = yaml.safe_load((ROOT / "envs/lincov.yaml").read_text())["dependencies"]
    assert sorted(listed) == sorted(name.replace("[reports]", "") for name in wanted)
