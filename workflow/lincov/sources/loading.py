"""Load one mock, and check it against its randoms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lincov.errors import LincovError, about
from lincov.sources.drawing_randoms import pools_for
from lincov.sources.fibres import completeness_warnings, require_parent, with_individual_weights
from lincov.sources.files import FileSource
from lincov.sources.randoms import FILE_KEYS
from lincov.sources.sample import Sample
from lincov.sources.seeds import Role
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import Coverage, compare_coverage
from lincov.survey.profile import Profile, views_of
from lincov.survey.redshift_counts import redshift_counts
from lincov.survey.sky_map import SkyMap, sky_map

_DRAWN = 20_000  # randoms, to compare a mock with the geometry
_MAPPED_A_GALAXY, _MOST_MAPPED, _PART = 20, 2_000_000, 100_000  # randoms, for a map of the sky


@dataclass(frozen=True, eq=False)
class Loaded:
    catalogs: list[Catalog]  # of each tracer
    profiles: tuple[Profile, ...]
    notes: tuple[str, ...]  # on how they were read, and how they fit their randoms
    randoms: list[Catalog | None]  # of each tracer, where they come from files
    parents: list[Catalog]  # of each tracer, where angular weights are measured from them


def load_mock(sample: Sample, mock: int) -> Loaded:
    catalogs = [_countable(sample, mock, number) for number in range(len(sample.tracers))]
    # No more files are read than the first draw of randoms will need.
    needs = [round(len(catalog) * sample.randoms.ma) for catalog in catalogs]
    plain, shifted = (
        pools_for(sample.random_sources, key, mock, needs, Role.RANDOMS_1) for key in FILE_KEYS
    )
    parents = _parents(sample, mock, catalogs)
    profiles, notes = [], [f"Parent: {parent.description}" for parent in parents]
    notes += [f"{warning} This is the parent." for own in parents for warning in own.warnings]
    for number, with_bits in enumerate(catalogs):
        catalog = with_individual_weights(with_bits, sample.rules.bitwise)
        if catalog.description:
            notes.append(f"{'Data' if sample.observed else 'Mocks'}: {catalog.description}")
        notes += _warnings_on_bits(sample, number, with_bits)
        pools = [pool for pool in (plain[number], shifted[number]) if pool is not None]
        for pool in pools:
            dropped = f"; {pool.dropped} bad rows dropped" if pool.dropped else ""
            notes.append(f"Randoms: {pool.description}{dropped}")
        notes += [warning for read in (catalog, *pools) for warning in read.warnings]
        coverage = Coverage([])
        if (pools or catalog.description) and not sample.geometry.periodic:
            randoms = plain[number]
            if randoms is None:
                size = min(4 * len(catalog), _DRAWN)
                randoms = sample.geometry.randoms(size, np.random.default_rng([mock, number, size]))
            coverage = compare_coverage(catalog, randoms)
        if (moved := shifted[number]) is not None and not sample.geometry.periodic:
            notes += compare_coverage(catalog, moved).warnings
        notes += coverage.warnings
        profiles.append(_profile(sample, catalog, coverage))
    return Loaded(catalogs, tuple(profiles), tuple(dict.fromkeys(notes)), plain, parents)


def _parents(sample: Sample, mock: int, catalogs: list[Catalog]) -> list[Catalog]:
    parents = []
    for number, (tracer, fibred) in enumerate(zip(sample.tracers, catalogs, strict=True)):
        if isinstance(tracer.source, FileSource) and tracer.source.section.parent:
            source = tracer.source.parent(mock)
            parents.append(sample.load(mock, number, source))
            with about(source.inputs(mock)[0]):
                require_parent(parents[-1], fibred, sample.rules.bitwise)
    return parents


def _warnings_on_bits(sample: Sample, tracer: int, catalog: Catalog) -> list[str]:
    source, scheme = sample.tracers[tracer].source, sample.rules.bitwise
    if catalog.bits is None or not isinstance(source, FileSource):
        return []
    too_few = scheme.check("pairs.bits", catalog.bits)
    return too_few + completeness_warnings(catalog, source.header, scheme)


def sky_maps(sample: Sample, loaded: Loaded) -> tuple[SkyMap, ...]:
    """Of each tracer against its randoms. Only a survey has any."""
    if not sample.context.light_cone:
        return ()
    catalogs = (with_individual_weights(own, sample.rules.bitwise) for own in loaded.catalogs)
    return tuple(
        sky_map(catalog, _mapped_randoms(sample, pool, len(catalog)), sample.fiducial)
        for catalog, pool in zip(catalogs, loaded.randoms, strict=True)
    )


def _mapped_randoms(sample: Sample, pool: Catalog | None, galaxies: int) -> Iterator[Catalog]:
    """In parts. Of a large pool, rows are picked at random, since it may be in any order."""
    random, wanted = np.random.default_rng(0), min(_MAPPED_A_GALAXY * galaxies, _MOST_MAPPED)
    if pool is None:
        for start in range(0, wanted, _PART):
            yield sample.geometry.randoms(min(_PART, wanted - start), random)
        return
    size = len(pool)
    rows = (
        np.arange(size)
        if size <= _MOST_MAPPED
        else np.sort(random.integers(size, size=_MOST_MAPPED))
    )
    for start in range(0, len(rows), _PART):
        yield pool[rows[start : start + _PART]]


def _countable(sample: Sample, mock: int, tracer: int) -> Catalog:
    catalog = sample.load(mock, tracer)
    files, scheme = sample.tracers[tracer].source.inputs(mock), sample.rules.bitwise
    if catalog.bits is not None:
        with about(files[0]):
            scheme.check("pairs.bits", catalog.bits)
    weights = with_individual_weights(catalog, scheme).weights
    if round(len(catalog) * sample.randoms.part_size) < 2 or (
        weights is not None and weights.sum() ** 2 <= weights @ weights
    ):
        raise LincovError(
            f"{next(iter(files), 'The generated mock')} has {len(catalog)} points after "
            "the cuts and in the geometry: too few, or of no weight, to count pairs."
        )
    return catalog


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
        region_ratios=np.round(coverage.region_ratios, 5).tolist(),
    )
