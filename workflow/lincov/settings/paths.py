"""A file per mock, from a template or a glob."""

import glob
import re
from pathlib import Path

from lincov.errors import LincovError

_ID = re.compile(r"\{id(?::(0?\d{0,2})d)?\}")


def is_template(pattern: str) -> bool:
    return bool(_ID.search(pattern))


def has_wildcards(name: str) -> bool:
    return bool(re.search(r"[*?\[]", name))


def is_glob(pattern: str) -> bool:
    return not is_template(pattern) and has_wildcards(pattern)


def fill(pattern: str, mock: int) -> Path:
    """Put the mock's number in place of {id} or {id:04d}. Other braces are ordinary characters."""
    return Path(_ID.sub(lambda match: format(mock, f"{match[1] or ''}d"), pattern)).expanduser()


def matches(pattern: str) -> list[str]:
    """The glob's files, with the numbers in their names in numerical order."""
    if not is_glob(pattern):
        raise LincovError(
            f"{pattern} names one file. Put {{id}} or {{id:04d}} where the mock's number goes, "
            "or use a glob."
        )

    def natural(name: str) -> list[str | int]:
        return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]

    whole = str(Path(pattern).expanduser())
    # A catalogue in parts, NAME.0, NAME.1 and so on, goes by NAME.
    found = glob.glob(whole) or [name[:-2] for name in glob.glob(f"{whole}.0")]
    return sorted(found, key=natural)
