"""What is said to a user: the exception for all that they can put right, and warnings."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from traceback import walk_stack


class LincovError(ValueError):
    """Bad input. The message names the file or key, the cause and the remedy."""


class WrongOption(LincovError):
    """The command line is at fault, and the exit code is 2."""


def warnings_in(notes: Iterable[str]) -> list[str]:
    """Notes on the input are stored as text, in which a warning is told by its first word."""
    return [note for note in notes if note.startswith("Warning")]


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put the file or key in front of each line of a LincovError from the block."""
    try:
        yield
    except LincovError as error:
        lines = (f"{subject}: {line}" for line in str(error).splitlines())
        raise type(error)("\n".join(lines)) from None


def warn_of(notes: Iterable[str]) -> None:
    """At the line that called the public function."""
    frames = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(sys._getframe()))
    level = 1 + len(list(takewhile(lambda module: module.startswith("lincov."), frames)))
    for note in notes:
        warnings.warn(note.removeprefix("Warning: "), stacklevel=level)
