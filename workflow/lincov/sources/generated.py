"""Mocks that lincov generates itself."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lincov.catalogs.curves import read_power
from lincov.errors import LincovError
from lincov.mocks.lognormal import PADDING, Clustering, LognormalMocks
from lincov.mocks.poisson import PoissonMocks
from lincov.mocks.spectrum import Spectrum, built_in_spectrum, checked_spectrum
from lincov.settings.fiducial import cosmology_from
from lincov.settings.geometries import triple
from lincov.settings.memory import require_memory
from lincov.settings.schema import Plain
from lincov.settings.sections import SPECTRUM_KEYS, CatalogSettings, CosmologySettings, given
from lincov.sources.context import Context
from lincov.survey.catalog import Catalog
from lincov.survey.cosmology import T_CMB, Cosmology
from lincov.survey.footprint import Footprint
from lincov.survey.geometry import Triple

PAPER_OMEGA_M = 0.285
_LEAST_PER_POINT, _LEAST_PER_CELL = 100, 40  # bytes


@dataclass(frozen=True)
class PoissonSource:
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
        require_memory(cause, _LEAST_PER_POINT * self.points, self.context.settings.cluster)

    @property
    def workspace(self) -> float:
        return 0.0

    def inputs(self, mock: int) -> list[Path]:
        return []

    def revision(self, mock: int) -> str:
        return ""

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        self.require_memory()
        return PoissonMocks(self.context.geometry, self.density).generate(sampling)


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
        require_memory(cause, _LEAST_PER_CELL * cells, self.context.settings.cluster)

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
        tables = self.inputs(0)
        return Clustering(
            spectrum=_read_spectrum(tables[0]) if tables else built_in_spectrum(cosmology),
            bias=self.section.bias,
            growth=cosmology.growth(redshift),
            growth_rate=cosmology.growth_rate(redshift) if self.section.redshift_space else 0.0,
            smoothing=self._smoothing,
        )

    @cached_property
    def _generator(self) -> LognormalMocks:
        geometry, density, cell = (
            self.context.geometry,
            self.density,
            self.section.cell,
        )
        return LognormalMocks(
            geometry, density, self.clustering, self._box, cell, self.context.axis
        )

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        self.require_memory()
        return self._generator.generate(field, sampling)


def _read_spectrum(path: Path) -> Spectrum:
    curve = read_power(path)
    return checked_spectrum(path, curve.x, curve.y)
