"""Mocks that are read from files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from lincov.campaign.geometries import cosmology_from, triple
from lincov.campaign.paths import fill, is_template
from lincov.campaign.schema import Settings
from lincov.campaign.setting import Setting
from lincov.catalogs.first_release import reads_otherwise
from lincov.catalogs.parts import parts_of
from lincov.catalogs.read import header_of, take
from lincov.errors import LincovError, about
from lincov.survey.box import Slab
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import require_span
from lincov.survey.footprint import Footprint
from lincov.survey.geometry import Triple
from lincov.survey.redshift_space import shift_along_axis, shift_radially, wrap

_BYTES_PER_ROW = 24  # of the leanest usual file; it errs towards more points
_OF_A_BOX = {"box", "centred", "redshift_space"}


@dataclass(frozen=True)
class FileSource:
    section: Settings
    setting: Setting

    def __post_init__(self) -> None:
        if is_template(self.section["path"]) and "count" not in self.section:
            raise LincovError("mocks.count: this key is missing; a path with {id} needs it.")
        if "first_id" in self.section and not is_template(self.section["path"]):
            raise LincovError(
                "mocks.first_id needs {id}, or a form such as {id:04d}, in mocks.path."
            )
        if self.setting.on_sky and (boxed := self.section.keys() & _OF_A_BOX):
            raise LincovError(f"mocks.{min(boxed)}: a survey's files are light cones, not boxes.")
        if self._box:
            self.setting.check_box(self._box)

    @property
    def _box(self) -> Triple | None:
        geometry = self.setting.geometry
        if "box" in self.section:
            return triple(self.section["box"])
        return geometry.size if geometry.periodic else None

    @property
    def _shift(self) -> float | None:
        """Mpc/h per km/s."""
        if "redshift_space" not in self.section:
            return None
        cosmology = cosmology_from(self.setting.settings, "mocks.redshift_space")
        return cosmology.displacement_per_velocity(self.section["redshift_space"]["redshift"])

    @property
    def identity(self) -> Settings:
        how = {"source": "files", "centred": self.section.get("centred", False)}
        how |= self.setting.reading_options(self.section)
        return how | {"box": self._box, "redshift_space": self._shift and f"{self._shift:.12g}"}

    @cached_property
    def listing(self) -> list[str]:
        """The files of a glob; none for a template."""
        pattern = self.section["path"]
        if is_template(pattern):
            return []
        with about("mocks.path"):
            found = self.setting.inputs.listing(pattern)
            wanted = self.section.get("count", max(len(found), 2))
            if len(found) < wanted:
                raise LincovError(
                    f"{pattern} matches {len(found)} files, and {wanted} are needed. "
                    f"Paths are relative to the working directory, {Path.cwd()}."
                )
        return found[:wanted]

    @property
    def mocks(self) -> Sequence[int]:
        first = self.section.get("first_id", 0)
        return range(first, first + (len(self.listing) or self.section["count"]))

    @cached_property
    def _rows(self) -> float:
        sizes = []
        for mock in self.mocks[:20]:
            with suppress(OSError, LincovError):
                path = self.inputs(mock)[0]
                size = sum(part.stat().st_size for part in parts_of(path))
                sizes.append(size * (3 if path.suffix == ".gz" else 1))
        return max(sizes, default=0) / _BYTES_PER_ROW

    @property
    def points(self) -> float:
        return self._rows * (
            self.setting.geometry.volume / np.prod(self._box) if self._box else 1.0
        )

    @property
    def workspace(self) -> float:
        return 200 * self._rows

    def inputs(self, mock: int) -> list[Path]:
        return [Path(self.listing[mock]) if self.listing else fill(self.section["path"], mock)]

    def revision(self, mock: int) -> str:
        """Empty, unless the first release read this mock's file otherwise."""
        how = self.setting.reading(self.section, velocities=bool(self._shift))
        return "reread" if reads_otherwise(self.inputs(mock)[0], how, how, None) else ""

    @cached_property
    def header(self) -> tuple[str, ...]:
        """The names of the columns, in the first file that can be opened."""
        for mock in self.mocks:
            with suppress(LincovError):
                return header_of(self.inputs(mock)[0])
        return ()

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        path, box, shift = self.inputs(mock)[0], self._box, self._shift
        geometry, axis = self.setting.geometry, self.setting.axis
        catalog = take(path, self.setting.reading(self.section, velocities=bool(shift))).catalog
        if catalog.weights is not None and "path" not in self.setting.settings["randoms"]:
            catalog = replace(catalog, description=f"{catalog.description} (not on drawn randoms)")
        if isinstance(geometry, Footprint):
            return geometry.weighted(catalog)
        if self.section.get("centred"):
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
