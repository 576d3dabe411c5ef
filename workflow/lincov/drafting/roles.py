"""Choose which series of files are the mocks, the data and the randoms."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from lincov.catalogs.parts import size_of
from lincov.drafting import naming
from lincov.drafting.file_summary import (
    FileSummary,
    H,
    could_be_parent,
    overlap,
    summarise,
    summarise_archived,
)
from lincov.drafting.series import Cap, Series, mock_counter, realisations
from lincov.errors import LincovError

_MOST_TRIED = 25  # series that are opened for one role
_TRIES = 3  # files of a series that are opened before it is given up


@dataclass(frozen=True, eq=False)
class FileRole:
    series: Series
    summaries: dict[Cap, FileSummary]
    mock_slots: tuple[int, ...] = ()  # of the mock's number

    @property
    def summary(self) -> FileSummary:
        return next(iter(self.summaries.values()))


@dataclass
class Roles:
    """`mocks` or `data` is there. The randoms of the data are given only where they differ."""

    mocks: FileRole | None = None
    data: FileRole | None = None
    randoms: FileRole | None = None
    shifted: FileRole | None = None
    data_randoms: FileRole | None = None
    data_shifted: FileRole | None = None
    parents: FileRole | None = None  # of archived randoms. They have no redshifts, so no summaries
    caps: list[Cap] = field(default_factory=list)

    @property
    def lead(self) -> FileRole:
        lead = self.mocks or self.data
        assert lead is not None
        return lead

    @property
    def roles(self) -> list[FileRole]:
        return [role for role in vars(self).values() if isinstance(role, FileRole)]


class RoleFinder:
    """Names propose a series for a role, and a look into one of its files confirms it."""

    def __init__(self, folder: Path, series: Iterable[Series], h: float = H) -> None:
        self.folder, self._h = folder, h
        self.galaxies: list[Series] = []
        self.randoms: list[Series] = []
        for one in series:
            if naming.is_randoms(one.example):
                self.randoms.append(one)
            elif naming.is_called_data(one.example) and len(one.files) <= 4 * len(one.caps):
                self.galaxies += one.split([slot for slots in one.counters for slot in slots])
            else:
                self.galaxies += realisations(one)
        self.faults: dict[Series, str] = {}  # why a series is no catalogue, or does not fit
        self._summaries: dict[Series, dict[Cap, FileSummary] | None] = {}

    def by_role(self, convention: str = "", before: Roles | None = None) -> Roles | None:
        """Before reconstruction, or after one of this ``convention`` of the galaxies ``before``.

        None if there are no galaxies of that kind.
        """
        galaxies = [s for s in self.galaxies if _is_of(s, convention)]
        if before:
            lead = before.lead.series
            leads = [s for s in galaxies if bool(s.counters) == bool(lead.counters)]
            others = [s for s in leads if naming.are_other_selections(s.example, lead.example)]
            galaxies = [s for s in galaxies if s not in others and not self._of_another(s, lead)]
        singles = [series for series in galaxies if not series.counters]
        by_role = Roles(self._first(sorted((s for s in galaxies if s.counters), key=_as_mocks)))
        if by_role.mocks:
            by_role.mocks = replace(by_role.mocks, mock_slots=mock_counter(by_role.mocks.series))
            if by_role.mocks.summary.on_sky or any(
                naming.is_called_data(s.example) for s in singles
            ):
                observed = [s for s in singles if not naming.is_called_mock(s.example)]
                by_role.data = self._match(observed, by_role.mocks, whole=True)
        else:
            by_role.data = self._first(sorted(singles, key=self._as_data))
        if not by_role.mocks and not by_role.data:
            return None
        self._add_randoms(by_role, convention)
        if any(role.summary.is_archived for role in by_role.roles):
            by_role.parents = self._parents(by_role.lead.series)
        by_role.caps = by_role.lead.series.caps
        for role in (by_role.randoms, by_role.shifted):
            if role and None not in (*by_role.caps, *role.series.caps):
                by_role.caps = [cap for cap in by_role.caps if cap in role.series.caps]
        return by_role

    def _add_randoms(self, by_role: Roles, convention: str) -> None:
        plain = [s for s in self.randoms if _is_of(s, "")]
        moved = [s for s in self.randoms if convention and _is_of(s, convention)]
        mocks, data = by_role.mocks, by_role.data
        by_role.randoms = self._match(plain, by_role.lead)
        if not mocks:
            by_role.shifted = self._match(moved, by_role.lead)
            return
        by_role.shifted = self._match([s for s in moved if _mock_slots(s, mocks)], mocks)
        if not data:
            return
        if by_role.randoms:
            shared = [s for s in plain if not _mock_slots(s, mocks)]
            by_role.data_randoms = self._match(shared, data, whole=True)
        if by_role.shifted:
            shared = [s for s in moved if not _mock_slots(s, mocks)]
            by_role.data_shifted = self._match(shared, data, whole=True)
        lacks_randoms = by_role.randoms and by_role.randoms.mock_slots and not by_role.data_randoms
        if lacks_randoms or (by_role.shifted and not by_role.data_shifted):
            self.faults[data.series] = "it may be the observed catalogue, but has no randoms here"
            by_role.data = by_role.data_randoms = by_role.data_shifted = None
        elif (
            by_role.randoms
            and by_role.data_randoms
            and by_role.data_randoms.series is by_role.randoms.series
        ):
            by_role.data_randoms = None

    def _parents(self, lead: Series) -> FileRole | None:
        wrong = "dark" if naming.programme(lead.example) == "bright" else "bright"
        named = [s for s in self.randoms if wrong not in naming.words(Path(s.example).name)]
        named = [s for s in named if not self._of_another(s, lead) and _is_of(s, "")]
        named.sort(key=lambda s: ("noveto" not in s.example, -len(s.files), s.example))
        found = (s for s in named[:_MOST_TRIED] if could_be_parent(self.folder / s.example))
        return next((FileRole(series, {}) for series in found), None)

    def _as_data(self, series: Series) -> tuple[object, ...]:
        size = sum(size_of(self.folder / file.path) for file in series.files)
        called = naming.is_called_data(series.example)
        return -len(series.caps), series.spelling, not called, -size, series.example

    def _first(self, ranked: list[Series]) -> FileRole | None:
        for series in ranked[:_MOST_TRIED]:
            if summaries := self._open(series):
                return FileRole(series, summaries)
        return None

    def _match(self, among: list[Series], lead: FileRole, whole: bool = False) -> FileRole | None:
        """The series most like ``lead`` in name, of those that cover its volume.

        With ``whole`` it must have all its caps.
        """
        mine, caps = lead.series.example, set(lead.series.caps)

        def unlikeness(series: Series) -> tuple[object, ...]:
            ours, theirs = set(naming.words(mine)), set(naming.words(series.example))
            return (
                not (lead.mock_slots and _mock_slots(series, lead)),
                -len(caps & set(series.caps)),
                -len(ours & theirs) / len(ours | theirs | {""}),
                -len(set(lead.series.files[0].pieces[1::2]) & set(series.files[0].pieces[1::2])),
                series.spelling != lead.series.spelling,
                -size_of(self.folder / series.example) * len(series.files),
            )

        fitting = [series for series in among if not self._of_another(series, lead.series)]
        for series in sorted(fitting, key=unlikeness)[:_MOST_TRIED]:
            if not (summaries := self._open(series) or self._open_archived(series, lead)):
                continue
            role = FileRole(series, summaries, _mock_slots(series, lead) if lead.mock_slots else ())
            if not (misfit := _misfit(role, lead, whole)):
                return role
            self.faults.setdefault(series, misfit)
        return None

    def _of_another(self, series: Series, lead: Series) -> bool:
        """Whether it is named for another tracer, or for a sibling of the lead."""
        ours, theirs = naming.tracers(lead.example), naming.tracers(series.example)
        if series.is_beside(lead) and naming.are_other_selections(series.example, lead.example):
            return True
        if ours and theirs:
            return naming.are_other_tracers(ours, theirs)
        lead_words, named = set(naming.words(lead.example)), set(naming.words(series.example))
        for sibling in self.galaxies:
            other = set(naming.words(sibling.example))
            alike = bool(sibling.counters) == bool(lead.counters) and sibling is not series
            differs = len(other - lead_words) == len(lead_words - other) == 1
            if (
                alike
                and differs
                and other - lead_words <= named
                and not lead_words - other <= named
            ):
                return True
        return False

    def _open(self, series: Series) -> dict[Cap, FileSummary] | None:
        """One file of each cap."""
        if series not in self._summaries:
            try:
                self._summaries[series] = {cap: self._one_of(series, cap) for cap in series.caps}
            except LincovError as error:
                self._summaries[series] = None
                reason = str(error).removeprefix(f"{self.folder}/")
                self.faults[series] = reason.partition(": ")[2].partition(". ")[0].rstrip(".")
        return self._summaries[series]

    def _open_archived(self, series: Series, lead: FileRole) -> dict[Cap, FileSummary] | None:
        """They go with the galaxies beside them, whose TARGETID they name."""
        goes_with_them = (
            _mock_slots(series, lead) if lead.mock_slots else series.is_beside(lead.series)
        )
        if not goes_with_them or not _is_of(series, "") or not _is_of(lead.series, ""):
            return None
        found = {
            cap: summarise_archived(self.folder / series.of(cap)[0].path, galaxies)
            for cap, galaxies in lead.summaries.items()
            if cap in series.caps
        }
        summaries = {cap: summary for cap, summary in found.items() if summary}
        return summaries if len(summaries) == len(series.caps) else None

    def _one_of(self, series: Series, cap: Cap) -> FileSummary:
        files = series.of(cap)
        tried = files[:: max(len(files) // _TRIES, 1)][:_TRIES]
        for file in tried[:-1]:
            with suppress(LincovError):
                return summarise(self.folder / file.path, self._h)
        return summarise(self.folder / tried[-1].path, self._h)


def _is_of(series: Series, convention: str) -> bool:
    """From before reconstruction for "". A series that names no convention may be of either."""
    if not naming.is_reconstructed(series.example):
        return not convention
    return bool(convention) and naming.convention(series.example) in ("", convention)


def _as_mocks(series: Series) -> tuple[object, ...]:
    """The best comes first."""
    count = len(series.numbers(mock_counter(series)))
    return -count, -len(series.caps), series.spelling, series.example


def _mock_slots(series: Series, mocks: FileRole) -> tuple[int, ...]:
    """Where each mock has its own of these files, the slots of its number."""
    wanted = mocks.series.numbers(mocks.mock_slots)
    for counter in sorted(series.counters, key=lambda c: len(series.numbers(c) ^ wanted)):
        numbers = series.numbers(counter)
        if len(numbers & wanted) < max(len(wanted) / 2, 2):
            continue
        # Files that all mocks share are numbered too, and a few mocks may have the same numbers.
        word, pieces = series.word_before(counter), series.files[0].pieces
        called_alike = word != "" and word == mocks.series.word_before(mocks.mock_slots)
        in_folders = "/" in "".join(pieces[counter[0] :])
        beside = series.is_beside(mocks.series)
        if called_alike or in_folders or len(numbers) > 20 or (beside and numbers == wanted):
            return counter
    return ()


def _misfit(role: FileRole, lead: FileRole, whole: bool) -> str:
    """Empty, if it fits."""
    if role.summary.on_sky != lead.summary.on_sky:
        return "it has other coordinates than the chosen catalogues"
    if role.mock_slots and any(
        role.series.pattern(cap, role.mock_slots) is None for cap in role.series.caps
    ):
        return "only some of its numbers are padded with zeros"
    caps, wanted = set(role.series.caps), set(lead.series.caps)
    if None in wanted and None not in caps and not naming.is_randoms(role.series.example):
        return "it is split into caps, and the chosen catalogues are not"
    if None in caps and len(wanted) > 1:
        return "it is not split into caps, as the chosen catalogues are"
    if None not in caps | wanted and not (wanted <= caps if whole else wanted & caps):
        return "it lacks a cap of the chosen catalogues"
    pairs = [
        (ours, theirs)
        for cap, ours in lead.summaries.items()
        for other_cap, theirs in role.summaries.items()
        if cap == other_cap or None in (cap, other_cap)
    ]
    # Without caps, the lead is matched by all of the other's together.
    covered = [overlap(ours, theirs) for ours, theirs in pairs]
    covering = [overlap(theirs, ours) for ours, theirs in pairs]
    if (sum(covered) if None in wanted else min(covered)) < 0.6 or min(covering) < 0.5:
        return "it covers another volume than the chosen catalogues"
    return ""
