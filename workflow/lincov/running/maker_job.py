"""The job that makes one mock."""

import os
import sys
import threading
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

from lincov.errors import LincovError
from lincov.running.batch import JobLayout
from lincov.running.launching import wait_until_orphaned
from lincov.running.maker import Maker, Process
from lincov.running.runs import Run

_MOST_KEPT_FAILURES = 5  # mocks that were made and could not be counted, and so stay on disk


def run_maker(folder: str, number: str) -> None:
    run, mock = Run(Path(folder)), int(number)
    record = run.record
    maker, layout = Maker(**record["maker"]), JobLayout(**record["layout"])

    def watch(process: Process) -> None:
        threading.Thread(target=_end_if_orphaned, args=(run, layout, process), daemon=True).start()

    failures = run.failures()
    kept = sum(str(other) in failures for other in maker.made.on_disk() if other != mock)
    if not maker.keep and kept >= _MOST_KEPT_FAILURES:
        run.note_failure(mock, f"mocks.make is not run, since {kept} mocks cannot be counted.")
        return
    try:
        with run.marked("ranks", uuid.uuid4().hex):
            maker.make(mock, watch)
    except LincovError as error:
        run.note_failure(mock, f"{error} See {run.log_of_maker(mock)}.")
        sys.exit(str(error))
    run.note_failure(mock, None)


def _end_if_orphaned(run: Run, layout: JobLayout, process: Process) -> None:
    wait_until_orphaned(run, layout)
    if process.returncode is not None:
        return
    with suppress(psutil.Error):
        shell = psutil.Process(process.pid)
        for one in [shell, *shell.children(recursive=True)]:
            with suppress(psutil.Error):
                one.kill()
    os._exit(1)
