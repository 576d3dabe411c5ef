"""Mocks that the campaign's own command makes, and that are deleted once they are counted.

A mock has a record in OUTPUT/made from before its command starts until its files are deleted. So a
file that is half written is known for that after any kill, and one without a record is the user's.
"""

import glob
import json
import os
import re
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from lincov.catalogs.parts import has_first_part, parts_present
from lincov.errors import LincovError
from lincov.files import read_json, write_atomically
from lincov.settings.paths import fill, has_wildcards, is_template
from lincov.store.fingerprints import digest, remember

if TYPE_CHECKING:
    from lincov.settings.campaign_file import CampaignSettings

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
Process = subprocess.Popen[bytes]
# A quotation mark, an escaped character, or a placeholder that is no variable of the shell.
_TOKEN = re.compile(r"""["']|\\.|(?<!\$)\{(?:paths?|ranks|threads|id(?::0?\d{0,2}d)?)\}""")


@dataclass(frozen=True)
class MadeMocks:
    """The records of one output folder."""

    output: Path

    def _path(self, mock: int) -> Path:
        return self.output / "made" / f"{mock}.json"

    def record(self, mock: int) -> dict[str, Any] | None:
        """`patterns` name the files, and `others` those of them that were there before.

        `files` has the size and the time of each new one, once all are whole.
        """
        return read_json(self._path(mock))

    def note(self, mock: int, record: dict[str, Any]) -> None:
        write_atomically(self._path(mock), json.dumps(record))

    def on_disk(self) -> list[int]:
        return sorted(int(path.stem) for path in self.output.glob("made/[0-9]*.json"))

    def is_unfinished(self, mock: int) -> bool:
        return "files" not in (self.record(mock) or {"files": {}})

    def delete(self, mock: int) -> None:
        """A file that has changed since its making is the user's, and stays."""
        if not (record := self.record(mock)):
            return
        for path, stamp in _new_files(record).items():
            if "files" not in record or record["files"].get(path) == stamp:
                os.unlink(path)
        self._path(mock).unlink(missing_ok=True)


@dataclass(frozen=True)
class Maker:
    """Its fields are plain data, so that a job needs no campaign."""

    output: str
    command: str
    patterns: list[str]  # of each mock's own files, with those of its galaxies first
    keep: bool
    ranks: int
    threads: int

    @classmethod
    def of(cls, settings: "CampaignSettings") -> Self | None:
        first = settings.subsurveys[0]
        if not first.catalog.make:
            return None
        tracers = [t for one in settings.subsurveys if not one.observed for t in one.tracers]
        given: list[Any] = [tracer.catalog.path for tracer in tracers]
        given += [p for t in tracers for p in (t.randoms.shifted, t.randoms.path, t.catalog.parent)]
        paths = [p for one in filter(None, given) for p in ([one] if isinstance(one, str) else one)]
        patterns, cores = list(dict.fromkeys(filter(is_template, paths))), first.cluster.maker
        keep = first.catalog.keep is not False
        return cls(
            str(first.output), first.catalog.make, patterns, keep, cores.ranks, cores.threads
        )

    @property
    def made(self) -> MadeMocks:
        return MadeMocks(Path(self.output))

    def paths(self, mock: int) -> list[str]:
        return [str(fill(pattern, mock)) for pattern in self.patterns]

    def absent(self, mock: int) -> list[str]:
        return [path for path in self.paths(mock) if not _is_there(path)]

    def is_needed(self, mock: int) -> bool:
        return bool(self.absent(mock)) or self.made.is_unfinished(mock)

    def make(self, mock: int, started: Callable[[Process], None] = lambda process: None) -> None:
        """Raises with the reason, and then leaves none of its files. It prints to stderr alone."""
        if not self.is_needed(mock):
            return
        made, paths = self.made, self.paths(mock)
        made.delete(mock)
        made.note(mock, record := {"patterns": paths, "others": list(_files_of(paths))})
        start = time.monotonic()
        try:
            self._call(mock, paths, started)
        except LincovError:
            made.delete(mock)
            raise
        made.note(mock, record | {"files": _new_files(record)})
        seconds = (time.monotonic() - start) * self.ranks * self.threads
        remember(self._timing, {"command": self.command, "seconds": seconds}, durable=False)

    def _call(self, mock: int, paths: list[str], started: Callable[[Process], None]) -> None:
        numbers = {"{ranks}": self.ranks, "{threads}": self.threads}
        words = ["bash", "-eo", "pipefail", "-c", script_of(self.command, mock, numbers), "make"]
        environment = os.environ | dict.fromkeys(THREAD_LIMITS, str(self.threads))
        try:
            for path in paths:
                Path(path).parent.mkdir(parents=True, exist_ok=True)
            process = subprocess.Popen(
                [*words, *paths], stdin=subprocess.DEVNULL, stdout=2, env=environment
            )
        except OSError as error:
            raise LincovError(f"mocks.make cannot begin: {error}.") from None
        started(process)
        if code := process.wait():
            how = f"was killed by signal {-code}" if code < 0 else f"ended with the status {code}"
            raise LincovError(f"mocks.make {how}.")
        if absent := self.absent(mock):
            raise LincovError(f"mocks.make did not write {absent[0]}.")

    @property
    def _timing(self) -> Path:
        return Path(self.output, "made", f"command-{digest(self.command)}.json")

    @property
    def core_seconds(self) -> float | None:
        """Of its last call."""
        return (read_json(self._timing) or {}).get("seconds")

    def other_commands(self) -> list[str]:
        """That have made mocks for this output."""
        records = filter(None, map(read_json, Path(self.output).glob("made/command-*.json")))
        return sorted({record["command"] for record in records} - {self.command})


def script_of(command: str, mock: int, numbers: dict[str, int]) -> str:
    """The paths are the script's arguments, so that the shell never reads them.

    >>> print(script_of("a {path} '-o={path}' {id:03d} ${id} {paths}", 7, {}))
    a "$1" '-o='"$1"'' 007 ${id} "$@"
    """
    quote = ""

    def replaced(token: re.Match[str]) -> str:
        nonlocal quote
        text = token[0]
        if text in "\"'":
            quote = {"": text, text: ""}.get(quote, quote)
        elif text.startswith("{path"):
            variable = "$1" if text == "{path}" else "$@"
            return {"": f'"{variable}"', '"': f"${{{variable[1]}}}", "'": f"'\"{variable}\"'"}[
                quote
            ]
        elif text.startswith("{"):
            return str(numbers.get(text) or fill(text, mock))
        return text

    return _TOKEN.sub(replaced, command)


def _is_there(path: str) -> bool:
    whole = Path(path).exists() or has_first_part(Path(path))
    return whole or (has_wildcards(path) and bool(glob.glob(path)))


def _files_of(paths: list[str]) -> dict[str, list[int]]:
    """With the size and the time of each. A catalogue may be in parts, NAME.0 and so on."""
    found = []
    for path in paths:
        found += [path, *glob.glob(path)] if has_wildcards(path) else [path]
        if not os.path.exists(path):
            found += parts_present(Path(path))
    statuses = {path: os.lstat(path) for path in found if os.path.isfile(path)}
    return {path: [status.st_size, status.st_mtime_ns] for path, status in statuses.items()}


def _new_files(record: dict[str, Any]) -> dict[str, list[int]]:
    found = _files_of(record["patterns"])
    return {path: stamp for path, stamp in found.items() if path not in record["others"]}
