"""Mocks that lincov generates itself."""

import os
import resource
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.curves import read_power
from lincov.errors import LincovError
from lincov.mocks.lognormal import PADDING, Clustering, LognormalMocks
from lincov.mocks.spectrum import built_in_spectrum, checked_spectrum
from lincov.settings.fiducial import cosmology_from
from lincov.settings.geometries import GEOMETRIES, triple
from lincov.settings.schema import Plain
from lincov.settings.sections import (
    SPECTRUM_KEYS,
    CatalogSettings,
    ClusterSettings,
    CosmologySettings,
    given,
)
from lincov.sources.context import Context
from lincov.sources.recent import kept_for
from lincov.sources.source import MockSource
from lincov.survey.catalog import Catalog
from lincov.survey.cosmology import T_CMB, Cosmology
from lincov.survey.footprint import Footprint
from lincov.survey.geometry import Triple

PAPER_OMEGA_M = 0.285
_LEAST_PER_POINT, _LEAST_PER_CELL = 100, 40  # bytes


@dataclass(frozen=True)
class PoissonSource:
    """Unclustered mocks. All are of one size, as the closed form of their covariance assumes."""

    section: CatalogSettings
    context: Context

    def __post_init__(self) -> None:
        if self.section.density is None and not self.context.light_cone:
            raise LincovError("mocks.density: this key is missing.")
        # A survey's size is known only once its map has been read. Stored counts need no memory.
        if not self.context.light_cone and not os.path.isdir(
            self.context.settings.output / "counts"
        ):
            self.require_memory()

    @property
    def density(self) -> float:
        """In a survey, at the peak of n(z)."""
        if self.section.density is None:
            assert isinstance(self.context.geometry, Footprint)
            return self.context.geometry.peak_density
        return self.section.density

    @property
    def identity(self) -> Plain:
        return given(self.section, "source", "density")

    @property
    def mocks(self) -> Sequence[int]:
        return range(self.section.count or 1)

    @property
    def points(self) -> float:
        return self.density * self.context.geometry.volume

    def require_memory(self) -> None:
        cause = f"mocks.density: {self.density:g} (h/Mpc)^3 gives {self.points:.3g} points"
        _require_memory(cause, _LEAST_PER_POINT * self.points, self.context.settings.cluster)

    @property
    def workspace(self) -> float:
        return 0.0

    def inputs(self, mock: int) -> list[Path]:
        return []

    def revision(self, mock: int) -> str:
        return ""

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        self.require_memory()
        return self.context.geometry.randoms(round(self.points), sampling)


@dataclass(frozen=True)
class LognormalSource(PoissonSource):
    def __post_init__(self) -> None:
        super().__post_init__()
        cosmology = self._cosmology
        if cosmology.omega_b >= cosmology.omega_m:
            raise LincovError("cosmology.omega_b must be below cosmology.omega_m.")
        if cosmology.w0 + cosmology.wa >= 0:
            raise LincovError(
                "cosmology.wa: with w0 + wa of 0 or more, matter never dominates, and lognormal "
                "mocks have no growth factor."
            )
        unusual = (
            abs(cosmology.neff - 3.04) > 0.05 or abs((cosmology.t_cmb or T_CMB) - T_CMB) > 0.01
        )
        if (cosmology.m_nu or unusual) and not self.section.power_spectrum:
            raise LincovError(
                "mocks.power_spectrum: this key is missing. The built-in spectrum holds only for "
                f"three massless neutrinos, and a t_cmb of {T_CMB} K."
            )
        if not self.context.light_cone:
            assert self._box

    @property
    def _cosmology(self) -> Cosmology:
        section = self.context.settings.cosmology or CosmologySettings(PAPER_OMEGA_M)
        cosmology = cosmology_from(section, "a lognormal mock")
        if not isinstance(cosmology, Cosmology):
            raise LincovError(
                "cosmology.distances: lognormal mocks need the growth of structure, which "
                "distances do not determine. Give the cosmology's parameters."
            )
        return cosmology

    @property
    def _box(self) -> Triple:
        geometry = self.context.geometry
        padded = [side + (0 if geometry.periodic else PADDING) for side in geometry.size]
        self.context.check_box(box := triple(self.section.box or padded))
        LognormalMocks.check_grid(box, self.section.cell)
        return box

    def require_memory(self) -> None:
        super().require_memory()
        cells = float(np.prod(self._box)) / self.section.cell**3
        cause = f"mocks.cell: {self.section.cell:g} Mpc/h gives {cells:.3g} cells"
        _require_memory(cause, _LEAST_PER_CELL * cells, self.context.settings.cluster)

    @property
    def _smoothing(self) -> float:
        return self.section.cell / 2 if self.section.smoothing is None else self.section.smoothing

    @property
    def identity(self) -> Plain:
        resolved = given(self.section, "bias", "redshift", "redshift_space", "cell")
        resolved |= {"smoothing": self._smoothing, "power_spectrum": None}
        resolved |= {"box": triple(self.section.box)} if self.section.box is not None else {}
        cosmology = given(self._cosmology, "omega_m", "omega_k", *SPECTRUM_KEYS)
        if self.section.power_spectrum and not self.context.names_unused_keys:
            cosmology |= given(Cosmology, *SPECTRUM_KEYS)  # their defaults
        return super().identity | resolved | {"cosmology": cosmology | self._cosmology.extensions}

    @property
    def workspace(self) -> float:
        return 80 * float(np.prod(self._box)) / self.section.cell**3

    def inputs(self, mock: int) -> list[Path]:
        table = self.section.power_spectrum
        return [Path(table).expanduser()] if table else []

    def revision(self, mock: int) -> str:
        """The first release took k and P(k) from the first two columns."""
        moved = any(read_power(table).columns != (0, 1) for table in self.inputs(mock))
        return "P(k) by name" if moved else ""

    @cached_property
    def clustering(self) -> Clustering:
        cosmology, redshift = self._cosmology, self.section.redshift
        if tables := self.inputs(0):
            curve = read_power(tables[0])
            spectrum = checked_spectrum(tables[0], curve.x, curve.y)
        else:
            spectrum = built_in_spectrum(cosmology)
        return Clustering(
            spectrum=spectrum,
            bias=self.section.bias,
            growth=cosmology.growth(redshift),
            growth_rate=cosmology.growth_rate(redshift) if self.section.redshift_space else 0.0,
            smoothing=self._smoothing,
        )

    @cached_property
    def _generator(self) -> LognormalMocks:
        context, cell = self.context, self.section.cell
        return LognormalMocks(
            context.geometry, self.density, self.clustering, self._box, cell, context.axis
        )

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        self.require_memory()
        return self._generator.generate(field, sampling)


class InRedshiftBin:
    """Generated mocks in a redshift bin. All bins are cut from one realisation of the survey."""

    def __init__(self, make: Callable[[Context], MockSource], context: Context) -> None:
        whole, cosmology = context.settings.whole_geometry, context.settings.cosmology
        assert whole is not None
        self._context, self._whole = context, whole
        self._source = make(replace(context, geometry=GEOMETRIES[whole.shape](whole, cosmology)))

    @property
    def identity(self) -> Plain:
        return self._source.identity | {"cut_from": self._whole.redshift_range}

    def __getattr__(self, name: str) -> Any:
        """All else is as in the whole survey."""
        return getattr(self._source, name)

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        context = self._context
        assert isinstance(context.geometry, Footprint)
        files = context.inputs.tag(self.inputs(mock) + context.geometry_files)
        made_of = [self.identity, self._whole, context.settings.cosmology, context.los, files]
        kept, key = kept_for(context, mock), repr([made_of, sampling.bit_generator.state])
        if key not in kept:
            kept[key] = self._source.load(mock, field, sampling)
        near, far = context.geometry.radial.distances[[0, -1]]
        distances = np.linalg.norm(kept[key].positions, axis=1)
        return kept[key][(distances >= near) & (distances < far)]


def _require_memory(cause: str, size: float, cluster: ClusterSettings) -> None:
    """Refuse a setting that asks for more memory than there is, before any of it is taken.

    ``cause`` names the key and what follows from it, which takes at least ``size`` bytes.
    """
    most = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        most = min(most, cap)
    if size > max(most, 1e6 * (cluster.memory_mb or 0)):
        raise LincovError(
            f"{cause}. That takes over {size / 1e9:,.1f} GB, and there are {most / 1e9:,.1f} "
            "here. If it is meant for larger nodes, give a rank's memory in cluster.memory_mb."
        )
