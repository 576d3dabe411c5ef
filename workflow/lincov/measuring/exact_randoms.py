"""A campaign's infinite randoms: analytic in a box or slab, and tabulated once for a survey."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from lincov.counting.binning import AXES, Binning
from lincov.estimators.choices import periodic_pair_fraction
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.team import Team
from lincov.sources.sample import Sample
from lincov.store.sealed import Damaged, sealing, unsealing
from lincov.survey.box import Slab
from lincov.survey.catalog import Catalog
from lincov.survey.footprint import Footprint
from lincov.survey.geometry import Geometry

if TYPE_CHECKING:
    from lincov.factorised.table import SurveyTable


class ExactRandoms(Protocol):
    """Counts over their norms."""

    @property
    def rr(self) -> Floats: ...

    def dr(self, catalog: Catalog) -> Floats: ...


@dataclass(frozen=True, eq=False)
class _Periodic:
    rr: Floats

    def dr(self, catalog: Catalog) -> Floats:
        return self.rr


def obstacle(sample: Sample) -> str | None:
    """Why this campaign cannot do without randoms, if it cannot."""
    sources = sample.random_sources
    files = sources[0].files
    if sample.imported:
        return "these mocks are measured already"
    if "shifted" in files or any(own.are_own for own in files.values()):
        return "each mock has randoms of its own"
    if (files, sources[0].identity) != (sources[-1].files, sources[-1].identity):
        return "the tracers have different randoms"
    if files and isinstance(sample.geometry, Slab):
        return "a box or slab must be uniform, without randoms.path"
    return geometry_obstacle(sample.geometry, sample.binning.mode, sample.los)


def geometry_obstacle(geometry: Geometry, mode: str, los: str) -> str | None:
    survey = isinstance(geometry, Footprint)
    if mode == "theta":
        return "the bins must be of s or rp"
    if not (survey or isinstance(geometry, Slab)):
        return "a shell that a box cuts does not factorise (an uncut one is `shape: survey`)"
    if mode != "s" and survey == (los in AXES):
        needs = "a survey needs midpoint or bisector" if survey else "a slab needs x, y or z"
        return f"{needs} as the line of sight"
    return None


def in_box(geometry: Slab, binning: Binning, los: str) -> ExactRandoms:
    if geometry.periodic:
        return _Periodic(periodic_pair_fraction(binning, geometry.volume))
    from lincov.estimators.slab import SlabRandoms

    corner = -np.array(geometry.observer or (0.0, 0.0, 0.0))
    return SlabRandoms(binning, corner, geometry.size, AXES.index(los) if los in AXES else 2)


def exact_randoms(
    sample: Sample, threads: int, team: Team, check: Callable[[], None] | None
) -> tuple[ExactRandoms, tuple[str, ...]]:
    """With any warnings. A survey's table is kept in the store, unless there is no ``check``.

    ``check`` is called before the writing, and raises if the table is not to be kept.
    """
    if isinstance(sample.geometry, Slab):
        return in_box(sample.geometry, sample.binning, sample.los), ()
    from lincov.factorised.table import SurveyRandoms

    table = None
    if check is not None:
        table = sample.store.folder / "tables" / f"{team.leader(sample.selection_tag)}.h5"
    made, warnings = team.everyone(lambda: _survey_table(sample, table, threads, check))
    return SurveyRandoms(made, sample.binning, sample.los), warnings


def _survey_table(
    sample: Sample, path: Path | None, threads: int, check: Callable[[], None] | None
) -> tuple["SurveyTable", tuple[str, ...]]:
    """Ranks that start together each make it. All get the same bits, so any may write last."""
    from lincov.factorised.grid import Grid
    from lincov.factorised.independence import factorisation_warnings
    from lincov.factorised.selection import FromMap, FromRandoms, Shells
    from lincov.factorised.table import SurveyTable, tabulate

    arrays = [field.name for field in fields(SurveyTable)][2:]
    if path is not None and path.exists():
        with suppress(Damaged), unsealing(path) as file:
            grid, shells = (
                {k: v.item() for k, v in file[g].attrs.items()} for g in ("grid", "shells")
            )
            table = SurveyTable(Grid(**grid), Shells(**shells), *(file[n][()] for n in arrays))
            return table, tuple(file.attrs["warnings"].splitlines())
    assert isinstance(sample.geometry, Footprint)
    pool = sample.tracers[0].randoms.pool("path", sample.mocks[0])
    selection = FromMap(sample.geometry) if pool is None else FromRandoms(pool)
    warnings = () if pool is None else tuple(factorisation_warnings(pool))
    table = tabulate(selection, sample.binning, sample.los, threads)
    if path is not None and check is not None:
        check()
        with sealing(path, {"identity": sample.identity}) as file:
            file.attrs["warnings"] = "\n".join(warnings)
            file.create_group("grid").attrs.update(asdict(table.grid))
            file.create_group("shells").attrs.update(asdict(table.shells))
            for name in arrays:
                file[name] = getattr(table, name)
    return table, warnings
