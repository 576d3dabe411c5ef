"""Mocks that are read from files."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from lincov.catalogs.expression import parse_weight
from lincov.catalogs.first_release import reads_otherwise
from lincov.catalogs.plan import Reading, make_plan
from lincov.catalogs.read import header_of, take_table
from lincov.errors import LincovError, about
from lincov.settings.fiducial import cosmology_files, cosmology_from
from lincov.settings.geometries import triple
from lincov.settings.paths import fill, is_glob, is_template
from lincov.settings.schema import Plain
from lincov.settings.sections import CatalogSettings, given
from lincov.sources.context import Context
from lincov.sources.random_files import unpacked_bytes
from lincov.sources.recent import open_recent
from lincov.survey.box import Slab
from lincov.survey.catalog import Catalog
from lincov.survey.cosmology import displacement_per_velocity
from lincov.survey.coverage import require_span
from lincov.survey.footprint import Footprint
from lincov.survey.geometry import Triple
from lincov.survey.redshift_space import shift_along_axis, shift_radially, wrap

_BYTES_PER_ROW = 24  # of the leanest usual file; it errs towards more points
_OF_A_BOX = ("box", "centred", "redshift_space")


@dataclass(frozen=True)
class FileSource:
    section: CatalogSettings
    context: Context
    patches: str | None = None  # a column of labels to read as well

    def __post_init__(self) -> None:
        path = self.section.path
        if self.context.settings.observed and (is_template(path) or is_glob(path)):
            raise LincovError(f"{path}: with data, a path names one file.")
        if is_template(self.section.path) and self.section.count is None:
            raise LincovError("mocks.count: this key is missing; a path with {id} needs it.")
        if self.section.first_id is not None and not is_template(self.section.path):
            raise LincovError(
                "mocks.first_id needs {id}, or a form such as {id:04d}, in mocks.path."
            )
        if self.section.make and not is_template(path):
            raise LincovError("mocks.make needs {id}, or a form such as {id:04d}, in mocks.path.")
        if self.section.keep is False and not self.section.make:
            raise LincovError("mocks.keep: lincov deletes only what mocks.make has made.")
        if self.context.light_cone and (boxed := given(self.section, *_OF_A_BOX)):
            raise LincovError(f"mocks.{min(boxed)}: a survey's files are light cones, not boxes.")
        if self._box:
            self.context.check_box(self._box)

    @property
    def _box(self) -> Triple | None:
        geometry = self.context.geometry
        if self.section.box is not None:
            return triple(self.section.box)
        return geometry.size if geometry.periodic else None

    @property
    def _shift(self) -> float | None:
        """Mpc/h per km/s."""
        if not isinstance(self.section.redshift_space, Mapping):
            return None
        cosmology = cosmology_from(self.context.settings.cosmology, "mocks.redshift_space")
        return displacement_per_velocity(cosmology, self.section.redshift_space["redshift"])

    @property
    def identity(self) -> Plain:
        how: Plain = {"source": "files", "centred": bool(self.section.centred)}
        how |= self.context.reading_options(self.section, self.section.cuts)
        how["box"] = self._box
        if cosmology_files(self.context.settings.cosmology):  # its content is in each mock's tag
            return how | {"redshift_space": self.section.redshift_space}
        return how | {"redshift_space": self._shift and f"{self._shift:.12g}"}

    @cached_property
    def listing(self) -> list[str]:
        """The files of a glob; none for a template."""
        pattern = self.section.path
        if is_template(pattern):
            return []
        if self.context.settings.observed:
            return [os.path.expanduser(pattern)]
        with about("mocks.path"):
            found = self.context.inputs.listing(pattern)
            wanted = self.section.count or max(len(found), 2)
            if len(found) < wanted:
                raise LincovError(
                    f"{pattern} matches {len(found)} files, and {wanted} are needed. "
                    f"Paths are relative to the working directory, {Path.cwd()}."
                )
        return found[:wanted]

    @property
    def mocks(self) -> Sequence[int]:
        first = self.section.first_id or 0
        return range(first, first + (len(self.listing) or self.section.count or 0))

    @cached_property
    def _rows(self) -> float:
        sizes = [unpacked_bytes(self.inputs(mock)[:1]) for mock in self.mocks[:20]]
        return max(sizes, default=0) / _BYTES_PER_ROW

    @property
    def points(self) -> float:
        return self._rows * (
            self.context.geometry.volume / np.prod(self._box) if self._box else 1.0
        )

    @property
    def workspace(self) -> float:
        return 200 * self._rows

    def inputs(self, mock: int) -> list[Path]:
        return [Path(self.listing[mock]) if self.listing else fill(self.section.path, mock)]

    @property
    def _reading(self) -> Reading:
        moved = bool(self.section.redshift_space)
        how = self.context.reading(self.section, self.section.cuts, moved)
        return replace(how, bits=self.section.bits)

    def coordinates_reading(self) -> Reading:
        """Without the weights and bits, which a parent may lack."""
        return replace(self._reading, weight="none", bits=None)

    def parent(self, mock: int) -> "FileSource":
        """It is read and cut alike. If it lacks the columns of the weight, it has no weights."""
        section = replace(self.section, path=str(self.section.parent), bits=None, parent=None)
        parent = FileSource(section, self.context)
        if not section.weight or section.weight.lower() == "none":
            return parent
        path = parent.inputs(mock)[0]
        with open_recent(self.context, mock, path, parent._reading) as table:
            chosen = replace(parent._reading, weight=None).selection(path, table)
        if all(map(chosen.has, parse_weight(section.weight).names)):
            return parent
        return FileSource(replace(section, weight="none"), self.context)

    def revision(self, mock: int) -> str:
        """Empty, unless an earlier release read this mock's file otherwise."""
        how = self._reading
        first = None if self.section.bits else how  # the first release read no bits
        return reads_otherwise(self.inputs(mock)[0], first, how, None)

    @cached_property
    def header(self) -> tuple[str, ...]:
        """The names of the columns, in the first file that can be opened."""
        for mock in self.mocks:
            with suppress(LincovError):
                return header_of(self.inputs(mock)[0], self._reading)
        return ()

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        path, box, shift = self.inputs(mock)[0], self._box, self._shift
        geometry, axis = self.context.geometry, self.context.axis
        how = replace(self._reading, patches=self.patches)
        with open_recent(self.context, mock, path, how) as table:
            catalog = take_table(make_plan(path, table, how), table).catalog
        if catalog.weights is not None and not self.context.settings.randoms.path:
            catalog = replace(catalog, description=f"{catalog.description} (not on drawn randoms)")
        if isinstance(geometry, Footprint):
            return geometry.weighted(catalog)
        if self.section.centred:
            catalog = replace(
                catalog, positions=catalog.positions + np.divide(box or geometry.size, 2)
            )
        if box:
            with about(path):
                require_span(catalog, box, "mocks.box and mocks.length_unit")
        if shift and axis is not None:
            catalog = shift_along_axis(catalog, shift, axis, box)
        elif shift:
            assert geometry.observer is not None
            catalog = shift_radially(catalog, shift, geometry.observer, box)
        elif box:
            catalog = wrap(catalog, box)
        catalog = geometry.cut(catalog, sampling)
        if isinstance(geometry, Slab) and not box:
            with about(path):
                require_span(
                    catalog, geometry.size, "geometry.size, mocks.centred and mocks.length_unit"
                )
        return catalog
