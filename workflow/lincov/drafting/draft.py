"""From a folder of catalogues to campaign files, and an account of how they were chosen."""

import os
from dataclasses import dataclass
from pathlib import Path

from lincov.covariance.fitted.fit import FEWEST_MOCKS
from lincov.drafting import naming
from lincov.drafting.box_keys import fills_a_box, put_box, stated_cosmology
from lincov.drafting.casting import Cast, Casting
from lincov.drafting.file_keys import FileKeys, require_plain
from lincov.drafting.glance import H
from lincov.drafting.listing import Listing, list_folder
from lincov.drafting.reading_keys import put_reading
from lincov.drafting.series import Series, series_of
from lincov.drafting.sheet import Sheet
from lincov.drafting.survey_keys import put_cosmology, put_survey
from lincov.errors import LincovError

_SHOWN = 12  # of the series that are left out
# By the largest separation: the width of a counted bin, and the data vector's lowest separation.
_BINS = {
    200: (4, 24),
    150: (5, 20),
    100: (5, 20),
    60: (3, 12),
    40: (2, 8),
    20: (1, 4),
    10: (0.5, 2),
}
_PAST_BAO = 150  # Mpc/h; the peak is at 105
_MANY_MOCKS = 500  # with fewer, the mocks' own estimate can seldom be inverted


@dataclass(frozen=True)
class Draft:
    files: dict[str, bytes]  # by name; the campaign to begin with comes first
    account: str


def draft_campaign(folder: Path, home: Path) -> Draft:
    """The files are meant for the folder ``home``. Nothing is written."""
    folder = Path(os.path.abspath(folder))
    listing = list_folder(folder)
    series = series_of(listing.files)
    casts = _casts(listing, casting := Casting(folder, series))
    stated = stated_cosmology(listing, casts[0].lead.glance.path)
    if "h" in stated and casts[0].lead.glance.needs_h:  # the lengths depend on it
        casts = _casts(listing, casting := Casting(folder, series, stated["h"]))
    prefix, beside = _prefixes(folder, home)
    files: dict[str, bytes] = {}
    lines: list[str] = []
    for cast, stem in zip(casts, ("campaign", "campaign-reconstructed"), strict=False):
        sheet = Sheet()
        _fill(FileKeys(sheet, cast, folder, prefix, beside), stem, stated)
        heading = (
            f"A lincov campaign, drafted from the files in {folder}. Read each line that is marked "
            "as a guess before you trust a result. Lengths are Mpc/h."
        )
        files |= {f"{stem}.yaml": sheet.text(heading).encode()} | sheet.files
        if cast is casts[0]:
            lines += _section(f"Guessed from {folder}:", sheet.found)
            to_check = sheet.to_check
        else:
            new = [line for line in sheet.found if f"  {line}" not in lines]
            to_check += [f"In {stem}.yaml: {n}" for n in sheet.to_check if n not in to_check]
            lines += _section(f"After reconstruction, in {stem}.yaml:", new)
    lines += _section("Left out:", _left_out(listing, casting, casts))
    return Draft(files, "\n".join(lines + _section("To check:", list(dict.fromkeys(to_check)))))


def _casts(listing: Listing, casting: Casting) -> list[Cast]:
    """Before and after reconstruction, as far as the folder has all that they need."""
    before, after = casting.cast(), None
    for convention in ("RecSym", "RecIso"):  # the first is that of DESI's analyses
        cast = casting.cast(convention, before)
        if cast and cast.shifted and cast.randoms and (cast.mocks or not (before and before.mocks)):
            after = cast
            break
        if not before:
            after = after or cast
    if not before and not after:
        raise LincovError(_nothing_found(listing, casting))
    return [cast for cast in (before, after) if cast]


def _prefixes(folder: Path, home: Path) -> tuple[str, str]:
    """Of the catalogues' paths, and of those of files beside the campaign.

    Paths start from the working directory, so they are absolute unless all is in or below it.
    """
    here, home = Path.cwd(), Path(os.path.abspath(home))
    prefix = os.path.join(folder, "")
    if home == here and folder.is_relative_to(here):
        prefix = "".join(f"{part}/" for part in folder.relative_to(here).parts)
    require_plain(prefix)
    return prefix, "" if home == here else os.path.join(home, "")


def _fill(keys: FileKeys, stem: str, stated: dict[str, float]) -> None:
    sheet, cast = keys.sheet, keys.cast
    glance = cast.lead.glance
    sheet.put(
        "output", stem.replace("campaign", "results"), "paths start from the working directory"
    )
    is_box = fills_a_box(glance)
    if is_box and not cast.shifted:
        cast.randoms = cast.data_randoms = None
    keys.put_paths()
    put_reading(sheet, cast)
    # Bins that reach half of a periodic box can keep the semi-analytic integrals from converging.
    if is_box:
        side = put_box(sheet, cast)
        usual, most = side / 3, side * (0.45 if cast.mocks else 1 / 3)
    else:
        extent = put_survey(keys, stem)
        usual, most = extent / 2, extent * 0.75
    if not is_box or glance.needs_h or stated:
        put_cosmology(sheet, stated, stated.get("h", H) if glance.needs_h else None)
    _put_bins(sheet, max(usual, _PAST_BAO) if most >= _PAST_BAO else usual)
    series = cast.lead.series
    if lacking := [cap for cap in series.caps if cap is not None and cap not in cast.caps]:
        sheet.to_check.append(
            f"{series.cap_name(lacking[0])} is left out, since it has no randoms."
        )
    if naming.is_reconstructed(series.example) and not cast.shifted:
        sheet.to_check.append(
            "The catalogues seem to be reconstructed, but no shifted randoms were found. Without "
            "them in randoms.shifted, xi is wrong."
        )
    if not cast.mocks:
        sheet.to_check.append(
            "No numbered mocks were found, so the covariance is the semi-analytic one of this one "
            "catalogue."
        )


def _put_bins(sheet: Sheet, farthest: float) -> None:
    reach = next((reach for reach in _BINS if reach <= farthest), None)
    width, lowest = _BINS[reach] if reach else (float(f"{farthest / 25:.1g}"), None)
    axis = {"min": 0, "max": reach or 20 * width, "width": width}
    sheet.guess("binning.s", axis, "within the volume")
    if axis["max"] < _PAST_BAO:
        sheet.to_check.append(
            f"The volume is small, so s ends at {axis['max']:g} Mpc/h. A fit of the BAO peak needs "
            f"about {_PAST_BAO}: raise binning.s.max, and `lincov plan` says if such pairs exist."
        )
    sheet.put("binning.mu_bins", 10)
    sheet.put("analysis.multipoles", [0, 2], "changing `analysis` counts no mock again")
    sheet.put("analysis.rebin", [2], "so many bins of s are joined")
    sheet.put("analysis.s_min", lowest or 4 * width)
    if 0 < sheet.mocks < FEWEST_MOCKS:
        sheet.to_check.append(
            f"{sheet.mocks} mocks give no usable covariance. A fit needs {FEWEST_MOCKS}."
        )
    elif 0 < sheet.mocks < _MANY_MOCKS:
        sheet.guess(
            "analysis.estimate", "fitted", "a model fitted to the mocks, since they are few"
        )


def _left_out(listing: Listing, casting: Casting, casts: list[Cast]) -> list[str]:
    used = {role.series for cast in casts for role in cast.roles}
    rest = [series for series in casting.galaxies + casting.randoms if series not in used]
    rest.sort(key=lambda series: -len(series.files))
    lines = [f"{one.title}: {_why(one, casting, casts)}" for one in rest[:_SHOWN]]
    if more := sum(len(series.files) for series in rest[_SHOWN:]):
        lines.append(f"{more:,} more files")
    if others := listing.others:
        examples = ", ".join(others[:3]) + (f" and {len(others) - 3:,} more" if others[3:] else "")
        lines.append(f"{examples}: no catalogues, by their names")
    return lines + [f"{name}: this folder cannot be read" for name in listing.closed[:_SHOWN]]


def _why(series: Series, casting: Casting, casts: list[Cast]) -> str:
    reconstructed = naming.is_reconstructed(series.example)
    cast = casts[-1] if reconstructed else casts[0]
    lead = cast.lead.series.example
    ours, theirs = naming.tracers(lead), naming.tracers(series.example)
    if (ours and theirs and ours != theirs) or naming.are_other_selections(lead, series.example):
        return "another tracer. Change the paths to use it, or add it as `tracer2`"
    taken = {naming.convention(role.series.example) for role in cast.roles}
    if "RecSym" in taken and naming.convention(series.example) == "RecIso":
        return "RecIso. The draft takes RecSym, as DESI's analyses do"
    if series in casting.faults:
        return casting.faults[series]
    if reconstructed and (
        not naming.is_reconstructed(lead) or naming.convention(series.example) not in taken
    ):
        return "reconstructed, and without all the mocks and randoms that go with it"
    if series in casting.randoms:
        return "a box needs no randoms" if fills_a_box(cast.lead.glance) else "other randoms"
    if not cast.mocks:
        return "a campaign has one observed catalogue"
    return (
        "another set, of which a campaign takes one" if series.counters else "not one of the mocks"
    )


def _nothing_found(listing: Listing, casting: Casting) -> str:
    start = "`lincov init` without --from writes a campaign to fill in by hand."
    if not listing.files and not listing.others and not listing.closed:
        return f"{listing.folder} has no files. {start}"
    if casting.randoms and not casting.galaxies:
        return f"{listing.folder} has randoms, but neither mocks nor data. {start}"
    faults = [f"  {series.title}: {fault}." for series, fault in casting.faults.items()]
    faults += [f"  {name}: this folder cannot be read." for name in listing.closed]
    return "\n".join(
        [
            f"{listing.folder} has no catalogue with RA, Dec and redshift, or with x, y and z.",
            *faults[:5],
            start,
        ]
    )


def _section(title: str, lines: list[str]) -> list[str]:
    return [title, *(f"  {line}" for line in lines), ""] if lines else []
