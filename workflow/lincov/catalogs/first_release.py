"""Whether an earlier release took other points from a file than are taken now.

Its counts are stored under names that say nothing of this. The rules here are the first release's,
and so they never change. Those of later ones are in former.py.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from lincov.catalogs.cuts import Cut
from lincov.catalogs.former import former_table
from lincov.catalogs.inheritance import Galaxies, planned
from lincov.catalogs.plan import Reading, ReadingPlan, make_plan
from lincov.catalogs.read import open_catalog
from lincov.catalogs.selection import POSITION
from lincov.catalogs.table import PIECE_ROWS, Column, Table
from lincov.errors import LincovError

_AGAIN = "reread again"  # it sorts after "reread", so of several files the largest answer holds
_ANGLES = dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi) | dict.fromkeys(
    ("hourangle", "h", "hours"), 15.0
)


def reads_otherwise(
    path: Path, first: Reading | None, now: Reading, galaxies: Galaxies | None
) -> str:
    """Empty if all releases read the file alike, and else the revision of its counts.

    ``first`` is what the first release was told, or None if it could not be asked for this. Only
    cuts and masks take more than the header.
    """
    try:
        with open_catalog(path, now, galaxies) as table:
            new, former = planned(path, table, now, galaxies), former_table(path, table)
            if table.read_rows:  # which refuses a virtual dataset that lacks a part
                table.read_rows(slice(0, 0), new.columns, True)
            then = planned(path, former, now, galaxies and _formerly(galaxies))
            if _taken(then) != _taken(new):
                return _AGAIN
            return "reread" if first and _first_differs(former, first, then) else ""
    except LincovError:  # counts of a file that is refused now must not be used
        return _AGAIN


def _formerly(galaxies: Galaxies) -> Galaxies:
    """Their length_unit counted as one of the randoms' own options, which still hold it."""

    def header() -> tuple[str, ...]:
        return getattr(galaxies.header(), "former", galaxies.header())

    return replace(galaxies, header=header, length_unit=None)


def _taken(plan: ReadingPlan) -> tuple[object, ...]:
    cuts = {(column, cut.low, cut.high) for column, cut in plan.cuts}
    return plan.roles, plan.factors, _weight(plan), cuts, plan.bits


def _first_differs(table: Table, first: Reading, new: ReadingPlan) -> bool:
    try:
        old = make_plan(new.chosen.path, table, first)
        return (
            old.roles != new.roles
            or _weight(old) != _weight(new)
            or _other_units(table, new, first)
            or _other_rows(table, old, new)
        )
    except LincovError:
        return True


def _weight(plan: ReadingPlan) -> str:
    """The formula, with its columns by number."""
    text = plan.formula.text if plan.formula else ""
    return re.sub(r"[A-Za-z_]\w*", lambda name: f"<{plan.terms.get(name[0], name[0])}>", text)


def _other_units(table: Table, plan: ReadingPlan, first: Reading) -> bool:
    for role, column in (plan.roles | plan.cut_roles).items():
        stated, factor = table.units.get(table.names[column], ""), 1.0
        if role in POSITION and (first.length_unit or "pc" in stated.lower()):
            continue
        if role in ("ra", "dec") and role in plan.roles:
            factor = _ANGLES.get(stated.strip().lower(), 1.0)
        if not math.isclose(factor, plan.factors[column], rel_tol=1e-12):
            return True
    return False


def _other_rows(table: Table, old: ReadingPlan, new: ReadingPlan) -> bool:
    """It kept the last cut on each column, took RA as any other number, and saw few masks."""
    last = dict(old.cuts)
    marked = [column for column in new.columns if table.names[column] in table.marked]
    limits = [{(k, cut.low, cut.high) for k, cut in cuts} for cuts in (last.items(), new.cuts)]
    if limits[0] == limits[1] and not marked and not any(new.is_ra(k) for k, _ in new.cuts):
        return False
    columns = sorted({*marked, *last, *(column for column, _ in new.cuts)})
    pieces = table.pieces(columns[0], PIECE_ROWS)
    new = new.for_pieces(pieces)
    return any(
        _differ(new.read(piece, columns, lenient=True), last, marked, new) for piece in pieces
    )


def _differ(
    values: dict[int, Column], last: dict[int, Cut], marked: list[int], new: ReadingPlan
) -> bool:
    rows = len(next(iter(values.values())))
    before, masked = np.ones(rows, dtype=bool), np.zeros(rows, dtype=bool)
    for column, cut in last.items():
        # What lay under a mask is not known here, so it may have passed.
        unknown = np.isnan(values[column]) & (column in marked)
        before &= unknown | ((values[column] >= cut.low) & (values[column] < cut.high))
    for column in marked:
        masked |= np.isnan(values[column])
    if masked.any() and not new.how.drop_bad_rows:
        return True
    return not np.array_equal(before, new.within_cuts(values, rows)[0] & ~masked)
