"""The keys that say which files a campaign reads."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from lincov.catalogs.parts import size_of
from lincov.drafting.draft_file import DraftFile
from lincov.drafting.naming import CAP, programme
from lincov.drafting.roles import FileRole, Roles
from lincov.drafting.series import Cap
from lincov.errors import LincovError
from lincov.settings.paths import fill, has_wildcards, is_template, matches
from lincov.sources.absent import in_words
from lincov.sources.random_files import MAX_FILES

_MOST_EXCLUDED = 5000
_ODD_SIZE = 0.3  # a file that differs so much from the usual size is named


@dataclass(frozen=True)
class FileKeys:
    draft_file: DraftFile
    by_role: Roles
    folder: Path
    prefix: str  # of every path in the campaign file: the folder, and a /
    beside: str  # likewise, of the files that are written beside the campaign

    @property
    def regions(self) -> dict[str | None, Cap]:
        """One cap needs no region."""
        caps, series = self.by_role.caps, self.by_role.lead.series
        if len(caps) == 1:
            return {None: caps[0]}
        return {series.cap_name(cap): cap for cap in caps if cap is not None}

    def put_paths(self) -> None:
        by_role, draft_file = self.by_role, self.draft_file
        if None not in self.regions:
            draft_file.guess("regions", list(self.regions), "galactic caps, each counted by itself")
            draft_file.found.append(f"Regions: {', '.join(map(str, self.regions))}")
        if by_role.mocks:
            self._put_mocks(by_role.mocks)
        if by_role.data:
            self._put("data.path", "Data", by_role.data, "the observed catalogue")
        for key, title, role in (
            ("randoms.path", "Randoms", by_role.randoms),
            ("randoms.shifted", "Shifted randoms", by_role.shifted),
            ("data.randoms.path", "Randoms of the data", by_role.data_randoms),
            ("data.randoms.shifted", "Shifted randoms of the data", by_role.data_shifted),
        ):
            if role:
                reason = "each mock has its own" if role.mock_slots else "by their names"
                self._put(key, title, role, reason)
        for key, randoms, galaxies in (
            ("randoms.coordinates_from", by_role.randoms, by_role.lead),
            ("data.randoms.coordinates_from", by_role.data_randoms, by_role.data),
        ):
            if randoms and galaxies and randoms.summary.is_archived:
                self._put_coordinates(key, galaxies)

    def _put_coordinates(self, key: str, galaxies: FileRole) -> None:
        draft_file, series = self.draft_file, galaxies.series
        if parents := self.by_role.parents:
            self._put(f"{key}.randoms", "Parent randoms", parents, "RA and Dec, by TARGETID")
        else:
            name = f"{programme(series.example)}_*_full_noveto.ran.h5"
            draft_file.put(
                f"{key}.randoms", f"FILL-IN/{name}", "NOT FOUND: RA and Dec, by TARGETID"
            )
            draft_file.to_check.append(
                f"The randoms have no coordinates, and their parent randoms are not here. Fill in "
                f"{key}.randoms. DESI keeps them with the observed catalogues, as {name}."
            )
        if len(series.caps) > 1:
            both = [
                self._whole(series.pattern(cap, galaxies.mock_slots) or "", None)
                for cap in series.caps
            ]
            draft_file.guess(
                f"{key}.galaxies", both, "the redshifts, by TARGETID_DATA, from either cap"
            )

    def _put(self, key: str, title: str, role: FileRole, reason: str) -> None:
        values: dict[str | None, object] = {}
        for name, cap in self.regions.items():
            caps = [cap] if cap in role.series.caps else role.series.caps
            paths = [path for cap_name in caps for path in self._patterns(role, cap_name, name)]
            values[name] = paths[0] if len(paths) == 1 else paths
        self.draft_file.put_by_region(key, values, reason)
        self.draft_file.found.append(f"{title}: {role.series.title}")

    def _patterns(self, role: FileRole, cap: Cap, region: str | None) -> list[str]:
        """One, or a list where a glob would take in other files too."""
        series, files = role.series, role.series.of(cap)
        if all(counter == role.mock_slots for counter in series.counters):
            return [self._whole(series.pattern(cap, role.mock_slots) or "", region)]
        mock = int(files[0].pieces[role.mock_slots[0]]) if role.mock_slots else 0
        if role.mock_slots:
            files = [file for file in files if int(file.pieces[role.mock_slots[0]]) == mock]
        of_mocks = series is self.by_role.lead.series
        wanted = {str(self.folder / file.path) for file in files}
        for wild in ("*", "[0-9]", "[0-9]*"):
            pattern = series.pattern(cap, role.mock_slots, wild) or ""
            found = matches(str(fill(os.path.join(glob.escape(str(self.folder)), pattern), mock)))
            if set(found) == wanted and (len(found) <= MAX_FILES or of_mocks):
                return [self._whole(pattern, region, is_glob=True)]
        if of_mocks:
            raise LincovError(
                f"{series.title}: no template or glob names just these mocks. Link them into one "
                "folder, as mock_0, mock_1 and so on."
            )
        others = [
            slot for counter in series.counters if counter != role.mock_slots for slot in counter
        ]
        listed = (
            part.pattern(cap, role.mock_slots) for part in series.split(others) if part.of(cap)
        )
        return [self._whole(pattern or "", region) for pattern in listed][:MAX_FILES]

    def _whole(self, pattern: str, region: str | None, is_glob: bool = False) -> str:
        pattern = CAP.sub(lambda found: "{region}" if found[0] == region else found[0], pattern)
        return (glob.escape(self.prefix) if is_glob else self.prefix) + pattern

    def _put_mocks(self, mocks: FileRole) -> None:
        draft_file, series = self.draft_file, mocks.series
        draft_file.put("mocks.source", "files")
        sizes = {file: size_of(self.folder / file.path) for file in series.files}
        present = self._complete(mocks, {file.path for file, size in sizes.items() if not size})
        if len(present) < 2:
            raise LincovError(
                f"{series.title}: fewer than two of these mocks have all their files."
            )
        draft_file.mocks = len(present)
        first, count = min(present), max(present) - min(present) + 1
        paired = len(self.regions) > 1 or any(
            r.mock_slots for r in self.by_role.roles if r is not mocks
        )
        by_template = len(series.counters) == 1 and all(
            series.pattern(cap, mocks.mock_slots) for cap in self.by_role.caps
        )
        if by_template and count - len(present) <= (_MOST_EXCLUDED if paired else len(present)):
            self._put("mocks.path", "Mocks", mocks, "{id} is the mock's number")
            if first:
                draft_file.guess("mocks.first_id", first, "the lowest number")
            draft_file.guess("mocks.count", count, f"numbers {first} to {max(present)}")
            if gaps := sorted(set(range(first, first + count)) - present):
                draft_file.guess("mocks.exclude", gaps, "a file of each is missing or empty")
            if lacking := {*gaps, *series.numbers(mocks.mock_slots)} - present:
                draft_file.to_check.append(
                    f"Left out for a missing or empty file: {in_words(lacking)}."
                )
        elif paired:
            raise LincovError(
                f"{series.title}: their numbers do not run in a row, so the files of one mock "
                "cannot be paired up. Link them into one folder, with the numbers 0, 1 and so on."
            )
        else:
            (pattern,) = self._patterns(
                FileRole(series, mocks.summaries), self.by_role.caps[0], None
            )
            draft_file.guess("mocks.path", pattern, "a glob, since the numbers do not run in a row")
            draft_file.found.append(f"Mocks: {series.title}")
            return
        usual = {cap: median(sizes[file] for file in series.of(cap)) for cap in self.by_role.caps}
        odd = {
            int(file.pieces[mocks.mock_slots[0]])
            for file, size in sizes.items()
            if file.cap in usual and abs(size - usual[file.cap]) > _ODD_SIZE * usual[file.cap]
        }
        if odd := odd & present:
            draft_file.to_check.append(
                f"Far from the usual file size, but kept: {in_words(odd)}. A broken mock belongs "
                "in mocks.exclude."
            )

    def _complete(self, mocks: FileRole, empty: set[str]) -> set[int]:
        """The numbers of the mocks that have all their files."""
        present = mocks.series.numbers(mocks.mock_slots)
        for role in self.by_role.roles:
            for cap in self.by_role.caps if role.mock_slots else ():
                present &= role.series.numbers(
                    role.mock_slots, cap if cap in role.series.caps else "any"
                )
        hollow = (file for file in mocks.series.files if file.path in empty)
        return present - {
            int(f.pieces[mocks.mock_slots[0]]) for f in hollow if f.cap in self.by_role.caps
        }


def require_plain(prefix: str) -> None:
    """A campaign file has no way to say that a folder's name is not a pattern."""
    if has_wildcards(prefix) or is_template(prefix) or "{region}" in prefix:
        raise LincovError(
            f"{prefix} has *, ?, [ or a name in braces, which a campaign takes for a pattern. Make "
            "a link to it with a plainer name, and give that to --from."
        )
