"""Counts that the file system shows late."""

import threading
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from campaigns import counted, settings, write_mocks
from lincov import LincovError
from lincov.running import waiting
from lincov.running.batch import Batch
from lincov.running.runs import Run


@pytest.fixture
def hidden(scratch):
    """A run that has counted 3 mocks, a call that waits for them, and one that shows the last."""
    given, run = settings(mocks=write_mocks("m", 3), randoms__full_count=0), Run(Path("out/runs/1"))
    batches = {"0-2": asdict(Batch("0-2", [0, 1, 2], 1, 1))}
    run.begin({"settings": given, "listings": {}, "batches": batches})
    (last,) = counted(given).subsurveys[0].store.folder.glob("000002-*")
    wait = partial(waiting.wait_for_counts, run, True)
    return run, wait, partial(last.rename("hidden").rename, last)


def test_they_are_waited_for(hidden):
    _, wait, show = hidden
    threading.Timer(0.5, show).start()
    assert len(wait().build_results().select().mocks) == 3


def test_if_they_never_come_that_is_the_reason_given(hidden, monkeypatch):
    monkeypatch.setattr(waiting, "LEAST_PATIENCE", 0.1)
    with pytest.raises(
        LincovError, match="stored the counts of mock 2, which this machine does not"
    ):
        hidden[1]()


def test_a_mock_that_failed_or_whose_file_has_changed_is_not_waited_for(hidden, monkeypatch):
    monkeypatch.setattr(waiting, "LEAST_PATIENCE", 0)
    run, wait, _ = hidden
    run.note_failure(2, "it has no rows")
    np.save("m/mock_1.npy", np.load("m/mock_0.npy"))
    assert [s.missing for s in wait().scan_store(False).values()] == [[1, 2]]
