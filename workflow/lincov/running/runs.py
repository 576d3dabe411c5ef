"""The record of one `lincov run`, which is also the campaign's lock.

Runs are numbered folders, and the highest owns the campaign. A run begins by renaming a filled
folder to the next number, which only one contender can do. That needs no file locks, and a stale
lock is never deleted, only succeeded.
"""

import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lincov.errors import LincovError
from lincov.files import CannotWrite, read_json, write_atomically
from lincov.running.batch import Step
from lincov.running.processes import Liveness, Process
from lincov.store.fingerprints import remember

SETUP = "setup"  # the subject of a failure that no retry can cure
_GRACE = 15.0  # seconds for the ranks of a run that was just stopped to go


@dataclass(frozen=True)
class Run:
    folder: Path

    @classmethod
    def latest(cls, output: Path) -> "Run | None":
        numbers = [int(name) for name in _names(output / "runs") if name.isdigit()]
        return cls(output / "runs" / str(max(numbers))) if numbers else None

    @classmethod
    def next(cls, output: Path) -> "Run":
        latest = cls.latest(output)
        return cls(output / "runs" / str(int(latest.folder.name) + 1 if latest else 1))

    @property
    def record(self) -> dict[str, Any]:
        return read_json(self.folder / "run.json") or {}

    @property
    def verified(self) -> Path:
        """The list of the stored files that this run has found sound. It goes as the run ends."""
        return self.folder / "verified.json"

    @property
    def owner(self) -> Process | None:
        """None once the run has ended in good order."""
        owner = None if (self.folder / "ended").exists() else self.record.get("owner")
        return Process(**owner) if owner else None

    @property
    def called_off(self) -> bool:
        """Its ranks should leave: it was interrupted, or another run has taken over."""
        successor = self.folder.with_name(str(int(self.folder.name) + 1))
        return successor.exists() or (self.folder / "interrupted").exists()

    def call_off(self) -> None:
        with suppress(OSError):
            (self.folder / "interrupted").touch()

    def begin(self, record: dict[str, Any]) -> None:
        """Take the campaign over, or explain who has it."""
        Run(self.folder.with_name(str(int(self.folder.name) - 1))).require_over()
        draft = self.folder.with_name(f".{uuid.uuid4().hex}")
        record = record | {"owner": asdict(Process.current()), "started": time.time()}
        try:
            write_atomically(draft / "run.json", json.dumps(record))
            draft.rename(self.folder)
        except OSError:
            raise LincovError(
                f"Another run of this campaign has just begun: {self.owner or self.folder}."
            ) from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def end(self) -> None:
        with suppress(OSError):
            (self.folder / "ended").touch()
        with suppress(OSError):
            self.verified.unlink()

    def require_over(self) -> None:
        """Raise unless the run's owner and all its ranks are provably gone."""
        output, owner = self.folder.parents[1], self.owner
        if owner and (alive := Liveness()(owner)) is not False:
            if alive:
                raise LincovError(f"{output} is in use by another run: {owner}. Wait, or stop it.")
            raise LincovError(_unknown(output, owner))
        deadline = time.monotonic() + _GRACE
        while left := self.ranks():
            if unknown := [rank for rank, alive in left.items() if alive is None]:
                raise LincovError(_unknown(output, unknown[0]))
            if time.monotonic() > deadline:
                jobs = sorted({rank.slurm_job for rank in left if rank.slurm_job})
                stop = (
                    f"scancel {' '.join(jobs)}"
                    if jobs
                    else f"kill {' '.join(str(r.pid) for r in left)}"
                )
                raise LincovError(
                    f"The last run of {output} is gone, but {len(left)} of its ranks are still "
                    f"counting. Their counts are kept. Wait for them, or stop them with: {stop}"
                )
            time.sleep(0.5 if all(rank.is_here for rank in left) else 3)  # each look is an squeue

    def unlock(self) -> None:
        """The user's word for what cannot be told from here. What provably runs stays locked."""
        alive = Liveness()
        if (owner := self.owner) and not alive(owner):
            self.end()
        for name, rank in self._read("ranks").items():
            if not alive(Process(**rank)):
                (self.folder / "ranks" / name).unlink(missing_ok=True)
        self.require_over()

    def ranks(self) -> dict[Process, bool | None]:
        """The ranks that are not provably gone, and whether they are known to run."""
        alive = Liveness()
        states = {
            rank: alive(rank) for rank in (Process(**r) for r in self._read("ranks").values())
        }
        return {rank: state for rank, state in states.items() if state is not False}

    def in_flight(self) -> list[int]:
        alive = Liveness()
        entries = self._read("counting").items()
        return sorted(int(mock) for mock, rank in entries if alive(Process(**rank)) is not False)

    def failures(self) -> dict[str, str]:
        """The reasons, by mock number or by the part of the workflow that failed."""
        reasons = (read_json(self.folder / "absent.json") or {}) | self._read("failures")
        return dict(sorted(reasons.items(), key=lambda item: item[0].zfill(12)))

    def failure_of(self, mock: int) -> str:
        return read_json(self.folder / "failures" / str(mock)) or ""

    def note_absent(self, reasons: dict[int, str]) -> None:
        """The mocks that fail since a file of theirs is not there. They can be thousands."""
        remember(self.folder / "absent.json", reasons, durable=False)

    def note_failure(self, subject: int | str, reason: str | None) -> None:
        """A reason of None withdraws the failure."""
        path = self.folder / "failures" / str(subject)
        with suppress(CannotWrite, OSError):  # a full disk is reported by the run's owner
            write_atomically(path, json.dumps(reason)) if reason else path.unlink(missing_ok=True)

    def log_of_maker(self, mock: int) -> Path:
        return self.folder / "logs" / f"make-{mock}.log"

    def headway(self, batch: str) -> str | None:
        """It changes whenever the job of this batch has stored something."""
        return read_json(self.folder / "headway" / batch)

    def note_headway(self, batch: str) -> None:
        remember(self.folder / "headway" / batch, uuid.uuid4().hex, durable=False)

    def warnings(self) -> list[str]:
        return list(self._read("warnings").values())

    def note_warning(self, text: str) -> None:
        path = (
            self.folder
            / "warnings"
            / hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
        )
        if not path.exists():
            remember(path, text, durable=False)

    def step(self, name: str) -> Step | None:
        """None before it has begun."""
        news = read_json(self.folder / "steps" / name)
        return Step(**news) if news else None

    def note_step(self, name: str, step: Step) -> None:
        remember(self.folder / "steps" / name, asdict(step), durable=False)

    @contextmanager
    def marked(self, kind: str, name: object) -> Iterator[None]:
        """List this process under ``kind`` while the block runs."""
        path = self.folder / kind / str(name)
        write_atomically(path, json.dumps(asdict(Process.current())), durable=False)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)

    def _read(self, kind: str) -> dict[str, Any]:
        entries = {
            name: read_json(self.folder / kind / name) for name in _names(self.folder / kind)
        }
        return {name: entry for name, entry in entries.items() if entry}


def _names(folder: Path) -> list[str]:
    try:
        return [name for name in os.listdir(folder) if not name.startswith(".")]
    except OSError:
        return []


def _unknown(output: Path, process: Process) -> str:
    return (
        f"{output} is locked by {process}, and whether that still runs cannot be told from here. "
        "If it is gone, repeat the command with --unlock."
    )
