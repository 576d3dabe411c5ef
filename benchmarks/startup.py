"""How long a user waits: for short commands, for a job's first mock, and for a cold compile.

python benchmarks/startup.py [FOLDER]

It runs the demo in FOLDER, unless its results are there already, as they are after `make run`.
"""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
import yaml

from checksums import Checksums
from commands import LINCOV, PAPER, UNTIL_COVARIANCE, run, standard_campaign

DEMO = str(PAPER.with_name("demo.yaml"))


def print_wait(title: str, words: list[str], folder: Path) -> None:
    """The median of five, after a turn that fills the caches."""
    turns = [run([*LINCOV, *words], folder) for _ in range(6)][1:]
    wall, cpu = np.median([(turn.seconds, turn.cpu_seconds) for turn in turns], axis=0)
    print(f"{title}: {wall:.1f} s, {cpu:.1f} CPU s", flush=True)


def small_catalogue(folder: Path) -> list[str]:
    """The command for 10,000 points and ten times as many randoms, in a cube of 1,000 Mpc/h."""
    random = np.random.default_rng(1)
    for name, size in ("data.txt", 10_000), ("randoms.txt", 100_000):
        np.savetxt(folder / name, random.uniform(0, 1000, (size, 3)), fmt="%.4f", header="x y z")
    return ["xi", "data.txt", "--randoms", "randoms.txt"]


def most_checksums(folder: Path) -> int:
    """Of any one stored file, in a run that finds half of its mocks counted and writes a report."""
    folder.mkdir()
    for mocks in (6, 12):
        write_tiny_campaign(folder, mocks)
        watch = Checksums(folder / f"watch{mocks}")
        run([*LINCOV, "run", "campaign.yaml"], folder, watch.environment)
    return max(watch.of_files_in(folder / "out").values())


def write_tiny_campaign(folder: Path, mocks: int) -> None:
    settings = standard_campaign(folder, mocks, analysis={"rebin": [20]})
    settings["geometry"]["size"] = 250
    (folder / "campaign.yaml").write_text(yaml.safe_dump(settings))


def first_mock(folder: Path) -> float:
    """From before Snakemake starts a job of two ranks, until a tiny mock is counted and stored."""
    write_tiny_campaign(folder, 2)
    run([*LINCOV, "run", "campaign.yaml", *UNTIL_COVARIANCE], folder)
    started = json.loads(next(folder.glob("out/runs/*/run.json")).read_text())["started"]
    return min(path.stat().st_mtime for path in folder.glob("out/counts/*/*.h5")) - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    folder = parser.parse_args().folder
    print_wait("lincov run of the demo, with nothing to do", ["run", DEMO], folder)
    print_wait("lincov report of the demo", ["report", DEMO], folder)
    with tempfile.TemporaryDirectory() as scratch:
        here = Path(scratch)
        print_wait("lincov xi on 10,000 points", small_catalogue(here), here)
        print(f"Checksums of a stored file in one run, at most: {most_checksums(here / 'sums')}")
        os.environ["NUMBA_CACHE_DIR"] = scratch
        cold, *warm = (first_mock(here / str(turn)) for turn in range(4))
        asked, bare = (
            min(run(command, here).seconds for _ in range(5))
            for command in ([*LINCOV, "--help"], [sys.executable, "-c", "pass"])
        )
    print(f"lincov --help: {asked:.2f} s, {asked / bare:.1f}x a bare Python")
    print(f"A job's first mock: {sorted(warm)[1]:.1f} s; with a cold compile {cold:.1f} s")


if __name__ == "__main__":
    main()
