"""An old result never stands in for a new one."""

import os
from pathlib import Path

import numpy as np
import pytest

from campaigns import (
    DATA,
    assert_same_results,
    call,
    counted,
    settings,
    stored_of,
    write,
    write_mocks,
)
from lincov.analyses.campaign import make_campaign
from lincov.measuring.mock import Mock
from lincov.measuring.rank_group import Alone
from lincov.results.folder import results_are_reported, results_checksum
from lincov.store.fingerprints import Inputs

pytestmark = pytest.mark.usefixtures("scratch")


def write_randoms(path, seed):
    np.save(path, np.random.default_rng(seed).random((8000, 3)) * [80, 120, 120])


@pytest.mark.parametrize("place", [0, 5000, 99_999])
def test_a_file_that_changes_within_one_tick_of_the_clock_is_noticed(monkeypatch, place):
    path, known = Path("a.bin"), Inputs(Path("inputs"))
    content = bytearray(100_000)
    path.write_bytes(content)
    frozen, stat = os.stat(path), os.stat
    monkeypatch.setattr(os, "stat", lambda p, **k: frozen if p == path else stat(p, **k))
    first = known.fingerprint(path)
    content[place] = 1
    path.write_bytes(content)
    assert known.fingerprint(path) != first


@pytest.mark.parametrize("moment", ["between mocks", "within a mock"])
def test_a_random_file_that_is_replaced_in_a_job_gives_the_new_files_counts(monkeypatch, moment):
    given = settings(mocks=write_mocks("m", 3), randoms__path="r.npy")
    write_randoms("r.npy", seed=1)
    counter = make_campaign(given).counter(0, 1, Alone())
    counter.complete(0)
    if moment == "between mocks":
        write_randoms("r.npy", seed=2)
    else:
        against_randoms = Mock.against_randoms

        def replacing(*arguments):
            monkeypatch.setattr(Mock, "against_randoms", against_randoms)
            write_randoms("r.npy", seed=2)
            return against_randoms(*arguments)

        monkeypatch.setattr(Mock, "against_randoms", replacing)
    counter.complete(1)
    assert stored_of(make_campaign(given)).missing == [0, 2]
    counted(given).build_results()
    counted(settings(given, output="fresh")).build_results()
    assert_same_results("out", "fresh")

    # Nothing of the new file was stored under the old one's name.
    write_randoms("r.npy", seed=1)
    counted(given).build_results()
    counted(settings(given, output="fresh")).build_results()
    assert_same_results("out", "fresh")


def test_results_are_outdated_by_the_m_of_their_reference():
    mocks = settings(DATA, output="mocks", data=None, jackknife=None, integrals=None)
    mocks["mocks"] = {"source": "poisson", "count": 2, "density": 3e-4}
    counted(mocks)
    labels = set()
    for m in (5, 20):
        write(settings(mocks, randoms__m=m), "mocks.yaml")
        campaign = make_campaign(settings(DATA, integrals__reference="mocks.yaml"))
        labels.add(campaign.label(campaign.scan_store(verify=True)))
    assert len(labels) == 2


def test_a_verdict_counts_only_beside_the_matrices_that_it_is_on():
    counted(settings()).build_results()
    verdict = f'{{"covariance_sha256": "{results_checksum(Path("out"))}"}}'
    Path("out/validation.json").write_text(verdict)
    assert results_are_reported(Path("out"))
    counted(settings(mocks__count=5)).build_results()
    Path("out/validation.json").write_text(verdict)
    assert not results_are_reported(Path("out"))


def test_an_export_leaves_nothing_of_an_earlier_one_but_keeps_other_files():
    given = settings(mocks__count=20, randoms__full_count=20, analysis__rebin=[3])
    counted(given)
    call("export", write(given), "--estimate", "sample", "--output", "files")
    call("export", write(given), "--pycorr", "--output", "counts")
    assert Path("files/precision.txt").exists()
    Path("files/notes.txt").write_text("mine")
    call("export", write(given), "--estimate", "B", "--output", "files")
    assert not list(Path("files").glob("precision*"))
    assert Path("files/notes.txt").read_text() == "mine"
    call("export", write(settings(given, mocks__count=4)), "--pycorr", "--output", "counts")
    assert len(os.listdir("counts")) == 4 * 3
