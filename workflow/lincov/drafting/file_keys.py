"""The keys that say which files a campaign reads."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from lincov.drafting.casting import Cast, Role
from lincov.drafting.glance import size_of
from lincov.drafting.naming import CAP, programme
from lincov.drafting.series import Cap
from lincov.drafting.sheet import Sheet
from lincov.errors import LincovError
from lincov.settings.paths import fill, has_wildcards, is_template, matches
from lincov.sources.absent import in_words
from lincov.sources.random_files import MAX_FILES

_MOST_EXCLUDED = 5000
_ODD_SIZE = 0.3  # a file that differs so much from the usual size is named


@dataclass(frozen=True)
class FileKeys:
    sheet: Sheet
    cast: Cast
    folder: Path
    prefix: str  # of every path in the campaign file: the folder, and a /
    beside: str  # likewise, of the files that are written beside the campaign

    @property
    def regions(self) -> dict[str | None, Cap]:
        """One cap needs no region."""
        caps, series = self.cast.caps, self.cast.lead.series
        if len(caps) == 1:
            return {None: caps[0]}
        return {series.cap_name(cap): cap for cap in caps if cap is not None}

    def put_paths(self) -> None:
        cast, sheet = self.cast, self.sheet
        if None not in self.regions:
            sheet.guess("regions", list(self.regions), "galactic caps, each counted by itself")
            sheet.found.append(f"Regions: {', '.join(map(str, self.regions))}")
        if cast.mocks:
            self._put_mocks(cast.mocks)
        if cast.data:
            self._put("data.path", "Data", cast.data, "the observed catalogue")
        for key, title, role in (
            ("randoms.path", "Randoms", cast.randoms),
            ("randoms.shifted", "Shifted randoms", cast.shifted),
            ("data.randoms.path", "Randoms of the data", cast.data_randoms),
            ("data.randoms.shifted", "Shifted randoms of the data", cast.data_shifted),
        ):
            if role:
                reason = "each mock has its own" if role.own else "by their names"
                self._put(key, title, role, reason)
        for key, randoms, galaxies in (
            ("randoms.coordinates_from", cast.randoms, cast.lead),
            ("data.randoms.coordinates_from", cast.data_randoms, cast.data),
        ):
            if randoms and galaxies and randoms.glance.is_archived:
                self._put_coordinates(key, galaxies)

    def _put_coordinates(self, key: str, galaxies: Role) -> None:
        sheet, series = self.sheet, galaxies.series
        if parents := self.cast.parents:
            self._put(f"{key}.randoms", "Parent randoms", parents, "RA and Dec, by TARGETID")
        else:
            name = f"{programme(series.example)}_*_full_noveto.ran.h5"
            sheet.put(f"{key}.randoms", f"FILL-IN/{name}", "NOT FOUND: RA and Dec, by TARGETID")
            sheet.to_check.append(
                f"The randoms have no coordinates, and their parent randoms are not here. Fill in "
                f"{key}.randoms. DESI keeps them with the observed catalogues, as {name}."
            )
        if len(series.caps) > 1:
            both = [
                self._whole(series.pattern(cap, galaxies.own) or "", None) for cap in series.caps
            ]
            sheet.guess(f"{key}.galaxies", both, "the redshifts, by TARGETID_DATA, from either cap")

    def _put(self, key: str, title: str, role: Role, reason: str) -> None:
        values: dict[str | None, object] = {}
        for name, cap in self.regions.items():
            caps = [cap] if cap in role.series.caps else role.series.caps
            paths = [path for own in caps for path in self._patterns(role, own, name)]
            values[name] = paths[0] if len(paths) == 1 else paths
        self.sheet.put_by_region(key, values, reason)
        self.sheet.found.append(f"{title}: {role.series.title}")

    def _patterns(self, role: Role, cap: Cap, region: str | None) -> list[str]:
        """One, or a list where a glob would take in other files too."""
        series, files = role.series, role.series.of(cap)
        if all(counter == role.own for counter in series.counters):
            return [self._whole(series.pattern(cap, role.own) or "", region)]
        mock = int(files[0].pieces[role.own[0]]) if role.own else 0
        if role.own:
            files = [file for file in files if int(file.pieces[role.own[0]]) == mock]
        of_mocks = series is self.cast.lead.series
        wanted = {str(self.folder / file.path) for file in files}
        for wild in ("*", "[0-9]", "[0-9]*"):
            pattern = series.pattern(cap, role.own, wild) or ""
            found = matches(str(fill(os.path.join(glob.escape(str(self.folder)), pattern), mock)))
            if set(found) == wanted and (len(found) <= MAX_FILES or of_mocks):
                return [self._whole(pattern, region, is_glob=True)]
        if of_mocks:
            raise LincovError(
                f"{series.title}: no template or glob names just these mocks. Link them into one "
                "folder, as mock_0, mock_1 and so on."
            )
        others = [slot for counter in series.counters if counter != role.own for slot in counter]
        listed = (part.pattern(cap, role.own) for part in series.split(others) if part.of(cap))
        return [self._whole(pattern or "", region) for pattern in listed][:MAX_FILES]

    def _whole(self, pattern: str, region: str | None, is_glob: bool = False) -> str:
        pattern = CAP.sub(lambda found: "{region}" if found[0] == region else found[0], pattern)
        return (glob.escape(self.prefix) if is_glob else self.prefix) + pattern

    def _put_mocks(self, mocks: Role) -> None:
        sheet, series = self.sheet, mocks.series
        sheet.put("mocks.source", "files")
        sizes = {file: size_of(self.folder / file.path) for file in series.files}
        present = self._complete(mocks, {file.path for file, size in sizes.items() if not size})
        if len(present) < 2:
            raise LincovError(
                f"{series.title}: fewer than two of these mocks have all their files."
            )
        sheet.mocks = len(present)
        first, count = min(present), max(present) - min(present) + 1
        paired = len(self.regions) > 1 or any(r.own for r in self.cast.roles if r is not mocks)
        by_template = len(series.counters) == 1 and all(
            series.pattern(cap, mocks.own) for cap in self.cast.caps
        )
        if by_template and count - len(present) <= (_MOST_EXCLUDED if paired else len(present)):
            self._put("mocks.path", "Mocks", mocks, "{id} is the mock's number")
            if first:
                sheet.guess("mocks.first_id", first, "the lowest number")
            sheet.guess("mocks.count", count, f"numbers {first} to {max(present)}")
            if gaps := sorted(set(range(first, first + count)) - present):
                sheet.guess("mocks.exclude", gaps, "a file of each is missing or empty")
            if lacking := {*gaps, *series.numbers(mocks.own)} - present:
                sheet.to_check.append(f"Left out for a missing or empty file: {in_words(lacking)}.")
        elif paired:
            raise LincovError(
                f"{series.title}: their numbers do not run in a row, so the files of one mock "
                "cannot be paired up. Link them into one folder, with the numbers 0, 1 and so on."
            )
        else:
            (pattern,) = self._patterns(Role(series, mocks.glances), self.cast.caps[0], None)
            sheet.guess("mocks.path", pattern, "a glob, since the numbers do not run in a row")
            sheet.found.append(f"Mocks: {series.title}")
            return
        usual = {cap: median(sizes[file] for file in series.of(cap)) for cap in self.cast.caps}
        odd = {
            int(file.pieces[mocks.own[0]])
            for file, size in sizes.items()
            if file.cap in usual and abs(size - usual[file.cap]) > _ODD_SIZE * usual[file.cap]
        }
        if odd := odd & present:
            sheet.to_check.append(
                f"Far from the usual file size, but kept: {in_words(odd)}. A broken mock belongs "
                "in mocks.exclude."
            )

    def _complete(self, mocks: Role, empty: set[str]) -> set[int]:
        """The numbers of the mocks that have all their files."""
        present = mocks.series.numbers(mocks.own)
        for role in self.cast.roles:
            for cap in self.cast.caps if role.own else ():
                present &= role.series.numbers(role.own, cap if cap in role.series.caps else "any")
        hollow = (file for file in mocks.series.files if file.path in empty)
        return present - {int(f.pieces[mocks.own[0]]) for f in hollow if f.cap in self.cast.caps}


def require_plain(prefix: str) -> None:
    """A campaign file has no way to say that a folder's name is not a pattern."""
    if has_wildcards(prefix) or is_template(prefix) or "{region}" in prefix:
        raise LincovError(
            f"{prefix} has *, ?, [ or a name in braces, which a campaign takes for a pattern. Make "
            "a link to it with a plainer name, and give that to --from."
        )
