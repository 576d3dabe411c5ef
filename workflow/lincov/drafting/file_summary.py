"""Open one file, and take from it what a draft needs."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lincov.catalogs.formats import open_table
from lincov.catalogs.parts import size_of
from lincov.catalogs.plan import Reading, ReadingPlan, make_plan
from lincov.catalogs.read import good_rows, open_catalog
from lincov.catalogs.selection import Columns
from lincov.catalogs.table import Column, Table
from lincov.drafting.columns import name_columns, other_redshift
from lincov.errors import LincovError
from lincov.files import text_blocks
from lincov.survey.catalog import Floats
from lincov.survey.cosmology import Cosmology
from lincov.survey.sky import MAX_REDSHIFT, Distances

OMEGA_M, H = 0.315, 0.674  # Planck 2018; they stand in for what no catalogue states
DISTANCES = Distances(Cosmology(OMEGA_M))
_ROWS = 100_000  # that are looked at, from all over the file
LARGE_TEXT = 1 << 25  # bytes, from which only some lines are parsed
_TO_NAME = 5000
_FEWEST = 10
_MOST_COLUMNS = 24  # without names


@dataclass(frozen=True, eq=False)
class FileSummary:
    path: Path
    names: tuple[str, ...]
    columns: Columns | None  # the setting, where lincov would not find them by itself
    roles: dict[str, str]  # the names of the coordinates' columns
    has_bad_rows: bool
    needs_h: bool
    in_radians: bool  # by the look of the angles, whose unit the file does not state
    has_velocities: bool
    positions: Floats  # of some rows, in Mpc/h
    redshifts: Floats | None  # of the same rows. None where the file has x, y and z
    share: float  # of the sound rows, that those are
    is_archived: bool = False  # randoms without coordinates; see summarise_archived

    @property
    def on_sky(self) -> bool:
        return self.redshifts is not None

    def rows_within(self, limits: tuple[float, float] | None) -> float:
        if self.redshifts is None or limits is None:
            return len(self.positions) / self.share
        return (
            float(((self.redshifts >= limits[0]) & (self.redshifts < limits[1])).sum()) / self.share
        )


def summarise(path: Path, h: float = H) -> FileSummary:
    """Raises if it is no catalogue."""
    if not size_of(path):  # which also keeps a pipe from being opened
        raise LincovError(f"{path}: the file is empty, or is not there.")
    if path.is_file() and size_of(path) > LARGE_TEXT:
        # It fails for a file that is no text, or that states its number of rows.
        with suppress(LincovError, OSError), TemporaryDirectory() as scratch:
            share = _thin(path, thinned := Path(scratch, path.name))
            summary = _summarise(thinned, h)
            return replace(summary, path=path, share=summary.share * share)
    return _summarise(path, h)


def _thin(path: Path, thinned: Path) -> float:
    """Copy the first lines of each block of a text. Gives the share that they are."""
    share, whole = LARGE_TEXT / 4 / size_of(path), 0
    with thinned.open("wb") as copy:
        for block in text_blocks(path):
            least = 0 if whole else 1 << 14  # the header
            copy.write(block[: block.find(b"\n", max(int(share * len(block)), least)) + 1])
            whole += len(block)
        return copy.tell() / whole


def _summarise(path: Path, h: float) -> FileSummary:
    with open_catalog(path, Reading()) as table:
        plan = _plan(path, table, h)
        part = table.spaced(plan.columns[0], _ROWS)
        values = plan.read(part, plan.columns, lenient=True)
    sound = good_rows(plan, part, values, weights=None, drop=True, whole=False)
    if sound.sum() < max(_FEWEST, len(sound) / 2):
        raise LincovError(f"{path}: only {sound.sum()} of its rows are points.")
    rows = table.lengths[plan.columns[0]] if table.read_rows else len(sound)
    kept = np.flatnonzero(sound)[:: max(int(sound.sum()) // _ROWS, 1)]
    if radians := plan.may_be_radians(values, sound):
        values |= {plan.roles[role]: np.degrees(values[plan.roles[role]]) for role in ("ra", "dec")}
    redshifts = values[plan.roles["redshift"]][kept] if "redshift" in plan.roles else None
    if "distance" in plan.roles:
        grid = np.linspace(0, MAX_REDSHIFT, 30_001)
        redshifts = np.interp(values[plan.roles["distance"]][kept], DISTANCES(grid), grid)
    names = tuple(plan.chosen.names)
    return FileSummary(
        path,
        names,
        plan.how.columns,
        {
            "cz" if role == "redshift" and plan.factors[k] != 1 else role: names[k]
            for role, k in plan.roles.items()
        },
        not sound.all(),
        plan.needs_h,
        radians,
        plan.chosen.find("vz") is not None,
        plan.positions(values, kept),
        redshifts,
        share=len(kept) / (rows * sound.mean()),
    )


def _plan(path: Path, table: Table, h: float) -> ReadingPlan:
    def plan_for(columns: Columns | None) -> ReadingPlan:
        return make_plan(path, table, Reading(columns, "none", distances=DISTANCES, h=h))

    if table.names_are_prose or not any(table.names):
        if (columns := name_columns(_all_columns(table))) is None:
            raise LincovError(f"{path}: its columns have no names, and look like no coordinates.")
        return plan_for(columns)
    try:
        return plan_for(None)
    except LincovError:
        if (redshift := other_redshift(table.names)) is None:
            raise
        return plan_for({"redshift": redshift})


def _all_columns(table: Table) -> list[Column]:
    """Of some rows that are numbers throughout."""
    if not 3 <= len(table.names) <= _MOST_COLUMNS:
        return []
    values = np.array(table.spaced(0, _TO_NAME).read(range(len(table.names)), True))
    values = values[:, np.isfinite(values).all(axis=0)]
    return list(values[:, :: max(values.shape[1] // _TO_NAME, 1)])


def overlap(one: FileSummary, other: FileSummary) -> float:
    """The share of the first one's points that lie where the other has some, roughly."""
    low, high = np.quantile(np.r_[one.positions, other.positions], [0.001, 0.999], axis=0)
    # Cells are wide enough for the sparser catalogue to leave few of its own empty.
    across = np.clip((len(other.positions) / 30) ** (1 / 3), 2, 12)
    side = max(float(np.max(high - low)) / across, 1e-9)

    def cells(summary: FileSummary) -> Floats:
        return np.floor((summary.positions - low) / side) @ [1, 1e3, 1e6]

    return float(np.isin(cells(one), cells(other)).mean())


def _rows_by_column(path: Path) -> dict[str, int]:
    """By name, without the group. Empty if the file is no table with a length."""
    if size_of(path):
        with suppress(LincovError), open_table(path) as table:
            return dict(zip(_bare(table.names), table.lengths, strict=False))
    return {}


def _bare(names: tuple[str, ...]) -> list[str]:
    return [name.rpartition("/")[2].upper() for name in names]


def could_be_parent(path: Path) -> bool:
    """Randoms with redshifts have been cut to one catalogue's footprint."""
    names = _rows_by_column(path).keys()
    return names >= {"TARGETID", "RA", "DEC"} and "Z" not in names


def summarise_archived(path: Path, galaxies: FileSummary) -> FileSummary | None:
    """Of randoms as DESI archives them (catalogs/archived_randoms.py). None for any other file.

    They hold no coordinates, so the galaxies stand for their volume and n(z).
    """
    rows = _rows_by_column(path)
    if "RA" in rows or not rows.keys() >= {"TARGETID", "TARGETID_DATA"} or not galaxies.on_sky:
        return None
    return replace(
        galaxies,
        path=path,
        names=tuple(dict.fromkeys([*rows, *_bare(galaxies.names)])),
        columns=None,
        has_bad_rows=False,
        share=len(galaxies.positions) / max(rows["TARGETID"], 1),
        is_archived=True,
    )
