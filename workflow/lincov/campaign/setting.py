"""What a source of mocks or of randoms needs to know of its campaign."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lincov.campaign.geometries import cosmology_from
from lincov.campaign.inputs import Inputs
from lincov.campaign.schema import Settings
from lincov.catalogs.cuts import checked_cuts
from lincov.catalogs.plan import Reading
from lincov.counting.binning import AXES
from lincov.errors import LincovError
from lincov.survey.cosmology import Cosmology
from lincov.survey.footprint import Footprint
from lincov.survey.geometry import Geometry, Triple
from lincov.survey.sky import Distances

_READING_KEYS = ("columns", "weight", "length_unit", "angle_unit", "drop_bad_rows")


@dataclass(frozen=True)
class Setting:
    settings: Settings
    geometry: Geometry
    los: str
    inputs: Inputs

    @property
    def axis(self) -> int | None:
        return AXES.index(self.los) if self.los in AXES else None

    @property
    def on_sky(self) -> bool:
        """Files are then seen from the origin as they are, and not cut from a box."""
        return isinstance(self.geometry, Footprint)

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

    def reading_options(self, section: Settings) -> dict[str, Any]:
        """As plain data: they are part of the counts' identity."""
        options = {key: section[key] for key in _READING_KEYS if key in section}
        cuts = dict(section.get("cuts", {}))
        if "h" in self.settings.get("cosmology", {}):
            options["h"] = self.settings["cosmology"]["h"]
        if self.on_sky:
            if "redshift_range" in self.settings["geometry"]:
                within = self._in_redshift_range(cuts.pop("redshift", (None, None)))
                cuts = {"redshift": within} | cuts
            if "theta" in self.settings["binning"] and "fkp_power" not in self.settings["geometry"]:
                options["angular"] = True
            else:
                cosmology = cosmology_from(self.settings, "a survey")
                options["cosmology"] = [cosmology.omega_m, cosmology.omega_k]
        return options | ({"cuts": cuts} if cuts else {})

    def _in_redshift_range(self, cut: Sequence[float | None]) -> list[float]:
        low, high = self.settings["geometry"]["redshift_range"]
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

    def reading(self, section: Settings, velocities: bool = False) -> Reading:
        options = self.reading_options(section)
        options["cuts"] = checked_cuts(options.get("cuts"))
        if "cosmology" in options:
            options["distances"] = Distances(Cosmology(*options.pop("cosmology")))
        return Reading(velocities=velocities, **options)
