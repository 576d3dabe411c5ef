"""Campaigns whose mocks were measured by another code. Their results are copied into the store."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lincov.counting.binning import Binning
from lincov.errors import LincovError
from lincov.estimators.statistics import Statistic
from lincov.settings.bins import binning_from, statistics_from
from lincov.settings.paths import fill, is_glob, is_template
from lincov.settings.schema import Plain
from lincov.settings.sections import given
from lincov.sources.files import FileSource
from lincov.sources.imported.xi_tables import Imported, read_all_mocks, read_one_mock
from lincov.store.measurement import Cost, Count, Measurement
from lincov.survey.catalog import Catalog

_FREE = Cost(0, 0, 0, 0)


@dataclass(frozen=True)
class ImportedSource(FileSource, ABC):
    """``path`` alone gives a sample covariance. Nothing is counted, so there is no catalogue."""

    @property
    def identity(self) -> Plain:
        return {"source": self.section.source, "lc": self.section.path2 is not None}

    @property
    def points(self) -> float:
        return 0.0

    @property
    def workspace(self) -> float:
        return 0.0

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        raise LincovError("These mocks were measured by another code: there is nothing to count.")

    @cached_property
    def _binning(self) -> Binning:
        return binning_from(self.context.settings.binning)

    @abstractmethod
    def measurement(self, mock: int, full: bool) -> Measurement: ...


@dataclass(frozen=True)
class PycorrSource(ImportedSource):
    """With ``path2``, the two files are a mock's counts against its two small random catalogues."""

    def __post_init__(self) -> None:
        super().__post_init__()
        others = given(self.section, "path2", "full_path")
        if others and not all(map(is_template, (self.section.path, *others.values()))):
            raise LincovError(
                f"mocks.{next(iter(others))}: every path needs {{id}}, so that files pair up."
            )
        full_count, full_path = self.context.settings.randoms.full_count, self.section.full_path
        if bool(full_count) != bool(full_path) or (full_path and not self.section.path2):
            raise LincovError(
                "mocks.full_path and randoms.full_count go together, and need mocks.path2."
            )

    def inputs(self, mock: int) -> list[Path]:
        patterns = [self.section.path2]
        if mock in self.mocks[: self.context.settings.randoms.full_count]:
            patterns.append(self.section.full_path)
        return super().inputs(mock) + [fill(pattern, mock) for pattern in patterns if pattern]

    def revision(self, mock: int) -> str:
        from lincov.sources.imported.pycorr_files import pycorr_revision

        return max(pycorr_revision(path, self._binning) for path in self.inputs(mock))

    def measurement(self, mock: int, full: bool) -> Measurement:
        from lincov.sources.imported.pycorr_files import read_pycorr

        paths, ma = self.inputs(mock), self.context.settings.randoms.ma
        files = {"randoms": paths[-1]}
        if self.section.path2 is not None and not full:
            files = {"randoms_1": paths[0], "randoms_2": paths[1]}
        counts: dict[str, Count] = {}
        warnings = []
        for group, path in files.items():
            saved = read_pycorr(path, self._binning)
            terms, ratio = saved.terms, saved.randoms_per_galaxy
            if self.section.path2 is not None and saved.estimator != "landyszalay":
                raise LincovError(
                    f"{path}: its estimator is {saved.estimator}, and the linear construction is "
                    "for landyszalay. Give mocks.path alone, for the sample covariance."
                )
            if group != "randoms" and ratio and not 0.8 < ratio / ma < 1.25:
                warnings = [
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
        note = "Mocks: counts from pycorr"
        if saved.estimator != "landyszalay":
            note += f", with its {saved.estimator} estimator"
        return Measurement(counts, (saved.points,), _FREE, (note, *warnings))


@dataclass(frozen=True)
class TableSource(ImportedSource):
    """A table per mock with a row per separation; or one table with a row per mock."""

    def __post_init__(self) -> None:
        analysis = self.context.settings.analysis
        if (
            list(analysis.rebin) != [1]
            or analysis.wedges
            or self.context.settings.randoms.full_count
        ):
            raise LincovError(
                "Tables of xi have no counts, so no analysis.rebin, analysis.wedges or "
                "randoms.full_count."
            )
        if not is_glob(self.section.path) and self.section.count is None:
            raise LincovError("mocks.count: this key is missing; only a glob can do without it.")
        if self.section.first_id and not is_template(self.section.path):
            raise LincovError(
                "mocks.first_id needs {id}, or a form such as {id:04d}, in mocks.path. The files "
                "of a glob and the rows of one table are numbered from 0: leave it out for those."
            )

    @property
    def _single(self) -> bool:
        return not is_template(self.section.path) and not is_glob(self.section.path)

    @cached_property
    def listing(self) -> list[str]:
        if self._single:
            return [str(Path(self.section.path).expanduser())] * (self.section.count or 0)
        return super().listing

    @cached_property
    def _statistic(self) -> Statistic:
        return statistics_from(self.context.settings.analysis, self._binning)[0]

    @property
    def identity(self) -> Plain:
        return super().identity | {"components": self._statistic.labels}

    @cached_property
    def _all_mocks(self) -> Imported:
        return read_all_mocks(self.inputs(0)[0], self._binning, self._statistic, len(self.mocks))

    def _read(self, mock: int) -> Imported:
        if self._single:
            return self._all_mocks
        return read_one_mock(self.inputs(mock)[0], self._binning, self._statistic)

    def revision(self, mock: int) -> str:
        return self._read(mock).revision

    def measurement(self, mock: int, full: bool) -> Measurement:
        table = self._read(mock)
        if self._single:
            xi, taken = table.xi[mock], "a row for each mock"
        else:
            columns = ", ".join(map(str, table.columns))
            xi, taken = table.xi, f"{', '.join(self._statistic.labels)} from columns {columns}"
        return Measurement(
            {"xi": Count(xi.T, 1.0)}, (0,), _FREE, (f"Mocks: tables of xi, {taken}",)
        )
