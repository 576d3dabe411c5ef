"""What a source of mocks or of randoms needs to know of its subsurvey."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from lincov.catalogs.cuts import Cuts, checked_cuts
from lincov.catalogs.plan import Reading
from lincov.counting.binning import AXES
from lincov.errors import LincovError
from lincov.settings.fiducial import cosmology_files, cosmology_from, distances_identity
from lincov.settings.geometries import geometry_files
from lincov.settings.of_subsurvey import Settings
from lincov.settings.schema import Plain
from lincov.settings.sections import FileOptions, given
from lincov.store.fingerprints import Inputs
from lincov.survey.footprint import Footprint
from lincov.survey.geometry import Geometry, Triple
from lincov.survey.sky import Distances

READING_KEYS = tuple(field.name for field in fields(FileOptions))


@dataclass(frozen=True)
class Context:
    settings: Settings
    geometry: Geometry
    los: str
    inputs: Inputs
    # Earlier releases named a store by h and the spectrum's parameters, even where none was used.
    names_unused_keys: bool = False

    @property
    def h(self) -> float | None:
        return self.settings.cosmology.h if self.settings.cosmology else None

    @property
    def axis(self) -> int | None:
        return AXES.index(self.los) if self.los in AXES else None

    @property
    def light_cone(self) -> bool:
        """Files are then seen from the origin as they are, and not cut from a box."""
        return isinstance(self.geometry, Footprint)

    @property
    def geometry_files(self) -> list[Path]:
        """The map, n(z) and the table of distances, as far as they place any point."""
        settings = self.settings
        if settings.geometry is None:
            return []
        moved = any(isinstance(t.catalog.redshift_space, Mapping) for t in settings.tracers)
        tables = cosmology_files(settings.cosmology) if self.light_cone or moved else []
        return geometry_files(settings.geometry) + tables

    @property
    def angular_tables(self) -> list[Path]:
        return [Path(path).expanduser() for path in self.settings.pairs.tables]

    def check_box(self, box: Triple) -> None:
        """Mocks in this periodic box must fill the geometry."""
        size = self.geometry.size
        if self.geometry.periodic and size != box:
            raise LincovError(
                f"mocks.box: {box} differs from the periodic geometry's size {size}. "
                "A part of a box is `shape: slab`."
            )
        if np.greater(size, box).any():
            raise LincovError(f"geometry.size: {size} does not fit in mocks.box {box}.")

    def reading_options(self, section: FileOptions, cuts: Cuts) -> Plain:
        """As plain data: they are part of the counts' identity."""
        options, cuts = given(section, *READING_KEYS), dict(cuts)
        cosmology, geometry = self.settings.cosmology, self.settings.geometry
        if self.h and self.names_unused_keys:  # otherwise see revisions.h_revisions
            options["h"] = self.h
        if self.light_cone and geometry:
            if geometry.redshift_range:
                within = _overlap(geometry.redshift_range, cuts.pop("redshift", (None, None)))
                cuts = {"redshift": within} | cuts
            if self.settings.binning.theta and geometry.fkp_power is None:
                options["angular"] = True
            else:
                options["cosmology"] = distances_identity(cosmology)
        return options | ({"cuts": cuts} if cuts else {})

    def reading(self, section: FileOptions, cuts: Cuts, velocities: bool = False) -> Reading:
        options = self.reading_options(section, cuts)
        options["h"] = self.h
        options["cuts"] = checked_cuts(options.get("cuts"))
        if options.pop("cosmology", None):
            options["distances"] = Distances(cosmology_from(self.settings.cosmology, "a survey"))
        return Reading(velocities=velocities, **options)


def _overlap(redshift_range: Sequence[float], cut: Sequence[float | None]) -> list[float]:
    low, high = redshift_range
    both = [
        low if cut[0] is None else max(low, cut[0]),
        high if cut[1] is None else min(high, cut[1]),
    ]
    if both[0] >= both[1]:
        raise LincovError(
            f"mocks.cuts: the cut on redshift leaves nothing of geometry.redshift_range, "
            f"{low:g} to {high:g}. Make the two overlap."
        )
    return both
