"""From a folder of catalogues to campaign files, and an account of how they were chosen."""

import os
from dataclasses import dataclass
from pathlib import Path

from lincov.covariance.fitted.fit import FEWEST_MOCKS
from lincov.drafting import naming
from lincov.drafting.box_keys import fills_a_box, put_box, stated_cosmology
from lincov.drafting.draft_file import DraftFile
from lincov.drafting.file_keys import FileKeys, require_plain
from lincov.drafting.listing import Listing, list_folder
from lincov.drafting.measured import MeasuredSeries, fill_measured, measured_among
from lincov.drafting.reading_keys import put_reading
from lincov.drafting.roles import RoleFinder, Roles
from lincov.drafting.series import Series, series_of
from lincov.drafting.survey_keys import put_cosmology, put_survey
from lincov.errors import LincovError

_STEMS, _JOINT = ("campaign", "campaign-reconstructed"), "campaign-joint.yaml"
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
    measured = measured_among(folder, series)
    tables = {file for one in measured for file in one.series.files}
    others = [one for one in series if one.files[0] not in tables]
    if measured and measured[0].series.counters and not RoleFinder(folder, others).by_role():
        return _of_measured(folder, home, measured)
    choices = _choices(listing, finder := RoleFinder(folder, series))
    stated = stated_cosmology(listing, choices[0].lead.summary.path)
    if "h" in stated and choices[0].lead.summary.needs_h:  # the lengths depend on it
        choices = _choices(listing, finder := RoleFinder(folder, series, stated["h"]))
    prefix, beside = _prefixes(folder, home)
    files: dict[str, bytes] = {}
    lines: list[str] = []
    for by_role, stem in zip(choices, _STEMS, strict=False):
        draft_file = DraftFile()
        _fill(FileKeys(draft_file, by_role, folder, prefix, beside), stem, stated)
        files |= {f"{stem}.yaml": draft_file.text(_heading(folder)).encode()} | draft_file.files
        if by_role is choices[0]:
            lines += _section(f"Guessed from {folder}:", draft_file.found)
            to_check = draft_file.to_check
        else:
            new = [line for line in draft_file.found if f"  {line}" not in lines]
            to_check += [f"In {stem}.yaml: {n}" for n in draft_file.to_check if n not in to_check]
            lines += _section(f"After reconstruction, in {stem}.yaml:", new)
    if len(choices) > 1 and all(by_role.mocks for by_role in choices):
        files[_JOINT] = _joint_draft(beside).encode()
        lines += [f"{_JOINT} joins the two. Run it after them, for their joint covariance.", ""]
    lines += _section("Left out:", _left_out(listing, finder, choices))
    return Draft(files, "\n".join(lines + _section("To check:", list(dict.fromkeys(to_check)))))


def _of_measured(folder: Path, home: Path, measured: list[MeasuredSeries]) -> Draft:
    fill_measured(draft_file := DraftFile(), measured, _prefixes(folder, home)[0])
    _put_estimate(draft_file)
    lines = _section(f"Guessed from {folder}:", draft_file.found)
    lines += _section("To check:", draft_file.to_check[:_SHOWN])
    return Draft({"campaign.yaml": draft_file.text(_heading(folder)).encode()}, "\n".join(lines))


def _heading(folder: Path) -> str:
    return (
        f"A lincov campaign, drafted from the files in {folder}. Read each line that is marked "
        "as a guess before you trust a result. Lengths are Mpc/h."
    )


def _joint_draft(beside: str) -> str:
    draft_file = DraftFile()
    draft_file.put("output", "results-joint")
    for name, stem in zip(("pre", "post"), _STEMS, strict=True):
        draft_file.put(f"join.{name}.campaign", f"{beside}{stem}.yaml")
        draft_file.put(f"join.{name}.s_range", [None, None], "the scales that your fit takes")
    draft_file.put("join.post.compress", False, "true gives its BAO parameters in its place")
    return draft_file.text(
        "The joint covariance before and after reconstruction. It counts nothing, and takes the "
        "results of the two campaigns by the numbers of their mocks."
    )


def _choices(listing: Listing, finder: RoleFinder) -> list[Roles]:
    """Before and after reconstruction, as far as the folder has all that they need."""
    before, after = finder.by_role(), None
    for convention in ("RecSym", "RecIso"):  # the first is that of DESI's analyses
        by_role = finder.by_role(convention, before)
        if (
            by_role
            and by_role.shifted
            and by_role.randoms
            and (by_role.mocks or not (before and before.mocks))
        ):
            after = by_role
            break
        if not before:
            after = after or by_role
    if not before and not after:
        raise LincovError(_nothing_found(listing, finder))
    return [by_role for by_role in (before, after) if by_role]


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
    draft_file, by_role = keys.draft_file, keys.by_role
    summary = by_role.lead.summary
    draft_file.put(
        "output", stem.replace("campaign", "results"), "paths start from the working directory"
    )
    is_box = fills_a_box(summary)
    if is_box and not by_role.shifted:
        by_role.randoms = by_role.data_randoms = None
    keys.put_paths()
    put_reading(draft_file, by_role)
    # Bins that reach half of a periodic box can keep the semi-analytic integrals from converging.
    if is_box:
        side = put_box(draft_file, by_role)
        usual, most = side / 3, side * (0.45 if by_role.mocks else 1 / 3)
    else:
        extent = put_survey(keys, stem)
        usual, most = extent / 2, extent * 0.75
    if not is_box or summary.needs_h or stated:
        put_cosmology(draft_file, stated, summary.needs_h)
    _put_bins(draft_file, max(usual, _PAST_BAO) if most >= _PAST_BAO else usual)
    series = by_role.lead.series
    if lacking := [cap for cap in series.caps if cap is not None and cap not in by_role.caps]:
        draft_file.to_check.append(
            f"{series.cap_name(lacking[0])} is left out, since it has no randoms."
        )
    if naming.is_reconstructed(series.example) and not by_role.shifted:
        draft_file.to_check.append(
            "The catalogues seem to be reconstructed, but no shifted randoms were found. Without "
            "them in randoms.shifted, xi is wrong."
        )
    if not by_role.mocks:
        draft_file.to_check.append(
            "No numbered mocks were found, so the covariance is the semi-analytic one of this one "
            "catalogue."
        )


def _put_bins(draft_file: DraftFile, farthest: float) -> None:
    reach = next((reach for reach in _BINS if reach <= farthest), None)
    width, lowest = _BINS[reach] if reach else (float(f"{farthest / 25:.1g}"), None)
    axis = {"min": 0, "max": reach or 20 * width, "width": width}
    draft_file.guess("binning.s", axis, "within the volume")
    if axis["max"] < _PAST_BAO:
        draft_file.to_check.append(
            f"The volume is small, so s ends at {axis['max']:g} Mpc/h. A fit of the BAO peak needs "
            f"about {_PAST_BAO}: raise binning.s.max, and `lincov plan` says if such pairs exist."
        )
    draft_file.put("binning.mu_bins", 10)
    draft_file.put("analysis.multipoles", [0, 2], "changing `analysis` counts no mock again")
    draft_file.put("analysis.rebin", [2], "so many bins of s are joined")
    draft_file.put("analysis.s_min", lowest or 4 * width)
    _put_estimate(draft_file)


def _put_estimate(draft_file: DraftFile) -> None:
    if 0 < draft_file.mocks < FEWEST_MOCKS:
        draft_file.to_check.append(
            f"{draft_file.mocks} mocks give no usable covariance. A fit needs {FEWEST_MOCKS}."
        )
    elif 0 < draft_file.mocks < _MANY_MOCKS:
        draft_file.guess(
            "analysis.estimate", "fitted", "a model fitted to the mocks, since they are few"
        )


def _left_out(listing: Listing, finder: RoleFinder, choices: list[Roles]) -> list[str]:
    used = {role.series for by_role in choices for role in by_role.roles}
    rest = [series for series in finder.galaxies + finder.randoms if series not in used]
    rest.sort(key=lambda series: -len(series.files))
    lines = [f"{one.title}: {_why(one, finder, choices)}" for one in rest[:_SHOWN]]
    if more := sum(len(series.files) for series in rest[_SHOWN:]):
        lines.append(f"{more:,} more files")
    if others := listing.others:
        examples = ", ".join(others[:3]) + (f" and {len(others) - 3:,} more" if others[3:] else "")
        lines.append(f"{examples}: no catalogues, by their names")
    return lines + [f"{name}: this folder cannot be read" for name in listing.closed[:_SHOWN]]


def _why(series: Series, finder: RoleFinder, choices: list[Roles]) -> str:
    reconstructed = naming.is_reconstructed(series.example)
    by_role = choices[-1] if reconstructed else choices[0]
    lead = by_role.lead.series.example
    ours, theirs = naming.tracers(lead), naming.tracers(series.example)
    if (ours and theirs and ours != theirs) or naming.are_other_selections(lead, series.example):
        return "another tracer. Change the paths to use it, or add it as `tracer2`"
    taken = {naming.convention(role.series.example) for role in by_role.roles}
    if "RecSym" in taken and naming.convention(series.example) == "RecIso":
        return "RecIso. The draft takes RecSym, as DESI's analyses do"
    if series in finder.faults:
        return finder.faults[series]
    if reconstructed and (
        not naming.is_reconstructed(lead) or naming.convention(series.example) not in taken
    ):
        return "reconstructed, and without all the mocks and randoms that go with it"
    if series in finder.randoms:
        return "a box needs no randoms" if fills_a_box(by_role.lead.summary) else "other randoms"
    if not by_role.mocks:
        return "a campaign has one observed catalogue"
    return (
        "another set, of which a campaign takes one" if series.counters else "not one of the mocks"
    )


def _nothing_found(listing: Listing, finder: RoleFinder) -> str:
    start = "`lincov init` without --from writes a campaign to fill in by hand."
    if not listing.files and not listing.others and not listing.closed:
        return f"{listing.folder} has no files. {start}"
    if finder.randoms and not finder.galaxies:
        return f"{listing.folder} has randoms, but neither mocks nor data. {start}"
    faults = [f"  {series.title}: {fault}." for series, fault in finder.faults.items()]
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
