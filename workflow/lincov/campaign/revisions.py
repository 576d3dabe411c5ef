"""The corrections that change a mock's counts, where only its files' content can show that.

Each gives "" for files that every release has read alike. Any other answer enters the names of the
counts, so the mock is counted again and its old counts stay. An answer may never change.
"""

from functools import partial

from lincov.campaign.config import Campaign
from lincov.campaign.drawing_randoms import sharing_revision
from lincov.campaign.geometries import geometry_files, geometry_revision


def mock_revisions(campaign: Campaign, mock: int) -> list[str]:
    found = [
        campaign.inputs.revision(
            ["mocks", tracer.source.identity],
            tracer.source.inputs(mock),
            partial(tracer.source.revision, mock),
        )
        for tracer in campaign.tracers
    ]
    return found + selection_revisions(campaign, mock)


def selection_revisions(campaign: Campaign, mock: int) -> list[str]:
    """Of the randoms and the geometry."""
    inputs, sources = campaign.inputs, [tracer.randoms for tracer in campaign.tracers]
    found = [
        inputs.revision(
            ["randoms", tracer.source.identity, tracer.randoms.identity],
            tracer.randoms.inputs(mock),
            partial(tracer.randoms.revision, mock),
        )
        for tracer in campaign.tracers
    ]
    geometry = campaign.settings.get("geometry", {})
    found.append(
        inputs.revision(
            ["geometry", campaign.identity["geometry"]],
            geometry_files(geometry),
            partial(geometry_revision, geometry),
        )
    )
    files = [path for source in sources for path in source.inputs(mock)]
    found.append(
        inputs.revision(
            ["sharing", [source.section for source in sources], campaign.identity],
            files if len(sources) > 1 else [],
            partial(sharing_revision, sources, mock),
        )
    )
    return found
