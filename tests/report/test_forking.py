"""Figures that are drawn by several processes."""

import gc
import os
import sys
from functools import partial

import pytest

from lincov.errors import LincovError
from lincov.report import forking

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(forking, "MOST_PROCESSES", 4)
    monkeypatch.setattr(forking, "usable_cores", lambda: {0, 1, 2})


def made(task, count=10):
    return forking.in_parallel([partial(task, k) for k in range(count)])


def test_results_keep_their_order_and_no_process_is_left():
    results = made(lambda k: (k, os.getpid(), bytes(100_000)))
    assert [k for k, _, _ in results] == list(range(10))
    helpers = {process for _, process, _ in results} - {os.getpid()}
    assert len(helpers) == 2
    assert not any(os.path.exists(f"/proc/{process}") for process in helpers)
    assert gc.isenabled()


def test_the_share_of_a_helper_that_dies_or_cannot_start_is_made_here(monkeypatch):
    here = os.getpid()
    assert made(lambda k: k if k != 4 or os.getpid() == here else os._exit(1)) == list(range(10))

    def refused():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refused)
    assert made(lambda k: k) == list(range(10))


@pytest.mark.parametrize("failing", [0, 4])
def test_an_error_is_raised_as_itself(failing):
    def task(k):
        if k == failing:
            raise LincovError("no such file")

    with pytest.raises(LincovError, match="no such file"):
        made(task)
    assert gc.isenabled()
