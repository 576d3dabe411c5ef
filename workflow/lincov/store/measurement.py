"""One mock's counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.estimators.landy_szalay import Floats, Terms
from lincov.survey.profile import Profile
from lincov.survey.sky_map import SkyMap


@dataclass(frozen=True, eq=False)
class Count:
    pairs: NDArray[Any]
    norm: float
    # On request, the pairs' weights times their s, rp or theta. It is not stored.
    by_separation: Floats | None = field(default=None, kw_only=True)

    def __add__(self, other: "Count") -> "Count":
        one, two = self.by_separation, other.by_separation
        both = None if one is None or two is None else one + two
        return Count(self.pairs + other.pairs, self.norm + other.norm, by_separation=both)

    @property
    def normalised(self) -> Floats:
        """As (separations, mu or pi)."""
        return self.pairs.reshape(len(self.pairs), -1) / self.norm


def add_counts(totals: dict[str, Count], more: Mapping[str, Count]) -> None:
    for name, count in more.items():
        totals[name] = totals[name] + count if name in totals else count


def count_names(
    pairs: Sequence[tuple[str, str]], shifted: bool, with_rd: bool = False
) -> list[str]:
    """Of the counts against randoms that these pairs of tracers need.

    ``with_rd`` gives RD to an autocorrelation too. Otherwise its even part is that of DR.
    """
    r, names = "S" if shifted else "R", []
    for a, b in pairs:
        names.append(f"D{a}{r}{b}")
        if a != b or with_rd:
            names.append(f"{r}{a}D{b}")
        names += [f"{r}{a}{r}{b}", f"R{a}R{b}"]
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class Cost:
    """CPU seconds, summed over threads and ranks."""

    load: float  # reading or generating the mock
    data: float  # indexing it, and DD
    randoms: float  # drawing and indexing randoms, DR and RR
    counting: float  # the part of all this inside the pair counter

    @property
    def total(self) -> float:
        return self.load + self.data + self.randoms


@dataclass(frozen=True, eq=False)
class Measurement:
    """Counts by name, such as D1D1 or randoms_2/D1R1."""

    counts: dict[str, Count]
    points: tuple[int, ...]  # of each tracer
    cost: Cost
    notes: tuple[str, ...] = ()
    dropped: int = 0  # bad rows
    preview: NDArray[Any] = field(default_factory=lambda: np.empty((0, 3)))  # some of the points
    seconds: dict[str, float] = field(default_factory=dict)  # of the randoms, by group, if timed
    profiles: tuple[Profile, ...] = ()  # of each tracer; the first release stored none
    maps: tuple[SkyMap, ...] = ()  # of each tracer, for a survey's first catalogue alone

    @property
    def shifted(self) -> bool:
        """Whether it has the counts of a reconstruction's shifted randoms."""
        return any(name.endswith("S1S1") for name in self.counts)

    def terms(self, group: str, a: str = "1", b: str = "1") -> Terms:
        """For tracers ``a`` and ``b``, against the randoms of ``group``."""
        dd, dr, rd, ss, rr = normalised_counts(self.counts, f"{group}/", a, b)
        return Terms(dd, dr if rd is None else (dr + rd) / 2, ss, rr)


def normalised_counts(
    counts: Mapping[str, Count], prefix: str, a: str, b: str
) -> tuple[Floats, Floats, Floats | None, Floats, Floats]:
    """DD, DR, RD, SS and RR. RD is None where only DR was counted.

    Where there are shifted randoms they stand in DR and RD. Where there are none, SS is RR.
    """
    r = "S" if f"{prefix}S{a}S{b}" in counts else "R"
    names = (f"D{a}{r}{b}", f"{r}{a}{r}{b}", f"R{a}R{b}")
    dr, ss, rr = (counts[prefix + name].normalised for name in names)
    rd = counts.get(f"{prefix}{r}{a}D{b}")
    return counts[f"D{a}D{b}"].normalised, dr, None if rd is None else rd.normalised, ss, rr
