"""What a mock source needs to know of its campaign."""

from dataclasses import dataclass

import numpy as np

from lincov.campaign.inputs import Inputs
from lincov.campaign.schema import Settings
from lincov.counting.binning import AXES
from lincov.errors import LincovError
from lincov.survey.geometry import Geometry, Triple


@dataclass(frozen=True)
class Setting:
    settings: Settings
    geometry: Geometry
    los: str
    inputs: Inputs

    @property
    def axis(self) -> int | None:
        return AXES.index(self.los) if self.los in AXES else None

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
