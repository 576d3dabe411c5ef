"""Generated mocks in a redshift bin. All bins are cut from one realisation of the survey."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lincov.settings.geometries import GEOMETRIES
from lincov.settings.schema import Plain
from lincov.sources.context import Context
from lincov.sources.recent import RECENT
from lincov.sources.source import MockSource
from lincov.survey.catalog import Catalog
from lincov.survey.footprint import Footprint


class InRedshiftBin:
    def __init__(self, make: Callable[[Context], MockSource], context: Context) -> None:
        whole, cosmology = context.settings.whole_geometry, context.settings.cosmology
        assert whole is not None
        self._context, self._whole = context, whole
        self._source = make(replace(context, geometry=GEOMETRIES[whole.shape](whole, cosmology)))

    @property
    def identity(self) -> Plain:
        return self._source.identity | {"cut_from": self._whole.redshift_range}

    @property
    def mocks(self) -> Sequence[int]:
        return self._source.mocks

    @property
    def points(self) -> float:
        return self._source.points

    @property
    def workspace(self) -> float:
        return self._source.workspace

    def inputs(self, mock: int) -> list[Path]:
        return self._source.inputs(mock)

    def revision(self, mock: int) -> str:
        return self._source.revision(mock)

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        context = self._context
        assert isinstance(context.geometry, Footprint)
        files = context.inputs.tag(self.inputs(mock) + context.geometry_files)
        key = repr([self.identity, self._whole, context.settings.cosmology, context.los, files])
        make = partial(self._source.load, mock, field, sampling)
        whole = RECENT.get(context, mock, (key, repr(sampling.bit_generator.state)), make)
        near, far = context.geometry.radial.distances[[0, -1]]
        distances = np.linalg.norm(whole.positions, axis=1)
        return whole[(distances >= near) & (distances < far)]
