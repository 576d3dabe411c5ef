"""What was last read or generated, so that a mock's redshift bins need it only once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from lincov.catalogs.inheritance import Galaxies
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import Opener, open_catalog
from lincov.catalogs.table import ALL_ROWS, Column, Table, Word
from lincov.sources.context import Context

T = TypeVar("T")


class Recent:
    """It holds things of one mock in one region."""

    def __init__(self) -> None:
        self._owner: object = None
        self._kept: dict[object, Any] = {}

    def get(self, context: Context, mock: int, key: object, make: Callable[[], T]) -> T:
        settings = context.settings
        if (
            owner := (settings.output, settings.observed, settings.place.region, mock)
        ) != self._owner:
            self._owner, self._kept = owner, {}
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]  # type: ignore[no-any-return, unused-ignore]


RECENT = Recent()


def opener(context: Context, mock: int) -> Opener:
    """As open_catalog, for the files of one mock."""
    if context.settings.place.redshift_bin is None:
        return open_catalog

    def open_recent(
        path: Path, how: Reading, galaxies: Galaxies | None
    ) -> AbstractContextManager[Table]:
        key = path, context.inputs.fingerprint(path), repr((how.hdu, how.columns))
        kept = partial(_KeptTable, partial(open_catalog, path, how, galaxies))
        return RECENT.get(context, mock, key, kept).open()

    return open_recent


class _KeptTable:
    """The header of a file, and the columns that have been read of it."""

    def __init__(self, open_file: Callable[[], AbstractContextManager[Table]]) -> None:
        self._open_file = open_file
        self._header: Table | None = None
        self._columns: dict[tuple[int, bool], Column] = {}
        self._words: dict[tuple[int, ...], list[Word]] = {}

    @contextmanager
    def open(self) -> Iterator[Table]:
        with ExitStack() as stack:
            file = cache(lambda: stack.enter_context(self._open_file()))

            def read(columns: Sequence[int], lenient: bool) -> list[Column]:
                if new := [k for k in columns if (k, lenient) not in self._columns]:
                    values = file().read(new, lenient)
                    self._columns |= {(k, lenient): v for k, v in zip(new, values, strict=True)}
                return [self._columns[k, lenient].copy() for k in columns]

            def read_words(
                columns: Sequence[int], lenient: bool, rows: slice = ALL_ROWS
            ) -> list[Word]:
                if (key := (*columns, lenient)) not in self._words:
                    self._words[key] = file().read_words(columns, lenient)
                return [word[rows].copy() for word in self._words[key]]

            self._header = self._header or file()
            yield replace(
                self._header,
                read=read,
                read_words=read_words,
                locate=lambda row: file().locate(row),
            )
