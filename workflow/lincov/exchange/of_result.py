"""Export a Result that is in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lincov.errors import LincovError, about, warn_of, warnings_in
from lincov.exchange.export import Background, Export
from lincov.exchange.formats import FORMATS
from lincov.results.result import Result
from lincov.settings.schema import checked_section


def export_result(
    result: Result,
    folder: Path,
    format: str,
    parameters: int | None,
    estimate: str | None,
    z_eff: float | None,
    cosmology: Mapping[str, float] | None,
    tracers: Sequence[str],
) -> list[Path]:
    """See Result.export."""
    if format not in FORMATS:
        raise LincovError(f"format is {format!r}; give one of {', '.join(FORMATS)}.")
    if len(result.blocks) == 1:  # the formats name a block only among others
        components = [replace(c, label=c.name) for c in result.components]
        result = replace(result, components=tuple(components))
    if obstacle := FORMATS[format].obstacle(result):
        raise LincovError(obstacle)
    count = max(max(component.tracers) for component in result.components)
    if tracers and (isinstance(tracers, str) or len(set(tracers)) < count):
        raise LincovError(f"tracers is {tracers!r}; give a list of {count} different names.")
    with about("cosmology"):
        checked_section("cosmology", {"omega_m": 1, **(cosmology or {})})
    redshift = result.effective_redshift if z_eff is None else z_eff
    export = Export(
        result,
        estimate or result.estimate,
        folder_name="",
        facts={"mocks": len(result.mocks)},
        source="",
        m_of_mocks=np.nan,
        parameters=parameters,
        background=Background(cosmology or {}, redshift, knows_m=False, tracers=tracers),
    )
    assert export.matrix.size  # a matrix that cannot be corrected fails before a file is replaced
    FORMATS[format].check_folder(folder)
    notes, paths = FORMATS[format].write(folder, export)
    warn_of(note.removeprefix("Warning: ") for note in warnings_in(notes))
    return paths
