"""Angular weights, from a file or measured (Percival & Bianchi 2017).

They restore, at each angle, the pairs of the parent catalogue: all targets, with a fibre or not.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lincov.catalogs.curves import read_angular_curve
from lincov.counting.binning import make_binning
from lincov.counting.pairs import Indexed, PairCounter
from lincov.counting.pairwise.angular import AngularWeights, checked_angular
from lincov.counting.pairwise.bitwise import Bitwise
from lincov.counting.pairwise.rules import PairRules
from lincov.estimators.landy_szalay import Floats
from lincov.files import write_atomically
from lincov.measuring.group_counter import GroupCounter, pair_type
from lincov.measuring.rank_group import Alone, RankGroup
from lincov.survey.catalog import Catalog

EDGES = np.logspace(-4, 0, 41)  # in degrees; DESI's
Tables = Mapping[str, AngularWeights]  # by the type of pair: DD, DR or RD
# So many pairs of the parent would have left one in the fibred catalogue, if any could.
_MANY_PAIRS = 20


def read_angular_table(path: Path) -> AngularWeights:
    """Theta in degrees and the weight, or pycorr's table with the bins' edges in front."""
    curve = read_angular_curve(path)
    return checked_angular(str(path), (curve.x, curve.y))


def read_angular_tables(given: Sequence[Path | AngularWeights]) -> dict[str, AngularWeights]:
    """One for every count; or those of DD, of DR and, if it differs, of RD."""
    tables = [
        table if isinstance(table, AngularWeights) else read_angular_table(table) for table in given
    ]
    if len(tables) == 1:
        return dict.fromkeys(("DD", "DR", "RD"), tables[0])
    return {"DD": tables[0], "DR": tables[1], "RD": tables[-1]} if tables else {}


def write_angular_table(path: Path, table: AngularWeights) -> None:
    rows = zip(table.theta.tolist(), table.weights.tolist(), strict=True)
    write_atomically(path, "# theta[deg] weight\n" + "".join(f"{t!r} {w!r}\n" for t, w in rows))


@dataclass(frozen=True, eq=False)
class ParentCatalogs:
    """Those of one tracer. Only their directions matter."""

    parent: Catalog
    fibred: Catalog  # those of the parent that got a fibre, with their bits if they have any
    randoms: Catalog

    def weighted_alike(self) -> "ParentCatalogs":
        """Weights that the parent lacks, such as FKP's, would be mistaken for lost pairs.

        Without bits the fibred galaxies keep theirs, which then correct for completeness.
        """
        if self.parent.weights is not None or self.fibred.bits is None:
            return self
        fibred, randoms = (replace(c, weights=None) for c in (self.fibred, self.randoms))
        return ParentCatalogs(self.parent, fibred, randoms)


class Parents:
    """It measures a table for each count, with the very randoms of that count.

    The table's noise then cancels that of the count, and what is left falls as 1/M, as LC needs.
    """

    def __init__(
        self, parents: Sequence[Catalog], fibred: Sequence[Catalog], counter: GroupCounter
    ) -> None:
        """``counter`` is an angular_counter."""
        self.counter = counter
        self._targets = [
            ParentCatalogs(*tracer_pair, tracer_pair[1])
            for tracer_pair in zip(parents, fibred, strict=True)
        ]
        self._whole: dict[str, Indexed] = {}
        self._fibred: dict[str, Indexed] = {}
        for number, tracer in enumerate(self._targets, 1):
            alike = tracer.weighted_alike()
            self._whole[f"D{number}"] = self.counter.index(replace(alike.parent, bits=None))
            self._fibred[f"D{number}"] = self.counter.index(alike.fibred)

    def tables(
        self, names: Sequence[str], randoms: Mapping[str, Catalog], theta_min: float = 0.0
    ) -> tuple[dict[str, AngularWeights], list[str]]:
        """By the names of those counts that have galaxies, such as D1R2; and warnings."""
        names = [name for name in names if "D" in name]
        indexed = {
            name: self.counter.index(self._alike(name, catalog))
            for name, catalog in randoms.items()
            if any(name in count for count in names)
        }
        tables, warnings = {}, []
        for name in names:
            whole, part = (
                [(galaxies | indexed)[half] for half in (name[:2], name[2:])]
                for galaxies in (self._whole, self._fibred)
            )
            tables[name], notes = _measured_table(
                self.counter, pair_type(name), whole, part, theta_min
            )
            warnings += notes
        return tables, warnings

    def _alike(self, name: str, randoms: Catalog) -> Catalog:
        return replace(self._targets[int(name[1]) - 1], randoms=randoms).weighted_alike().randoms


def measure_angular_weights(
    tracers: Sequence[ParentCatalogs],
    bitwise: Bitwise,
    rank_group: RankGroup | None = None,
    threads: int | None = None,
    edges: Floats = EDGES,
) -> tuple[dict[str, AngularWeights], list[str]]:
    """The tables DD, DR and RD for one tracer, or for two with each other; and warnings.

    Each is the parent's normalised pairs over the fibred ones, at the mean angle of the former.
    As in pycorr, a bin without pairs has the weight 1 at its centre.
    """
    counter = angular_counter(bitwise, rank_group or Alone(), threads, edges)
    parents = Parents([t.parent for t in tracers], [t.fibred for t in tracers], counter)
    randoms = {f"R{k}": replace(t.randoms, bits=None) for k, t in enumerate(tracers, 1)}
    names = ["D1D1", "D1R1"] if len(tracers) == 1 else ["D1D2", "D1R2", "R1D2"]
    tables, notes = parents.tables(names, randoms)
    return read_angular_tables(list(tables.values())), notes


def angular_counter(
    bitwise: Bitwise, rank_group: RankGroup, threads: int | None, edges: Floats = EDGES
) -> GroupCounter:
    rules = PairRules(bitwise=bitwise)
    pairs = PairCounter(make_binning("theta", edges), "midpoint", None, threads, rules=rules)
    return GroupCounter(pairs, rank_group)


def _measured_table(
    counter: GroupCounter,
    kind: str,
    whole: Sequence[Indexed],
    part: Sequence[Indexed],
    theta_min: float,
) -> tuple[AngularWeights, list[str]]:
    """From the parent's two catalogues and the fibred two. Warnings ignore what a cut removes."""
    edges = counter.counter.binning.edges[0]
    above = counter.count(whole[0], whole[1], separations=True)
    below, angles = counter.count(part[0], part[1]), above.by_separation
    assert angles is not None
    wanted, seen = above.pairs > 0, below.pairs > 0
    theta = np.divide(angles, above.pairs, out=(edges[1:] + edges[:-1]) / 2, where=wanted)
    ratio = np.ones(len(theta))
    np.divide(above.pairs / above.norm, below.pairs / below.norm, ratio, where=wanted & seen)
    points = whole[0].size * whole[1].size / (2 if whole[0] is whole[1] else 1)
    lost = ~seen & (above.pairs / above.norm * points >= _MANY_PAIRS)
    notes = _warnings(kind, edges, lost & (edges[1:] > theta_min), seen & ~wanted)
    return checked_angular(f"The measured angular weights of {kind}", (theta, ratio)), notes


def _warnings(kind: str, edges: Floats, lost: np.ndarray, foreign: np.ndarray) -> list[str]:
    notes = []
    if lost.any():
        limit = edges[1:][lost].max()
        notes.append(
            f"Warning: {lost.sum()} bins of angle below {limit:.3g} degrees have {kind} pairs in "
            "the parent catalogue and none among the fibred galaxies. No weight can restore "
            "those pairs. Leave them out with a cut on theta."
        )
    if foreign.any():
        notes.append(
            f"Warning: {foreign.sum()} bins of angle have {kind} pairs among the fibred galaxies "
            "and none in the parent catalogue, which should hold them all. Check the parent."
        )
    return notes
