"""Unclustered mocks, whose covariance is known in closed form."""

from dataclasses import dataclass

import numpy as np

from lincov.survey.catalog import Catalog
from lincov.survey.geometry import Geometry


@dataclass(frozen=True)
class PoissonMocks:
    """Every mock has the same number of points, as the closed form assumes."""

    geometry: Geometry
    density: float

    def generate(self, random: np.random.Generator) -> Catalog:
        return self.geometry.randoms(round(self.density * self.geometry.volume), random)
