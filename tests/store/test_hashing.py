"""Which input files are read whole for their hashes, and by whom."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from campaigns import settings, stored_files, stored_of, write
from histories import OWN, SURVEY, run, write_all
from lincov.analyses.campaign import make_campaign
from lincov.sources import pools
from lincov.store import fingerprints
from lincov.store.fingerprints import Inputs

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")


@pytest.fixture
def hashed(monkeypatch):
    """The files that this process hashes. None needs time to come to rest."""
    paths, original = [], Inputs._hash

    def noting(inputs, files):
        found = original(inputs, files)
        paths.extend(files)
        return found

    monkeypatch.setattr(fingerprints, "CLOCK_GRAIN", 0)
    monkeypatch.setattr(Inputs, "_hash", noting)
    return paths


def change_modes():
    for path in Path().glob("*.npy"):
        path.chmod(0o640)


def test_only_the_files_that_are_read_are_hashed_at_first_and_after_a_chmod(hashed, monkeypatch):
    read, take = set(), pools.take_in_pieces
    monkeypatch.setattr(pools, "take_in_pieces", lambda p, *how: read.add(p) or take(p, *how))
    keys = settings(SURVEY, **OWN | {"data": None})
    write_all(np.random.default_rng(0))
    run(keys, "out")
    assert len(read) == 4 * 2  # of the four random files of each mock
    read |= {Path(f"mock_{mock}.npy") for mock in range(4)}
    assert sorted(hashed) == sorted(read)
    change_modes()
    hashed.clear()
    assert stored_of(make_campaign(keys)).missing == []
    assert sorted(hashed) == sorted(read)


@pytest.mark.slow
def test_a_run_leaves_much_hashing_to_its_jobs_which_count_nothing():
    keys = settings(SURVEY, cluster__ranks=1)
    write_all(np.random.default_rng(0))
    run(keys, "out")
    change_modes()
    before = stored_files()
    as_if_large = (
        "from lincov.store import fingerprints; fingerprints._SMALL_BYTES = 0\n"
        "from lincov.running import backlog; backlog.BYTES_BEFORE_JOBS = 0\n"
        "from lincov.cli.main import main; main()"
    )
    command = [sys.executable, "-c", as_if_large, "run", write(keys), "--until", "covariance"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "0 mocks to count, 4 to check" in said
    assert Path("out/runs/1/logs/count-0-3.log").read_text().count("in the store") == 4
    assert stored_files() == before


def test_long_hashing_gives_news(monkeypatch, caplog):
    Path("large.bin").write_bytes(bytes(1000))
    Inputs(Path("quick")).fingerprint(Path("large.bin"))
    assert not caplog.text
    monkeypatch.setattr(fingerprints, "NEWS_SECONDS", 0)
    Inputs(Path("slow")).fingerprint(Path("large.bin"))
    assert "GB so far, now large.bin" in caplog.text


def test_a_fingerprint_follows_the_files_behind_a_virtual_dataset():
    def write_part(value):
        with h5py.File("part.h5", "w") as file:
            file["values"] = np.full((4, 3), value)

    layout = h5py.VirtualLayout((4, 3), "f8")
    layout[:] = h5py.VirtualSource("part.h5", "values", (4, 3))
    with h5py.File("mock.h5", "w") as file:
        file.create_virtual_dataset("pos", layout)
    inputs = Inputs(Path("inputs"))
    seen = [inputs.fingerprint(Path("mock.h5"))]
    for value in (1.0, 2.0, 1.0):
        write_part(value)
        seen.append(inputs.fingerprint(Path("mock.h5")))
    assert len(set(seen)) == 3
    assert seen[1] == seen[3]
