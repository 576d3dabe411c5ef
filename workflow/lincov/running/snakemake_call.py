"""Run Snakemake in this process, so that a signal to lincov is a signal to Snakemake."""

import logging
import os
import re
from argparse import Namespace
from dataclasses import dataclass, field
from typing import Any

_SAID_BY_LINCOV = (
    "CalledProcessError in file",
    "Error in rule",
    "Exiting because a job execution failed",
    "At least one job did not complete",
)


@dataclass
class Listener:
    """A filter of Snakemake's logger. It keeps the lines off the terminal, and notes the errors."""

    hide: bool
    log: str | None = None  # the file that has them all
    errors: list[str] = field(default_factory=list)  # those that lincov has no words of its own for

    def filter(self, record: logging.LogRecord) -> bool:
        # Snakemake makes its handlers anew as it starts, so they are looked for at each line.
        for handler in logging.getLogger(record.name).handlers:
            if isinstance(handler, logging.FileHandler):
                self.log = os.path.relpath(handler.baseFilename)
            elif self.hide and isinstance(handler, logging.StreamHandler):
                handler.setLevel(logging.CRITICAL + 1)
        if self.hide and record.levelno >= logging.ERROR:
            self.note(str(getattr(record, "rule_msg", None) or record.getMessage()))
        return True

    def note(self, text: str) -> None:
        if not any(phrase in text for phrase in _SAID_BY_LINCOV):
            # Its first line is often the name of an exception, and no more.
            text = re.sub(r"\A\w+(Exception|Error)\b.*:\n", "", text.strip())
            text = " ".join(text.split()).rstrip(".")
            if text and text not in self.errors:
                self.errors.append(text)


def call_snakemake(parser: Any, given: Namespace, listener: Listener) -> int:
    """``given`` is what ``parser`` made of the arguments. Gives the exit code."""
    from snakemake.cli import args_to_api

    logger, raising = logging.getLogger("snakemake.logging"), logging.raiseExceptions
    logger.addFilter(listener)
    logging.raiseExceptions = False  # on a full disk, each line of the log would be a traceback
    try:
        return 0 if args_to_api(given, parser) else 1
    except SystemExit as done:
        return int(done.code or 0)
    except Exception as error:
        listener.note(str(error) or type(error).__name__)
        return 1
    finally:
        logging.raiseExceptions = raising
        logger.removeFilter(listener)
