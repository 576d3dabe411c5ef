"""Where a mock's random sub-catalogues come from: the geometry, or files."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.geometries import triple
from lincov.campaign.paths import fill, is_glob, is_template
from lincov.campaign.schema import Settings
from lincov.campaign.setting import Setting
from lincov.catalogs.cuts import checked_cuts, coordinate_role, has_usual_coordinate_name
from lincov.catalogs.expression import for_randoms
from lincov.catalogs.first_release import reads_otherwise
from lincov.catalogs.formats import open_table
from lincov.catalogs.inheritance import Galaxies, inherit
from lincov.catalogs.plan import Reading, make_plan
from lincov.catalogs.read import take
from lincov.errors import LincovError, about
from lincov.survey.box import Slab
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import require_span
from lincov.survey.footprint import Footprint

FILE_KEYS = ("path", "shifted")
KEYS = (*FILE_KEYS, "columns", "weight", "length_unit", "angle_unit", "drop_bad_rows")


@dataclass(frozen=True)
class RandomSource:
    """One tracer's. ``section`` is empty where the geometry draws them.

    It holds what the settings alone show. What else the randoms take over from the ``galaxies``
    depends on their files' columns.
    """

    section: Settings
    setting: Setting
    galaxies: Galaxies | None = None
    _last_read: dict[str, tuple[str, Catalog]] = field(default_factory=dict)
    _last_rows: dict[str, tuple[str, NDArray[np.int64]]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        randoms: Settings,
        mocks: Settings,
        setting: Setting,
        header: Callable[[], tuple[str, ...]],
    ) -> "RandomSource":
        """``header`` gives the names of the columns in the mocks' files."""
        section = {key: randoms[key] for key in KEYS if key in randoms}
        cuts, columns = mocks.get("cuts", {}), mocks.get("columns")
        shaping = [name for name in cuts if _shapes_the_survey(name, mocks, setting)]
        if shaping and "path" not in section:
            raise LincovError(
                f"mocks.cuts: a cut on {min(shaping)} would not reach randoms that are drawn. "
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
        if usual := {name: cut for name, cut in cuts.items() if has_usual_coordinate_name(name)}:
            section["cuts"] = usual
        if "length_unit" in mocks:
            section.setdefault("length_unit", mocks["length_unit"])
        if mocks.get("centred"):
            section["offset"] = [
                side / 2 for side in triple(mocks.get("box", list(setting.geometry.size)))
            ]
        with about("mocks.cuts"):
            checked = checked_cuts(cuts)
        galaxies = Galaxies(
            columns, mocks.get("weight"), checked, mocks.get("angle_unit"), header, "randoms.weight"
        )
        return cls(section, setting, galaxies)

    @property
    def identity(self) -> Settings:
        files = [key for key in FILE_KEYS if key in self.section]
        if not files:
            return {}
        how = self.setting.reading_options(self.section)
        if "inherited" in self.section:
            how["inherited"] = self.section["inherited"]
        return {"files": files, "offset": self.section.get("offset"), **how}

    def inputs(self, mock: int) -> list[Path]:
        return [fill(self.section[key], mock) for key in FILE_KEYS if key in self.section]

    def revision(self, mock: int) -> str:
        """Empty, unless the first release read this mock's random files otherwise."""
        first = self.setting.reading(self.section)
        changed = any(
            reads_otherwise(path, first, self._own, self.galaxies) for path in self.inputs(mock)
        )
        return "reread" if changed else ""

    @property
    def _own(self) -> Reading:
        """Without the mocks' cuts, which are inherited."""
        return self.setting.reading({k: v for k, v in self.section.items() if k != "cuts"})

    def set_apart_from(self, other: "RandomSource", mock: int) -> "RandomSource":
        """Tracers with one file and equal identities count as having the same randoms.

        That is untrue where their own cuts, columns or weights reach the file, so it is entered.
        """
        shared = [
            k for k in FILE_KEYS if k in self.section and self.section[k] == other.section.get(k)
        ]
        if not shared or self.identity != other.identity or self._told == other._told:
            return self
        try:
            own, others = self._inherited(mock), other._inherited(mock)
        except LincovError:  # the file is named when a mock is counted
            return self
        if own == others:
            return self
        return replace(self, section=self.section | {"inherited": own})

    @property
    def _told(self) -> str:
        assert self.galaxies is not None
        told = self.galaxies
        cuts = [vars(cut) for cut in told.cuts]
        return json.dumps([told.columns, told.weight, cuts, told.angle_unit], sort_keys=True)

    def _inherited(self, mock: int) -> str:
        """What is taken from the files, as text. It is remembered for where they are absent."""

        def find() -> str:
            assert self.galaxies is not None
            found = []
            for path in self.inputs(mock):
                with open_table(path) as table:
                    plan = make_plan(
                        path, table, inherit(path, table, self._own, self.galaxies).how
                    )
                cuts = sorted({(column, cut.low, cut.high) for column, cut in plan.cuts})
                formula = plan.formula and plan.formula.text
                found.append([plan.roles, plan.units, formula, plan.terms, cuts])
            return json.dumps(found)

        subject = ["inherited", self.identity, self._told]
        return self.setting.inputs.revision(subject, self.inputs(mock), find)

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
        taken = take(path, self._own, self.galaxies)
        catalog, rows = taken.catalog, np.flatnonzero(taken.kept) if numbered else None
        del taken  # or its positions would outlive their shifted copy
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
        if not len(catalog):
            raise LincovError(f"{path}: no random is left after the cuts and in the geometry.")
        self._last_read[key] = tag, catalog
        if rows is not None:
            self._last_rows[key] = tag, rows


def _shapes_the_survey(name: str, mocks: Settings, setting: Setting) -> bool:
    """In a box, a column called distance is one more property of the galaxies."""
    role = coordinate_role(name, mocks.get("columns"))
    return role is not None and (role != "distance" or setting.on_sky)
