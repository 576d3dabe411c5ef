"""Draw figures on several cores. matplotlib holds the interpreter, so that takes processes."""

import gc
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO, TypeVar

from lincov.counting.cores import usable_cores

MOST_PROCESSES = 4  # a report is built on a login node
_FEWEST_TASKS = 3  # that are worth a process

Made = TypeVar("Made")


def in_parallel(tasks: Sequence[Callable[[], Made]]) -> list[Made]:
    """What each task gives. Whatever a helper process fails to deliver is made here, errors too."""
    count = min(MOST_PROCESSES, len(usable_cores()), len(tasks) // _FEWEST_TASKS)
    if count < 2 or sys.platform != "linux":  # elsewhere, system libraries do not survive a fork
        return _in_turn(tasks)
    helpers = [_start(tasks[k::count]) for k in range(1, count)]
    try:
        shares = [_in_turn(tasks[::count])]
        for k, helper in enumerate(helpers, 1):
            shares.append(_delivered(helper) or _in_turn(tasks[k::count]))
    finally:
        for process, pipe in filter(None, helpers):
            pipe.close()
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)
    return [shares[k % count][k // count] for k in range(len(tasks))]


def _in_turn(tasks: Sequence[Callable[[], Made]]) -> list[Made]:
    """A figure is many objects, and the collector left to itself takes a tenth of the time."""
    was_on, made = gc.isenabled(), []
    gc.disable()
    try:
        for task in tasks:
            made.append(task())
            gc.collect(0)
    finally:
        if was_on:
            gc.enable()
    return made


def _start(tasks: Sequence[Callable[[], object]]) -> tuple[int, BinaryIO] | None:
    """A helper's process and its pipe; None where no further process is allowed."""
    reading, writing = os.pipe()
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # idle threads
            process = os.fork()
    except OSError:
        process = -1
    if process == 0:
        try:
            os.close(reading)
            with open(writing, "wb") as pipe:
                pickle.dump(_in_turn(tasks), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    if process < 0:
        os.close(reading)
        return None
    return process, open(reading, "rb")


def _delivered(helper: tuple[int, BinaryIO] | None) -> list[Any]:
    try:
        return pickle.load(helper[1]) if helper else []
    except (EOFError, pickle.UnpicklingError):
        return []
