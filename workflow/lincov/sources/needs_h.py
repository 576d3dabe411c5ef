"""Whether `cosmology.h` bears on a mock's counts, which only its files' units can show.

A file in Mpc is refused without h. So counts whose name has no h hold for every h.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from lincov.catalogs.inheritance import Galaxies
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import plan_of
from lincov.errors import LincovError
from lincov.settings.paths import fill
from lincov.settings.sections import IMPORTED
from lincov.sources.context import Context
from lincov.sources.files import FileSource
from lincov.sources.tracers import Tracer


def h_revisions(
    context: Context, tracers: Sequence[Tracer], mock: int, galaxies: bool
) -> list[str]:
    """For a tag: h if it converts the mock's randoms, or with ``galaxies`` any of its files."""
    if context.h is None or context.names_unused_keys:
        return []
    found = (_converted(context, tracer, mock, galaxies) for tracer in tracers)
    return [f"h = {context.h!r}"] if any(map(any, found)) else []


def _converted(context: Context, tracer: Tracer, mock: int, galaxies: bool) -> Iterator[str]:
    """For each file, "Mpc" or nothing."""
    inputs, source = context.inputs, tracer.source
    subject = ["unit", source.identity, tracer.randoms.identity]
    if galaxies and isinstance(source, FileSource) and source.section.source not in IMPORTED:
        parents = [fill(source.section.parent, mock)] if source.section.parent else []
        for path in source.inputs(mock) + parents:
            find = partial(_unit, path, source.coordinates_reading, None)
            yield inputs.revision(subject, [path], find)
    for key, reader in tracer.randoms.readers.items():
        how = partial(reader.reading, mock, spaced=True)
        for path, content in reader.files.fingerprints(mock, inputs).items():
            with suppress(LincovError):  # a count that reads the file says what is wrong
                find = partial(_unit, path, how, reader.galaxies)
                yield inputs.revision([*subject, key], [path], find, content)


def _unit(path: Path, reading: Callable[[], Reading], galaxies: Galaxies | None) -> str:
    return "Mpc" if plan_of(path, reading(), galaxies).needs_h else ""
