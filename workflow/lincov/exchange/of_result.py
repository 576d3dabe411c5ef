"""Export a Result that is in memory."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np

from lincov.errors import LincovError, about
from lincov.exchange.export import Background, Export
from lincov.exchange.formats import FORMATS
from lincov.exchange.lsstypes import BAO, observable_of
from lincov.results.components import with_elements
from lincov.results.result import Result
from lincov.settings.places import JOINT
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
    observables: Mapping[str, str] | None = None,
    shot_noise: float | None = None,
    notes: Sequence[str] = (),
) -> tuple[list[str], list[Path]]:
    """See Result.export. Gives what the user is to be told, and the files."""
    if format not in FORMATS:
        raise LincovError(f"format is {format!r}; give one of {', '.join(FORMATS)}.")
    blocks, observables = result.blocks, {} if observables is None else observables
    if not (isinstance(observables, Mapping) and set(observables) <= set(blocks)):
        raise LincovError(
            f"observables is {observables!r}; give a dict with labels for some of the blocks "
            f"{', '.join(blocks)}."
        )
    for label in observables.values():
        if not (isinstance(label, str) and re.fullmatch(r"\w[\w+.]*", label)):
            raise LincovError(f"{label!r} cannot be a label. Use letters, digits, _, + and dots.")
    if len(blocks) == 1:  # the formats name a block only among others
        components = [replace(c, label=c.name) for c in result.components]
        result = replace(result, components=tuple(components))
    if obstacle := FORMATS[format].obstacle(result):
        raise LincovError(obstacle)
    count = max(max(component.tracers) for component in result.components)
    if len(tracers) and (isinstance(tracers, str) or len(set(tracers)) < count):
        raise LincovError(f"tracers is {tracers!r}; give a list of {count} different names.")
    covariance, tracers = result.named(estimate), list(map(str, tracers))
    notes = [*notes, *covariance.warnings, *_uncentred(result, format)]
    if len(tracers) > count:
        notes.append(
            f"Warning: {tracers[count]} is left out, since no block has tracer {count + 1}."
        )
    if z_eff is not None and not (isinstance(z_eff, Real) and 0 <= float(z_eff) < np.inf):
        raise LincovError(f"z_eff is {z_eff!r}; give a redshift from 0.")
    with about("cosmology"):
        checked_section("cosmology", {"omega_m": 1, **(cosmology or {})})
    spectra = {c.block for c in result.components if result.separation_of(c) == "k"}
    if shot_noise is not None and not (len(spectra) == count == 1 and 0 < shot_noise < np.inf):
        raise LincovError("shot_noise must be positive, and is for a single power spectrum.")
    redshift = result.effective_redshift if z_eff is None else z_eff
    export = Export(
        result,
        estimate or result.estimate,
        folder_name="",
        facts={"mocks": covariance.made_from(len(result.mocks))},
        source="",
        notes=notes,
        m_of_mocks=np.nan,
        parameters=parameters,
        background=Background(
            cosmology or {},
            redshift,
            shot_noise={(block, "11"): shot_noise for block in spectra if shot_noise},
            knows_m=False,
            tracers=tracers,
            observable=observables.get(blocks[0]) if len(blocks) == 1 else None,
            observables=observables,
            of_redshift_bins=result.redshift_bin == JOINT,
        ),
    )
    assert export.matrix.size  # a matrix that cannot be corrected fails before a file is replaced
    if format == "lsstypes":  # and so do labels that cannot be told apart
        observable_of(export, np.diag(export.matrix))
    FORMATS[format].check_folder(folder)
    of_format, paths = FORMATS[format].write(folder, export)
    return [*of_format, *notes], paths


def _uncentred(result: Result, format: str) -> list[str]:
    """Fitting codes take a BAO parameter to be about 1, and `compress` centres a user's at 0."""
    if format == "plain" or result.mean is None:
        return []
    return [
        f"Warning: {component.name} is near 0, and a BAO fit's near 1. Add 1 to it in the vectors."
        for component, elements in with_elements(result.components)
        if component.name in (*BAO, *BAO.values()) and abs(result.mean[elements][0]) < 0.5
    ]
