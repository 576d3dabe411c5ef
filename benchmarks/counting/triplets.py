"""The triplet counter at l <= 6 in 18 bins to 180 Mpc/h, against encore and the pair counter."""

import argparse
import os
import re
import tempfile
import time
from pathlib import Path

import numpy as np

import lincov
from peers import run_alone
from workloads import Timing, Workload, lincov_counter, timed

EDGES, SIDE, DENSITY = np.linspace(0, 180, 19), 500.0, 3e-4


def run_encore(program: Path, work: Workload, cells: int) -> Timing:
    """Its own time for the pairs, which leaves out reading and its grid."""
    with tempfile.TemporaryDirectory() as scratch:
        here = Path(scratch)
        (here / "output").mkdir()
        (here / "coupling_matrices").symlink_to(program.parent / "coupling_matrices")
        np.savetxt(here / "points.txt", np.column_stack([work.positions, work.weights]))
        flags = ["-in", "points.txt", "-box", SIDE, "-rmax", EDGES[-1], "-nside", cells]
        output = run_alone([str(program), *map(str, flags)], here)
        table = np.loadtxt(here / "output/sample_3pcf.txt", skiprows=8)[:, 1:]
    return Timing(float(re.findall(r"# Pairs:\s+(\S+) s", output)[0]), table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--encore",
        type=os.path.abspath,
        help="its periodic AVX program for the 3PCF, with NBIN 18 and ORDER 6",
    )
    parser.add_argument(
        "--cells", type=int, nargs="+", default=[9, 14], help="encore's nside; the best counts"
    )
    options, random = parser.parse_args(), np.random.default_rng(1)
    points = SIDE * random.random((round(DENSITY * SIDE**3), 3))
    work = Workload(
        points,
        random.uniform(0.5, 1.5, len(points)),
        edges=(EDGES, np.linspace(0, 1, 101)),
        box=SIDE,
    )
    neighbours = len(points) * DENSITY * 4 / 3 * np.pi * EDGES[-1] ** 3

    def count(size: int | None = None, ell_max: int = 6, threads: int = 1) -> np.ndarray:
        return lincov.count_triplets(
            points[:size],
            weights=work.weights[:size],
            edges=EDGES,
            ell_max=ell_max,
            box=SIDE,
            threads=threads,
        )

    count(99), count(99, 10)
    ours, pairs = timed(count, 3), timed(lincov_counter(work), 3)
    print(
        f"{1e9 * ours.seconds / neighbours:.1f} ns a neighbour: "
        f"{ours.seconds / (2 * pairs.seconds):.1f}x the (s, mu) counter's time for a pair"
    )
    print(f"l <= 10: {timed(lambda: count(None, 10)).seconds / ours.seconds:.1f}x the time")
    shared = timed(lambda: count(None, 6, 2), 3, time.perf_counter)
    print(f"Two threads gain {ours.seconds / shared.seconds:.2f}x")
    if options.encore:
        theirs = min(
            (run_encore(Path(options.encore), work, n) for n in options.cells),
            key=lambda t: t.seconds,
        )
        ells = np.arange(7)[:, None]  # its basis is (-1)^l sqrt(2l + 1) L_l / (4 pi)
        own = (
            ours.pairs[:, *np.triu_indices(18, 1)]
            * (-1) ** ells
            * np.sqrt(2 * ells + 1)
            / (4 * np.pi)
        )
        gap = np.abs(theirs.pairs - own).sum(axis=1) / np.abs(own).sum(axis=1)
        print(
            f"encore takes {theirs.seconds / ours.seconds:.1f}x the time; counts differ by "
            f"{gap.max():.0e}"
        )


if __name__ == "__main__":
    main()
