"""Mocks that cannot be counted, since one of their files is not there."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

from lincov.catalogs.parts import parts_of
from lincov.errors import LincovError
from lincov.settings.paths import has_wildcards
from lincov.sources.sample import Sample

_LISTED = 30


def absent_mocks(sample: Sample, due: Sequence[int]) -> dict[int, str]:
    """Of the mocks that are ``due`` to be counted, those that lack a file, each with the reason.

    Raises where too few would be left for a result, as when a path is wrong for all of them.
    """
    faults: dict[Path, str | None] = {}
    lacking: dict[int, Path] = {}
    for mock in due:
        for path in sample.input_files(mock):
            if path not in faults:
                faults[path] = _fault(path)
            if faults[path]:
                lacking.setdefault(mock, path)
    left = len(sample.mocks) - len(lacking)
    if lacking and left < min(2, len(sample.mocks)):
        path, needed_by = Counter(lacking.values()).most_common(1)[0]
        extent = ""
        if needed_by < len(lacking):
            extent = f" Files of {len(lacking)} of the {len(sample.mocks)} mocks are missing."
        raise LincovError(
            f"{faults[path]}{extent} Check the path in the campaign file. A relative one starts "
            f"from the working directory, {Path.cwd()}."
        )
    return {mock: str(faults[path]) for mock, path in lacking.items()}


def _fault(path: Path) -> str | None:
    try:
        first = parts_of(path)[0]
        first.stat()
    except LincovError as error:
        return str(error)
    except OSError as error:
        if isinstance(error, FileNotFoundError) and has_wildcards(str(path)):
            return f"{path}: no file matches this pattern."
        return f"{path}: {error.strerror}."
    return f"{path}: Is a directory." if first.is_dir() else None


def in_words(mocks: Iterable[int]) -> str:
    """For a message.

    >>> in_words([7]), in_words([1, 4, 5, 6, 9])
    ('mock 7', 'mocks 1, 4 to 6, 9')
    """
    numbers = sorted(mocks)
    spans = []
    for _, group in groupby(enumerate(numbers), key=lambda item: item[1] - item[0]):
        run = [number for _, number in group]
        spans += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else list(map(str, run))
    if len(spans) > _LISTED:
        spans[_LISTED:] = [f"... ({len(numbers):,} in all)"]
    return f"{'mock' if len(numbers) == 1 else 'mocks'} {', '.join(spans)}"


def how_to_go_without(sample: Sample, mocks: Iterable[int]) -> str:
    """The setting that leaves these mocks out, besides those that are left out already."""
    entries = sorted({*sample.excluded, *mocks})
    if len(entries) > _LISTED:
        return "list them in mocks.exclude"
    return f"set mocks.exclude to {entries}"
