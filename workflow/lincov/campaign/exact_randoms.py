"""A campaign's infinite randoms: analytic in a box or slab, and tabulated once for a survey."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from lincov.campaign.paths import is_template
from lincov.campaign.sealed import Damaged, sealing, unsealing
from lincov.campaign.team import Team
from lincov.counting.binning import AXES, Binning
from lincov.estimators.choices import periodic_pair_fraction
from lincov.estimators.landy_szalay import Floats
from lincov.survey.box import Slab
from lincov.survey.catalog import Catalog
from lincov.survey.footprint import Footprint
from lincov.survey.geometry import Geometry

if TYPE_CHECKING:
    from lincov.campaign.config import Campaign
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


def obstacle(campaign: "Campaign") -> str | None:
    """Why this campaign cannot do without randoms, if it cannot."""
    randoms = [tracer.randoms.section for tracer in campaign.tracers]
    if campaign.imported:
        return "these mocks are measured already"
    if "shifted" in randoms[0] or is_template(randoms[0].get("path", "")):
        return "each mock has randoms of its own"
    if any(section != randoms[0] for section in randoms):
        return "the tracers have different randoms"
    if randoms[0] and isinstance(campaign.geometry, Slab):
        return "a box or slab must be uniform, without randoms.path"
    return geometry_obstacle(campaign.geometry, campaign.binning.mode, campaign.los)


def geometry_obstacle(geometry: Geometry, mode: str, los: str) -> str | None:
    on_sky = isinstance(geometry, Footprint)
    if mode == "theta":
        return "the bins must be of s or rp"
    if not (on_sky or isinstance(geometry, Slab)):
        return "a shell that a box cuts does not factorise (an uncut one is `shape: survey`)"
    if mode != "s" and on_sky == (los in AXES):
        needs = "a survey needs midpoint or bisector" if on_sky else "a slab needs x, y or z"
        return f"{needs} as the line of sight"
    return None


def in_box(geometry: Slab, binning: Binning, los: str) -> ExactRandoms:
    if geometry.periodic:
        return _Periodic(periodic_pair_fraction(binning, geometry.volume))
    from lincov.estimators.slab import SlabRandoms

    corner = -np.array(geometry.observer or (0.0, 0.0, 0.0))
    return SlabRandoms(binning, corner, geometry.size, AXES.index(los) if los in AXES else 2)


def exact_randoms(
    campaign: "Campaign", table: Path | None, threads: int, team: Team, check: Callable[[], None]
) -> tuple[ExactRandoms, tuple[str, ...]]:
    """With any warnings. A survey's table is read from, or written to, ``table``.

    ``check`` is called before the writing, and raises if the table is not to be kept.
    """
    if isinstance(campaign.geometry, Slab):
        return in_box(campaign.geometry, campaign.binning, campaign.los), ()
    from lincov.factorised.table import SurveyRandoms

    made, warnings = team.everyone(lambda: _survey_table(campaign, table, threads, check))
    return SurveyRandoms(made, campaign.binning, campaign.los), warnings


def _survey_table(
    campaign: "Campaign", path: Path | None, threads: int, check: Callable[[], None]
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
    assert isinstance(campaign.geometry, Footprint)
    pool = campaign.tracers[0].randoms.pool("path", campaign.mocks[0])
    selection = FromMap(campaign.geometry) if pool is None else FromRandoms(pool)
    warnings = () if pool is None else tuple(factorisation_warnings(pool))
    table = tabulate(selection, campaign.binning, campaign.los, threads)
    if path is not None:
        check()
        with sealing(path, {"identity": campaign.identity}) as file:
            file.attrs["warnings"] = "\n".join(warnings)
            file.create_group("grid").attrs.update(asdict(table.grid))
            file.create_group("shells").attrs.update(asdict(table.shells))
            for name in arrays:
                file[name] = getattr(table, name)
    return table, warnings
