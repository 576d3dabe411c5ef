"""Tell whether a process, perhaps on another node, still runs."""

import os
import socket
import subprocess
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path


@dataclass(frozen=True)
class Process:
    host: str
    pid: int
    born: str  # its start time, so that a recycled pid is not taken for it
    slurm_job: str

    @classmethod
    def current(cls) -> "Process":
        pid = os.getpid()
        return cls(socket.gethostname(), pid, _born(pid) or "", os.environ.get("SLURM_JOB_ID", ""))

    @property
    def is_here(self) -> bool:
        return self.host == socket.gethostname()

    def __str__(self) -> str:
        job = f" (SLURM job {self.slurm_job})" if self.slurm_job else ""
        return f"process {self.pid} on {self.host}{job}"


class Liveness:
    """Asks SLURM at most once, so make a new one for each look."""

    @cached_property
    def _jobs(self) -> set[str] | None:
        listed = output_of(["squeue", "--all", "--noheader", "--format=%A"])
        return None if listed is None else set(listed.split())

    def __call__(self, process: Process) -> bool | None:
        """True if it runs, False if it is provably gone, None if that cannot be told from here."""
        if process.is_here:
            return _born(process.pid) == process.born
        # That this very allocation lasts says nothing about a process on another of its nodes.
        if process.slurm_job in ("", os.environ.get("SLURM_JOB_ID")):
            return None
        return None if self._jobs is None else process.slurm_job in self._jobs


def _born(pid: int) -> str | None:
    """None for a process that has ended."""
    if not Path("/proc/self/stat").exists():
        listed = output_of(["ps", "-o", "lstart=", "-p", str(pid)])
        return listed and listed.strip()
    try:
        # The main thread's file, since an emulator makes up a process's own /proc/PID/stat.
        fields = Path(f"/proc/{pid}/task/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if fields[0] in "ZX" else fields[19]


def output_of(command: list[str]) -> str | None:
    """None if it fails. A user's defaults for squeue, or a hidden partition, hide no job."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    environment |= {"SQUEUE_ALL": "1", "SQUEUE_ARRAY": "1"}
    try:
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=30, env=environment
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None
