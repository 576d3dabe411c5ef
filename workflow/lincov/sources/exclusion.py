"""`mocks.exclude`: the mocks that the user leaves out, by number or by file."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from lincov.errors import LincovError
from lincov.sources.source import MockSource


def excluded_mocks(entries: Sequence[int | str], sources: Sequence[MockSource]) -> frozenset[int]:
    """``sources`` are those of the tracers. Each entry must name exactly one mock."""
    numbers = sources[0].mocks
    by_name = _mocks_by_file_name(sources) if any(isinstance(e, str) for e in entries) else {}
    excluded = set()
    for entry in entries:
        if isinstance(entry, str) and (found := _mocks_with_file(entry, by_name)):
            if len(found) > 1:
                raise LincovError(
                    f"{entry} is a file of {len(found)} mocks. Give more of its path, or the "
                    "mock's number."
                )
            excluded |= found
        elif isinstance(entry, str) and not entry.isdecimal():
            raise LincovError(f"{entry} is no file of any mock. Give a mock's file, or its number.")
        elif int(entry) in numbers:
            # YAML leaves a number such as 0098 as text.
            excluded.add(int(entry))
        else:
            raise LincovError(
                f"there is no mock {entry}. The numbers run from {numbers[0]} to {numbers[-1]}."
            )
    if excluded and len(numbers) - len(excluded) < 2:
        raise LincovError("it leaves fewer than the 2 mocks that a covariance needs.")
    return frozenset(excluded)


def _mocks_by_file_name(sources: Sequence[MockSource]) -> dict[str, list[tuple[int, Path]]]:
    by_name = defaultdict(list)
    for source in sources:
        for mock in source.mocks:
            for path in source.inputs(mock):
                by_name[path.name].append((mock, path.absolute()))
    return by_name


def _mocks_with_file(entry: str, by_name: dict[str, list[tuple[int, Path]]]) -> set[int]:
    """``entry`` is the end of a path, in whole names: `mock7/gal.fits`, or `gal_0007.fits`."""
    wanted = Path(entry).expanduser()
    return {
        mock
        for mock, path in by_name.get(wanted.name, [])
        if path.parts[-len(wanted.parts) :] == wanted.parts
    }
