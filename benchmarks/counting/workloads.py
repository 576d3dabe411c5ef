"""The catalogues and bins on which pair counters are timed. Only numpy is needed to load one."""

import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

POINTS = 155_250
STANDARD_EDGES = np.linspace(0, 200, 201), np.linspace(0, 1, 101)


@dataclass(frozen=True)
class Timing:
    seconds: float
    pairs: np.ndarray  # with bitwise weights, over their norm


@dataclass(frozen=True)
class Workload:
    """An auto count. Linear bins begin at 0, and an axis line of sight is z."""

    positions: np.ndarray
    weights: np.ndarray | None = None
    los: str = "z"
    mode: str = "smu"
    edges: tuple[np.ndarray, ...] = STANDARD_EDGES
    box: float | None = None
    cuts: dict[str, float] = field(default_factory=dict)  # theta_min and rp_min
    bits: np.ndarray | None = None  # (points, 2) of int64: DESI's 128 reruns
    normalisation: str = "total"
    angular: np.ndarray | None = None  # (2, angles)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) - 1 for axis in self.edges)

    @property
    def logarithmic(self) -> bool:
        return bool(self.edges[0][0] > 0)

    @property
    def calls(self) -> int:
        """A count of milliseconds is timed as the best of many."""
        return 30 if len(self.positions) < 10_000 else 1

    def as_chords(self) -> "Workload":
        """For peers without angles: the same counts, as distances on a sphere.

        Its radius is 1,000, since FCFC cannot make its table for edges far below 1.
        """
        if self.mode != "theta":
            return self
        chords = 2000 * np.sin(np.radians(self.edges[0]) / 2)
        return replace(self, positions=1000 * self.positions, mode="s", edges=(chords,))

    def save(self, path: Path) -> None:
        """As lists, which any version of numpy reads."""
        plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}
        path.write_bytes(pickle.dumps(plain | {"edges": [axis.tolist() for axis in self.edges]}))

    @classmethod
    def load(cls, path: Path) -> "Workload":
        plain = pickle.loads(path.read_bytes())
        edges = tuple(map(np.array, plain.pop("edges")))
        return cls(
            edges=edges, **{k: np.array(v) if isinstance(v, list) else v for k, v in plain.items()}
        )


def standard(los: str = "z", weighted: bool = False, scale: int = 1) -> Workload:
    """The linear-construction paper's slab, 2000 Mpc/h from the observer; ``scale`` widens it."""
    random, side = np.random.default_rng(1), 1500 * np.sqrt(scale)
    positions = random.random((POINTS * scale, 3))
    positions *= [side, side, 300]
    positions += [0, 0, 2000]
    return Workload(positions, random.uniform(0.5, 1.5, len(positions)) if weighted else None, los)


def clustered() -> Workload:
    """500,000 points in a box of 500: half in haloes of 2 to 2,000 with a density like r^-2."""
    random = np.random.default_rng(1)
    sizes = np.minimum(2 / random.random(16_000), 2000).astype(int)
    halo = np.repeat(np.arange(len(sizes)), sizes)[:250_000]
    directions = random.normal(size=(len(halo), 3))
    radii = (
        0.4 * sizes[halo] ** (1 / 3) * random.random(len(halo)) / np.linalg.norm(directions, axis=1)
    )
    members = 500 * random.random((len(sizes), 3))[halo] + directions * radii[:, None]
    positions = np.concatenate([members % 500, 500 * random.random((500_000 - len(halo), 3))])
    return Workload(
        random.permutation(positions), mode="s", edges=(np.geomspace(0.1, 30, 21),), box=500.0
    )


def dense() -> Workload:
    """Ten times the standard density in a cube, with the bins of most surveys."""
    random = np.random.default_rng(1)
    positions = (1500 * 1500 * 30) ** (1 / 3) * random.random((POINTS, 3)) + [0, 0, 2000]
    edges = np.linspace(0, 200, 51), np.linspace(0, 1, 21)
    return Workload(positions, random.uniform(0.5, 1.5, POINTS), "midpoint", edges=edges)


def angular() -> Workload:
    """500,000 directions in a field of 60 by 40 degrees, with 20 log bins to 2 degrees."""
    random = np.random.default_rng(1)
    ra, height = np.radians(60 * random.random(500_000)), random.uniform(-0.342, 0.342, 500_000)
    across = np.sqrt(1 - height**2)
    positions = np.column_stack([across * np.cos(ra), across * np.sin(ra), height])
    return Workload(positions, mode="theta", edges=(np.geomspace(0.01, 2, 21),))


def uniform(points: int, side: float, periodic: bool) -> Workload:
    return Workload(
        side * np.random.default_rng(1).random((points, 3)), box=side if periodic else None
    )


WORKLOADS: dict[str, Callable[[], Workload]] = {
    "Axis": standard,
    "Axis, weights": partial(standard, "z", True),
    "Midpoint": partial(standard, "midpoint"),
    "Midpoint, weights": partial(standard, "midpoint", True),
    "s alone": lambda: replace(standard(), mode="s", edges=STANDARD_EDGES[:1]),
    "(rp, pi)": lambda: replace(
        standard(), mode="rppi", edges=(np.linspace(0, 150, 151), np.linspace(0, 100, 101))
    ),
    "Log rp, midpoint, weights": lambda: replace(
        standard("midpoint", True),
        mode="rppi",
        edges=(np.geomspace(0.1, 50, 16), np.linspace(0, 100, 21)),
    ),
    "Clustered, log bins": clustered,
    "Dense, 50 x 20 bins": dense,
    "Theta": angular,
    "Periodic, 1M points": partial(uniform, 1_000_000, 1630.0, True),
    "2,000 points": partial(uniform, 2000, 205.0, False),
}


def lincov_counter(work: Workload, threads: int = 1) -> Callable[[], np.ndarray]:
    import lincov

    count = partial(
        lincov.count_pairs,
        mode=work.mode,
        edges=work.edges,
        los=work.los,
        box=work.box,
        threads=threads,
        **work.cuts,
    )

    def of_first(points: int | None) -> np.ndarray:
        weights, bits = (None if x is None else x[:points] for x in (work.weights, work.bits))
        pair = lincov.PairWeights(bits, angular=work.angular, normalisation=work.normalisation)
        counted = count(work.positions[:points], weights=weights, pair_weights=pair)
        return counted.pairs if bits is None else counted.pairs / counted.norm

    of_first(99)
    return partial(of_first, None)


def timed(
    count: Callable[[], np.ndarray], calls: int = 1, clock: Callable[[], float] = time.process_time
) -> Timing:
    """By default in CPU seconds, which other work on the machine changes least."""
    seconds = []
    for _ in range(calls):
        start = clock()
        pairs = count()
        seconds.append(clock() - start)
    return Timing(min(seconds), pairs)
