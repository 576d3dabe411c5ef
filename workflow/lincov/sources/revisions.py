"""The corrections that change a mock's counts, where only its files' content can show that.

Each gives "" for files that every release has read alike. Any other answer enters the names of the
counts, so the mock is counted again and its old counts stay. An answer may never change.
"""

from collections.abc import Sequence
from functools import partial

from lincov.settings.geometries import geometry_files, geometry_identity, geometry_revision
from lincov.settings.sections import GeometrySettings
from lincov.sources.context import Context
from lincov.sources.drawing_randoms import sharing_revision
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
        for source in (tracer.source for tracer in tracers)
    ]


def selection_revisions(context: Context, tracers: Sequence[Tracer], mock: int) -> list[str]:
    """Of the randoms and the geometry."""
    inputs, geometry = context.inputs, context.settings.geometry
    found = [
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
    found.append(
        inputs.revision(
            ["geometry", geometry_identity(geometry, context.settings.cosmology)],
            geometry_files(geometry),
            partial(geometry_revision, geometry),
        )
    )
    sources = [tracer.randoms for tracer in tracers]
    files = [path for source in sources for path in source.inputs(mock)]
    subject = [
        [t.source.identity, t.randoms.identity, {k: f.setting for k, f in t.randoms.files.items()}]
        for t in tracers
    ]
    found.append(
        inputs.revision(
            ["sharing", subject],
            files if len(sources) > 1 else [],
            partial(sharing_revision, sources, mock),
        )
    )
    return found
