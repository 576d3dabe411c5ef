"""One measurement of xi: of a catalogue, or of two, with any way of counting the randoms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import Binning
from lincov.counting.pairwise.angular import AngularWeights
from lincov.counting.pairwise.norms import reruns_of_all
from lincov.counting.pairwise.rules import PairRules
from lincov.errors import LincovError
from lincov.estimators.choices import estimate, periodic_pair_fraction
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.signs import follows_first_point
from lincov.measuring.group_counter import GroupCounter
from lincov.store.measurement import Count, add_counts, normalised_counts
from lincov.survey.catalog import Catalog


@dataclass(frozen=True, eq=False)
class Catalogs:
    """Those of one tracer. Without randoms, the box is periodic and RR is analytic."""

    data: Catalog
    randoms: Catalog | None
    shifted: Catalog | None


@dataclass(frozen=True)
class RandomPairs:
    """How RR is counted (Keihänen et al. 2019). DR always uses all the randoms."""

    name: str  # split, standard or diluted
    parts: int | None  # for split; by default, parts the size of the data
    fraction: float | None  # for diluted; by default, that which costs as much as split
    seed: int


@dataclass(frozen=True, eq=False)
class XiCounts:
    """Counts by pycorr's names, in which 2 is the second tracer or the first again."""

    counts: dict[str, Count]
    sizes: dict[str, int]  # of D1, R1, S1, D2 and so on
    binning: Binning
    auto: bool
    description: str  # of the method
    parts: int = 1  # of the randoms, within which RR was counted
    fraction: float = 1.0  # of the randoms, that RR used
    rules: PairRules = field(default_factory=PairRules)
    angular: Mapping[str, AngularWeights] = field(default_factory=dict)  # for DD, DR and RD
    with_bits: frozenset[str] = frozenset()  # those of D1 and D2 that have bitwise weights
    always: int | None = 0  # the reruns in which all their galaxies got a fibre, if known

    @property
    def by_separation(self) -> dict[str, Floats]:
        """On request, the sums over pairs of weight times separation: of D1D2, and a counted RR."""
        return {k: c.by_separation for k, c in self.counts.items() if c.by_separation is not None}

    def xi(self, estimator: str) -> Floats:
        """As (separations, mu or pi)."""
        dd, dr, rd, ss, rr = normalised_counts(self.counts, "", "1", "2")
        if rd is None:
            rd = dr[:, ::-1] if self.binning.signed else dr
        return estimate(estimator, dd, dr, rd, ss, rr)

    def means_of(self, name: str, joined: bool = False) -> Floats:
        """A count's mean s, rp or theta in each bin, or ``joined`` over mu or pi. NaN if empty."""
        sums, pairs = self.by_separation[name], self.counts[name].pairs
        if joined:
            sums, pairs = (values.reshape(len(values), -1).sum(axis=1) for values in (sums, pairs))
        return np.divide(sums, pairs, out=np.full(sums.shape, np.nan), where=pairs != 0)

    def mean_separations(self, estimator: str, joined: bool = False) -> Floats | None:
        """As in pycorr: those of RR where it is counted and the estimator has it, else of DD."""
        if not self.by_separation:
            return None
        of_randoms = "R1R2" in self.by_separation and estimator != "davis-peebles"
        return self.means_of("R1R2" if of_randoms else "D1D2", joined)


def without_shared_randoms(tracers: Sequence[Catalogs], seed: int) -> list[Catalogs] | None:
    """Divide two tracers' randoms, or RR would pair a point with itself. None if they share none.

    Every point goes by lot to one tracer, whether the other has it or not. Dividing only the common
    ones would thin the randoms where they overlap.
    """
    randoms = _halves([tracer.randoms for tracer in tracers], seed)
    shifted = _halves([tracer.shifted for tracer in tracers], seed)
    if randoms is None and shifted is None:
        return None
    apart = []
    for number, tracer in enumerate(tracers):
        assert tracer.randoms is not None
        plain, moved = tracer.randoms, tracer.shifted
        if moved is not None and shifted is not None:
            moved = moved[shifted[number]]
        elif moved is not None and randoms is not None and len(moved) == len(plain):
            moved = moved[randoms[number]]  # each row is still one point, shifted in two ways
        if randoms is not None:
            plain = plain[randoms[number]]
        apart.append(Catalogs(tracer.data, plain, moved))
    return apart


def _halves(catalogs: Sequence[Catalog | None], seed: int) -> list[NDArray[np.bool_]] | None:
    """The points that each of two catalogues keeps, if they have any in common."""
    one, two = catalogs
    if one is None or two is None or not np.isin(one.positions[:, 0], two.positions[:, 0]).any():
        return None
    both = np.concatenate([one.positions, two.positions])
    distinct, labels = np.unique(both, axis=0, return_inverse=True)
    first, second = np.split(labels.ravel(), [len(one)])
    if not np.isin(first, second).any():
        return None
    to_first = np.random.default_rng(seed).permutation(len(distinct)) % 2 == 0
    return [to_first[first], ~to_first[second]]


def measure(
    tracers: Sequence[Catalogs],
    counter: GroupCounter,
    method: RandomPairs,
    angular: Mapping[str, AngularWeights] | None = None,
    mean_separations: bool = False,
) -> XiCounts:
    """``angular`` has the tables by the kind of count: DD, DR and RD."""
    auto, binning, box = len(tracers) == 1, counter.counter.binning, counter.counter.box
    rules, angular = counter.counter.rules, angular or {}
    mirrored = auto and not follows_first_point(binning, counter.counter.los, rules.rp_min)
    data = [counter.index(tracer.data) for tracer in tracers]
    named = {"D1": data[0], "D2": data[-1]}
    separations = ("D1D2", "R1R2") if mean_separations else ()
    counts = counter.count_names(["D1D2"], named, {}, angular, separations)
    sizes = {name: indexed.size for name, indexed in named.items()}
    description, parts, fraction = "analytic RR", 1, 1.0
    if tracers[0].randoms is None:
        assert box is not None
        norm = counts["D1D2"].norm
        uniform = Count(
            norm * periodic_pair_fraction(binning, float(box.prod()), rules.rp_min), norm
        )
        counts |= dict.fromkeys(["D1R2", "R1R2"] if auto else ["D1R2", "R1R2", "R1D2"], uniform)
        sizes |= {"R1": sizes["D1"], "R2": sizes["D2"]}

    pools = {"R": [s.randoms for s in tracers], "S": [s.shifted for s in tracers]}
    present = {
        r: [c for c in pool if c is not None] for r, pool in pools.items() if pool[0] is not None
    }
    for r, catalogs in present.items():
        sizes |= {f"{r}1": len(catalogs[0]), f"{r}2": len(catalogs[-1])}
        with_data = []
        if r == list(present)[-1]:  # the shifted randoms, where there are any
            with_data = [f"D1{r}2"] if mirrored else [f"D1{r}2", f"{r}1D2"]
        ratio = min(
            len(catalog) / tracer.size for catalog, tracer in zip(catalogs, data, strict=True)
        )
        subsets, description = _subsets(catalogs, ratio, method)
        parts, fraction = len(subsets), sum(len(rows[0]) for rows in subsets) / len(catalogs[0])
        for subset in subsets:
            part = [catalog[rows] for catalog, rows in zip(catalogs, subset, strict=True)]
            names = [f"{r}1{r}2"] if method.name == "diluted" else [f"{r}1{r}2", *with_data]
            randoms = {f"{r}1": part[0], f"{r}2": part[-1]}
            add_counts(counts, counter.count_names(names, named, randoms, angular, separations))
        if with_data and method.name == "diluted":
            whole = {f"{r}1": catalogs[0], f"{r}2": catalogs[-1]}
            add_counts(counts, counter.count_names(with_data, named, whole, angular))
    if empty := [name for name, counted in counts.items() if not counted.norm > 0]:
        raise LincovError(f"The norm of {empty[0]} is not positive. Check the weights.")
    totals = {name: indexed.by_bits for name, indexed in named.items() if indexed.by_bits}
    always = reruns_of_all(totals["D1"], totals["D2"]) if len(totals) == 2 else 0
    return XiCounts(
        counts,
        sizes,
        binning,
        auto,
        description,
        parts,
        fraction,
        rules=rules,
        angular=angular,
        with_bits=frozenset(totals),
        always=always,
    )


def _subsets(
    catalogs: list[Catalog], ratio: float, method: RandomPairs
) -> tuple[list[list[np.ndarray]], str]:
    """Random rows of each catalogue, since files are often sorted; and what they amount to."""
    orders = [
        np.random.default_rng([method.seed, k]).permutation(len(c)) for k, c in enumerate(catalogs)
    ]
    if method.name == "diluted":
        fraction = method.fraction or min(1.0, ratio**-0.5)
        subsets = [[order[: round(fraction * len(order))] for order in orders]]
        description = f"RR from {fraction:.3g} of the randoms"
    else:
        parts = 1 if method.name == "standard" else method.parts or max(1, round(ratio))
        parts = min(parts, *map(len, orders))
        subsets = [
            list(rows) for rows in zip(*(np.array_split(o, parts) for o in orders), strict=True)
        ]
        description = f"RR from {parts} sub-catalogues" if parts > 1 else "RR from all the randoms"
    if min(map(len, chain(*subsets))) < 2:
        raise LincovError(f"There are too few randoms for {description}.")
    return subsets, description
