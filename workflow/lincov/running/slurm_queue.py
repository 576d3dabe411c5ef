"""What SLURM says of submitted jobs, and of those that it refuses."""

import re
import shlex
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from lincov.running.processes import output_of

COMPLETED, GONE = "COMPLETED", "GONE"
# How a job can end badly, as the rest of a sentence about it.
FAILURES = {
    "BOOT_FAIL": "lost a node that did not boot",
    "CANCELLED": "was cancelled",
    "DEADLINE": "missed its deadline",
    "ERROR": "failed",
    "FAILED": "failed",
    "NODE_FAIL": "lost a node",
    "OUT_OF_MEMORY": "ran out of memory",
    "PREEMPTED": "was preempted",
    "TIMEOUT": "ran out of time",
    GONE: "is gone from the queue",
}
# A job can show one of these for a moment, and then be back in the queue.
_MAY_RETURN = {"PREEMPTED", "NODE_FAIL", "BOOT_FAIL", GONE}
# The reasons for which a job stays in the queue until the site changes its limits.
_NEVER_STARTS = re.compile(
    r"^ *(\S+)\|PENDING\|"
    r"(Partition(?:Config|\w+Limit)|BadConstraints|Invalid\w+|\w*Max\w+PerJob\w*)",
    re.MULTILINE,
)
_LOG_TAIL = 1 << 16  # bytes


class Queue:
    """Follows jobs from poll to poll. squeue knows which live, and sacct how the others ended."""

    def __init__(self) -> None:
        self.answers = True  # whether the last poll got any answer
        self.may_return: set[str] = set()  # the jobs that the next poll is to confirm as ended
        self.blocked: dict[str, str] = {}  # the jobs that cannot start, with SLURM's reason
        self._ever_listed: set[str] = set()

    def poll(self, jobs: set[str], squeue: str, sacct: str, prefer_sacct: bool) -> dict[str, str]:
        """The jobs that have ended, each with COMPLETED or a key of FAILURES.

        ``squeue`` and ``sacct`` are commands that print a line ID|STATE for each job. The first
        adds |REASON.
        """
        printed = output_of(shlex.split(squeue))
        listed, self.blocked = _states(printed), dict(_NEVER_STARTS.findall(printed or ""))
        self._ever_listed.update(listed or ())
        needs_sacct = prefer_sacct or jobs.difference(listed or ())
        recorded = _states(output_of(shlex.split(sacct))) if needs_sacct else None
        self.answers = listed is not None or (prefer_sacct and recorded is not None)
        ends = {job: self._end(job, listed, recorded or {}) for job in jobs}
        may_return = {job for job, end in ends.items() if end in _MAY_RETURN}
        self.may_return = may_return - self.may_return
        return {job: end for job, end in ends.items() if end and job not in self.may_return}

    def _end(self, job: str, listed: dict[str, str] | None, recorded: dict[str, str]) -> str | None:
        if listed and job in listed:
            return listed[job] if _is_end(listed[job]) else None
        state = recorded.get(job)
        if listed is None:  # only the controller knows whether it has requeued the job
            return state if _is_end(state) and state not in _MAY_RETURN else None
        if _is_end(state):
            return state
        # The records can miss a job's end. But a job that only they know is on another cluster.
        return GONE if state is None or job in self._ever_listed else None


def _is_end(state: str | None) -> bool:
    return state == COMPLETED or state in FAILURES


def _states(printed: str | None) -> dict[str, str] | None:
    """None if the command failed. Of "CANCELLED by 1000" or "CANCELLED+" the word is kept."""
    if printed is None:
        return None
    states = dict(re.findall(r"^ *(\d\S*?) *\| *([A-Z_]+)", printed, re.MULTILINE))
    return {job: state for job, state in states.items() if state != "UNKNOWN"}


def limit_in_logs(logs: Iterable[Path]) -> str | None:
    """TIMEOUT or OUT_OF_MEMORY, if SLURM wrote there that it stopped the job for that."""
    for log in logs:
        with suppress(OSError), log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - _LOG_TAIL))
            tail = file.read()
            if b"DUE TO TIME LIMIT" in tail:
                return "TIMEOUT"
            if re.search(rb"(?i)oom[-_]kill|out of memory|exceeded \w+ memory limit", tail):
                return "OUT_OF_MEMORY"
    return None


class Refusal(Enum):
    """Why sbatch took no job."""

    SUBMIT_LIMIT = auto()
    SOME_LIMIT = auto()  # SLURM did not say which
    NO_ANSWER = auto()
    FINAL = auto()

    @classmethod
    def of(cls, reason: str) -> "Refusal":
        if re.search(r"(Max|Grp)Submit|[Jj]ob queue (is )?full", reason):
            return cls.SUBMIT_LIMIT
        # This sentence also follows the name of any other limit, such as that on a job's time.
        if "job submit limit" in reason and not re.search(r"\b(QOS|Assoc)[A-Z]|Max\w+Per", reason):
            return cls.SOME_LIMIT
        if re.search(r"Unable to contact|timed out|temporarily|standby mode|Zero Bytes", reason):
            return cls.NO_ANSWER
        return cls.FINAL


def refusal_in(message: str) -> str:
    """SLURM's own words, on one line, out of the executor plugin's message."""
    words = message.partition("\n    sbatch call:")[0]
    if quoted := re.search(r"The error message was '(.*)'\.$", words, re.DOTALL):
        words = quoted[1]
    words = re.sub(
        r"sbatch: error: |(Batch j|J)ob submission failed( with exception)?: ", "", words
    )
    return "; ".join(line.strip() for line in words.splitlines() if line.strip()).rstrip(".")
