"""The corrections that change a mock's counts, where only its files' content can show that.

Each gives "" for files that every release has read alike. Any other answer enters the names of the
counts, so the mock is counted again and its old counts stay. An answer may never change.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from lincov.catalogs.inheritance import Galaxies
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import plan_of
from lincov.errors import LincovError
from lincov.settings.geometries import geometry_files, geometry_identity, geometry_revision
from lincov.settings.paths import fill
from lincov.settings.sections import IMPORTED, GeometrySettings
from lincov.sources.context import Context
from lincov.sources.drawing_randoms import sharing_revision
from lincov.sources.files import FileSource
from lincov.sources.imported.sources import ImportedSource
from lincov.sources.tracers import Tracer
from lincov.store.fingerprints import digest


def revised(tag: str, revisions: list[str]) -> str:
    """Counts that no correction has touched keep the name that they always had."""
    return digest([tag, revisions]) if any(revisions) else tag


def mock_revisions(context: Context, tracers: Sequence[Tracer], mock: int) -> list[str]:
    return source_revisions(context, tracers, mock) + selection_revisions(context, tracers, mock)


def source_revisions(context: Context, tracers: Sequence[Tracer], mock: int) -> list[str]:
    return [
        context.inputs.revision(
            ["mocks", source.identity], source.inputs(mock), partial(source.revision, mock)
        )
        + (source.later_revision(mock) if isinstance(source, ImportedSource) else "")
        for source in (tracer.source for tracer in tracers)
    ]


def selection_revisions(context: Context, tracers: Sequence[Tracer], mock: int) -> list[str]:
    """Of the randoms and the geometry."""
    inputs, geometry = context.inputs, context.settings.geometry
    of_randoms = [
        inputs.revision(
            [
                "randoms",
                tracer.source.identity,
                tracer.randoms.identity,
                *tracer.randoms.inherited_unit,
            ],
            tracer.randoms.inputs(mock),
            partial(tracer.randoms.revision, mock),
        )
        for tracer in tracers
    ]
    geometry = geometry or GeometrySettings("survey")
    of_geometry = inputs.revision(
        ["geometry", geometry_identity(geometry, context.settings.cosmology)],
        geometry_files(geometry),
        partial(geometry_revision, geometry),
    )
    sources = [tracer.randoms for tracer in tracers]
    files = [path for source in sources for path in source.inputs(mock)]
    subject = [
        [t.source.identity, t.randoms.identity, {k: f.setting for k, f in t.randoms.files.items()}]
        for t in tracers
    ]
    of_sharing = inputs.revision(
        ["sharing", subject],
        files if len(sources) > 1 else [],
        partial(sharing_revision, sources, mock),
    )
    return [*of_randoms, of_geometry, of_sharing]


def h_revisions(
    context: Context, tracers: Sequence[Tracer], mock: int, galaxies: bool
) -> list[str]:
    """h if it converts the mock's randoms, or with ``galaxies`` any of its files.

    A file in Mpc is refused without h. So counts whose name has no h hold for every h.
    """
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
