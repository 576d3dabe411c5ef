"""Where a mock's random sub-catalogues come from: the geometry, or files."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lincov.catalogs.cuts import Cuts, checked_cuts, coordinate_role, has_usual_coordinate_name
from lincov.catalogs.expression import for_randoms
from lincov.catalogs.first_release import reads_otherwise
from lincov.catalogs.inheritance import Galaxies
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import plan_of
from lincov.errors import LincovError, about
from lincov.settings.geometries import triple
from lincov.settings.of_subsurvey import TracerSettings
from lincov.settings.paths import is_glob
from lincov.settings.schema import Plain
from lincov.settings.sections import CatalogSettings, FileOptions, given
from lincov.sources.context import READING_KEYS, Context
from lincov.sources.pools import PoolReader
from lincov.sources.random_files import CoordinateFiles, RandomFiles
from lincov.sources.seeds import Role, stream
from lincov.survey.catalog import Catalog

FILE_KEYS = ("path", "shifted")


@dataclass(frozen=True)
class RandomSource:
    """One tracer's. It has no ``files`` where the geometry draws them.

    It holds what the settings alone show. What else the randoms take over from the ``galaxies``
    depends on their files' columns.
    """

    context: Context
    files: Mapping[str, RandomFiles] = field(default_factory=dict)  # by FILE_KEYS
    options: FileOptions = field(default_factory=FileOptions)
    cuts: Cuts = field(default_factory=dict)  # the galaxies', where plainly on coordinates
    offset: list[float] | None = None  # for a box that is centred on zero
    galaxies: Galaxies | None = None
    inherited: str | None = None  # see set_apart_from
    coordinates: CoordinateFiles | None = None  # of the files of `path`

    @classmethod
    def of(
        cls, tracer: TracerSettings, context: Context, header: Callable[[], tuple[str, ...]]
    ) -> "RandomSource":
        """``header`` gives the names of the columns in the mocks' files."""
        mocks, randoms = tracer.catalog, tracer.randoms
        files = {
            key: RandomFiles.of(key, patterns)
            for key, patterns in given(randoms, *FILE_KEYS).items()
        }
        _check_files(tracer, files, context)
        if not files:
            return cls(context)
        # What is done to the galaxies is done to the randoms, where that has a meaning for them.
        options = replace(
            FileOptions(**given(randoms, *READING_KEYS)),
            weight=randoms.weight or for_randoms(mocks.weight) or None,
            length_unit=randoms.length_unit or mocks.length_unit,
        )
        usual = {name: cut for name, cut in mocks.cuts.items() if has_usual_coordinate_name(name)}
        offset = None
        if mocks.centred:
            offset = [side / 2 for side in triple(mocks.box or context.geometry.size)]
        with about("mocks.cuts"):
            cuts = checked_cuts(mocks.cuts)
        galaxies = Galaxies(
            mocks.columns,
            mocks.weight,
            cuts,
            mocks.angle_unit,
            header,
            "randoms.weight",
            length_unit=None if randoms.length_unit else mocks.length_unit,
        )
        joined = CoordinateFiles.of(tracer, files["path"]) if randoms.coordinates_from else None
        return cls(context, files, options, usual, offset, galaxies, coordinates=joined)

    @property
    def identity(self) -> Plain:
        if not self.files:
            return {}
        how = self.context.reading_options(self.options, self.cuts)
        if self.inherited is not None:
            how["inherited"] = self.inherited
        return {"files": list(self.files), "offset": self.offset, **how}

    @property
    def inherited_unit(self) -> list[str]:
        """The identity does not tell it from one of their own, but the revision depends on it."""
        return [self.galaxies.length_unit] if self.galaxies and self.galaxies.length_unit else []

    def inputs(self, mock: int) -> list[Path]:
        return [path for reader in self.readers.values() for path in reader.inputs(mock)]

    def has_lists(self, mock: int) -> bool:
        """Whether the randoms of any key come from several files."""
        return len(self.inputs(mock)) > len(self.files)

    def revision(self, mock: int) -> str:
        """Empty, unless an earlier release read this mock's random files otherwise."""
        # The first release took neither lists nor globs.
        first = None if self.has_lists(mock) else self.context.reading(self.options, self.cuts)
        found = (reads_otherwise(p, first, self._reading, self.galaxies) for p in self.inputs(mock))
        return max(found, default="")

    @property
    def _reading(self) -> Reading:
        """Without the mocks' cuts, which are inherited."""
        return self.context.reading(self.options, {})

    def set_apart_from(self, other: "RandomSource", mock: int) -> "RandomSource":
        """Tracers with one file and equal identities count as having the same randoms.

        That is untrue where their own cuts, columns or weights reach the file, so it is entered.
        """
        shared = any(other.files.get(key) == name for key, name in self.files.items())
        if not shared or self.identity != other.identity or self._told == other._told:
            return self
        try:
            ours, others = self._inherited(mock), other._inherited(mock)
        except LincovError:  # the file is named when a mock is counted
            return self
        return self if ours == others else replace(self, inherited=ours)

    @property
    def _told(self) -> str:
        assert self.galaxies is not None
        told = self.galaxies
        cuts = [vars(cut) for cut in told.cuts]
        return json.dumps([told.columns, told.weight, cuts, told.angle_unit], sort_keys=True)

    def _inherited(self, mock: int) -> str:
        """What is taken from the files, as text. It is remembered for where they are absent."""

        def find() -> str:
            found = []
            readers = self.readers.values()
            for path, how in ((p, r.reading(mock)) for r in readers for p in r.paths(mock)):
                plan = plan_of(path, how, self.galaxies)
                cuts = sorted({(column, cut.low, cut.high) for column, cut in plan.cuts})
                formula = plan.formula and plan.formula.text
                found.append([plan.roles, plan.units, formula, plan.terms, cuts])
            return json.dumps(found)

        subject = ["inherited", self.identity, self._told]
        return self.context.inputs.revision(subject, self.inputs(mock), find)

    @cached_property
    def readers(self) -> dict[str, PoolReader]:
        return {
            key: PoolReader(
                self.context,
                files,
                self._reading,
                self.galaxies,
                self.offset,
                self.identity,
                self.coordinates if key == "path" else None,
            )
            for key, files in self.files.items()
        }

    def file_rows(self, key: str, mock: int) -> NDArray[np.int64]:
        """For each point of the pool, its row, counted through all the files."""
        rows = self.readers[key].whole(mock, numbered=True).rows
        assert rows is not None
        return rows

    def pool(self, key: str, mock: int) -> Catalog | None:
        """All the files. A large pool is mapped from disk: take rows of it, and never copy it."""
        if key not in self.files:
            return None
        return self.readers[key].whole(mock, len(self.context.settings.tracers) > 1).catalog

    def pool_for(self, key: str, mock: int, points: int, role: Role) -> Catalog | None:
        """As `pool`, but of a mock's own files only as many as a draw of so many points needs."""
        if key not in self.files:
            return None
        order = stream(self.context.settings.seed, mock, Role.FILE_ORDER, role)
        some = self.readers[key].enough(mock, points, order)
        return self.pool(key, mock) if some is None else some


def _check_files(
    tracer: TracerSettings, files: Mapping[str, RandomFiles], context: Context
) -> None:
    mocks = tracer.catalog
    shaping = [name for name in mocks.cuts if _shapes_the_survey(name, mocks, context)]
    if shaping and "path" not in files:
        raise LincovError(
            f"mocks.cuts: a cut on {min(shaping)} would not reach randoms that are drawn. "
            "Shape the survey in `geometry`, or give randoms.path."
        )
    keys = [key for key in files if files[key].are_own]
    if context.settings.observed and keys:
        raise LincovError(
            f"{files[keys[0]].patterns[0]}: with data, a path names one file or several, without "
            f"{{id}}. Name the data's own in randoms.{keys[0]}, or beside mocks in "
            f"data.randoms.{keys[0]}."
        )
    if keys and is_glob(mocks.path):
        raise LincovError(
            f"mocks.path needs {{id}} as randoms.{keys[0]} has, so that files pair up."
        )
    if not files and (options := given(tracer.randoms, *READING_KEYS)):
        raise LincovError(f"randoms.{next(iter(options))} needs randoms.path.")
    if "shifted" in files and "shifted" not in keys and not context.settings.observed:
        raise LincovError("randoms.shifted: each mock has its own. Put {id} where its number goes.")


def _shapes_the_survey(name: str, mocks: CatalogSettings, context: Context) -> bool:
    """In a box, a column called distance is one more property of the galaxies."""
    role = coordinate_role(name, mocks.columns)
    return role is not None and (role != "distance" or context.light_cone)
