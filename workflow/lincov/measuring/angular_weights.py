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
from lincov.measuring.group_counter import GroupCounter
from lincov.measuring.rank_group import Alone, RankGroup
from lincov.survey.catalog import Catalog

EDGES = np.logspace(-4, 0, 41)  # in degrees; DESI's
Tables = Mapping[str, AngularWeights]  # by the kind of count: DD, DR or RD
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
        return for_every_count(tables[0])
    return {"DD": tables[0], "DR": tables[1], "RD": tables[-1]} if tables else {}


def write_angular_table(path: Path, table: AngularWeights) -> None:
    rows = zip(table.theta.tolist(), table.weights.tolist(), strict=True)
    write_atomically(path, "# theta[deg] weight\n" + "".join(f"{t!r} {w!r}\n" for t, w in rows))


def for_every_count(table: AngularWeights) -> dict[str, AngularWeights]:
    """One table for all pairs with a galaxy."""
    return dict.fromkeys(("DD", "DR", "RD"), table)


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
    counter, notes = angular_counter(bitwise, rank_group or Alone(), threads, edges), list[str]()
    alike = [tracer.weighted_alike() for tracer in tracers]
    parents = [counter.index(replace(tracer.parent, bits=None)) for tracer in alike]
    fibred = [counter.index(tracer.fibred) for tracer in alike]
    randoms = [counter.index(replace(tracer.randoms, bits=None)) for tracer in alike]

    def table(kind: str, whole: Sequence[Indexed], part: Sequence[Indexed]) -> AngularWeights:
        found, warnings = angular_table(counter, kind, whole, part)
        notes.extend(warnings)
        return found

    tables = {
        "DD": table("DD", [parents[0], parents[-1]], [fibred[0], fibred[-1]]),
        "DR": table("DR", [parents[0], randoms[-1]], [fibred[0], randoms[-1]]),
    }
    if len(tracers) == 1:
        return tables | {"RD": tables["DR"]}, notes
    return tables | {"RD": table("RD", [randoms[0], parents[1]], [randoms[0], fibred[1]])}, notes


def angular_counter(
    bitwise: Bitwise, rank_group: RankGroup, threads: int | None, edges: Floats = EDGES
) -> GroupCounter:
    rules = PairRules(bitwise=bitwise)
    pairs = PairCounter(make_binning("theta", edges), "midpoint", None, threads, rules=rules)
    return GroupCounter(pairs, rank_group)


def angular_table(
    counter: GroupCounter,
    kind: str,
    whole: Sequence[Indexed],
    part: Sequence[Indexed],
    theta_min: float = 0.0,
) -> tuple[AngularWeights, list[str]]:
    """From the parent's two catalogues and the fibred two. Warnings ignore what a cut removes."""
    edges = counter.counter.binning.edges[0]
    above, below = counter.count(whole[0], whole[1]), counter.count(part[0], part[1])
    angles = counter.count(whole[0], whole[1], by_separation=True).pairs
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
