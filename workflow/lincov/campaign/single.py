"""One measurement of xi: of a catalogue, or of two, with any way of counting the randoms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.measurement import Count
from lincov.campaign.team import Team, count_together
from lincov.counting.binning import Binning
from lincov.counting.pairs import Indexed, PairCounter
from lincov.errors import LincovError
from lincov.estimators.choices import estimate, periodic_pair_fraction
from lincov.estimators.landy_szalay import Floats
from lincov.survey.catalog import Catalog


@dataclass(frozen=True, eq=False)
class Sample:
    """One tracer. Without randoms, the box is periodic and RR is analytic."""

    data: Catalog
    randoms: Catalog | None
    shifted: Catalog | None


@dataclass(frozen=True)
class Method:
    """How RR is counted (Keihänen et al. 2019). DR always uses all the randoms."""

    name: str  # split, standard or diluted
    parts: int | None  # for split; by default, parts the size of the data
    fraction: float | None  # for diluted; by default, that which costs as much as split
    seed: int


@dataclass(frozen=True, eq=False)
class Single:
    """Counts by pycorr's names, in which 2 is the second tracer or the first again."""

    counts: dict[str, Count]
    sizes: dict[str, int]  # of D1, R1, S1, D2 and so on
    binning: Binning
    auto: bool
    description: str  # of the method
    parts: int = 1  # of the randoms, within which RR was counted
    fraction: float = 1.0  # of the randoms, that RR used

    def xi(self, estimator: str) -> Floats:
        """As (separations, mu or pi)."""
        r = "S" if "S1S2" in self.counts else "R"
        dd, dr, ss, rr = (
            self.counts[n].normalised for n in ("D1D2", f"D1{r}2", f"{r}1{r}2", "R1R2")
        )
        mirrored = dr[:, ::-1] if self.binning.signed else dr
        return estimate(
            estimator, dd, dr, mirrored if self.auto else self.counts[f"{r}1D2"].normalised, ss, rr
        )


def without_shared_randoms(samples: Sequence[Sample], seed: int) -> list[Sample] | None:
    """Deal out two tracers' randoms, or RR would pair a point with itself. None if they share none.

    Every point goes by lot to one tracer, whether the other has it or not. Dealing only the common
    ones would thin the randoms where they overlap.
    """
    randoms = _halves([sample.randoms for sample in samples], seed)
    shifted = _halves([sample.shifted for sample in samples], seed)
    if randoms is None and shifted is None:
        return None
    dealt = []
    for tracer, sample in enumerate(samples):
        assert sample.randoms is not None
        plain, moved = sample.randoms, sample.shifted
        if moved is not None and shifted is not None:
            moved = moved[shifted[tracer]]
        elif moved is not None and randoms is not None and len(moved) == len(plain):
            moved = moved[randoms[tracer]]  # each row is still one point, shifted in two ways
        if randoms is not None:
            plain = plain[randoms[tracer]]
        dealt.append(Sample(sample.data, plain, moved))
    return dealt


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


def measure(samples: Sequence[Sample], counter: PairCounter, method: Method, team: Team) -> Single:
    auto = len(samples) == 1

    def index(catalog: Catalog) -> Indexed:
        return counter.index(catalog.positions, catalog.weights)

    count = partial(count_together, team, counter)
    counts: dict[str, Count] = {}

    def add(name: str, more: Count) -> None:
        counts[name] = counts[name] + more if name in counts else more

    data = [index(sample.data) for sample in samples]
    add("D1D2", count(data[0], data[-1]))
    sizes = {"D1": data[0].size, "D2": data[-1].size}
    description, parts, fraction = "analytic RR", 1, 1.0
    if samples[0].randoms is None:
        assert counter.box is not None
        norm = counts["D1D2"].norm
        uniform = Count(
            norm * periodic_pair_fraction(counter.binning, float(counter.box.prod())), norm
        )
        counts |= dict.fromkeys(["D1R2", "R1R2", *["R1D2"] * (not auto)], uniform)
        sizes |= {"R1": sizes["D1"], "R2": sizes["D2"]}

    pools = {"R": [s.randoms for s in samples], "S": [s.shifted for s in samples]}
    present = {
        r: [c for c in pool if c is not None] for r, pool in pools.items() if pool[0] is not None
    }
    for r, catalogs in present.items():
        sizes |= {f"{r}1": len(catalogs[0]), f"{r}2": len(catalogs[-1])}
        with_data = r == list(present)[-1]
        ratio = min(
            len(catalog) / tracer.size for catalog, tracer in zip(catalogs, data, strict=True)
        )
        subsets, description = _subsets(catalogs, ratio, method)
        parts, fraction = len(subsets), sum(len(rows[0]) for rows in subsets) / len(catalogs[0])
        for subset in subsets:
            part = [index(catalog[rows]) for catalog, rows in zip(catalogs, subset, strict=True)]
            add(f"{r}1{r}2", count(part[0], part[-1]))
            if with_data and method.name == "diluted":
                part = list(map(index, catalogs))
            if with_data:
                add(f"D1{r}2", count(data[0], part[-1]))
                if not auto:
                    add(f"{r}1D2", count(part[0], data[-1]))
    if empty := [name for name, counted in counts.items() if not counted.norm > 0]:
        raise LincovError(f"The norm of {empty[0]} is not positive. Check the weights.")
    return Single(counts, sizes, counter.binning, auto, description, parts, fraction)


def _subsets(
    catalogs: list[Catalog], ratio: float, method: Method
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
