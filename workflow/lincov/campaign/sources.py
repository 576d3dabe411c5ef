"""The `mocks` section of a campaign: where each mock comes from."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from lincov.campaign.geometries import cosmology_from, triple
from lincov.campaign.schema import Settings
from lincov.campaign.setting import Setting
from lincov.errors import LincovError
from lincov.mocks.lognormal import PADDING, Clustering, LognormalMocks
from lincov.mocks.poisson import PoissonMocks
from lincov.mocks.spectrum import Spectrum, built_in_spectrum, checked_spectrum
from lincov.survey.catalog import Catalog
from lincov.survey.cosmology import Cosmology
from lincov.survey.footprint import Footprint
from lincov.survey.geometry import Triple

PAPER_OMEGA_M = 0.285
_OF_THE_SET = ("count", "exclude")  # these keys choose the mocks, and change none of them


class MockSource(Protocol):
    """Made without touching a file, since every job of the workflow makes one."""

    @property
    def identity(self) -> Settings:
        """All that determines a mock, apart from its number, the seed and the files it reads."""

    @property
    def mocks(self) -> Sequence[int]:
        """The numbers of the campaign's mocks."""

    @property
    def points(self) -> float:
        """A rough number of points in a mock, to size jobs."""

    @property
    def workspace(self) -> float:
        """Roughly the bytes needed to make one."""

    def inputs(self, mock: int) -> list[Path]: ...

    def revision(self, mock: int) -> str:
        """Empty, unless the first release read this mock's files otherwise and accepted them."""

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        """``field`` is the same stream for all tracers of a mock, and ``sampling`` is their own."""


@dataclass(frozen=True)
class PoissonSource:
    section: Settings
    setting: Setting

    def __post_init__(self) -> None:
        if "density" not in self.section and not self.setting.on_sky:
            raise LincovError("mocks.density: this key is missing.")

    @property
    def density(self) -> float:
        """In a survey, at the peak of n(z)."""
        geometry = self.setting.geometry
        if isinstance(geometry, Footprint) and "density" not in self.section:
            return geometry.peak_density
        return float(self.section["density"])

    @property
    def identity(self) -> Settings:
        return {key: value for key, value in self.section.items() if key not in _OF_THE_SET}

    @property
    def mocks(self) -> Sequence[int]:
        return range(self.section["count"])

    @property
    def points(self) -> float:
        return self.density * self.setting.geometry.volume

    @property
    def workspace(self) -> float:
        return 0.0

    def inputs(self, mock: int) -> list[Path]:
        return []

    def revision(self, mock: int) -> str:
        return ""

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        return PoissonMocks(self.setting.geometry, self.density).generate(sampling)


@dataclass(frozen=True)
class LognormalSource(PoissonSource):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self._cosmology.omega_b >= self._cosmology.omega_m:
            raise LincovError("cosmology.omega_b must be below cosmology.omega_m.")
        if not self.setting.on_sky:  # a survey's size is known only once its map has been read
            assert self._box

    @property
    def _cosmology(self) -> Cosmology:
        settings = {"cosmology": {"omega_m": PAPER_OMEGA_M}} | self.setting.settings
        return cosmology_from(settings, "a lognormal mock")

    @property
    def _box(self) -> Triple:
        geometry = self.setting.geometry
        padded = [side + (0 if geometry.periodic else PADDING) for side in geometry.size]
        self.setting.check_box(box := triple(self.section.get("box", padded)))
        LognormalMocks.check_grid(box, self.section["cell"])
        return box

    @property
    def _smoothing(self) -> float:
        return float(self.section.get("smoothing", self.section["cell"] / 2))

    @property
    def identity(self) -> Settings:
        resolved: Settings = {"smoothing": self._smoothing, "power_spectrum": None}
        resolved |= {"box": triple(self.section["box"])} if "box" in self.section else {}
        return super().identity | resolved | {"cosmology": asdict(self._cosmology)}

    @property
    def workspace(self) -> float:
        return 80 * float(np.prod(self._box)) / self.section["cell"] ** 3

    def inputs(self, mock: int) -> list[Path]:
        table = self.section.get("power_spectrum")
        return [Path(table).expanduser()] if table else []

    def revision(self, mock: int) -> str:
        """The first release took k and P(k) from the first two columns."""
        from lincov.catalogs.curves import read_power

        moved = any(read_power(table).columns != (0, 1) for table in self.inputs(mock))
        return "P(k) by name" if moved else ""

    @cached_property
    def clustering(self) -> Clustering:
        cosmology, redshift = self._cosmology, self.section["redshift"]
        tables = self.inputs(0)
        return Clustering(
            spectrum=_read_spectrum(tables[0]) if tables else built_in_spectrum(cosmology),
            bias=self.section["bias"],
            growth=cosmology.growth(redshift),
            growth_rate=cosmology.growth_rate(redshift) if self.section["redshift_space"] else 0.0,
            smoothing=self._smoothing,
        )

    @cached_property
    def _generator(self) -> LognormalMocks:
        geometry, density, cell = (
            self.setting.geometry,
            self.density,
            self.section["cell"],
        )
        return LognormalMocks(
            geometry, density, self.clustering, self._box, cell, self.setting.axis
        )

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        return self._generator.generate(field, sampling)


def _read_spectrum(path: Path) -> Spectrum:
    from lincov.catalogs.curves import read_power

    curve = read_power(path)
    return checked_spectrum(path, curve.x, curve.y)
