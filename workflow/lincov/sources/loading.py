"""Load one mock, and check it against its randoms."""

from dataclasses import dataclass

import numpy as np

from lincov.errors import LincovError
from lincov.sources.randoms import FILE_KEYS
from lincov.sources.sample import Sample
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import Coverage, compare_coverage
from lincov.survey.profile import Profile, views_of
from lincov.survey.redshift_counts import redshift_counts

_DRAWN = 20_000  # randoms, to compare a mock with the geometry


@dataclass(frozen=True, eq=False)
class Loaded:
    catalogs: list[Catalog]  # of each tracer
    profiles: tuple[Profile, ...]
    notes: tuple[str, ...]  # on how they were read, and how they fit their randoms


def load_mock(sample: Sample, mock: int) -> Loaded:
    catalogs, profiles, notes = [], [], []
    for number, tracer in enumerate(sample.tracers):
        catalogs.append(catalog := sample.load(mock, number))
        weights, files = catalog.weights, tracer.source.inputs(mock)
        if round(len(catalog) * sample.randoms.part_size) < 2 or (
            weights is not None and weights.sum() ** 2 <= weights @ weights
        ):
            raise LincovError(
                f"{next(iter(files), 'The generated mock')} has {len(catalog)} points after "
                "the cuts and in the geometry: too few, or of no weight, to count pairs."
            )
        if catalog.description:
            notes.append(f"{'Data' if sample.observed else 'Mocks'}: {catalog.description}")
        pools = [p for key in FILE_KEYS if (p := tracer.randoms.pool(key, mock)) is not None]
        for pool in pools:
            dropped = f"; {pool.dropped} bad rows dropped" if pool.dropped else ""
            notes.append(f"Randoms: {pool.description}{dropped}")
        notes += [warning for read in (catalog, *pools) for warning in read.warnings]
        coverage = Coverage([])
        if (pools or catalog.description) and not sample.geometry.periodic:
            plain = tracer.randoms.pool("path", mock)
            if plain is None:
                size = min(4 * len(catalog), _DRAWN)
                plain = sample.geometry.randoms(size, np.random.default_rng([mock, number, size]))
            coverage = compare_coverage(catalog, plain)
        notes += coverage.warnings
        profiles.append(_profile(sample, catalog, coverage))
    return Loaded(catalogs, tuple(profiles), tuple(dict.fromkeys(notes)))


def _profile(sample: Sample, catalog: Catalog, coverage: Coverage) -> Profile:
    weights, contrast = catalog.weights, coverage.contrast
    return Profile(
        points=len(catalog),
        weight=float(len(catalog) if weights is None else weights.sum()),
        weight_scatter=0.0 if weights is None else float(weights.std()),
        views=views_of(catalog, sample.geometry, not sample.is_rectangular),
        contrast=np.r_[contrast.along(0), contrast.along(1)].round(4).tolist() if contrast else [],
        randoms_noise=coverage.randoms_noise,
        redshifts=redshift_counts(catalog, fiducial) if (fiducial := sample.fiducial) else [],
    )
