"""Mocks that are made during the run: by mocks.make, and by a rule of the user's workflow."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lincov
from campaigns import UNTIL_COVARIANCE, counted, settings, write
from campaigns import lincov as command_line

pytestmark = pytest.mark.usefixtures("scratch")
MAKE = """import sys, pathlib, numpy
number, path = int(sys.argv[1]), pathlib.Path(sys.argv[2])
numpy.save(path, numpy.random.default_rng(number).random((900, 3)) * 100)
print(number, len(list(path.parent.iterdir())), file=open("made.log", "a"))
sys.exit(pathlib.Path(f"break_{number}").exists())
"""
PYTHON = shlex.quote(sys.executable)
KEPT = settings(
    mocks={"source": "files", "path": "m/{id}.npy", "count": 8},
    geometry={"shape": "box", "size": 100},
    line_of_sight="z",
    randoms__full_count=0,
    cluster={"batch_size": 2},
)
MODULES = """import lincov

configfile: "campaign.yaml"

rule all:
    input: "out/covariance.h5", "wide/out/covariance.h5"
    output: touch("done")

module plain:
    snakefile: lincov.SNAKEFILE
    config: config

use rule * from plain

module wide:
    snakefile: lincov.SNAKEFILE
    config: config | {"seed": 2}
    prefix: "wide"

use rule * from wide as wide_*

rule make_mock:
    output: temp("m/{id}.npy")
    shell: "PYTHON make.py {wildcards.id} {output}"
""".replace("PYTHON", PYTHON)


@pytest.fixture(autouse=True)
def maker(scratch):
    Path("make.py").write_text(MAKE)


def made():
    """The mocks in the order of their making, and the most that were on disk."""
    rows = np.loadtxt("made.log", int)
    return sorted(rows[:, 0]), rows[:, 1].max()


def assert_as_from_kept_mocks(output="out", **changes):
    Path("m").mkdir(exist_ok=True)
    for mock in range(8):
        np.save(f"m/{mock}.npy", np.random.default_rng(mock).random((900, 3)) * 100)
    kept = counted(settings(KEPT, output="kept", **changes)).build_results().select()
    assert np.array_equal(lincov.open_results(output).select().samples, kept.samples)
    shutil.rmtree("m")


@pytest.mark.slow
def test_a_maker_that_fails_is_named_and_each_other_mock_is_made_once():
    given = settings(KEPT, mocks__make=f"{PYTHON} make.py {{id}} {{path}}", mocks__keep=False)
    Path("break_1").touch()
    said = command_line("run", write(given), *UNTIL_COVARIANCE, ok=False).text
    assert "mock 1 failed: mocks.make ended with the status 1. See out/runs/1/logs/make-1" in said
    assert list(lincov.open_results("out").select().mocks) == [0, *range(2, 8)]
    Path("break_1").unlink()
    assert "absent" not in command_line("run", "campaign.yaml", *UNTIL_COVARIANCE).text
    assert made()[0] == [0, 1, *range(1, 8)]
    assert made()[1] <= 6
    assert not any(Path("m").iterdir())
    assert_as_from_kept_mocks()


def snakemake(*flags):
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *flags]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.slow
def test_it_is_a_module_twice_below_a_rule_that_makes_the_mocks():
    Path("Snakefile").write_text(MODULES)
    write(KEPT)
    assert "make_mock" in snakemake("--dry-run").stdout
    assert not Path("out").exists()
    done = snakemake()
    assert done.returncode == 0, done.stderr
    assert "Nothing to be done" in snakemake().stderr
    assert made()[0] == list(range(8))
    assert made()[1] <= 6
    assert_as_from_kept_mocks()
    assert_as_from_kept_mocks("wide/out", seed=2)
    write(settings(KEPT, analysis__rebin=[2]))
    Path("made.log").unlink()
    assert snakemake().returncode == 0
    assert (lincov.open_results("out").select().rebin, Path("made.log").exists()) == (2, False)


@pytest.mark.slow
def test_a_module_hands_on_no_covariance_that_lacks_a_mock():
    Path("Snakefile").write_text(MODULES)
    write(settings(KEPT, mocks__count=3))
    Path("m").mkdir()
    Path("m/1.npy").write_text("no catalogue")
    done = snakemake("out/covariance.h5")
    assert (done.returncode, Path("out/covariance.h5").exists()) == (1, False)
    assert "There are no counts of mock 1" in done.stderr


def test_job_arrays_are_refused_before_any_job():
    flags = "--profile", "slurm", "--slurm-array-jobs", "count_pairs"
    said = command_line("run", write(settings()), *flags, ok=False).text
    assert "--slurm-array-jobs" in said
    assert not Path("out/runs").exists()
