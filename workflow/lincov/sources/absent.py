"""Mocks of which a file is not there. They cannot be counted, but their stored counts serve."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from stat import S_ISDIR

from lincov.catalogs.parts import has_first_part, parts_of
from lincov.errors import LincovError
from lincov.settings.paths import has_wildcards
from lincov.sources.subsurvey import Subsurvey
from lincov.store.counts import StoredCounts

_LISTED = 30
_NAMED = 5


def absent_mocks(
    subsurvey: Subsurvey, to_count: Sequence[int], now: bool = False
) -> dict[int, str]:
    """Of the mocks ``to_count``, those that lack a file, each with the reason.

    Raises where too few would be left for a result, as when a path is wrong for all of them.
    What mocks.make is to make does not count as lacking, unless it is needed ``now``.
    """
    lacking = _lacking(subsurvey, to_count, now)
    left = len(subsurvey.mocks) - len(lacking)
    if lacking and left < min(2, len(subsurvey.mocks)):
        path, needed_by = Counter(lacking.values()).most_common(1)[0]
        extent = ""
        if needed_by < len(lacking):
            extent = f" Files of {len(lacking)} of the {len(subsurvey.mocks)} mocks are missing."
        raise LincovError(
            f"{_fault(path, thorough=True)}{extent} Check the path in the campaign file. A "
            f"relative one starts from the working directory, {Path.cwd()}."
        )
    return {mock: _fault(path, thorough=len(lacking) <= _LISTED) for mock, path in lacking.items()}


def warning_on_absent_files(in_stores: Mapping[Subsurvey, StoredCounts]) -> str | None:
    """Of the subsurveys of the mocks, or those of the data."""
    lacking: dict[int, Path] = {}
    for subsurvey, in_store in in_stores.items():
        lacking = (
            _lacking(subsurvey, sorted(set(subsurvey.mocks) - set(in_store.missing))) | lacking
        )
    if not lacking:
        return None
    subsurvey, paths = next(iter(in_stores)), list(dict.fromkeys(map(str, lacking.values())))
    names = ", ".join(paths[:_NAMED]) + (", ..." if len(paths) > _NAMED else "")
    whose = "the data" if subsurvey.observed else in_words(lacking)
    text = f"Warning: files of {whose} are absent ({names}). The stored counts stay in the results."
    if len(subsurvey.mocks) - len(lacking) < 2:
        return text
    return f"{text} To leave them out, {how_to_go_without(subsurvey, lacking)}."


def _lacking(subsurvey: Subsurvey, mocks: Iterable[int], now: bool = False) -> dict[int, Path]:
    """The first absent file of each mock that has one."""
    fault, lacking = cache(_fault), {}
    if subsurvey.settings.catalog.make and not now:
        first, second = map(subsurvey.files.of, subsurvey.source.mocks[:2])
        shared = next((path for path in first if path in second and fault(path)), None)
        return dict.fromkeys(mocks, shared) if shared else {}
    for mock in mocks:
        if path := next(filter(fault, subsurvey.files.of(mock)), None):
            lacking[mock] = path
    return lacking


def files_to_ask_for(subsurvey: Subsurvey, mock: int) -> list[Path]:
    """Of a workflow whose rules may make them. A catalogue in parts goes by its first."""
    paths = subsurvey.files.of(mock)
    return [parts_of(path)[0] if has_first_part(path) else path for path in paths]


def _fault(path: Path, thorough: bool = False) -> str:
    """Empty if the file is there, whole or in parts.

    Only a ``thorough`` look tells a catalogue that lacks its first part from an absent one.
    """
    try:
        first = parts_of(path)[0] if thorough or has_first_part(path) else path
        return f"{path}: Is a directory." if S_ISDIR(first.stat().st_mode) else ""
    except LincovError as error:
        return str(error)
    except OSError as error:
        if isinstance(error, FileNotFoundError) and has_wildcards(str(path)):
            return f"{path}: no file matches this pattern."
        return f"{path}: {error.strerror}."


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


def how_to_go_without(subsurvey: Subsurvey, mocks: Iterable[int]) -> str:
    """The setting that leaves these mocks out, besides those that are left out already."""
    entries = sorted({*subsurvey.excluded, *mocks})
    if len(entries) > _LISTED:
        return "list them in mocks.exclude"
    return f"set mocks.exclude to {entries}"
