"""Guess a catalogue's coordinates and weights from its header, or else from its numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lincov.catalogs.expression import PATCHY_COLUMNS, PRESETS
from lincov.catalogs.names import ALIASES, plain
from lincov.catalogs.table import Column

_FEWEST_ROWS = 30
_BOSS = ("WEIGHT_SYSTOT", "WEIGHT_CP", "WEIGHT_NOZ")
_FKP = ("weightfkp", "wfkp", "fkp", "fkpweight")
_TOTAL = ("weightallnofkp", *ALIASES["weight"], "weighttot", "weighttotal", "wtot", "weightall")
_REDSHIFTS = ("zcmb", "zgal", "zphot", "photoz", "zred", "zcos", "zcosmo", "ztrue", "truez")


@dataclass(frozen=True)
class Weights:
    """Two formulas, whose product is the weight. Either may be empty."""

    completeness: str = ""
    fkp: str = ""
    unused: tuple[str, ...] = ()  # further columns that look like weights

    @property
    def formula(self) -> str:
        return " * ".join(filter(None, (self.completeness, self.fkp)))

    @property
    def setting(self) -> str:
        """A preset where there is one."""
        presets = {frozenset(_factors(PRESETS[name])): name for name in ("boss", "eboss", "desi")}
        if self.fkp.endswith("NBAR)"):
            return "patchy"
        return presets.get(frozenset(_factors(self.formula)), self.formula or "none")


def _factors(formula: str) -> list[str]:
    return formula.upper().split(" * ")


def weights_of(names: Sequence[str], eboss: bool) -> Weights:
    """BOSS and eBOSS have the same columns, and join them in different ways."""
    if tuple(names) in PATCHY_COLUMNS.values():
        return Weights("VETO * FIBER_COLLISION", "1 / (1 + 10000 * NBAR)")
    usable = {plain(name): name.rpartition("/")[2] for name in names}
    usable = {key: name for key, name in usable.items() if name.isidentifier()}
    fkp = next((usable[key] for key in _FKP if key in usable), "")
    completeness = next((usable[key] for key in _TOTAL if key in usable), "")
    systot, close, failed = (usable.get(plain(name), "") for name in _BOSS)
    if not completeness:
        parts = [close, failed]
        if close and failed and not eboss:
            parts = [f"({close} + {failed} - 1)"]
        completeness = " * ".join(filter(None, [systot, *parts]))
    used = f"{completeness} {fkp}".replace("(", " ").split()
    unused = [name for key, name in usable.items() if "weight" in key and name not in used]
    return Weights(completeness, fkp, tuple(unused))


def has_eboss_weights(names: Sequence[str]) -> bool:
    return set(map(plain, _BOSS)) <= set(map(plain, names))


def other_redshift(names: Sequence[str]) -> str | None:
    """A column that holds redshifts under a name that lincov does not take by itself."""
    return next((name for key in _REDSHIFTS for name in names if plain(name) == key), None)


def name_columns(values: Sequence[Column]) -> list[str] | None:
    """Names for the first columns of a file without any. None if it looks like no catalogue."""
    if len(values) < 3 or len(values[0]) < _FEWEST_ROWS:
        return None
    for first in range(min(len(values) - 2, 3)):  # a number or a mass may come before
        three, before = values[first : first + 3], [f"unused{k}" for k in range(first)]
        if not _scattered(three):
            continue
        if _on_sky(*three):
            if not first and _is_patchy(values):
                return list(PATCHY_COLUMNS[len(values)])
            weighted = len(values) - first in (4, 5) and _could_weigh(values[first + 3])
            return [*before, "ra", "dec", "redshift", *(["weight"] if weighted else [])]
        spans = np.ptp(three, axis=1)
        if spans.max() < 20 * spans.min():
            return [*before, "x", "y", "z"]
    return None


def _scattered(three: Sequence[Column]) -> bool:
    """Unlike the columns of a table of curves or of results, and unlike serial numbers."""
    if any(len(np.unique(column)) < min(len(column) / 10, 100) for column in three):
        return False
    if any((column == np.round(column)).all() for column in three):
        return False
    # A catalogue may be sorted by one coordinate, but not by all, nor evenly.
    steps = np.abs(np.diff(three, axis=1))
    rough = np.median(steps, axis=1) > 0.01 * np.std(three, axis=1)
    even = np.ptp(steps, axis=1) < 0.01 * steps.mean(axis=1)
    related = np.abs(np.corrcoef(three) - np.eye(3)).max() > 0.95
    return bool(rough.any() and not even.any() and not related)


def _on_sky(ra: Column, dec: Column, redshift: Column) -> bool:
    within = np.abs(ra).max() <= 360 and np.abs(dec).max() <= 90
    low, high = np.quantile(redshift, [0.01, 0.99])
    cube = np.ptp(redshift) > 0.8 * max(np.ptp(ra), np.ptp(dec))
    return bool(within and low >= 0 and high < 10 and not cube)


def _is_patchy(values: Sequence[Column]) -> bool:
    """Its last columns are a density, a bias, a veto flag and a count."""
    if len(values) not in PATCHY_COLUMNS:
        return False
    density, _, veto, collisions = values[-4:]
    flags = np.isin(veto, (0, 1)).all() and (collisions == np.round(collisions)).all()
    return bool(flags and 0 <= density.min() <= density.max() < 0.1)


def _could_weigh(column: Column) -> bool:
    return bool(column.min() >= 0 and 0.02 < np.median(column) < 3 and column.max() < 50)
