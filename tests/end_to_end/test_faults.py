"""After each fault the same command finishes the campaign, with the undisturbed results."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from campaigns import (
    LINCOV,
    ONE_JOB,
    UNTIL_COVARIANCE,
    assert_same_results,
    counted,
    lincov,
    matrices,
    printed,
    settings,
    start,
    stored_files,
    wait_until,
    write,
    write_mocks,
)

pytestmark = pytest.mark.usefixtures("scratch")
CLUSTER = {"ranks": 2, "oversubscribe": True, "batch_size": 1000}
BUSY = settings(
    mocks__count=60, mocks__density=3e-3, randoms={"m": 10, "full_count": 60}, cluster=CLUSTER
)
RUN = ["run", "campaign.yaml", *UNTIL_COVARIANCE]


def finish_and_compare(given, kept=None):
    lincov(*RUN)
    compare(given, kept)


def compare(given, kept=None):
    assert (kept or {}).items() <= stored_files().items()
    # Tests with the same mocks share the undisturbed counts.
    undisturbed = str(Path.cwd().parent / "undisturbed")
    counted(settings(given, output=undisturbed)).build_results()
    assert_same_results("out", undisturbed)


def start_counting():
    """A run that has stored at least one more file."""
    before, running = len(stored_files()), start(*RUN)
    wait_until(lambda: len(stored_files()) > before or running.poll() is not None)
    assert running.poll() is None, Path("terminal.log").read_text()
    return running


def helpers(running):
    """The launcher's process, and the ranks'."""

    def counting():
        with suppress(psutil.NoSuchProcess):
            family = psutil.Process(running.pid).children(recursive=True)
            found = [p for p in family if "lincov.running.job" in p.cmdline()]
            return len(found) == 3 and found

    launcher, *ranks = wait_until(counting)
    return launcher, ranks


def status():
    return json.loads(printed("status", "campaign.yaml", "--json"))


@pytest.mark.slow
def test_kills_at_random_moments():
    given = settings(BUSY, mocks__count=400, randoms__full_count=400)
    write(given)
    random, kept = np.random.default_rng(1), {}
    for kill in range(20):
        if kill % 6 == 5:  # while Snakemake starts up or takes the lock
            running = start(*RUN)
            time.sleep(random.uniform(0, 2))
        else:
            running = start_counting()
            time.sleep(random.uniform(0, 0.15))
        if kill % 3 == 2:
            running.kill()
        else:
            launcher, ranks = helpers(running)
            (ranks[random.integers(2)] if kill % 3 else launcher).kill()
        assert running.wait(120) != 0
        assert kept.items() <= stored_files().items()
        kept = stored_files()
    needed = max(int(Path(name).name[:6]) for name in kept) + 5  # the others were only a reserve
    write(given := settings(given, mocks__count=needed, randoms__full_count=needed))
    finish_and_compare(given, kept)


@pytest.mark.parametrize("how", ["ctrl-c", "SIGTERM to all", "SIGTERM to lincov"])
@pytest.mark.slow
def test_a_signal_stops_the_run_and_its_ranks(how):
    write(BUSY)
    running = start_counting()
    _, ranks = helpers(running)
    if how == "ctrl-c":
        os.killpg(running.pid, signal.SIGINT)
    else:
        for rank in ranks if "all" in how else []:
            with suppress(psutil.NoSuchProcess):
                rank.terminate()
        running.terminate()
    assert running.wait(120) != 0
    wait_until(lambda: status()["state"] == "stopped")
    assert status()["full_done"] < 60
    assert "Traceback" not in Path("terminal.log").read_text()
    finish_and_compare(BUSY, stored_files())


@pytest.mark.slow
def test_a_second_run_at_once_is_turned_away():
    write(BUSY)
    first = start_counting()
    _, ranks = helpers(first)
    for rank in ranks:
        rank.suspend()
    assert f"in use by another run: process {first.pid}" in lincov(*RUN, ok=False).text
    assert "in use by another run" in lincov(*RUN, "--unlock", ok=False).text
    now = status()
    assert (now["state"], now["seconds_left"] > 0) == ("running", True)
    for rank in ranks:
        rank.resume()
    assert first.wait(120) == 0
    compare(BUSY)


@pytest.mark.slow
def test_of_two_runs_started_together_no_mock_is_counted_twice():
    write(BUSY)
    assert 0 in [running.wait(120) for running in (start(*RUN), start(*RUN))]
    logs = "".join(path.read_text() for path in Path("out").glob("runs/*/logs/*"))
    assert logs.count("mock ") == 60
    finish_and_compare(BUSY, stored_files())


@pytest.mark.slow
def test_a_lock_from_another_machine_is_explained_until_the_user_clears_it():
    given = settings()
    write(given)
    counted(given)
    Path("out/runs/1").mkdir(parents=True)
    owner = {"host": "login7", "pid": 4242, "born": "1", "slurm_job": ""}
    Path("out/runs/1/run.json").write_text(json.dumps({"owner": owner}))
    refusal = lincov(*RUN, ok=False).text
    assert "process 4242 on login7" in refusal
    assert "--unlock" in refusal
    lincov(*RUN, "--unlock")
    compare(given)
    assert status()["state"] == "counted"


@pytest.mark.slow
def test_missing_and_unreadable_mocks_are_named_and_the_others_finish():
    given = settings(mocks=write_mocks("m", 8), cluster=CLUSTER, randoms__full_count=8)
    write(given)
    Path("m/mock_1.npy").unlink()
    Path("m/mock_6.npy").write_bytes(Path("m/mock_6.npy").read_bytes()[:500])
    text = lincov(*RUN, ok=False).text
    assert "mock 1 failed: m/mock_1.npy: No such file" in text
    assert "mock 6 failed: m/mock_6.npy: the file is truncated" in text
    assert "the results lack counts of mocks 1, 6" in text
    assert "set mocks.exclude to [1, 6]" in text
    assert matrices()["campaign/mocks"].tolist() == [0, 2, 3, 4, 5, 7]
    assert (status()["done"], list(status()["failed"])) == (6, ["1", "6"])
    assert "mock 1: m/mock_1.npy" in printed("status", "campaign.yaml")
    write_mocks("m", 8)
    finish_and_compare(given, stored_files())


SABOTAGE = """
import os
if os.environ.get("PMI_RANK") == "1":
    from lincov.counting.pairs import PairCounter
    count = PairCounter.count_with_separations
    def broken(self, one, *others, **options):
        if one.size > 2:
            raise MemoryError("on one rank")
        return count(self, one, *others, **options)
    PairCounter.count_with_separations = broken
"""


@pytest.mark.parametrize("batch_size", [1, 1000], ids=["shared mock", "own mocks"])
@pytest.mark.slow
def test_an_exception_on_one_rank_hangs_nothing(batch_size):
    given = settings(
        BUSY, mocks__count=2 if batch_size == 1 else 60, cluster__batch_size=batch_size
    )
    write(given)
    Path("sitecustomize.py").write_text(SABOTAGE)
    done = lincov(*RUN, ok=False, env=os.environ | {"PYTHONPATH": os.getcwd()})
    assert "MemoryError: on one rank" in done.text
    finish_and_compare(given, stored_files())


@pytest.mark.slow
def test_damaged_counts_and_results_are_made_again():
    given = settings(**ONE_JOB)
    write(given)
    counted(given).build_results()
    first, second = sorted(Path("out").glob("counts/*/*.h5"))[:2]
    first.write_bytes(first.read_bytes()[:3000])
    second.write_bytes(second.read_bytes()[:-1] + b"\xff")
    assert lincov(*RUN).text.count("fails its checksum") == 2
    Path("out/covariance.h5").write_bytes(b"")
    finish_and_compare(given, stored_files())


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.slow
def test_a_full_disk_is_named_and_loses_nothing(ranks):
    """On a real file system of 300 kB, mounted where only this command can see it."""
    private = ["unshare", "--user", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
        pytest.skip("this system lets no user mount a small file system")
    given = settings(mocks__count=60, randoms__full_count=60, cluster__ranks=ranks)
    write(given)
    Path("out").mkdir()
    script = (
        'mount -t tmpfs -o size=300k none out || exit 99; "$@"; code=$?; cp -r out kept; exit $code'
    )
    done = subprocess.run(
        [*private, "sh", "-c", script, "sh", *LINCOV, *RUN],
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 1
    assert "No space left on device" in done.stderr
    assert "Traceback" not in done.stderr
    shutil.copytree("kept", "out", dirs_exist_ok=True)
    assert 0 < len(stored_files()) < 120
    finish_and_compare(given, stored_files())
