"""What was last read or generated, so that the redshift bins need it only once."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from lincov.catalogs.inheritance import Galaxies
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import open_catalog
from lincov.catalogs.table import ALL_ROWS, Column, Table, Word
from lincov.sources.context import Context


def kept_for(context: Context, mock: int) -> dict[object, Any]:
    """A place for things of this mock in this region. Asking for another one empties it."""
    settings = context.settings
    return _kept(settings.output, settings.observed, settings.place.region, mock)


@lru_cache(maxsize=1)
def _kept(*owner: object) -> dict[object, Any]:
    return {}


@contextmanager
def open_recent(
    context: Context,
    mock: int,
    path: Path,
    how: Reading,
    galaxies: Galaxies | None = None,
    tag: str = "",
) -> Iterator[Table]:
    """As open_catalog, for a mock's own file. Only a column that is new opens the file.

    Randoms give the ``tag`` of their content, since other files may complete them.
    """
    with ExitStack() as stack:
        file = cache(lambda: stack.enter_context(open_catalog(path, how, galaxies)))
        if context.settings.place.redshift_bin is None:
            yield file()
            return
        choice = repr((how.hdu, how.columns, galaxies and galaxies.columns))
        content = path, tag or context.inputs.fingerprint(path), choice
        kept = kept_for(context, mock).setdefault(content, {})

        def read(columns: Sequence[int], lenient: bool) -> list[Column]:
            if new := [k for k in columns if (k, lenient) not in kept]:
                values = file().read(new, lenient)
                kept.update(((k, lenient), v) for k, v in zip(new, values, strict=True))
            return [kept[k, lenient].copy() for k in columns]

        def read_words(columns: Sequence[int], lenient: bool, rows: slice = ALL_ROWS) -> list[Word]:
            if (key := ("words", *columns, lenient)) not in kept:
                kept[key] = file().read_words(columns, lenient)
            return [word[rows].copy() for word in kept[key]]

        if "header" not in kept:
            kept["header"] = file()
        yield replace(
            kept["header"], read=read, read_words=read_words, locate=lambda row: file().locate(row)
        )


class LastPiece:
    """For readers that go through the same files side by side, with other cuts."""

    def __init__(self) -> None:
        self._key: object = None
        self._columns: list[Column] = []

    def shared_in(self, how: Reading) -> Reading:
        def complete(path: Path, table: Table) -> Table:
            table = how.complete(path, table) if how.complete else table

            def read(rows: slice, columns: Sequence[int], lenient: bool) -> list[Column]:
                if (key := (path, how.hdu, table.names, rows, [*columns], lenient)) != self._key:
                    self._columns, self._key = table.part(rows).read(columns, lenient), key
                return [column.copy() for column in self._columns]

            in_parts = read if table.read_rows else None
            return replace(table, read=partial(read, ALL_ROWS), read_rows=in_parts)

        return replace(how, complete=complete)
