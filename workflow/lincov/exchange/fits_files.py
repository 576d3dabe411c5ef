"""FITS headers and files."""

import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lincov.files import write_atomically


def fill_header(header: Any, facts: Mapping[str, Any]) -> None:
    """FITS holds only ASCII, and neither infinity nor NaN."""
    for key, value in facts.items():
        if isinstance(value, str):
            value = value.encode("ascii", "backslashreplace").decode().replace("\n", " ")
        elif isinstance(value, float) and not math.isfinite(value):
            value = str(value)
        header[key.upper()] = value


def write_fits(path: Path, *units: Any) -> None:
    from astropy.io import fits

    fits.HDUList(list(units)).writeto(memory := io.BytesIO())
    write_atomically(path, memory.getvalue())


def is_exported_fits(path: Path) -> bool:
    """Whether lincov wrote it. Its first header then has the key LINCOV in its first block."""
    try:
        with path.open("rb") as stream:
            return b"LINCOV  = " in stream.read(2880)
    except OSError:
        return False
