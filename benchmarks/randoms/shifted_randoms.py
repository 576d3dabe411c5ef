"""Cheaper schemes than LC for reconstructed mocks, by their cost at equal accuracy and their bias.

Each scheme measures a mock twice with independent noise, and A is the cross covariance of the two.
D are the shifted galaxies, S the shifted randoms, R the unshifted ones, and the numerator of xi is
(D - S)^2. A scheme's cost is the pairs that it counts, over those of DD. RR is counted once.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage, stats
from uneven_survey import UnevenSurvey, Universe

from lincov import Catalog
from lincov.counting.binning import make_binning
from lincov.counting.pairs import Indexed, PairCounter
from lincov.estimators.statistics import multipoles
from lincov.tabulated.lattice import Lattice, lattice_around
from lincov.tabulated.layout import on_lattice
from lincov.tabulated.partition import RandomParts
from lincov.tabulated.pieces import count_block, count_part
from lincov.tabulated.table import CountedTable

M = 50  # the randoms per galaxy whose covariance is wanted, and those of the table
READ = 10  # shifted randoms per galaxy, for each of the two measurements
REFERENCE = 6  # likewise, of other shifted randoms that are all counted
SPACING, MARGIN = 12.0, 12.0  # of the mesh for S - R; of the table's nodes beyond the survey
BINNING = make_binning("smu", [np.arange(0, 121, 4.0), np.linspace(0, 1, 11)])
COUNTER = PairCounter(BINNING, "midpoint", threads=1)
MULTIPOLES = multipoles(BINNING.edges[1], [0, 2, 4])
Twice = list[np.ndarray]  # two numerators


def index(points: Catalog) -> Indexed:
    return COUNTER.index(points.positions, points.weights)


def pairs(*indexed: Indexed) -> np.ndarray:
    found = COUNTER.count(*indexed)
    return found.pairs / found.norm


@dataclass
class Unshifted:
    """What is made once for all mocks."""

    table: CountedTable
    mesh: Lattice
    on_mesh: list[np.ndarray]  # each half of the table's randoms

    @classmethod
    def of(cls, survey: UnevenSurvey, random: np.random.Generator) -> "Unshifted":
        pool = survey.points(M, random)
        galaxies = len(pool) / M
        outline = pool.positions + random.uniform(-MARGIN, MARGIN, pool.positions.shape)
        deal = RandomParts(pool, 1.0, M // 2 + 1, lambda run: np.random.default_rng([3, run]))
        layout = on_lattice(lattice_around(outline, 4 * galaxies), deal, galaxies, COUNTER.reach)
        blocks = [count_block(COUNTER, deal, layout, k) for k in range(layout.blocks)]
        parts = [count_part(COUNTER, deal, k) for k in range(layout.parts)]
        low = np.floor(outline.min(axis=0) / SPACING).astype(np.int32) - 2
        shape = np.ceil(outline.max(axis=0) / SPACING).astype(np.int32) + 3 - low
        mesh = Lattice(SPACING, np.argwhere(np.ones(shape)).astype(np.int32) + low)
        halves = np.concatenate([labels % 2 for _, labels in deal.runs()])
        table = CountedTable(BINNING, layout, parts, blocks.__getitem__)
        return cls(table, mesh, [painted(mesh, pool[halves == half]) for half in range(2)])

    def dr(self, points: Catalog, half: int) -> np.ndarray:
        return self.table.look_up(points).dr[half]


def painted(mesh: Lattice, points: Catalog) -> np.ndarray:
    """Each cell's share of the weight, sharpened for the painting and for the cell's own width."""
    shares = mesh.spread(points)[0].reshape(np.ptp(mesh.cells, axis=0) + 1) / points.weights.sum()
    for axis in range(3):
        shares = ndimage.convolve1d(shares, [-1 / 8, 5 / 4, -1 / 8], axis)
    return shares.ravel()


@dataclass
class Mock:
    galaxies: Catalog
    data: Indexed
    dd: np.ndarray
    unshifted: list[Catalog]  # for each of the two measurements, in random order
    shifted: list[Catalog]
    once: Unshifted
    random: np.random.Generator

    def against(self, points: Catalog) -> np.ndarray:
        own = index(points)
        return self.dd - 2 * pairs(self.data, own) + pairs(own)

    def tabulated(self, half: int) -> np.ndarray:
        return self.dd - 2 * self.once.dr(self.galaxies, half) + self.once.table.rr[half]

    def size(self, m: float) -> int:
        return round(m * len(self.galaxies))


def lc(ma: int, mock: Mock) -> Twice:
    size = mock.size(1)
    return [
        np.mean([mock.against(own[k * size : (k + 1) * size]) for k in range(ma)], axis=0)
        for own in mock.shifted
    ]


def small_lc(ma: float, mock: Mock) -> Twice:
    return [mock.against(own[: mock.size(ma)]) for own in mock.shifted]


def same_points(mock: Mock) -> Twice:
    """The table, plus the change from shifting one small catalogue."""
    rows = slice(mock.size(1))
    return [
        mock.tabulated(k) + mock.against(mock.shifted[k][rows]) - mock.against(own[rows])
        for k, own in enumerate(mock.unshifted)
    ]


def evenly(points: Catalog, size: int, random: np.random.Generator) -> Catalog:
    """One point from each of so many compact groups of equal weight."""
    keys = z_order(np.floor((points.positions - points.positions.min(axis=0)) / 2).astype(int))
    order = np.argsort(keys)
    return Catalog(
        points.positions[order[one_a_stratum(points.weights[order], size, random)]], np.ones(size)
    )


def z_order(cells: np.ndarray) -> np.ndarray:
    spread = sum((np.arange(1024) >> bit & 1) << 3 * bit for bit in range(10))
    return spread[cells] @ [1, 2, 4]


def one_a_stratum(weights: np.ndarray, size: int, random: np.random.Generator) -> np.ndarray:
    running = np.cumsum(weights)
    return np.searchsorted(running, (np.arange(size) + random.random(size)) * running[-1] / size)


def even_lc(m: float, mock: Mock) -> Twice:
    """Its SS lacks close pairs, but by nearly as many in every mock."""
    return [mock.against(evenly(own, mock.size(m), mock.random)) for own in mock.shifted]


def stratified(m: float, mock: Mock) -> Twice:
    """(D - S1)(D - S2), since the pairs within one even set are not those of the density."""
    found = []
    for own in mock.shifted:
        one, two = (index(evenly(own[k::2], mock.size(m), mock.random)) for k in range(2))
        found.append(mock.dd - pairs(mock.data, one) - pairs(mock.data, two) + pairs(one, two))
    return found


def departure(m: float, mock: Mock) -> Twice:
    """(D - R - E)^2, with E = S - R on a mesh. E is drawn as m signed points for each galaxy."""
    once, size, found = mock.once, mock.size(m), []
    for half, own in enumerate(mock.shifted):
        # A half's DR is counted against the other half. With the same here, their noise cancels.
        change = painted(once.mesh, own) - once.on_mesh[1 - half]
        # Independent draws, so that the pairs among them are unbiased.
        cells = mock.random.choice(len(change), size, p=np.abs(change) / np.abs(change).sum())
        places = (once.mesh.cells[cells] + mock.random.random((size, 3))) * SPACING
        weights = np.sign(change[cells]) * np.abs(change).sum() / size
        e = COUNTER.index(places, weights)
        de = COUNTER.count(mock.data, e).pairs / mock.data.total
        ee = COUNTER.count(e).pairs * size / (size - 1)
        re = sum(
            weights[sign].sum() * once.dr(Catalog(places[sign]), half)
            for sign in (weights > 0, weights < 0)
        )
        found.append(mock.tabulated(half) - 2 * (de - re) + ee)
    return found


def ignoring_shifts(mock: Mock) -> Twice:
    return [mock.tabulated(half) for half in range(2)]


def counts(m: float) -> float:
    """DD, and twice DS and SS."""
    return 1 + 2 * (2 * m + m**2)


SCHEMES: dict[str, tuple[float, Callable[[Mock], Twice]]] = {
    "LC, Ma = 1": (7, partial(lc, 1)),
    "LC, Ma = 2": (13, partial(lc, 2)),
    "LC, Ma = 0.5": (counts(0.5), partial(small_lc, 0.5)),
    "The same points, shifted and not": (13, same_points),
    "Even, 2 x 0.75": (counts(0.75), partial(even_lc, 0.75)),
    "Even, 2 x 1": (counts(1), partial(even_lc, 1)),
    "Even, 4 x 0.5": (1 + 8 * 0.5 + 4 * 0.5**2, partial(stratified, 0.5)),
    "Departure, 0.25": (counts(0.25), partial(departure, 0.25)),
    "Departure, 0.5": (counts(0.5), partial(departure, 0.5)),
    "The shifts ignored": (1, ignoring_shifts),
}


def measure(options: argparse.Namespace) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Numerators as (mocks, 2, *bins), with RR among them; and CPU seconds."""
    survey, random = UnevenSurvey(options.side, not options.no_holes), np.random.default_rng(1)
    once, found, seconds = (
        Unshifted.of(survey, random),
        defaultdict(list),
        defaultdict[str, float](float),
    )
    for _ in range(options.mocks):
        universe = Universe(random, shift=options.shift)
        galaxies = universe.moved_back(universe.galaxies(survey, random))
        unshifted = [survey.points(READ, random) for _ in range(2)]
        shifted = list(map(universe.moved_back, unshifted))
        start = time.process_time()
        data = index(galaxies)
        mock = Mock(galaxies, data, pairs(data), unshifted, shifted, once, random)
        seconds["DD"] += (of_dd := time.process_time() - start)
        for name, (_, scheme) in SCHEMES.items():
            start = time.process_time()
            found[name].append(scheme(mock))
            seconds[name] += time.process_time() - start + of_dd
        mock.shifted = [
            universe.moved_back(survey.points(1.3 * REFERENCE, random)) for _ in range(2)
        ]
        found["reference"].append(lc(REFERENCE, mock))
    return {"rr": once.table.rr.mean(axis=0), **{k: np.array(v) for k, v in found.items()}}, seconds


def report(found: dict[str, np.ndarray], seconds: dict[str, float], factor: int) -> None:
    """A + B/M has the variance of LC's formula, with the scheme's own noise in place of B/Ma."""

    def vectors(numerators: np.ndarray) -> np.ndarray:
        wide = [
            np.add.reduceat(x, np.arange(0, 30, factor), axis=-2) for x in (numerators, found["rr"])
        ]
        xi = np.array([[MULTIPOLES.vector(x) for x in two] for two in wide[0] / wide[1]])
        return (xi - xi.mean(axis=0)).swapaxes(0, 1)

    one, other = vectors(found["reference"])
    a, b = (one * other).mean(axis=0), REFERENCE * (one - other).var(axis=0) / 2
    print(f"\nBins of {4 * factor} Mpc/h, where B is {np.mean(b / a):.2f} A.")
    print(f"{'':34}Pairs  Time  Variance  Over LC: pairs  time   Bias of A        Excess")
    of_lc = None
    for name, (cost, _) in SCHEMES.items():
        x, y = vectors(found[name])
        noise = (x - y).var(axis=0) / 4
        variance = np.mean(((a + noise) ** 2 + (noise - b / M) ** 2) / (a + b / M) ** 2)
        spent = variance * np.array([cost, seconds[name] / seconds["DD"]])
        of_lc = spent if of_lc is None else of_lc
        bias = ((x * y - one * other) / a).mean(axis=1)
        excess = (((x - one) * (y - other) + (x - other) * (y - one)) / (2 * a)).mean(axis=1)
        print(
            f"{name:34}{cost:5.2f} {spent[1] / variance:5.1f} {variance:9.2f} "
            f"{spent[0] / of_lc[0]:15.2f} {spent[1] / of_lc[1]:5.2f}  "
            f"{bias.mean():6.3f} ± {stats.sem(bias):.3f}  "
            f"{excess.mean():6.3f} ± {stats.sem(excess):.3f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, default=300)
    parser.add_argument("--side", type=float, default=10, help="of the survey, in degrees")
    parser.add_argument("--shift", type=float, default=1.5, help="a factor on the displacements")
    parser.add_argument("--no-holes", action="store_true")
    COUNTER.warm_up(weighted=True)
    found, seconds = measure(parser.parse_args())
    for factor in (1, 5):
        report(found, seconds, factor)


if __name__ == "__main__":
    main()
