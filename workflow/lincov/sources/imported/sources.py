"""Campaigns whose mocks were measured by another code. Their results are copied into the store."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any, Self

import numpy as np

from lincov.counting.binning import Binning
from lincov.errors import LincovError, about
from lincov.estimators.signs import from_sides, unsigned
from lincov.estimators.statistics import Projection
from lincov.settings.bins import binning_from, statistics_from
from lincov.settings.paths import fill, is_glob, is_template
from lincov.settings.schema import Plain
from lincov.settings.sections import given
from lincov.sources.files import FileSource
from lincov.sources.imported.counts import Saved
from lincov.sources.imported.lsstypes_files import read_lsstypes, read_lsstypes_poles
from lincov.sources.imported.poles import SavedPoles
from lincov.sources.imported.pycorr_files import pycorr_revision, read_pycorr
from lincov.sources.imported.xi_rows import read_all_mocks
from lincov.sources.imported.xi_tables import Imported, read_one_mock
from lincov.sources.source import MockSource
from lincov.store.combined import DD_NORMS, norms_of
from lincov.store.measurement import Cost, Count, Measurement
from lincov.store.poles import holds_table
from lincov.survey.catalog import Catalog

_MANY_ROWS = 10_000
_READERS = {"pycorr": read_pycorr, "lsstypes": read_lsstypes}
FREE = Cost(0, 0, 0, 0)  # what the reading of a mock is taken to cost


@dataclass(frozen=True)
class ImportedSource(FileSource, ABC):
    """``path`` alone gives a sample covariance. Nothing is counted, so there is no catalogue."""

    is_cross: bool = False  # of two tracers

    @property
    def identity(self) -> Plain:
        return {"source": self.section.source, "lc": self.section.path2 is not None}

    @cached_property
    def _rows(self) -> float:
        return 0.0

    def load(self, mock: int, field: np.random.Generator, sampling: np.random.Generator) -> Catalog:
        raise LincovError("These mocks were measured by another code: there is nothing to count.")

    @cached_property
    def _binning(self) -> Binning:
        return binning_from(self.context.settings.binning, self.context.settings.analysis)

    @property
    def _is_even(self) -> bool:
        """Of two tracers, only the cross-correlation has odd multipoles."""
        return len(self.context.settings.tracers) > 1 and not self.is_cross

    @property
    def _is_region(self) -> bool:
        return bool(self.context.settings.place.region)

    @property
    def _subject(self) -> str:
        """With which a note begins."""
        return "Data" if self.context.settings.observed else "Mocks"

    @cached_property
    def _cross(self) -> list[Self]:
        """A second tracer's files include those of its cross-correlation with the first."""
        if not self.section.cross:
            return []
        section = replace(self.section, cross=None, **dict[str, Any](self.section.cross))
        return [replace(self, section=section, is_cross=True)]

    def paths(self, mock: int) -> list[Path]:
        """Of one pair of tracers."""
        return super().inputs(mock)

    def inputs(self, mock: int) -> list[Path]:
        return [path for source in (self, *self._cross) for path in source.paths(mock)]

    @abstractmethod
    def measurement(self, mock: int, full: bool) -> Measurement:
        """Of one pair of tracers, with the names that the first tracer's counts have."""

    @abstractmethod
    def _was_misread(self, mock: int) -> bool:
        """Of one pair of tracers, in ways unknown to `revision`. Raises if it is now refused."""

    def later_revision(self, mock: int) -> str:
        """Remembered apart from `revision`, whose earlier answers stand in the output folders."""

        def find() -> str:
            misread = [source._was_misread(mock) for source in (self, *self._cross)]
            return "names and headers" if any(misread) else ""

        subject = ["imported", self.identity, self._binning.edges[0].tolist()]
        return self.context.inputs.revision(subject, self.inputs(mock), find)

    def with_second(self, second: MockSource, mock: int, full: bool) -> Measurement:
        """The measurement of all three pairs of this tracer and the second."""
        assert isinstance(second, ImportedSource)
        sources = {"11": self, "12": second._cross[0], "22": second}
        pairs = {pair: source.measurement(mock, full) for pair, source in sources.items()}
        require_one_kind([source.paths(mock)[0] for source in sources.values()], [*pairs.values()])
        counts = {
            _renamed(name, *pair): count
            for pair, found in pairs.items()
            for name, count in found.counts.items()
        }
        if "xi" in counts:
            counts["xi"] = Count(
                np.hstack([found.counts["xi"].pairs for found in pairs.values()]), 1.0
            )
        notes = dict.fromkeys(note for found in pairs.values() for note in found.notes)
        return Measurement(counts, pairs["11"].points + pairs["22"].points, FREE, tuple(notes))

    def require_like(self, mocks: MockSource, mock: int) -> None:
        """Of the data: refuse them if they are plainly not measured as this mock is."""


@dataclass(frozen=True)
class CountsSource(ImportedSource):
    """With ``path2``, the two files are a mock's counts against its two small random catalogues."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if unused := given(self.section, "shot_noise", "norm"):
            raise LincovError(f"mocks.{min(unused)}: it is for power spectra, with binning.k.")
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

    @cached_property
    def _read_in(self) -> Binning:
        return unsigned(self._binning) if self._is_even else self._binning

    def read(self, path: Path) -> Saved:
        saved = _READERS[self.section.source](path, self._read_in)
        if self.is_cross and saved.is_auto:
            raise LincovError(
                f"{path}: it is marked as an autocorrelation, or has no R1D2 counts. Give the "
                "cross-correlation's files in tracer2.cross."
            )
        return saved

    def _poles(self, path: Path) -> SavedPoles | None:
        """Of a file that holds xi's multipoles, and not the counts that they came from."""
        return read_lsstypes_poles(path, "s") if self.section.source == "lsstypes" else None

    def _of_poles(self, path: Path, poles: SavedPoles) -> Measurement:
        with about(path):
            if self.section.path2 or self._binning.mode not in ("s", "smu"):
                raise LincovError(
                    "it holds multipoles of xi(s), which need binning.s and no mocks.path2."
                )
            counts = poles.in_bins(self._binning.edges[0]).counts(self._is_region)
        return Measurement(counts, (0,), FREE, (f"{self._subject}: multipoles from lsstypes",))

    def revision(self, mock: int) -> str:
        if self._poles(self.paths(mock)[0]):
            return ""
        paths, of_estimator = self.paths(mock), ""
        if self.section.source == "pycorr":
            of_estimator = max(pycorr_revision(path, self._read_in) for path in paths)
        return of_estimator + max(self.read(path).revision for path in paths)

    def _was_misread(self, mock: int) -> bool:
        if self.section.path2 or self.is_cross:
            self.measurement(mock, full=len(self.paths(mock)) > 2)
        return False

    @property
    def identity(self) -> Plain:
        return super().identity | ({"dd_norms": True} if self._is_region else {})

    def paths(self, mock: int) -> list[Path]:
        patterns = [self.section.path2]
        if mock in self.mocks[: self.context.settings.randoms.full_count]:
            patterns.append(self.section.full_path)
        return super().paths(mock) + [fill(pattern, mock) for pattern in patterns if pattern]

    def _files(self, mock: int, full: bool) -> dict[str, Path]:
        """By the group of randoms that each stands for."""
        paths = self.paths(mock)
        if self.context.settings.observed and not full:  # its one file, however the mocks are read
            return dict.fromkeys(("randoms", "randoms_1", "randoms_2"), paths[0])
        if self.section.path2 is not None and not full:
            return {"randoms_1": paths[0], "randoms_2": paths[1]}
        return {"randoms": paths[-1]}

    def measurement(self, mock: int, full: bool) -> Measurement:
        files = self._files(mock, full)
        if poles := self._poles(path := next(iter(files.values()))):
            return self._of_poles(path, poles)
        read = {path: self.read(path) for path in dict.fromkeys(files.values())}
        first = next(iter(read.values()))
        warnings = self._check_for_lc(mock, read, full) if self.section.path2 else []
        counts = {"D1D1": Count(first.terms.dd, 1.0), DD_NORMS: Count(first.dd_norms, 1.0)}
        for group, path in files.items():
            terms = read[path].terms
            r = "S" if first.shifted else "R"
            for name, values in (f"D1{r}1", terms.dr), (f"{r}1{r}1", terms.ss), ("R1R1", terms.rr):
                counts[f"{group}/{name}"] = Count(values, 1.0)
        if self._binning.signed and self._is_even:
            for name, count in counts.items():
                side = count.pairs if name == DD_NORMS else count.pairs / 2
                counts[name] = Count(from_sides(self._binning, side, side), 1.0)
        note = f"{self._subject}: counts from {self.section.source}"
        if first.estimator != "landyszalay":
            note += f", with its {first.estimator} estimator"
        if first.shifted:
            note += ", after reconstruction"
        return Measurement(counts, (first.points,), FREE, (note, *warnings))

    def _check_for_lc(self, mock: int, read: dict[Path, Saved], full: bool) -> list[str]:
        """Refuses files that are not one mock against different randoms. Gives any warnings."""
        paths, ma, warnings = self.paths(mock), self.context.settings.randoms.ma, []
        by_role = [(p, read.get(p) or self.read(p)) for p in (paths if full else paths[:2])]
        path, first = by_role[0]
        for other, saved in read.items():
            if saved.estimator != "landyszalay":
                raise LincovError(
                    f"{other}: its estimator is {saved.estimator}, and the linear construction is "
                    "for landyszalay. Give mocks.path alone, for the sample covariance."
                )
            if not np.allclose(first.terms.dd, saved.terms.dd, rtol=1e-6, atol=0):
                raise LincovError(
                    f"{other} and {path} have different DD, so they are not one mock."
                )
            if saved.shifted != first.shifted:
                raise LincovError(f"Only one of {other} and {path} has shifted randoms.")
            ratio = saved.randoms_per_galaxy
            if not full and ratio and not 0.8 < ratio / ma < 1.25:
                warnings = [
                    f"Warning: randoms.ma is {ma:g}, but the files have about {ratio:.2g} randoms "
                    "per galaxy."
                ]
        for (path, one), (other, two) in combinations(by_role, 2):
            if not one.is_analytic and np.allclose(one.terms.dr, two.terms.dr, rtol=1e-8, atol=0):
                raise LincovError(
                    f"{path} and {other} have the same DR, so the same randoms. Count each against "
                    "its own, or give mocks.path alone, for the sample covariance."
                )
        return warnings

    def require_like(self, mocks: MockSource, mock: int) -> None:
        assert isinstance(mocks, CountsSource)
        try:
            data, theirs = self.read(self.paths(0)[0]), mocks.read(mocks.paths(mock)[0])
        except LincovError:
            return  # it is told when the file's turn comes, unless its counts are stored
        if data.shifted != theirs.shifted:
            raise LincovError(
                f"data.path: only the {'data' if data.shifted else 'mocks'} have the counts of "
                "shifted randoms. Give both from before reconstruction, or both from after it."
            )


@dataclass(frozen=True)
class TableSource(ImportedSource):
    """A table per mock with a row per separation; or one table with a row per mock."""

    def _check_settings(self) -> None:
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

    def __post_init__(self) -> None:
        self._check_settings()
        if self.context.settings.observed:
            super().__post_init__()
        elif not is_glob(self.section.path) and self.section.count is None:
            raise LincovError("mocks.count: this key is missing; only a glob can do without it.")
        if self.section.first_id and not is_template(self.section.path):
            raise LincovError(
                "mocks.first_id needs {id}, or a form such as {id:04d}, in mocks.path. The files "
                "of a glob and the rows of one table are numbered from 0: leave it out for those."
            )

    @property
    def _single(self) -> bool:
        """One table holds all mocks."""
        path = self.section.path
        return not (is_template(path) or is_glob(path) or self.context.settings.observed)

    @cached_property
    def listing(self) -> list[str]:
        if not self._single:
            return super().listing
        path, count = Path(self.section.path).expanduser(), self.section.count or 0
        if count > _MANY_ROWS and path.exists():  # or else each mock would fail by itself
            read_all_mocks(path, self._binning, self._statistic, count)
        return [str(path)] * count

    @cached_property
    def _statistic(self) -> Projection:
        statistic = statistics_from(self.context.settings.analysis, self._binning)[0]
        return statistic.even_part() if self._is_even else statistic

    @property
    def identity(self) -> Plain:
        source = self._cross[0] if self._cross else self  # only that has the odd multipoles
        return super().identity | {"components": source._statistic.labels}

    @cached_property
    def _all_mocks(self) -> Imported:
        return read_all_mocks(self.paths(0)[0], self._binning, self._statistic, len(self.mocks))

    def _read(self, mock: int) -> Imported:
        if self._single:
            return self._all_mocks
        return read_one_mock(self.paths(mock)[0], self._binning, self._statistic)

    def revision(self, mock: int) -> str:
        return self._read(mock).revision

    def _was_misread(self, mock: int) -> bool:
        return self._single and self._all_mocks.was_misread

    def measurement(self, mock: int, full: bool) -> Measurement:
        table = self._read(mock)
        if self._single:
            xi, taken = table.xi[mock], "a row for each mock"
        else:
            columns = ", ".join(map(str, table.columns))
            xi, taken = table.xi, f"{', '.join(self._statistic.labels)} from columns {columns}"
        subject = "Data: a table" if self.context.settings.observed else "Mocks: tables"
        return Measurement({"xi": Count(xi.T, 1.0)}, (0,), FREE, (f"{subject} of xi, {taken}",))


def require_one_kind(paths: Sequence[Path], measurements: Sequence[Measurement]) -> None:
    """Refuse a mix of counts and multipoles, or of counts from before and after reconstruction."""
    kinds = {
        "multipoles in place of pair counts": [holds_table(one.counts) for one in measurements],
        "the counts of shifted randoms": [one.shifted for one in measurements],
    }
    for kind, have in kinds.items():
        if any(have) and not all(have):
            raise LincovError(
                f"{paths[have.index(True)]} has {kind}, and {paths[have.index(False)]} does not. "
                "Give only files that have them, or only files that do not."
            )


def _renamed(name: str, a: str, b: str) -> str:
    """A count of the first tracer, as one of the tracers ``a`` and ``b``."""
    if name == DD_NORMS:
        return norms_of(a, b)
    return re.sub(r"([DRS])1([DRS])1$", rf"\g<1>{a}\g<2>{b}", name)
