"""Campaigns whose mocks were measured by another code. Their results are copied into the store."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lincov.campaign.bins import analysis_from, binning_from
from lincov.campaign.file_source import FileSource
from lincov.campaign.measurement import Cost, Count, Measurement
from lincov.campaign.paths import fill, is_glob, is_template
from lincov.campaign.schema import Settings
from lincov.catalogs.formats import open_table
from lincov.catalogs.names import plain
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.survey.catalog import Catalog

_FREE = Cost(0, 0, 0, 0)
_SEPARATIONS = ("s", "r", "smid", "rp", "rpmid", "theta", "thetamid")


@dataclass(frozen=True)
class ImportedSource(FileSource, ABC):
    """``path`` alone gives a sample covariance. Nothing is counted, so there is no catalogue."""

    @property
    def identity(self) -> Settings:
        return {"source": self.section["source"], "lc": "path2" in self.section}

    @property
    def points(self) -> float:
        return 0.0

    @property
    def workspace(self) -> float:
        return 0.0

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        raise LincovError("These mocks were measured by another code: there is nothing to count.")

    def revision(self, mock: int) -> str:
        return ""

    @abstractmethod
    def measurement(self, mock: int, full: bool) -> Measurement: ...


@dataclass(frozen=True)
class PycorrSource(ImportedSource):
    """With ``path2``, the two files are a mock's counts against its two small random catalogues."""

    def __post_init__(self) -> None:
        super().__post_init__()
        others = [key for key in ("path2", "full_path") if key in self.section]
        if others and not all(is_template(self.section[key]) for key in ("path", *others)):
            raise LincovError(f"mocks.{others[0]}: every path needs {{id}}, so that files pair up.")
        if bool(self.setting.settings["randoms"]["full_count"]) != (
            "full_path" in others
        ) or others == ["full_path"]:
            raise LincovError(
                "mocks.full_path and randoms.full_count go together, and need mocks.path2."
            )

    def inputs(self, mock: int) -> list[Path]:
        keys = ["path2"] + ["full_path"] * (
            mock in self.mocks[: self.setting.settings["randoms"]["full_count"]]
        )
        return super().inputs(mock) + [
            fill(self.section[k], mock) for k in keys if k in self.section
        ]

    def measurement(self, mock: int, full: bool) -> Measurement:
        from lincov.campaign.pycorr_files import read_terms

        binning, paths = binning_from(self.setting.settings["binning"]), self.inputs(mock)
        files = {"randoms": paths[-1]}
        if "path2" in self.section and not full:
            files = {"randoms_1": paths[0], "randoms_2": paths[1]}
        counts: dict[str, Count] = {}
        notes = ["Mocks: counts from pycorr"]
        for group, path in files.items():
            terms, points, ratio = read_terms(path, binning)
            ma = self.setting.settings["randoms"]["ma"]
            if group != "randoms" and not 0.8 < ratio / ma < 1.25:
                notes[1:] = [
                    f"Warning: randoms.ma is {ma:g}, but the files have about {ratio:.2g} randoms "
                    "per galaxy."
                ]
            if not np.allclose(
                counts.setdefault("D1D1", Count(terms.dd, 1.0)).pairs, terms.dd, rtol=1e-6, atol=0
            ):
                raise LincovError(
                    f"{path} and {paths[0]} have different DD, so they are not one mock."
                )
            r = "R" if np.array_equal(terms.ss, terms.rr) else "S"
            for name, values in {
                f"D1{r}1": terms.dr,
                f"{r}1{r}1": terms.ss,
                "R1R1": terms.rr,
            }.items():
                counts[f"{group}/{name}"] = Count(values, 1.0)
        return Measurement(counts, (points,), _FREE, tuple(notes))


@dataclass(frozen=True)
class TableSource(ImportedSource):
    """A table per mock with a row per separation; or one table with a row per mock."""

    def __post_init__(self) -> None:
        analysis = self.setting.settings["analysis"]
        if (
            analysis["rebin"] != [1]
            or "wedges" in analysis
            or self.setting.settings["randoms"]["full_count"]
        ):
            raise LincovError(
                "Tables of xi have no counts, so no analysis.rebin, analysis.wedges or "
                "randoms.full_count."
            )
        if not is_glob(self.section["path"]) and "count" not in self.section:
            raise LincovError("mocks.count: this key is missing; only a glob can do without it.")

    @property
    def _single(self) -> bool:
        return not is_template(self.section["path"]) and not is_glob(self.section["path"])

    @cached_property
    def listing(self) -> list[str]:
        return [self.section["path"]] * self.section["count"] if self._single else super().listing

    @cached_property
    def _layout(self) -> tuple[Sequence[str], Floats]:
        binning = binning_from(self.setting.settings["binning"])
        return analysis_from(self.setting.settings["analysis"], binning).statistics[
            0
        ].labels, binning.edges[0]

    @property
    def identity(self) -> Settings:
        return super().identity | {"components": self._layout[0]}

    @cached_property
    def _all_mocks(self) -> Floats:
        (labels, edges), path = self._layout, self.inputs(0)[0]
        with open_table(path) as table:
            values = np.column_stack(table.read(range(len(table.names)), False))
        if values.shape[1] != len(labels) * (len(edges) - 1) or len(values) < len(self.mocks):
            raise LincovError(
                f"{path} has {len(values)} rows of {values.shape[1]}. It needs a row for each of "
                f"{len(self.mocks)} mocks, with {len(edges) - 1} bins of each of "
                f"{', '.join(labels)}."
            )
        return values.reshape(len(values), len(labels), -1)

    def measurement(self, mock: int, full: bool) -> Measurement:
        if self._single:
            xi, taken = self._all_mocks[mock], "a row for each mock"
        else:
            xi, taken = self._read_one(self.inputs(mock)[0])
        return Measurement(
            {"xi": Count(xi.T, 1.0)}, (0,), _FREE, (f"Mocks: tables of xi, {taken}",)
        )

    def _read_one(self, path: Path) -> tuple[Floats, str]:
        labels, edges = self._layout
        with open_table(path) as table:
            names = [re.sub(r"^corr(\d*)", r"xi\1", plain(name)) for name in table.names]
            spare = len(names) - len(labels)
            if all(label in names for label in labels):
                columns = [names.index(label) for label in labels]
                leading = [next((k for k, name in enumerate(names) if name in _SEPARATIONS), 0)]
            elif not any(name.startswith("xi") for name in names) and spare in (1, 2):
                columns, leading = list(range(spare, len(names))), list(range(spare))
            else:
                raise LincovError(
                    f"{path}: it needs the columns {', '.join(labels)}: by those names, or without "
                    "names after one or two columns of separations."
                )
            values = table.read([*leading, *columns], False)
        for column, s in zip(leading, values, strict=False):
            # A mean separation is NaN in an empty bin.
            if len(s) != len(edges) - 1 or ((s < edges[:-1] - 1e-9) | (s > edges[1:] + 1e-9)).any():
                raise LincovError(
                    f"{path}: the {len(s)} values of column {column}, {s[0]:g} to {s[-1]:g}, are "
                    f"not the campaign's {len(edges) - 1} bins from {edges[0]:g} to "
                    f"{edges[-1]:g}. A table without names must hold exactly the multipoles of "
                    "the campaign."
                )
        taken = f"{', '.join(labels)} from columns {', '.join(map(str, columns))}"
        return np.array(values[len(leading) :]), taken
