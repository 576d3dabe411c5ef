"""A campaign's infinite randoms: analytic in a box or slab, and a factorised table for a survey."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from lincov.counting.binning import AXES, Binning
from lincov.counting.pairwise.bitwise import Bitwise, set_bits
from lincov.counting.pairwise.rules import PairRules
from lincov.estimators.choices import periodic_pair_fraction
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.rank_group import RankGroup
from lincov.sources.subsurvey import Subsurvey
from lincov.store.sealed import Damaged, sealing, unsealing
from lincov.survey.box import Slab
from lincov.survey.catalog import Catalog
from lincov.survey.footprint import Footprint
from lincov.survey.geometry import Geometry

if TYPE_CHECKING:
    from lincov.counting.pairs import Indexed
    from lincov.factorised.table import SurveyTable


class PairIntegrals(Protocol):
    """Counts over their norms. In ``dr`` a pair's first point is the galaxy."""

    @property
    def rr(self) -> Floats: ...

    def dr(self, catalog: Catalog) -> Floats: ...

    def rd(self, catalog: Catalog) -> Floats: ...


@dataclass(frozen=True, eq=False)
class _Periodic:
    rr: Floats

    def dr(self, catalog: Catalog) -> Floats:
        return self.rr

    rd = dr


def obstacle(subsurvey: Subsurvey) -> str | None:
    """Why this campaign cannot do without randoms, if it cannot."""
    sources = subsurvey.random_sources
    files = sources[0].files
    if subsurvey.imported:
        return "these mocks are measured already"
    if "path" in files and files["path"].are_own:
        return "each mock has randoms of its own"
    if "shifted" in files and subsurvey.settings.randoms.table != "counted":
        return "shifted randoms need `randoms.table: counted`"
    first, last = (
        (source.files.get("path"), source.identity) for source in (sources[0], sources[-1])
    )
    if first != last:
        return "the tracers have different randoms"
    if subsurvey.has_angular_weights:
        return "the integrals over the randoms take no angular weights"
    return _OBSTACLES[subsurvey.settings.randoms.table](subsurvey)


def _obstacle_to_factorising(subsurvey: Subsurvey) -> str | None:
    if subsurvey.random_sources[0].files and isinstance(subsurvey.geometry, Slab):
        cure = "" if subsurvey.geometry.periodic else ", or have `randoms.table: counted`"
        return f"a box or slab must be uniform, without randoms.path{cure}"
    return geometry_obstacle(
        subsurvey.geometry, subsurvey.binning.mode, subsurvey.los, subsurvey.rules
    )


def _obstacle_to_counting(subsurvey: Subsurvey) -> str | None:
    if not subsurvey.random_sources[0].files:
        return "`randoms.table: counted` needs the random files of randoms.path"
    if subsurvey.geometry.periodic:
        return "a periodic box needs neither randoms.path nor randoms.table"
    if subsurvey.binning.mode == "theta":
        return "the bins must be of s or rp"
    if subsurvey.follows_first_point:
        return "a counted table holds DR and no RD, which `line_of_sight: firstpoint` needs"
    return None


_OBSTACLES = {"factorised": _obstacle_to_factorising, "counted": _obstacle_to_counting}


def geometry_obstacle(geometry: Geometry, mode: str, los: str, cuts: PairRules) -> str | None:
    survey = isinstance(geometry, Footprint)
    if mode == "theta":
        return "the bins must be of s or rp"
    if not (survey or isinstance(geometry, Slab)):
        return "a shell that a box cuts does not factorise (an uncut one is `shape: survey`)"
    if (mode != "s" or cuts.rp_min) and survey == (los in AXES):
        if survey:
            return "a survey needs firstpoint, midpoint or bisector as the line of sight"
        return "a slab needs x, y or z as the line of sight"
    if cuts.theta_min and not survey:
        return "a slab's pairs are integrated without an observer, so with rp_min and no theta_min"
    return None


def in_box(geometry: Slab, binning: Binning, los: str, cuts: PairRules) -> PairIntegrals:
    if geometry.periodic:
        return _Periodic(periodic_pair_fraction(binning, geometry.volume, cuts.rp_min))
    from lincov.estimators.slab import SlabRandoms

    corner = -np.array(geometry.observer or (0.0, 0.0, 0.0))
    axis = AXES.index(los) if los in AXES else 2
    return SlabRandoms(binning, corner, geometry.size, axis, cuts.rp_min)


def as_against_randoms(data: "Indexed", scheme: Bitwise) -> Catalog:
    """Randoms have no bits, so against them a galaxy's bits give it a weight of its own."""
    weights = data.tree.weights if data.weighted else None
    if data.by_bits:
        by_bits = scheme.inverse_probabilities()[set_bits(data.tree.bits)]
        weights = by_bits if weights is None else weights * by_bits
    return Catalog(data.tree.points[:, : data.size].T, weights)


def exact_randoms(
    subsurvey: Subsurvey, threads: int, rank_group: RankGroup, check: Callable[[], None] | None
) -> tuple[PairIntegrals, tuple[str, ...]]:
    """With any warnings. A survey's table is kept in the store, unless there is no ``check``.

    ``check`` is called before the writing, and raises if the table is not to be kept.
    """
    if isinstance(subsurvey.geometry, Slab):
        return in_box(subsurvey.geometry, subsurvey.binning, subsurvey.los, subsurvey.rules), ()
    from lincov.factorised.table import SurveyRandoms

    table = None
    if check is not None:
        table = (
            subsurvey.store.folder / "tables" / f"{rank_group.leader(subsurvey.selection_tag)}.h5"
        )
    made, warnings = rank_group.everyone(lambda: _survey_table(subsurvey, table, threads, check))
    return SurveyRandoms(made, subsurvey.binning, subsurvey.los, subsurvey.rules), warnings


def _survey_table(
    subsurvey: Subsurvey, path: Path | None, threads: int, check: Callable[[], None] | None
) -> tuple["SurveyTable", tuple[str, ...]]:
    """Ranks that start together each make it. All get the same bits, so any may write last."""
    from lincov.factorised.grid import SkyGrid
    from lincov.factorised.independence import factorisation_warnings
    from lincov.factorised.selection import FromMap, FromRandoms, Shells
    from lincov.factorised.table import SurveyTable, tabulate

    arrays = [field.name for field in fields(SurveyTable)][2:]
    if path is not None and path.exists():
        with suppress(Damaged), unsealing(path) as file:
            grid, shells = (
                {k: v.item() for k, v in file[g].attrs.items()} for g in ("grid", "shells")
            )
            table = SurveyTable(SkyGrid(**grid), Shells(**shells), *(file[n][()] for n in arrays))
            return table, tuple(file.attrs["warnings"].splitlines())
    assert isinstance(subsurvey.geometry, Footprint)
    pool = subsurvey.tracers[0].randoms.pool("path", subsurvey.mocks[0])
    selection = FromMap(subsurvey.geometry) if pool is None else FromRandoms(pool)
    found = [] if pool is None else factorisation_warnings(pool)
    warnings = tuple(
        f"{text} `randoms.table: counted` does that once for all mocks." for text in found
    )
    table = tabulate(selection, subsurvey.binning, subsurvey.los, threads, subsurvey.rules)
    if path is not None and check is not None:
        check()
        with sealing(path, {"identity": subsurvey.identity}) as file:
            file.attrs["warnings"] = "\n".join(warnings)
            file.create_group("grid").attrs.update(asdict(table.grid))
            file.create_group("shells").attrs.update(asdict(table.shells))
            for name in arrays:
                file[name] = getattr(table, name)
    return table, warnings
