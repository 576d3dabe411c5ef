"""HDF5 files that carry a checksum of themselves and appear whole or not at all.

A file is built in memory and read back from memory, so HDF5 never locks anything on disk. Its
user block holds one line of JSON with the SHA-256 of the rest; any HDF5 reader skips it. In a store
that line has the file's name too, since the name says what was counted.
"""

import hashlib
import io
import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from lincov import __version__
from lincov.errors import LincovError
from lincov.files import write_atomically
from lincov.store.fingerprints import digest
from lincov.store.verified import VERIFIED, Seal

FORMAT_VERSION = 1
_BLOCK = 512
_IN_STORE = re.compile(r".*\bcounts/([0-9a-f]{16}/(?:(?:epochs|tables)/.*|\d+-[^/]*))")


class Damaged(LincovError):
    """A stored file fails its checksum, or is another file than its name says."""


@contextmanager
def sealing(path: Path, provenance: dict[str, Any], label: str = "") -> Iterator[Any]:
    """An HDF5 file to fill. ``label`` can be read back without HDF5."""
    import h5py

    memory = io.BytesIO()
    with h5py.File(memory, "w", userblock_size=_BLOCK, libver=("v110", "v110")) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        written = datetime.now(UTC).isoformat(timespec="seconds")
        file.attrs["provenance"] = json.dumps(
            {"lincov": __version__, "written": written} | provenance
        )
        yield file
    body = memory.getvalue()[_BLOCK:]
    seal = {"sha256": hashlib.sha256(body).hexdigest(), "label": label}
    if name := _name_in_store(path):
        seal["name"] = name
    write_atomically(path, json.dumps(seal).encode().ljust(_BLOCK - 1) + b"\n" + body)


def read_seal(path: Path) -> tuple[Seal, bytes]:
    """The seal and the whole file, once the checksum has been found right."""
    opened = time.time()
    try:
        with open(path, "rb", buffering=0) as stream:
            before = os.fstat(stream.fileno())
            content = stream.read()
            known = VERIFIED.seal(path, os.fstat(stream.fileno()))
    except OSError as error:
        raise LincovError(f"{path}: {error.strerror}.") from None
    if known:
        return known, content
    try:
        seal = json.loads(content[:_BLOCK])
        intact = seal["sha256"] == hashlib.sha256(memoryview(content)[_BLOCK:]).hexdigest()
    except (ValueError, KeyError, TypeError):
        intact = False
    if not intact:
        raise Damaged(f"{path} fails its checksum. `lincov run` makes it again.")
    if not _is_in_its_place(path, seal, content):
        raise Damaged(f"{path} is a copy of another stored file. `lincov run` makes it again.")
    VERIFIED.note(path, before, seal, opened)
    return seal, content


def _name_in_store(path: Path) -> str | None:
    found = _IN_STORE.fullmatch(path.as_posix())
    return found[1] if found else None


def _is_in_its_place(path: Path, seal: Seal, content: bytes) -> bool:
    """The files of earlier releases have no name, but say which mock or epoch they hold."""
    name = _name_in_store(path)
    if name is None or "name" in seal:
        return name in (None, seal.get("name"))
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        origin = json.loads(file.attrs["provenance"])
    if "identity" in origin and not name.startswith(digest(origin["identity"])):
        return False
    number = origin.get("mock", origin.get("epoch"))
    return number is None or re.match(rf"0*{number}[-.]", path.name) is not None


def seal_of(path: Path) -> Seal:
    """As `read_seal`. A file that this run has found sound is not read again."""
    with suppress(OSError):
        if known := VERIFIED.seal(path, os.stat(path)):
            return known
    return read_seal(path)[0]


@contextmanager
def unsealing(path: Path) -> Iterator[Any]:
    import h5py

    with h5py.File(io.BytesIO(read_seal(path)[1]), "r") as file:
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise LincovError(f"{path} has format version {version}. Upgrade lincov to read it.")
        yield file
