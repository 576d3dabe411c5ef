"""Read a tracer's random files into a pool to draw from, and hold no more of them than needed."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np

from lincov import __version__
from lincov.catalogs.inheritance import Galaxies, planned
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import Taken, plan_of, take_in_pieces, take_spaced_rows, take_table
from lincov.catalogs.table import PIECE_ROWS
from lincov.errors import LincovError, about
from lincov.files import CannotWrite
from lincov.settings.geometries import geometry_identity
from lincov.settings.schema import Plain
from lincov.sources.context import Context
from lincov.sources.random_files import CoordinateFiles, RandomFiles, unpacked_bytes
from lincov.sources.recent import LastPiece, open_recent
from lincov.store.fingerprints import digest
from lincov.store.pool_file import Making, RandomPool, mapped_pool, stamp_of
from lincov.survey.box import Slab
from lincov.survey.catalog import Catalog
from lincov.survey.contrast import are_alike
from lincov.survey.coverage import require_span
from lincov.survey.footprint import Footprint

LARGE_BYTES = 64e6  # shared files beyond this in all are converted once, into pools/
_SPACED_ROWS = 5000  # of each of a mock's files, to see whether any can stand for all


class _Replaced(LincovError):
    """A file changed while it was read."""


@dataclass
class _Held:
    """What has been read of files with this content."""

    tag: str
    whole: RandomPool | None = None
    file: Path | None = None  # where the whole is mapped from
    stamp: tuple[int, ...] = ()
    fault: str | None = None  # so that large files are not read in vain for every mock
    alike: bool | None = None
    by_file: dict[Path, RandomPool] = field(default_factory=dict)


@dataclass(eq=False)
class PoolReader:
    """For one key of one tracer. It keeps what it read last."""

    context: Context
    files: RandomFiles
    how: Reading
    galaxies: Galaxies | None
    offset: list[float] | None
    identity: Plain  # of the reading
    coordinates: CoordinateFiles | None = None
    other_bins: list["PoolReader"] = field(default_factory=list, repr=False)  # of the same files
    _held: _Held = field(default_factory=lambda: _Held(""))

    def paths(self, mock: int) -> list[Path]:
        return self.files.paths(mock, self.context.inputs)

    @property
    def lists(self) -> list[RandomFiles]:
        """Its own files, and any that give their coordinates."""
        more = self.coordinates
        return [self.files, more.parents, more.galaxies] if more else [self.files]

    def inputs(self, mock: int) -> list[Path]:
        return [path for files in self.lists for path in files.paths(mock, self.context.inputs)]

    def reading(self, mock: int, spaced: bool = False) -> Reading:
        """See Coordinates.complete for ``spaced``."""
        if self.coordinates is None:
            return self.how
        coordinates = self.coordinates.of_mock(mock, self.context.inputs)
        return replace(self.how, complete=partial(coordinates.complete, spaced=spaced))

    def is_mapped(self, mock: int) -> bool:
        return not self.files.are_own and unpacked_bytes(self.paths(mock)) > LARGE_BYTES

    def whole(self, mock: int, numbered: bool) -> RandomPool:
        """Of all the files. ``numbered`` asks for the points' rows too."""
        paths = self.paths(mock)
        held = self._current(mock)
        if held.fault:
            raise LincovError(held.fault)
        intact = held.file is None or stamp_of(held.file) == held.stamp
        if held.whole and intact and (held.whole.rows is not None or not numbered):
            return held.whole
        held.whole, held.by_file = None, {}
        if not self.is_mapped(mock):
            held.whole = self._checked(_joined(self._pieces(paths, numbered, mock)), mock)
            return held.whole
        try:
            held.whole = self._checked(self._mapped(held, mock, numbered), mock)
        except _Replaced:
            raise LincovError(
                f"{self.files.name(mock)} changed while it was read. Run again when it is whole."
            ) from None
        except LincovError as error:
            if not isinstance(error, CannotWrite) and self._current(mock) is held:
                held.fault = str(error)
            raise
        return held.whole

    def enough(self, mock: int, points: int, random: np.random.Generator) -> Catalog | None:
        """Of as few of a mock's own files as have so many points. None where all must be read.

        They are taken in a random order. The mocks' shifted randoms are often the same points, and
        the first file of each would give them all the same noise.
        """
        paths = self.paths(mock)
        if len(paths) == 1 or not self.files.are_own:
            return None
        held = self._current(mock)
        if held.alike is None:
            held.alike = self._are_alike(paths, self.reading(mock, spaced=True))
        if not held.alike:
            return None
        chosen: dict[Path, RandomPool] = {}
        for path in (paths[place] for place in random.permutation(len(paths))):
            chosen[path] = held.by_file.get(path) or _joined(self._pieces([path], False, mock))
            if sum(len(pool.catalog) for pool in chosen.values()) >= points:
                break
        held.by_file = chosen
        catalogs = accumulate((pool.catalog for pool in chosen.values()), _after)
        return self._checked(_joined(map(RandomPool, catalogs)), mock).catalog

    def _current(self, mock: int) -> _Held:
        """A file that is replaced must not live on here."""
        inputs = self.context.inputs
        fingerprints = [list(files.fingerprints(mock, inputs).values()) for files in self.lists]
        # A sampled fingerprint stands for a content only within one mock.
        owner = mock if self.files.are_own else None
        if (tag := digest([owner, fingerprints])) != self._held.tag:
            self.files.require_distinct(self.paths(mock), inputs)
            self._held = _Held(tag)
        return self._held

    def _are_alike(self, paths: Sequence[Path], how: Reading) -> bool:
        """Whether each file covers the whole survey, as far as some rows of each show."""
        catalogs, readings = [], set()
        for path in paths:
            taken = take_spaced_rows(path, how, self.galaxies, _SPACED_ROWS)
            if taken is None:
                return False
            catalogs.append(self.placed(taken, None).catalog)
            readings.add((taken.catalog.weights is None, taken.idle))
        return len(readings) == 1 and are_alike(catalogs)

    def _mapped(self, held: _Held, mock: int, numbered: bool) -> RandomPool:
        last = LastPiece() if self.other_bins else None
        held.file, pieces = self._making(mock, numbered, last)
        if self._current(mock) is not held:
            raise _Replaced

        def others() -> Iterator[Making]:
            for other in self.other_bins:
                with suppress(LincovError):  # that bin names its own faults
                    path, its_pieces = other._making(mock, numbered, last)
                    yield path, its_pieces()

        pool = mapped_pool(held.file, pieces, others())
        held.stamp = stamp_of(held.file)
        return pool

    def _making(
        self, mock: int, numbered: bool, last: LastPiece | None
    ) -> tuple[Path, Callable[[], Iterator[RandomPool]]]:
        """The file of its pool, and what gives the pieces of that."""
        paths, settings = self.paths(mock), self.context.settings
        assert settings.geometry is not None
        files = self.inputs(mock) + self.context.geometry_files
        content = partial(self.context.inputs.tag, files)
        tag = content()

        def pieces() -> Iterator[RandomPool]:
            yield from self._pieces(paths, numbered, mock, last)
            if content() != tag:
                raise _Replaced

        geometry = geometry_identity(settings.geometry, settings.cosmology)
        plans = sorted({self._plan_of(path, self.reading(mock)) for path in paths})
        kind = digest([self.files.patterns, self.identity, geometry, plans, numbered])
        return settings.output / "pools" / f"{kind}-{digest([tag, __version__])}.pool", pieces

    def _plan_of(self, path: Path, how: Reading) -> str:
        """With all that is inherited from the galaxies, which the identity does not show."""
        plan = plan_of(path, how, self.galaxies)
        cuts = [(column, vars(cut)) for column, cut in plan.cuts]
        formula = plan.formula and plan.formula.text
        h = [how.h] if plan.needs_h else []
        return json.dumps([plan.roles, plan.units, formula, plan.terms, cuts, plan.warnings, *h])

    def _pieces(
        self, paths: Sequence[Path], numbered: bool, mock: int, last: LastPiece | None = None
    ) -> Iterator[RandomPool]:
        """The last describes them all."""
        start, points, first = 0, 0, None
        earlier, how = Catalog(np.empty((0, 3))), self.reading(mock)
        how = last.shared_in(how) if last else how
        for path in paths:
            self.files.note_reading(path, mock, self.context.inputs)
            for taken in self._taken(path, how, mock, is_alone=len(paths) == 1):
                first = first or taken
                _require_same_reading(paths[0], first, path, taken)
                piece = self.placed(taken, start if numbered else None)
                catalog = _after(earlier, piece.catalog)
                start += len(taken.kept)
                points += len(catalog)
                yield RandomPool(catalog, piece.rows)
            earlier = catalog
        if not points:
            name = paths[0] if len(paths) == 1 else self.files.name(mock)
            raise LincovError(f"{name}: no random is left after the cuts and in the geometry.")

    def _taken(self, path: Path, how: Reading, mock: int, is_alone: bool) -> Iterable[Taken]:
        """A mock's own file is kept for its other redshift bins, unless all of many are read."""
        has_bins = self.context.settings.place.redshift_bin is not None
        if not (is_alone and has_bins and self.files.are_own):
            return take_in_pieces(path, how, self.galaxies, PIECE_ROWS)
        with open_recent(self.context, mock, path, how, self.galaxies, self._held.tag) as table:
            return [take_table(planned(path, table, how, self.galaxies), table)]

    def placed(self, taken: Taken, first_row: int | None) -> RandomPool:
        """In the geometry. Only two tracers need the rows' numbers."""
        geometry, catalog = self.context.geometry, taken.catalog
        rows = None if first_row is None else first_row + np.flatnonzero(taken.kept)
        if isinstance(geometry, Footprint):
            return RandomPool(geometry.weighted(catalog), rows)
        catalog = replace(catalog, positions=catalog.positions + (self.offset or 0))
        if rows is not None:
            # The numbers pass through the geometry's cut in the place of weights.
            labelled = Catalog(catalog.positions, rows.astype(np.float64))
            rows = np.asarray(geometry.cut(labelled, np.random.default_rng(0)).weights, np.int64)
        return RandomPool(geometry.cut(catalog, np.random.default_rng(0)), rows)

    def _checked(self, pool: RandomPool, mock: int) -> RandomPool:
        if isinstance(geometry := self.context.geometry, Slab):
            with about(self.files.name(mock)):
                require_span(pool.catalog, geometry.size, "geometry.size and randoms.length_unit")
        return pool


def _require_same_reading(first_path: Path, first: Taken, path: Path, taken: Taken) -> None:
    if (first.catalog.weights is None) != (taken.catalog.weights is None):
        raise LincovError(
            f"Of {first_path} and {path}, only one has weights. Set randoms.weight to a formula of "
            "columns that all the files have, or to none."
        )
    if names := set(first.idle) ^ set(taken.idle):
        raise LincovError(
            f"Of {first_path} and {path}, only one has randoms that pass the cut on {min(names)}. "
            "List only the files that have."
        )


def _after(earlier: Catalog, catalog: Catalog) -> Catalog:
    """With what was said of the earlier files too."""
    return replace(
        catalog,
        description=earlier.description or catalog.description,
        dropped=earlier.dropped + catalog.dropped,
        warnings=tuple(dict.fromkeys(earlier.warnings + catalog.warnings)),
    )


def _joined(pieces: Iterable[RandomPool]) -> RandomPool:
    """The last piece's description stands for all."""
    parts = list(pieces)
    if len(parts) == 1:
        return parts[0]
    weights = [part.catalog.weights for part in parts if part.catalog.weights is not None]
    rows = [part.rows for part in parts if part.rows is not None]
    catalog = replace(
        parts[-1].catalog,
        positions=np.concatenate([part.catalog.positions for part in parts]),
        weights=np.concatenate(weights) if weights else None,
    )
    return RandomPool(catalog, np.concatenate(rows) if rows else None)
