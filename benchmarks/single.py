"""One large catalogue: shared between two ranks, and its time and memory."""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np

from commands import LINCOV, MPIEXEC, run

DENSITY = 2.3e-4


def measure(folder: Path, ranks: int, side: float) -> tuple[float, float, int]:
    """Seconds of indexing and counting, those of the whole command, and a rank's peak memory."""
    command = [*LINCOV, "xi", "points.npy", "--box", str(side), "--threads", "1"]
    command += ["--bins", "0", "200", "200", "--mu-bins", "100"]
    usage = run([MPIEXEC, "-n", str(ranks), *command], folder)
    return (
        float(re.findall(r"counted in (\S+) s", usage.output)[0]),
        usage.seconds,
        usage.peak_bytes,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10_000_000)
    points = parser.parse_args().points
    random = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as scratch:
        folder, size = Path(scratch), 1_000_000
        side = (size / DENSITY) ** (1 / 3)
        # A third of the points lie in ten clumps of unequal size, which hold most of the pairs.
        clumps = random.uniform(0, side, (10, 3))[random.geometric(0.3, size // 3) % 10]
        clumped = np.vstack(
            [random.normal(clumps, 60) % side, random.uniform(0, side, (size - size // 3, 3))]
        )
        np.save(folder / "points.npy", clumped)
        one, two = measure(folder, 1, side), measure(folder, 2, side)
        print(
            f"{size:,} clustered points, two ranks over one: {one[0] / two[0]:.2f}x for indexing "
            f"and counting ({one[0]:.1f} s on one), {one[1] / two[1]:.2f}x for the whole command"
        )
        side = (points / DENSITY) ** (1 / 3)
        np.save(folder / "points.npy", random.uniform(0, side, (points, 3)))
        one, (seconds, whole, peak) = measure(folder, 1, side), measure(folder, 2, side)
        pairs = points * DENSITY * 4 / 3 * np.pi * 200**3 / 2
        print(
            f"{points:,} points in a periodic box, two ranks: {seconds:.0f} s, "
            f"{2e9 * seconds / pairs:.2f} core-ns a pair, {peak / 1e6:.0f} MB a rank, "
            f"{one[1] / whole:.2f}x one rank for the whole command"
        )


if __name__ == "__main__":
    main()
