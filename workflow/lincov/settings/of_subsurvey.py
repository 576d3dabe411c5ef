"""The settings of one subsurvey, and of each of its tracers."""

from dataclasses import dataclass
from pathlib import Path

from lincov.settings.places import BinAndRegion
from lincov.settings.schema import Plain
from lincov.settings.sections import (
    AnalysisSettings,
    BinningSettings,
    CatalogSettings,
    ClusterSettings,
    CosmologySettings,
    GeometrySettings,
    PairSettings,
    RandomSettings,
    Section,
    typed,
)


@dataclass(frozen=True)
class TracerSettings:
    catalog: CatalogSettings
    randoms: RandomSettings


@dataclass(frozen=True)
class Settings:
    """Of one subsurvey."""

    plain: Plain  # the same as plain data
    place: BinAndRegion
    output: Path
    seed: int  # of its randoms
    mock_seed: int  # of generated mocks, which all redshift bins share
    method: str | None
    line_of_sight: str | None
    observed: bool  # its catalogue is `data`, and not `mocks`
    beside_xi: bool  # it counts wp, of the same catalogues as the subsurvey that counts xi
    tracers: tuple[TracerSettings, ...]
    geometry: GeometrySettings | None  # cut to its redshift bin
    whole_geometry: GeometrySettings | None
    cosmology: CosmologySettings | None
    binning: BinningSettings
    pairs: PairSettings  # for `bits` and `parent`, see each tracer's catalogue
    analysis: AnalysisSettings
    cluster: ClusterSettings
    data_path: str | None = None  # the data's file, which the mocks' `plain` lacks

    @property
    def catalog(self) -> CatalogSettings:
        return self.tracers[0].catalog

    @property
    def randoms(self) -> RandomSettings:
        return self.tracers[0].randoms

    def section(self, name: str, kind: type[Section]) -> Section | None:
        """For an analysis to read a section of its own."""
        return typed_section(self.plain, name, kind)


def typed_section(plain: Plain, name: str, kind: type[Section]) -> Section | None:
    return typed(kind, plain[name]) if name in plain else None
