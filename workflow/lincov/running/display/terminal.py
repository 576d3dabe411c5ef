"""A run's lines on standard error, and in a terminal one more below them that is drawn anew."""

import os
import sys
import threading
from contextlib import suppress

_ERASE = "\r\x1b[K"
_lock = threading.RLock()
_below = ""


def say(text: str) -> None:
    with _lock:
        print(f"{_ERASE if _below else ''}lincov: {text}", file=sys.stderr)
        print(_below, end="", file=sys.stderr, flush=True)


def show_below(text: str) -> None:
    """Replace the last line. It is cut to the terminal's width, since one that wraps would stay."""
    global _below
    with _lock, suppress(OSError):  # the terminal may have been closed
        text = text[: columns() - 1]
        if text != _below:
            _below = text
            print(f"{_ERASE}{text}", end="", file=sys.stderr, flush=True)


def can_redraw() -> bool:
    """Not in a file or a pipe, nor while the command is in the background of its shell."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        return False
    try:
        return os.tcgetpgrp(sys.stderr.fileno()) == os.getpgrp()
    except OSError:  # no shell has this terminal
        return True


def columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except (OSError, ValueError):
        return 80


def with_bar(share: float, text: str) -> str:
    """The bar has a fixed width, and is left out where the text needs the room."""
    width = 20 if columns() >= 100 else 10
    full, empty = "█░" if (sys.stderr.encoding or "").lower().startswith("utf") else "#-"
    filled = int(share * width)
    line = f"{int(100 * share + 1e-9):3d}% {text}"
    if len(line) + width + 1 >= columns():
        return line
    return f"{full * filled}{empty * (width - filled)} {line}"
