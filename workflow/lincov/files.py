"""Read text however it was saved, and write files that appear whole or not at all."""

import codecs
import gzip
import io
import json
import os
import re
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from lincov.errors import LincovError

_BLOCK = 1 << 20
_LONGEST_LINE = 1 << 24


@contextmanager
def reading(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, through gzip if it is packed. A failure to read it names the file."""
    try:
        with path.open("rb") as raw:
            yield (
                cast(IO[bytes], gzip.GzipFile(fileobj=raw))
                if raw.peek(2)[:2] == b"\x1f\x8b"
                else raw
            )
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise LincovError(f"{path}: the gzip file is truncated or damaged ({error}).") from None
    except OSError as error:
        raise LincovError(f"{path}: {error.strerror or error}.") from None


def binary_source(path: Path) -> Path | io.BytesIO:
    """The path itself, or the content of a gzipped file, for readers that need to seek."""
    with reading(path) as stream:
        return io.BytesIO(stream.read()) if isinstance(stream, gzip.GzipFile) else path


def text_blocks(path: Path) -> Iterator[bytes]:
    """A text file as blocks of whole lines, with \\n line ends and no byte-order mark.

    UTF-16 and UTF-32 become UTF-8. Any other encoding is passed on, which keeps ASCII intact.
    """
    with reading(path) as stream:
        data = stream.read(_BLOCK)
        encoding = _wide_encoding(data)
        decoder = encoding and codecs.getincrementaldecoder(encoding)()
        data, rest = data.removeprefix(codecs.BOM_UTF8), b""
        while data:
            try:
                block = rest + (decoder.decode(data).encode() if decoder else data)
            except UnicodeDecodeError:
                raise LincovError(f"{path}: this is not valid {encoding} text.") from None
            data = stream.read(_BLOCK)
            # A final \r may be half of a \r\n.
            end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1 if data else len(block)
            block, rest = block[:end], block[end:]
            if b"\0" in block or len(rest) > _LONGEST_LINE:
                raise LincovError(f"{path}: this is neither text nor a format that lincov knows.")
            if b"\r" in block:
                block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield block if data else block.rstrip(b"\x1a")  # DOS marks the end of a file


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = "".join("0" if byte == 0 else "x" for byte in start[:8])
    return {"x0" * 4: "utf-16-le", "0x" * 4: "utf-16-be"}.get(zeros)


def read_json(path: Path | str) -> Any:
    """The content of one of lincov's own small records, or None if it is absent or damaged."""
    try:
        with open(path, "rb") as stream:
            return json.loads(stream.read())
    except (OSError, ValueError):
        return None


def write_atomically(path: Path, content: bytes | str, durable: bool = True) -> None:
    """Replace ``path`` in one step. After any failure the old file, or none, is still there.

    Without ``durable``, a crash of the node may leave the file empty.
    """
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                if durable:
                    stream.flush()
                    os.fsync(stream.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise CannotWrite(f"Cannot write {path}: {error.strerror or error}.") from None


def remove_files(folder: Path, names: str) -> None:
    """Those whose whole name matches this expression, so that none outlasts its companions."""
    try:
        for path in list(folder.iterdir()) if folder.is_dir() else []:
            if re.fullmatch(names, path.name):
                path.unlink(missing_ok=True)
    except OSError as error:
        raise CannotWrite(f"Cannot replace {error.filename}: {error.strerror}.") from None


class CannotWrite(LincovError):
    """The disk is full, or the folder is not writable."""
