"""Let one of many processes make a file while the others wait, on any shared file system.

The maker holds a claim: a small file that only one can create, and whose content it keeps changing.
Whoever sees a claim stand still for long enough, by its own clock, takes the maker for dead and
creates the claim of the next number. So neither file locks nor file times are needed. A maker that
was only slow does no harm, since what is made appears by an atomic rename.
"""

import os
import re
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PATIENCE = 30.0  # seconds without a heartbeat
_BEATS, _LOOKS = 30, 150  # in that time


@contextmanager
def turn_to_make(target: Path, wait: bool = True) -> Iterator[bool]:
    """Gives True with the claim held, or False once another process has let go of its claim.

    Without ``wait``, it gives False at once where there is such a claim.
    """
    number = _claim(target, wait)
    if number is None:
        yield False
        return
    done = threading.Event()
    heart = threading.Thread(target=_beat, args=(_claim_file(target, number), done), daemon=True)
    heart.start()
    try:
        yield True
    finally:
        done.set()
        heart.join()
        for own_or_dead in range(number + 1):
            with suppress(OSError):
                _claim_file(target, own_or_dead).unlink()


def _claim_file(target: Path, number: int) -> Path:
    return target.with_name(f"{target.name}.claim{number}")


def _claim(target: Path, wait: bool) -> int | None:
    target.parent.mkdir(parents=True, exist_ok=True)
    claims = re.compile(rf"{re.escape(target.name)}\.claim(\d+)")
    found = filter(None, map(claims.fullmatch, os.listdir(target.parent)))
    number = max((int(match[1]) for match in found), default=0)
    while True:
        try:
            _claim_file(target, number).touch(exist_ok=False)
        except FileExistsError:
            if not wait or _is_given_up(_claim_file(target, number)):
                return None
            number += 1
        else:
            return number


def _is_given_up(claim: Path) -> bool:
    """Waits until the claim is removed, which is True, or has stood still, which is False."""
    last, since = None, time.monotonic()
    while time.monotonic() - since < PATIENCE:
        try:
            beat = claim.read_bytes()
        except FileNotFoundError:
            return True
        except OSError:  # NFS, while the file is removed
            beat = b""
        if beat != last:
            last, since = beat, time.monotonic()
        time.sleep(PATIENCE / _LOOKS)
    return False


def _beat(claim: Path, done: threading.Event) -> None:
    while not done.wait(PATIENCE / _BEATS):
        # It is opened anew each time, since NFS shows a change to others only on closing.
        with suppress(OSError), claim.open("r+b") as stream:
            stream.write(uuid.uuid4().bytes)
