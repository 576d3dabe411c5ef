"""A run's lines on standard error, and in a terminal one more below them that is drawn anew."""

import os
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.live import Live

_lock = threading.RLock()
_live: "Live | None" = None  # while the last line is shown


def say(text: str) -> None:
    with _lock:
        if _live:
            _live.console.out(f"lincov: {text}", highlight=False)
        else:
            print(f"lincov: {text}", file=sys.stderr, flush=True)


def show_below(text: str, share: float | None = None) -> None:
    """Replace the last line. It begins with a bar, if the ``share`` that is done is known."""
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    global _live
    with _lock, suppress(OSError):  # the terminal may have been closed
        if _live is None:
            console = Console(stderr=True)
            _live = Live(
                console=console,
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            _live.start()
            console.show_cursor()  # or a run that is killed or suspended would leave it hidden
        bar = [] if share is None else [ProgressBar(1, share, width=10)]
        percent = "" if share is None else f"{int(100 * share + 1e-9):3d}% "
        line = Table.grid(padding=(0, 1))
        line.add_row(*bar, Text(percent + text, no_wrap=True, overflow="crop"))
        _live.update(line, refresh=True)


def clear_below() -> None:
    global _live
    with _lock, suppress(OSError):
        shown, _live = _live, None
        if shown:
            shown.stop()


def can_redraw() -> bool:
    """Not in a file or a pipe, nor while the command is in the background of its shell."""
    if not sys.stderr.isatty() or os.environ.get("TERM") in ("dumb", "unknown"):
        return False
    try:
        return os.tcgetpgrp(sys.stderr.fileno()) == os.getpgrp()
    except OSError:  # no shell has this terminal
        return True
