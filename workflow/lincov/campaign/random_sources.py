"""Where a mock's random sub-catalogues come from: the geometry, or files."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.geometries import triple
from lincov.campaign.paths import fill, is_glob, is_template
from lincov.campaign.schema import Settings
from lincov.campaign.setting import Setting
from lincov.catalogs.expression import for_randoms
from lincov.catalogs.selection import cuts_for_randoms
from lincov.errors import LincovError, about
from lincov.survey.box import Slab
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import require_span
from lincov.survey.footprint import Footprint

FILE_KEYS = ("path", "shifted")
KEYS = (*FILE_KEYS, "columns", "weight", "length_unit", "drop_bad_rows")


@dataclass(frozen=True)
class RandomSource:
    """One tracer's. ``section`` is empty where the geometry draws them."""

    section: Settings
    setting: Setting
    _last_read: dict[str, tuple[str, Catalog]] = field(default_factory=dict)
    _last_rows: dict[str, tuple[str, NDArray[np.int64]]] = field(default_factory=dict)

    @classmethod
    def of(cls, randoms: Settings, mocks: Settings, setting: Setting) -> "RandomSource":
        section = {key: randoms[key] for key in KEYS if key in randoms}
        if (cuts := cuts_for_randoms(mocks.get("cuts", {}))) and "path" not in section:
            raise LincovError(
                f"mocks.cuts: a cut on {min(cuts)} would not reach randoms that are drawn. "
                "Shape the survey in `geometry`, or give randoms.path."
            )
        own = [key for key in FILE_KEYS if is_template(section.get(key, ""))]
        if own and is_glob(mocks.get("path", "")):
            raise LincovError(
                f"mocks.path needs {{id}} as randoms.{own[0]} has, so that files pair up."
            )
        if not section.keys() & FILE_KEYS:
            if section:
                raise LincovError(f"randoms.{next(iter(section))} needs randoms.path.")
            return cls({}, setting)
        if "shifted" in section and not is_template(section["shifted"]):
            raise LincovError(
                "randoms.shifted: each mock has its own. Put {id} where its number goes."
            )
        # What is done to the galaxies is done to the randoms, where that has a meaning for them.
        if preset := for_randoms(mocks.get("weight")):
            section.setdefault("weight", preset)
        if cuts:
            section["cuts"] = cuts
        if "length_unit" in mocks:
            section.setdefault("length_unit", mocks["length_unit"])
        if mocks.get("centred"):
            section["offset"] = [
                side / 2 for side in triple(mocks.get("box", list(setting.geometry.size)))
            ]
        return cls(section, setting)

    @property
    def identity(self) -> Settings:
        files = [key for key in FILE_KEYS if key in self.section]
        if not files:
            return {}
        how = self.setting.reading_options(self.section)
        return {"files": files, "offset": self.section.get("offset"), **how}

    def inputs(self, mock: int) -> list[Path]:
        return [fill(self.section[key], mock) for key in FILE_KEYS if key in self.section]

    def revision(self, mock: int) -> str:
        """Empty, unless the first release read this mock's random files otherwise."""
        return ""

    def file_rows(self, key: str, mock: int) -> NDArray[np.int64]:
        """For each point of the pool, its row in the file."""
        path = fill(self.section[key], mock)
        tag = self.setting.inputs.tag([path])
        if key not in self._last_rows or self._last_rows[key][0] != tag:
            self._read(key, path, tag, numbered=True)
        return self._last_rows[key][1]

    def pool(self, key: str, mock: int) -> Catalog | None:
        """The whole file. One that all mocks share is read once by each rank."""
        if key not in self.section:
            return None
        path = fill(self.section[key], mock)
        tag = self.setting.inputs.tag([path])  # a file that is replaced must not live on here
        if key not in self._last_read or self._last_read[key][0] != tag:
            self._read(key, path, tag, numbered="tracer2" in self.setting.settings)
        return self._last_read[key][1]

    def _read(self, key: str, path: Path, tag: str, numbered: bool) -> None:
        """Only two tracers need the rows' numbers, so one does not hold them in memory."""
        self._last_read.pop(key, None)
        self._last_rows.pop(key, None)
        geometry = self.setting.geometry
        catalog, kept = self.setting.read_with_mask(path, self.section)
        rows = np.flatnonzero(kept) if numbered else None
        if isinstance(geometry, Footprint):
            catalog = geometry.weighted(catalog)
        else:
            catalog = replace(catalog, positions=catalog.positions + self.section.get("offset", 0))
            if rows is not None:
                # The numbers pass through the geometry's cut in the place of weights.
                labelled = Catalog(catalog.positions, rows.astype(np.float64))
                rows = np.asarray(
                    geometry.cut(labelled, np.random.default_rng(0)).weights, np.int64
                )
            catalog = geometry.cut(catalog, np.random.default_rng(0))
            if isinstance(geometry, Slab):
                with about(path):
                    require_span(catalog, geometry.size, "geometry.size and randoms.length_unit")
        self._last_read[key] = tag, catalog
        if rows is not None:
            self._last_rows[key] = tag, rows
