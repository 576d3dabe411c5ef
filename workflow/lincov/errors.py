"""The exception for everything that a user can put right."""

from collections.abc import Iterator
from contextlib import contextmanager


class LincovError(ValueError):
    """Bad input. The message names the file or key, the cause and the remedy."""


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put the file or key in front of each line of a LincovError from the block."""
    try:
        yield
    except LincovError as error:
        lines = (f"{subject}: {line}" for line in str(error).splitlines())
        raise type(error)("\n".join(lines)) from None
