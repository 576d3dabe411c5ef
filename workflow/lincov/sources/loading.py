"""Load one mock, and check it against its randoms."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError, about
from lincov.settings.geometries import guessed_files
from lincov.sources.drawing_randoms import pools_for
from lincov.sources.fibres import (
    ANGLES_HAVE_MOVED,
    bits_warnings,
    individually_weighted,
    require_parent,
)
from lincov.sources.files import FileSource
from lincov.sources.randoms import FILE_KEYS, RandomSource
from lincov.sources.seeds import Role
from lincov.sources.subsurvey import Subsurvey
from lincov.survey.catalog import Catalog
from lincov.survey.contrast import thinned
from lincov.survey.coverage import FKP_NAMES, Coverage, compare_coverage
from lincov.survey.profile import Profile, views_of
from lincov.survey.redshift_counts import redshift_counts
from lincov.survey.sky_map import SkyMap, sky_map

_PARENT_IS_READ_ALIKE = (
    "This parent is read and cut as the galaxies are. If it has no redshifts, measure tables with "
    "`lincov xi --parent`, and give those as pairs.angular_weights."
)
_SHOWN = 4000  # points
_DRAWN = 20_000  # randoms, to compare a mock with the geometry
_MAPPED_A_GALAXY, _MOST_MAPPED, _PART = 20, 2_000_000, 100_000  # randoms, for a map of the sky
_THINNED: WeakKeyDictionary[Catalog, Catalog] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Loaded:
    catalogs: list[Catalog]  # of each tracer
    profiles: tuple[Profile, ...]
    notes: tuple[str, ...]  # on how they were read, and how they fit their randoms
    randoms: list[Catalog | None]  # of each tracer, where they come from files
    parents: list[Catalog]  # of each tracer, where angular weights are measured from them


def load_mock(subsurvey: Subsurvey, mock: int) -> Loaded:
    catalogs = [_countable(subsurvey, mock, number) for number in range(len(subsurvey.tracers))]
    # No more files are read than the first draw of randoms will need.
    needs = [round(len(catalog) * subsurvey.randoms.ma) for catalog in catalogs]
    plain, shifted = (
        pools_for(subsurvey.random_sources, key, mock, needs, Role.RANDOMS_1) for key in FILE_KEYS
    )
    parents = _parents(subsurvey, mock, catalogs)
    profiles, notes = [], _notes_on_angles(subsurvey, catalogs, parents)
    for number, with_bits in enumerate(catalogs):
        catalog = individually_weighted(with_bits, subsurvey.rules.bitwise)
        if catalog.description:
            notes.append(f"{'Data' if subsurvey.observed else 'Mocks'}: {catalog.description}")
        notes += _warnings_on_bits(subsurvey, number, with_bits)
        pools = [pool for pool in (plain[number], shifted[number]) if pool is not None]
        for pool in pools:
            dropped = f"; {pool.dropped} bad rows dropped" if pool.dropped else ""
            notes.append(f"Randoms: {pool.description}{dropped}")
        notes += [warning for read in (catalog, *pools) for warning in read.warnings]
        coverage = Coverage([])
        if (pools or catalog.description) and not subsurvey.geometry.periodic:
            randoms = plain[number]
            if randoms is None:
                size = min(4 * len(catalog), _DRAWN)
                randoms = subsurvey.geometry.randoms(
                    size, np.random.default_rng([mock, number, size])
                )
            coverage = compare_coverage(catalog, _thinned_once(randoms))
        if (moved := shifted[number]) is not None and not subsurvey.geometry.periodic:
            notes += compare_coverage(catalog, moved).warnings
        notes += coverage.warnings
        profiles.append(_profile(subsurvey, catalog, coverage))
    if any(_shifted_are_copies(source, mock) for source in subsurvey.random_sources):
        notes.append(
            "Warning: a file of randoms.shifted is a copy of one of randoms.path, and so is not "
            "shifted. Then xi and its covariance are not those after reconstruction."
        )
    if subsurvey.settings.geometry and (guessed := guessed_files(subsurvey.settings.geometry)):
        notes.append(
            f"Warning: {guessed[0].name} was guessed from the galaxies. It misses holes and fine "
            "edges, which biases xi. For a result, give randoms.path, or your own map and n(z)."
        )
    return Loaded(catalogs, tuple(profiles), tuple(dict.fromkeys(notes)), plain, parents)


def _shifted_are_copies(source: RandomSource, mock: int) -> bool:
    if len(source.readers) < len(FILE_KEYS):
        return False
    plain, shifted = (source.readers[key].paths(mock) for key in FILE_KEYS)
    contents = source.context.inputs.contents(plain + shifted)
    return not set(contents[: len(plain)]).isdisjoint(contents[len(plain) :])


def _thinned_once(randoms: Catalog) -> Catalog:
    """All mocks are compared with the same rows of a pool, which lie far apart on disk."""
    if randoms in _THINNED:
        return _THINNED[randoms]
    if (some := thinned(randoms)) is not randoms:
        _THINNED[randoms] = some
    return some


def _parents(subsurvey: Subsurvey, mock: int, catalogs: list[Catalog]) -> list[Catalog]:
    parents = []
    for number, (tracer, fibred) in enumerate(zip(subsurvey.tracers, catalogs, strict=True)):
        if isinstance(tracer.source, FileSource) and tracer.source.section.parent:
            source = tracer.source.parent(mock)
            try:
                parents.append(subsurvey.load(mock, number, source))
            except LincovError as error:
                raise LincovError(f"{error} {_PARENT_IS_READ_ALIKE}") from None
            with about(source.inputs(mock)[0]):
                require_parent(parents[-1], fibred, subsurvey.rules.bitwise)
    return parents


def _notes_on_angles(
    subsurvey: Subsurvey, catalogs: list[Catalog], parents: list[Catalog]
) -> list[str]:
    notes = [f"Parent: {parent.description}" for parent in parents]
    for fibred, parent in zip(catalogs, parents, strict=False):
        notes += [
            warning.replace("Warning: ", "Warning: in the parent, ") for warning in parent.warnings
        ]
        has_fkp = re.search(f"; weight .*({FKP_NAMES})", fibred.description)
        if has_fkp and fibred.bits is None and parent.weights is None:
            notes.append(
                "Warning: the galaxies have FKP weights and their parent has none, so the angular "
                "weights undo their effect too. Give the parent the columns of the weight."
            )
    if subsurvey.settings.randoms.shifted and (
        subsurvey.has_angular_weights or subsurvey.rules.theta_min
    ):
        notes.append(ANGLES_HAVE_MOVED)
    return notes


def _warnings_on_bits(subsurvey: Subsurvey, tracer: int, catalog: Catalog) -> list[str]:
    source, scheme = subsurvey.tracers[tracer].source, subsurvey.rules.bitwise
    if catalog.bits is None or not isinstance(source, FileSource):
        return []
    key = "tracer2" if tracer else "data" if subsurvey.observed else "mocks"
    keys = f"{key}.weight:", "tracer2.randoms.weight:" if tracer else "randoms.weight:"
    return bits_warnings("pairs.bits", catalog, source.header, scheme, keys)


def preview_of(catalog: Catalog) -> NDArray[np.float32]:
    """Some of its points, for the report."""
    rows = np.random.default_rng(0).choice(len(catalog), min(len(catalog), _SHOWN), replace=False)
    return catalog.positions[rows].astype(np.float32)


def sky_maps(subsurvey: Subsurvey, loaded: Loaded) -> tuple[SkyMap, ...]:
    """Of each tracer against its randoms. Only a survey has any."""
    if not subsurvey.context.light_cone:
        return ()
    catalogs = (
        individually_weighted(galaxies, subsurvey.rules.bitwise) for galaxies in loaded.catalogs
    )
    return tuple(
        sky_map(catalog, _mapped_randoms(subsurvey, pool, len(catalog)), subsurvey.fiducial)
        for catalog, pool in zip(catalogs, loaded.randoms, strict=True)
    )


def _mapped_randoms(subsurvey: Subsurvey, pool: Catalog | None, galaxies: int) -> Iterator[Catalog]:
    """In parts. Of a large pool, rows are picked at random, since it may be in any order."""
    random, wanted = np.random.default_rng(0), min(_MAPPED_A_GALAXY * galaxies, _MOST_MAPPED)
    if pool is None:
        for start in range(0, wanted, _PART):
            yield subsurvey.geometry.randoms(min(_PART, wanted - start), random)
        return
    size = len(pool)
    rows = (
        np.arange(size)
        if size <= _MOST_MAPPED
        else np.sort(random.integers(size, size=_MOST_MAPPED))
    )
    for start in range(0, len(rows), _PART):
        yield pool[rows[start : start + _PART]]


def _countable(subsurvey: Subsurvey, mock: int, tracer: int) -> Catalog:
    catalog = subsurvey.load(mock, tracer)
    files, scheme = subsurvey.tracers[tracer].source.inputs(mock), subsurvey.rules.bitwise
    if catalog.bits is not None:
        with about(files[0]):
            scheme.check("pairs.bits", catalog.bits)
    weights = individually_weighted(catalog, scheme).weights
    if round(len(catalog) * subsurvey.randoms.part_size) < 2 or (
        weights is not None and weights.sum() ** 2 <= weights @ weights
    ):
        raise LincovError(
            f"{next(iter(files), 'The generated mock')} has {len(catalog)} points after "
            "the cuts and in the geometry: too few, or of no weight, to count pairs."
        )
    return catalog


def _profile(subsurvey: Subsurvey, catalog: Catalog, coverage: Coverage) -> Profile:
    weights, contrast = catalog.weights, coverage.contrast
    return Profile(
        points=len(catalog),
        weight=float(len(catalog) if weights is None else weights.sum()),
        weight_scatter=0.0 if weights is None else float(weights.std()),
        views=views_of(catalog, subsurvey.geometry, not subsurvey.is_rectangular),
        contrast=np.r_[contrast.along(0), contrast.along(1)].round(4).tolist() if contrast else [],
        randoms_noise=coverage.randoms_noise,
        redshifts=redshift_counts(catalog, fiducial) if (fiducial := subsurvey.fiducial) else [],
        region_ratios=np.round(coverage.region_ratios, 5).tolist(),
    )
