"""Choose which series of files are the mocks, the data and the randoms."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from lincov.drafting import naming
from lincov.drafting.archived import could_be_parent, glance_at_archived
from lincov.drafting.glance import Glance, H, glance_at, overlap, size_of
from lincov.drafting.series import Cap, Series, mock_counter, realisations
from lincov.errors import LincovError

_MOST_TRIED = 25  # series that are opened for one role
_TRIES = 3  # files of a series that are opened before it is given up


@dataclass(frozen=True, eq=False)
class Role:
    series: Series
    glances: dict[Cap, Glance]
    own: tuple[int, ...] = ()  # the slots of the mock's number

    @property
    def glance(self) -> Glance:
        return next(iter(self.glances.values()))


@dataclass
class Cast:
    """`mocks` or `data` is there. The randoms of the data are given only where they differ."""

    mocks: Role | None = None
    data: Role | None = None
    randoms: Role | None = None
    shifted: Role | None = None
    data_randoms: Role | None = None
    data_shifted: Role | None = None
    parents: Role | None = None  # of archived randoms. They have no redshifts, so no glances
    caps: list[Cap] = field(default_factory=list)

    @property
    def lead(self) -> Role:
        lead = self.mocks or self.data
        assert lead is not None
        return lead

    @property
    def roles(self) -> list[Role]:
        return [role for role in vars(self).values() if isinstance(role, Role)]


class Casting:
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
        self._glances: dict[Series, dict[Cap, Glance] | None] = {}

    def cast(self, convention: str = "", before: Cast | None = None) -> Cast | None:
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
        cast = Cast(self._first(sorted((s for s in galaxies if s.counters), key=_as_mocks)))
        if cast.mocks:
            cast.mocks = Role(
                cast.mocks.series, cast.mocks.glances, mock_counter(cast.mocks.series)
            )
            if cast.mocks.glance.on_sky or any(naming.is_called_data(s.example) for s in singles):
                observed = [s for s in singles if not naming.is_called_mock(s.example)]
                cast.data = self._match(observed, cast.mocks, whole=True)
        else:
            cast.data = self._first(sorted(singles, key=self._as_data))
        if not cast.mocks and not cast.data:
            return None
        self._add_randoms(cast, convention)
        if any(role.glance.is_archived for role in cast.roles):
            cast.parents = self._parents(cast.lead.series)
        cast.caps = cast.lead.series.caps
        for role in (cast.randoms, cast.shifted):
            if role and None not in (*cast.caps, *role.series.caps):
                cast.caps = [cap for cap in cast.caps if cap in role.series.caps]
        return cast

    def _add_randoms(self, cast: Cast, convention: str) -> None:
        plain = [s for s in self.randoms if _is_of(s, "")]
        moved = [s for s in self.randoms if convention and _is_of(s, convention)]
        mocks, data = cast.mocks, cast.data

        def shared(among: list[Series]) -> list[Series]:
            return [series for series in among if not (mocks and _own_slots(series, mocks))]

        cast.randoms = self._match(plain, cast.lead)
        if not mocks:
            cast.shifted = self._match(moved, cast.lead)
            return
        cast.shifted = self._match([s for s in moved if s not in shared(moved)], mocks)
        if not data:
            return
        if cast.randoms:
            cast.data_randoms = self._match(shared(plain), data, whole=True)
        cast.data_shifted = self._match(shared(moved), data, whole=True) if cast.shifted else None
        lacks_randoms = cast.randoms and cast.randoms.own and not cast.data_randoms
        if lacks_randoms or (cast.shifted and not cast.data_shifted):
            self.faults[data.series] = "it may be the observed catalogue, but has no randoms here"
            cast.data = cast.data_randoms = cast.data_shifted = None
        elif cast.randoms and cast.data_randoms and cast.data_randoms.series is cast.randoms.series:
            cast.data_randoms = None

    def _parents(self, lead: Series) -> Role | None:
        wrong = "dark" if naming.programme(lead.example) == "bright" else "bright"
        named = [s for s in self.randoms if wrong not in naming.words(Path(s.example).name)]
        named = [s for s in named if not self._of_another(s, lead) and _is_of(s, "")]
        named.sort(key=lambda s: ("noveto" not in s.example, -len(s.files), s.example))
        found = (s for s in named[:_MOST_TRIED] if could_be_parent(self.folder / s.example))
        return next((Role(series, {}) for series in found), None)

    def _as_data(self, series: Series) -> tuple[object, ...]:
        size = sum(size_of(self.folder / file.path) for file in series.files)
        called = naming.is_called_data(series.example)
        return -len(series.caps), series.spelling, not called, -size, series.example

    def _first(self, ranked: list[Series]) -> Role | None:
        for series in ranked[:_MOST_TRIED]:
            if glances := self._open(series):
                return Role(series, glances)
        return None

    def _match(self, among: list[Series], lead: Role, whole: bool = False) -> Role | None:
        """The series most like ``lead`` in name, of those that cover its volume.

        With ``whole`` it must have all its caps.
        """
        mine, caps = lead.series.example, set(lead.series.caps)

        def unlikeness(series: Series) -> tuple[object, ...]:
            ours, theirs = set(naming.words(mine)), set(naming.words(series.example))
            return (
                not (lead.own and _own_slots(series, lead)),
                -len(caps & set(series.caps)),
                -len(ours & theirs) / len(ours | theirs | {""}),
                -len(set(lead.series.files[0].pieces[1::2]) & set(series.files[0].pieces[1::2])),
                series.spelling != lead.series.spelling,
                -size_of(self.folder / series.example) * len(series.files),
            )

        fitting = [series for series in among if not self._of_another(series, lead.series)]
        for series in sorted(fitting, key=unlikeness)[:_MOST_TRIED]:
            if not (glances := self._open(series) or self._open_archived(series, lead)):
                continue
            role = Role(series, glances, _own_slots(series, lead) if lead.own else ())
            if not (misfit := _misfit(role, lead, whole)):
                return role
            self.faults.setdefault(series, misfit)
        return None

    def _of_another(self, series: Series, lead: Series) -> bool:
        """Whether it is named for another tracer, or for a sibling of the lead."""
        ours, theirs = naming.tracers(lead.example), naming.tracers(series.example)
        beside = Path(series.example).parent == Path(lead.example).parent
        if beside and naming.are_other_selections(series.example, lead.example):
            return True
        if ours and theirs:
            return naming.are_other_tracers(ours, theirs)
        own, named = set(naming.words(lead.example)), set(naming.words(series.example))
        for sibling in self.galaxies:
            other = set(naming.words(sibling.example))
            alike = bool(sibling.counters) == bool(lead.counters) and sibling is not series
            differs = len(other - own) == len(own - other) == 1
            if alike and differs and other - own <= named and not own - other <= named:
                return True
        return False

    def _open(self, series: Series) -> dict[Cap, Glance] | None:
        """One file of each cap."""
        if series not in self._glances:
            try:
                self._glances[series] = {cap: self._one_of(series, cap) for cap in series.caps}
            except LincovError as error:
                self._glances[series] = None
                reason = str(error).removeprefix(f"{self.folder}/")
                self.faults[series] = reason.partition(": ")[2].partition(". ")[0].rstrip(".")
        return self._glances[series]

    def _open_archived(self, series: Series, lead: Role) -> dict[Cap, Glance] | None:
        """They go with the galaxies beside them, whose TARGETID they name."""
        beside = Path(series.example).parent == Path(lead.series.example).parent
        goes_with_them = _own_slots(series, lead) if lead.own else beside
        if not goes_with_them or not _is_of(series, "") or not _is_of(lead.series, ""):
            return None
        found = {
            cap: glance_at_archived(self.folder / series.of(cap)[0].path, galaxies)
            for cap, galaxies in lead.glances.items()
            if cap in series.caps
        }
        glances = {cap: glance for cap, glance in found.items() if glance}
        return glances if len(glances) == len(series.caps) else None

    def _one_of(self, series: Series, cap: Cap) -> Glance:
        files = series.of(cap)
        tried = files[:: max(len(files) // _TRIES, 1)][:_TRIES]
        for file in tried[:-1]:
            try:
                return glance_at(self.folder / file.path, self._h)
            except LincovError:
                continue
        return glance_at(self.folder / tried[-1].path, self._h)


def _is_of(series: Series, convention: str) -> bool:
    """From before reconstruction for "". A series that names no convention may be of either."""
    if not naming.is_reconstructed(series.example):
        return not convention
    return bool(convention) and naming.convention(series.example) in ("", convention)


def _as_mocks(series: Series) -> tuple[object, ...]:
    """The best comes first."""
    count = len(series.numbers(mock_counter(series)))
    return -count, -len(series.caps), series.spelling, series.example


def _own_slots(series: Series, mocks: Role) -> tuple[int, ...]:
    """Where each mock has its own of these files, the slots of its number."""
    wanted = mocks.series.numbers(mocks.own)
    for counter in sorted(series.counters, key=lambda c: len(series.numbers(c) ^ wanted)):
        numbers = series.numbers(counter)
        if len(numbers & wanted) < max(len(wanted) / 2, 2):
            continue
        # Files that all mocks share are numbered too, and a few mocks may have the same numbers.
        word, pieces = series.word_before(counter), series.files[0].pieces
        called_alike = word != "" and word == mocks.series.word_before(mocks.own)
        in_folders = "/" in "".join(pieces[counter[0] :])
        beside = Path(series.example).parent == Path(mocks.series.example).parent
        if called_alike or in_folders or len(numbers) > 20 or (beside and numbers == wanted):
            return counter
    return ()


def _misfit(role: Role, lead: Role, whole: bool) -> str:
    """Empty, if it fits."""
    if role.glance.on_sky != lead.glance.on_sky:
        return "it has other coordinates than the chosen catalogues"
    if role.own and any(role.series.pattern(cap, role.own) is None for cap in role.series.caps):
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
        for cap, ours in lead.glances.items()
        for own, theirs in role.glances.items()
        if cap == own or None in (cap, own)
    ]
    # Without caps, the lead is matched by all of the other's together.
    covered = [overlap(ours, theirs) for ours, theirs in pairs]
    covering = [overlap(theirs, ours) for ours, theirs in pairs]
    if (sum(covered) if None in wanted else min(covered)) < 0.6 or min(covering) < 0.5:
        return "it covers another volume than the chosen catalogues"
    return ""
